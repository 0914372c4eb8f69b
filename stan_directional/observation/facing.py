"""Choosing the ends of axes so that they face alike, and a family of directions can fit them."""

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, dot, unit
from stan_directional.rows import Rows
from stan_directional.stats._scatter import principal_axis

_STARTS, _STEPS, _ROUNDS_FOR_GROUPS = 8, 40, 10
#: How much closer to the rows, in mean squared cosine, a random start must end to be preferred.
_CLEARLY_CLOSER = 0.01


def facing_alike(data: Rows, clusters: Booleans) -> Rows:
    """The rows, each at the end nearer to a rough fit of mu's formula to its cluster."""
    response, mu = data.response, data.predictors["mu"]
    vectors = response.canonical(data.vectors)
    for rows in clusters:
        own, counts = vectors[rows], data.counts[rows]
        axes = response.canonical(principal_axis(weighted.products(own, own, counts)))
        if not mu.is_constant:
            axes = _regression(own, mu.rotated[rows], counts, axes)
        vectors[rows] = towards(own, axes)
    data = data.with_vectors(vectors)
    for _ in range(_ROUNDS_FOR_GROUPS):
        if data.group_means is None or (dot(data.vectors, data.group_means) >= 0).all():
            break
        data = data.with_vectors(towards(data.vectors, data.group_means))
    return data


def towards(vectors: Floats, poles: Floats) -> Floats:
    """The ends that lie within a right angle of the poles."""
    return np.where(dot(vectors, poles)[..., None] < -1e-12, -vectors, vectors)


def _regression(vectors: Floats, basis: Floats, counts: Integers, overall: Floats) -> Floats:
    """Each row's fitted axis, as the direction of a linear predictor.

    For a factor, the steps are the power method for each level's principal axis. The first start
    is the `overall` axis; random ones can find a predictor that turns far from it.
    """
    root = np.sqrt(counts)
    projector = np.linalg.pinv(basis * root[:, None]) * root
    noise = np.random.default_rng(0).standard_normal((_STARTS, basis.shape[1], len(overall)))
    axes: Floats = basis @ noise
    axes[0] = overall + 1e-6 * axes[0]  # so that no level is left exactly at right angles
    for _ in range(_STEPS):
        axes = unit(axes + 1e-12 * overall)
        axes = basis @ (projector @ (vectors * dot(vectors, axes)[..., None]))
    closeness = dot(vectors, unit(axes + 1e-12 * overall)) ** 2 @ counts / counts.sum()
    closeness[0] += _CLEARLY_CLOSER
    return axes[closeness.argmax()]
