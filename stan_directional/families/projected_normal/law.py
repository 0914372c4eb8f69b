"""The projected normal in terms of (μ, γ, Σ*), which needs no matrix for each row."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, unit
from stan_directional.stats._outside_orthant import of_normal
from stan_directional.stats._projected_normal import (
    mean_square,
    mean_vector,
    scatter,
    whitened_logpdf,
)


@dataclass(frozen=True)
class ProjectedLaw:
    """Shapes: `mu` (..., rows, k), `gamma` (..., rows, k − 1), `factor` (..., k − 1, k − 1).

    `factor` is the lower Cholesky factor of Σ*. A rows axis may have length 1.
    """

    mu: Floats
    gamma: Floats
    factor: Floats

    def whiten(self, x: Floats) -> Floats:
        """Rows of `x` in coordinates where Σ is the identity."""
        inverse = np.swapaxes(np.linalg.inv(self.factor), -1, -2)
        others = (x[..., :-1] - self.gamma * x[..., -1:]) @ inverse
        return np.concatenate([others, np.broadcast_to(x[..., -1:], (*others.shape[:-1], 1))], -1)

    @property
    def log_det(self) -> Floats:
        """log |Σ| / 2."""
        return np.log(np.diagonal(self.factor, axis1=-2, axis2=-1)).sum(axis=-1)

    def logpdf(self, vectors: Floats) -> Floats:
        return whitened_logpdf(self.whiten(vectors), self.whiten(self.mu)) - self.log_det[..., None]

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((*self.mu.shape[:-2], rows, self.mu.shape[-1]))
        noise[..., :-1] = noise[..., :-1] @ np.swapaxes(self.factor, -1, -2)
        noise[..., :-1] += self.gamma * noise[..., -1:]
        return unit(self.mu + noise)

    def mean(self) -> Floats:
        return mean_vector(self.mu, self._covariance())

    def mean_square(self) -> Floats:
        return mean_square(self.mu, self._covariance())

    def scatter(self) -> Floats:
        return scatter(*self.normal())

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        return of_normal(*self.normal(), points, rng)

    def normal(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the vector before projection."""
        return self.mu, self._covariance()

    def _covariance(self) -> Floats:
        return join(self.gamma, (self.factor @ self.factor.mT)[..., None, :, :])


def join(gamma: Floats, star: Floats) -> Floats:
    """Σ from γ and Σ*."""
    column = np.concatenate([gamma, np.ones((*gamma.shape[:-1], 1))], axis=-1)
    padding = [(0, 0)] * (star.ndim - 2) + [(0, 1), (0, 1)]
    return column[..., :, None] * column[..., None, :] + np.pad(star, padding)


def split(covariance: Floats) -> tuple[Floats, Floats]:
    """The slope and the conditional covariance: γ and Σ*, if the last diagonal entry is 1."""
    slope = covariance[:-1, -1] / covariance[-1, -1]
    return slope, covariance[:-1, :-1] - np.outer(slope, slope) * covariance[-1, -1]
