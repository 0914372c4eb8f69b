"""The family's default priors and the paper's, and the prior on Σ* as numbers."""

from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.models.coefficients import broadcast_setting
from stan_directional.models.projected_normal.pilot import Pilot
from stan_directional.models.projected_normal.structure import Structure
from stan_directional.priors import InverseGamma, InverseWishart, Normal, Prior, Zellner

_WIDTH = 2.5


def default_priors(structure: Structure, pilot: Pilot) -> dict[str, Prior]:
    """Weak, conjugate priors on the scale of the pilot fit.

    The prior on Σ* has the pilot's value as its mean and no finite variance.
    """
    variances, k = np.diagonal(pilot.sigma), structure.dimension
    priors: dict[str, Prior] = {
        "mu": Zellner(_WIDTH * np.sqrt(np.sum(pilot.mu**2) + variances.max()))
    }
    if structure.gamma is not None:
        priors["gamma"] = Zellner(_WIDTH * np.sqrt(variances[:-1]))
    if structure.covariance == "full":
        priors["Sigma_star"] = InverseWishart(k + 1, pilot.star)
    elif structure.covariance == "diagonal":
        priors["Sigma_star"] = InverseGamma(1.5, 0.5 * np.diagonal(pilot.star))
    return priors


def paper_priors(structure: Structure) -> dict[str, Prior]:
    """Those of sections 3.1 (circle), 4.1 (full) and 5 (diagonal)."""
    k, vague = structure.dimension, Normal(0, np.sqrt(1e5))
    priors: dict[str, Prior] = {"mu": vague}
    if structure.gamma is not None:
        priors["gamma"] = vague
    if structure.covariance == "full":
        priors["Sigma_star"] = InverseGamma(0.01, 0.01) if k == 2 else InverseWishart(k + 1, 1)
    elif structure.covariance == "diagonal":
        priors["Sigma_star"] = InverseGamma(0.1, 0.1)
    return priors


class FullPrior(NamedTuple):
    """An inverse Wishart prior."""

    df: float
    scale: Floats


class DiagonalPrior(NamedTuple):
    """An inverse gamma prior for each diagonal entry."""

    shape: Floats
    scale: Floats


def star_prior(prior: object, structure: Structure) -> FullPrior | DiagonalPrior:
    """The prior on Σ* at full size. On the circle the two kinds are the same."""
    size = structure.dimension - 1
    if isinstance(prior, InverseGamma) and (structure.covariance == "diagonal" or size == 1):
        shape, scale = (
            broadcast_setting("Sigma_star", value, (size,), "one for each diagonal entry")
            for value in (prior.shape, prior.scale)
        )
        if size == 1:
            return FullPrior(2 * float(shape[0]), 2 * scale[None])
        return DiagonalPrior(shape, scale)
    if isinstance(prior, InverseWishart) and structure.covariance == "full":
        scale = np.asarray(prior.scale, dtype=float)
        scale = scale * np.eye(size) if scale.ndim == 0 else (scale + scale.T) / 2
        if scale.shape != (size, size) or prior.df <= size - 1:
            raise InputError(
                f"Sigma_star is {size} × {size}, so its InverseWishart needs a scale of that shape "
                f"and df above {size - 1}; it has shape {scale.shape} and df {prior.df:g}."
            )
        return FullPrior(prior.df, scale)
    needed = "InverseWishart" if structure.covariance == "full" else "InverseGamma"
    raise InputError(
        f'With covariance="{structure.covariance}", the prior on Sigma_star must be '
        f"sd.priors.{needed}, not {prior!r}."
    )
