"""Maximum likelihood where a mean is the direction of a vector, whose length may be free."""

from collections.abc import Callable

import numpy as np

from stan_directional import optimise
from stan_directional.arrays import Floats, length
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.families.common import laplace
from stan_directional.families.common.link_priors import DirectionPrior
from stan_directional.families.common.points import Points

_LENGTH_RATIO = 100  # between settings of μ's predictor; beyond it the search is running off
_FAINT = 1e-4  # of the prior on those lengths: it only fixes those that the likelihood ignores


def maximise(
    likelihood: laplace.Objective,
    points: Points,
    on_lengths: DirectionPrior,
    starts: Floats,
    is_wild: Callable[[Floats], bool | np.bool_],
) -> Floats:
    """The best point. `is_wild` tells one whose concentration has run off."""
    basis = on_lengths.basis

    def climb(weight: float) -> optimise.Minimum:
        def penalty(point: Floats) -> tuple[Floats, Floats]:
            value, gradient = points.total(point, {"mu": on_lengths})
            return weight * value, weight * gradient

        return laplace.climb(laplace.total(likelihood, penalty), starts, basis.total)

    top = climb(_FAINT)
    means = basis.settings @ points.split(top.point[0])["mu"]
    lengths = length(means.reshape(-1, *on_lengths.pull.shape))
    is_uneven = (lengths.max(axis=0) > _LENGTH_RATIO * lengths.min(axis=0)).any()
    if is_penalised := not basis.constant and (is_uneven or not top.converged[0]):
        top = climb(1.0)
    if not top.converged[0] or is_wild(top.point[0]):
        raise InputError(
            "The optimiser did not converge: a concentration or a coefficient grows without "
            "limit. That happens when a level has few distinct rows, or one angle fixes another. "
            "Use fewer terms, or fit()."
        )
    if is_penalised:
        warn(
            "The optimiser found no maximum at which the lengths of mu's predictor settle, so this "
            "estimate keeps the prior on those lengths. Use fit(), or fewer terms.",
            FitWarning,
        )
    return top.point[0]


def warn_of_edge(cause: str) -> None:
    warn(
        f"The maximum lies on the edge of the parameter space: {cause}. Use fit() to see how "
        "uncertain it is.",
        FitWarning,
    )
