"""Simulated directions as they would have been written down: rounded, and at one end of an axis."""

import numpy as np

from stan_directional.arrays import Floats, pair_angles, pair_vectors
from stan_directional.responses.base import Direction
from stan_directional.units import Scale


def recorded_vectors(response: Direction, vectors: Floats) -> Floats:
    """From vectors (..., k). Rounded angles are always among the leading pairs."""
    vectors = vectors.copy()
    for column, grid in enumerate(response.grids()):
        if grid:
            pair = vectors[..., 2 * column : 2 * column + 2]
            pair[:] = pair_vectors(np.round(pair_angles(pair) / grid.width) * grid.width)
    return response.canonical(vectors)


def recorded_values(response: Direction, vectors: Floats, scales: list[Scale]) -> dict[str, Floats]:
    """The same as columns, whose rounded values are exactly their grid's."""
    values = response.values_of(recorded_vectors(response, vectors), scales)
    for name, grid, scale in zip(response.columns, response.grids(), scales, strict=True):
        if grid:
            points, period = grid.nearest(values[name]), grid.units.period
            is_past = points > ((scale.start or 0) + 1) * period - grid.step / 4
            values[name] = grid.nearest(points - period * is_past)
    return values
