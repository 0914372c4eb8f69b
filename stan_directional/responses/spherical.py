"""Directions on a sphere, given as two or more angles."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from stan_directional import letters
from stan_directional.arrays import Floats
from stan_directional.responses.angles import Angles, Bounds
from stan_directional.responses.base import switch, switches
from stan_directional.units import Units, unwrap_around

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


class LatLon(Angles):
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
        bounds = [Bounds("a latitude", -0.25, 0.25), None]
        super().__init__([lat, lon], bounds, Units.of(units), wrap, axial)

    def _components(self, *radians: Floats) -> list[Floats]:
        return _on_globe(*radians)

    def coordinates(self, vectors: Floats) -> Floats:
        return _latitude_longitude(vectors)


class DecInc(Angles):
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
        bounds = [None, Bounds("an inclination", -0.25, 0.25)]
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


class Plane(Angles):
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
        bounds = [None, Bounds("a dip", 0, 0.25, _DIP_REMEDY)]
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


class Spherical(Angles):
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
        bounds = [Bounds("a colatitude", 0, 0.5), None]
        super().__init__([colatitude, longitude], bounds, Units.of(units), wrap, axial)

    def _components(self, *radians: Floats) -> list[Floats]:
        return _on_globe(np.pi / 2 - radians[0], radians[1])

    def coordinates(self, vectors: Floats) -> Floats:
        return _latitude_longitude(vectors) * [-1, 1] + [np.pi / 2, 0]


class Hyperspherical(Angles):
    """k − 1 angles: x₁ = cos θ₁, x₂ = sin θ₁ cos θ₂, …, xₖ = sin θ₁ ⋯ sin θₖ₋₁.

    The last angle goes all the way round; the others lie within half a turn from zero. With
    `axial`, opposite directions are one.
    """

    _formula = "(cos a1, sin a1 cos a2, …, sin a1 sin a2 ⋯) for the columns a1, a2, …"

    def __init__(
        self, columns: Sequence[str], units: str | float, *, wrap: bool = False, axial: bool = False
    ) -> None:
        super().__init__(columns, [], Units.of(units), wrap, axial)
        self._bounds = (*[Bounds("a polar angle", 0, 0.5)] * (len(self.columns) - 1), None)
        self.axes = tuple(f"x{i + 1}" for i in range(len(self.columns) + 1))

    def _arguments(self) -> list[str]:
        return [repr(list(self.columns)), *super()._arguments()[len(self.columns) :]]


def _on_globe(latitude: Floats, longitude: Floats) -> list[Floats]:
    ring = np.cos(latitude)
    return [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]


def _latitude_longitude(vectors: Floats) -> Floats:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1)
