"""The peaks' normals side by side: which one a point belongs to, and its place in another."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from stan_directional.arrays import Floats, Integers, dot
from stan_directional.engines.modes.layout import Layout
from stan_directional.engines.modes.normals import Normal

_DF = 10.0  # points are shared out by Student t laws, since the posterior's tails are not normal


class Shares(NamedTuple):
    """How a point divides among the peaks, and the order of its components that fits each."""

    log_chance: Floats
    orders: Integers


class Atlas:
    """Nothing here depends on the order of a point's components."""

    def __init__(self, normals: Sequence[Normal], layout: Layout) -> None:
        self.layout, telling = layout, layout.telling
        self.means = np.array([normal.mean for normal in normals])
        self.roots = np.array([normal.root for normal in normals])
        self.log_volumes = np.linalg.slogdet(self.roots)[1]
        self.log_masses = special.log_softmax([normal.log_mass for normal in normals])
        self._whiteners = np.linalg.inv(self.roots)
        peaks, count, size = self.means.shape
        covs = np.array([normal.cov for normal in normals]).reshape(peaks, count, size, count, size)
        own_covs = np.einsum("pjajb->pjab", covs)[..., telling, telling]
        self._own_whiteners = np.linalg.inv(np.linalg.cholesky(own_covs)).mT
        self._own_means = self.means[:, :, None, telling] @ self._own_whiteners
        # For each component of the second peak, its counterpart in the first.
        self._counterparts = np.tile(np.arange(count), (peaks, peaks, 1))
        distances = np.array([self._distances(mean) for mean in self.means])
        for a, b in itertools.combinations(range(peaks), 2):
            order = _nearest(distances[a, b] + distances[b, a].T)
            self._counterparts[a, b], self._counterparts[b, a] = order, np.argsort(order)

    def __len__(self) -> int:
        return len(self.means)

    def shares(self, point: Floats) -> Shares:
        orders = np.array([_nearest(distances) for distances in self._distances(point)])
        gaps = self.layout.in_order(point, orders) - self.means
        z = (self._whiteners @ gaps.reshape(len(self), -1, 1))[..., 0]
        fall = (_DF + point.size) / 2 * np.log1p(dot(z, z) / _DF)
        scores = self.log_masses - self.log_volumes - fall
        return Shares(scores - np.logaddexp.reduce(scores), orders)

    def carried(self, point: Floats, source: int, target: int) -> Floats:
        """The point that stands to the target's normal as this one does to the source's."""
        z = (self._whiteners[source] @ (point - self.means[source]).ravel()).reshape(point.shape)
        z = self.layout.in_order(z, self._counterparts[source, target])
        offset = self.roots[target] @ z.ravel()
        return self.means[target] + offset.reshape(point.shape)

    def _distances(self, point: Floats) -> Floats:
        """(peak, its component, the point's component)."""
        z = point[:, self.layout.telling] @ self._own_whiteners - self._own_means
        return np.log1p(dot(z, z) / _DF)


def _nearest(distances: Floats) -> Integers:
    return optimize.linear_sum_assignment(distances)[1]
