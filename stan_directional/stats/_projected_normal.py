"""The projected normal: the direction of a multivariate normal vector."""

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats, dot, length, unit
from stan_directional.errors import InputError
from stan_directional.stats import _checks
from stan_directional.stats._ray import LOG_SQRT_2PI, log_ray_moment


class projected_normal:
    """The law of X / |X| for X ~ N(mu, cov), in two or more dimensions.

    Parameters
    ----------
    mu
        Shape (..., k).
    cov
        Shape (..., k, k), positive definite; the identity if omitted. Leading axes broadcast
        against those of `mu`. Scaling `mu` by c and `cov` by c² gives the same law.
    """

    def __init__(self, mu: ArrayLike, cov: ArrayLike | None = None) -> None:
        self.mu = _checks.finite("mu", mu)
        if self.mu.ndim == 0 or self.mu.shape[-1] < 2:
            raise InputError("mu must have at least two components along its last axis.")
        self.dim: int = self.mu.shape[-1]
        self.cov = np.eye(self.dim) if cov is None else _checks.finite("cov", cov)
        if self.cov.shape[-2:] != (self.dim, self.dim):
            raise InputError(
                f"cov must be {self.dim} × {self.dim} to match mu, but has shape {self.cov.shape}."
            )
        self._factor = _checks.cholesky("cov", self.cov)
        self._batch = _checks.broadcast(mu=self.mu.shape[:-1], cov=self.cov.shape[:-2])

    def logpdf(self, x: ArrayLike) -> Floats:
        """Log density at unit vectors `x`, shape (..., k), per unit surface area."""
        whitener = np.linalg.inv(self._factor)
        direction = _apply(whitener, _checks.unit_vectors(x, self.dim))
        log_det = np.log(np.diagonal(self._factor, axis1=-2, axis2=-1)).sum(axis=-1)
        return whitened_logpdf(direction, _apply(whitener, self.mu)) - log_det

    def pdf(self, x: ArrayLike) -> Floats:
        """Density at unit vectors `x`, shape (..., k), per unit surface area."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: _checks.Size = None, random_state: _checks.RandomState = None) -> Floats:
        """Random unit vectors, shape (*size, k)."""
        shape = (*_checks.sample_shape(size, self._batch), self.dim)
        noise = _checks.generator(random_state).standard_normal(shape)
        return unit(self.mu + _apply(self._factor, noise))

    def mean(self) -> Floats:
        """The mean of the unit vector: the mean direction times the mean resultant length.

        Unless `mu` is an eigenvector of `cov`, the mean direction is not that of `mu`.
        """
        return mean_vector(self.mu, self.cov)


def mean_vector(mu: Floats, cov: Floats) -> Floats:
    """E[X / |X|] for X ~ N(mu, cov), by one-dimensional quadrature."""
    # 1/|x| = √(2/π) ∫₀^∞ exp(−v²|x|²/2) dv. With v = sinh w the trapezoid rule converges
    # geometrically.
    mu, variances, axes = principal(mu, cov)
    step, total, smallest = 0.15, 0.5 * mu, length(mu).min(initial=1)
    for w in np.arange(step, 20, step):
        weight, mean, _ = tilted(mu, variances, np.sinh(w) ** 2)
        total = total + (part := np.cosh(w) * weight * mean)
        if np.abs(part).max(initial=0) <= 1e-16 * smallest:
            break
    return _apply(axes, np.sqrt(2 / np.pi) * step * total)


def mean_square(mu: Floats, cov: Floats) -> Floats:
    """E[Xⱼ² / |X|²] for each j, by one-dimensional quadrature."""
    # 1/|x|² = ∫₀^∞ v exp(−v²|x|²/2) dv, by the trapezoid rule in log v.
    mu, variances, axes = principal(mu, cov)
    step, of_means, of_variances = 0.25, np.zeros(()), np.zeros(())
    for v2 in np.exp(2 * np.arange(-11, 16, step)):
        weight, mean, variance = tilted(mu, variances, v2)
        of_means = of_means + v2 * weight * _apply(axes, mean) ** 2
        of_variances = of_variances + v2 * weight * variance
    return step * (of_means + _apply(axes**2, of_variances))


def principal(mu: Floats, cov: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and variances along the principal axes, scaled so that E|X|² = 1; and the axes."""
    variances, axes = np.linalg.eigh(cov)
    mu = _apply(axes.mT, mu)
    size = (dot(mu, mu) + variances.sum(axis=-1))[..., None]
    return mu / np.sqrt(size), np.maximum(variances, 0) / size, axes


def tilted(mu: Floats, variances: Floats, v2: float) -> tuple[Floats, Floats, Floats]:
    """The mass, means and variances of a normal density times exp(−v2 |x|² / 2)."""
    stretch = 1 + v2 * variances
    log_mass = -0.5 * (np.log(stretch) + v2 * mu**2 / stretch).sum(axis=-1, keepdims=True)
    return np.exp(log_mass), mu / stretch, variances / stretch


def whitened_logpdf(direction: Floats, mean: Floats) -> Floats:
    """Log density plus log |L|, from L⁻¹u and L⁻¹μ, where L Lᵀ = Σ."""
    k = direction.shape[-1]
    stretch = length(direction)
    ray = direction / stretch[..., None]
    along = dot(ray, mean)
    across = mean - along[..., None] * ray  # |mean|² − along² would cancel for a long mean
    return (
        log_ray_moment(k - 1, along)
        - 0.5 * dot(across, across)
        - k * np.log(stretch)
        - (k - 1) * LOG_SQRT_2PI
    )


def _apply(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrix, vector)
