"""What a user can say about a file, and the limits on its size."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from stan_directional.errors import InputError, whole_number

MAX_BYTES = 200_000_000
MAX_CELLS = 20_000_000
MAX_COLUMNS = 5_000

Code: TypeAlias = str | float
Codes: TypeAlias = Code | Iterable[Code]


class Row(NamedTuple):
    """A row's number as an editor or a spreadsheet shows it, and its trimmed cells."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`."""

    columns: Sequence[str] | None = None
    missing: Codes | Mapping[str, Codes] = ()
    text: Sequence[str] = ()
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    #: Columns whose values only name levels, and those in degrees from north, if that is known.
    labels: Sequence[str] | None = None
    bearings: Sequence[str] | None = None
    #: Columns in which a response reads any letters, as in 44°W.
    lettered: Sequence[str] = ()
    #: Whether a row's place is its time, so that one with only empty cells is a missing row.
    keeps_empty_rows: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character, not {self.delimiter!r}.")
        if self.header_row is not None:
            whole_number("header_row", self.header_row, 1)

    @cached_property
    def codes(self) -> dict[str, list[Code]]:
        """The missing codes by column. Those under "" are for every column."""
        by_name = self.missing if isinstance(self.missing, Mapping) else {"": self.missing}
        return {
            name: list(x) if isinstance(x, Iterable) and not isinstance(x, str) else [x]
            for name, x in by_name.items()
        }


def key(name: object) -> str:
    """A column's name without its case and spacing."""
    return " ".join(str(name).replace("_", " ").split()).casefold()


def require_room(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"It has a row of {columns:,} cells, and the limit is {MAX_COLUMNS:,}. Put each "
            "observation in a row of its own."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(f"It has over {MAX_CELLS:,} cells. Keep only the columns that you need.")
