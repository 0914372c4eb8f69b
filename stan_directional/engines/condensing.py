"""A few weighted angles that stand in for many, in any sum of a slowly varying function.

They are the nodes of Szegő's quadrature rule, which is Gauss's for the circle.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stan_directional.arrays import Floats

_NODES = (32, 64, 128)
_EXHAUSTED = 1e-12  # the angles are as good as fewer than the nodes


def candidates(data: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A program's data with at most half the rows, coarsest first, if they lie on a circle."""
    if "direction" not in data or data["direction"].shape[1] != 2:
        return
    if len(data["repeats"]) != data["N"]:  # the likelihood is no sum over these rows
        return
    indices = {name: values for name, values in data.items() if name.endswith("_setting")}
    keys = np.column_stack([np.zeros(data["N"]), *indices.values()])
    setting = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(setting)
    for nodes in _NODES:
        if 2 * np.minimum(sizes, nodes).sum() > data["N"]:
            return
        parts = []
        for own in np.split(np.argsort(setting, kind="stable"), np.cumsum(sizes)[:-1]):
            vectors, weights = condense(data["direction"][own], data["repeats"][own], nodes)
            parts.append((own[: len(weights)], vectors, weights))
        rows, vectors, weights = map(np.concatenate, zip(*parts, strict=True))
        changed = {name: values[rows] for name, values in indices.items()}
        yield {**data, **changed, "N": len(rows), "direction": vectors, "repeats": weights}


def condense(vectors: Floats, weights: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Unit vectors and weights with the same trigonometric moments of every order below `nodes`."""
    from scipy import linalg  # here, as it would double the time that a worker takes to start

    if len(vectors) <= nodes:
        return vectors, weights
    z = vectors @ np.array([1, 1j])
    # Szegő's recurrence for the orthonormal polynomials, held as their weighted values at z.
    forward = backward = np.sqrt(weights / weights.sum()) + 0j
    turn = np.eye(nodes, dtype=complex)  # multiplication by z, in their basis
    for j in range(nodes):
        forward = z * forward
        overlap = np.vdot(backward, forward)
        forward, backward = forward - overlap * backward, backward - overlap.conjugate() * forward
        rest = np.linalg.norm(forward)
        if j == nodes - 1 or rest < _EXHAUSTED:
            turn[:, j] *= np.exp(1j * np.angle(overlap))
            break
        turn[:, j : j + 2] @= np.array([[overlap, rest], [rest, -overlap.conjugate()]])
        forward, backward = forward / rest, backward / np.linalg.norm(backward)
    # Unlike eigenvectors, Schur's stay orthonormal where nodes coincide.
    values, basis = linalg.schur(turn[: j + 1, : j + 1], output="complex")
    angles = np.angle(values.diagonal())
    return np.column_stack([np.cos(angles), np.sin(angles)]), weights.sum() * np.abs(basis[0]) ** 2
