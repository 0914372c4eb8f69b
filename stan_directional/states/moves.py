"""Transition matrices, and the log odds of each move against staying."""

import itertools

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers
from stan_directional.states.filtering import LEAST_CHANCE


def labels(count: int) -> list[str]:
    """Of the moves, in the order of the log odds: first those out of state 0."""
    return [f"{i} -> {j}" for i, j in itertools.permutations(range(count), 2)]


def matrices(log_odds: Floats, count: int) -> Floats:
    """Transition matrices (..., state, next state), from log odds (..., move)."""
    square = np.zeros((*log_odds.shape[:-1], count, count))
    square[..., ~np.eye(count, dtype=bool)] = log_odds
    return np.maximum(special.softmax(square, axis=-1), LEAST_CHANCE)


def log_odds(transition: Floats) -> Floats:
    """The reverse of `matrices`."""
    logs = np.log(np.maximum(transition, LEAST_CHANCE))
    against_staying = logs - logs.diagonal(0, -2, -1)[..., None]
    return against_staying[..., ~np.eye(logs.shape[-1], dtype=bool)]


def sources(order: Integers) -> Integers:
    """For each move (..., move), its number before the states were put in this `order`."""
    count = order.shape[-1]
    start, end = (order[..., own] for own in np.nonzero(~np.eye(count, dtype=bool)))
    return start * (count - 1) + end - (end > start)
