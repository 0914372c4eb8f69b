"""Reading columns from the user's table, with errors that name the column and the rows."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError, InputWarning, warn

_ROWS_SHOWN = 5


def as_table(data: Any) -> pd.DataFrame:
    """`data` as a DataFrame with at least one row. Callers must not modify it."""
    try:
        if isinstance(data, pd.DataFrame):
            table = data
        elif type(data).__module__.startswith("polars"):  # its to_pandas needs pyarrow
            table = pd.DataFrame(data.to_dict(as_series=False))
        else:
            table = pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The data ({type(data).__name__}) cannot be read as a table: {error} "
            "Pass a DataFrame, or a dict of columns of equal length."
        ) from error
    if len(table) == 0:
        raise InputError("The data have no rows. Check any filter that made the table.")
    return table


def select(table: pd.DataFrame, columns: Iterable[Hashable]) -> pd.DataFrame:
    """A copy of the named columns, each of which must be in the table exactly once."""
    wanted, present = list(dict.fromkeys(columns)), list(table.columns)
    for column in wanted:
        if column not in present:
            raise InputError(f"The data have no column {column!r}. {suggest(column, present)}")
        if present.count(column) > 1:
            raise InputError(f"The data have several columns named {column!r}. Rename them.")
    return table[wanted].copy()


def row_keys(table: pd.DataFrame, columns: Sequence[str]) -> list[tuple[Any, ...]]:
    return list(zip(*(table[name].tolist() for name in columns), strict=True))


def suggest(wrong: Hashable, options: Sequence[Hashable]) -> str:
    """A sentence that offers the option closest to a wrong name, or lists them."""
    by_text = {str(option).strip().lower(): option for option in options}
    close = difflib.get_close_matches(str(wrong).strip().lower(), by_text, n=1)
    if close:
        return f"Did you mean {by_text[close[0]]!r}?"
    return f"Choose from {quoted(options, 20)}."


def is_missing(column: pd.Series) -> Booleans:
    """Where a column is null or blank text."""
    missing = column.isna().to_numpy(dtype=bool)
    if types.is_numeric_dtype(column) or column.dtype.kind in "mM":
        return missing
    return missing | (column.astype(str).str.strip() == "").to_numpy(dtype=bool, na_value=False)


def parse_numbers(column: pd.Series) -> Floats:
    """The column as floats, with NaN for whatever is not a number."""
    if not types.is_numeric_dtype(column):
        column = pd.to_numeric(column.astype(str).str.strip(), errors="coerce")
    return column.to_numpy(dtype=float, na_value=np.nan)


def numbers(column: pd.Series) -> Floats:
    """The column as finite floats, with NaN where it is missing."""
    if column.dtype.kind in "mM":
        raise InputError(
            f"Column {column.name!r} holds dates or times, not numbers. Give it the units "
            '"time_of_day" or "time_of_year", or convert it to a number.'
        )
    if column.dtype.kind in "bc":
        raise InputError(f"Column {column.name!r} holds {column.dtype} values, not real numbers.")
    values = parse_numbers(column)
    is_text = np.isnan(values) & ~is_missing(column)
    remedy = "Correct each, or make it empty (NaN) if the value is missing."
    reject(column, is_text, "has text where a number is needed", remedy)
    reject(column, np.isinf(values), "has an infinite value", remedy)
    return values


def reject(cells: pd.Series | pd.DataFrame, bad: Booleans, problem: str, remedy: str) -> None:
    """Raise an InputError that names the column or columns and the bad rows, if there are any."""
    if not bad.any():
        return
    if isinstance(cells, pd.DataFrame):
        subject = f"Columns {quoted(cells.columns)} have"
        raise InputError(f"{subject} {problem} in {name_rows(cells.index[bad])}. {remedy}")
    where = name_rows(cells.index[bad], cells[bad].tolist())
    raise InputError(f"Column {cells.name!r} {problem} in {where}. {remedy}")


def complete_rows(table: pd.DataFrame, sizes: Integers | None = None) -> Booleans:
    """Which rows have no missing value. Warns if some do, and of their `sizes` in observations."""
    missing = {name: is_missing(table[name]) for name in table.columns}
    incomplete = np.zeros(len(table), dtype=bool)
    for cells in missing.values():
        incomplete |= cells
    counts = listing(
        [f"{cells.sum()} in {name!r}" for name, cells in missing.items() if cells.any()]
    )
    if incomplete.all():
        raise InputError(
            f"No rows are left: all {len(table)} have a missing value ({counts}). "
            "Fill them in, or use other columns."
        )
    if incomplete.any():
        lost = (
            ""
            if sizes is None
            else f" That is {sizes @ incomplete:,} of {sizes.sum():,} observations."
        )
        warn(
            f"Left out {incomplete.sum()} of {len(table)} rows with missing values ({counts}): "
            f"{name_rows(table.index[incomplete])}.{lost}",
            InputWarning,
        )
    return ~incomplete


def name_rows(labels: pd.Index, values: Sequence[object] | None = None) -> str:
    """Rows by their index labels, such as "rows 4 (999), 17 (999)"."""
    shown = [repr(label) for label in labels[:_ROWS_SHOWN].tolist()]
    if values is not None:
        shown = [f"{label} ({value!r})" for label, value in zip(shown, values, strict=False)]
    if len(labels) == 1:
        return f"row {shown[0]}"
    more = f" and {len(labels) - len(shown)} more" if len(labels) > len(shown) else ""
    return f"rows {', '.join(shown)}{more}"


def quoted(names: Iterable[object], limit: int = 12) -> str:
    """A `listing` of names, each as Python writes it."""
    return listing([repr(name) for name in names], limit)


def listing(items: Sequence[str], limit: int = 12) -> str:
    """Items joined by commas, cut short after `limit`."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def as_list(names: str | Iterable[str]) -> list[str]:
    """An argument that is one name or several."""
    return [names] if isinstance(names, str) else list(names)
