"""The continuous ranked probability score, E d(X, y) − E d(X, X′) / 2, for any distance d."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats, length
from stan_directional.errors import InputError
from stan_directional.stats import _checks
from stan_directional.units import Units

_PAIRS = 20_000


def crps(draws: ArrayLike, observed: ArrayLike, units: str | float | None = None) -> Floats:
    """The CRPS of each observed value, in its own units. Lower is better.

    Parameters
    ----------
    draws
        Predictive draws whose last axis runs over the rows, such as a variable of
        ``model.predict``.
    observed
        A value for each row.
    units
        For angles, their units: distance is then the shorter arc. Omit it for linear values.
    """
    predicted, actual = _checks.finite("draws", draws), _checks.finite("observed", observed)
    if actual.ndim != 1 or predicted.shape[-1:] != actual.shape or predicted.size <= actual.size:
        raise InputError(
            f"draws {predicted.shape} must hold two or more draws of each of the observed values "
            f"{actual.shape}, with the rows on the last axis."
        )
    predicted = predicted.reshape(-1, len(actual))
    if units is None:
        return kernel_score(predicted, actual, lambda a, b: np.abs(a - b))
    half = Units.of(units, clocks=True).period / 2
    return kernel_score(predicted, actual, lambda a, b: np.abs((a - b + half) % (2 * half) - half))


def arc(a: Floats, b: Floats) -> Floats:
    """The shortest path between rows (..., sphere, k) of unit vectors."""
    return length(2 * np.arctan2(length(a - b), length(a + b)))


def between_axes(a: Floats, b: Floats) -> Floats:
    """On the circle, the angle between two axes (..., k); and on a sphere, its sine.

    There the angle itself would not give a proper score.
    """
    apart, together = length(a - b), length(a + b)
    if a.shape[-1] > 2:
        return apart * together / 2
    return 2 * np.arctan2(np.minimum(apart, together), np.maximum(apart, together))


def kernel_score(
    draws: Floats, observed: Floats, distance: Callable[[Floats, Floats], Floats]
) -> Floats:
    """The score of each row from draws (draw, row, ...), using every pair of draws if few."""
    count = len(draws)
    steps = min(count - 1, max(1, _PAIRS // count))
    shifts = np.arange(1, steps + 1) * count // (steps + 1)
    between = sum(distance(draws, np.roll(draws, shift, axis=0)).mean(axis=0) for shift in shifts)
    return distance(draws, observed).mean(axis=0) - between / (2 * steps)
