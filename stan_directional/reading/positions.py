"""From an animal's positions to its steps and turns."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from stan_directional import tables, times
from stan_directional.arrays import Floats, Integers, dot, length
from stan_directional.errors import InputError, InputWarning, warn

_EARTH_RADIUS = 6371.0  # km
_HOUR = 3600  # seconds
_ROUNDING = 1e-14  # radians: one place, written as 350.1 and as -9.9, can differ by a tenth of it
_COORDINATES = {
    "lon_lat": "longitude and latitude in degrees",
    "projected": "a map's easting and northing",
    "local": "any other plane, such as an arena",
}
_LATITUDE, _LONGITUDE = (
    re.compile(rf"(.*[\W_])?({names})([\W_].*)?", re.IGNORECASE)
    for names in ("lat|latitude", "lon|long|lng|longitude")
)


class _Legs(NamedTuple):
    """Between each position and the next: the distance, and the heading (leg, 2) at either end.

    A heading's length is arbitrary, and is 0 where there is none.
    """

    distance: Floats
    departure: Floats
    arrival: Floats


def steps_and_turns(
    data: Any,
    x: str,
    y: str,
    coordinates: Literal["lon_lat", "projected", "local"] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """A copy of the table, in its own order, with the columns `step` and `turn`.

    A row has the step that leaves its position, and the turn made there. Turns are in radians, in
    (−π, π], and positive to the left: anticlockwise on a map. A repeated position gives a step of
    0, with no turn at either end. Whatever needs a missing position, or one beyond the end of its
    track, is NaN.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    x, y
        The columns of the positions: east and then north.
    coordinates
        It is never guessed. "lon_lat" is degrees, and gives steps in kilometres along great
        circles. "projected" is a map's, and gives steps in its units. "local" is the same for an
        arena, whose small numbers then draw no warning that they look like degrees.
    by
        The column or columns that name each track. Their rows may be interleaved.
    time
        A column that orders each track: datetimes, text such as 2024-03-31 14:30, or numbers. It
        adds the column `duration`, in hours or in the numbers' units. Without it, each track is in
        the table's order.
    prefix
        What to put before the new columns' names.
    """
    table = tables.as_table(data)
    positions = read_positions(table, x, y, coordinates)
    for name in ("step", "turn", "duration")[: 2 if time is None else 3]:
        if prefix + name in table.columns:
            raise InputError(
                f"The data already have a column {prefix + name!r}. Drop it, or give the new "
                'columns a prefix, such as prefix="new_".'
            )
    names = [] if by is None else tables.as_list(by)
    order, is_leg, intervals, is_dated = times.in_order(table, names, time)

    legs = (_on_sphere if coordinates == "lon_lat" else _on_plane)(positions[order])
    turns = np.where(
        is_leg[:-1] & is_leg[1:], _turns(legs.arrival[:-1], legs.departure[1:]), np.nan
    )
    columns = {
        "step": _placed(np.where(is_leg, legs.distance, np.nan), order[:-1], len(table)),
        "turn": _placed(turns, order[1:-1], len(table)),
    }
    if time is not None:
        durations = intervals / _HOUR if is_dated else intervals
        columns["duration"] = _placed(np.where(is_leg, durations, np.nan), order[:-1], len(table))
    return table.assign(**{prefix + name: values for name, values in columns.items()})


def read_positions(table: pd.DataFrame, x: str, y: str, coordinates: str | None) -> Floats:
    """Checked positions (row, 2), with NaN for both if either is missing."""
    if not isinstance(coordinates, str) or coordinates not in _COORDINATES:
        choices = "; ".join(f'"{name}" for {meaning}' for name, meaning in _COORDINATES.items())
        raise InputError(f"Say what the positions are, with coordinates={choices}.")
    if x == y:
        raise InputError(f"x and y are both {x!r}. Give the two columns of the positions.")
    cells = tables.select(table, [x, y])
    east, north = (cells[name] for name in cells.columns)
    positions = np.column_stack([tables.numbers(east), tables.numbers(north)])
    is_whole = np.asarray(~np.isnan(positions).any(axis=1))
    if not is_whole.any():
        raise InputError(f"No row has both of {tables.quoted(cells.columns)}. Check the columns.")
    if _LATITUDE.fullmatch(str(east.name)) and _LONGITUDE.fullmatch(str(north.name)):
        raise InputError(f"x is east and y is north. Swap {east.name!r} and {north.name!r}.")
    is_beyond = np.abs(positions) > [360, 90]
    if coordinates == "lon_lat":
        remedy = "Check that x is the longitude, and make codes for missing values NaN."
        tables.reject(east, is_beyond[:, 0], "has a longitude beyond ±360 degrees", remedy)
        tables.reject(north, is_beyond[:, 1], "has a latitude beyond ±90 degrees", remedy)
    elif coordinates == "projected" and is_beyond[is_whole].any(axis=1).mean() < 0.5:
        warn(
            f"Columns {tables.quoted(cells.columns)} look like longitude and latitude, which would "
            'make these steps and turns wrong. If they are, give coordinates="lon_lat". If not, '
            'coordinates="local" gives the same result without this warning.',
            InputWarning,
        )
    return np.where(is_whole[:, None], positions, np.nan)


def _on_plane(positions: Floats) -> _Legs:
    moves = np.diff(positions, axis=0)
    return _Legs(length(moves), moves, moves)


def _on_sphere(positions: Floats) -> _Legs:
    """A great circle's heading changes on the way, so the arrival is found from its far end."""
    start, end = positions[:-1], positions[1:]
    (departure, upward), (backward, _) = _seen_from(start, end), _seen_from(end, start)
    return _Legs(_EARTH_RADIUS * np.arctan2(length(departure), upward), departure, -backward)


def _seen_from(here: Floats, there: Floats) -> tuple[Floats, Floats]:
    """The unit vector of `there`, on axes east and north (leg, 2) and up at `here`.

    This form keeps its digits over short steps.
    """
    east, north = (there - here).T
    cosine = special.cosdg(there[:, 1])
    inward = 2 * cosine * special.sindg(east / 2) ** 2
    level = np.column_stack(
        [cosine * special.sindg(east), special.sindg(north) + special.sindg(here[:, 1]) * inward]
    )
    level[length(level) < _ROUNDING] = 0
    return level, special.cosdg(north) - special.cosdg(here[:, 1]) * inward


def _turns(before: Floats, after: Floats) -> Floats:
    """From one heading (leg, 2) to another. A reversal is π."""
    turns = np.arctan2(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0], dot(before, after))
    turns = np.where(turns == -np.pi, np.pi, turns + 0.0)
    return np.where(before.any(axis=1) & after.any(axis=1), turns, np.nan)


def _placed(values: Floats, rows: Integers, count: int) -> Floats:
    column = np.full(count, np.nan)
    column[rows] = values
    return column
