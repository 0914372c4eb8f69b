"""Rows that have no mean direction, though the summary prints one."""

import math

import numpy as np
from scipy import special

from stan_directional import tables
from stan_directional.arrays import Floats, length
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import Verdict, failed, passed
from stan_directional.stats._scatter import alignment

# A few scattered rows just leave the mean uncertain, and its interval says so. The check fails
# when the rows also show that the resultant length is below this.
_SHORT = 1 / 3
_COMPATIBLE = 0.05  # the p-value above which the mean vector may be zero
_CANCELLING = 0.05  # uniform rows cancel more exactly with this chance


def judge(sample: Sample) -> Verdict:
    if sample.model.is_mixed:
        return passed(f"Not judged: each {sample.model.states.dim} has its own direction.")
    if sample.model.profile.is_free_form:
        return passed("Not judged: a density of any shape need not have a mean direction.")
    cells = sample.splits.cells
    # Axes come folded into one half, which gives even uniform ones a mean vector.
    lacks_one, diffuse = (_has_no_axis, 0.8) if sample.model.response.axial else (_has_no_mean, 0.5)
    for part in (part for part in sample.parts if part.is_direction):
        codes, places = cells.codes[part.rows], []
        sizes = np.bincount(codes)
        fitted = np.bincount(codes, length(part.centre)) / np.maximum(sizes, 1)
        for code in np.flatnonzero((sizes >= 2) & (fitted < diffuse)):
            if lacks_one(part.aligned[codes == code], sample, len(sizes)):
                places.append(cells.labels[code])
        if places:
            where = f" for {tables.listing(places, 5)}" if sample.splits.factors else ""
            return failed(
                f"The rows of {part.name} show no mean direction{where}: they may be uniform, or "
                "have peaks that cancel.",
                "The mean direction that is printed there is arbitrary, as are its contrasts and "
                "slopes.",
                "Do not report it. Show the density; if that has several peaks, fit a mixture with "
                "components=2 or more, or for one angle a smooth density.",
            )
    return passed("Nothing shows that the rows lack a mean direction.")


def _has_no_axis(vectors: Floats, sample: Sample, cells: int) -> bool:
    """The same for axes, by Bingham's test that their scatter is that of a uniform law."""
    rows, size = vectors.shape
    scatter = vectors.T @ vectors / rows
    score = rows * size * (size + 2) / 2 * (np.sum(scatter**2) - 1 / size)
    freedom = (size - 1) * (size + 2) / 2
    if special.chdtr(freedom, max(score, 0)) < _CANCELLING / cells:
        return True
    if alignment(scatter) + 2 / math.sqrt(size * rows) > _SHORT:
        return False
    freedom *= 1 + len(sample.splits.numbers)
    return bool(special.chdtrc(freedom, score * sample.weight) > _COMPATIBLE)


def _has_no_mean(vectors: Floats, sample: Sample, cells: int) -> bool:
    (rows, size), mean = vectors.shape, vectors.mean(axis=0)
    if special.chdtr(size, size * rows * mean @ mean) < _CANCELLING / cells:
        return True
    if length(mean) + 2 / math.sqrt(size * rows) > _SHORT:
        return False
    # Each covariate lets the fit turn the rows a little towards their centres.
    freedom = size * (1 + len(sample.splits.numbers))
    score = rows * mean @ np.linalg.pinv(vectors.T @ vectors / rows) @ mean
    return bool(special.chdtrc(freedom, score * sample.weight) > _COMPATIBLE)
