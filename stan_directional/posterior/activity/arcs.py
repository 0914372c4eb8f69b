"""An arc of the circle, from its ends as the user writes them."""

import math
from numbers import Real

import pandas as pd

from stan_directional import clock
from stan_directional.errors import InputError
from stan_directional.responses import Angle

#: The periods that can be a day: its fraction, radians, hours, degrees, minutes and seconds.
_DAYS = (1, math.tau, 24, 360, 1440, 86_400)
_ROUNDING = 1e-12


def read(angle: Angle, start: object, end: object) -> tuple[float, float]:
    """The arc's start and its length, in radians. It runs the way in which the values increase."""
    first, last = _position(angle, "start", start), _position(angle, "end", end)
    whole = math.pi if angle.axial else math.tau
    slack = angle.unit_system.slack / angle.unit_system.per_radian
    if last - first > whole + slack:
        limit = f"{whole * angle.unit_system.per_radian:.6g} {angle.unit_system.label}"
        raise InputError(
            f"The arc from {start!r} to {end!r} is longer than {limit}, which holds every "
            "observation. Give a shorter one."
        )
    if last - first > whole - _ROUNDING:
        return first, whole
    if abs(math.remainder(last - first, whole)) < _ROUNDING:
        raise InputError(
            f"start={start!r} and end={end!r} are the same place, so there is no arc between "
            "them. Give two places."
        )
    return first, (last - first) % whole


def _position(angle: Angle, name: str, value: object) -> float:
    units = angle.unit_system
    if isinstance(value, bool) or not pd.api.types.is_scalar(value):
        raise InputError(f'{name} must be one number, or a time such as "18:00", not {value!r}.')
    is_clock = not isinstance(value, Real) and ":" in str(value) and angle.units != "time_of_year"
    try:
        if not is_clock:
            number = angle.read_grid(pd.Series([value], name=angle.column))[0]
        elif units.period in _DAYS and not angle.compass:
            number = clock.hours_of_day(pd.Series([value], name=name))[0] * units.period / 24
        else:
            raise InputError(f"A turn of {angle!r} is not a day. Give a number in its units.")
    except InputError as error:
        raise InputError(f"Cannot read {name}={value!r}. {error}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} is {value!r}. Give a number in {units.label}.")
    return float(number) / units.per_radian
