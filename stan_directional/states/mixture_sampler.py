"""A finite mixture of any family that has a sampler."""

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs.chains import Components, Members


class MixtureSampler:
    """Draws allocations with the latent variables integrated out.

    Given its latent length, a row could hardly move between components of different spread.
    """

    def __init__(self, components: Components, weight: Floats, concentration: float) -> None:
        self.components, self.weight, self.concentration = components, weight, concentration

    def sweep(self, rng: np.random.Generator) -> None:
        log_odds = self.components.log_density() + np.log(self.weight)[..., None]
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        members = _allocate(odds, self.components.counts, rng)
        mass = np.maximum(rng.standard_gamma(self.concentration + members.sum(axis=-1)), 1e-300)
        self.weight = mass / mass.sum(axis=1, keepdims=True)
        self.components.sweep(rng, members)

    def tune(self) -> None:
        self.components.tune()

    def parameters(self) -> dict[str, Floats]:
        return {"weight": self.weight, **self.components.parameters()}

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
