"""A distribution that the family cannot take, in all the rows or in one level's."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_directional import tables
from stan_directional.analysis.checks.columns import Column
from stan_directional.analysis.checks.residuals import Part
from stan_directional.analysis.checks.sample import Sample
from stan_directional.analysis.checks.verdict import FALSE_ALARM, Verdict, failed, passed
from stan_directional.arrays import Floats, Integers, pair_angles
from stan_directional.models.family import Family

_FEWEST_ROWS = 20
_MOST_COLUMNS = 12
_HARMONICS = np.array([2, 4, 8])  # Neyman's smooth test uses so many
# The error in the share of rows within some range. Half will do if the share is off twofold.
_NOTABLE = 0.05
_CUTS = 80


class _View(NamedTuple):
    """One number for each row. If it is a column itself, its ranges can be named."""

    name: str
    rows: Integers
    observed: Floats
    simulated: Floats
    goes_round: bool
    column: Column | None = None


class _Range(NamedTuple):
    """Its shares of the rows. If `start` is the greater, it runs through the ends."""

    start: float
    end: float
    seen: float
    predicted: float


def judge(sample: Sample) -> Verdict:
    views = list(_views(sample))
    misfits: dict[str, tuple[_View, _Range]] = {}
    for view in views:
        subsets = list(sample.splits.subsets(view.rows, _FEWEST_ROWS))
        for where, rows in subsets:
            # Half the chance goes to all the rows together, and the levels share the rest.
            levels = len(subsets) - 1
            looks = len(views) * (2 * levels if where else 1 + bool(levels))
            sets = view.observed[rows], view.simulated[:, rows]
            if worst := _compare(*sets, view.goes_round, FALSE_ALARM / looks):
                misfits.setdefault(where, (view, worst))
    if misfits:
        return _explain(sample.model, misfits)
    if len(sample.positions) < _FEWEST_ROWS:
        return passed(f"Not judged: a shape takes {_FEWEST_ROWS} rows to see.")
    return passed("The model gives every range about its share of the rows.")


def _views(sample: Sample) -> Iterator[_View]:
    columns = sample.columns[:_MOST_COLUMNS]
    for c in columns:
        yield _View(repr(c.name), c.part.rows, c.exact, c.simulated, c.goes_round, c)
    for part in sample.parts[:_MOST_COLUMNS]:
        if part.size > 2 or not part.has_one_centre:
            yield from _around_centres(part)
    circles = [column for column in columns if column.part.size == 2 and column.goes_round]
    for first, second in itertools.combinations(circles[:3], 2):
        rows, a, b = np.intersect1d(first.part.rows, second.part.rows, return_indices=True)
        for word, sign in (("sum", 1), ("difference", -1)):
            observed = np.round(first.exact[a] + sign * second.exact[b], 7)
            simulated = first.simulated[:, a] + sign * second.simulated[:, b]
            name = f"the {word} of {first.name!r} and {second.name!r}"
            yield _View(name, rows, observed, simulated, True)


def _around_centres(part: Part) -> Iterator[_View]:
    """The rows as seen from their own fitted means."""
    name, both = f"{part.name} around the fitted mean", (part.aligned, part.aligned_copies)
    if part.size == 1:
        yield _View(name, part.rows, both[0][..., 0], both[1][..., 0], False)
    elif part.size == 2:
        yield _View(
            name, part.rows, pair_angles(both[0])[..., 0], pair_angles(both[1])[..., 0], True
        )
    else:
        yield _View(name, part.rows, both[0] @ part.pole, both[1] @ part.pole, False)
        plane = np.linalg.svd(part.pole[None])[2][1:3].T
        bearings = [pair_angles(vectors @ plane)[..., 0] for vectors in both]
        yield _View(name, part.rows, bearings[0], bearings[1], True)


def _compare(observed: Floats, simulated: Floats, goes_round: bool, level: float) -> _Range | None:
    """The worst range, if the misfit is both beyond chance and large."""
    if goes_round:
        observed, simulated = _cut_open(observed, simulated)
    pool = np.sort(simulated, axis=None)
    distinct, counts = np.unique(observed, return_counts=True)
    middles = (distinct[1:] + distinct[:-1]) / 2
    predicted = np.r_[0, pool.searchsorted(middles) / len(pool), 1]
    if 2 * len(distinct) < len(observed):  # a rounded value stands for its whole class
        places, widths = (predicted[1:] + predicted[:-1]) / 2, np.diff(predicted)
    else:
        places, widths = pool.searchsorted(distinct) / len(pool), np.zeros(1)
    if not _chance_of_uniform(places, widths, counts, len(simulated)) < level:
        return None
    cuts = np.r_[min(pool[0], distinct[0]), middles, max(pool[-1], distinct[-1])]
    return _worst_range(cuts, np.r_[0, np.cumsum(counts)] / len(observed), predicted, len(observed))


def _cut_open(observed: Floats, simulated: Floats) -> tuple[Floats, Floats]:
    """Angles along one turn from the rows' widest gap, so that no rounded value's class is cut."""
    ordered = np.sort(observed % math.tau)
    gaps = np.diff(ordered, append=ordered[0] + math.tau)
    seam = ordered[gaps.argmax()] + gaps.max() / 2
    first, second = (x - math.tau * np.floor((x - seam) / math.tau) for x in (observed, simulated))
    return first, second


def _chance_of_uniform(places: Floats, widths: Floats, counts: Integers, copies: int) -> float:
    """Neyman's smooth test that the rows' places among the copies, from 0 to 1, are uniform."""
    orders = np.arange(1, _HARMONICS[-1] + 1)[:, None]
    waves = np.cumprod([np.exp(1j * math.tau * places)] * len(orders), axis=0)
    moments = (waves * np.sinc(orders * widths)) @ counts
    scores = np.cumsum(2 * np.abs(moments) ** 2 / counts.sum() / (1 + 1 / copies))
    # The fitted mean takes one degree of freedom.
    return float(len(_HARMONICS) * special.chdtrc(2 * _HARMONICS - 1, scores[_HARMONICS - 1]).min())


def _worst_range(cuts: Floats, seen: Floats, predicted: Floats, rows: int) -> _Range | None:
    """Of those that are notably emptier or fuller than predicted, given the shares below cuts."""
    kept = np.unique(
        (seen + predicted).searchsorted(np.linspace(0, 2, _CUTS)).clip(0, len(cuts) - 1)
    )
    start, end = np.meshgrid(kept, kept)
    seen, predicted = (x[end] - x[start] + (start > end) for x in (seen, predicted))
    gaps, noise = np.abs(seen - predicted), 0.5 / math.sqrt(rows)
    is_double = np.maximum(seen, predicted) >= 2 * np.minimum(seen, predicted)
    is_notable = gaps > np.where(is_double, 0.5, 1) * (_NOTABLE + noise)
    is_notable &= seen + predicted <= 1  # the rest of the rows are off by as much
    if not is_notable.any():
        return None
    worst = np.unravel_index(np.argmax(gaps * is_notable), gaps.shape)
    return _Range(cuts[start[worst]], cuts[end[worst]], seen[worst], predicted[worst])


def _explain(model: Family, misfits: dict[str, tuple[_View, _Range]]) -> Verdict:
    levels = [where for where in misfits if where]
    where = levels[0] if levels else ""
    view, misfit = misfits[where]
    others = [other.removeprefix(" for ") for other in levels[1:]]
    seen = f"The model misses the shape of {view.name}{where}: {_shares(view, misfit)}."
    if others:
        seen += f" It also misses it for {tables.listing(others, 5)}."
    if model._nonparametric:
        remedy = "Give the tree a greater depth, or fit a mixture of another family"
    elif model.components > 1:
        remedy = "Try more components, or another family"
    else:
        remedy = "Fit a mixture with components=2 or more"
        remedy += "" if len(model.response._factors()) > 1 else ", or a projected Pólya tree"
    return failed(
        seen,
        "So densities and predictions are wrong, and means, contrasts and their intervals may be.",
        f"{remedy}, to each level apart if levels differ in shape." if levels else f"{remedy}.",
    )


def _shares(view: _View, misfit: _Range) -> str:
    seen, predicted, ends = misfit.seen, misfit.predicted, (misfit.start, misfit.end)
    if (column := view.column) is None:
        return f"it puts {predicted:.1%} of the rows in a range that holds {seen:.1%}"
    if ends[0] > ends[1] and not view.goes_round:
        seen, predicted, ends = 1 - seen, 1 - predicted, ends[::-1]
    span = f"from {column.place(ends[0])} to {column.place(ends[1])} {column.scale.label}".strip()
    return f"it puts {predicted:.1%} of the rows {span}, where {seen:.1%} lie"
