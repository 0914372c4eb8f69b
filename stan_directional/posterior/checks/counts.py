"""A table of counts, fitted as if each of its lines were one observation."""

import math

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers
from stan_directional.posterior.checks.columns import Column
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed

_MOST_CLASSES = 366
# Beside a column that is named like a count, less evidence will do.
_CHANCE_IF_NAMED = 0.7
# Six evenly spaced rows reach this. A fit to so few loses little by a false alarm.
_CHANCE_IF_SHORT, _SHORT = 0.02, 10


def judge(sample: Sample) -> Verdict:
    if sample.model.data.counted_by is not None:
        return passed("The rows have their counts.")
    named = sample.model.data.count_columns
    level = _CHANCE_IF_SHORT if len(sample.positions) < _SHORT else FALSE_ALARM
    for column in sample.columns:
        if not _has_classes(column):
            continue
        chance = min(_chance_all_equal(sample, column), _chance_no_repeat(sample, column))
        if chance < (_CHANCE_IF_NAMED if named else level):
            count = named[0] if named else "count"
            return failed(
                f"Column {column.name!r} lists evenly spaced values, each as often as the others, "
                "as a table of counts does.",
                "The model takes each row for one observation, so if the rows have counts or "
                "frequencies, every result is wrong.",
                f'Name their column when you build the model: counts="{count}".',
            )
    return passed("The rows do not look like a table of counts.")


def _has_classes(column: Column) -> bool:
    """Whether the values are whole days, or divide a turn evenly and not too finely."""
    if column.step is None or not column.goes_round:
        return False
    classes = math.tau / column.step
    divides = abs(classes - round(classes)) < 1e-6 or column.scale.label == "days"
    return divides and classes < _MOST_CLASSES + 0.5


def _classes(column: Column, radians: Floats) -> Integers:
    assert column.step is not None
    steps = np.rint((radians - column.exact[0]) / column.step).astype(np.intp)
    return steps % round(math.tau / column.step)


def _span(column: Column, classes: Integers) -> int:
    """The number of classes in the shortest arc that holds these."""
    assert column.step is not None
    ordered, turn = np.unique(classes), round(math.tau / column.step)
    return int(turn + 1 - np.diff(ordered, append=ordered[0] + turn).max())


def _chance_all_equal(sample: Sample, column: Column) -> float:
    """That of observations filling some classes equally, if these rows do. Otherwise 1."""
    if column.tally[1].max() > 3 * len(column.exact) / len(column.tally[1]):
        return 1.0
    values = sample.model.data.values[:, column.number]
    counts = np.bincount(_classes(column, values[~np.isnan(values)] / column.scale.factor))
    classes, counts = np.flatnonzero(counts), counts[counts > 0]
    if len(classes) < 4 or np.ptp(counts) > 0:
        return 1.0
    span, rows = _span(column, classes), counts.sum()
    ways = special.gammaln(rows + 1) - special.gammaln(counts + 1).sum()
    choices = math.log(math.comb(span, len(classes)))
    return math.exp(choices + ways - rows * math.log(span))


def _chance_no_repeat(sample: Sample, column: Column) -> float:
    """That of no level having a value twice, if none here does. Otherwise 1."""
    classes, settings = _classes(column, column.exact), sample.settings[column.part.rows]
    if len(np.unique(settings * _MOST_CLASSES + classes)) < len(classes):
        return 1.0
    sizes = np.bincount(settings)
    listed = np.flatnonzero(sizes >= 4)
    if not len(listed):
        return 1.0
    span = max(_span(column, classes[settings == setting]) for setting in listed)
    sizes = sizes[listed]
    ways = special.gammaln(span + 1) - special.gammaln(span - sizes + 1)
    return math.exp(np.sum(ways - sizes * math.log(span)))
