"""What mixtures and hidden Markov models share: each state has its own copy of the family."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.modes.layout import Layout
from stan_directional.laws import Parameters
from stan_directional.rows import Designs
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.states.single import LawOf, Single
from stan_directional.states.uniform import LawsAndUniform, Uniform
from stan_directional.terms.base import offset_name
from stan_directional.variables import Variable


class Several(Single, ABC):
    """A subclass says how rows come to be in one state or another."""

    subscript = "[j]"

    def __init__(self, clusters: Booleans, uniform: Uniform | None = None) -> None:
        self.clusters, self.shape = clusters, (len(clusters),)
        self.uniform, self.count = uniform, len(clusters) + bool(uniform)
        self.priors = {}

    @abstractmethod
    def shares(self, parameters: Parameters, designs: Designs) -> Floats:
        """The probability (draw, state, row or 1) of each state, knowing nothing of other rows."""

    @abstractmethod
    def layout(self, observations: float) -> Layout:
        """How its own parameters go with the states, for the search for modes."""

    @abstractmethod
    def own_data(self) -> list[Declaration]:
        """The numbers in its priors."""

    @abstractmethod
    def own_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        """In Stan, with random starting values that suit the clusters."""

    @abstractmethod
    def own_in_order(self, drawn: Parameters, order: Integers) -> dict[str, Floats]:
        """Its variables and those of its terms, as `in_order` has them."""

    def in_order(self, drawn: Parameters, order: Integers) -> dict[str, Floats]:
        """The same laws, where state j of each draw is its former state ``order[draw, j]``."""
        draw, own = np.arange(len(order))[:, None], self.own_in_order(drawn, order)
        fitted = order[:, : len(self.clusters)]
        return {name: own[name] if name in own else x[draw, fitted] for name, x in drawn.items()}

    @property
    def kinds(self) -> Integers:
        """A number for each state. Those with the same could trade labels, and no others."""
        return np.zeros(self.count, dtype=np.intp)

    def order_by(self, keys: Floats) -> Integers:
        """The order in which `keys` (..., state) rise among the states of each kind."""
        order = np.lexsort([keys, np.broadcast_to(self.kinds, keys.shape)])
        return order[..., np.argsort(np.argsort(self.kinds, kind="stable"))]

    def each(self, variables: list[Variable]) -> list[Variable]:
        return [v._replace(dims=(self.fitted_dim, *v.dims)) for v in variables]

    def flat(self, parameters: Parameters) -> Parameters:
        shared = {variable.name for variable in self.variables}
        for term in self.terms:
            shared |= {offset_name(term.parameter), *(v.name for v in term.variables.values())}
        each = {name: x for name, x in parameters.items() if name not in shared}
        return {name: x.reshape(len(x) * x.shape[1], *x.shape[2:]) for name, x in each.items()}

    def law(self, law_of: LawOf, parameters: Parameters, designs: Designs) -> MixtureLaw:
        parts = law_of(self.flat(parameters))
        if self.uniform:
            parts = LawsAndUniform(parts, len(self.clusters), self.uniform)
        return MixtureLaw(self.shares(parameters, designs), parts)

    def stan_name(self, name: str) -> str:
        return f"{name}_each"

    def stan_data(self, by_state: list[list[Declaration]]) -> list[Declaration]:
        return [self._count(len(by_state)), *self.own_data(), *self._renamed(stacked(by_state))]

    def for_each(self, datum: Declaration) -> Declaration:
        """With a copy for each state."""
        return self._renamed(stacked([[datum]] * len(self.clusters)))[0]

    def stan_parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        return [*self.own_parameters(rng), *self._renamed(stacked(by_state))]

    def for_threads(
        self, parameters: list[Declaration], derived: list[Declaration]
    ) -> list[Declaration]:
        return parameters

    def from_sampler(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        return variables

    def _count(self, count: int) -> Declaration:
        return Declaration("J", stan.integer(1), count, heading=f"The number of {self.dim}s.")

    def _renamed(self, declarations: list[Declaration]) -> list[Declaration]:
        return [replace(own, name=self.stan_name(own.name)) for own in declarations]


def stacked(by_state: list[list[Declaration]]) -> list[Declaration]:
    """Each variable as an array, with an entry for each state."""
    arrays = []
    for alike in zip(*by_state, strict=True):
        values = np.array([own.value for own in alike])
        arrays.append(replace(alike[0], type=stan.array("J", alike[0].type), value=values))
    return arrays
