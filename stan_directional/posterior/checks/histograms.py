"""How the distribution of some numbers differs from that of their simulated copies."""

import math
from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.posterior.checks import smooth_test
from stan_directional.units import circular_mean

# The error in the share of rows within some range. Half will do if the share is off twofold.
_NOTABLE = 0.05
_CUTS = 80
_TIE = 2e-7  # radians


class Range(NamedTuple):
    """Its shares of the rows. If `start` is the greater, it runs through the ends."""

    start: float
    end: float
    seen: float
    predicted: float


class Comparison:
    """Of `observed` (row) with `simulated` (copy, row). `scores` are the smooth test's."""

    def __init__(self, observed: Floats, simulated: Floats, goes_round: bool) -> None:
        if goes_round:
            observed, simulated = _cut_open(observed, simulated)
        pool, self._rows = np.sort(simulated, axis=None), len(observed)
        distinct, counts = np.unique(observed, return_counts=True)
        middles = (distinct[1:] + distinct[:-1]) / 2
        self._cuts = np.r_[min(pool[0], distinct[0]), middles, max(pool[-1], distinct[-1])]
        self._seen = np.r_[0, np.cumsum(counts)] / self._rows
        self._predicted = np.r_[0, pool.searchsorted(middles) / len(pool), 1]
        if 2 * len(distinct) < self._rows:  # a rounded value stands for its whole class
            starts, ends = self._predicted[:-1], self._predicted[1:]
        else:
            tie = _TIE if goes_round else 0  # with copies that are rounded too, or have zeros
            starts = pool.searchsorted(distinct - tie) / len(pool)
            ends = pool.searchsorted(distinct + tie, "right") / len(pool)
        self.scores = smooth_test.scores(starts, ends, counts) / (1 + 1 / len(simulated))

    def worst_range(self) -> Range | None:
        """Of those that are notably emptier or fuller than predicted, if there are any."""
        evenly = (self._seen + self._predicted).searchsorted(np.linspace(0, 2, _CUTS))
        cuts = np.unique(evenly.clip(0, len(self._cuts) - 1))
        start, end = np.meshgrid(cuts, cuts)
        seen, predicted = (x[end] - x[start] + (start > end) for x in (self._seen, self._predicted))
        gaps, bar = np.abs(seen - predicted), _NOTABLE + 0.3 / math.sqrt(self._rows)
        is_twofold = np.maximum(seen, predicted) >= 2 * np.minimum(seen, predicted)
        is_notable = gaps - self._heaping() > np.where(is_twofold, bar / 2, bar)
        is_notable &= seen + predicted <= 1  # the rest of the rows are off by as much
        if not is_notable.any():
            return None
        worst = np.unravel_index(np.argmax(gaps * is_notable), gaps.shape)
        return Range(
            self._cuts[start[worst]], self._cuts[end[worst]], seen[worst], predicted[worst]
        )

    def _heaping(self) -> float:
        """What a liking for round numbers adds: the largest surplus of a narrow class."""
        seen, predicted = np.diff(self._seen), np.diff(self._predicted)
        is_heap = (predicted < _NOTABLE) & (seen * self._rows > 10) & (seen > 2 * predicted)
        is_heap[1:] &= seen[1:] > 2 * seen[:-1]
        is_heap[:-1] &= seen[:-1] > 2 * seen[1:]
        return float((seen - predicted)[is_heap].max()) if is_heap.sum() >= 3 else 0.0


def _cut_open(observed: Floats, simulated: Floats) -> tuple[Floats, Floats]:
    """Angles along one turn, from opposite the model's mean."""
    seam = float(circular_mean(simulated.ravel()[:: 1 + simulated.size // 4001], axis=0)) + math.pi
    distinct = np.unique((observed - seam) % math.tau)
    if 2 * len(distinct) < len(observed):  # no rounded value's class may be cut
        ends = np.array([distinct[-1] - math.tau, distinct[0]])
        half = min(np.diff(distinct).min(initial=math.tau), ends[1] - ends[0]) / 2
        seam += float(np.clip(0, ends[0] + half, ends[1] - half))
    first, second = (x - math.tau * np.floor((x - seam) / math.tau) for x in (observed, simulated))
    return first, second
