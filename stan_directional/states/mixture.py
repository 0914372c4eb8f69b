"""A finite mixture of any family."""

from collections.abc import Mapping

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs.chains import Components, Sampler, SamplerRows
from stan_directional.engines.modes.layout import Layout
from stan_directional.laws import Parameters
from stan_directional.priors import Dirichlet, Prior, require_kind
from stan_directional.rows import Designs
from stan_directional.states.mixture_sampler import ConstantWeights, MixtureSampler
from stan_directional.states.several import Several, stacked
from stan_directional.variables import Variable

WEIGHT = Variable("weight", ("component",), "Share of each component")


class Mixture(Several):
    """Each row comes from one of the components, whatever the other rows do."""

    template = "states/mixture.stan.j2"
    plain_template = "plain/mixture.stan.j2"
    variables = (WEIGHT,)

    def __init__(
        self, clusters: Booleans, counts: Integers, given_priors: Mapping[str, Prior]
    ) -> None:
        super().__init__(clusters)
        default = _default_prior(int(counts.sum()), len(clusters))
        prior = require_kind("weight", given_priors.get("weight", default), Dirichlet)
        self.priors, self.concentration = {"weight": prior}, prior.concentration
        self._counts = counts

    def shares(self, parameters: Parameters, designs: Designs) -> Floats:
        return parameters["weight"][..., None]

    def own_in_order(self, drawn: Parameters, order: Integers) -> dict[str, Floats]:
        return {"weight": np.take_along_axis(drawn["weight"], order, axis=1)}

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        return {"weight": rng.dirichlet(np.full(self.shape, self.concentration), count)}

    def layout(self, observations: float) -> Layout:
        return Layout(observations)

    def own_data(self) -> list[Declaration]:
        return [Declaration("weight_prior_concentration", stan.real(0), self.concentration)]

    def own_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        return [Declaration("weight", stan.Type("simplex", ("J",)), self.starting_weights(rng))]

    def plain_data(self) -> list[Declaration]:
        return [self._count(len(self.clusters)), *self.own_data()]

    def plain_parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        return [*self.own_parameters(rng), *stacked(by_state)]

    def sampler(
        self, components: Components, rows: SamplerRows, chains: range, rng: np.random.Generator
    ) -> Sampler:
        weight = np.array([self.starting_weights(rng) for _ in chains])
        return MixtureSampler(components, ConstantWeights(weight, self.concentration))

    def starting_weights(self, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(1 + self.clusters @ self._counts / 4)


def _default_prior(observations: int, components: int) -> Dirichlet:
    """Its density falls to 0 with any weight, so that a spare component does not empty and wander.

    It is worth a few observations in each component: fewer where they would count for more.
    """
    return Dirichlet(min(max(observations // (20 * components), 2), 4))
