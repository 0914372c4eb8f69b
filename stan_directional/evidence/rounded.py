"""Rounded angles under the von Mises law: a row's likelihood is the probability of its arc."""

import math
from typing import Self

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers, pair_angles, pair_vectors, unit
from stan_directional.evidence import quadrature
from stan_directional.evidence.concentration import ConcentrationPrior
from stan_directional.evidence.fisher import FisherSample

_NODES, _WEIGHTS = special.roots_legendre(12)
#: An arc is cut short where the log density is so far below its highest there.
_DEPTH = 10.0


class RoundedSample(FisherSample):
    """`step` is in radians. The classical tests take the values as exact."""

    def __init__(self, vectors: Floats, counts: Integers, step: float) -> None:
        super().__init__(vectors, counts)
        self.step, self._centre = step, float(pair_angles(self.mean)[0])
        angles = pair_angles(vectors)[:, 0]
        _, first, arc = np.unique(angles.round(9), return_index=True, return_inverse=True)
        self._arcs = list(zip(angles[first], np.bincount(arc, counts), strict=True))

    def with_rows(self, vectors: Floats, counts: Integers) -> "RoundedSample":
        return RoundedSample(vectors, counts, self.step)

    def log_likelihood(self, mean: Floats, kappa: Floats) -> Floats:
        return self._at_angles(pair_angles(mean)[0], kappa)

    def log_averaged(self, kappa: Floats) -> Floats:
        return self._over_means(kappa).log_total() - math.log(math.tau)

    def log_evidence_of_one_mean(self, other: Self, prior: ConcentrationPrior) -> float:
        def given_mean(angles: Floats) -> Floats:
            return self.log_evidence_at(angles, prior) + other.log_evidence_at(angles, prior)

        total = quadrature.grid(given_mean, self._centre - math.pi, self._centre + math.pi)
        return float(total.log_total() - math.log(math.tau))

    def log_evidence_at(self, angles: Floats, prior: ConcentrationPrior) -> Floats:
        """The log-likelihood of each mean angle, averaged over κ."""
        return prior.log_average(lambda kappa: self._at_angles(angles[..., None], kappa))

    def draw_means(self, kappa: Floats, rng: np.random.Generator) -> Floats:
        distinct, which = np.unique(kappa, return_inverse=True)
        grid, angles = self._over_means(distinct), np.empty(len(kappa))
        for i, (points, shares) in enumerate(zip(grid.points, grid.shares(), strict=True)):
            cells = rng.choice(points, np.count_nonzero(which == i), p=shares)
            angles[which == i] = cells + (points[1] - points[0]) * (rng.random(len(cells)) - 0.5)
        return pair_vectors(angles[:, None])

    def estimates(self, means: Floats, kappas: Floats) -> tuple[Floats, float]:
        return unit(means.mean(axis=0)), float(np.median(kappas))

    def _over_means(self, kappa: Floats) -> quadrature.Grid:
        ends = self._centre - math.pi, self._centre + math.pi
        return quadrature.grid(lambda angles: self._at_angles(angles, kappa[..., None]), *ends)

    def _at_angles(self, mean: Floats, kappa: Floats) -> Floats:
        total = -self.size * self.log_normaliser(kappa)
        for angle, count in self._arcs:
            total = total + count * _log_arc_mean(angle - mean, self.step, kappa)
        return total


def _log_arc_mean(centre: Floats, step: float, kappa: Floats) -> Floats:
    """The log of the average of exp(κ (cos t − 1)) over an arc of t, however far in the tail."""
    centre = np.abs((centre + math.pi) % math.tau - math.pi)
    low, high = centre - step / 2, centre + step / 2
    nearest = np.sin(np.maximum(low, 0) / 2) ** 2
    furthest = nearest + _DEPTH / (2 * kappa)
    reach = np.where(furthest < 1, 2 * np.arcsin(np.sqrt(np.minimum(furthest, 1))), np.inf)
    low = np.maximum(low, -reach)
    half = np.maximum(np.minimum(high, reach) - low, 1e-15) / 2
    points = low[..., None] + half[..., None] * (1 + _NODES)
    drops = 2 * kappa[..., None] * (np.sin(points / 2) ** 2 - nearest[..., None])
    return np.log(np.exp(-drops) @ _WEIGHTS * half / step) - 2 * kappa * nearest
