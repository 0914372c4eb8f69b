"""Putting rows in order by track and time, and the step between times."""

import datetime
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError

#: The time between two steps: a number for a column of numbers, and else a duration.
Step: TypeAlias = float | pd.Timedelta

_SECOND = pd.Timedelta(seconds=1)
_COMMON = 0.1  # the share of the intervals that must be as short as the step
_ALIKE = 0.25  # the most by which intervals of one step differ, as a share of it


class Sorted(NamedTuple):
    """The rows' positions, track by track in time; and how each leads to the next."""

    order: Integers
    is_same_track: Booleans
    #: In the units that `read` gives, or 1 without times.
    intervals: Floats
    is_dated: bool


def in_order(table: pd.DataFrame, by: Sequence[str], time: str | None) -> Sorted:
    """Tracks come as they first appear. Without `time`, their rows keep the table's order."""
    for name, labels in tables.select(table, by).items():
        remedy = f"Say which {name} each belongs to, or drop those rows."
        tables.reject(labels, tables.is_missing(labels), "names no track", remedy)
    track = pd.factorize(pd.Series(tables.row_keys(table, by) or [()] * len(table)))[0]
    if time is None:
        order = np.argsort(track, kind="stable")
        return Sorted(order, np.diff(track[order]) == 0, np.ones(len(table) - 1), False)
    column = tables.select(table, [time])[time]
    when, is_dated = read(column)
    order = np.lexsort([when, track])
    is_same_track, intervals = np.diff(track[order]) == 0, np.diff(when[order])
    is_instant, is_tied = is_same_track & (intervals == 0), np.zeros(len(table), dtype=bool)
    is_tied[order[:-1][is_instant]] = is_tied[order[1:][is_instant]] = True
    remedy = "Keep one row for each time" + ("." if by else ", or name the tracks with by=.")
    tables.reject(column, is_tied, "has the same time twice in one track", remedy)
    return Sorted(order, is_same_track, intervals, is_dated)


def read(column: pd.Series) -> tuple[Floats, bool]:
    """The times, and whether they were dates or durations: those come as seconds from the first."""
    tables.reject(column, tables.is_missing(column), "has no time", "Fill it in, or drop the row.")
    if column.dtype.kind not in "mM" and np.isfinite(tables.parse_numbers(column)).mean() > 0.5:
        return tables.numbers(column), False
    moments = column
    if column.dtype.kind not in "mM":
        text = pd.Series([str(value).strip() for value in column])
        moments = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        tables.reject(
            column,
            moments.isna().to_numpy(),
            "has a value that is neither a number nor a date with the year first",
            "Write times as 2024-03-31 14:30, or convert the column with pd.to_datetime and a "
            "format.",
        )
    return ((moments - moments.min()) / _SECOND).to_numpy(dtype=float), True


def checked_step(step: Any) -> Step:
    """A user's argument: a positive number, a duration, or text such as "1h"."""
    try:
        if isinstance(step, Real) and not isinstance(step, bool) and 0 < float(step) < np.inf:
            return float(step)
        has_unit = isinstance(step, str) and not step.replace(".", "").isdigit()
        if has_unit or isinstance(step, datetime.timedelta | np.timedelta64):
            duration = pd.Timedelta(step)
            if duration > pd.Timedelta(0):
                return duration
    except ValueError:
        pass
    raise InputError(f'step must be a positive number, or a duration such as "1h", not {step!r}.')


def usual_step(intervals: Floats, is_dated: bool) -> Step:
    """The shortest interval that is common."""
    shortest = np.quantile(intervals, _COMMON, method="lower")
    # Jitter can put that below most of the intervals of one step, so look around it twice.
    for _ in range(2):
        alike = intervals[np.abs(intervals / shortest - 1) <= _ALIKE]
        shortest = np.quantile(alike, 0.5, method="lower")
    return pd.Timedelta(seconds=shortest) if is_dated else float(f"{shortest:.9g}")


def length(step: Step, column: str, is_dated: bool) -> float:
    """A step, in the units that `read` gives."""
    if isinstance(step, pd.Timedelta) != is_dated:
        needed = 'dates, so step must be a duration such as "1h"' if is_dated else "numbers"
        needed += "" if is_dated else ", so step must be a number"
        raise InputError(f"Column {column!r} holds {needed}, not {text(step)}.")
    return float(step / _SECOND) if is_dated else float(step)


def text(step: Step) -> str:
    """As the argument would be written."""
    if not isinstance(step, pd.Timedelta):
        return f"{step:.9g}"
    for unit, seconds in {"D": 86_400, "h": 3600, "min": 60}.items():
        if (count := step / _SECOND / seconds) % 1 == 0:
            return f'"{count:.0f}{unit}"'
    return f'"{step / _SECOND:.9g}s"'
