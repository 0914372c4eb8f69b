"""A finite mixture of any family."""

from collections.abc import Mapping, Sequence

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs.chains import Components, Sampler, SamplerRows
from stan_directional.engines.modes.layout import AgainstLast, Layout
from stan_directional.laws import Parameters
from stan_directional.priors import Dirichlet, Prior, require_kind
from stan_directional.rows import Designs
from stan_directional.rows.means import Mean
from stan_directional.states.mixture_sampler import ConstantWeights, MixtureSampler, Weights
from stan_directional.states.several import Several
from stan_directional.states.uniform import SamplerAndUniform, Uniform
from stan_directional.variables import Variable

WEIGHT = Variable("weight", ("component",), "Share of each component")


class Mixture(Several):
    """Each row comes from one of the components, whatever the other rows do."""

    template = "states/mixture.stan.j2"
    plain_template = "plain/mixture.stan.j2"
    variables = (WEIGHT,)

    def __init__(
        self,
        clusters: Booleans,
        counts: Integers,
        given_priors: Mapping[str, Prior],
        uniform: Uniform | None = None,
        means: Sequence[Mean] = (),
    ) -> None:
        super().__init__(clusters, uniform)
        self._means = list(means) or [None] * len(clusters)
        #: The number of all the components, in Stan.
        self.size = "J + 1" if uniform else "J"
        default = _default_prior(int(counts.sum()), len(clusters))
        prior = require_kind("weight", given_priors.get("weight", default), Dirichlet)
        self.priors, self.concentration = {"weight": prior}, prior.concentration
        self._counts = counts

    @property
    def kinds(self) -> Integers:
        fitted = [self._means.index(mean) for mean in self._means]
        return np.array([*fitted, -1] if self.uniform else fitted)

    def shares(self, parameters: Parameters, designs: Designs) -> Floats:
        return parameters["weight"][..., None]

    def own_in_order(self, drawn: Parameters, order: Integers) -> dict[str, Floats]:
        return {"weight": np.take_along_axis(drawn["weight"], order, axis=1)}

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        return {"weight": rng.dirichlet(np.full(self.count, self.concentration), count)}

    def layout(self, observations: float) -> Layout:
        return AgainstLast(None, observations) if self.uniform else Layout(observations)

    def own_data(self) -> list[Declaration]:
        data = [Declaration("weight_prior_concentration", stan.real(0), self.concentration)]
        if self.uniform:
            note = "of a further, last component"
            data.append(
                Declaration("uniform_log_density", stan.real(), self.uniform.log_density, note)
            )
        return data

    def own_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        simplex = stan.Type("simplex", (self.size,))
        return [Declaration("weight", simplex, self.starting_weights(rng))]

    def sampler(
        self, components: Components, rows: SamplerRows, chains: range, rng: np.random.Generator
    ) -> Sampler:
        starts = np.array([self.starting_weights(rng) for _ in chains])
        if self.uniform:
            components = SamplerAndUniform(components, self.uniform)
        return MixtureSampler(components, self._weights_sampler(rows, starts))

    def _weights_sampler(self, rows: SamplerRows, starts: Floats) -> Weights:
        return ConstantWeights(starts, self.concentration)

    def starting_weights(self, rng: np.random.Generator) -> Floats:
        members = self.clusters
        if self.uniform:
            members = np.vstack([members, ~members.any(axis=0)])
        return rng.dirichlet(1 + members @ self._counts / 4)


def _default_prior(observations: int, components: int) -> Dirichlet:
    """Its density falls to 0 with any weight, so that a spare component does not empty and wander.

    It is worth a few observations in each component: fewer where they would count for more.
    One law beside a uniform is not spare, and the share of guesses may rightly be tiny.
    """
    if components == 1:
        return Dirichlet(1)
    return Dirichlet(min(max(observations // (20 * components), 2), 4))
