"""Numbers that are not what their units say, and advice that leads to the right value."""

import math
import re

import numpy as np
import pandas as pd

from stan_directional import names, tables
from stan_directional.arrays import Booleans, Floats
from stan_directional.errors import InputWarning, warn

_CODE = re.compile(r"(9{2,}|8{3,}|7{3,})(\.9+)?|990|9+98|3276[78]|65535|1e\+[2-9]\d")
#: Below this chance, a pattern in the digits is no accident.
_RARE = 0.01
_SAY_CLOCK = 'say "time_of_day"'
_REWRITE = f"write them as 5:45, or multiply them by 100, and {_SAY_CLOCK}"


def are_codes(values: Floats, limit: float) -> Booleans:
    """Which values lie beyond `limit`, apart from the rest, and look like 999 for "missing"."""
    sizes = np.unique(np.abs(values[np.abs(values) > limit]))
    codes = [size for size in sizes[-20:] if _CODE.fullmatch(f"{size:.10g}")]
    others = np.setdiff1d(sizes, codes).max(initial=0)
    return np.isin(np.abs(values), [code for code in codes if code > 1.5 * others])


def code_remedy(values: Floats) -> str:
    code = f"{values[0]:.10g}"
    return (
        f"If {code} is a code for a missing value, make it NaN, or read the file with "
        f"missing={code}."
    )


def fit_clock(values: Floats, fields: int = 2) -> Booleans:
    """Which values can be times written as hhmm, or with three fields as hhmmss."""
    whole = np.round(values)
    fits = (np.abs(values - whole) < 1e-3) & (whole >= 0) & (whole <= 24 * 100 ** (fields - 1))
    for field in range(fields - 1):
        fits &= whole // 100**field % 100 < 60
    return fits


def chance_of_clock(values: Floats) -> float:
    """That plain counts over the same range would all avoid endings of 60 to 99, as hhmm does."""
    distinct = np.unique(np.round(values))
    if not fit_clock(values).all():
        return 1.0
    span = np.arange(distinct[0], distinct[-1] + 1)
    # The two ends set the range, and round numbers are no evidence.
    trials = min(max(len(distinct) - 2, 0), int(np.count_nonzero(distinct % 25)))
    return float(np.mean(span % 100 < 60) ** trials)


def clock_remedy(name: object, values: Floats) -> str | None:
    """For numbers that look like times of day with their colons left out."""
    if np.mean(values > 2400) > 0.5 and fit_clock(values, 3).all():
        padding = "" if values.min() >= 10_000 else f' keep all six digits with text="{name}", and'
        return f"If they are times such as 054500 for 5:45:00,{padding} {_SAY_CLOCK}."
    if np.mean(values >= 100) > 0.5 and np.mean(fit_clock(values)) >= 0.9:
        return f"If they are times such as 545 for 5:45, {_SAY_CLOCK}."
    return None


def beyond_remedy(name: object, values: Floats, period: float, limit: float) -> str:
    """What to do about values beyond `limit`, with the likeliest cause first."""
    codes = are_codes(values, limit)
    if codes.any():
        return f"{code_remedy(values[codes])} Do not pass wrap=True, which makes an angle of it."
    beyond = np.abs(values[np.abs(values) > limit])
    label = {360: "degrees", 24: "hours", math.tau: "radians"}.get(period, "in these units")
    wrap = f"If they are {label} that run past one period, pass wrap=True."
    clock = clock_remedy(name, values)
    if clock and (period in (12, 24) or beyond.max() > 360) and period != 360:
        in_minutes = " If they are minutes since midnight, give 1440 as the units."
        return clock + in_minutes if beyond.max() <= 1440 else clock
    if len(set(beyond)) == 1 and beyond[0] > 1.1 * limit:
        return f"Correct it if it is a slip. {code_remedy(values[np.abs(values) > limit])}"
    if clock and chance_of_clock(values) < _RARE:
        return clock
    if beyond.max() <= 360 and period in (30, 45, 60, 72, 90, 120):
        return wrap
    if period == 360 and 380 < beyond.max() <= 400:
        return f"If they are grads, give 400 as the units. {wrap}"
    are_whole_radians = period == math.tau and not (values % 1).any()
    other_units = _other_units(name, values, period)
    if beyond.max() > 2 * limit or are_whole_radians:
        return f"{other_units} {wrap}"
    return f"{wrap} {other_units}" if period < 180 else wrap


def _other_units(name: object, values: Floats, period: float) -> str:
    largest = np.abs(values).max()
    if period in (12, 24) and 360 < largest <= 86_400:
        unit, day = ("minutes", 1440) if largest <= 1440 else ("seconds", 86_400)
        return f"If they are {unit} since midnight, give {day} as the units."
    if largest > 360:
        return "If they are in other units, give their period, such as 6400 for mils."
    degrees, axes = 'say "degrees"', "give 180 as the units"
    if period == math.pi or names.words(name) & {"strike", "axis", "axes"}:
        return f"If they are axes in degrees, {axes}; if directions, {degrees}."
    angles = f"If they are directions in degrees, {degrees}; if axes, such as strikes, {axes}."
    if largest <= 24 and values.min() >= 0:
        return f'If they are hours, say "hours". {angles}'
    if period in (12, 24):
        return f"{angles} If they are minutes since midnight, give 1440 as the units."
    return angles


def time_remedy(name: object, values: Floats) -> str:
    """For numbers that were given as times of day, and are not plainly hhmm."""
    largest = np.abs(values).max()
    if largest <= 1:
        return "If they are fractions of a day, give 1 as the units."
    if largest < 100 and np.median(values) <= 24:
        hours = 'If they are hours, with 5.75 for 5:45, say "hours".'
        if not (values % 1).any():
            return hours
        if fit_clock(100 * values).all() and (np.round(100 * values) % 25).any():
            return f"If 5.45 means 5:45, {_REWRITE}. {hours}"
        return f'If they are radians, say "radians". {hours}' if largest <= math.tau else hours
    if clock_remedy(name, values) and largest > 2400:
        return f'If 1500 means 0:15:00, write six digits each, and read them with text="{name}".'
    unit, day = ("minutes", 1440) if largest <= 1440 else ("seconds", 86_400)
    return f"If they are {unit} since midnight, give {day} as the units; else write them as 5:45."


def date_remedy(values: Floats) -> str:
    """For numbers that were given as dates."""
    largest = np.abs(values).max()
    if largest <= 1:
        return "If they are fractions of a year, give 1 as the units."
    if largest <= 366:
        days = "If they are days of the year, give 365.25 as the units."
        if largest <= 12:
            return f"If they are months, give 12 as the units. {days}"
        return f"If they are weeks, give 52.18 as the units. {days}" if largest <= 52 else days
    return "Write dates as 2024-03-31, or convert the column with pd.to_datetime and a format."


def check(column: pd.Series, units: str | float, period: float) -> None:
    """Warn of a column whose numbers can be read in these units, but seem to mean another thing."""
    parsed = tables.parse_numbers(column)
    values, name = parsed[~np.isnan(parsed)], column.name
    if not len(values):
        return
    if units == "time_of_day":
        is_padded = column.astype(str).str.match(r"\s*0\d{3}").any()
        is_doubtful = values.max() <= 1440 and chance_of_clock(values) >= _RARE
        if is_doubtful and not is_padded:
            _warn(
                name,
                f"was read as clock times, with {values.max():g} for {values.max() // 100:g}:"
                f"{values.max() % 100:02g}. If it counts minutes since midnight, give 1440 as the "
                "units. Times written as 5:45 draw no warning.",
            )
    elif (codes := are_codes(parsed, period)).any():
        rows = tables.name_rows(column.index[codes], parsed[codes].tolist())
        _warn(name, f"has a value far beyond the rest in {rows}. {code_remedy(parsed[codes])}")
    elif _is_clock_as_count(values, period):
        _warn(
            name,
            f"has no value that ends in 60 to 99, but is read with a period of {period:g}. "
            f"{clock_remedy(name, values)}",
        )
    elif period == 24 and _are_hundredths(values) and chance_of_clock(100 * values) < _RARE / 10:
        _warn(
            name,
            "has no decimals from .60 to .99, but is read as decimal hours. If 5.45 means 5:45, "
            f"{_REWRITE}.",
        )


def _is_clock_as_count(values: Floats, period: float) -> bool:
    if clock_remedy("", values) is None:
        return False
    if period in (2359, 2360, 2400, 235_959, 240_000):
        step = 100 if period <= 2400 else 10_000
        return bool(fit_clock(values, 2 if period <= 2400 else 3).all() and (values % step).any())
    if period == 86_400:
        return bool(values.max() > period)
    return period in (24, 1440) and chance_of_clock(values) < _RARE


def _are_hundredths(values: Floats) -> bool:
    return bool(np.allclose(100 * values, np.round(100 * values), rtol=0, atol=1e-3))


def _warn(name: object, text: str) -> None:
    warn(f"Column {name!r} {text}", InputWarning)
