"""Maximum likelihood."""

import numpy as np

from stan_directional import optimise
from stan_directional.arrays import Floats, pair_lengths
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.models import laplace
from stan_directional.models.von_mises.likelihood import MAX_KAPPA, Likelihood
from stan_directional.models.von_mises.priors import direction_prior

_LENGTH_RATIO = 100  # between settings of μ's predictor; beyond it the search is running off
_FAINT = 1e-4  # of the prior on those lengths: it only fixes those that the likelihood ignores


def maximise(likelihood: Likelihood, starts: Floats) -> tuple[Floats, float]:
    """The best point, and the log-likelihood there."""
    structure = likelihood.structure

    def climb(weight: float) -> optimise.Minimum:
        def penalty(points: Floats) -> tuple[Floats, Floats]:
            value, gradient = direction_prior(structure, np.zeros((structure.angles, 2)), points)
            return weight * value, weight * gradient

        return laplace.climb(laplace.total(likelihood, penalty), starts, likelihood.rows)

    found = climb(_FAINT)
    means = structure.bases["mu"].settings @ structure.split(found.point[0])["mu"]
    lengths = pair_lengths(means)
    uneven = (lengths.max(axis=0) > _LENGTH_RATIO * lengths.min(axis=0)).any()
    if penalised := not structure.bases["mu"].constant and (uneven or not found.converged[0]):
        found = climb(1.0)

    parts = structure.split(found.point[0])
    kappa = np.exp(structure.bases["kappa"].settings @ parts["kappa"])
    if not found.converged[0] or kappa.max() > MAX_KAPPA / 10:
        raise InputError(
            "The optimiser did not converge: a concentration or a coefficient grows without "
            "limit. That happens when a level has few distinct rows, or one angle fixes the "
            "other. Use fewer terms, or fit()."
        )
    if penalised:
        warn(
            "The optimiser found no maximum at which the lengths of mu's predictor settle, so this "
            "estimate keeps the prior on those lengths. Use fit(), or fewer terms.",
            FitWarning,
        )
    bounded = [parts[name] for name in ["skew"] * structure.skew + ["lam"] * structure.unimodal]
    if kappa.min() < 1e-4 or any(np.abs(x).max() > 5 for x in bounded):
        warn(
            "The maximum lies on the edge of the parameter space: kappa is 0, the skew is full, "
            "or the law is about to be bimodal. Use fit() to see how uncertain it is.",
            FitWarning,
        )
    return found.point[0], float(likelihood(found.point[:1])[0][0])
