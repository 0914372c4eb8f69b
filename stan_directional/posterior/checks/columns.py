"""One column of the response as it was recorded: its distinct values, and any grid they lie on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers
from stan_directional.posterior.checks.residuals import Part
from stan_directional.responses.grid import Grid
from stan_directional.units import Scale

_ON_GRID = 0.9  # the share of rows that must be
_SLACK = 0.06  # of a step, as 22.5 may be written 23


@dataclass(frozen=True)
class Column:
    """`values` are the user's. `observed` (row) and `simulated` (copy, row) have angles in radians.

    The rows are those of `part`, the direction or variable that the column belongs to.
    """

    number: int
    name: str
    scale: Scale
    part: Part
    values: Floats
    observed: Floats
    simulated: Floats
    #: That to which the response says that it was rounded, as the copies then are too.
    grid: Grid | None = None

    @property
    def goes_round(self) -> bool:
        return self.scale.goes_round

    @cached_property
    def exact(self) -> Floats:
        """`observed` without rounding error, so that equal angles are equal numbers."""
        if self.goes_round:
            return np.round((self.observed + 1e-7) % math.tau - 1e-7, 9)
        return np.round(self.observed, 9) if self.part.is_direction else self.observed

    @cached_property
    def tally(self) -> tuple[Floats, Integers]:
        """The distinct values in ascending order, and how many rows have each."""
        return np.unique(self.exact, return_counts=True)

    @cached_property
    def step(self) -> float | None:
        """The spacing of a grid on which nearly all the rows lie, if there is one."""
        if self.grid:
            return self.grid.width
        distinct, counts = self.tally
        if len(distinct) < 2:
            return None
        commonest = np.argsort(-counts, kind="stable")
        needed = 1 + np.cumsum(counts[commonest]).searchsorted(_ON_GRID * counts.sum())
        offsets = self.gaps(distinct, distinct[commonest[0]])
        closest = float(np.diff(np.sort(offsets[commonest[: max(needed, 3)]])).min())
        for step in (x for parts in (1, 2, 3) for x in self._steps_near(closest / parts)):
            errors = np.abs(offsets / step - np.round(offsets / step))
            is_on, is_exact = errors < _SLACK, len(distinct) >= 4 and errors.max() < 1e-6
            is_no_accident = is_exact or is_on.sum() >= 8 or counts.sum() - len(distinct) >= 3
            if is_no_accident and counts[is_on].sum() >= _ON_GRID * counts.sum():
                return step
        return None

    def gaps(self, values: Floats, origin: Floats | float) -> Floats:
        """Signed distances from `origin`, the shorter way round."""
        gaps = values - origin
        return gaps - math.tau * np.rint(gaps / math.tau) if self.goes_round else gaps

    def width(self, peaks: float, rows: Integers | slice = slice(None)) -> float:
        """The fitted standard deviation around a peak, from pairs of copies of the same row."""
        copies = self.simulated[:, rows]
        copies = copies[: 2 + 20_000 // copies.shape[1]]
        apart = np.abs(self.gaps(copies[1:], copies[:-1]))
        return float(np.quantile(apart, 0.5 / peaks) / (math.sqrt(2) * special.ndtri(0.75)))

    def spread(self, rows: Integers | slice) -> float:
        """The fitted standard deviation, tails and all."""
        copies = self.simulated[:, rows]
        return float(np.sqrt(np.mean(self.gaps(copies[1:], copies[:-1]) ** 2) / 2))

    def amount(self, size: float) -> str:
        """A distance along the column, in the user's units."""
        return f"{size * self.scale.factor:.3g} {self.scale.label}".strip()

    def place(self, coordinate: float) -> str:
        return f"{float(self.scale.show(np.asarray(coordinate))):.4g}"

    def _steps_near(self, step: float) -> list[float]:
        """A whole number of steps in a turn is the likelier."""
        if self.goes_round and step > 1e-6:
            return [math.tau / round(math.tau / step), step]
        return [step]
