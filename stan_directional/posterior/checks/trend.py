"""A pattern that the residuals keep along a covariate, or across combinations of levels."""

import math

import numpy as np
from scipy import fft, special

from stan_directional.arrays import Integers, pair_angles
from stan_directional.posterior.checks.columns import Column
from stan_directional.posterior.checks.residuals import Part, effective_axes, renumbered, within
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.splits import Number
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed

_BINS = (3, 6, 15, 40)
_FEWEST_ROWS = 4  # in a bin
_NOTABLE = 0.15  # the pattern's root mean square, as a share of the spread
_MOST_TURNS, _OVERSAMPLING = 1000, 8


def judge(sample: Sample) -> Verdict:
    splits = sample.splits
    if not (splits.numbers or splits.factors):
        return passed("The model has no covariates for the residuals to follow.")
    level = FALSE_ALARM / (len(splits.numbers) + bool(splits.factors)) / len(sample.parts)
    for number in splits.numbers:
        for column in sample.columns:
            if rate := _rotation(column, number, level):
                return _explain_rotation(column, number, rate)
        for part in sample.parts:
            counts = [count for count in _BINS if count * _FEWEST_ROWS <= len(part.rows)]
            sizes = [_pattern(part, number.bins(count), level / len(counts)) for count in counts]
            if size := max(sizes, default=0):
                return _explain_curve(part, number, size, _formula(sample, part, [number.column]))
    for part in sample.parts if splits.factors else ():
        if size := _pattern(part, splits.cells.codes, level):
            formula = _formula(sample, part, [factor.column for factor in splits.factors])
            return failed(
                f"The residuals of {part.name} keep a trend across the levels of "
                f"{splits.cells.column}, {size:.0%} as large as the spread.",
                "So the levels' means and spreads, and the contrasts between them, are misplaced.",
                f"Put {splits.cells.term} in {formula}. If it is there, the levels "
                "differ in shape: fit them apart.",
            )
    return passed("The residuals follow no covariate closely enough to matter.")


def _formula(sample: Sample, part: Part, columns: list[str]) -> str:
    """Words for those by which the columns could move this part's mean."""
    names = sample.model.profile.formulas
    is_step = "step_mean" in names and not part.is_direction
    of_mean = "step_mean" if is_step else next(iter(names), None)
    if sample.model.data.means:
        of_mean = "mu (in a model without means=)"
    if not sample.model.is_mixed:
        return f"the formula for {of_mean}"
    shares = sample.model.data.shares
    of_shares = "transitions" if sample.model.is_markov else "weight"
    is_there = shares is not None and not set(columns).isdisjoint(shares.covariates)
    both = (of_shares, of_mean) if is_there else (of_mean, of_shares)
    return f"the formula for {' or for '.join(filter(None, both))}"


def _pattern(part: Part, codes: Integers, level: float) -> float:
    """The size of the residuals' means by class, if an F test finds it and it matters; else 0."""
    codes = codes[part.rows]
    is_kept = np.bincount(codes)[codes] >= _FEWEST_ROWS
    if not is_kept.any() or not (codes := renumbered(codes[is_kept])).any():
        return 0.0
    residuals = part.deviations[is_kept]
    noise, between = within(residuals, codes), codes.max()
    spare = len(codes) - between - 1
    explained = np.sum((residuals - noise - residuals.mean(axis=0)) ** 2)
    ratio, axes = explained / between / (np.sum(noise**2) / spare), effective_axes(noise)
    size = math.sqrt(max(0, ratio - 1) * between / len(codes))
    is_real = special.fdtrc(axes * between, axes * spare, ratio) < level
    return size if is_real and size > _NOTABLE else 0.0


def _rotation(column: Column, number: Number, level: float) -> float:
    """The rate of a steady rotation that fits far better than the model does, or 0."""
    part, along = column.part, number.values[column.part.rows]
    if not column.goes_round or number.goes_round or (distinct := len(np.unique(along))) < 8:
        return 0.0
    # A periodogram, from the rows' sums on a fine grid. Faster rates would alias with these.
    turns, span = min(distinct // 2, _MOST_TURNS), np.ptp(along)
    cells, points = 16 * turns, np.exp(1j * column.observed)
    sums = np.zeros(cells + 1, dtype=complex)
    np.add.at(sums, np.rint((along - along.min()) / span * cells).astype(np.intp), points)
    rates = math.tau * fft.fftfreq(_OVERSAMPLING * cells, span / cells)
    power = np.abs(fft.fft(sums, len(rates))) * (np.abs(rates) * span < math.pi * (2 * turns - 1))
    near = rates[power.argmax()] + rates[1] * np.linspace(-1, 1, 21)
    if abs(near[10]) * span < math.pi / 2:
        return 0.0
    rate = near[np.abs(np.exp(-1j * np.outer(near, along)) @ points).argmax()]

    if part.size == 2:
        fitted = column.observed - pair_angles(part.centre)[:, 0]
    else:
        fitted = column.observed - np.angle(np.exp(1j * column.simulated).mean(axis=0))
    steady, model = (abs(np.exp(1j * x).mean()) for x in (column.observed - rate * along, fitted))
    # Twice the gain in log-likelihood, for uniform and for concentrated rows alike.
    gain = len(along) * math.log((1 - model**2 + 1e-12) / (1 - steady**2 + 1e-12))
    is_real = gain > 2 * math.log(_OVERSAMPLING * turns / level)
    return float(rate) if is_real and gain / len(along) > 2 * _NOTABLE**2 else 0.0


def _explain_rotation(column: Column, number: Number, rate: float) -> Verdict:
    shown = f"{rate * column.scale.factor:.4g}"
    return failed(
        f"The residuals of {column.name!r} keep a trend along {number.column!r}: the rows turn "
        f"steadily, by about {shown} {column.scale.label} for each unit of it, and the model's "
        "link cannot follow such a rotation.",
        "So the slopes, the means along it and the spread are wrong.",
        f"Subtract {shown} times {number.column} from {column.name}, fit the same model with "
        f"wrap=True, and add {shown} to its slopes.",
    )


def _explain_curve(part: Part, number: Number, size: float, formula: str) -> Verdict:
    if number.goes_round:
        remedy = f"Give {formula} more harmonics of {number.column}"
    else:
        remedy = f"Let the mean bend, with bs({number.column}, df=5) in {formula}"
    return failed(
        f"The residuals of {part.name} keep a trend along {number.column!r}, {size:.0%} as large "
        "as the spread.",
        "So the slopes and the means along it are wrong, and the spread is too large.",
        f"{remedy}.",
    )
