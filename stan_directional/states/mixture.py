"""A finite mixture of any family."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs.chains import Components, Sampler
from stan_directional.laws import Parameters
from stan_directional.priors import Dirichlet, Prior, require_kind
from stan_directional.states.clustering import k_means
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.states.mixture_sampler import MixtureSampler
from stan_directional.states.single import LawOf, Single
from stan_directional.variables import Variable


class Mixture(Single):
    """Each row comes from one of `count` components, whatever the other rows do."""

    template = "states/mixture.stan.j2"
    plain_template, subscript = "plain/mixture.stan.j2", "[j]"
    variables = (Variable("weight", ("component",), "Share of each component"),)

    def __init__(
        self, points: Floats, counts: Integers, count: int, given_priors: Mapping[str, Prior]
    ) -> None:
        default = _default_prior(int(counts.sum()), count)
        prior = require_kind("weight", given_priors.get("weight", default), Dirichlet)
        self.clusters, self.shape = k_means(points, counts, count), (count,)
        self._sizes = self.clusters @ counts
        self.priors, self._concentration = {"weight": prior}, prior.concentration

    def each(self, variables: list[Variable]) -> list[Variable]:
        return [v._replace(dims=("component", *v.dims)) for v in variables]

    def law(self, law_of: LawOf, parameters: Parameters) -> MixtureLaw:
        flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in parameters.items()}
        return MixtureLaw(parameters["weight"], law_of(flat))

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        return {"weight": rng.dirichlet(np.full(self.shape, self._concentration), count)}

    def stan_name(self, name: str) -> str:
        return f"{name}_each"

    def stan_data(self, by_state: list[list[Declaration]]) -> list[Declaration]:
        return [*self._own_data(len(by_state)), *self._renamed(_stacked(by_state))]

    def stan_parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        weight, *own = self.plain_parameters(by_state, rng)
        return [weight, *self._renamed(own)]

    def plain_data(self) -> list[Declaration]:
        return self._own_data(len(self.clusters))

    def plain_parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        weight = Declaration("weight", stan.Type("simplex", ("J",)), self._starting_weights(rng))
        return [weight, *_stacked(by_state)]

    def for_threads(
        self, parameters: list[Declaration], derived: list[Declaration]
    ) -> list[Declaration]:
        return parameters

    def sampler(self, components: Components, chains: range, rng: np.random.Generator) -> Sampler:
        weight = np.array([self._starting_weights(rng) for _ in chains])
        return MixtureSampler(components, weight, self._concentration)

    def from_sampler(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        return variables

    def _own_data(self, count: int) -> list[Declaration]:
        return [
            Declaration("J", stan.integer(1), count, heading="The mixture's components."),
            Declaration("weight_prior_concentration", stan.real(0), self._concentration),
        ]

    def _starting_weights(self, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(1 + self._sizes / 4)

    def _renamed(self, stacked: list[Declaration]) -> list[Declaration]:
        return [replace(own, name=self.stan_name(own.name)) for own in stacked]


def _default_prior(observations: int, components: int) -> Dirichlet:
    """Its density falls to 0 with any weight, so that a spare component does not empty and wander.

    It is worth a few observations in each component: fewer where they would count for more.
    """
    return Dirichlet(min(max(observations // (20 * components), 2), 4))


def _stacked(by_state: list[list[Declaration]]) -> list[Declaration]:
    """Each variable as an array, with an entry for each component."""
    stacked = []
    for alike in zip(*by_state, strict=True):
        values = np.array([own.value for own in alike])
        stacked.append(replace(alike[0], type=stan.array("J", alike[0].type), value=values))
    return stacked
