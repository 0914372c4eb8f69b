"""From a mixture's program to the peaks of its posterior that matter, each with its weight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.engines.modes import jumps, normals, search
from stan_directional.engines.modes.atlas import Atlas
from stan_directional.engines.modes.density import Exchangeable, Problem, Unshared
from stan_directional.engines.modes.normals import Normal
from stan_directional.engines.modes.search import Peaks, Piece

_DEPTH, _MOST = 7.0, 48  # of the peaks to keep: in log mass below the heaviest, and in number
_FINALISTS = 8  # peaks of a sample of the rows, to climb from with all
_WALKS, _WALK, _CLIMB_EVERY = 3, 300, 8  # iterations


class Survey(NamedTuple):
    """The peaks, heaviest first, and the model's variables (peak, ...) at the middle of each."""

    atlas: Atlas
    variables: dict[str, Floats]


def run(
    whole: Problem, sample: Problem | None, subsets: Sequence[Problem], seed: int, stride: int = 1
) -> Survey | None:
    """None, if no peak is found, or some unknown belongs to no component.

    Each of the `subsets` has one component and some rows that it might hold. The search is on the
    `sample` of the rows if there is one, and its best peaks then climb on with all. Otherwise
    chains walk on from the peaks, and a higher `stride` makes their walks so many times longer.
    """
    try:
        rng, density = np.random.default_rng(seed), Exchangeable(whole)
    except Unshared:
        return None
    searched = Exchangeable(sample) if sample else density
    pieces, widest = _pieces(subsets, searched.observations)
    if len(pieces) < density.count:
        return None
    peaks = Peaks(searched, searched.layout.widest(widest))
    search.search(peaks, pieces, rng)
    if sample and peaks.normals:
        peaks = _with_all_rows(peaks, density)
    if not peaks.normals:
        return None
    refined: dict[int, Normal] = {}  # by the identity of the peak's first normal

    def atlas() -> Atlas:
        kept = peaks.heaviest(_DEPTH, _MOST)
        if len(kept) > 1:
            new = [normal for normal in kept if id(normal) not in refined]
            refined.update({id(normal): normals.refined(density, normal, rng) for normal in new})
            kept = sorted((refined[id(normal)] for normal in kept), key=lambda x: -x.log_mass)
        return Atlas(kept, density.layout)

    for _ in range(0 if sample else _WALKS):
        if not _climb_from_walk(peaks, atlas(), stride, rng):
            break
    final = atlas()
    return Survey(final, jumps.outputs(whole, density, final.means))


def _pieces(subsets: Sequence[Problem], observations: float) -> tuple[list[Piece], Floats]:
    """A component fitted to each subset, and about the most that each unknown can vary."""
    densities = [Exchangeable(subset) for subset in subsets]
    fits = [(own, peak) for own in densities if (peak := own.first_peak()) is not None]
    if not fits:
        return [], np.ones(1)
    widest = np.maximum(2 * np.std([peak[0] for _, peak in fits], axis=0), 1)
    pieces = []
    for density, peak in fits:
        (piece,) = search.pieces_of(normals.laplace(density, peak, widest), density.layout)
        piece.mean[0] = np.log(density.observations / observations)
        pieces.append(piece)
    return pieces, widest


def _with_all_rows(found: Peaks, density: Exchangeable) -> Peaks:
    heights = np.array([density(normal.mean)[0] for normal in found.normals])
    finalists = [found.normals[j] for j in np.argsort(-heights)[:_FINALISTS]]
    shrinkage, peaks = (
        found.density.observations / density.observations,
        Peaks(density, found.widest),
    )
    for normal in finalists:  # one by one, so that hopeless climbs are known as such
        peaks.climb_from(normal.mean[None], normal.cov[None] * shrinkage)
    return peaks


def _climb_from_walk(peaks: Peaks, atlas: Atlas, stride: int, rng: np.random.Generator) -> bool:
    """A chain strays into the basins of peaks that the search passed by."""
    chain = jumps.Chain(peaks.density, atlas, atlas.means[0], rng)
    chain.warm_up(_WALK // 6)
    starts, roots = [], []
    for _ in range(_WALK // _CLIMB_EVERY):
        for _ in range(_CLIMB_EVERY * stride):
            chain.iterate()
        starts.append(chain.place.point)
        roots.append(atlas.roots[chain.peak])
    return peaks.climb_from(np.array(starts), np.array(roots) @ np.array(roots).mT)
