"""A model's predictors, and the way from its unknowns to its variables, law and posterior."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, Integers, unit
from stan_directional.engines.gibbs.chains import Members
from stan_directional.engines.gibbs.conjugate import NormalPrior
from stan_directional.families.common.chart import Chart
from stan_directional.families.esag.law import ESAGLaw
from stan_directional.families.esag.shape import log_cov_of, log_matrix
from stan_directional.laws import Parameters
from stan_directional.rows import Designs, distinct_rows
from stan_directional.stats._esag import gamma_size
from stan_directional.terms.base import offset_name
from stan_directional.terms.basis import Basis


@dataclass(frozen=True)
class Structure:
    """The dimension, and the predictors of μ and of the shape (None if V = I).

    The unknowns form one *point*: μ's rotated coefficients in the chart's frame, then the shape's.
    """

    dimension: int
    mu: Basis
    gamma: Basis | None

    @property
    def regression(self) -> bool:
        return not self.mu.constant or not (self.gamma is None or self.gamma.constant)

    @property
    def unknowns(self) -> int:
        shape_terms = self.gamma.terms if self.gamma else 0
        return self.mu.terms * self.dimension + shape_terms * gamma_size(self.dimension)

    def of_rows(self, rows: Integers) -> "Structure":
        gamma = self.gamma and self.gamma.of_rows(rows)
        return Structure(self.dimension, self.mu.of_rows(rows), gamma)

    def split(self, point: Floats) -> tuple[Floats, Floats]:
        d, lead, terms = self.dimension, point.shape[:-1], self.gamma.terms if self.gamma else 0
        mu, shape = point[..., : self.mu.terms * d], point[..., self.mu.terms * d :]
        return mu.reshape(*lead, -1, d), shape.reshape(*lead, terms, gamma_size(d))

    def join(self, mu: Floats, shape: Floats) -> Floats:
        return np.concatenate([x.reshape(*mu.shape[:-2], -1) for x in (mu, shape)], axis=-1)

    def variables(self, point: Floats, chart: Chart) -> dict[str, Floats]:
        """The reported variables, in the user's frame."""
        mu, shape = self.split(point)
        mu = self.mu.rotation @ mu @ chart.frame.mT
        values: dict[str, Floats] = {"mu": mu[..., 0, :]} if self.mu.constant else {"mu_coef": mu}
        if self.gamma and self.regression:
            values["gamma_coef"] = log_cov_of(self.gamma.rotation @ shape, chart)
        elif self.gamma:
            values["V"] = self.law_at(point, chart).cov()[..., 0, :, :]
        return values

    def law_at(self, point: Floats, chart: Chart) -> ESAGLaw:
        """The fitted rows' law."""
        mu, shape = self.split(point)
        mu = self.mu.rotated @ (mu @ chart.frame.mT)
        if self.gamma is None:
            return _isotropic(mu)
        log_cov = log_cov_of(self.gamma.settings @ shape, chart)
        return _by_setting(mu, log_cov, self.gamma.setting, chart.mirror(mu))

    def law(self, variables: Parameters, designs: Designs, chart: Chart) -> ESAGLaw:
        """Any rows' law. The chart matters only for a regression."""
        if self.mu.constant:
            mu = variables["mu"][..., None, :]
        else:
            mu = designs["mu"] @ variables["mu_coef"] + variables.get(offset_name("mu"), 0)
        if self.gamma is None:
            return _isotropic(mu)
        if not self.regression:
            log_cov = _across(log_matrix(variables["V"][..., None, :, :]), unit(mu))
            return ESAGLaw(mu, *np.linalg.eigh(log_cov), np.zeros((1, self.dimension)))
        first, setting = distinct_rows(*(x for n, x in designs.items() if n.startswith("gamma")))
        log_cov = np.einsum("st,...tij->...sij", designs["gamma"][first], variables["gamma_coef"])
        if (offset := variables.get(offset_name("gamma"))) is not None:
            log_cov = log_cov + log_cov_of(offset[..., first, :], chart)
        return _by_setting(mu, log_cov, setting, chart.mirror(mu))


@dataclass(frozen=True)
class Target:
    """The posterior as the Metropolis sampler sees it. `chart` has a frame for each component."""

    structure: Structure
    chart: Chart
    vectors: Floats
    priors: dict[str, NormalPrior]

    def parameters(self, point: Floats) -> dict[str, Floats]:
        return self.structure.variables(point, self.chart)

    def log_density(self, point: Floats) -> Floats:
        return self.structure.law_at(point, self.chart).logpdf(self.vectors)

    def log_prior(self, point: Floats) -> Floats:
        values = self._coefficients(point)
        return np.sum([p.log_density(values[name]) for name, p in self.priors.items()], axis=0)

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        self.priors["mu"].update_centre(self._coefficients(point)["mu"], rng)
        return point

    def _coefficients(self, point: Floats) -> dict[str, Floats]:
        mu, shape = self.structure.split(point)
        return {"mu": self.chart.frame @ mu.mT, "gamma": shape.mT}


def _isotropic(mu: Floats) -> ESAGLaw:
    d = mu.shape[-1]
    return ESAGLaw(mu, np.zeros((*mu.shape[:-2], 1, d)), np.eye(d)[None], np.zeros((1, d)))


def _by_setting(mu: Floats, log_cov: Floats, setting: Integers, mirror: Floats) -> ESAGLaw:
    values, vectors = np.linalg.eigh(log_cov)
    if values.shape[-2] > 1:
        values, vectors = values[..., setting, :], vectors[..., setting, :, :]
    return ESAGLaw(mu, values, vectors, mirror)


def _across(matrix: Floats, pole: Floats) -> Floats:
    """The traceless part across `pole`. An average of draws of V needs this to be an ESAG again."""
    d = pole.shape[-1]
    projector = np.eye(d) - pole[..., None] * pole[..., None, :]
    matrix = projector @ matrix @ projector
    return matrix - projector * np.trace(matrix, axis1=-2, axis2=-1)[..., None, None] / (d - 1)
