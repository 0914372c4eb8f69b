"""Writing results without harm to earlier ones."""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from stan_directional.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def staged(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """A scratch folder, whose files go to `folder` at the end. Refuses before any work is done."""

    def require_free() -> None:
        if taken := [name for name in names if (folder / name).exists() and not overwrite]:
            raise InputError(
                f"{folder / taken[0]} exists. Choose another --out, or pass --overwrite."
            )

    require_free()
    try:
        nearest = next(own for own in (folder, *folder.absolute().parents) if own.exists())
        scratch = tempfile.TemporaryDirectory(prefix=".partial", dir=nearest)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another --out."
        ) from error
    with scratch:
        yield Path(scratch.name)
        require_free()
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            if (made := Path(scratch.name) / name).exists():
                made.replace(folder / name)
            else:  # one from an earlier run would no longer match the others
                (folder / name).unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def inert(value: object) -> object:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
        )

    table = table.rename(columns=inert)
    for position, kind in enumerate(table.dtypes):
        if kind.kind not in "biuf":
            table.isetitem(position, table.iloc[:, position].astype(object).map(inert))
    return table.to_csv(index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = as_csv(table)
    # Excel needs the byte-order mark to read anything but ASCII.
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig")


def printable(label: object) -> str:
    """Without the control characters that would act on a terminal."""
    return "".join(x if x.isprintable() else " " for x in str(label))
