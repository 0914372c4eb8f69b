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


def sizes(group: Integers, counts: Counts) -> Floats:
    """The number of observations in each group, numbered from 0."""
    if not group.any():  # adding to one bin at a time is many times slower
        return np.array([counts.sum()], dtype=float)
    return np.bincount(group, counts).astype(float)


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
    places = np.asarray(levels) * (counts.sum() - 1)
    below, above = (values[order[rows_at(counts[order], to(places))]] for to in (np.floor, np.ceil))
    return below + (above - below) * (places % 1)


def nanmean(values: Floats, counts: Counts) -> Floats:
    return total(np.nan_to_num(values), counts) / total(1.0 - np.isnan(values), counts)


def nanstd(values: Floats, counts: Counts) -> Floats:
    return np.sqrt(nanmean((values - nanmean(values, counts)) ** 2, counts))


def projector(design: Floats, counts: Counts) -> Floats:
    """The matrix (term, row) that gives `least_squares`."""
    root = np.sqrt(counts)
    return np.linalg.pinv(design * root[:, None]) * root


def rows_at(counts: Integers, places: ArrayLike) -> Integers:
    """The row of each observation at these `places` among the repeated rows."""
    return np.searchsorted(np.cumsum(counts), np.asarray(places), side="right")


def repeated_rows(counts: Integers, most: int) -> Integers:
    """The row of each observation, or of `most` evenly spaced ones if there are more."""
    size = min(most, int(counts.sum()))
    return rows_at(counts, (np.arange(size) + 0.5) * (counts.sum() / max(size, 1)))


def noun(counts: Counts) -> str:
    """What a message calls the things that `counts` adds up."""
    return "observations" if counts.max(initial=1) > 1 else "rows"
