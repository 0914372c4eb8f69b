"""The model in the Gibbs sampler's terms: its data, priors and starting values."""

from collections.abc import Sequence

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.families.projected_normal.pilot import Pilot
from stan_directional.families.projected_normal.priors import DiagonalPrior, Priors
from stan_directional.families.projected_normal.sampler import (
    Problem,
    ProjectedNormalSampler,
    StarPrior,
)
from stan_directional.families.projected_normal.sorted_rows import SortedRows
from stan_directional.families.projected_normal.structure import Structure
from stan_directional.family import Start
from stan_directional.formulas import Predictor
from stan_directional.rows import distinct_rows
from stan_directional.terms.groups import gibbs as group_gibbs


def sampler(
    structure: Structure, priors: Priors, pilots: Sequence[Pilot], start: Start
) -> ProjectedNormalSampler:
    chains, rng = len(start.chains), start.rng
    starts = [[_start(structure, pilot, rng) for pilot in pilots] for _ in range(chains)]
    mu, gamma, star = (np.array([[s[i] for s in chain] for chain in starts]) for i in range(3))
    first, fixed = _settings(structure)[0], structure.mu.rotated @ pilots[0].mu
    effects = {
        name: group_gibbs.start(e, first, fixed, chains, rng) for name, e in start.groups.items()
    }
    return ProjectedNormalSampler(problem(structure, priors), mu, gamma, star, start.plain, effects)


def _settings(structure: Structure) -> tuple[Integers, Integers]:
    return distinct_rows(*(p.key for p in (structure.mu, structure.gamma) if p))


def sorted_rows(structure: Structure) -> tuple[Integers, SortedRows]:
    """The row of each observation, which has its own length, once they are sorted by setting."""
    each = np.arange(len(structure.counts)).repeat(structure.counts)
    settings = SortedRows(_settings(structure)[1][each])
    return each[settings.order], settings


def problem(structure: Structure, priors: Priors) -> Problem:
    mu, gamma = structure.mu, structure.gamma
    first, (each, settings) = _settings(structure)[0], sorted_rows(structure)

    def basis(predictor: Predictor) -> Floats:
        rows = first[:1] if predictor.is_constant else first
        return (predictor.matrix[rows] @ predictor.rotation).T

    star = None
    if isinstance(priors.star, DiagonalPrior):
        star = StarPrior(2 * priors.star.shape, np.diag(2 * priors.star.scale), diagonal=True)
    elif priors.star and not priors.whole:
        star = StarPrior(np.asarray(priors.star.df), priors.star.scale)
    on_mu, on_gamma = priors.coefficients["mu"], priors.coefficients.get("gamma")
    return Problem(
        vectors=np.ascontiguousarray(structure.vectors[each].T),
        settings=settings,
        mu_basis=basis(mu),
        gamma_basis=basis(gamma) if gamma else None,
        mu_prior=None if on_mu.relative else on_mu.for_gibbs(mu),
        mu_relative=float(on_mu.scale[0, 0]) if on_mu.relative else None,
        gamma_prior=on_gamma.for_gibbs(gamma) if on_gamma and gamma and not priors.whole else None,
        star_prior=star,
        whole=priors.whole,
    )


def _start(structure: Structure, pilot: Pilot, rng: np.random.Generator) -> list[Floats]:
    """μ, γ and Σ* about two posterior standard deviations from the pilot, in scale too."""

    def noise(*shape: int) -> Floats:
        return min(0.5, 2 / np.sqrt(pilot.rows)) * rng.standard_normal(shape)

    mu = (pilot.mu.T + pilot.frame @ noise(*pilot.mu.T.shape)) * np.exp(noise() / 2)
    gamma = np.zeros((structure.dimension - 1, 1))
    if structure.gamma:
        gamma = np.outer(pilot.gamma, structure.gamma.ones)
        gamma += np.linalg.cholesky(pilot.star) @ noise(*gamma.shape)
    return [mu, gamma, pilot.star * (1 if structure.covariance == "identity" else np.exp(noise()))]
