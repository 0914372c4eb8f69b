"""The fitted table as arrays and JSON, and back, with its types and row labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stan_directional.storage.recipe import decode, encode


def pack(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A description, and an array for each level of the index and then each column."""
    index = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    parts = [_pack(pd.Series(x)) for x in (*index, *(table[name] for name in table.columns))]
    description = {
        "index": encode(list(table.index.names)),
        "columns": encode(list(table.columns)),
        "parts": [kind for kind, _ in parts],
    }
    return description, {f"part_{j}": values for j, (_, values) in enumerate(parts)}


def unpack(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    parts = [_unpack(kind, arrays[f"part_{j}"]) for j, kind in enumerate(description["parts"])]
    names = decode(description["index"])
    table = pd.DataFrame(
        dict(zip(decode(description["columns"]), parts[len(names) :], strict=True))
    )
    if len(names) == 1:
        return table.set_axis(
            pd.Index(parts[0], name=names[0], tupleize_cols=False).rename(names[0])
        )
    return table.set_axis(pd.MultiIndex.from_arrays(parts[: len(names)], names=names))


def _pack(column: pd.Series) -> tuple[Any, np.ndarray]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return None, column.to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = encode(column.cat.categories.tolist())
        return {"levels": levels, "ordered": column.cat.ordered}, column.cat.codes.to_numpy()
    # By their text too: equal instants in different time zones are different times of day.
    values = column.tolist()
    codes = pd.factorize(np.array([f"{type(x).__name__} {x}" for x in values], dtype=object))[0]
    return {"values": encode([values[i] for i in np.unique(codes, return_index=True)[1]])}, codes


def _unpack(kind: Any, stored: np.ndarray) -> pd.Series:
    if kind is None:
        return pd.Series(stored)
    if "levels" in kind:
        return pd.Series(pd.Categorical.from_codes(stored, decode(kind["levels"]), kind["ordered"]))
    values = pd.Series(decode(kind["values"]), dtype=object)
    return values.iloc[stored].reset_index(drop=True).infer_objects()
