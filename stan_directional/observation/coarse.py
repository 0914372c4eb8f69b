"""What rounded rows show before any fit: how coarse they are, and a stand-in for pilot fits."""

import itertools
from dataclasses import replace

import numpy as np

from stan_directional import tables, weighted
from stan_directional.arrays import Booleans, Floats, Integers, pair_angles
from stan_directional.observation.nodes import turned
from stan_directional.rows import Rows, distinct_rows
from stan_directional.units import unwrap_around

#: Where in their arc successive equal observations are put, as shares of its width.
_PLACES = (0.0, 0.25, -0.25)
#: Rounded rows cannot show that they are tighter than this share of an arc.
_TIGHTEST = 1 / 8


def widths(data: Rows) -> tuple[float, ...]:
    """Of each angle's arcs in radians, or 0 if it is exact."""
    angles = data.response.directional_part()
    assert angles is not None
    return tuple(grid.width if grid else 0.0 for grid in angles.grids())


def coarseness(data: Rows, clusters: Booleans) -> float:
    """The most standard deviations that an arc spans, in any cluster, by Sheppard's correction."""
    mu, most = data.predictors.get("mu"), 0.0
    basis = mu.rotated if mu else np.ones((len(data.table), 1))
    for (angle, width), cluster in itertools.product(enumerate(widths(data)), clusters):
        pairs = data.aligned[:, 2 * angle : 2 * angle + 2]
        rows = cluster & ~np.isnan(pairs[:, 0])
        if width and rows.any():
            own, counts = pairs[rows], data.counts[rows]
            fitted = basis[rows] @ weighted.least_squares(basis[rows], own, counts)
            gaps = unwrap_around(pair_angles(own) - pair_angles(fitted), np.zeros(()))
            variance = float(weighted.mean(gaps[:, 0] ** 2, counts)) / width**2 - 1 / 12
            most = max(most, max(variance, _TIGHTEST**2) ** -0.5)
    return most


def spread_out(data: Rows, clusters: Booleans) -> tuple[Rows, Booleans]:
    """The rows with equal observations spread within their arc in `aligned`, and their clusters.

    A pilot fit would otherwise collapse onto them. A counted row is split, and its further parts
    follow the fitted rows. Neither the rows' order nor their counting changes the outcome.
    """
    own_widths = widths(data)
    places = np.array(list(itertools.product(_PLACES, repeat=len(own_widths))))
    before = _observations_before(data)
    steps = np.arange(len(places))[:, None]
    sizes = (data.counts - steps + len(places) - 1) // len(places)  # of each row's parts
    step, row = np.nonzero(sizes)
    if len(row) > len(data.counts):
        data = data.with_rows(row, sizes[step, row])
    turns = places[(before[row] + step) % len(places)] * own_widths
    return replace(data, aligned=turned(data.aligned, turns)), clusters[:, row]


def _observations_before(data: Rows) -> Integers:
    """How many come before each row's own, in the order of their values and then covariates."""
    keys = [predictor.key for predictor in data.predictors.values()]
    order = np.lexsort(np.hstack([data.vectors.round(9), *keys]).T[::-1])
    before = np.empty_like(data.counts)
    before[order] = np.cumsum(data.counts[order]) - data.counts[order]
    return before


def within_arcs(data: Rows, most: int) -> str:
    """Words for any rows that share a spread, and for each mean span so many arcs at most."""
    mu = data.predictors.get("mu")
    nothing = np.zeros((len(data.table), 1))
    first, with_own_mean = distinct_rows(mu.key if mu else nothing)
    if mu and len(first) > len(mu.terms) and not mu.groups:  # a curve may not reach every arc
        with_own_mean = np.zeros_like(with_own_mean)
    with_own_spread = np.zeros_like(with_own_mean)
    for name, predictor in data.predictors.items():
        first, setting = distinct_rows(predictor.key)
        if name != "mu" and len(first) == len(predictor.terms):
            with_own_spread = distinct_rows(np.column_stack([with_own_spread, setting]) * 1.0)[1]
    cells = distinct_rows(np.column_stack([with_own_mean, with_own_spread]) * 1.0)[1]
    for column, grid in enumerate(data.response.grids()):
        if grid is None:
            continue
        arcs = grid.arcs // 2 if data.response.axial else grid.arcs
        is_wide = _spans(data.values[:, column] / grid.step, arcs, cells) > most
        is_tight = np.bincount(with_own_spread, is_wide)[with_own_spread] == 0
        if is_tight.any():
            where = "" if is_tight.all() else f" in {tables.name_rows(data.table.index[is_tight])}"
            return f"The values of {data.response.columns[column]!r}{where}"
    return ""


def _spans(points: Floats, arcs: int, cells: Integers) -> Floats:
    """For each row, how many of a circle's `arcs` its cell's points span."""
    seen = ~np.isnan(points)
    low, high, origin = np.zeros((3, cells.max() + 1))
    origin[cells[seen]] = points[seen]
    gaps = (np.round(points - origin[cells])[seen] + arcs // 2) % arcs - arcs // 2
    np.minimum.at(low, cells[seen], gaps)
    np.maximum.at(high, cells[seen], gaps)
    return (1 + high - low)[cells]
