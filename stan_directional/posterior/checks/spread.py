"""Spread that differs between levels, or along a covariate, more than the model says."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from stan_directional.arrays import Floats, dot
from stan_directional.posterior.checks import covariance, shape
from stan_directional.posterior.checks.residuals import Part
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.splits import Split
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed

_FEWEST_ROWS = 5
_NOTABLE = 0.1  # the error in a level's spread
_OUTLIER = 12.0  # times the mean, at which a row's squared residual is cut back


class _Level(NamedTuple):
    """`ratio` is its spread over the model's, once the spread of all the levels together agrees."""

    chance: float
    ratio: float
    label: str


def judge(sample: Sample) -> Verdict:
    own = sample.splits
    splits = [*own.factors, *own.groupings, *(number.thirds() for number in own.numbers)]
    if not splits:
        return passed("The model has no levels or covariates for the spread to differ between.")
    level = FALSE_ALARM / len(splits) / len(sample.parts)
    for split in splits:
        for part in sample.parts:
            unlikely = [x for x in _levels(part, split) if x.chance < level]
            worst = max(unlikely, key=lambda x: abs(math.log(x.ratio)), default=None)
            if worst and abs(math.log(worst.ratio)) > _NOTABLE:
                return failed(
                    f"The spread of {part.name} differs between levels of {split.column} in a way "
                    f"that the model leaves out: for {worst.label} it is {worst.ratio:.2f} times "
                    "the model's.",
                    "So each level's spread is wrong, and intervals of means, contrasts and slopes "
                    "are too narrow for some levels and too wide for others.",
                    _remedy(sample, part, split),
                )
    return passed("The spread differs between levels about as the model says.")


def _levels(part: Part, split: Split) -> list[_Level]:
    """An F test of each level against the rest, with freedom that allows for heavy tails."""
    codes = split.codes[part.rows]
    sizes = np.bincount(codes)
    tested = np.flatnonzero(sizes >= _FEWEST_ROWS)
    # Among mostly zeros a few rows make all the spread, and the test would often cry wolf.
    if len(tested) < 2 or (not part.is_direction and np.mean(part.observed == 0) > 0.5):
        return []
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))

    def squares(residuals: Floats) -> Floats:
        """Of residuals (row, copy, axis) about their own level's mean."""
        means = (members @ residuals.reshape(len(codes), -1)) / np.maximum(sizes, 1)[:, None]
        gaps = residuals - means[codes].reshape(residuals.shape)
        squares = dot(gaps, gaps)
        return np.minimum(squares, _OUTLIER * (members @ squares)[codes] / sizes[codes, None])

    observed = squares(part.residuals[:, None])[:, 0]
    copies = squares(np.ascontiguousarray(part.residual_copies[:30].swapaxes(0, 1)))
    seen, predicted = members @ observed, members @ copies.mean(axis=1)
    is_tested = sizes[codes] >= _FEWEST_ROWS
    relative = observed / np.maximum(seen / np.maximum(sizes, 1), 1e-300)[codes]
    of_copies = copies.var(axis=1) / (predicted[codes] / sizes[codes]) ** 2
    variation = max(relative[is_tested].var(), of_copies[is_tested].mean())
    variation *= 1 + 1 / copies.shape[1]

    seen, predicted, spare = seen[tested], predicted[tested], sizes[tested] - 1
    ratio = (seen / predicted) / ((seen.sum() - seen) / (predicted.sum() - predicted))
    below = special.fdtr(2 * spare / variation, 2 * (spare.sum() - spare) / variation, ratio)
    comparisons = len(tested) if len(tested) > 2 else 1
    chances = 2 * np.minimum(below, 1 - below) * comparisons
    errors = (seen / predicted) / (seen.sum() / predicted.sum())
    return [
        _Level(chance, math.sqrt(own), split.labels[code])
        for chance, own, code in zip(chances, errors, tested, strict=True)
        if 0 < own < math.inf  # a level whose rows are all equal is fitted exactly, and warns so
    ]


def _remedy(sample: Sample, part: Part, split: Split) -> str:
    names = {"kappa", "rho"} if part.is_direction else {"step_sd"}
    of_spread = [*sample.model.data.predictors.keys() & names]
    if sample.model.is_markov:
        of_spread.append("transitions")
    if of_spread:
        return f"Add {split.term} to the formula for {' or for '.join(of_spread)}."
    if sample.model.profile.is_free_form:
        return f"{shape.own_curves(split)}."
    if by_covariance := covariance.remedy(sample.model, split):
        return f"{by_covariance}."
    apart = f"Fit the levels of {split.column} apart"
    if len(sample.model.response.axes) == 2:
        return f"{apart}, or use the von Mises family with {split.term} in its formula for kappa."
    return f"{apart}."
