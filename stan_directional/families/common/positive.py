"""Priors on one positive number, in the form that positive_prior.stanfunctions takes."""

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.errors import InputError
from stan_directional.priors import Gamma, InverseGamma, LogNormal, Prior
from stan_directional.terms.priors import broadcast_argument


def numbers(name: str, prior: Prior) -> list[float]:
    match prior:
        case LogNormal(loc, scale):
            return [0.0, 0.0, 0.0, loc, scale**-2]
        case Gamma(shape, rate):
            return [*single_numbers(name, shape, rate), 0.0, 0.0, 0.0]
        case InverseGamma(shape, scale):
            power, size = single_numbers(name, shape, scale)
            return [-power, 0.0, size, 0.0, 0.0]
    raise InputError(
        f"The prior on {name} must be sd.priors.LogNormal, Gamma or InverseGamma, not {prior!r}."
    )


def plain_data(name: str, prior: Prior) -> list[Declaration]:
    """The prior's arguments, for a plain program."""
    return [
        Declaration(
            f"{name}_prior_{own}", stan.real(None if own == "loc" else 0), float(np.ravel(x)[0])
        )
        for own, x in prior.arguments().items()
    ]


def log_density(own: Floats, log: Floats) -> Floats:
    """Of the number's logarithm, up to a constant, given its `numbers` (..., 5)."""
    power, rate, scale, loc, precision = own.T
    return (
        power * log - rate * np.exp(log) - scale * np.exp(-log) - precision * (log - loc) ** 2 / 2
    )


def slope(own: Floats, log: Floats) -> Floats:
    """The derivative of `log_density`."""
    power, rate, scale, loc, precision = own.T
    return power - rate * np.exp(log) + scale * np.exp(-log) - precision * (log - loc)


def draw(own: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Random values of the number, given its `numbers`."""
    power, rate, scale, loc, precision = own
    if precision:
        return rng.lognormal(loc, precision**-0.5, shape)
    return rng.gamma(power, 1 / rate, shape) if rate else scale / rng.gamma(-power, 1, shape)


def single_numbers(name: str, *values: ArrayLike) -> list[float]:
    """A prior's arguments, each of which must be one number."""
    return [float(broadcast_argument(name, x, (1,), "one number")[0]) for x in values]
