"""What stands in for the mean vector when rows are axes, and which of its ends is reported."""

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from stan_directional.arrays import Floats, Integers, dot, pair_angles, pair_vectors, unit
from stan_directional.formulas import Predictor
from stan_directional.laws import Parameters
from stan_directional.observation.facing import towards
from stan_directional.responses import Direction
from stan_directional.responses.base import upper_side
from stan_directional.rows import distinct_rows
from stan_directional.specification import Specification
from stan_directional.stats import _scatter


def resultant(scatter: Floats) -> Floats:
    """The length of the mean vector of directions with the same spread."""
    return np.exp(-0.5 * _scatter.spread(scatter) ** 2)


def mean_vectors(scatter: Floats, over: tuple[int, ...] = (0,)) -> Floats:
    """Vectors along the principal axes, of length `resultant`, and `aligned`."""
    return aligned(_scatter.principal_axis(scatter), over) * resultant(scatter)[..., None]


def aligned(axes: Floats, over: tuple[int, ...] = (0,)) -> Floats:
    """The draws, along the axes `over`, face alike, and their mean is at the `canonical` end.

    So an interval can run across the horizon.
    """
    axes = towards(axes, _shared_axis(axes, over))
    return axes * upper_side(axes.mean(over, keepdims=True))


def nearer_end(vectors: Floats, others: Floats) -> Floats:
    """Draws (draw, ..., k) of axes, all reversed if they then face the `others` on average."""
    means = (unit(x + 1e-300).mean(axis=0) for x in (vectors, others))
    return np.where(dot(*means)[..., None] < 0, -vectors, vectors)


def leading_pair(scatter: Floats) -> Floats:
    """Draws (draw, ..., 2) of a vector that is 0 where no one axis leads the others.

    It is the mean doubled angle in the plane of the two axes that lead on average.
    """
    plane = np.linalg.eigh(scatter.mean(axis=0))[1][..., -2:]
    within = plane.mT @ scatter @ plane
    return np.stack([within[..., 1, 1] - within[..., 0, 0], 2 * within[..., 0, 1]], axis=-1)


def at_one_end(model: Specification, variables: Parameters) -> Parameters:
    """Draws (chain, draw, ...) with mu reversed wherever that keeps the law and faces them alike.

    Each level of a factor can be reversed by itself.
    """
    mu = model.data.predictors.get("mu")
    if not (mu and model.response.axial and model.family.is_reversible) or mu.groups:
        return variables
    values = variables[mu.variable]
    if not mu.is_constant:
        return {**variables, mu.variable: coefficients_at_one_end(values, mu, model.response)}
    is_angle = next(v.angle for v in model.family.variables() if v.name == mu.variable)
    vectors = pair_vectors(values[..., None]) if is_angle else values
    vectors = towards(vectors, _shared_axis(unit(vectors), (0, 1)))
    vectors = vectors * upper_side(unit(vectors).mean((0, 1), keepdims=True))
    return {**variables, mu.variable: pair_angles(vectors)[..., 0] if is_angle else vectors}


def coefficients_at_one_end(coefficients: Floats, mu: Predictor, response: Direction) -> Floats:
    """Draws (chain, draw, ..., term, axis) of a predictor whose sign does not matter."""
    anchors, blocks = _independent_blocks(mu)
    at_anchors = anchors @ coefficients
    for block in np.unique(blocks):
        own = at_anchors[..., blocks == block, :]
        flat: Floats = own.reshape(*own.shape[:-2], -1)
        flat = towards(flat, _shared_axis(unit(flat), (0, 1)))
        at_anchors[..., blocks == block, :] = flat.reshape(own.shape)
    means = unit(at_anchors).mean((0, 1))
    overall = response.canonical(_scatter.principal_axis(means.mT @ means))
    agreement = dot(means, overall[..., None, :]) @ (blocks[:, None] == blocks)
    return np.linalg.solve(anchors, np.where(agreement[..., None] < 0, -at_anchors, at_anchors))


def _independent_blocks(mu: Predictor) -> tuple[Floats, Integers]:
    """Rows of the design that fix the coefficients, and a number for each.

    The predictor can be reversed at the rows of one number, since no row depends on two numbers.
    """
    settings = mu.matrix[distinct_rows(mu.matrix)[0]]
    pivots = linalg.qr((settings @ mu.rotation).T, mode="r", pivoting=True)[1]
    anchors = settings[pivots[: len(mu.terms)]]
    depends = np.abs(np.linalg.solve(anchors.T, settings.T)) > 1e-8
    return anchors, csgraph.connected_components(depends @ depends.T)[1]


def _shared_axis(vectors: Floats, over: tuple[int, ...]) -> Floats:
    return _scatter.principal_axis(_scatter.outer(vectors).mean(over, keepdims=True))
