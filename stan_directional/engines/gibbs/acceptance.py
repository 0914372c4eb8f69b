"""The Metropolis-Hastings test."""

import numpy as np

from stan_directional.arrays import Booleans, Floats


def accept(gain: Floats, rng: np.random.Generator) -> Booleans:
    """Which proposals to take, given the logs of their acceptance ratios. NaN is refused."""
    return gain > -rng.standard_exponential(gain.shape)
