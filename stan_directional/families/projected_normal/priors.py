"""The family's priors: the defaults, the paper's, and any of them as numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.families.projected_normal.pilot import Pilot
from stan_directional.families.projected_normal.structure import Structure
from stan_directional.priors import (
    Hierarchical,
    InverseGamma,
    InverseWishart,
    Normal,
    Prior,
    Zellner,
    require_kind,
)
from stan_directional.terms.priors import (
    CoefficientPrior,
    broadcast_argument,
    choose_priors,
    neutral_scale,
    wishart_scale,
)

_PARTS_OF_SIGMA = ("gamma", "Sigma_star")


class MatrixPrior(NamedTuple):
    """An inverse Wishart prior."""

    df: float
    scale: Floats


class DiagonalPrior(NamedTuple):
    """An inverse gamma prior for each diagonal entry."""

    shape: Floats
    scale: Floats


@dataclass(frozen=True)
class Priors:
    """The priors as stated, and at full size.

    `whole`, the prior on Σ before it is scaled, takes the place of those on γ and Σ* if it is set.
    """

    stated: dict[str, Prior]
    coefficients: dict[str, CoefficientPrior]
    star: MatrixPrior | DiagonalPrior | None
    whole: MatrixPrior | None

    @classmethod
    def resolve(
        cls, given: Any, structure: Structure, pilots: Sequence[Pilot], is_mixed: bool = False
    ) -> "Priors":
        k = structure.dimension
        if isinstance(given, Mapping) and "Sigma" in given:
            _check_whole_prior_fits(given, structure)
        paper = paper_priors(structure)
        if is_mixed:
            default = mixture_priors(structure, pilots)
        else:
            default = default_priors(structure, pilots[0])
        if len(pilots) > 1:
            paper |= {name: Hierarchical(10, 10) for name in ("mu", "gamma") if name in paper}
        every = choose_priors(given, default, paper)
        named = given if isinstance(given, Mapping) else {}
        by_parts = "Sigma" not in every or any(name in named for name in _PARTS_OF_SIGMA)
        unused = ("Sigma",) if by_parts else _PARTS_OF_SIGMA
        coefficients = {"mu": CoefficientPrior.of(every["mu"], structure.mu, k, structure.whole)}
        if structure.gamma:
            coefficients["gamma"] = CoefficientPrior.of(every["gamma"], structure.gamma, k - 1)
        return cls(
            {name: prior for name, prior in every.items() if name not in unused},
            coefficients,
            _star_prior(every["Sigma_star"], structure) if "Sigma_star" in every else None,
            None if by_parts else _matrix_prior("Sigma", every["Sigma"], k),
        )


def default_priors(structure: Structure, pilot: Pilot) -> dict[str, Prior]:
    """Weak, conjugate priors on the scale of a cautious pilot fit.

    Where Σ is free, they favour no axis, and so stay smooth along the ridge of concentrated data.
    """
    variances, k = np.diagonal(pilot.sigma), structure.dimension
    priors: dict[str, Prior] = {
        "mu": Zellner(neutral_scale(structure.mu.rotated, pilot.mu, float(variances.max())))
    }
    if structure.gamma:
        priors["gamma"] = Zellner(np.sqrt(variances[:-1]))  # |γⱼ| is at most √Σⱼⱼ
    if structure.covariance == "full":
        priors["Sigma_star"] = InverseWishart(k + 1, 2 * pilot.star)
    elif structure.covariance == "diagonal":
        priors["Sigma_star"] = InverseGamma(1.5, np.diagonal(pilot.star))
    if structure.whole:
        whitened = np.linalg.solve(pilot.frame, pilot.mu.T).T
        scale = neutral_scale(structure.mu.rotated, whitened)
        priors["mu"] = Zellner(scale, relative=True)
        spare_rows = structure.rows - len(pilot.mu)
        # Fewer degrees of freedom, in many dimensions, allow tails that inflate the spread.
        priors["Sigma"] = InverseWishart(2 * k - 1, _rounder(pilot.sigma, spare_rows))
    return priors


def _rounder(sigma: Floats, rows: int) -> Floats:
    """Σ with its eigenvalues drawn together, by as much as chance spreads those of so many rows."""
    values, axes = np.linalg.eigh(sigma)
    chance = min(np.sqrt(len(sigma) / max(rows, 1)), 0.9)  # by Marchenko and Pastur's law
    middle = np.exp(np.log(values).mean())
    values = np.clip(middle, values / (1 + chance) ** 2, values / (1 - chance) ** 2)
    rounder = (axes * values) @ axes.T
    return (rounder + rounder.T) / (2 * rounder[-1, -1])


def mixture_priors(structure: Structure, pilots: Sequence[Pilot]) -> dict[str, Prior]:
    """The defaults that all components share: round, and wide enough for any of them.

    A component can be much tighter than the cluster that it starts from.
    """
    k = structure.dimension
    square = max(np.sum(np.linalg.solve(pilot.frame, pilot.mu.T) ** 2) for pilot in pilots)
    priors: dict[str, Prior] = {"mu": Zellner(2 * np.sqrt(1 + square), relative=structure.whole)}
    if structure.gamma:
        priors["gamma"] = Zellner(np.ones(k - 1))
    if structure.covariance == "full":
        priors["Sigma_star"] = InverseWishart(k + 1, np.eye(k - 1))
    elif structure.covariance == "diagonal":
        priors["Sigma_star"] = InverseGamma(1.5, np.full(k - 1, 0.5))
    if structure.whole:
        priors["Sigma"] = InverseWishart(k + 2, np.eye(k))
    return priors


def paper_priors(structure: Structure) -> dict[str, Prior]:
    """Those of sections 3.1 (circle), 4.1 (full) and 5 (diagonal)."""
    k, vague = structure.dimension, Normal(0, np.sqrt(1e5))
    priors: dict[str, Prior] = {"mu": vague}
    if structure.gamma:
        priors["gamma"] = vague
    if structure.covariance == "full":
        priors["Sigma_star"] = InverseGamma(0.01, 0.01) if k == 2 else InverseWishart(k + 1, 1)
    elif structure.covariance == "diagonal":
        priors["Sigma_star"] = InverseGamma(0.1, 0.1)
    return priors


def _check_whole_prior_fits(given: Mapping[str, Any], structure: Structure) -> None:
    if any(name in given for name in _PARTS_OF_SIGMA):
        raise InputError("Give a prior on Sigma, or on its parts gamma and Sigma_star, not both.")
    if structure.covariance != "identity" and not structure.whole:
        raise InputError(
            'A prior on Sigma needs covariance="full" and gamma="1". For this model, give priors '
            "on its parts, gamma and Sigma_star."
        )


def _star_prior(prior: object, structure: Structure) -> MatrixPrior | DiagonalPrior:
    size = structure.dimension - 1
    if isinstance(prior, InverseGamma) and (structure.covariance == "diagonal" or size == 1):
        shape, scale = (
            broadcast_argument("Sigma_star", value, (size,), "one for each diagonal entry")
            for value in (prior.shape, prior.scale)
        )
        if size == 1:  # on the circle the two kinds are the same
            return MatrixPrior(2 * float(shape[0]), 2 * scale[None])
        return DiagonalPrior(shape, scale)
    if structure.covariance == "diagonal":
        raise InputError(
            f"The prior on a diagonal Sigma_star must be sd.priors.InverseGamma, not {prior!r}."
        )
    return _matrix_prior("Sigma_star", prior, size)


def _matrix_prior(name: str, prior: object, size: int) -> MatrixPrior:
    wishart = require_kind(name, prior, InverseWishart)
    return MatrixPrior(wishart.df, wishart_scale(name, wishart, size))
