"""Axes on the sphere under Watson's law.

The loss is sin² of the angle from a cluster's axis, or cos² of that from a girdle's pole. Either is
a quadratic form in the axis, whose posterior given κ is therefore a Bingham law.
"""

import math
from typing import Self

import numpy as np
from scipy import special, stats

from stan_directional.arrays import Floats, Integers
from stan_directional.evidence.sample import Sample, Test
from stan_directional.stats import _bingham


class WatsonSample(Sample):
    law = "Watson"

    def __init__(self, vectors: Floats, counts: Integers, is_girdle: bool = False) -> None:
        super().__init__(vectors, counts)
        self.is_girdle, self._scatter = is_girdle, (vectors.T * counts) @ vectors
        form = self._scatter if is_girdle else self.size * np.eye(3) - self._scatter
        losses, self._axes = np.linalg.eigh(form)
        self.mean, self.loss = self._axes[:, 0], max(float(losses[0]), 0.0)
        #: How the loss grows away from the best axis, and towards the other two.
        self.excess, self._gaps = form - losses[0] * np.eye(3), losses[1:] - losses[0]
        self.freedom = self.size - 2 if is_girdle else 2 * (self.size - 1)

    def with_rows(self, vectors: Floats, counts: Integers) -> "WatsonSample":
        return WatsonSample(vectors, counts, self.is_girdle)

    def log_normaliser(self, kappa: Floats) -> Floats:
        return _log_average(0 * kappa if self.is_girdle else kappa, kappa)

    def loss_at(self, mean: Floats) -> float:
        return self.loss + float(mean @ self.excess @ mean)

    def log_averaged(self, kappa: Floats) -> Floats:
        return self.log_best(kappa) + _log_average(kappa * self._gaps[0], kappa * self._gaps[1])

    def pooled(self, other: Self, ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
        form = ours[..., None, None] * self.excess + theirs[..., None, None] * other.excess
        least, middle, most = np.moveaxis(np.linalg.eigvalsh(form), -1, 0)
        return np.maximum(least, 0), _log_average(middle - least, most - least)

    def draw_means(self, kappa: Floats, rng: np.random.Generator) -> Floats:
        shapes = _bingham.shape_of(-kappa[:, None, None] * self.excess)
        axes = _bingham.rvs(shapes, kappa.shape, rng)
        return axes * np.where(axes @ self.mean < 0, -1, 1)[:, None]

    def precision(self) -> float:
        return max(self.kappa * float(self._gaps.sum()), 1e-100)

    def understatement(self) -> float:
        """How many times the variance of `mean` exceeds the law's, where it does so most."""
        along, *across = (self.vectors @ self._axes).T
        noise = np.array([self.counts @ (along * other) ** 2 for other in across])
        return float(np.max(2 * self.kappa * noise / np.maximum(self._gaps, 1e-100)))

    def test_uniformity(self, mean: Floats | None = None) -> Test:
        departure = self._scatter - self.size * np.eye(3) / 3
        if mean is not None:
            u = float(mean @ departure @ mean) / math.sqrt(4 * self.size / 45)
            return Test("The V test for axes", "u", u, float(special.ndtr(-u)))
        statistic = 7.5 * float(np.sum(departure**2)) / self.size
        return Test("Bingham's test", "S", statistic, float(stats.chi2.sf(statistic, 5)))


def _log_average(smaller: Floats, larger: Floats) -> Floats:
    """The log of the average of exp(−smaller y² − larger z²) over the sphere."""
    exponents = np.stack(np.broadcast_arrays(-larger, -smaller, 0.0), axis=-1)
    return _bingham.log_normaliser_of(exponents) - math.log(4 * math.pi)
