"""Angles with a compass letter, as in 44°W. It is a coordinate's sign, but a dip's side."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats
from stan_directional.reading import cells
from stan_directional.units import COMPASS_POINTS

_LETTERED = re.compile(r"([0-9].*?)\s*([NSEW]{1,3})", re.IGNORECASE)
#: For each coordinate, its positive and negative letters, and its greatest size in degrees.
_SIGNS = {"latitude": ("N", "S", 90), "longitude": ("E", "W", 180)}
_FOR_SIDES = (
    "If that column holds strikes, give dip directions, which lie 90° from them on the letter's "
    "side. Else correct each. For an upward inclination, write a minus and no letter."
)


class Lettered(NamedTuple):
    """A column's angles without a sign, NaN where a cell is none; and their letters, or ""."""

    sizes: Floats
    letters: np.ndarray

    @classmethod
    def of(cls, column: pd.Series) -> "Lettered":
        codes, distinct = pd.factorize(column.astype(object), use_na_sentinel=False)
        parts = [_split(cells.trim(str(cell))) for cell in distinct]
        sizes, letters = (np.array(own)[codes] for own in zip(*parts, strict=True))
        return cls(sizes, letters)

    @property
    def marked(self) -> Booleans:
        return self.letters != ""

    def unlike(self, coordinate: str) -> Booleans:
        """Which cells have a letter that cannot be the sign of a latitude, or of a longitude."""
        plus, minus, most = _SIGNS[coordinate]
        is_minus = (self.letters == minus) & (self.sizes <= most)
        return self.marked & ~is_minus & (self.letters != plus)

    def signed(self) -> Floats:
        return np.where(np.isin(self.letters, ["S", "W"]), -self.sizes, self.sizes)

    def against(self, directions: Floats) -> Booleans:
        """Which dips have a letter on another side than their direction, in degrees."""
        sides = np.array([360 * COMPASS_POINTS.get(x, np.nan) for x in self.letters.tolist()])
        apart = np.abs((sides - directions + 180) % 360 - 180)
        apart[np.isin(self.sizes, [0, 90])] = np.nan  # a level or upright plane has no one side
        # Strikes are 45° to 135° from the letter, so a whole column of them is told by its median.
        known = apart[~np.isnan(apart)]
        return apart > 60 if len(known) and np.median(known) > 60 else apart >= 90


def _split(cell: str) -> tuple[float, str]:
    match = _LETTERED.fullmatch(cell)
    text, letter = cell, ""
    if match and match[2].upper() in COMPASS_POINTS:
        text, letter = match[1], match[2].upper()
    if (number := cells.number(text)) is None:
        return np.nan, ""
    # No angle is in the thousands, so either mark is a decimal one.
    return min((x for x in (number.point, number.comma) if x is not None), key=abs), letter


def may_have_letter(cell: str) -> bool:
    """A quick test, which most columns fail in every cell."""
    return cell[-1:] in "NSEWnsew" and bool(_LETTERED.fullmatch(cell))


def has_letters(column: pd.Series) -> bool:
    if column.dtype.kind not in "OU":
        return False
    is_possible = any(may_have_letter(cells.trim(x)) for x in column.tolist() if isinstance(x, str))
    return is_possible and bool(Lettered.of(column).marked.any())


def _checked(column: pd.Series) -> Lettered:
    lettered = Lettered.of(column)
    tables.numbers(column.where(np.isnan(lettered.sizes)))  # to refuse any other text
    return lettered


def coordinates(column: pd.Series, coordinate: str) -> Floats:
    """Latitudes or longitudes in degrees, with S and W negative."""
    lettered, (plus, minus, most) = _checked(column), _SIGNS[coordinate]
    tables.reject(
        column,
        lettered.unlike(coordinate),
        f"has a letter that cannot be the sign of a {coordinate}",
        f"Check the order of the columns. It takes {plus}, or {minus} up to {most}°.",
    )
    return lettered.signed()


def dips(column: pd.Series) -> Floats:
    """Dips or plunges in degrees, which are downward whatever their side."""
    return _checked(column).sizes


def require_sides(column: pd.Series, directions: pd.Series, remedy: str = _FOR_SIDES) -> None:
    """Refuse dips whose letters contradict their `directions`, which are in degrees."""
    tables.reject(
        column,
        Lettered.of(column).against(directions.to_numpy(dtype=float)),
        f"has a side that contradicts the direction in {directions.name!r}",
        remedy,
    )


def refuse(column: pd.Series) -> None:
    """Where a letter could mean several things."""
    tables.reject(
        column,
        Lettered.of(column).marked,
        "has an angle with a letter, which could be its sign, its quadrant or a dip's side,",
        "Write plain numbers: a bearing clockwise from north, a dip without its letter, and a "
        "minus for a southern latitude or a western longitude.",
    )
