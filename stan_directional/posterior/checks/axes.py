"""Axes, or directions of mixed polarity, fitted as plain directions."""

import math

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, unit
from stan_directional.combinations import Feature
from stan_directional.posterior.checks.residuals import Part, principal_axis
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed
from stan_directional.responses import Composition, DecInc

_CAP = math.cos(math.radians(60))  # a cluster at one end of the axis lies within this
_EDGE = math.sin(math.radians(15))
_OPPOSITE = math.cos(math.radians(145))
_LEAST_SHARE = 0.01
# With so few rows between the clusters, relative to the smaller, the check fails even if the law
# has two opposite modes too: its mean direction would still not be what the user wants.
_CLEAN_GAP = 0.25


def judge(sample: Sample) -> Verdict:
    model = sample.model
    if model.response.axial:
        return passed("The response takes the rows as axes.")
    if model.is_mixed:
        return passed(f"Not judged: opposite clusters can have a {model.states.dim} each.")
    if isinstance(model.response, Composition):
        return passed("Compositions cannot be axes.")
    times = [column.part for column in sample.columns if column.scale.label in ("hours", "days")]
    parts = [part for part in sample.parts if part.is_direction and part not in times]
    subsets = [(part, *subset) for part in parts for subset in sample.splits.subsets(part.rows, 6)]
    for part, where, rows in subsets:
        observed, copies = part.aligned[rows], part.aligned_copies[:, rows]
        if share := _opposite_share(observed, copies, FALSE_ALARM / len(subsets)):
            seen = (
                f"The rows of {part.name}{where} form two opposite clusters, with {share:.0%} in "
                "the smaller, as axes or directions of mixed polarity do."
            )
            return _explain(sample, part, seen)
    for part in parts:
        if half := _fills_one_half(sample, part):
            seen = f"The rows of {part.name} fill {half} to both edges and no further, as axes do."
            return _explain(sample, part, seen)
    return passed("The rows do not look like axes, or like directions of mixed polarity.")


def _opposite_share(observed: Floats, copies: Floats, level: float) -> float:
    """The share of the rows in a second cluster opposite the first, or 0 if there is none."""
    axis = principal_axis(observed)
    along = observed @ axis
    smaller = min(np.sum(along > _CAP), np.sum(along < -_CAP))
    between = np.sum(np.abs(along) <= _CAP)
    # Were the rows uniform, this many would lie between the ends for each at one end.
    room = 1 if observed.shape[1] == 2 else 2
    if smaller < _LEAST_SHARE * len(along) or between >= 0.75 * room * smaller:
        return 0.0
    first, second = (unit(observed[side * along > _CAP].sum(axis=0)) for side in (1, -1))
    if first @ second > _OPPOSITE:
        return 0.0
    chance_of_gap = special.bdtr(between, between + smaller, room / (room + 1))
    is_clean = between <= _CLEAN_GAP * room * smaller and chance_of_gap < level / 10
    predicted = np.mean(np.abs(copies @ axis) <= _CAP)
    is_emptier = between < 0.6 * predicted * len(along)
    is_emptier &= special.bdtr(between, len(along), predicted) < level / 10
    is_real = is_clean or is_emptier or _is_tighter(observed, copies, level)
    return smaller / len(along) if is_real else 0.0


def _is_tighter(observed: Floats, copies: Floats, level: float) -> bool:
    """Whether the rows hug their principal axis more closely than the model's copies do."""
    sets = np.concatenate([observed[None], copies])
    scatter = 1 - np.linalg.eigvalsh(sets.mT @ sets)[:, -1] / len(observed)
    own, *others = np.cbrt(scatter)  # which is nearly normal
    z = (own - np.mean(others)) / (np.std(others, ddof=1) * math.sqrt(1 + 1 / len(others)))
    return bool(
        scatter[0] < 0.85 * scatter[1:].mean() and special.stdtr(len(others) - 1, z) < level
    )


def _fills_one_half(sample: Sample, part: Part) -> str:
    """The half that axes are written in, if the rows keep to it and the model does not."""
    if part.size == 2:
        column = next(column for column in sample.columns if column.part is part)
        is_signed = column.goes_round and (column.values < 0).any()
        half, axis = "half the circle", 0 if is_signed else 1
    elif isinstance(sample.model.response, DecInc):
        half, axis = "the lower hemisphere", 2
    else:
        return ""
    height = part.observed[:, axis]
    expected_outside = np.sum(part.simulated[:, :, axis] < 0) / len(part.simulated)
    if height.min() < -1e-9 or math.exp(-expected_outside) > FALSE_ALARM / 3:
        return ""
    at_edge = part.observed[height < _EDGE][:500]
    return half if (at_edge @ at_edge.T < _OPPOSITE).any() else ""


def _explain(sample: Sample, part: Part, seen: str) -> Verdict:
    model, columns = sample.model, [column for column in sample.columns if column.part is part]
    if columns[0].goes_round and len(columns) == 1:
        half_turn = f"{math.pi * columns[0].scale.factor:.12g}"
        for_axes = f"give half a turn as the units: {half_turn}, with wrap=True"
    else:
        axis = principal_axis(part.observed)
        coordinates = model.response.coordinates(axis if axis[-1] >= 0 else -axis)
        place = "/".join(c.place(x) for c, x in zip(columns[:4], coordinates, strict=False))
        seen += f" They lie along their principal axis, {place}."
        for_axes = "reverse the rows that point away from that"
    if not (model.profile.space.takes_list or Feature.AXES in model.profile.lacks):
        for_axes = "give the response axial=True"
        if isinstance(model.response, DecInc):
            for_axes += ", or for dips of planes use sd.Plane"
    return failed(
        seen,
        "Opposite rows cancel, so the mean direction, the spread and all effects are then wrong.",
        f"For axes, {for_axes}. For real directions, add the polarity to the formula as a factor, "
        "or fit a mixture with components=2.",
    )
