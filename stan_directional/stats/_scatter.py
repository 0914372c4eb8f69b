"""The scatter matrix E[uuᵀ], which is to axes what the mean vector is to directions."""

from collections.abc import Callable

import numpy as np

from stan_directional.arrays import Floats, pair_vectors

_FEWEST, _MOST = 16, {2: 4096, 3: 128}  # points to half a turn
_SETTLED = 1e-6


def outer(vectors: Floats) -> Floats:
    """Each vector's own scatter (..., k, k), which its sign does not change."""
    return vectors[..., :, None] * vectors[..., None, :]


def about(axis: Floats, along: Floats) -> Floats:
    """That of a law symmetric about `axis`, whose mean squared cosine from it is `along`."""
    k, along = axis.shape[-1], along[..., None, None]
    return along * outer(axis) + (1 - along) / (k - 1) * (np.eye(k) - outer(axis))


def principal_axis(scatter: Floats) -> Floats:
    """Either end of the line that the law keeps closest to."""
    return np.linalg.eigh(scatter)[1][..., -1]


def alignment(scatter: Floats) -> Floats:
    """From 0 for a uniform law to 1 for one axis: on a circle, the doubled angle's resultant."""
    k = scatter.shape[-1]
    return np.clip((k * np.linalg.eigvalsh(scatter)[..., -1] - 1) / (k - 1), 1e-300, 1.0)


def spread(scatter: Floats) -> Floats:
    """In radians. For a tight cluster it is the circular standard deviation about the axis."""
    k = scatter.shape[-1]
    return np.sqrt(-(k - 1) / k * np.log(alignment(scatter)))


def by_quadrature(logpdf: Callable[[Floats], Floats], k: int) -> Floats:
    """From the log densities (draws, rows) at one vector (1, k), on ever finer grids."""
    count, last = _FEWEST, np.zeros(())
    while count <= _MOST.get(k, 0):
        total = np.zeros(())
        for vector, weight in zip(*_grid(count, k), strict=True):
            total = total + weight * np.exp(logpdf(vector[None]))[..., None, None] * outer(vector)
        mass = np.trace(total, axis1=-2, axis2=-1)
        if np.abs(total - last).max() < _SETTLED and np.abs(mass - 1).max() < 1e3 * _SETTLED:
            return total / mass[..., None, None]
        count, last = 2 * count, total
    raise ArithmeticError("The law is too narrow for a grid, so it needs its own scatter().")


def _grid(count: int, k: int) -> tuple[Floats, Floats]:
    """Points that cover the circle or the sphere, and the area of each."""
    ring = pair_vectors(np.arange(2 * count)[:, None] * np.pi / count)
    if k == 2:
        return ring, np.full(len(ring), np.pi / count)
    heights, weights = np.polynomial.legendre.leggauss(count)
    level = np.kron(np.sqrt(1 - heights**2)[:, None], ring)
    points = np.column_stack([level, heights.repeat(len(ring))])
    return points, weights.repeat(len(ring)) * np.pi / count
