"""Coordinates in which the length of mu's predictor does not bend the posterior.

The likelihood ignores that length, so the coefficients lie in a cone: the longer they are, the more
they can move sideways. The sampler is given a thin slice of the cone, which is nearly a cylinder,
and the program stretches that by raising lengths to a power. Directions are left alone, so every
one can still be reached, and there is no seam. Each level of a factor has a length of its own.
"""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.laplace import Pilot
from stan_directional.rows import distinct_rows, means_by
from stan_directional.terms.basis import Basis

_THINNEST = 0.02  # the slice's thickness: the standard deviation of a log length
_CLEARANCE = 12  # the least ratio of that to the variance of the direction, which curves the slice
_DIFFUSE = 0.02  # a direction with more variance may go all round, and its length is left alone
_FEW_ROWS = 20  # beyond its terms; with fewer, a direction has heavy tails and counts as diffuse
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Stretch:
    """A point's entries on the orthonormal `axes` are multiplied by ``exp(gain @ log_lengths)``.

    The squared lengths are ``squares @ entries**2``, and are 1 at the pilot.
    """

    axes: Floats
    squares: Floats
    gain: Floats

    @classmethod
    def of(cls, pilot: Pilot, basis: Basis, places: Integers) -> "Stretch":
        """`places` (direction, term, k) are those of mu's coefficients in a point."""
        size = len(pilot.root)
        levels, axes, squares, gains = _levels(basis), np.eye(size), [], []
        for own in places:
            centre, root = pilot.points[0][own], pilot.root[own]
            blocks = _Blocks.of(basis, levels, centre, root)
            if blocks.is_joined and blocks.is_diffuse.any():
                blocks = _Blocks.of(basis, np.zeros_like(levels), centre, root)
            axes[np.ix_(own.ravel(), own.ravel())] = np.kron(blocks.axes, np.eye(own.shape[1]))
            squares.append(np.zeros((len(blocks.lengths), size)))
            np.put_along_axis(squares[-1], own[blocks.anchors], blocks.lengths[:, None] ** -2, 1)
            gains.append(np.zeros((size, len(blocks.lengths))))
            gains[-1][own] = (blocks.shares @ blocks.gain())[:, None]
        return cls(axes, np.vstack(squares), np.hstack(gains))

    def __call__(self, near: Floats) -> tuple[Floats, Floats]:
        """The stretched point, and the log Jacobian up to a constant."""
        entries = near @ self.axes
        log_scales = self.gain @ np.log(self.squares @ entries**2) / 2
        return self.axes @ (entries * np.exp(log_scales)), np.asarray(log_scales.sum())

    def narrowed(self, pilot: Pilot) -> Pilot:
        """The pilot as it is before the stretch."""
        entries = pilot.points[0] @ self.axes
        slopes = np.eye(len(entries)) + entries[:, None] * self.gain @ (self.squares * entries)
        return Pilot(pilot.points, self.axes @ np.linalg.solve(slopes, self.axes.T @ pilot.root))

    def stan_data(self) -> list[Declaration]:
        heading = (
            "The likelihood ignores the length of mu's predictor, overall or by level. The sampler "
            "sees those lengths near 1, and these stretch them. They leave the posterior as it is."
        )
        return [
            Declaration("lengths", stan.integer(1), len(self.squares), heading=heading),
            Declaration("stretch_axes", stan.matrix("D", "D"), self.axes, "orthonormal"),
            Declaration("stretch_squares", stan.matrix("lengths", "D"), self.squares),
            Declaration("stretch_gain", stan.matrix("D", "lengths"), self.gain),
        ]


@dataclass(frozen=True)
class _Blocks:
    """One predictor's terms, rotated to `axes` that each move one level's rows, or else several.

    A level's length is that of the vector of coefficients on its *anchor*, one of those axes.
    `shares` (axis, level) says whose lengths scale each axis. `spread` (level, unknown) is a root
    of the log lengths' covariance, and `wander` is the variance of each anchor's direction.
    """

    axes: Floats
    anchors: Integers
    shares: Floats
    is_joined: bool  # by axes that move several levels
    lengths: Floats
    spread: Floats
    wander: Floats
    is_diffuse: Booleans

    @classmethod
    def of(cls, basis: Basis, levels: Integers, centre: Floats, root: Floats) -> "_Blocks":
        """`centre` (term, k) and `root` (term, k, unknown) are the pilot's."""
        weights = basis.share
        weighted, own = basis.settings * np.sqrt(weights)[:, None], []
        for level in range(levels.max() + 1):
            rows = weighted[levels == level]
            inside, axes = np.linalg.eigh(rows.T @ rows)
            axes = axes[:, inside > 0.999]
            own.append(axes @ np.linalg.svd(axes.T @ centre)[0])  # the longest vector comes first
        axes = np.linalg.qr(np.hstack(own), mode="complete")[0]  # the rest move several levels
        counts = [part.shape[1] for part in own]
        by_rows = np.tile(np.bincount(levels, weights), (basis.terms - sum(counts), 1))
        shares = np.vstack([np.eye(len(own)).repeat(counts, axis=0), by_rows])

        anchors = np.cumsum([0, *counts[:-1]])
        means, moves = axes[:, anchors].T @ centre, np.tensordot(axes[:, anchors].T, root, 1)
        squared = (means**2).sum(axis=1) + _ROUNDING
        spread = np.einsum("lk,lku->lu", means, moves) / squared[:, None]
        wander = (moves**2).sum(axis=(1, 2)) / squared - (spread**2).sum(axis=1)
        is_few = np.bincount(levels, basis.sizes) - counts < _FEW_ROWS
        is_joined, is_diffuse = by_rows.size > 0, is_few | (wander > _DIFFUSE)
        return cls(axes, anchors, shares, is_joined, np.sqrt(squared), spread, wander, is_diffuse)

    def gain(self) -> Floats:
        """Powers, less 1, for just those combinations of log lengths that are too thick."""
        sharp = np.flatnonzero(~self.is_diffuse)
        thickness = np.maximum(_THINNEST, _CLEARANCE * self.wander[sharp])[:, None]
        axes, widths, _ = np.linalg.svd(self.spread[sharp] / thickness, full_matrices=False)
        gain = np.zeros((len(self.lengths),) * 2)
        gain[np.ix_(sharp, sharp)] = (
            (thickness * axes) * np.maximum(widths - 1, 0) @ (axes / thickness).T
        )
        return gain


def _levels(basis: Basis) -> Integers:
    """Each setting's class, among classes that the formula can move one at a time."""
    levels = np.zeros(len(basis.sizes), dtype=np.intp)
    for column in basis.distinct.T:
        first, finer = distinct_rows(levels[:, None] * 1.0, column[:, None])
        if levels.max() + 1 < len(first) <= basis.terms:
            # A class's indicator is in the design's span if projecting it loses nothing.
            means = means_by(basis.settings, finer, basis.sizes)
            kept = (means**2).sum(axis=1) * np.bincount(finer, basis.share)
            if kept.min() > 1 - _ROUNDING:
                levels = finer
    return levels
