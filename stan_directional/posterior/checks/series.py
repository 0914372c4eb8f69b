"""Rows that depend on their neighbours in the table."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from stan_directional.arrays import Booleans, Floats, Integers, length
from stan_directional.posterior.checks.residuals import Part, effective_axes, within
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed
from stan_directional.responses import UnitVector

_FEWEST_ROWS = 10
_WINDOWS = (4, 16, 64, 256)  # rows, over which correlations are summed
_NOTABLE = 1.7  # times the variance of a mean: a 95% interval then covers 87%
_OUTLIER = 2.5  # standard deviations, at which residuals are cut back


class _Dependence(NamedTuple):
    """`inflation` is the variance of a mean, over what independent rows would give."""

    chance: float
    inflation: float


def judge(sample: Sample) -> Verdict:
    if sample.model.data.counted_by is not None:
        return passed("Not judged: a table of counts does not keep its observations' order.")
    sample = sample.unbroken()
    orders = list(_orders(sample))
    for name, key in _sort_keys(sample):
        if any(_is_sorted(key[order]) for _, order in orders):
            return passed(f"Not judged: the rows are sorted by {name}, so they are no series.")
    if _are_in_turn(sample.model.states.clusters):
        return passed("Not judged: the rows are sorted by component, so they are no series.")
    level, worst = FALSE_ALARM / len(orders) / len(sample.parts), None
    for part in (part for part in sample.parts if len(part.rows) >= _FEWEST_ROWS):
        residuals, place = _tamed(sample, part), np.full(len(sample.positions), -1)
        place[part.rows] = np.arange(len(part.rows))
        for where, order in orders:
            series = residuals[place[order][place[order] >= 0]]
            correlations = _autocorrelations(series)
            estimates = _estimates(correlations, len(series) * effective_axes(series))
            inflation = max((x.inflation for x in estimates if x.chance < level), default=1.0)
            if inflation > (worst[0] if worst else _NOTABLE):
                worst = (inflation, f"{part.name}{where}", correlations[1])
    if worst is None:
        return passed("No dependence between neighbouring rows is strong enough to matter.")
    inflation, subject, first = worst
    return failed(
        f"Neighbouring rows of {subject} are alike: their residuals have serial correlation "
        f"{first:.2f}, and the model takes them as independent.",
        f"So intervals of means, contrasts and slopes can be {math.sqrt(inflation):.1f} times too "
        "narrow or more, and scores too hopeful.",
        f"For a time series, keep one row in every {math.ceil(2 * inflation)}. If the rows come in "
        "batches, such as sites or animals, add a group term such as (1 | site).",
    )


def _orders(sample: Sample) -> Iterator[tuple[str, Integers]]:
    """The table's order, and each level's rows in turn if several series may be interleaved."""
    order = np.argsort(sample.positions)
    yield "", order
    for split in (*sample.splits.factors, *sample.splits.groupings):
        codes = split.codes[order]
        if np.count_nonzero(np.diff(codes)) >= len(np.unique(codes)):
            yield f" within each {split.column}", order[np.argsort(codes, kind="stable")]


def _sort_keys(sample: Sample) -> Iterator[tuple[str, Floats]]:
    """What a user may have sorted the table by."""
    response, values = sample.model.response, sample.model.data.values[sample.positions]
    yield from zip(map(repr, response.columns), values.T, strict=True)
    if isinstance(response, UnitVector):
        yield "their angle", np.arctan2(values[:, 1], values[:, 0])


def _is_sorted(values: Floats) -> bool:
    """Whether the values run one way, as a whole or in stretches that each start afresh."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    steps = steps[steps != 0]
    if 2 * len(steps) < len(values) and len(steps) + 1 == len(np.unique(values)):
        return True  # equal values stand together, as in a table of counts that was expanded
    back, forward = sorted((steps[steps > 0], -steps[steps < 0]), key=len)
    if len(back) <= 0.03 * len(steps):
        return True
    return bool(len(back) <= 0.3 * len(steps) and np.median(back) >= 2.5 * np.median(forward))


def _are_in_turn(clusters: Booleans) -> bool:
    """Whether a mixture's clusters (component, row) follow one another, but for a few rows."""
    if len(clusters) == 1:
        return False
    spans = sorted(tuple(np.quantile(np.flatnonzero(rows), [0.1, 0.9])) for rows in clusters)
    return all(first[1] < second[0] for first, second in itertools.pairwise(spans))


def _tamed(sample: Sample, part: Part) -> Floats:
    """Residuals without outliers, or offsets between levels that other checks look for."""
    sizes = length(part.residuals)
    limit = _OUTLIER * np.sqrt(np.mean(sizes**2))
    residuals = part.residuals * (limit / np.maximum(sizes, limit))[:, None]
    cells = sample.splits.cells.codes[part.rows]
    is_large = np.bincount(cells)[cells] >= _FEWEST_ROWS
    return within(residuals, np.where(is_large, cells + 1, 0))


def _autocorrelations(series: Floats) -> Floats:
    """At each lag from 0, over all the axes together."""
    size = fft.next_fast_len(len(series) + _WINDOWS[-1], real=True)
    power = (np.abs(fft.rfft(series, size, axis=0)) ** 2).sum(axis=1)
    covariances = fft.irfft(power, size)[: len(series)]
    return covariances / covariances[0]


def _estimates(correlations: Floats, values: float) -> Iterator[_Dependence]:
    """From the first lag, and from Bartlett's windows. Half the chance goes to the first."""
    first = min(correlations[1], 0.999)
    z = (first + 1 / len(correlations)) * math.sqrt(values)
    yield _Dependence(2 * special.ndtr(-z), (1 + first) / (1 - first))
    windows = [window for window in _WINDOWS if 6 * window <= len(correlations)]
    for window in windows:
        weights = 1 - np.arange(1, window) / window
        inflation = float(1 + 2 * weights @ correlations[1:window])
        freedom = values / (2 * weights @ weights)
        yield _Dependence(
            2 * len(windows) * special.chdtrc(freedom, freedom * inflation), inflation
        )
