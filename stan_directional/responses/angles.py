"""Reading columns of angles, and the response that is one angle."""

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
from stan_directional.units import Scale, Units, range_start

#: An axis's values are rounded to so many, so that both its ends give exactly the same.
_DECIMALS = 10


class Bounds(NamedTuple):
    """The range, in turns, of an angle that does not go round."""

    noun: str
    low: float
    high: float
    remedy: str = "Check the units and the order of the columns, and make missing codes NaN."


class Angles(AngleColumns):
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
        bounds: Sequence[Bounds | None],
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

    def _check_bounds(self, column: pd.Series, angles: Floats, bounds: Bounds) -> None:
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


class Angle(Angles):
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
