"""A quick fit that scales the default priors, the sampler's coordinates and the starting values."""

import math
from dataclasses import dataclass

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, dot, length
from stan_directional.families.common import isotropic
from stan_directional.families.projected_normal.law import split
from stan_directional.families.projected_normal.structure import Structure
from stan_directional.stats._ray import length_moments

_EM_STEPS = 50
_ROWS_PER_CAUTIOUS_STEP = 10


@dataclass(frozen=True)
class Pilot:
    """Rotated coefficients of μ (terms, k), and one Σ for all rows with last diagonal entry 1."""

    mu: Floats
    sigma: Floats
    #: Rows that the formula fits exactly, so that nothing in the data limits their μ.
    exact: Booleans
    #: The number of observations.
    rows: int

    @property
    def gamma(self) -> Floats:
        return split(self.sigma)[0]

    @property
    def star(self) -> Floats:
        return split(self.sigma)[1]

    @property
    def frame(self) -> Floats:
        """B with B Bᵀ = Σ, turned so that B⁻¹μ lies along the last axis as nearly as it can."""
        factor = np.linalg.cholesky(self.sigma)
        whitened = np.linalg.solve(factor, self.mu.T)
        return factor @ np.linalg.eigh(whitened @ whitened.T)[1]


def fit_pilot(structure: Structure, rows: Booleans, steps: int = _EM_STEPS) -> Pilot:
    """The pilot fit of the chosen rows: all, or one cluster of a mixture."""
    vectors, basis = structure.vectors[rows], structure.mu.rotated[rows]
    counts = structure.counts[rows]
    mu, exact = isotropic.fit(vectors, basis, counts)
    if structure.covariance == "identity" or exact.all():
        return Pilot(mu, np.eye(structure.dimension), exact, int(counts.sum()))
    mu, sigma = _expectation_maximisation(structure, vectors, basis, counts, mu, steps)
    return Pilot(mu, sigma, exact, int(counts.sum()))


def cautious(structure: Structure, pilot: Pilot) -> Pilot:
    """The pilot of all rows, without the skew and the tails that so few rows can show by chance.

    EM takes about 1 / λ steps to fit a feature of which a row holds the information λ. So steps in
    proportion to the rows reach the features that the rows determine, and leave the rest round.
    """
    steps = math.ceil(structure.rows / _ROWS_PER_CAUTIOUS_STEP)
    if steps >= _EM_STEPS or structure.covariance == "identity":
        return pilot
    return fit_pilot(structure, np.ones(len(structure.counts), dtype=bool), steps)


def _expectation_maximisation(
    structure: Structure, vectors: Floats, basis: Floats, counts: Integers, mu: Floats, steps: int
) -> tuple[Floats, Floats]:
    """A fixed number of EM steps from Σ = I.

    Stopping early is deliberate. What the data determine converges in a few steps, and what they
    do not (the variance along a long mean) stays near its start instead of drifting to a boundary.
    """
    rows, k, projector = counts.sum(), structure.dimension, weighted.projector(basis, counts)
    sigma, too_few = np.eye(k), rows < basis.shape[1] + 2 * k
    for _ in range(steps):
        whitener = np.linalg.inv(np.linalg.cholesky(sigma)).T
        rays = vectors @ whitener
        stretch = length(rays)
        along = dot(rays, basis @ (mu @ whitener)) / stretch
        expected, variance = length_moments(k, along)
        variance = np.maximum(variance, 0) / stretch**2
        points = vectors * (expected / stretch)[:, None]
        mu = projector @ points
        residuals = points - basis @ mu
        scatter = weighted.products(residuals, residuals, counts / rows)
        scatter += weighted.products(vectors, vectors, variance * counts / rows)
        # Keep the scatter positive definite with few rows, or with rows in one plane.
        scatter += np.eye(k) * np.trace(scatter) / k * (1 / rows if too_few else 1e-10)
        scale = scatter[-1, -1]
        mu, sigma = mu / np.sqrt(scale), structure.restrict(scatter) / scale
    return mu, sigma
