"""The angle between two samples' means, with a credible interval."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from stan_directional.arrays import Floats, arc, dot, unit
from stan_directional.evidence.concentration import ConcentrationPrior
from stan_directional.evidence.sample import Sample

_DRAWS = 40_000


class Estimate(NamedTuple):
    """Of one sample, with exact and independent `draws` of the mean from its posterior."""

    mean: Floats
    kappa: float
    draws: Floats


def estimates(pair: list[Sample], prior: ConcentrationPrior, same_kappa: bool) -> list[Estimate]:
    rng, (first, second) = np.random.default_rng(0), pair
    if same_kappa:
        shared = prior.draw(lambda k: first.log_averaged(k) + second.log_averaged(k), _DRAWS, rng)
        kappas = [shared, shared]
    else:
        kappas = [prior.draw(sample.log_averaged, _DRAWS, rng) for sample in pair]
    each = []
    for sample, kappa in zip(pair, kappas, strict=True):
        draws = sample.draw_means(kappa, rng)
        each.append(Estimate(*sample.estimates(draws, kappa), draws))
    return each


def angle(pair: list[Estimate], are_axes: bool) -> tuple[float, float, float]:
    """The angle, less and plus the radius that holds 95% of the means' difference.

    Quantiles of the angle itself would always leave out 0.
    """
    first, second = pair
    side = -1 if are_axes and first.mean @ second.mean < 0 else 1
    errors = arc(first.draws, _turned(side * second.draws, side * second.mean, first.mean))
    apart, radius = float(arc(first.mean, side * second.mean)), float(np.quantile(errors, 0.95))
    return apart, max(apart - radius, 0), min(apart + radius, math.pi / 2 if are_axes else math.pi)


def _turned(vectors: Floats, start: Floats, end: Floats) -> Floats:
    """By the rotation that takes `start` to `end` the shortest way, which is two reflections."""
    between = start + end
    if between @ between < 1e-20:
        between = linalg.null_space(start[None])[:, 0]
    for normal in (start, unit(between)):
        vectors = vectors - 2 * dot(vectors, normal)[:, None] * normal
    return vectors
