"""One value that far too many rows have, as when 0 is a code for calm."""

import numpy as np
from scipy import special

from stan_directional import weighted
from stan_directional.arrays import Booleans, Integers, dot, length
from stan_directional.posterior.checks.columns import Column
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import (
    FALSE_ALARM,
    Verdict,
    failed,
    moves_mean,
    moves_spread,
    passed,
)
from stan_directional.responses import Composition

_CANDIDATES = 40
_STANDS_OUT = 1.5  # times the count of any value nearby, and times what the model predicts
_NEARBY_ANGLE = np.radians(16)
_STRAY_REPEATS = 0.05  # for each value: even fine records repeat a row now and then


def judge(sample: Sample) -> Verdict:
    for column in sample.columns:
        has_zero_mass = not column.part.is_direction and bool((column.simulated == 0).any())
        is_composition = isinstance(sample.model.response, Composition)
        candidates = _candidates(column, has_zero_mass or is_composition)
        width = column.width(sample.peaks) if len(candidates) else 0.0
        for which in candidates:
            if expected := _expected_if_spike(sample, column, which, width):
                rows = column.exact == column.tally[0][which]
                if _matters(column, rows, expected, sample.weight):
                    return _explain(sample, column, rows, expected)
    return passed("No single value is so common that it changes the results.")


def _expected_if_spike(sample: Sample, column: Column, which: int, width: float) -> float | None:
    """How many rows this distinct value should have, if it has far more."""
    (distinct, counts), nearby = column.tally, _most_nearby(column, which, width)
    if counts[which] < _STANDS_OUT * nearby:
        return None
    expected = max(_predicted(column, distinct[which], width), _STRAY_REPEATS)
    if not sample.model.is_mixed and _may_hide_spike(column, which):
        expected = min(expected, 3 * (nearby + 1))  # a supple law may have fitted the spike
    looks = 2 * len(sample.columns)
    if distinct[which] != 0:  # 0 is the usual code, so it gets half the chance to itself
        expected, looks = max(expected, nearby - 1), looks * len(distinct)
    is_real = special.gammainc(counts[which] - 1, expected) * looks < FALSE_ALARM
    return expected if is_real and counts[which] > _STANDS_OUT * expected else None


def _candidates(column: Column, zero_is_a_value: bool) -> Integers:
    """The commonest values, and 0, if they repeat."""
    distinct, counts = column.tally
    is_candidate = np.zeros(len(distinct), dtype=bool)
    is_candidate[np.argsort(-counts, kind="stable")[:_CANDIDATES]] = True
    is_candidate[distinct == 0] = not zero_is_a_value
    candidates = np.flatnonzero(is_candidate & (counts >= 3) & (len(distinct) > 1))
    return candidates[np.argsort(-counts[candidates], kind="stable")]


def _most_nearby(column: Column, which: int, width: float) -> int:
    """The highest count close by. Observers who favour round numbers make many such peaks."""
    distinct, counts = column.tally
    reach = min(width / 2, _NEARBY_ANGLE) if column.goes_round else width / 2
    distances = np.abs(column.gaps(distinct, distinct[which]))
    distances[which] = np.inf
    if column.step is None:  # as after a logarithm, the steps may be uneven
        reach = max(reach, 1.5 * distances.min())
    return int(counts[distances < max(reach, 1.5 * (column.step or 0))].max(initial=0))


def _may_hide_spike(column: Column, which: int) -> bool:
    """Whether the other rows spread over so many values that no peak should fit within one."""
    counts = np.delete(column.tally[1], which)
    if column.grid and column.grid.width > _NEARBY_ANGLE:  # a peak can fit within so wide an arc
        return False
    return len(counts) >= 4 and bool(counts.max() < 0.6 * counts.sum())


def _predicted(column: Column, value: float, width: float) -> float:
    """How many rows the model expects to be recorded as this value."""
    step = column.step or float(np.median(np.diff(column.tally[0])))
    window = step if column.grid else max(step, width / 2)
    inside = np.abs(column.gaps(column.simulated, value)) < window / 2
    return float(inside.sum() / len(inside) * step / window)


def _matters(column: Column, rows: Booleans, expected: float, weight: float) -> bool:
    """Whether the mean or the spread would move without the surplus rows."""
    residuals = column.part.residuals
    kept = np.where(rows, expected / rows.sum(), 1.0)
    means, spreads = [], []
    for weights in (np.ones(len(rows)), kept):
        means.append(np.average(residuals, axis=0, weights=weights))
        gaps = residuals - means[-1]
        spreads.append(np.sqrt(np.average(dot(gaps, gaps), weights=weights)))
    shift, count = float(length(means[1] - means[0]) / spreads[0]), len(rows) * weight
    return moves_mean(shift, count) or moves_spread(spreads[1] / spreads[0] - 1, count)


def _explain(sample: Sample, column: Column, rows: Booleans, expected: float) -> Verdict:
    written, counts = np.unique(column.values[rows], return_counts=True)  # 0 and 360 differ here
    value, data = written[counts.argmax()], sample.model.data
    there = data.counts[data.values[:, column.number] == value].sum()
    name = sample.model.response.columns[column.number]
    return failed(
        f"Column {name!r} has a spike: {there:,} of {data.total:,} {weighted.noun(data.counts)} "
        f"are exactly {value:g}, where about {max(1, expected * sample.weight):,.0f} would be "
        "expected.",
        "If that is a code for calm, for no movement or for a missing value, the mean and the "
        "spread are wrong.",
        "Make those cells missing (NaN), fit again, and report their share separately.",
    )
