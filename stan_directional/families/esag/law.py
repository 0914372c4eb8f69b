"""ESAG for each draw and row."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, dot, times, unit
from stan_directional.families.esag.shape import spectral
from stan_directional.stats._outside_orthant import of_normal
from stan_directional.stats._projected_normal import (
    mean_square,
    mean_vector,
    scatter,
    whitened_logpdf,
)


@dataclass(frozen=True)
class ESAGLaw:
    """V has eigenvalues exp(`log_values`), and eigenvectors `vectors` reflected in `mirror`.

    Shapes are (..., rows, d), and (..., rows, d, d) for `vectors`. A rows axis may have length 1.
    """

    mu: Floats
    log_values: Floats
    vectors: Floats
    mirror: Floats

    def whiten(self, x: Floats) -> Floats:
        """Rows of `x` in coordinates where V is the identity."""
        return times(self.vectors.mT, self._reflect(x)) * np.exp(-self.log_values / 2)

    def logpdf(self, vectors: Floats) -> Floats:
        return whitened_logpdf(self.whiten(vectors), self.whiten(self.mu))

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((*self.mu.shape[:-2], rows, self.mu.shape[-1]))
        shaped = times(self.vectors, noise * np.exp(self.log_values / 2))
        return unit(self.mu + self._reflect(shaped))

    def mean(self) -> Floats:
        return mean_vector(self.mu, self.cov())

    def mean_square(self) -> Floats:
        return mean_square(self.mu, self.cov())

    def scatter(self) -> Floats:
        return scatter(*self.normal())

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        return of_normal(*self.normal(), points, rng)

    def normal(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the vector before projection."""
        return self.mu, self.cov()

    def cov(self) -> Floats:
        column = self.mirror[..., None]
        return spectral(np.exp(self.log_values), self.vectors - column * (column.mT @ self.vectors))

    def eigenvalues(self) -> Floats:
        """Ascending, without the 1 along μ."""
        along = np.abs(self.log_values).argmin(axis=-1, keepdims=True)
        across = np.arange(self.mu.shape[-1] - 1)
        logs = np.take_along_axis(self.log_values, across + (across >= along), axis=-1)
        return np.exp(np.sort(logs))

    def _reflect(self, x: Floats) -> Floats:
        return x - self.mirror * dot(x, self.mirror)[..., None]
