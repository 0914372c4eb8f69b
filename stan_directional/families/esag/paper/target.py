"""The law and the posterior of a regression in which the paper's γ is linear."""

from dataclasses import dataclass, field

import numpy as np

from stan_directional.arrays import Floats, Integers, dot
from stan_directional.engines.gibbs.chains import Members
from stan_directional.engines.gibbs.conjugate import NormalPrior
from stan_directional.families.esag.law import ESAGLaw
from stan_directional.families.esag.structure import Structure
from stan_directional.stats._esag import log_eigenvalues, log_jacobian, principal_axes
from stan_directional.terms.basis import Basis


def law(mu: Floats, gamma: Floats) -> ESAGLaw:
    return ESAGLaw(mu, *principal_axes(mu, gamma), np.zeros((1, mu.shape[-1])))


def variables(structure: Structure, basis: Basis, point: Floats) -> dict[str, Floats]:
    """From a point of μ's and then γ's rotated coefficients. `basis` is γ's."""
    mu, gamma = structure.split(point)
    return _reported("mu", structure.mu, mu) | _reported("gamma", basis, gamma)


def _reported(name: str, basis: Basis, rotated: Floats) -> dict[str, Floats]:
    values = basis.rotation @ rotated
    return {name: values[..., 0, :]} if basis.constant else {f"{name}_coef": values}


@dataclass(frozen=True)
class Target:
    """As the Metropolis sampler sees it. A point has μ's and then γ's rotated coefficients.

    Each row's log V has a normal prior of this `scale`. As a density of γ, a row counts by its
    leverage, so that a factor's levels have the priors that they have in a regression of log V.
    """

    structure: Structure
    gamma: Basis
    vectors: Floats
    mu_prior: NormalPrior
    scale: float
    #: Which of gamma's rows the vectors have, if not each in turn.
    rows: Integers | slice = field(default_factory=lambda: slice(None))

    def parameters(self, point: Floats) -> dict[str, Floats]:
        return variables(self.structure, self.gamma, point)

    def log_density(self, point: Floats) -> Floats:
        mu, gamma = self.structure.split(point)
        design = self.gamma.rotated if self.gamma.constant else self.gamma.rotated[self.rows]
        return law(self.structure.mu.rotated @ mu, design @ gamma).logpdf(self.vectors)

    def log_prior(self, point: Floats) -> Floats:
        mu, gamma = self.structure.split(point)
        logs = log_eigenvalues(self.gamma.settings @ gamma, self.structure.dimension)
        normal = -0.5 * dot(logs, logs) @ self.gamma.share / self.scale**2
        return self.mu_prior.log_density(mu.mT) + normal + log_jacobian(logs) @ self.gamma.leverage

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        self.mu_prior.update_centre(self.structure.split(point)[0].mT, rng)
        return point
