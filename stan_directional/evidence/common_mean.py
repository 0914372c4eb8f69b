"""Do two groups have one mean direction?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import priors, tables
from stan_directional.arrays import Booleans
from stan_directional.errors import InputError, InputWarning, MisfitWarning, warn
from stan_directional.evidence import concentration, difference, reading, result
from stan_directional.evidence.concentration import HESLOP_ROBERTS, ConcentrationPrior
from stan_directional.evidence.difference import Estimate
from stan_directional.evidence.rounded import RoundedSample
from stan_directional.evidence.sample import Sample
from stan_directional.evidence.space import Space
from stan_directional.evidence.watson import WatsonSample
from stan_directional.responses import Direction
from stan_directional.responses.poles import girdle_poles
from stan_directional.rows import Rows, usable_rows

_DEFAULT_PRIOR = priors.Concentration(1e9)
_FEWEST = 3
#: McFadden and McElhinny's classes of a reversal test, and their largest critical angles.
_CLASSES = {"A": 5, "B": 10, "C": 20}


@dataclass(frozen=True, repr=False)
class CommonMean(result.Evidence):
    """The evidence that two groups have one mean. Print it for a summary in words.

    `bayes_factor` is above 1 where the data favour one mean over two, and `log_bayes_factor` is its
    natural logarithm. `prior` states the priors. `angle` lies between the groups' means, in the
    response's units, and `lower` to `upper` is its 95% credible interval. `groups` has each one's
    `observations`, mean and concentration. Watson's V is the `statistic`, and would have a
    `p_value` of 0.05 at the `critical_angle`, which is NaN for axes on the sphere.
    """

    angle: float
    lower: float
    upper: float
    critical_angle: float
    groups: pd.DataFrame
    _paragraphs: list[str] = field(repr=False)

    def __repr__(self) -> str:
        table = self.groups.to_string(float_format="{:.5g}".format)
        return f"{table}\n{result.printed(self._paragraphs)}"


def common_mean(
    data: Any,
    response: Direction,
    by: str,
    antipodal: bool = False,
    *,
    levels: Sequence[Any] | None = None,
    counts: str | None = None,
    prior: priors.Prior | str | None = None,
    same_kappa: bool | None = None,
    girdle: bool = False,
) -> CommonMean:
    """The Bayes factor for one mean direction or axis against two, and Watson's test.

    Rows are taken as independent, and each group as one round cluster.

    Parameters
    ----------
    data, response, counts
        As for a model.
    by
        The column that names the two groups.
    antipodal
        Reverse the second group first: the reversal test.
    levels
        The two groups to compare, if `by` has more.
    prior
        On the concentration κ: `sd.priors.Concentration`, `Gamma` or `LogNormal`, or
        "heslop-roberts" for the test of Heslop and Roberts (2018) as PmagPy has it. By default,
        ``Concentration(1e9)``, which suits any spread.
    same_kappa
        Whether the groups have one concentration. By default they do only with "heslop-roberts".
    girdle
        For axes on the sphere, compare the poles of two girdles, and not the axes of two clusters.
    """
    space = Space("common_mean", response)
    _require_sense(space, antipodal, girdle, prior)
    prior = _DEFAULT_PRIOR if prior is None else prior
    on_kappa = ConcentrationPrior(prior)
    same_kappa = prior == HESLOP_ROBERTS if same_kappa is None else same_kappa
    rows, labels, is_second = _read(data, response, by, levels, counts)
    points = space.points(rows.vectors) * np.where(is_second & bool(antipodal), -1, 1)[:, None]
    pair = reading.samples(space, points, rows.counts, [~is_second, is_second], girdle)
    _judge(space, rows, pair, [f"{by} {label!r}" for label in labels], antipodal)
    first, second = pair

    log_factor = _log_bayes_factor(first, second, on_kappa, same_kappa)
    test, critical = first.test_common_mean(second)
    limit = first.critical_angle(second, critical)
    estimates = difference.estimates(pair, on_kappa, same_kappa)
    radians = [*difference.angle(estimates, are_axes=space.has_spatial_axes), limit]
    angle, lower, upper, critical_angle = (x * space.factor for x in radians)
    groups = pd.DataFrame(
        {"observations": [int(first.size), int(second.size)]}
        | _groups(space, rows, estimates, antipodal, girdle),
        pd.Index(labels, name=by),
    )

    one, two = ("axis", "axes") if space.is_axial else ("mean", "means")
    if girdle:
        one, two = "pole", "poles"
    stated = (
        f"{first.law} laws with {'one κ' if same_kappa else 'a κ each'}, whose prior is "
        f"{concentration.describe(prior)}; every {one} is equally likely beforehand"
    )
    remarks = []
    if prior == HESLOP_ROBERTS:
        stated += ", with density 1 as in PmagPy"
        remarks.append(
            "As in PmagPy, a mean's prior density is 1, not 1 / 4π. With a prior that integrates "
            f"to 1, the factor is {result.from_log(log_factor)}."
        )
        log_factor -= math.log(4 * math.pi)
    if result.disagree(log_factor, test.p_value):
        remarks.append(
            f"The test and the factor disagree: the factor expects two {two} to be unrelated, and "
            "these are close. A small difference is likely, so go by the interval."
        )
    if isinstance(first, RoundedSample):
        remarks.append("Watson's test takes the rounded values as exact. The rest does not.")
    start = f"With the antipodes of {labels[1]!r}, the" if antipodal else "The"
    paragraphs = [
        f"{start} {two} are {angle:.3g} {response.arc_scale().label} apart (95% interval "
        f"{lower:.3g} to {upper:.3g}).",
        result.weighed(log_factor, f"one {one}", f"two {two}"),
        result.tested(*test) + _verdict(space, limit, test.p_value, antipodal),
        *remarks,
        f"This takes the {rows.total:,} observations as independent, from {stated}.",
    ]
    return CommonMean(
        log_factor, stated, test.name, test.statistic, test.p_value, rows.total,
        angle, lower, upper, critical_angle, groups, paragraphs,
    )  # fmt: skip


def _require_sense(space: Space, antipodal: bool, girdle: bool, prior: object) -> None:
    if prior == HESLOP_ROBERTS and (space.is_axial or len(space.response.axes) != 3):
        raise InputError(
            "Heslop and Roberts's prior is for directions on the sphere. Leave it out."
        )
    if antipodal and space.is_axial:
        raise InputError(
            "Reversing an axis changes nothing. Leave out antipodal=True, or for a reversal test, "
            "take the rows as directions."
        )
    if girdle and not space.has_spatial_axes:
        raise InputError("girdle=True is for axes on the sphere. Leave it out.")


def _read(
    data: Any, response: Direction, by: str, levels: Sequence[Any] | None, counts: str | None
) -> tuple[Rows, list[Any], Booleans]:
    """The two groups' rows, their labels, and which rows are the second's."""
    if not isinstance(by, str | int) or by in response.columns:
        raise InputError("by takes the name of the column that says which group each row is in.")
    table = usable_rows(data, [by], response, counts=counts)
    present = table[by].astype("category").cat.remove_unused_categories().cat.categories.tolist()
    if levels is None and len(present) != 2:
        remedy = "Choose two with levels=." if present[2:] else "Check any filter of the table."
        raise InputError(
            f"Two groups are needed, but column {by!r} has {len(present)}: "
            f"{tables.quoted(present)}. {remedy}"
        )
    labels = present if levels is None else list(np.atleast_1d(np.array(levels, dtype=object)))
    if len(labels) != 2 or labels[0] == labels[1]:
        raise InputError(f"levels= must name two different groups, not {levels!r}.")
    for label in labels:
        if label not in present:
            raise InputError(f"No row has {by} {label!r}. {tables.suggest(label, present)}")
    table = table[table[by].isin(labels)]
    return Rows.read(table, response, [], counts), labels, (table[by] == labels[1]).to_numpy(bool)


def _judge(space: Space, rows: Rows, pair: list[Sample], names: list[str], antipodal: bool) -> None:
    """Refuse groups that show no spread, and warn of those that the law does not suit."""
    for sample, name in zip(pair, names, strict=True):
        if sample.size < _FEWEST:
            raise InputError(
                f"Each group needs {_FEWEST} observations or more, but {name} has {sample.size:g}."
            )
        if reading.is_one_value(sample):
            remedy = "give resolution=" if space.is_circle else "use finer records"
            raise InputError(
                f"The rows of {name} have no spread, so the error of their mean is unknown. If "
                f"they were rounded, {remedy}."
            )
    reading.warn_of_records(space, rows, pair)
    for sample, name in zip(pair, names, strict=True):
        if sample.test_uniformity().p_value > 0.05:
            warn(
                f"The rows of {name} may have no preferred direction, and then no mean to compare. "
                "Test that first.",
                MisfitWarning,
            )
        elif isinstance(sample, WatsonSample) and sample.understatement() > 2:
            shape, other = ("girdle", "without") if sample.is_girdle else ("cluster", "with")
            warn(
                f"The axes of {name} are far from a round {shape}, so the interval is too narrow "
                f"and a difference is found too readily. Try {other} girdle=True, or compare the "
                "cones of a Bingham fit.",
                MisfitWarning,
            )
        reading.warn_of_two_ends(space, sample, f"The rows of {name}")
    if antipodal and pair[0].mean @ pair[1].mean < 0:
        warn(
            "The groups point the same way before one is reversed. If the table has reversed one "
            "already, leave out antipodal=True.",
            InputWarning,
        )


def _log_bayes_factor(
    first: Sample, second: Sample, prior: ConcentrationPrior, same_kappa: bool
) -> float:
    if not same_kappa:
        two = prior.log_average(first.log_averaged) + prior.log_average(second.log_averaged)
        return first.log_evidence_of_one_mean(second, prior) - float(two)
    one = prior.log_average(first.joined(second).log_averaged)
    return float(one - prior.log_average(lambda k: first.log_averaged(k) + second.log_averaged(k)))


def _verdict(space: Space, critical_angle: float, p_value: float, antipodal: bool) -> str:
    if not critical_angle < math.pi:
        return ""
    text = f" The critical angle is {critical_angle * space.factor:.3g}."
    if not antipodal or len(space.response.axes) != 3:
        return text
    if p_value < 0.05:
        return f"{text} The reversal test is negative."
    grades = [grade for grade, most in _CLASSES.items() if math.degrees(critical_angle) < most]
    outcome = f"positive, of McFadden and McElhinny's class {grades[0]}" if grades else None
    return f"{text} The reversal test is {outcome or 'indeterminate'}."


def _groups(
    space: Space, rows: Rows, estimates: list[Estimate], antipodal: bool, girdle: bool
) -> dict[str, Any]:
    """The means are those of the rows as recorded. A girdle's is its pole."""
    first, second = estimates
    means = np.array([first.mean, -second.mean if antipodal else second.mean])
    columns = girdle_poles(space.response, means) if girdle else space.values(means, rows)
    name = "kappa"
    if space.is_axial:
        name = "doubled_kappa" if space.is_circle else "watson_kappa"
    return columns | {name: [first.kappa, second.kappa]}
