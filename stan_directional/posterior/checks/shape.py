"""A distribution that the family cannot take, in all the rows or in one level's."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Floats, Integers, pair_angles
from stan_directional.posterior.checks import covariance, smooth_test
from stan_directional.posterior.checks.columns import Column
from stan_directional.posterior.checks.histograms import Comparison, Range
from stan_directional.posterior.checks.residuals import Part
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.splits import Split
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed
from stan_directional.responses import Angle

_FEWEST_ROWS = 20
_MOST_COLUMNS = 12


class _View(NamedTuple):
    """One number for each row. If it is a column itself, its ranges can be named."""

    name: str
    rows: Integers
    observed: Floats
    simulated: Floats
    goes_round: bool
    column: Column | None = None


def judge(sample: Sample) -> Verdict:
    columns = sample.columns[:_MOST_COLUMNS]
    plain = [
        _View(repr(c.name), c.part.rows, c.exact, c.simulated, c.goes_round, c) for c in columns
    ]
    misfits: dict[str, tuple[_View, Range]] = {}
    for views, level in ((plain, 2 * FALSE_ALARM), (list(_joint_views(sample)), FALSE_ALARM / 2)):
        for view in views:
            for where, worst in _misfits(sample, view, level / len(views)):
                misfits.setdefault(where, (view, worst))
    if misfits:
        return _explain(sample, misfits)
    if len(sample.positions) < _FEWEST_ROWS:
        return passed(f"Not judged: a shape takes {_FEWEST_ROWS} rows to see.")
    return passed("The model gives every range about its share of the rows.")


def _misfits(sample: Sample, view: _View, level: float) -> Iterator[tuple[str, Range]]:
    """The subsets whose misfit is both beyond chance and large, with their worst ranges."""
    by_group = sample.model.profile.is_free_form  # its groups' densities are results themselves
    each = {
        where: Comparison(view.observed[rows], view.simulated[:, rows], view.goes_round)
        for where, rows in sample.splits.subsets(view.rows, _FEWEST_ROWS, by_group)
    }
    chances = {where: smooth_test.chance(own.scores) for where, own in each.items()}
    levels = [where for where in each if where]
    if levels:  # the chance is shared between all the rows, each level, and the levels together
        chances = {where: 3 * p * (len(levels) if where else 1) for where, p in chances.items()}
    for factor in sample.splits.factors:
        names = {f" for {label}" for label in factor.labels}
        if own := [where for where in levels if where in names]:
            together = smooth_test.chance(np.sum([each[x].scores for x in own], axis=0), len(own))
            worst = min(own, key=chances.__getitem__)
            chances[worst] = min(chances[worst], 3 * len(sample.splits.factors) * together)
    for where, comparison in each.items():
        if chances[where] < level and (range_ := comparison.worst_range()):
            yield where, range_


def _joint_views(sample: Sample) -> Iterator[_View]:
    """What the columns do not show one at a time."""
    if (means := sample.model.data.means) and means.column:
        [column], name = sample.columns, f"the error about {means.column!r}"
        targets = means.design(sample.model.data.table.iloc[sample.positions])[:, 0]
        observed = np.round(column.exact - targets, 7)
        yield _View(name, column.part.rows, observed, column.simulated - targets, True)
        return
    for part in sample.parts[:_MOST_COLUMNS]:
        if part.size > 2 or not part.has_one_centre:
            yield from _around_centres(part)
    circles = [column for column in sample.columns if column.part.size == 2 and column.goes_round]
    for first, second in itertools.combinations(circles[:3], 2):
        rows, a, b = np.intersect1d(first.part.rows, second.part.rows, return_indices=True)
        for word, sign in (("sum", 1), ("difference", -1)):
            observed = np.round(first.exact[a] + sign * second.exact[b], 7)
            simulated = first.simulated[:, a] + sign * second.simulated[:, b]
            name = f"the {word} of {first.name!r} and {second.name!r}"
            yield _View(name, rows, observed, simulated, True)


def _around_centres(part: Part) -> Iterator[_View]:
    """The rows as seen from their own fitted means."""
    name, seen, copies = f"{part.name} around the fitted mean", part.aligned, part.aligned_copies
    if part.size == 1:
        yield _View(name, part.rows, seen[..., 0], copies[..., 0], False)
        return
    if part.size > 2:
        yield _View(name, part.rows, seen @ part.pole, copies @ part.pole, False)
        plane = np.linalg.svd(part.pole[None])[2][1:3].T
        seen, copies = seen @ plane, copies @ plane
    yield _View(name, part.rows, pair_angles(seen)[..., 0], pair_angles(copies)[..., 0], True)


def _explain(sample: Sample, misfits: dict[str, tuple[_View, Range]]) -> Verdict:
    levels = [where for where in misfits if where]
    where = levels[0] if levels else ""
    view, misfit = misfits[where]
    others = [other.removeprefix(" for ") for other in levels[1:]]
    seen = f"The model misses the shape of {view.name}{where}: {_shares(view, misfit)}."
    if others:
        seen += f" It also misses it for {tables.listing(others, 5)}."
    splits = [*sample.splits.factors, *sample.splits.groupings]
    at_fault = next((x for x in splits if where.removeprefix(" for ") in x.labels), None)
    return failed(
        seen,
        "So densities and predictions are wrong, and means, contrasts and their intervals may be.",
        _remedy(sample, at_fault),
    )


def _remedy(sample: Sample, split: Split | None) -> str:
    model, cells = sample.model, sample.splits.cells.term
    if model.profile.is_free_form:
        if split and split.term != split.column:
            return f"{own_curves(split)}."
        crossed = f", or write {cells} in its formula" if len(sample.splits.factors) > 1 else ""
        return f"Give the smooth density more harmonics{crossed}."
    if means := model.data.means:
        bias = "If the rows are biased away from a fixed mean, leave out means="
        if means.column:
            bias = (
                f"If the errors are biased, or depend on where {means.column!r} lies, fit them "
                "as the response, with a formula for mu"
            )
        return f"{bias}. Otherwise try more components, or another family."
    if model.profile.is_nonparametric:
        remedy = "Give the tree a greater depth, or fit a mixture of another family"
    elif model.is_mixed:
        remedy = f"Try more {model.states.dim}s, or another family"
    elif model.data.tracks:
        remedy = "Give sd.Markov two or more states"
    else:
        remedy = "Fit a mixture with components=2 or more"
        if model.response.axial and len(model.response.axes) == 3 and not model.profile.is_axial:
            remedy += ", or for a girdle sd.Bingham"
        elif len(model.response.slices()) == 1 and not (
            model.response.axial or model.response.is_rounded
        ):
            remedy += ", or a projected Pólya tree"
    remedy += ", to each level apart if levels differ in shape." if split else "."
    if split and (first := covariance.remedy(model, split)):
        remedy = f"{first}. If that is not enough, {remedy[0].lower()}{remedy[1:]}"
    if isinstance(model.response, Angle) and not model.data.tracks:
        by_level = f', with shape="{split.column}"' if split else ""
        remedy += f" For a density of any shape, use sd.SmoothDensity{by_level}."
    return remedy


def own_curves(split: Split) -> str:
    """The start of a sentence, for a smooth density that does not follow a split's classes."""
    if split.term == split.column:
        return f"Let the whole density follow {split.column}, by a spline or an interaction"
    factor = ":".join(f"C({name})" for name in split.column.split(":"))
    return f"Group terms change only the broad outline of a smooth density: write {factor} instead"


def _shares(view: _View, misfit: Range) -> str:
    seen, predicted, ends = misfit.seen, misfit.predicted, (misfit.start, misfit.end)
    if (column := view.column) is None:
        return f"it puts {predicted:.1%} of the rows in a range that holds {seen:.1%}"
    if ends[0] > ends[1] and not view.goes_round:
        seen, predicted, ends = 1 - seen, 1 - predicted, ends[::-1]
    span = f"from {column.place(ends[0])} to {column.place(ends[1])} {column.scale.label}".strip()
    return f"it puts {predicted:.1%} of the rows {span}, where {seen:.1%} lie"
