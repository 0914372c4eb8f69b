"""Looking for the posterior's peaks, by swapping components of a good peak for others."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from stan_directional import optimise
from stan_directional.arrays import Floats, Integers
from stan_directional.engines.modes import normals
from stan_directional.engines.modes.density import Exchangeable
from stan_directional.engines.modes.layout import Layout
from stan_directional.engines.modes.normals import Normal

# In log density or log mass, below the best peak's.
_DEEP = 12.0  # not worth weighing
_NEWS = 4.0  # a reason to search on
_SAME_HEIGHT, _SAME_LOG_WEIGHT, _SAME_FINGERPRINT = 0.1, 0.15, 0.5

_BATCH, _MOST_PATIENCE = 8, 200  # climbs
_REACH = 10.0  # of a first step, in standard deviations
_LEAST_GAIN = 0.002  # in log density, of a further step
_HOPE = 1e6  # over the cube of a climb's steps so far, the most that it may yet gain


class Piece(NamedTuple):
    """One component, and a root of its covariance given the others."""

    mean: Floats
    root: Floats


def pieces_of(normal: Normal, layout: Layout) -> list[Piece]:
    count, size = normal.mean.shape
    precisions = np.einsum("jajb->jab", np.linalg.inv(normal.cov).reshape(count, size, count, size))
    means, precisions = layout.to_pieces(normal.mean, precisions)
    return list(map(Piece, means, np.linalg.inv(np.linalg.cholesky(precisions)).mT))


class Peaks:
    """The distinct high peaks found so far. `widest` is about the most that an unknown can vary."""

    def __init__(self, density: Exchangeable, widest: Floats) -> None:
        self.density, self.widest = density, widest
        self.normals: list[Normal] = []
        self._heights: list[float] = []

    def climb_from(self, starts: Floats, covs: Floats) -> bool:
        """Climb from points with rough covariances. Whether a new peak is among the heaviest."""
        is_news = [self._add(top) for top in self._tops(starts, covs)]
        return any(is_news)

    def climb_from_pieces(self, sets: Sequence[Sequence[Piece]]) -> bool:
        layout = self.density.layout
        each = [layout.from_pieces(*map(np.array, zip(*own, strict=True))) for own in sets]
        roots = np.array([linalg.block_diag(*of_rows) for _, of_rows in each])
        return self.climb_from(np.array([start for start, _ in each]), roots @ roots.mT)

    def heaviest(self, depth: float, most: int) -> list[Normal]:
        """In order, those within `depth` of the greatest log mass."""
        ordered = sorted(self.normals, key=lambda normal: -normal.log_mass)[:most]
        return [normal for normal in ordered if normal.log_mass > ordered[0].log_mass - depth]

    def any_one(self, temperature: float, rng: np.random.Generator) -> Normal:
        scores = np.array([normal.log_mass for normal in self.normals]) / temperature
        return self.normals[np.argmax(scores + rng.gumbel(size=len(scores)))]

    @property
    def _floor(self) -> float:
        return max(self._heights, default=-np.inf) - _DEEP

    def _tops(self, starts: Floats, covs: Floats) -> Floats:
        steps, floor = itertools.count(1), self._floor

        def loss(points: Floats, _: Integers) -> tuple[Floats, Floats]:
            heights, slopes = self.density.at_each(points.reshape(-1, *self.density.shape))
            slopes[heights + _HOPE / next(steps) ** 3 < floor] = 0  # which ends those climbs
            return -heights / _REACH**2, -slopes.reshape(points.shape) / _REACH**2

        flat, done = starts.reshape(len(starts), -1), 2 * _LEAST_GAIN / _REACH**2
        return optimise.minimise(loss, flat, covs * _REACH**2, done).point.reshape(starts.shape)

    def _add(self, peak: Floats, may_climb: bool = True) -> bool:
        height, slope = self.density(peak)
        if not height > self._floor or self._has(peak, height):
            return False
        normal = normals.laplace(self.density, peak, self.widest)
        # A climb can stall on a slope, if it began with far too narrow a covariance.
        if may_climb and slope.ravel() @ normal.cov @ slope.ravel() / 2 > _SAME_HEIGHT:
            return self._add(self._tops(peak[None], normal.cov[None])[0], may_climb=False)
        if normal.is_singular:  # a spike, as on a node of a rounded angle's rule, and no mode
            return False
        self._heights.append(height)
        self.normals.append(normal)
        return normal.log_mass > max(other.log_mass for other in self.normals) - _NEWS

    def _has(self, peak: Floats, height: float) -> bool:
        """Balanced rows can give different peaks the same height and weights."""
        mark, layout = self.density.fingerprint, self.density.layout

        def shares(point: Floats) -> Floats:
            return np.sort(layout.log_shares(point[:, : layout.width]))

        return any(
            abs(height - other) < _SAME_HEIGHT
            and np.abs(shares(peak) - shares(normal.mean)).max() < _SAME_LOG_WEIGHT
            and abs(mark(peak) - mark(normal.mean)) < _SAME_FINGERPRINT
            for other, normal in zip(self._heights, self.normals, strict=True)
        )


def search(peaks: Peaks, pieces: Sequence[Piece], rng: np.random.Generator) -> None:
    """Start from the first pieces, then from random ones, and go on while good peaks turn up.

    The number of peaks grows quickly with the components, and so does its patience.
    """
    count = peaks.density.count
    chosen = rng.integers(len(pieces), size=(4 * count, count)).tolist()
    if count == 1:  # beside a uniform, and few enough to try all
        chosen = [[j] for j in range(1, len(pieces))]
    peaks.climb_from_pieces([pieces[:count], *([pieces[j] for j in own] for own in chosen)])
    patience, last_news = min(count**3 * 3 // 4, _MOST_PATIENCE), 0
    for climbs in range(0, 4 * patience, _BATCH):
        if climbs > last_news + patience or not peaks.normals:
            return
        if peaks.climb_from_pieces([_changed(peaks, pieces, rng) for _ in range(_BATCH)]):
            last_news = climbs


def _changed(peaks: Peaks, pieces: Sequence[Piece], rng: np.random.Generator) -> list[Piece]:
    """A good peak, with one or two components replaced: more often its light ones."""
    layout = peaks.density.layout
    changed = pieces_of(peaks.any_one(3, rng), layout)
    count, odds = len(changed), np.exp([-piece.mean[0] / 2 for piece in changed])
    for j in rng.choice(count, rng.integers(1, 3), replace=False, p=odds / odds.sum()):
        match rng.choice(["piece", "borrowed", "half"], p=[0.4, 0.3, 0.3]):
            case "piece":
                changed[j] = pieces[int(rng.integers(len(pieces)))]
            case "borrowed":
                changed[j] = pieces_of(peaks.any_one(6, rng), layout)[rng.integers(count)]
            case "half":
                other = (j + rng.integers(1, count)) % count
                changed[j], changed[other] = _halves(changed[other], rng)
    return changed


def _halves(piece: Piece, rng: np.random.Generator) -> tuple[Piece, Piece]:
    centre, step = piece.mean.copy(), 3 * piece.root @ rng.standard_normal(len(piece.mean))
    centre[0] -= np.log(2)
    return Piece(centre + step, piece.root), Piece(centre - step, piece.root)
