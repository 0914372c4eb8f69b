"""Histogram bins that rounding in the data cannot bias."""

import math

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.responses.grid import Grid

_FINEST = 1440


def round_edges(
    radians: Floats, counts: Integers, bins: int | None, grid: Grid | None = None
) -> Floats:
    """Edges over one turn. If the angles lie on a lattice, each bin has as many of its points."""
    turns = np.unique(radians / math.tau)
    usual = 12 if counts.sum() < 40 else 24 if counts.sum() < 2000 else 48
    on_lattice = (
        n for n in range(4, _FINEST + 1) if np.allclose(turns * n, np.round(turns * n), 0, 1e-4)
    )
    lattice = grid.arcs if grid else next(on_lattice, None)
    if bins is None:
        options = [n for n in range(4, 2 * usual + 1) if lattice and lattice % n == 0]
        bins = min(options or [usual], key=lambda n: abs(math.log(n / usual)))
    return math.tau * (np.arange(bins + 1) / bins - (0.5 / lattice if lattice else 0))


def shares(
    values: Floats, edges: Floats, goes_round: bool, counts: Integers | None = None
) -> Floats:
    """The share of the values in each bin, with each taken `counts` times."""
    if goes_round:
        values = edges[0] + (values - edges[0]) % math.tau
    total = len(values) if counts is None else counts.sum()
    return np.histogram(values, edges, weights=counts)[0] / total
