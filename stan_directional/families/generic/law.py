"""A defined law for each draw and row."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, dot, length, unit
from stan_directional.families.common.chart import Chart
from stan_directional.families.generic.definition import Definition
from stan_directional.stats._outside_orthant import of_symmetric
from stan_directional.stats._scatter import about

# Gauss's rule on panels that shrink towards mu, so that any peak is resolved.
_EDGES = np.r_[0, np.geomspace(1e-7, 0.5, 15), np.linspace(0.5, np.pi, 7)[1:]]


@dataclass(frozen=True)
class GenericLaw:
    """`mu` is (..., rows, k), and each scalar (..., rows). A rows axis may have length 1.

    With group effects on it, mu is `origin` moved by `steps` on the axes of `chart`.
    """

    definition: Definition
    mu: Floats
    scalars: Sequence[Floats]
    chart: Chart | None = None
    origin: Floats | None = None
    steps: Floats | None = None

    def logpdf(self, vectors: Floats) -> Floats:
        return self.definition.logpdf(vectors, self.mu, *self.scalars)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        shape = (*self.mu.shape[:-2], rows)
        mu = np.broadcast_to(self.mu, (*shape, self.mu.shape[-1]))
        return self.definition.rvs(mu, *(np.broadcast_to(x, shape) for x in self.scalars), rng)

    def mean(self) -> Floats:
        return self._moments()[0][..., None] * self.mu

    def mean_square(self) -> Floats:
        along, k = self._moments()[1][..., None], self.mu.shape[-1]
        return along * self.mu**2 + (1 - along) * (1 - self.mu**2) / (k - 1)

    def scatter(self) -> Floats:
        return about(self.mu, self._moments()[1])

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        shape = np.broadcast_shapes(self.mu.shape, *((*x.shape, 1) for x in self.scalars))
        return of_symmetric(np.broadcast_to(self.mu, shape), self._beyond(), points, rng)

    def width(self) -> Floats:
        """In radians, the standard deviation of a normal with as high a peak."""
        pole = np.eye(self.mu.shape[-1])[0]
        peak = self.definition.logpdf(pole, pole, *self.scalars)
        return np.exp(-peak / (len(pole) - 1)) / np.sqrt(2 * np.pi)

    def score(self, vectors: Floats) -> Floats:
        """The gradient of each log density by mu. By symmetry it points to the row, or away."""
        chord = vectors - self.mu
        toward = chord - dot(chord, self.mu)[..., None] * self.mu
        toward /= np.maximum(length(toward), 1e-300)[..., None]
        step = 1e-4 * self.width()[..., None]
        nearer, farther = (
            replace(self, mu=unit(self.mu + h * toward)).logpdf(vectors) for h in (step, -step)
        )
        return toward * (nearer - farther)[..., None] / (2 * step)

    def _beyond(self) -> Callable[[Floats], Floats]:
        """The probability of lying farther from mu than some angles (..., rows, angle).

        It is tabled at even steps of s, where tan(angle / 2) = scale × tan s spreads any peak out.
        """
        k = self.mu.shape[-1]
        cells, scale = 128 + 8 * k, np.minimum(self.width() * np.sqrt(k) / 2, 1)[..., None]
        step = np.pi / 2 / cells
        s = (np.arange(cells) + 0.5) * step
        angles, (pole, across) = 2 * np.arctan(scale * np.tan(s)), np.eye(k)[:2]
        vectors = np.cos(angles)[..., None] * pole + np.sin(angles)[..., None] * across
        log = self.definition.logpdf(vectors, pole, *(x[..., None] for x in self.scalars))
        masses = special.softmax(log + (k - 1) * np.log(np.sin(angles)) - np.log(np.sin(2 * s)), -1)
        tails = np.concatenate([masses[..., ::-1].cumsum(axis=-1)[..., ::-1], 0 * scale], axis=-1)
        log_tails = np.log(np.maximum(tails, 1e-300))

        def beyond(angles: Floats) -> Floats:
            place = np.arctan(np.tan(angles / 2) / scale) / step
            cell = np.minimum(place.astype(np.intp), cells - 1)
            table = np.broadcast_to(log_tails, (*cell.shape[:-1], cells + 1))
            low, high = (np.take_along_axis(table, i, axis=-1) for i in (cell, cell + 1))
            return np.exp(low + (place - cell) * (high - low))

        return beyond

    def _moments(self) -> tuple[Floats, Floats]:
        k = self.mu.shape[-1]
        if self.definition.moments:
            return self.definition.moments(k, *self.scalars)
        (pole, across), sums = np.eye(k)[:2], np.zeros(3)
        points, weights = np.polynomial.legendre.leggauss(10 + k // 3)
        for start, end in itertools.pairwise(_EDGES):
            angles = start + (end - start) * (points + 1) / 2
            vectors = np.outer(np.cos(angles), pole) + np.outer(np.sin(angles), across)
            log = self.definition.logpdf(vectors, pole, *(x[..., None] for x in self.scalars))
            masses = np.exp(log + (k - 2) * np.log(np.sin(angles))) * weights * (end - start)
            sums = sums + masses @ np.cos(angles)[:, None] ** np.arange(3)
        return sums[..., 1] / sums[..., 0], sums[..., 2] / sums[..., 0]
