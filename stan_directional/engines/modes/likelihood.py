"""The likelihood's maxima beside the posterior's peaks, reached by letting the prior fade."""

from typing import NamedTuple

import numpy as np

from stan_directional import optimise
from stan_directional.arrays import Floats, Integers
from stan_directional.engines.modes import jumps
from stan_directional.engines.modes.atlas import Atlas
from stan_directional.engines.modes.density import Exchangeable, Problem

#: The prior's weight as a climb goes on. It ends by fixing only what the likelihood ignores, and
#: leaves about this much of the log-likelihood for each estimate on a boundary.
_PRIOR_WEIGHTS = (1e-2, 1e-5)
_DONE = (1e-5, 1e-9)
_MOST_PEAKS = 8
_RUNAWAY = 1.0  # in log-likelihood, gained under the last weight


class Maximum(NamedTuple):
    """The model's variables, and whether the likelihood had stopped rising there."""

    variables: dict[str, Floats]
    is_settled: bool


def highest(whole: Problem, prior: Problem, atlas: Atlas) -> Maximum:
    """`prior` is the same program without any rows.

    Where a state can shrink onto a few rows, the likelihood rises without end. Such climbs count
    only if there is no other.
    """
    posterior, of_prior = Exchangeable(whole), Exchangeable(prior)

    def log_likelihood(point: Floats) -> float:
        return posterior.of_program(point)[0] - of_prior.of_program(point)[0]

    def climb(start: Floats, root: Floats) -> tuple[bool, float, Floats]:
        z: Floats = np.zeros((1, start.size))
        inverse: Floats = np.eye(start.size)
        heights = []
        for weight, done in zip(_PRIOR_WEIGHTS, _DONE, strict=True):

            def loss(z: Floats, _: Integers, weight: float = weight) -> tuple[Floats, Floats]:
                point = start + (root @ z[0]).reshape(start.shape)
                (height, slope), (own, own_slope) = posterior(point), of_prior.of_program(point)
                slope = (slope - (1 - weight) * own_slope).ravel() @ root
                value = height - (1 - weight) * own if np.isfinite(height + own) else -np.inf
                return np.array([-value]), -slope[None]

            z, _, inverse, _ = optimise.minimise(loss, z, inverse, done)
            top = start + (root @ z[0]).reshape(start.shape)
            heights.append(log_likelihood(top))
        return heights[-1] - heights[-2] < _RUNAWAY, heights[-1], top

    tops = [climb(*peak) for peak in zip(atlas.means[:_MOST_PEAKS], atlas.roots, strict=False)]
    is_settled, _, best = max(tops, key=lambda top: top[:2])
    return Maximum(jumps.outputs(whole, posterior, best[None]), bool(is_settled))
