"""The joint projected normal and skew-normal distribution."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats, pair_angles
from stan_directional.errors import InputError
from stan_directional.stats import _checks
from stan_directional.stats._projected_normal import projected_normal
from stan_directional.stats._skew_normal import skew_normal


class jpnsn:
    """p angles and q linear variables, made from one normal vector N(mu, cov) of 2p + q entries.

    Each of its first p pairs gives an angle: the pair's direction. Each later entry gives a linear
    variable, after `lam` times an independent half-normal is added.

    Parameters
    ----------
    mu, cov
        Shapes (..., 2p + q) and (..., 2p + q, 2p + q).
    lam
        Shape (..., q). It is empty if there are only angles.
    """

    def __init__(self, mu: ArrayLike, cov: ArrayLike, lam: ArrayLike = ()) -> None:
        self.mu = np.atleast_1d(_checks.finite("mu", mu))
        self.lam = np.atleast_1d(_checks.finite("lam", lam))
        self.cov = np.atleast_2d(_checks.finite("cov", cov))
        size = self.mu.shape[-1]
        self.q: int = self.lam.shape[-1]
        self.p: int = (size - self.q) // 2
        if self.p < 0 or size == 0 or size != 2 * self.p + self.q:
            raise InputError(
                f"mu needs two entries for each angle and then one for each of lam's {self.q}, "
                f"but has {size}."
            )
        if self.cov.shape[-2:] != (size, size):
            raise InputError(
                f"cov must be {size} × {size} to match mu, but has shape {self.cov.shape}."
            )
        self._factor = _checks.cholesky("cov", self.cov)
        self._batch = _checks.broadcast(
            mu=self.mu.shape[:-1], cov=self.cov.shape[:-2], lam=self.lam.shape[:-1]
        )

    def rvs(self, size: _checks.Size = None, random_state: _checks.RandomState = None) -> Floats:
        """Random rows (*size, p + q): the angles, in radians in [−π, π], and then the others."""
        rng, shape = _checks.generator(random_state), _checks.sample_shape(size, self._batch)
        noise = rng.standard_normal((*shape, self.mu.shape[-1], 1))
        pairs, linear = np.split(self.mu + (self._factor @ noise)[..., 0], [2 * self.p], axis=-1)
        linear = linear + self.lam * np.abs(rng.standard_normal(linear.shape))
        return np.concatenate([pair_angles(pairs), linear], axis=-1)

    def marginal(self, variables: int | Sequence[int]) -> "jpnsn":
        """The law of some variables, by their positions in a row. List the angles first."""
        kept = np.atleast_1d(variables).tolist()
        linear = [v - self.p for v in kept if v in range(self.p, self.p + self.q)]
        angles = [v for v in kept[: len(kept) - len(linear)] if v in range(self.p)]
        if not kept or not len(angles) + len(linear) == len(set(kept)) == len(kept):
            raise InputError(
                f"variables must be distinct positions from 0 to {self.p + self.q - 1}, with any "
                f"of the {self.p} angles first, not {variables!r}."
            )
        axes = [2 * a + j for a in angles for j in (0, 1)] + [2 * self.p + j for j in linear]
        return jpnsn(self.mu[..., axes], self.cov[..., axes, :][..., axes], self.lam[..., linear])

    def logpdf(self, x: ArrayLike) -> Floats:
        """Log density of rows (..., p + q), if there is one variable or there are no angles.

        For one variable, the last axis of `x` may be left out.
        """
        x = np.asarray(x, dtype=float)
        if self.p + self.q == 1 and x.shape[-1:] != (1,):
            x = x[..., None]
        if self.p == 0:
            return skew_normal(self.mu, self.cov, self.lam).logpdf(x)
        if self.p + self.q > 1:
            raise InputError(
                "The joint density of an angle and other variables has no closed form. Use "
                "marginal(i).logpdf(x) for one variable, or draws from rvs."
            )
        return projected_normal(self.mu, self.cov).logpdf(
            np.concatenate([np.cos(x), np.sin(x)], -1)
        )

    def pdf(self, x: ArrayLike) -> Floats:
        """The exponential of `logpdf`."""
        return np.exp(self.logpdf(x))
