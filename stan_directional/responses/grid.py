"""The values to which an angle was rounded."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.units import Units

#: How far a value may lie from its grid point, in steps: π/8 is often written 0.393.
_SLACK = 0.01
#: With steps so wide, a point such as 22.5 may be written as a whole number.
_WIDE = 10


@dataclass(frozen=True)
class Grid:
    """So many equal arcs to a turn, with the middle of one at zero."""

    arcs: int
    units: Units

    @classmethod
    def of(cls, resolution: object, units: Units, axial: bool) -> "Grid":
        is_number = isinstance(resolution, Real) and not isinstance(resolution, bool)
        step = float(resolution) if is_number else math.nan  # type: ignore[arg-type]
        if not 0 < step < math.inf:
            raise InputError(
                "resolution must be the step between recorded values, a positive number in the "
                f"angle's units such as 22.5, not {resolution!r}."
            )
        span = units.period / 2 if axial else units.period
        whole = "half a turn" if axial else "a turn"
        arcs = round(span / step)
        if arcs < 3 or abs(span / step - arcs) > 1e-3 * min(arcs, 50):
            nearest = max(arcs, 3)
            raise InputError(
                f"resolution={step:g} must divide {whole}, {span:.6g} {units.label}, into three or "
                f"more equal arcs. Check its units: {nearest} arcs have "
                f"resolution={span / nearest:.6g}."
            )
        return cls(2 * arcs if axial else arcs, units)

    @property
    def step(self) -> float:
        """In the angle's units."""
        return self.units.period / self.arcs

    @property
    def width(self) -> float:
        """The same in radians."""
        return math.tau / self.arcs

    def nearest(self, values: Floats) -> Floats:
        return np.round(values / self.step) * self.step + 0.0

    def checked(self, column: pd.Series, values: Floats) -> Floats:
        """The grid's points that a column's values stand for."""
        points = self.nearest(values)
        gaps = values - points
        is_whole = (values % 1 == 0) & (self.step >= _WIDE)
        is_off = np.abs(gaps) > np.where(is_whole, 0.5 + 1e-9, _SLACK * self.step)
        remedy = (
            "Correct each, or make it NaN if it is a code. If the angles were recorded more "
            "finely, give that step as the resolution, or leave it out."
        )
        shifts = gaps[~np.isnan(gaps)] % self.step
        if is_off.any() and len(shifts) > 1 and np.ptp(shifts) < _SLACK * self.step:
            remedy = (
                f"All lie {shifts[0]:.6g} past a multiple: subtract that from the column, and add "
                "it to the directions in the results."
            )
        tables.reject(
            column, is_off, f"has a value that is no multiple of resolution={self.step:g}", remedy
        )
        return points
