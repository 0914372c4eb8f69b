"""A column of times as numbers, and the step between them."""

import datetime
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError

#: The time between two steps: a number for a column of numbers, and else a duration.
Step: TypeAlias = float | pd.Timedelta

_SECOND = pd.Timedelta(seconds=1)
_COMMON = 0.1  # the share of the intervals that must be as short as the step
_ALIKE = 0.25  # the most by which intervals of one step differ, as a share of it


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
