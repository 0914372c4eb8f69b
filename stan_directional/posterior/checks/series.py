"""Rows that depend on their neighbours in the table, or in their tracks."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from stan_directional.arrays import Booleans, Floats, Integers, length
from stan_directional.combinations import Feature
from stan_directional.posterior.checks.residuals import Part, effective_axes, within
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed
from stan_directional.responses import UnitVector
from stan_directional.specification import Specification

_FEWEST_ROWS = 10
_WINDOWS = (4, 16, 64, 256)  # rows, over which correlations are summed
_NOTABLE = 1.7  # times the variance of a mean: a 95% interval then covers 87%
_OUTLIER = 2.5  # standard deviations, at which residuals are cut back


class _Dependence(NamedTuple):
    """`inflation` is the variance of a mean, over what independent rows would give."""

    chance: float
    inflation: float


class _Order(NamedTuple):
    """Words such as " within each site", and the sample's `rows` in turn with their `steps`."""

    where: str
    rows: Integers
    #: None if each row follows the one before.
    steps: Integers | None = None


def judge(sample: Sample) -> Verdict:
    if sample.model.data.counted_by is not None:
        return passed("Not judged: a table of counts does not keep its observations' order.")
    sample = sample.unbroken()
    orders = list(_orders(sample))
    if not sample.model.data.tracks and (key := _sorted_by(sample, orders)):
        return passed(f"Not judged: the rows are sorted by {key}, so they are no series.")
    aspects = [(part, residuals) for part in sample.parts for residuals in part.aspects]
    level, worst = FALSE_ALARM / len(orders) / len(aspects), None
    for part, residuals in aspects:
        if len(part.rows) < _FEWEST_ROWS:
            continue
        tamed, place = _tamed(sample, part, residuals), np.full(len(sample.positions), -1)
        place[part.rows] = np.arange(len(part.rows))
        for where, rows, steps in orders:
            is_there = place[rows] >= 0
            series = tamed[place[rows][is_there]]
            when = np.arange(len(series)) if steps is None else steps[is_there]
            correlations = _autocorrelations(series, when)
            estimates = _estimates(correlations, len(series) * effective_axes(series))
            inflation = max((x.inflation for x in estimates if x.chance < level), default=1.0)
            if inflation > (worst[0] if worst else _NOTABLE):
                neighbours = max(np.mean(np.diff(when) == 1), abs(correlations[1]))
                worst = (inflation, f"{part.name}{where}", correlations[1] / neighbours)
    if worst is None:
        return passed("No dependence between neighbouring rows is strong enough to matter.")
    return _explain(sample.model, *worst)


def _explain(model: Specification, inflation: float, subject: str, first: float) -> Verdict:
    too_narrow = f"can be {math.sqrt(inflation):.1f} times too narrow or more"
    thin = f"keep one row in every {math.ceil(2 * inflation)}"
    if model.is_markov:
        return failed(
            f"Neighbouring rows of {subject} are more alike than the states explain: their "
            f"one-step-ahead residuals have serial correlation {first:.2f}.",
            f"So intervals {too_narrow}, and dwell times and decoded states may be wrong.",
            "Try more states, or a covariate such as the time of day in transitions=. If the "
            "tracks differ, add a group term such as (1 | animal). If the rows drift within a "
            f"state, {thin}.",
        )
    if model.has(Feature.MARKOV):
        thin += ", or if it switches between regimes give the model states=sd.Markov(2)"
    return failed(
        f"Neighbouring rows of {subject} are alike: their residuals have serial correlation "
        f"{first:.2f}, and the model takes them as independent.",
        f"So intervals of means, contrasts and slopes {too_narrow}, and scores too hopeful.",
        f"For a time series, {thin}. If the rows come in batches, such as sites or animals, add a "
        "group term such as (1 | site).",
    )


def _orders(sample: Sample) -> Iterator[_Order]:
    """The tracks' order. Else the table's, and each level's if several series are interleaved."""
    if tracks := sample.model.data.tracks:
        beyond = _WINDOWS[-1]  # so that no window pairs the rows of two tracks
        clock = np.cumsum(np.where(tracks.gaps == 0, beyond, np.minimum(tracks.gaps, beyond)))
        steps = clock[tracks.step_of_seen[sample.positions]]
        yield _Order("", np.argsort(steps), np.sort(steps))
        return
    order = np.argsort(sample.positions)
    yield _Order("", order)
    for split in (*sample.splits.factors, *sample.splits.groupings):
        codes = split.codes[order]
        if np.count_nonzero(np.diff(codes)) >= len(np.unique(codes)):
            yield _Order(f" within each {split.column}", order[np.argsort(codes, kind="stable")])


def _sorted_by(sample: Sample, orders: list[_Order]) -> str | None:
    for name, key in _sort_keys(sample):
        if any(_is_sorted(key[order.rows]) for order in orders):
            return name
    return "component" if _are_in_turn(sample.model.states.clusters) else None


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


def _tamed(sample: Sample, part: Part, residuals: Floats) -> Floats:
    """Residuals without outliers, or offsets between levels that other checks look for."""
    sizes = length(residuals)
    limit = _OUTLIER * np.sqrt(np.mean(sizes**2))
    residuals = residuals * (limit / np.maximum(sizes, limit))[:, None]
    cells = sample.splits.cells.codes[part.rows]
    is_large = np.bincount(cells)[cells] >= _FEWEST_ROWS
    return within(residuals, np.where(is_large, cells + 1, 0))


def _autocorrelations(series: Floats, steps: Integers) -> Floats:
    """At each lag from 0, over all the axes together. A step without a row adds nothing."""
    size = fft.next_fast_len(int(np.ptp(steps)) + 1 + _WINDOWS[-1], real=True)
    spaced = np.zeros((size, series.shape[1]))
    spaced[steps - steps[0]] = series
    power = (np.abs(fft.rfft(spaced, axis=0)) ** 2).sum(axis=1)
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
