"""The skew-normal distribution of Sahu, Dey and Branco, with a diagonal skewness matrix."""

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats, dot
from stan_directional.errors import InputError
from stan_directional.stats import _checks
from stan_directional.stats._orthant import log_orthant
from stan_directional.stats._ray import LOG_SQRT_2PI

#: The mean and standard deviation of the absolute value of a standard normal.
HALF_MEAN, HALF_SD = float(np.sqrt(2 / np.pi)), float(np.sqrt(1 - 2 / np.pi))


class skew_normal:
    """The law of mu + lam |D| + H, where D ~ N(0, I) and H ~ N(0, cov).

    `mu` and `lam` have shape (..., q), and `cov` (..., q, q). If `mu` is a plain number, so are
    `cov` (a variance), `lam` and each value of the variable.
    """

    def __init__(self, mu: ArrayLike, cov: ArrayLike, lam: ArrayLike) -> None:
        self._scalar = np.ndim(mu) == 0
        if self._scalar and (np.ndim(cov) or np.ndim(lam)):
            raise InputError("mu is one number, so cov and lam must be too.")
        self.mu = np.atleast_1d(_checks.finite("mu", mu))
        self.lam = np.atleast_1d(_checks.finite("lam", lam))
        self.cov = np.atleast_2d(_checks.finite("cov", cov))
        self.dim: int = self.mu.shape[-1]
        if self.lam.shape[-1] != self.dim or self.cov.shape[-2:] != (self.dim, self.dim):
            raise InputError(
                f"mu has {self.dim} components, so lam must have as many and cov must be "
                f"{self.dim} × {self.dim}; they have shapes {self.lam.shape} and {self.cov.shape}."
            )
        self._factor = _checks.cholesky("cov", self.cov)
        self._batch = _checks.broadcast(
            mu=self.mu.shape[:-1], cov=self.cov.shape[:-2], lam=self.lam.shape[:-1]
        )

    def logpdf(self, x: ArrayLike) -> Floats:
        """Log density at `x`, shape (..., q). For q > 1 it needs a numerical integral."""
        x = np.asarray(x, dtype=float)
        gap = _checks.last_axis(x[..., None] if self._scalar else x, self.dim) - self.mu
        skews = self.lam[..., None] * np.eye(self.dim)
        total = self.cov + skews**2
        pull = (np.linalg.inv(total) @ gap[..., None])[..., 0]
        log_normal = -0.5 * (dot(gap, pull) + np.linalg.slogdet(total)[1])
        of_d = np.linalg.inv(np.eye(self.dim) + skews @ np.linalg.solve(self.cov, skews))
        return (
            log_normal + self.dim * (np.log(2) - LOG_SQRT_2PI) + log_orthant(self.lam * pull, of_d)
        )

    def pdf(self, x: ArrayLike) -> Floats:
        """Density at `x`, shape (..., q)."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: _checks.Size = None, random_state: _checks.RandomState = None) -> Floats:
        """Random values, shape (*size, q)."""
        shape = (2, *_checks.sample_shape(size, self._batch), self.dim)
        d, h = _checks.generator(random_state).standard_normal(shape)
        return self._shown(self.mu + self.lam * np.abs(d) + (self._factor @ h[..., None])[..., 0])

    def mean(self) -> Floats:
        return self._shown(self.mu + HALF_MEAN * self.lam)

    def var(self) -> Floats:
        """Each component's variance. Their covariances are those in `cov`."""
        return self._shown(self.cov.diagonal(0, -2, -1) + (HALF_SD * self.lam) ** 2)

    def _shown(self, values: Floats) -> Floats:
        return values[..., 0] if self._scalar else values
