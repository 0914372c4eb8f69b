"""ESAG's variables, law and fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, Integers, unit
from stan_directional.engines.gibbs.metropolis import Metropolis, information
from stan_directional.errors import InputError
from stan_directional.families.common import isotropic
from stan_directional.families.common.chart import Chart
from stan_directional.families.common.piloted import mode_for
from stan_directional.families.common.symmetric import shape_basis
from stan_directional.families.esag import priors as esag_priors
from stan_directional.families.esag.estimate import Estimate, Search
from stan_directional.families.esag.law import ESAGLaw
from stan_directional.families.esag.pilot import fit_pilots, in_gamma, random_start
from stan_directional.families.esag.plain import PlainGamma, PlainShape
from stan_directional.families.esag.program import ESAGPart
from stan_directional.families.esag.structure import Structure, Target
from stan_directional.family import Family, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.rows import Designs, Rows, distinct_rows
from stan_directional.stats._esag import to_gamma
from stan_directional.terms.basis import Basis
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.groups.normal import NearlyNormalShift, NormalShift
from stan_directional.variables import SECOND, Variable

_V = Variable("V", ("axis", f"axis{SECOND}"), "Covariance, with V mu = mu and det V = 1")
GAMMA = Variable("gamma", ("gamma_axis",), "The paper's coordinates of V")
_EIGENVALUES = Variable("eigenvalues", ("eigenvalue",), "V's eigenvalues across mu, ascending")
_LOG_V = Variable(
    "gamma_coef",
    ("gamma_term", *_V.dims),
    "Coefficients of log V at the centre, on the covariates' scale. A row's V is the exponential, "
    "turned by the shortest rotation from the centre to its mu",
)
_FAR = np.cos(np.radians(120))
NO_MAXIMUM = (
    "The optimiser did not converge: V tends to a singular matrix, or mu to infinity, for some "
    "rows. That happens when a level has few distinct rows. Use fewer terms, gamma=None, or fit()."
)


class ESAGFamily(Family):
    def __init__(self, data: Rows, clusters: Booleans, given: Any) -> None:
        super().__init__(data, clusters)
        d, bases = len(self.response.axes), {n: Basis.of(p) for n, p in data.predictors.items()}
        self.structure = Structure(d, bases["mu"], bases.get("gamma"))
        self.shift = NearlyNormalShift if "gamma" in bases else NormalShift
        means = data.group_means
        self._fit_pilots(None if means is None else Chart.around(means, data.counts))
        self.priors = esag_priors.choose(given, self.structure, self.pilots)
        self._priors = esag_priors.at_full_size(self.priors, data.predictors, d)

    def _fit_pilots(self, chart: Chart | None) -> None:
        self.pilots = fit_pilots(self.structure, self.data.aligned, self.clusters, chart)
        self.chart: Chart = self.pilots[0].chart
        # A regression carries its shapes from the chart's centre, which reversing mu would not.
        self.is_reversible = not (self.structure.gamma and self.structure.regression)

    def anchors(self) -> dict[str, Any]:
        chart = {"frame": self.chart.frame, "fold": self.chart.fold}
        return chart if self.structure.regression else {}

    def restore(self, anchors: Mapping[str, Any]) -> None:
        if anchors:
            self._fit_pilots(Chart(np.array(anchors["frame"], dtype=float), bool(anchors["fold"])))

    @property
    def centre(self) -> Floats | None:
        return self.chart.centre.copy() if _LOG_V in self.variables() else None

    def guide(self, parameter: str) -> Guide:
        structure, d = self.structure, self.structure.dimension
        if parameter == "gamma":
            return Guide("shape_axis", range(1, len(shape_basis(d - 1)) + 1), 0.5)
        means = (structure.law_at(pilot.modes[0], self.chart).mu for pilot in self.pilots)
        axes = self.response.axes
        return Guide.widest(Guide.of_normal(axes, self.data, mu, np.eye(d)) for mu in means)

    def variables(self) -> list[Variable]:
        mu = Variable.of(self.data.predictors["mu"], "axis", "Mean of the normal vector")
        if self.structure.gamma is None:
            return [mu]
        return [mu, _LOG_V if self.structure.regression else _V]

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        shape = self.structure.gamma
        designs = self.data.designs(self.data.settings)
        if shape is None:  # nothing but mu differs between settings
            designs = {"mu": designs["mu"][:1]}
        varying = [GAMMA, _V] if shape and self.structure.regression else []
        if shape and not shape.constant:
            varying.append(_EIGENVALUES)
        derived = {}
        for variable, values in self._shapes(parameters, designs).items():
            if variable in self.variables():
                continue
            if variable in varying:
                derived[variable._replace(dims=("setting", *variable.dims))] = values
            else:
                derived[variable] = np.moveaxis(values, len(lead), 0)[0]
        return derived

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        mu = Variable("mu", ("axis",), "Mean of the normal vector")
        by_row = {mu: self.law(parameters, designs).mu, **self._shapes(parameters, designs)}
        return {v._replace(dims=("row", *v.dims)): values for v, values in by_row.items()}

    def _shapes(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        law = self.law(parameters, designs)
        cov = law.cov()
        mu = np.broadcast_to(law.mu, np.broadcast_shapes(law.mu.shape, cov.shape[:-1]))
        eigenvalues = np.broadcast_to(law.eigenvalues(), mu[..., 1:].shape).copy()
        gamma = self._gamma_of(parameters, designs, mu, cov)
        return {GAMMA: gamma, _V: cov, _EIGENVALUES: eigenvalues}

    def _gamma_of(
        self, parameters: Parameters, designs: Designs, mu: Floats, cov: Floats
    ) -> Floats:
        """In the form nearest that of the draws' average, far from where forms meet."""
        return to_gamma(mu, cov, to_gamma(mu.mean(axis=0), cov.mean(axis=0)))

    def axes(self) -> dict[str, Sequence[Any]]:
        d = self.structure.dimension
        return {
            **dict.fromkeys(_V.dims, self.response.axes),
            "gamma_axis": [f"{j}.{k}" for j in range(1, d - 1) for k in range(1, j + 2)],
            "eigenvalue": range(1, d),
            "setting": list(self.data.settings.index),
        }

    def law(self, parameters: Parameters, designs: Designs) -> ESAGLaw:
        return self.structure.law(parameters, designs, self.chart)

    @property
    def program(self) -> StanPart:
        return ESAGPart(self.data, self.structure, self._priors, self.pilots)

    @property
    def plain(self) -> PlainPart:
        if self.structure.gamma and not self.structure.regression:
            return PlainGamma(self.data, self.structure, self.priors, self._gamma_start)
        return PlainShape(self.data, self.structure, self.priors, self.pilots)

    def _gamma_start(self, component: int, chain: int, rng: np.random.Generator) -> Floats:
        point = random_start(self.structure, self.pilots, component, chain, rng)
        frame = np.eye(self.structure.dimension)
        return in_gamma(self.structure, self.pilots[component], point, frame)

    def sampler(self, start: Start) -> Metropolis:
        target, cov = self._target_and_covariance()
        means = [[mode_for(c, p.modes, len(cov)) for p in self.pilots] for c in start.chains]
        return Metropolis(target, np.array(means), cov, start.rng, counts=start.counts)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        target, cov = self._target_and_covariance()
        target = replace(target, structure=self.structure.of_rows(rows), vectors=vectors)
        return Unconstrained(target, [p.modes for p in self.pilots], np.linalg.cholesky(cov))

    def _target_and_covariance(self) -> tuple[Target, Floats]:
        chart = Chart(np.array([pilot.chart.frame for pilot in self.pilots]), self.chart.fold)
        priors = {name: self._priors[name].rotated(p) for name, p in self.data.predictors.items()}
        target = Target(self.structure, chart, self.data.vectors, priors)
        best = np.array([pilot.modes[0] for pilot in self.pilots])
        cov = np.linalg.inv(information(target, best[None], self.clusters * self.data.counts)[0])
        return target, cov

    def maximise(self) -> tuple[dict[str, Floats], float]:
        variables = {name: values[0] for name, values in self.maximum.variables().items()}
        return variables, float(self.maximum.log_likelihood[0])

    @cached_property
    def maximum(self) -> Estimate:
        if self.response.axial:
            raise InputError(
                "With axial=True, ESAG has mle() but no bootstrap, residuals, QQ plot, isotropy "
                "test or test of fit. Use fit(), and sd.check or sd.compare."
            )
        modes, curvature = self.pilots[0].modes, self.pilots[0].inverse_hessian
        copies = np.broadcast_to(self.data.vectors, (len(modes), *self.data.vectors.shape))
        maxima = Search.of(self.structure, copies).climb(self.chart, modes, curvature)
        best = maxima.pick(np.argsort(-maxima.log_likelihood)[:1])
        if not best.converged.all():
            raise InputError(NO_MAXIMUM)
        return best

    def doubts(self) -> list[str]:
        structure, vectors = self.structure, self.data.vectors
        d, exact = structure.dimension, [pilot.exact for pilot in self.pilots]
        if doubts := isotropic.exact_fit_doubts(self.data, self.clusters, exact):
            return doubts
        if structure.gamma is None:
            return []
        distinct = len(
            distinct_rows(vectors, *(p.matrix for p in self.data.predictors.values()))[0]
        )
        needed = structure.mu.terms + structure.gamma.terms * (d - 1)
        if distinct < needed:
            return [
                f"There are too few rows: {distinct} distinct ones for {structure.unknowns} "
                f"parameters, which need at least {needed}. Use fewer terms, or gamma=None."
            ]
        return [isotropic.flat_doubt(d, "gamma=None")] if isotropic.is_flat(vectors) else []

    def cautions(self) -> list[str]:
        if self.centre is None or self.chart.fold:
            return []
        far = np.zeros(len(self.data.table), dtype=bool)
        for rows, pilot in zip(self.clusters, self.pilots, strict=True):
            means = self.structure.mu.rotated @ self.structure.split(pilot.modes[0])[0]
            if self.data.group_means is not None:
                means = self.data.group_means @ self.chart.frame
            far |= rows & (unit(means)[:, -1] < _FAR)
        if not far.any():
            return []
        return [
            "The fitted mean directions surround the sphere, and no shape is the same all over a "
            f"sphere: in {tables.name_rows(self.data.table.index[far])}, V's axes are nearly "
            "arbitrary. Use gamma=None, fit the groups apart, or use sd.ProjectedNormal."
        ]
