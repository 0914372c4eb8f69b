"""A finite mixture of any family that has a sampler."""

from typing import Protocol

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs.chains import Components, Members
from stan_directional.engines.gibbs.conjugate import dirichlet
from stan_directional.states.log_odds_sampler import LogOddsSampler


class Weights(Protocol):
    """A mixture's weights in each chain."""

    def logs(self) -> Floats:
        """Their logarithms (chain, component, row or 1), up to a constant in each row."""

    def update(self, members: Members, rng: np.random.Generator) -> None:
        """Given the allocations."""

    def tune(self) -> None:
        """Learn from the last update."""

    def parameters(self) -> dict[str, Floats]:
        """The variables to report."""


class ConstantWeights:
    def __init__(self, weight: Floats, concentration: float) -> None:
        self.weight, self._concentration = weight, concentration

    def logs(self) -> Floats:
        return np.log(self.weight)[..., None]

    def update(self, members: Members, rng: np.random.Generator) -> None:
        self.weight = dirichlet(self._concentration + members.sum(axis=-1, dtype=float), rng)

    def tune(self) -> None:
        """There is nothing to tune."""

    def parameters(self) -> dict[str, Floats]:
        return {"weight": self.weight}


class VaryingWeights:
    def __init__(self, odds: LogOddsSampler) -> None:
        self.odds = odds

    def logs(self) -> Floats:
        against_last = self.odds.by_row
        return np.insert(against_last, against_last.shape[1], 0, axis=1)

    def update(self, members: Members, rng: np.random.Generator) -> None:
        self.odds.update(self.odds.totals(members)[:, None], rng)

    def tune(self) -> None:
        self.odds.tune()

    def parameters(self) -> dict[str, Floats]:
        return {"weight_coef": self.odds.coefficients}


class MixtureSampler:
    """Draws allocations with the latent variables integrated out.

    Given its latent length, a row could hardly move between components of different spread.
    """

    def __init__(self, components: Components, weights: Weights) -> None:
        self.components, self.weights = components, weights

    def sweep(self, rng: np.random.Generator) -> None:
        log_odds = self.components.log_density() + self.weights.logs()
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        members = _allocate(odds, self.components.counts, rng)
        self.weights.update(members, rng)
        self.components.sweep(rng, members)

    def tune(self) -> None:
        self.components.tune()
        self.weights.tune()

    def parameters(self) -> dict[str, Floats]:
        return self.weights.parameters() | self.components.parameters()

    def latent(self) -> dict[str, Floats]:
        return self.components.latent()


def _allocate(odds: Floats, counts: Integers | None, rng: np.random.Generator) -> Members:
    """Each observation chooses its own component, so a counted row is shared among them."""
    if counts is not None:
        return rng.multinomial(counts, (odds / odds.sum(axis=1, keepdims=True)).mT).mT
    running = odds.cumsum(axis=1)
    total = running[:, -1:]
    chosen = (running < total * rng.random(total.shape)).sum(axis=1, keepdims=True)
    return chosen == np.arange(odds.shape[1])[:, None]
