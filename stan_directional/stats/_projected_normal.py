"""The projected normal: the direction of a multivariate normal vector."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stan_directional.arrays import Floats, dot, length, pair_angles, pair_vectors, unit
from stan_directional.errors import InputError
from stan_directional.stats import _arcs, _checks
from stan_directional.stats._ray import LOG_SQRT_2PI, log_ray_moment

_BLOCK = 16_000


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
        self.mu = _checks.vectors("mu", mu)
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

    def cdf(self, angle: ArrayLike, start: ArrayLike = 0.0) -> Floats:
        """For k = 2, the probability of the arc anticlockwise from `start` to `angle` (radians)."""
        _arcs.require_circle(self.dim)
        whitener, centre = np.linalg.inv(self._factor), pair_angles(self.mu)[..., 0]
        distance = length(_apply(whitener, self.mu))

        def integral(x: Floats) -> Floats:
            """Whitened, the arc is a wedge with the mean on one edge. Owen's T has its mass."""
            edge, ray = (_apply(whitener, pair_vectors(a[..., None])) for a in (centre, centre + x))
            along, across = dot(edge, ray), np.abs(np.sin(x)) * np.linalg.det(whitener)
            wedge = np.maximum(np.arctan2(across, along), 1e-300)
            height = distance * np.sin(wedge)
            mass = special.ndtr(height) / 2 - special.owens_t(height, 1 / np.tan(wedge))
            return np.sign(x) * mass

        return _arcs.probability(integral, centre, angle, start)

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
    # Blocks that fit the processor's cache, with the long axis last, are several times faster.
    shape, size = mu.shape, max(1, _BLOCK // mu.shape[-1])
    mu, variances = (np.broadcast_to(x, shape).reshape(-1, shape[-1]) for x in (mu, variances))
    means = np.empty(mu.shape)
    for start in range(0, len(mu), size):
        block = slice(start, start + size)
        means[block] = _mean_along_axes(mu[block].T.copy(), variances[block].T.copy()).T
    return _apply(axes, means.reshape(shape))


def _mean_along_axes(mu: Floats, variances: Floats) -> Floats:
    """`mean_vector` for independent coordinates (axis, distribution)."""
    step, total, square = 0.15, np.full(mu.shape, 0.5), mu**2
    for w in np.arange(step, 20, step):
        v2 = np.sinh(w) ** 2
        shrink = 1 / (1 + v2 * variances)
        mass = np.sqrt(shrink.prod(axis=0)) * np.exp(-0.5 * v2 * (square * shrink).sum(axis=0))
        total += (part := shrink * (np.cosh(w) * mass))
        if part.max() <= 1e-16:
            break
    return np.sqrt(2 / np.pi) * step * total * mu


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


def scatter(mu: Floats, cov: Floats) -> Floats:
    """E[X Xᵀ / |X|²], by the same quadrature."""
    mu, variances, axes = principal(mu, cov)
    of_means, of_variances = np.zeros(()), np.zeros(())
    for v2 in np.exp(2 * np.arange(-11, 16, 0.25)):
        weight, mean, variance = tilted(mu, variances, v2)
        of_means = of_means + (v2 * weight * mean)[..., :, None] * mean[..., None, :]
        of_variances = of_variances + v2 * weight * variance
        if v2 > 1 and weight.max() < 1e-18:
            break
    total = of_means + of_variances[..., None] * np.eye(mu.shape[-1])
    return axes @ (total / np.trace(total, axis1=-2, axis2=-1)[..., None, None]) @ axes.mT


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
