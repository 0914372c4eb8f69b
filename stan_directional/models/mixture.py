"""Finite mixtures of any family: their variables, their law, and where their chains start."""

import warnings
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import special
from scipy.cluster import vq

from stan_directional.arrays import Booleans, Floats
from stan_directional.errors import InputError, whole_number
from stan_directional.models.coefficients import require_kind
from stan_directional.models.family import Family, JointLaw, Law, Parameters, SphereLaw
from stan_directional.models.groups import terms as group_terms
from stan_directional.models.rows import Designs, distinct_rows
from stan_directional.models.variables import Variable
from stan_directional.priors import Dirichlet

WEIGHT = Variable("weight", ("component",), "Share of each component")

_CLUSTERINGS = 10


def clusters(vectors: Floats, components: object) -> Booleans:
    """Which rows (component, row) fall in each cluster, by the best of several runs of k-means."""
    count = 1 if components is None else whole_number("components", components, 1)
    if count == 1:
        return np.ones((1, len(vectors)), dtype=bool)
    rng, best, least = np.random.default_rng(0), None, np.inf
    for _ in range(_CLUSTERINGS if len(distinct_rows(vectors.round(8))[0]) >= count else 0):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty clusters, which are passed over
            centres, labels = vq.kmeans2(vectors, count, iter=30, minit="++", seed=rng)
        scatter = np.sum((vectors - centres[labels]) ** 2)
        if scatter < least and len(set(labels)) == count:
            best, least = labels, scatter
    if best is None:
        raise InputError(f"The rows do not split into {count} clusters. Use fewer components.")
    return best == np.arange(count)[:, None]


def concentration(model: Family) -> float:
    """That of the prior on the weights."""
    return require_kind("weight", model.priors["weight"], Dirichlet).concentration


def starting_weights(model: Family, rng: np.random.Generator) -> Floats:
    return rng.dirichlet(1 + model._clusters.sum(axis=1) / 4)


def each(model: Family, variables: list[Variable]) -> list[Variable]:
    """The variables with a component dimension, if the model is a mixture."""
    if model.components == 1:
        return variables
    return [v._replace(dims=("component", *v.dims)) for v in variables]


def variables(model: Family) -> list[Variable]:
    """The variables that an engine draws."""
    own = [WEIGHT] * (model.components > 1) + each(model, model._variables())
    return own + group_terms.variables(model._groups)


def law(model: Family, parameters: Parameters, designs: Designs) -> Law:
    """The response's distribution for each draw and row."""
    if model.components == 1:
        return model._law(parameters, designs)
    return MixtureLaw.of(model, parameters, designs)


@dataclass(frozen=True)
class MixtureLaw:
    """Weights (draws, components), and a law whose draws run over both."""

    weight: Floats
    parts: Law

    @classmethod
    def of(cls, model: Family, parameters: Parameters, designs: Designs) -> "MixtureLaw":
        flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in parameters.items()}
        return cls(parameters["weight"], model._law(flat, designs))

    def logpdf(self, vectors: Floats) -> Floats:
        joint = self._log_joint(vectors)
        top = joint.max(axis=1)
        return top + np.log(np.exp(joint - top[:, None]).sum(axis=1))

    def membership(self, vectors: Floats) -> Floats:
        """The probability (draws, components, rows) that each row is from each component."""
        return special.softmax(self._log_joint(vectors), axis=1)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        return _one_of(self._by_component(self.parts.rvs(rows, rng)), self.weight[..., None], rng)

    def mean(self) -> Floats:
        return np.einsum("dc,dcrk->drk", self.weight, self.component_means())

    def mean_square(self) -> Floats:
        squares = cast(SphereLaw, self.parts).mean_square()
        return np.einsum("dc,dcrk->drk", self.weight, self._by_component(squares))

    def variance(self) -> Floats:
        within = self._by_component(cast(JointLaw, self.parts).variance())
        means = self.component_means()
        between = (means - self.mean()[:, None])[..., means.shape[-1] - within.shape[-1] :] ** 2
        return np.einsum("dc,dcrk->drk", self.weight, within + between)

    def complete(self, vectors: Floats, rng: np.random.Generator) -> Floats:
        candidates = self._by_component(cast(JointLaw, self.parts).complete(vectors, rng))
        return _one_of(candidates, self.membership(vectors), rng)

    def component_means(self) -> Floats:
        """Mean vectors (draws, components, rows, k)."""
        return self._by_component(self.parts.mean())

    def _log_joint(self, vectors: Floats) -> Floats:
        log_weight = np.log(np.maximum(self.weight, 1e-300))
        return log_weight[..., None] + self._by_component(self.parts.logpdf(vectors))

    def _by_component(self, values: Floats) -> Floats:
        return values.reshape(*self.weight.shape, *values.shape[1:])


def _one_of(candidates: Floats, chances: Floats, rng: np.random.Generator) -> Floats:
    """For each draw and row, one component's candidate."""
    cuts = chances.cumsum(axis=1)[:, :-1]
    chosen = (cuts < rng.random((len(cuts), 1, candidates.shape[2]))).sum(axis=1)
    return np.take_along_axis(candidates, chosen[:, None, :, None], axis=1)[:, 0]
