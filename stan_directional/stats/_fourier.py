"""The law on the circle whose log density is a Fourier series, up to a constant.

`coefficients` (..., wave) are those of cos θ, sin θ, cos 2θ, sin 2θ and so on.
"""

import functools

import numpy as np

from stan_directional.arrays import Floats, Integers, blocks, pair_lengths, pair_vectors

# The trapezoid rule has so many nodes for each harmonic. Its error falls faster than any power.
_NODES_PER_HARMONIC, _FEWEST_NODES = 6, 144
_MOST_ROUNDS = 2000


def waves(vectors: Floats, harmonics: int) -> Floats:
    """The series' terms (..., wave) at unit vectors (..., 2)."""
    turn = vectors[..., :1] + 1j * vectors[..., 1:]
    return np.cumprod(turn.repeat(harmonics, axis=-1), axis=-1).view(float)


def orders(harmonics: int) -> Integers:
    """Each wave's number of cycles in a turn."""
    return np.arange(1, harmonics + 1).repeat(2)


@functools.cache
def grid(harmonics: int, shift: float = 0.0) -> Floats:
    """The waves (wave, node) at evenly spaced nodes, the first of which is `shift` steps from 0."""
    count = max(_NODES_PER_HARMONIC * harmonics, _FEWEST_NODES)
    angles = (np.arange(count) + shift) * 2 * np.pi / count
    values = waves(pair_vectors(angles[:, None]), harmonics).T.copy()
    values.flags.writeable = False
    return values


def masses(heights: Floats) -> tuple[Floats, Floats]:
    """From a series' values (..., node), each node's probability and the log normaliser."""
    top = heights.max(axis=-1, keepdims=True)
    weights = np.exp(heights - top)
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (top + np.log(total * 2 * np.pi / heights.shape[-1]))[..., 0]


def integrals(coefficients: Floats) -> tuple[Floats, Floats]:
    """The mean vector (..., 2), and the log normaliser."""
    flat, nodes = coefficients.reshape(-1, coefficients.shape[-1]), _grid_for(coefficients)
    mean, log = np.empty((len(flat), 2)), np.empty(len(flat))
    for block in blocks(len(flat), 8 * nodes.shape[1]):
        mass, log[block] = masses(flat[block] @ nodes)
        mean[block] = mass @ nodes[:2].T
    return mean.reshape(*coefficients.shape[:-1], 2), log.reshape(coefficients.shape[:-1])


def rvs(coefficients: Floats, which: Integers, rng: np.random.Generator) -> Floats:
    """Exact draws of angles, one for each of `which`: a row of `coefficients` (law, wave)."""
    angles, nodes = np.empty(len(which)), _grid_for(coefficients)
    for block in blocks(len(coefficients), nodes.shape[1]):
        own = (which >= block.start) & (which < block.stop)
        angles[own] = _by_rejection(coefficients[block], which[own] - block.start, rng)
    return angles


def _by_rejection(coefficients: Floats, which: Integers, rng: np.random.Generator) -> Floats:
    """Between two nodes, a series exceeds the higher by no more than its curvature allows."""
    heights = coefficients @ _grid_for(coefficients)
    count, curvature = heights.shape[1], orders(coefficients.shape[1] // 2)[::2] ** 2
    step = 2 * np.pi / count
    margin = pair_lengths(coefficients) @ curvature * step**2 / 8
    ceiling = np.maximum(heights, np.roll(heights, -1, axis=1)) + margin[:, None]
    # With each law's number added, one search serves them all.
    ends = (masses(ceiling)[0].cumsum(axis=1).clip(0, 1) + np.arange(len(heights))[:, None]).ravel()
    powers = (coefficients[:, ::2] - 1j * coefficients[:, 1::2]).T[::-1].copy()

    angles, left = np.empty(len(which)), np.arange(len(which))
    for _ in range(_MOST_ROUNDS):
        if not len(left):
            return angles
        law = which[left]
        cell = (ends.searchsorted(law + rng.random(len(left))) - law * count).clip(0, count - 1)
        angles[left] = (cell + rng.random(len(left))) * step
        turn, series = np.exp(1j * angles[left]), np.zeros(len(left), dtype=complex)
        for power in powers:  # Horner's rule
            series += power[law]
            series *= turn
        left = left[series.real - ceiling[law, cell] < -rng.standard_exponential(len(left))]
    raise ArithmeticError("a smooth density has a peak that is too narrow to draw from")


def _grid_for(coefficients: Floats) -> Floats:
    return grid(coefficients.shape[-1] // 2)
