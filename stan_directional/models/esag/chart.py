"""Smooth coordinates for V.

Axes across a fixed centre are carried to μ's direction by the shortest rotation. That fails only
at the point opposite the centre; no choice of axes is smooth on a whole sphere.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stan_directional.arrays import Floats, dot, unit
from stan_directional.stats._esag import basis

_FOLD_WITHIN = np.cos(np.radians(45))


@dataclass(frozen=True)
class Chart:
    """An orthonormal `frame` (..., d, d), whose last column is the centre.

    With `fold`, the axes are carried to whichever of μ and −μ is nearer, so both have the same V.
    """

    frame: Floats
    fold: bool = False

    @classmethod
    def at(cls, centre: Floats) -> "Chart":
        return cls(basis(centre))

    @classmethod
    def around(cls, means: Floats) -> "Chart":
        """The chart that suits these values (rows, d) of μ."""
        directions = unit(means + 1e-100)
        axes = np.linalg.eigh(directions.T @ directions)[1].T
        along = directions @ axes[-1]
        if (np.abs(along) > _FOLD_WITHIN).all() and along.min() < 0 < along.max():
            return cls(basis(axes[-1] * np.copysign(1, along.sum())), fold=True)
        candidates = np.vstack([unit(directions.mean(axis=0) + 1e-100), axes, -axes])
        farthest = (directions @ candidates.T).min(axis=0)
        return cls.at(candidates[0 if farthest[0] > 0 else farthest.argmax()])

    @property
    def centre(self) -> Floats:
        return self.frame[..., -1]

    def mirror(self, mu: Floats) -> Floats:
        """For μ (..., rows, d), the v whose reflection I − v vᵀ carries the axes to μ."""
        pole, centre = unit(mu), self.centre[..., None, :]
        if self.fold:
            pole = pole * np.copysign(1, dot(pole, centre))[..., None]
        return np.sqrt(2) * unit(pole + centre + 1e-100)

    def log_cov(self, shape: Floats) -> Floats:
        """Matrices (..., terms, d, d) across the centre, from their coordinates (..., terms, m)."""
        across = self.frame[..., None, :, :-1]
        return across @ to_matrix(shape, across.shape[-1]) @ across.mT


@functools.cache
def shape_basis(size: int) -> Floats:
    """An orthonormal basis of the traceless symmetric matrices, each flattened to a row."""
    first, second = np.triu_indices(size, 1)
    eye = np.eye(size)
    pairs = eye[first, :, None] * eye[second, None, :] / np.sqrt(2)
    diagonals = linalg.helmert(size)[:, None, :] * eye
    return np.concatenate([diagonals, pairs + pairs.mT]).reshape(-1, size * size)


def to_matrix(shape: Floats, size: int) -> Floats:
    return (shape @ shape_basis(size)).reshape(*shape.shape[:-1], size, size)


def to_shape(matrix: Floats) -> Floats:
    """The coordinates of a symmetric matrix's traceless part."""
    return matrix.reshape(*matrix.shape[:-2], -1) @ shape_basis(matrix.shape[-1]).T


def spectral(values: Floats, vectors: Floats) -> Floats:
    """The symmetric matrices with these eigenvalues and eigenvectors."""
    return (vectors * values[..., None, :]) @ vectors.mT


def log_matrix(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return spectral(np.log(np.maximum(values, 1e-15 * values[..., -1:])), vectors)
