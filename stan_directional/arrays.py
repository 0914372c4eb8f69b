"""Array types and small array helpers shared by every layer."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.intp]
Booleans = NDArray[np.bool_]

_BLOCK_VALUES = 500_000


def length(vectors: Floats) -> Floats:
    """Euclidean length along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def dot(a: Floats, b: Floats) -> Floats:
    """Inner product along the last axis, broadcasting over the others."""
    return np.einsum("...i,...i->...", a, b)


def unit(vectors: Floats) -> Floats:
    """Scale to length 1 along the last axis."""
    return vectors / length(vectors)[..., None]


def arc(a: Floats, b: Floats) -> Floats:
    """The angle between unit vectors, which keeps its digits near 0 and near π."""
    return 2 * np.arctan2(length(a - b), length(a + b))


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each vector (..., row, axis) multiplied by its row's matrix. One may serve all rows."""
    if matrices.shape[-3] == 1:
        return vectors @ matrices[..., 0, :, :].mT
    return np.einsum("...ij,...j->...i", matrices, vectors)


def pair_vectors(angles: Floats) -> Floats:
    """Each angle's cosine and sine, end to end along the last axis."""
    pairs = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return pairs.reshape(*angles.shape[:-1], 2 * angles.shape[-1])


def pair_angles(vectors: Floats) -> Floats:
    """The angle of each successive pair of entries."""
    return np.arctan2(vectors[..., 1::2], vectors[..., ::2])


def pair_lengths(vectors: Floats) -> Floats:
    """The length of each successive pair of entries."""
    return np.hypot(vectors[..., ::2], vectors[..., 1::2])


def joined(parts: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """The parts' arrays of each name, end to end."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def blocks(count: int, values_each: int) -> Iterator[slice]:
    """Split range(count) so that a block of items of the given size stays a few megabytes."""
    step = max(1, _BLOCK_VALUES // max(1, values_each))
    return (slice(start, start + step) for start in range(0, count, step))


def memory() -> int:
    """The machine's memory in bytes, or 8 GB where the system does not say."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return 8 * 10**9
