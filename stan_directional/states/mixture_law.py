"""The law of a row that may be in any of several states."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import special

from stan_directional.arrays import Floats
from stan_directional.laws import JointLaw, Law, SphereLaw, scatter


@dataclass(frozen=True)
class MixtureLaw:
    """Weights (draws, components, rows or 1), and a law whose draws run over both."""

    weight: Floats
    parts: Law

    def logpdf(self, vectors: Floats) -> Floats:
        joint = self.log_joint(vectors)
        top = joint.max(axis=1)
        return top + np.log(np.exp(joint - top[:, None]).sum(axis=1))

    def membership(self, vectors: Floats) -> Floats:
        """The probability (draws, components, rows) that each row is from each component."""
        return special.softmax(self.log_joint(vectors), axis=1)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        return _one_of(self._by_component(self.parts.rvs(rows, rng)), self.weight, rng)

    def mean(self) -> Floats:
        return np.einsum("dcr,dcrk->drk", self.weight, self.component_means())

    def mean_square(self) -> Floats:
        squares = cast(SphereLaw, self.parts).mean_square()
        return np.einsum("dcr,dcrk->drk", self.weight, self._by_component(squares))

    def scatter(self) -> Floats:
        return np.einsum("dcr,dcrij->drij", self.weight, self.component_scatters())

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        masses = cast(SphereLaw, self.parts).outside_orthant(points, rng)
        return np.einsum("dcr,dcr->dr", self.weight, self._by_component(masses))

    def variance(self) -> Floats:
        within = self._by_component(cast(JointLaw, self.parts).variance())
        means = self.component_means()
        between = (means - self.mean()[:, None])[..., means.shape[-1] - within.shape[-1] :] ** 2
        return np.einsum("dcr,dcrk->drk", self.weight, within + between)

    def complete(self, vectors: Floats, rng: np.random.Generator) -> Floats:
        candidates = self._by_component(cast(JointLaw, self.parts).complete(vectors, rng))
        return _one_of(candidates, self.membership(vectors), rng)

    def component_means(self) -> Floats:
        """Mean vectors (draws, components, rows, k)."""
        return self._by_component(self.parts.mean())

    def component_scatters(self) -> Floats:
        """Scatter matrices (draws, components, rows, k, k)."""
        return self._by_component(scatter(self.parts))

    def log_joint(self, vectors: Floats) -> Floats:
        """Each component's part (draws, components, rows) of the density."""
        return np.log(np.maximum(self.weight, 1e-300)) + self.component_logpdfs(vectors)

    def component_logpdfs(self, vectors: Floats) -> Floats:
        """Log densities (draws, components, rows)."""
        return self._by_component(self.parts.logpdf(vectors))

    def _by_component(self, values: Floats) -> Floats:
        return values.reshape(*self.weight.shape[:2], *values.shape[1:])


def _one_of(candidates: Floats, chances: Floats, rng: np.random.Generator) -> Floats:
    """For each draw and row, one component's candidate."""
    cuts = chances.cumsum(axis=1)[:, :-1]
    chosen = (cuts < rng.random((len(cuts), 1, candidates.shape[2]))).sum(axis=1)
    return np.take_along_axis(candidates, chosen[:, None, :, None], axis=1)[:, 0]
