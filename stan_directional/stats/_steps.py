"""Laws of a positive length, by its mean and standard deviation. The functions check nothing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from stan_directional.arrays import Floats

_STIRLING = 100.0  # the shape beyond which the series keeps more digits than the difference
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class GammaLength:
    """`cv` is the standard deviation over the mean. The two broadcast."""

    mean: Floats
    cv: Floats

    def logpdf_of_log(self, log: Floats) -> Floats:
        """The log density of the length's logarithm."""
        shape, gap = self.cv**-2.0, log - np.log(self.mean)
        exact = shape * np.log(shape) - shape - special.gammaln(shape)
        series = np.log(shape / (2 * np.pi)) / 2 - (1 - 1 / (30 * shape**2)) / (12 * shape)
        return np.where(shape > _STIRLING, series, exact) + shape * (gap - np.expm1(gap))

    def draw_log(self, size: tuple[int, ...], rng: Any) -> Floats:
        """By way of the next shape, so that a small one does not underflow."""
        shape = self.cv**-2.0
        larger = rng.standard_gamma(shape + 1, size)
        return np.log(larger * self.mean / shape) - rng.standard_exponential(size) / shape

    def moments_of_log(self) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        shape = self.cv**-2.0
        return np.log(self.mean / shape) + special.digamma(shape), special.polygamma(1, shape)


@dataclass(frozen=True)
class WeibullLength:
    """As `GammaLength`."""

    mean: Floats
    cv: Floats

    def logpdf_of_log(self, log: Floats) -> Floats:
        power = (log - self._log_scale) / self._inverse_shape
        return power - np.exp(np.minimum(power, 500)) - np.log(self._inverse_shape)

    def draw_log(self, size: tuple[int, ...], rng: Any) -> Floats:
        return self._log_scale + self._inverse_shape * np.log(rng.standard_exponential(size))

    def moments_of_log(self) -> tuple[Floats, Floats]:
        mean = self._log_scale - np.euler_gamma * self._inverse_shape
        return mean, (np.pi * self._inverse_shape) ** 2 / 6

    @cached_property
    def _inverse_shape(self) -> Floats:
        """It solves Γ(1 + 2t) / Γ(1 + t)² = 1 + cv², as weibull_shape.stanfunctions does."""
        goal = np.log1p(self.cv**2)
        t = np.sqrt(6 * goal) / np.pi + goal / 2
        for _ in range(_NEWTON_STEPS):
            value = special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)
            slope = 2 * t * (special.digamma(1 + 2 * t) - special.digamma(1 + t)) / value
            t = t * np.exp(np.log(goal / value) / slope)
        return t

    @property
    def _log_scale(self) -> Floats:
        return np.log(self.mean) - special.gammaln(1 + self._inverse_shape)
