"""The clusters from which a mixture's components start."""

import numpy as np
from scipy.cluster import vq

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError
from stan_directional.rows import distinct_rows, means_by

_RUNS, _STEPS = 10, 30


def k_means(points: Floats, counts: Integers, clusters: int) -> Booleans:
    """Which rows (cluster, row) fall in each cluster, by the best of several runs."""
    rng, best, least = np.random.default_rng(0), None, np.inf
    for _ in range(_RUNS if len(distinct_rows(points.round(8))[0]) >= clusters else 0):
        centres = _scattered_centres(points, counts, clusters, rng)
        for _ in range(_STEPS):
            labels = vq.vq(points, centres, check_finite=False)[0]
            filled, numbers = np.unique(labels, return_inverse=True)
            centres[filled] = means_by(points, numbers, counts)
        scatter = float(np.sum(counts @ (points - centres[labels]) ** 2))
        if scatter < least * (1 - 1e-9) and len(filled) == clusters:
            best, least = labels, scatter
    if best is None:
        raise InputError(f"The rows do not split into {clusters} clusters. Use fewer components.")
    return best == np.arange(clusters)[:, None]


def _scattered_centres(
    points: Floats, counts: Integers, clusters: int, rng: np.random.Generator
) -> Floats:
    """k-means++: an observation's chance is its squared distance from the centres so far."""
    chosen = [int(weighted.rows_at(counts, rng.integers(counts.sum())))]
    while len(chosen) < clusters:
        squares = ((points - points[chosen][:, None]) ** 2).sum(axis=-1).min(axis=0)
        chances = np.cumsum(counts * squares)
        chosen.append(int(np.searchsorted(chances, rng.uniform() * chances[-1])))
    return points[chosen]
