"""Warning of a covariate that goes round, but that a formula takes as a line with two ends."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulae.terms import Call
from formulae.terms.call_resolver import LazyCall, LazyOperator, LazyValue, LazyVariable

from stan_directional import names, slips, tables
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputWarning, warn
from stan_directional.formulas import arithmetic
from stan_directional.formulas.predictor import Predictor
from stan_directional.units import Units

#: What leaves a column's two ends apart.
_OPEN = ("+", "-", "*", "/", "I", "bs", "center", "poly", "radians", "scale", "standardize")
#: The widest gap across the seam, in turns, by how surely the name means an angle.
_NAMED_GAP, _LIKELY_GAP, _UNNAMED_GAP = 1 / 3, 1 / 8, 1 / 25


def check(
    predictors: Sequence[Predictor], table: pd.DataFrame, responses: Mapping[str, float]
) -> None:
    """`responses` has the period of each response column that goes round."""
    every = [*predictors, *(term.predictor for p in predictors for term in p.groups)]
    lines: dict[str, None] = {}
    for predictor in every:
        formula = predictor.formula
        for name in _straight_columns(formula.description.common_terms):
            if predictor.covariates[name].kind == "number" and name not in formula.cycles:
                lines[name] = None
    _check_harmonics(every, table)
    for name in lines:
        values = tables.numbers(table[name])
        if period := period_of(name, values, responses, predictors[0].counts):
            written = arithmetic.quoted(name)
            stated = "'radians'" if math.isclose(period, math.tau) else f"{period:g}"
            warn(
                f"Column {name!r} seems to go round, but the formula takes it as a line, on which "
                f"neighbours across the ends of its range are far apart. Write harmonic({written}, "
                f"{stated}). If the line is meant, I({written}) silences this warning.",
                InputWarning,
            )


def _check_harmonics(predictors: Sequence[Predictor], table: pd.DataFrame) -> None:
    """harmonic() takes any number, so a missing code or 545 for 5:45 would pass as an angle."""
    stated = {}
    for predictor in predictors:
        for name, call in predictor.formula.cycles.items():
            if call.callee == "harmonic" and call.args and isinstance(call.args[0], LazyVariable):
                period = call.kwargs.get("period") or call.args[1]
                if isinstance(period, LazyValue):
                    stated[name] = Units.of(period.value, clocks=True)
    for name, units in stated.items():
        slips.check(table[name], units.name, units.period)


def _straight_columns(terms: Sequence[Any]) -> Iterator[str]:
    for term in terms:
        for component in getattr(term, "components", ()):
            if isinstance(component, Call):
                yield from _straight_in(component.call)
            else:
                yield component.name


def _straight_in(node: Any) -> Iterator[str]:
    if isinstance(node, LazyVariable):
        yield node.name
    elif isinstance(node, LazyCall | LazyOperator):
        action = node.callee.removeprefix("np.") if isinstance(node, LazyCall) else node.symbol
        is_meant = action == "I" and all(isinstance(x, LazyVariable) for x in node.args)
        if action in _OPEN and not is_meant:
            for child in node.args:
                yield from _straight_in(child)


def period_of(
    name: str, values: Floats, responses: Mapping[str, float], counts: Integers | None = None
) -> float | None:
    """The period of a column that seems to go round and has values on both sides of its seam."""
    if len(distinct := np.unique(values)) < 3:
        return None
    for period, widest in _named_periods(name, distinct, responses):
        gaps = _gaps(distinct[~slips.are_codes(distinct, period)], period)
        # A seam is in the wrong place if a wider gap lies elsewhere.
        is_misplaced = widest == _NAMED_GAP and gaps[0] <= gaps[1:].max(initial=0)
        if gaps[0] <= widest + 1e-9 or is_misplaced:
            return period
    counts = np.ones(len(values), dtype=np.intp) if counts is None else counts
    if names.words(name) & names.LINEAR or _is_index(distinct, int(counts.sum())):
        return None
    points = distinct / 22.5
    if np.isin(points, range(17)).all() and np.ptp(points) > 8:
        return 360 if (points % 2).any() or len(points) >= 8 else None
    for period in (360, math.tau, 24):
        if _is_shared(period, responses):
            if _fills(values, counts, period, 2 * _UNNAMED_GAP):
                return period
        elif period != 24 and _fills(values, counts, period, _UNNAMED_GAP):
            return period
    return None


def _is_shared(period: float, responses: Mapping[str, float]) -> bool:
    return any(math.isclose(period, own) for own in responses.values())


def _named_periods(
    name: str, distinct: Floats, responses: Mapping[str, float]
) -> Iterator[tuple[float, float]]:
    """Periods that the name allows, each with the widest gap at the seam that bears it out."""
    words = names.words(name)
    for column, period in responses.items():
        if words - {"lag", "lagged", "prev", "previous", "last"} == names.words(column) and words:
            yield period, _NAMED_GAP
    is_ramp = words == {"trend"} and np.allclose(np.diff(distinct, 2), 0)
    is_plain = not words & names.LINEAR and not is_ramp
    says_degrees, says_radians = words & {"deg", "degrees"}, words & {"rad", "radians"}
    is_bearing = words & names.BEARINGS and not words & names.OF_ANGLES
    if is_bearing or (is_plain and words & (names.ANGLES | names.LONGITUDES)):
        widest = _NAMED_GAP
    elif (says_degrees or says_radians) and not words & (names.LINEAR - {"time"}):
        widest = _LIKELY_GAP
    else:
        yield from _clock_periods(words, distinct, _is_shared(24, responses))
        return
    if not says_degrees and (distinct % 1).any():
        yield math.tau, widest
    yield 360, widest
    if words & names.AXES:
        yield 180, _LIKELY_GAP / 2


def _clock_periods(
    words: set[str], distinct: Floats, response_in_hours: bool
) -> Iterator[tuple[float, float]]:
    if words & {"since", "after", "until", "elapsed", "duration", "per"} or distinct[0] < 0:
        return
    if words & {"doy", "yday", "dayofyear"} or {"day", "year"} <= words:
        yield 365.25, _LIKELY_GAP
    elif words & {"hour", "hr", "tod", "clock", "timeofday"} or {"time", "day"} <= words:
        yield 24, 1 / 4
        if "fraction" in words:
            yield 1, _LIKELY_GAP
    elif words & {"time", "hours"} and response_in_hours:
        yield 24, _LIKELY_GAP
    elif words in ({"time"}, {"hours"}) and 23 <= distinct[-1] < 24:  # a duration would reach 24
        yield 24, _LIKELY_GAP / 2


def _gaps(distinct: Floats, period: float) -> Floats:
    """In turns: the gap across the seam, and then the others. Infinite if they are not one turn."""
    turns = distinct / period
    start = -0.5 if (turns < 0).any() else 0
    if len(turns) < 3 or turns[0] < start - 1e-3 or turns[-1] > start + 1 + 3e-3:
        return np.array([np.inf])
    return np.r_[1 - np.ptp(turns), np.diff(turns)]


def _is_index(distinct: Floats, rows: int) -> bool:
    """Whether the values count up one by one, and not so often that they could be measurements."""
    return bool((np.diff(distinct) == 1).all()) and rows < 5 * len(distinct)


def _fills(values: Floats, counts: Integers, period: float, widest: float) -> bool:
    """Whether the values stop at a turn's very ends, and do not thin out there as tails do."""
    distinct = np.unique(values)
    if len(distinct) < 12 or _gaps(distinct, period)[0] > widest:
        return False
    if period == math.tau and np.ptp(distinct) <= 6:  # as from −3 to 3
        return False
    turns = values / period + (0.5 if distinct[0] < 0 else 0)
    return bool(min(counts @ (turns < 1 / 12), counts @ (turns > 11 / 12)) >= counts.sum() / 36)
