"""Abe and Ley's distribution of an angle and a positive variable."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.stats import _checks
from stan_directional.stats._torus import LOG_2PI, Complexes
from stan_directional.stats._von_mises import log_tilt, reflections, wrap


class abe_ley:
    """Given the angle, x is Weibull; given x, the angle is sine-skewed von Mises.

    The density at (θ, x) is alpha beta^alpha x^(alpha − 1) / (2π cosh kappa), times
    (1 + lam sin(θ − mu)) exp(−(beta x)^alpha (1 − tanh kappa cos(θ − mu))).

    `alpha` (a shape) and `beta` (a rate) are positive, `kappa` is 0 or more, and `lam` lies in
    [−1, 1]. They broadcast. With `log`, the second variable is log x.
    """

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike,
        mu: ArrayLike,
        kappa: ArrayLike,
        lam: ArrayLike = 0.0,
        *,
        log: bool = False,
    ) -> None:
        self.alpha, self.beta = _checks.finite("alpha", alpha), _checks.finite("beta", beta)
        self.mu, self.kappa = _checks.finite("mu", mu), _checks.nonnegative("kappa", kappa)
        self.lam, self.log = _checks.finite("lam", lam), log
        if (self.alpha <= 0).any() or (self.beta <= 0).any():
            raise InputError("alpha and beta must be positive.")
        if (np.abs(self.lam) > 1).any():
            raise InputError("lam must lie between −1 and 1.")
        self._law = Cylinder(self.alpha, self.beta, self.mu, self.kappa, self.lam)
        self._batch = _checks.broadcast(**{k: v.shape for k, v in self._law._asdict().items()})

    def logpdf(self, x: ArrayLike) -> Floats:
        """Log density of pairs (..., 2): the angle in radians, and then the other variable."""
        angle, y = np.moveaxis(_checks.last_axis(x, 2), -1, 0)
        if self.log:
            return self._law.log_joint(angle, y)
        log_y = np.log(np.where(y <= 0, 1, y))
        return np.where(y <= 0, -np.inf, self._law.log_joint(angle, log_y) - log_y)

    def pdf(self, x: ArrayLike) -> Floats:
        """Density of pairs (..., 2)."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: _checks.Size = None, random_state: _checks.RandomState = None) -> Floats:
        """Random pairs (*size, 2), with angles in [−π, π]."""
        rng = _checks.generator(random_state)
        angle = self._law.draw_angle(_checks.sample_shape(size, self._batch), rng)
        y = self._law.draw_log_given(angle, rng)
        return np.stack([angle, y if self.log else np.exp(y)], axis=-1)


class Cylinder(NamedTuple):
    """The law of the angle and y = log x, with unchecked parameters."""

    alpha: Floats
    beta: Floats
    mu: Floats
    kappa: Floats
    lam: Floats

    def log_joint(self, angle: Floats, y: Floats) -> Floats:
        power = self.alpha * (y + np.log(self.beta))
        with np.errstate(over="ignore"):
            kernel = power - np.exp(power) * self._rate(angle)
        return kernel + np.log(self.alpha) + self._log_skew(angle) - LOG_2PI - self._log_cosh

    def log_of_angle(self, angle: Floats) -> Floats:
        """The angle's marginal log density: a sine-skewed wrapped Cauchy."""
        return self._log_skew(angle) - np.log(self._rate(angle)) - LOG_2PI - self._log_cosh

    def log_of_y(self, y: Floats) -> Floats:
        power = self.alpha * (y + np.log(self.beta))
        with np.errstate(over="ignore", divide="ignore"):
            size = np.exp(power)
            kernel = np.log(special.i0e(size * np.tanh(self.kappa))) - size * self._rate(self.mu)
        return kernel + power + np.log(self.alpha) - self._log_cosh

    def draw_angle(self, shape: tuple[int, ...], rng: Any) -> Floats:
        return self._skewed(2 * np.arctan(np.exp(-self.kappa) * rng.standard_cauchy(shape)), rng)

    def draw_angle_given(self, y: Floats, rng: Any) -> Floats:
        concentration = np.exp(self.alpha * (y + np.log(self.beta))) * np.tanh(self.kappa)
        return self._skewed(rng.vonmises(0, concentration), rng)

    def draw_log_given(self, angle: Floats, rng: Any) -> Floats:
        rate = self._rate(angle)
        return np.log(rng.standard_exponential(rate.shape) / rate) / self.alpha - np.log(self.beta)

    def first_moment(self) -> Complexes:
        """The mean of exp(iθ)."""
        rho = np.tanh(self.kappa / 2)
        return np.asarray(np.exp(1j * self.mu) * (rho + 0.5j * self.lam * (1 - rho**2)), complex)

    def moments(self, log: bool) -> tuple[Floats, Floats]:
        """The mean and variance of y, or without `log`, of x."""
        if log:
            shift = self._log_cosh + 2 * np.log(np.cosh(self.kappa / 2)) - np.euler_gamma
            variance = np.pi**2 / 6 + 2 * special.spence(np.cosh(self.kappa / 2) ** -2)
            return shift / self.alpha - np.log(self.beta), variance / self.alpha**2
        first, second = (
            special.gamma(1 + n)
            * np.cosh(self.kappa) ** n
            * special.hyp2f1(-n, n + 1, 1, -(np.sinh(self.kappa / 2) ** 2))  # Legendre's function
            for n in (1 / self.alpha, 2 / self.alpha)
        )
        return first / self.beta, (second - first**2) / self.beta**2

    @property
    def _log_cosh(self) -> Floats:
        return np.logaddexp(self.kappa, -self.kappa) - np.log(2)

    def _rate(self, angle: Floats) -> Floats:
        """1 − tanh κ cos(angle − μ), without cancellation."""
        away = np.sin((angle - self.mu) / 2) ** 2
        return 2 * (special.expit(-2 * self.kappa) + np.tanh(self.kappa) * away)

    def _log_skew(self, angle: Floats) -> Floats:
        return log_tilt(self.lam * np.sin(angle - self.mu))

    def _skewed(self, symmetric: Floats, rng: Any) -> Floats:
        return wrap(self.mu + symmetric * reflections(self.lam * np.sin(symmetric), rng))
