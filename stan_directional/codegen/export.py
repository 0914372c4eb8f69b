"""A program, its data and its starting values as files for other languages."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stan_directional.errors import InputError


def write_folder(
    folder: Path,
    *,
    code: str,
    data: Mapping[str, Any],
    inits: Sequence[Mapping[str, Any]],
    readme: str,
    overwrite: bool,
) -> None:
    """Write the files. Unless `overwrite`, write nothing if one of them would change."""
    files = {"model.stan": code, "data.json": _json(data), "README.md": readme}
    files |= {f"inits_{chain}.json": _json(init) for chain, init in enumerate(inits, start=1)}
    contents = {folder / name: text.encode() for name, text in files.items()}
    try:
        changed = [p.name for p, new in contents.items() if p.exists() and p.read_bytes() != new]
        if changed and not overwrite:
            raise InputError(
                f"{folder} already has a different {', '.join(changed)}. Export to another "
                "folder, or pass overwrite=True."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error}. Choose another folder.") from error


def _json(values: Mapping[str, Any]) -> str:
    """Stan's JSON, one variable a line."""
    lines = (f'  "{name}": {json.dumps(np.asarray(v).tolist())}' for name, v in values.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
