"""Which parts of the covariance a model leaves free."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.families.projected_normal.law import join, split
from stan_directional.formulas import Predictor

Covariance = Literal["full", "diagonal", "identity"]


@dataclass(frozen=True)
class Structure:
    """Unit vectors with the predictors of μ and of γ (None if γ is 0), and the form of Σ*."""

    vectors: Floats
    mu: Predictor
    gamma: Predictor | None
    covariance: Covariance

    @property
    def rows(self) -> int:
        """The number of observations."""
        return int(self.counts.sum())

    @property
    def counts(self) -> Integers:
        return self.mu.counts

    @property
    def dimension(self) -> int:
        return self.vectors.shape[1]

    @property
    def one_sigma(self) -> bool:
        """Whether all rows share one Σ."""
        return self.gamma is None or self.gamma.is_constant

    @property
    def whole(self) -> bool:
        """Whether Σ is one matrix for all rows, free but for its scale."""
        return self.covariance == "full" and self.gamma is not None and self.gamma.is_constant

    def restrict(self, scatter: Floats) -> Floats:
        """The covariance of this form, with a constant γ, that best fits a scatter matrix."""
        slope, star = split(scatter)
        if self.gamma is None:
            slope, star = np.zeros_like(slope), scatter[:-1, :-1]
        if self.covariance == "diagonal":
            star = np.diag(np.diagonal(star))
        return join(slope, star / scatter[-1, -1]) * scatter[-1, -1]
