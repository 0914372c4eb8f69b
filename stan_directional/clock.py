"""Times of day and of year, from datetimes and from text.

A clock is read as written: a time zone or offset is never converted.
"""

import re

import numpy as np
import pandas as pd

from stan_directional import slips, tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError

DAYS_A_YEAR = 365.25

_NO_TIME = "has a value that is not a time of day"
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:Z|UTC|GMT|(?:[+-](?:0\d|1[0-2])|\+1[34])(?::?\d\d)?)?"
)
# 08:00-09:00 could pass for a time and its offset, but machines write those with seconds or a T.
_RANGE = r"(?:^|\s)\d{1,2}:\d\d\s*(?:[ap]\.?m\.?)?\s*(?:[-–—]|to)\s*\d{1,2}(?!\d)"
_ANY_DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}"
_TIME_OF_DAY = rf"^(?:{_ANY_DATE}(?:T|,?\s+))?{_CLOCK}$"
_TIME_OF_YEAR = rf"^(?P<date>\d{{4}}[-/]\d\d?[-/]\d\d?)(?:(?:T|\s+){_CLOCK})?$"


def hours_of_day(column: pd.Series) -> Floats:
    """Hours since midnight, with NaN where the column is missing."""
    if _holds_numbers(column):
        return _without_colons(column)
    if column.dtype.kind == "m":
        hours = (column / pd.Timedelta(hours=1)).to_numpy(dtype=float, na_value=np.nan)
    else:
        hours = _hours(_split(column, _TIME_OF_DAY))
    tables.reject(
        column,
        ~((hours >= 0) & (hours <= 24)) & ~tables.is_missing(column),
        _NO_TIME,
        "Write times as 14:30, 14:30:05 or 2:30 pm, after a date if you like.",
    )
    return hours


def days_of_year(column: pd.Series) -> Floats:
    """Days since 1 January began, with each year stretched to DAYS_A_YEAR."""
    if _holds_numbers(column):
        remedy = slips.date_remedy(_present(tables.numbers(column)))
        raise InputError(f"Column {column.name!r} holds numbers, not dates. {remedy}")
    parts = _split(column, _TIME_OF_YEAR)
    date = pd.to_datetime(parts["date"].str.replace("/", "-"), format="%Y-%m-%d", errors="coerce")
    hours = np.where(parts["hour"].isna(), 0.0, _hours(parts))
    elapsed = date.dt.day_of_year.to_numpy(dtype=float, na_value=np.nan) - 1 + hours / 24
    tables.reject(
        column,
        (np.isnan(elapsed) | (hours > 24)) & ~tables.is_missing(column),
        "has a value that is not a date with the year first",
        "Write dates as 2024-03-31, or convert the column with pd.to_datetime and a format.",
    )
    return elapsed * DAYS_A_YEAR / (365 + date.dt.is_leap_year.to_numpy(dtype=float))


def are_whole_days(days: Floats) -> bool:
    """Whether values of `days_of_year` are all dates without a time."""
    elapsed = np.outer(days[~np.isnan(days)], [365, 366]) / DAYS_A_YEAR
    return bool((np.abs(elapsed - elapsed.round()) < 1e-6).any(axis=1).all())


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "mM" or not (present := ~tables.is_missing(column)).any():
        return False
    return bool(np.isfinite(tables.parse_numbers(column[present])).all())


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _without_colons(column: pd.Series) -> Floats:
    """Times written as 0545 or 545, or as 054500. Numbers that may mean otherwise are refused."""
    values = tables.numbers(column)
    known = ~np.isnan(values)
    digits = column.astype(str).str.extract(r"^\s*(\d*)")[0].str.len().to_numpy(dtype=float)
    fields = 3 if (digits[known] >= 5).all() else 2
    bad = known & ~slips.fit_clock(values, fields)
    codes = bad & slips.are_codes(np.where(bad, values, 0), 0)
    if codes.any():
        tables.reject(column, codes, _NO_TIME, slips.code_remedy(values[codes]))
    may_be_hours = 0 < values[known].max() < 100 and digits[known].min() < 4
    if may_be_hours or bad.sum() > 0.1 * known.sum():
        remedy = slips.time_remedy(column.name, values[known])
        raise InputError(f"Column {column.name!r} holds numbers, not times. {remedy}")
    tables.reject(column, bad, _NO_TIME, "Correct each: 545 is read as 5:45.")
    clock = np.round(values) * 100 ** (3 - fields)
    return clock // 10_000 + clock // 100 % 100 / 60 + clock % 100 / 3600


def _split(column: pd.Series, pattern: str) -> pd.DataFrame:
    # Value by value: pandas drops the clock from a column of datetimes that are all midnight.
    text = pd.Series([str(value).strip() for value in column], dtype=object)
    tables.reject(
        column,
        text.str.contains(_RANGE, flags=re.IGNORECASE).to_numpy(dtype=bool),
        "has a range of times",
        "Give one time, such as the middle. If the second part is an offset from UTC, remove it.",
    )
    return text.str.extract(pattern, flags=re.IGNORECASE).astype("string")


def _hours(parts: pd.DataFrame) -> Floats:
    hour, minute, second = (tables.parse_numbers(parts[n]) for n in ("hour", "minute", "second"))
    half = parts["half"].fillna("").str.lower().to_numpy(dtype=str)
    on_twelve_hour_clock = np.where((hour >= 1) & (hour <= 12), hour % 12, np.nan)
    hour = np.where(half == "", hour, on_twelve_hour_clock + 12 * (half == "p"))
    return hour + minute / 60 + np.nan_to_num(second) / 3600
