"""Histogram bins that rounding in the data cannot bias."""

import math

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.responses.grid import Grid
from stan_directional.units import Scale, unwrap_around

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


def column_edges(
    observed: Floats,
    counts: Integers,
    simulated: Floats,
    scale: Scale,
    is_prior: bool,
    grid: Grid | None,
) -> Floats:
    """Over a whole turn, or else over the data and nearly all that is simulated."""
    if scale.goes_round:
        centre = np.angle(counts @ np.exp(1j * observed))
        observed, simulated = (unwrap_around(x, centre) for x in (observed, simulated))
    low, high = np.quantile(simulated, [0.05, 0.95] if is_prior else [0.002, 0.998])
    low, high = min(low, observed.min()), max(high, observed.max())
    if scale.start is not None and high - low > math.pi:
        edges = round_edges(observed, counts, None, grid)
        return edges + (edges[1] - edges[0]) * round(scale.start * (len(edges) - 1))
    count = int(np.clip(round(2.5 * counts.sum() ** (1 / 3)), 8, 40))
    distinct = np.unique(observed)
    step = grid.width if grid else np.diff(distinct).min(initial=np.inf)
    steps = (distinct - distinct[0]) / step
    if not grid and (len(distinct) < 3 or not np.allclose(steps, np.round(steps), 0, 1e-3)):
        return np.linspace(low - 1e-6 * (high - low), high + 1e-6 * (high - low), count + 1)
    width = step * max(1, round((high - low) / count / step))  # whole steps of the rounding
    low = distinct[0] - step / 2 - width * math.ceil((distinct[0] - low) / width)
    return low + width * np.arange(math.floor((high - low) / width + 1e-6) + 2)


def shares(
    values: Floats, edges: Floats, goes_round: bool, counts: Integers | None = None
) -> Floats:
    """The share of the values in each bin, with each taken `counts` times."""
    if goes_round:
        values = edges[0] + (values - edges[0]) % math.tau
    total = len(values) if counts is None else counts.sum()
    return np.histogram(values, edges, weights=counts)[0] / total
