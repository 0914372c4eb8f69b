"""Statistics of rows that each stand for several observations.

Each function gives, without repeating any row, what NumPy gives for the repeated rows. The rows are
along the first axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats, Integers

#: How many observations each row stands for. Means and moments also take other weights.
Counts = Integers | Floats


def total(values: Floats, counts: Counts) -> Floats:
    return np.tensordot(counts, values, 1)[()]


def mean(values: Floats, counts: Counts) -> Floats:
    return total(values, counts) / counts.sum()


def variance(values: Floats, counts: Counts, ddof: int = 0) -> Floats:
    return total((values - mean(values, counts)) ** 2, counts) / (counts.sum() - ddof)


def std(values: Floats, counts: Counts, ddof: int = 0) -> Floats:
    return np.sqrt(variance(values, counts, ddof))


def products(first: Floats, second: Floats, counts: Counts) -> Floats:
    """The matrix `first.T @ second`."""
    return (first.T * counts) @ second


def least_squares(design: Floats, values: Floats, counts: Counts) -> Floats:
    """The coefficients of `values` (row, ...) on `design`."""
    root = np.sqrt(counts)
    return np.linalg.lstsq((design.T * root).T, (values.T * root).T)[0]


def quantile(values: Floats, counts: Integers, levels: ArrayLike) -> Floats:
    """Of one value for each row."""
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    places = np.asarray(levels) * (ends[-1] - 1)
    below, above = (
        values[order[np.searchsorted(ends, place, side="right")]]
        for place in (np.floor(places), np.ceil(places))
    )
    return below + (above - below) * (places % 1)
