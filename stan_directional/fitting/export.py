"""A program, its data and its starting values as files for other languages."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stan_directional.codegen import render
from stan_directional.engines.base import Program
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.fitting import arcs, plain, programs, readme
from stan_directional.fitting.other_tables import columns
from stan_directional.fitting.other_tables.data import ROWS_FILE
from stan_directional.fitting.readme import CHAINS
from stan_directional.specification import Specification

_TOPICS = ("table", "tracks", "response", "design", "starts", "summary")
#: The files of functions that a plain export's README calls, and their parts in templates/.
_FUNCTIONS = {
    "stan_directional.R": [f"export/r/{topic}.R" for topic in _TOPICS],
    "stan_directional.jl": [f"export/julia/{topic}.jl" for topic in (*_TOPICS, "cmdstan")],
}


def program(model: Specification, log_lik: bool, is_plain: bool) -> Program:
    if log_lik:
        model.data.require_room("log_lik", "Leave it out, and use sd.score.")
    model = arcs.with_margin(model)
    return (plain.program if is_plain else programs.program)(model, log_lik=log_lik)


def write(
    model: Specification, folder: Path, log_lik: bool, is_plain: bool, overwrite: bool
) -> None:
    """Write the files. Unless `overwrite`, write nothing if one of them would change."""
    files = _files(model, log_lik, is_plain)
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
    _warn_of_leftovers(folder, is_plain, bool({"model.stan", "data.json"} & {*changed}))


def _files(model: Specification, log_lik: bool, is_plain: bool) -> dict[str, str]:
    own = program(model, log_lik, is_plain)
    files = {"model.stan": own.code, "data.json": _json(own.data)}
    if is_plain:
        inits = plain.starts(model, 0, CHAINS)
        files["README.md"] = readme.plain(model, own, log_lik)
        files[ROWS_FILE] = columns.as_csv(model.data)
        files |= {name: render.verbatim(*parts) for name, parts in _FUNCTIONS.items()}
    else:
        inits = [init for init, _ in programs.starts(model, 0, CHAINS)]
        files["README.md"] = readme.default(model, own, log_lik)
    return files | {f"inits_{chain}.json": _json(init) for chain, init in enumerate(inits, 1)}


def _warn_of_leftovers(folder: Path, is_plain: bool, has_changed: bool) -> None:
    """They may hold the user's own work, so they are not deleted."""
    names = [] if is_plain else [ROWS_FILE, *_FUNCTIONS]
    if has_changed:
        names += [f"draws_{chain}.csv" for chain in range(1, CHAINS + 1)]
    if left := [name for name in names if (folder / name).exists()]:
        warn(
            f"{folder} still has {', '.join(left)} from an earlier export, which do not belong "
            "to the new model.stan and data.json. Delete them, or export to another folder.",
            InputWarning,
        )


def _json(values: Mapping[str, Any]) -> str:
    """Stan's JSON, one variable a line."""
    lines = (f'  "{name}": {json.dumps(np.asarray(v).tolist())}' for name, v in values.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
