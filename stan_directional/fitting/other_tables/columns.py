"""The fitted rows as a CSV file, and the calls that read columns written as its columns are."""

import csv
import io
import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import letters, tables
from stan_directional.fitting.other_tables.code import Call, Expression, Name
from stan_directional.reading.cells import MARKERS
from stan_directional.rows import Rows
from stan_directional.units import COMPASS_POINTS, Units

#: What R and Julia trim from a cell.
_SPACES = " \t\r\n"


def as_csv(data: Rows) -> str:
    """The columns that the model reads. Tracks keep their rows without a response."""
    columns = {name: _cells(data.source[name]) for name in data.source.columns}
    for name in lettered(data):
        values = np.full(len(data.source), np.nan)
        fitted = data.tracks.is_seen if data.tracks else slice(None)
        values[fitted] = data.values[:, data.response.columns.index(name)]
        columns[name] = _cells(pd.Series(values))
    file = io.StringIO()
    csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return file.getvalue()


def lettered(data: Rows) -> list[str]:
    """The response's columns with cells such as 44°W, which the file has as plain numbers."""
    names = data.response.lettered_columns()
    return [name for name in names if letters.has_letters(data.table[name])]


def _cells(column: pd.Series) -> list[str]:
    cells = zip(column.tolist(), tables.is_missing(column), strict=True)
    return ["" if is_missing else _cell(value) for value, is_missing in cells]


def _cell(value: Any) -> str:
    if isinstance(value, pd.Timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def levels(values: list[Any]) -> list[Any]:
    """A factor's levels as literals. Numbers match however they are written, as 2 or as 2.0."""
    if all(isinstance(x, bool | np.bool_) for x in values):
        return [bool(x) for x in values]
    if all(isinstance(x, int | float | np.number) and abs(float(x)) < 1e15 for x in values):
        return [float(x) for x in values]
    return [_cell(x).strip(_SPACES) for x in values]


def markers(table: pd.DataFrame, names: Iterable[str]) -> list[str] | None:
    """Labels in these columns, such as NA, that the script would else take for missing values."""
    written = {str(x).strip() for name in names for x in table[name].dropna().unique()}
    return sorted(written & MARKERS) or None


def numbers(rows: Name, name: Hashable, **options: Expression) -> Call:
    return Call("numbers", rows, str(name), **options)


def clock(rows: Name, column: pd.Series, units: Units, **options: Expression) -> Call | None:
    """The call that reads times or dates in these units, unless the column holds plain numbers."""
    present = column[~tables.is_missing(column)]
    is_numbers = column.dtype.kind not in "mM" and np.isfinite(tables.parse_numbers(present)).all()
    if units.name == "time_of_year":
        return Call("days_of_year", rows, str(column.name), **options)
    if units.label == "hours" and not is_numbers:
        return Call("clock_hours", rows, str(column.name), **options)
    if units.name == "time_of_day":
        return Call("packed_hours", rows, str(column.name), **options)
    return None


def compass(column: pd.Series, units: Units) -> float | None:
    """The size of the whole compass, if the column has points such as NNE."""
    if (
        column.dtype.kind in "OU"
        and column.astype(str).str.strip().str.upper().isin(COMPASS_POINTS).any()
    ):
        return units.turn
    return None


def limits(ends: tuple[float, float] | None, units: Units, wrap: bool) -> list[float] | None:
    """Those of an angle with these `ends` in radians, unless they are one period from zero."""
    if ends:
        return [end / math.tau * units.period for end in ends]
    reach = math.inf if wrap else units.turn
    return None if reach == units.period else [-reach, reach]
