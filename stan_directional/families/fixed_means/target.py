"""The posterior over points, where some means are no unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional.arrays import Booleans, Floats, dot
from stan_directional.families.generic.target import Target

_EXACT = 1e-5  # radians


@dataclass(frozen=True, kw_only=True)
class FixedTarget(Target):
    """A point has only the scalars' coefficients. `means` (..., row, 2) are unit vectors."""

    means: Floats

    @cached_property
    def shapes(self) -> dict[str, tuple[int, int]]:
        return {name: (self.bases[name].terms, 1) for name in self.definition.scalars}

    def start(self) -> tuple[Floats, Booleans]:
        errors = self.vectors - self.means
        return super().start()[0], np.full(len(errors), dot(errors, errors).max() < _EXACT**2)

    def _predictors(self, point: Floats) -> dict[str, Floats]:
        return {"mu": self.means} | super()._predictors(point)


@dataclass(frozen=True, kw_only=True)
class PartlyFixedTarget(Target):
    """For Metropolis's sampler, whose components must all have points of one size.

    A fixed component's point has standard normal padding in the place of mu, and reports `stated`.
    """

    means: Floats
    is_free: Booleans
    stated: Floats

    def parameters(self, point: Floats) -> dict[str, Floats]:
        variables = super().parameters(point)
        return variables | {"mu": np.where(self.is_free, variables["mu"], self.stated)}

    def log_prior(self, point: Floats) -> Floats:
        of_scalars, _ = self.total(point, {**self.priors, "mu": None})
        padded = of_scalars - dot(point[..., :2], point[..., :2]) / 2
        return np.where(self.is_free, super().log_prior(point), padded)

    def _predictors(self, point: Floats) -> dict[str, Floats]:
        own = super()._predictors(point)
        return own | {"mu": np.where(self.is_free[:, None, None], own["mu"], self.means)}
