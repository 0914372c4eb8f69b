"""From the user's table to samples, with warnings where a law does not suit them."""

import math

import numpy as np
from scipy import stats

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, Integers, pair_angles
from stan_directional.errors import InputWarning, MisfitWarning, warn
from stan_directional.evidence.fisher import FisherSample
from stan_directional.evidence.rounded import RoundedSample
from stan_directional.evidence.sample import Sample
from stan_directional.evidence.space import Space
from stan_directional.evidence.watson import WatsonSample
from stan_directional.rows import Rows

#: Rounding adds step² / 12 to a variance. Below the first share of it, a stated step changes no
#: result. Above the second, one that is not stated gets a warning.
_NEGLIGIBLE, _NOTABLE = 0.001, 0.1
_RARELY = 0.001  # how often chance alone may set off a warning
_ON_GRID = 0.06  # of a step, as 22.5 may be written 23


def samples(
    space: Space, points: Floats, counts: Integers, members: list[Booleans], is_girdle: bool = False
) -> list[Sample]:
    """A sample for each set of rows, all under one law."""
    parts = [(points[own], counts[own]) for own in members]
    if space.has_spatial_axes:
        return [WatsonSample(*part, is_girdle) for part in parts]
    exact: list[Sample] = [FisherSample(*part) for part in parts]
    if space.step and any(_rounding_share(space.step, sample) > _NEGLIGIBLE for sample in exact):
        return [RoundedSample(*part, space.step) for part in parts]
    return exact


def is_one_value(sample: Sample) -> bool:
    """Whether all the rows are the same, and are taken as exact."""
    return sample.loss < 1e-14 * sample.size and not isinstance(sample, RoundedSample)


def warn_of_records(space: Space, rows: Rows, parts: list[Sample]) -> None:
    """Of counts and rounding that the data show, and that the call does not state."""
    name = tables.quoted(rows.response.columns)
    step = _seen_step(space.points(rows.vectors)) if space.is_circle else None
    if rows.counted_by is None and step and all(_lists_classes(part, step) for part in parts):
        column = (*rows.count_columns, "count")[0]
        warn(
            f"Column {name} lists evenly spaced values once each, as a table of counts does. If it "
            f"is one, every result is wrong: pass counts={column!r}.",
            InputWarning,
        )
    elif step and not space.step and any(_is_coarse(step, part) for part in parts):
        warn(
            f"Column {name} seems rounded, coarsely beside its spread, but is taken as exact, "
            f"which can overstate the evidence. Give it resolution="
            f"{step * space.factor:.6g}, or whatever its step was.",
            InputWarning,
        )


def warn_of_two_ends(space: Space, sample: Sample, subject: str) -> None:
    """Of directions that gather at both ends of an axis, where they cancel."""
    if isinstance(sample, FisherSample) and _has_two_ends(sample):
        remedy = "If the two ends mean the same, pass axial=True. Otherwise fit a mixture."
        if space.is_axial:
            remedy = "They may be two sets at right angles: fit a mixture."
        warn(
            f"{subject} gather in two opposite clusters, which cancel, and this test looks for "
            f"one. {remedy}",
            MisfitWarning,
        )


def _has_two_ends(sample: FisherSample) -> bool:
    """Whether an axis stands out, by more than chance and one cluster about the mean explain."""
    n, k = sample.size, sample.dimension
    shares, axes = np.linalg.eigh((sample.vectors.T * sample.counts) @ sample.vectors / n)
    bingham = n * k * (k + 2) / 2 * np.sum((shares - 1 / k) ** 2)
    if stats.chi2.sf(bingham, (k - 1) * (k + 2) / 2) > _RARELY:
        return False
    along = sample.vectors @ axes[:, -1]
    ends = [sample.counts[side * along > _near(k)].sum() for side in (-1, 1)]
    between = n - sum(ends)
    # Under one cluster, the far end is no denser than the belt between the ends, which is as
    # large as the two together.
    return bool(stats.binom.sf(min(ends) - 1, min(ends) + between, 1 / 3) < 10 * _RARELY)


def _near(dimension: int) -> float:
    """The cosine that bounds a cap with a quarter of the area."""
    return float(2 * stats.beta.ppf(0.75, (dimension - 1) / 2, (dimension - 1) / 2) - 1)


def _rounding_share(step: float, sample: Sample) -> float:
    return step**2 / 12 / max(2 * sample.loss / sample.size, 1e-30)


def _distinct_angles(vectors: Floats) -> Floats:
    return np.unique(np.round((pair_angles(vectors) + 1e-7) % math.tau, 9))


def _seen_step(vectors: Floats) -> float | None:
    """The least gap between the angles, if it divides a turn and all the other gaps."""
    angles = _distinct_angles(vectors)
    gaps = np.diff(angles, append=angles[0] + math.tau)
    step = math.tau / round(math.tau / np.median(gaps[gaps < 1.5 * gaps.min()]))
    is_grid = np.abs(gaps / step - np.round(gaps / step)).max() < _ON_GRID
    return step if is_grid and len(angles) > 1 else None


def _is_coarse(step: float, sample: Sample) -> bool:
    repeats = sample.size - len(_distinct_angles(sample.vectors))
    return repeats >= 3 and _rounding_share(step, sample) > _NOTABLE


def _lists_classes(sample: Sample, step: float) -> bool:
    """Whether each value comes once, and they leave few of the grid's points between them out."""
    angles = _distinct_angles(sample.vectors)
    span = math.tau - np.diff(angles, append=angles[0] + math.tau).max()
    return len(angles) == sample.size >= 4 and len(angles) > 0.8 * (float(span) / step + 1)
