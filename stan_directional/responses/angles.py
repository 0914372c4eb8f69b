"""Responses whose columns are angles."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from stan_directional import letters, slips, tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.responses.base import AngleColumns, switch, switches
from stan_directional.responses.grid import Grid
from stan_directional.units import Scale, Units, range_start, unwrap_around

#: An axis's values are rounded to so many, so that both its ends give exactly the same.
_DECIMALS = 10
_DIP_REMEDY = (
    "Check the units and the order of the columns, and make missing codes NaN. For an overturned "
    "plane, give the side that it dips to and its dip on that side: 100 degrees to the east is 80 "
    "to the west."
)
#: By whether the directions are strikes.
_SIDE_REMEDIES = {
    False: "If that column holds right-hand strikes, say strike=True. Else correct each.",
    True: "By the right-hand rule the plane dips 90° clockwise from its strike, so add 180° to "
    "those strikes. If that column holds dip directions, leave out strike=True.",
}


class _Bounds(NamedTuple):
    """The range, in turns, of an angle that does not go round."""

    noun: str
    low: float
    high: float
    remedy: str = "Check the units and the order of the columns, and make missing codes NaN."


class _Angles(AngleColumns):
    """Columns of angles in common units."""

    #: The unit vector, with {0} and {1} for the columns.
    _formula: ClassVar[str]
    #: Whether the first column may hold compass points.
    _takes_bearings: ClassVar[bool] = False
    #: By position, the columns whose letters, as in 44°W, are a coordinate's sign or a dip's side.
    _lettered: ClassVar[dict[int, str]] = {}
    #: The column that keeps to half its range when axes are written at one end.
    _halved: ClassVar[int] = -1

    def __init__(
        self,
        columns: Sequence[str],
        bounds: Sequence[_Bounds | None],
        units: Units,
        wrap: bool,
        axial: bool,
    ) -> None:
        super().__init__(columns)
        self._bounds, self.unit_system = tuple(bounds), units
        self.units, self.wrap = units.name, wrap
        self.axial = switch("axial", axial)
        if axial and units.turn != units.period:
            raise InputError(
                f"A period of {units.period:g} already makes opposite values one. With axial=True, "
                'give the units of a whole turn: "degrees" or "radians".'
            )

    def _arguments(self) -> list[str]:
        flags = switches(wrap=self.wrap, axial=self.axial)
        return [*map(repr, self.columns), repr(self.units), *flags]

    def read(self, table: pd.DataFrame) -> Floats:
        values = self._as_written(table)
        if not self.axial:
            return values
        ends = self.from_vectors(self.embed(values)).values()
        values = np.column_stack(list(ends)).round(_DECIMALS) + 0.0
        values[values == np.round(self.unit_system.period, _DECIMALS)] = 0
        return values

    def _as_written(self, table: pd.DataFrame) -> Floats:
        return np.column_stack([self._read_column(table[name]) for name in self.columns])

    def bearing_columns(self) -> tuple[str, ...]:
        return self.columns[:1] if self._takes_bearings and self.unit_system.period == 360 else ()

    def lettered_columns(self) -> tuple[str, ...]:
        return (
            tuple(self.columns[i] for i in self._lettered) if self.unit_system.period == 360 else ()
        )

    def _read_letters(self, column: pd.Series) -> Floats:
        if column.name not in self.lettered_columns():
            letters.refuse(column)
        kind = self._lettered[self.columns.index(column.name)]
        return letters.dips(column) if kind == "dip" else letters.coordinates(column, kind)

    def _read_column(self, column: pd.Series) -> Floats:
        if letters.has_letters(column):
            return self._checked(column, self._read_letters(column))
        bearings = self._takes_bearings and column.name == self.columns[0]
        return self._checked(column, self.unit_system.read(column, bearings=bearings))

    def read_grid(self, column: pd.Series) -> Floats:
        if pd.api.types.is_numeric_dtype(column):
            return self._checked(column, tables.numbers(column))
        return self._read_column(column)

    def ranges(self) -> list[tuple[float, float] | None]:
        return [b and (b.low * math.tau, b.high * math.tau) for b in self._bounds]

    def support(self) -> list[tuple[float, float] | None]:
        ranges = self.ranges()
        if self.axial:
            ranges[self._halved] = (0, np.pi / 2 if ranges[self._halved] else np.pi)
        return ranges

    def _checked(self, column: pd.Series, angles: Floats) -> Floats:
        if bounds := self._bounds[self.columns.index(column.name)]:
            self._check_bounds(column, angles, bounds)
        elif not self.wrap:
            self._check_one_period(column, angles)
        return angles

    def _check_bounds(self, column: pd.Series, angles: Floats, bounds: _Bounds) -> None:
        low, high = bounds.low * self.unit_system.period, bounds.high * self.unit_system.period
        tables.reject(
            column,
            (angles < low - self.unit_system.slack) | (angles > high + self.unit_system.slack),
            f"has {bounds.noun} outside {low:.4g} to {high:.4g} {self.unit_system.label}",
            bounds.remedy,
        )

    def _check_one_period(self, column: pd.Series, angles: Floats) -> None:
        period, turn = self.unit_system.period, self.unit_system.turn
        beyond = np.abs(angles) > turn + self.unit_system.slack
        if beyond.any():
            known = angles[~np.isnan(angles)]
            tables.reject(
                column,
                beyond,
                f"has an angle more than one {'period' if turn == period else 'turn'} "
                f"({turn:.4g}) from zero",
                slips.beyond_remedy(column.name, known, period, turn + self.unit_system.slack),
            )

    def check_columns(self, table: pd.DataFrame) -> None:
        for name in self.periods():
            slips.check(table[name], self.units, self.unit_system.period)

    def check_sample(self, values: Floats) -> None:
        if self.units == "time_of_day" and not values.any():
            warn(
                f"Every time in {self.columns[0]!r} is midnight. If the column holds only dates, "
                'say "time_of_year".',
                InputWarning,
            )
        if self.units in ("degrees", "hours") and np.abs(values).max() <= math.tau + 1e-3:
            others = f'radians rather than {self.units}, say "radians"'
            if values.min() >= 0 and values.max() <= 1:
                whole = "day" if self.units == "hours" else "turn"
                others = f"fractions of a {whole}, give 1 as the units; if {others}"
            warn(
                f"Every value in {tables.quoted(self.columns)} lies "
                f"within ±2π. If they are {others}. If "
                f"they are {self.units}, units={self.unit_system.period:g} silences this warning.",
                InputWarning,
            )

    def embed(self, values: Floats) -> Floats:
        return np.stack(self._components(*(values.T / self.unit_system.per_radian)), axis=-1)

    def _components(self, *radians: Floats) -> list[Floats]:
        """The unit vector's components: hyperspherical, unless a subclass says otherwise."""
        components, rest = [], np.ones_like(radians[0])
        for angle in radians:
            components.append(rest * np.cos(angle))
            rest = rest * np.sin(angle)
        return [*components, rest]

    def coordinates(self, vectors: Floats) -> Floats:
        rest = np.sqrt(np.cumsum(vectors[..., :0:-1] ** 2, axis=-1))[..., ::-1]
        rest[..., -1] = vectors[..., -1]  # signed, so that the last angle goes all the way round
        return np.arctan2(rest, vectors[..., :-1])

    def scales(self, values: Floats) -> list[Scale]:
        units = self.unit_system
        starts = [
            range_start(angles / units.period) if bounds is None else None
            for angles, bounds in zip(values.T, self._bounds, strict=True)
        ]
        return [Scale(units.label, units.per_radian, start) for start in starts]

    def convention(self) -> str:
        formula = self._formula.format(*self.columns)
        units = self.unit_system
        return f"{formula}, where a full turn is {units.period:.6g} {units.label}"

    def arc_scale(self) -> Scale:
        return Scale(self.unit_system.label, self.unit_system.per_radian)


class Angle(_Angles):
    """One angle θ, which becomes (cos θ, sin θ).

    Parameters
    ----------
    column
        The column's name.
    units
        "radians", "degrees", "hours", or a number: the period. "time_of_day" reads datetimes and
        clock times, such as 5:45 or 545, and reports hours; "time_of_year" reads dates and reports
        days. A period of 180 fits the doubled angles of axes, and takes values up to 360.
    compass
        Whether zero is north and angles run clockwise. It names the axes north and east, and
        turns a rose to match. No estimate changes.
    wrap
        Accept angles more than one period from zero.
    axial
        Whether θ and θ plus half a turn are one observation, as with strikes.
    resolution
        The angles were recorded to the nearest multiple of this, in their units: 22.5 degrees for
        16 compass points. A row's likelihood is then the probability of its arc.
    """

    _formula = "(cos {0}, sin {0})"
    _takes_bearings = True

    def __init__(
        self,
        column: str,
        units: str | float,
        compass: bool = False,
        wrap: bool = False,
        *,
        axial: bool = False,
        resolution: float | None = None,
    ) -> None:
        super().__init__([column], [None], Units.of(units, clocks=True), wrap, axial)
        self._grid = None if resolution is None else Grid.of(resolution, self.unit_system, axial)
        self.resolution = None if resolution is None else float(resolution)
        self.column, self.compass = column, compass
        self.axes = ("north", "east") if compass else ("cos", "sin")

    def _arguments(self) -> list[str]:
        rounded = [f"resolution={self.resolution!r}"] if self._grid else []
        return [*super()._arguments(), *switches(compass=self.compass), *rounded]

    def _as_written(self, table: pd.DataFrame) -> Floats:
        values = super()._as_written(table)
        if self._grid is None:
            return values
        return self._grid.checked(table[self.column], values[:, 0])[:, None]

    def grids(self) -> list[Grid | None]:
        return [self._grid]


class LatLon(_Angles):
    """A place on the globe: (cos lat cos lon, cos lat sin lon, sin lat).

    With `axial`, a place and its antipode are one, and are reported in the northern hemisphere.
    """

    axes = ("x", "y", "z")
    _formula = "(cos {0} cos {1}, cos {0} sin {1}, sin {0})"
    _lettered: ClassVar[dict[int, str]] = {0: "latitude", 1: "longitude"}
    _halved = 0

    def __init__(
        self, lat: str, lon: str, units: str | float, *, wrap: bool = False, axial: bool = False
    ) -> None:
        bounds = [_Bounds("a latitude", -0.25, 0.25), None]
        super().__init__([lat, lon], bounds, Units.of(units), wrap, axial)

    def _components(self, *radians: Floats) -> list[Floats]:
        return _on_globe(*radians)

    def coordinates(self, vectors: Floats) -> Floats:
        return _latitude_longitude(vectors)


class DecInc(_Angles):
    """Declination (clockwise from north) and inclination (downward): (north, east, down).

    With `axial`, opposite directions are one, as with lineations or mixed polarity, and are
    reported in the lower hemisphere.
    """

    axes = ("north", "east", "down")
    _formula = "(cos {1} cos {0}, cos {1} sin {0}, sin {1})"
    _takes_bearings = True
    _lettered: ClassVar[dict[int, str]] = {1: "dip"}

    def __init__(
        self, dec: str, inc: str, units: str | float, *, wrap: bool = False, axial: bool = False
    ) -> None:
        bounds = [None, _Bounds("an inclination", -0.25, 0.25)]
        super().__init__([dec, inc], bounds, Units.of(units), wrap, axial)

    def _as_written(self, table: pd.DataFrame) -> Floats:
        values, (dec, inc) = super()._as_written(table), self.columns
        if letters.has_letters(table[inc]):
            letters.require_sides(table[inc], pd.Series(values[:, 0], name=dec))
        return values

    def _components(self, *radians: Floats) -> list[Floats]:
        return _on_globe(*radians[::-1])

    def coordinates(self, vectors: Floats) -> Floats:
        return _latitude_longitude(vectors)[..., ::-1]


class Plane(_Angles):
    """A plane, as the axis of its pole: (north, east, down). Results are shown as planes.

    Parameters
    ----------
    direction
        The column of dip directions, clockwise from north.
    dip
        The column of dips, from level to upright. A letter, as in 44°W, must be the side that the
        plane dips to.
    units
        "degrees", "radians", or a number: a whole turn.
    strike
        Whether `direction` is the strike by the right-hand rule: the plane dips to the right of
        someone who faces along it.
    wrap
        Accept directions more than one turn from zero.
    """

    axes = ("north", "east", "down")
    _takes_bearings = True
    _lettered: ClassVar[dict[int, str]] = {1: "dip"}

    def __init__(
        self,
        direction: str,
        dip: str,
        units: str | float,
        strike: bool = False,
        *,
        wrap: bool = False,
    ) -> None:
        bounds = [None, _Bounds("a dip", 0, 0.25, _DIP_REMEDY)]
        super().__init__([direction, dip], bounds, Units.of(units), wrap, axial=True)
        self.strike = switch("strike", strike)
        # From the recorded direction to the trend of the downward pole.
        self._to_pole = 1.5 * np.pi if strike else np.pi

    def _arguments(self) -> list[str]:
        flags = switches(strike=self.strike, wrap=self.wrap)
        return [*map(repr, self.columns), repr(self.units), *flags]

    def _as_written(self, table: pd.DataFrame) -> Floats:
        values, (direction, dip) = super()._as_written(table), self.columns
        if letters.has_letters(table[dip]):
            sides = pd.Series(values[:, 0] + (90 if self.strike else 0), name=direction)
            letters.require_sides(table[dip], sides, _SIDE_REMEDIES[self.strike])
        return values

    def _components(self, *radians: Floats) -> list[Floats]:
        return _on_globe(np.pi / 2 - radians[1], radians[0] + self._to_pole)

    def coordinates(self, vectors: Floats) -> Floats:
        plunge, trend = np.moveaxis(_latitude_longitude(vectors), -1, 0)
        direction = unwrap_around(trend - self._to_pole, np.zeros(()))
        return np.stack([direction, np.pi / 2 - plunge], axis=-1)

    def convention(self) -> str:
        direction, dip = self.columns
        level = f"−sin {dip} cos {direction}, −sin {dip} sin {direction}"
        if self.strike:
            level = f"sin {dip} sin {direction}, −sin {dip} cos {direction}"
        turn = f"{self.unit_system.period:.6g} {self.unit_system.label}"
        return f"the pole ({level}, cos {dip}), where a full turn is {turn}"


class Spherical(_Angles):
    """Colatitude and longitude: (sin col cos lon, sin col sin lon, cos col).

    With `axial`, opposite directions are one.
    """

    axes = ("x", "y", "z")
    _formula = "(sin {0} cos {1}, sin {0} sin {1}, cos {0})"
    _lettered: ClassVar[dict[int, str]] = {1: "longitude"}
    _halved = 0

    def __init__(
        self,
        colatitude: str,
        longitude: str,
        units: str | float,
        *,
        wrap: bool = False,
        axial: bool = False,
    ) -> None:
        bounds = [_Bounds("a colatitude", 0, 0.5), None]
        super().__init__([colatitude, longitude], bounds, Units.of(units), wrap, axial)

    def _components(self, *radians: Floats) -> list[Floats]:
        return _on_globe(np.pi / 2 - radians[0], radians[1])

    def coordinates(self, vectors: Floats) -> Floats:
        return _latitude_longitude(vectors) * [-1, 1] + [np.pi / 2, 0]


class Hyperspherical(_Angles):
    """k − 1 angles: x₁ = cos θ₁, x₂ = sin θ₁ cos θ₂, …, xₖ = sin θ₁ ⋯ sin θₖ₋₁.

    The last angle goes all the way round; the others lie within half a turn from zero. With
    `axial`, opposite directions are one.
    """

    _formula = "(cos a1, sin a1 cos a2, …, sin a1 sin a2 ⋯) for the columns a1, a2, …"

    def __init__(
        self, columns: Sequence[str], units: str | float, *, wrap: bool = False, axial: bool = False
    ) -> None:
        super().__init__(columns, [], Units.of(units), wrap, axial)
        self._bounds = (*[_Bounds("a polar angle", 0, 0.5)] * (len(self.columns) - 1), None)
        self.axes = tuple(f"x{i + 1}" for i in range(len(self.columns) + 1))

    def _arguments(self) -> list[str]:
        return [repr(list(self.columns)), *super()._arguments()[len(self.columns) :]]


def _on_globe(latitude: Floats, longitude: Floats) -> list[Floats]:
    ring = np.cos(latitude)
    return [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]


def _latitude_longitude(vectors: Floats) -> Floats:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1)
