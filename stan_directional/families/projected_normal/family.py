"""The projected normal's variables, law and fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.chains import Components
from stan_directional.families.common import isotropic
from stan_directional.families.projected_normal import gibbs, mle, summed
from stan_directional.families.projected_normal.law import ProjectedLaw, join
from stan_directional.families.projected_normal.pilot import Pilot, cautious, fit_pilot
from stan_directional.families.projected_normal.plain import PlainProjected
from stan_directional.families.projected_normal.priors import Priors
from stan_directional.families.projected_normal.program import ProjectedPart
from stan_directional.families.projected_normal.structure import Covariance, Structure
from stan_directional.family import Family, Gibbs, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.observation.nodes import Nodes
from stan_directional.plain.part import PlainPart
from stan_directional.rows import Designs, Rows
from stan_directional.terms.fixed import linear, reported
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.groups.normal import NormalShift
from stan_directional.variables import SECOND, Variable

_GAMMA = Variable("gamma", ("gamma_axis",), "Slope of the other coordinates on the last one")
_SIGMA = Variable("Sigma", ("axis", f"axis{SECOND}"), "Covariance; its last diagonal entry is 1")
_STAR = Variable(
    "Sigma_star",
    ("gamma_axis", f"gamma_axis{SECOND}"),
    "Covariance of the other coordinates, given the last one",
)


class ProjectedFamily(Family):
    gibbs = Gibbs(has_scale_move=True, has_latents=True, is_conjugate=True)
    shift = NormalShift

    def __init__(
        self, data: Rows, clusters: Booleans, given: Any, covariance: Covariance, has_latents: bool
    ) -> None:
        super().__init__(data, clusters)
        if covariance == "diagonal" and len(self.response.axes) == 2:
            covariance = "full"  # Σ* is one number
        mu, gamma = data.predictors["mu"], data.predictors.get("gamma")
        self.structure = Structure(data.vectors, mu, gamma, covariance)
        within = replace(self.structure, vectors=data.aligned)
        self.pilots = [fit_pilot(within, rows) for rows in clusters]
        guides = self.pilots if data.is_mixed else [cautious(within, self.pilots[0])]
        self._priors = Priors.resolve(given, self.structure, guides, data.is_mixed)
        self._has_latents = has_latents
        self.priors = self._priors.stated

    def guide(self, parameter: str) -> Guide:
        return Guide.widest(self._guide(parameter, pilot) for pilot in self.pilots)

    def _guide(self, parameter: str, pilot: Pilot) -> Guide:
        axes = self.response.axes
        if parameter == "gamma":
            return Guide(
                _GAMMA.dims[0], axes[:-1], float(np.sqrt(pilot.star.diagonal().mean()) / 2)
            )
        return Guide.of_normal(axes, self.data, self.structure.mu.rotated @ pilot.mu, pilot.sigma)

    def variables(self) -> list[Variable]:
        structure = self.structure
        variables = [Variable.of(structure.mu, "axis", "Mean of the normal vector")]
        if structure.gamma:
            variables.append(Variable.of(structure.gamma, _GAMMA.dims[0], _GAMMA.meaning))
        if structure.covariance != "identity":
            variables += [_SIGMA, _STAR] if structure.one_sigma else [_STAR]
        return variables

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        k = self.structure.dimension
        fixed: dict[Variable, Floats] = {}
        if not self.structure.gamma:
            fixed[_GAMMA] = np.zeros((*lead, k - 1))
        if self.structure.covariance == "identity":
            fixed[_SIGMA] = np.tile(np.eye(k), (*lead, 1, 1))
        return fixed

    def axes(self) -> dict[str, Sequence[str]]:
        axes = self.response.axes
        return {**dict.fromkeys(_SIGMA.dims, axes), **dict.fromkeys(_STAR.dims, axes[:-1])}

    def law(self, parameters: Parameters, designs: Designs) -> ProjectedLaw:
        structure, size = self.structure, self.structure.dimension - 1
        gamma = (
            linear(structure.gamma, parameters, designs) if structure.gamma else np.zeros((1, size))
        )
        factor = np.linalg.cholesky(parameters.get("Sigma_star", np.eye(size)))
        return ProjectedLaw(linear(structure.mu, parameters, designs), gamma, factor)

    @property
    def program(self) -> StanPart:
        return ProjectedPart(self.structure, self._priors, self.pilots, self._has_latents)

    @property
    def plain(self) -> PlainPart:
        return PlainProjected(self.response, self.structure, self._priors, self.pilots)

    def sampler(self, start: Start) -> Components:
        return gibbs.sampler(self.structure, self._priors, self.pilots, start)

    def sampler_rows(self) -> Integers:
        return gibbs.sorted_rows(self.structure)[0]

    def from_sampler(self, drawn: Mapping[str, Floats]) -> dict[str, Floats]:
        values = {"Sigma_star": drawn["star"]}
        for name, predictor in self.data.predictors.items():
            values |= reported(predictor, drawn[name])
        values["Sigma"] = join(
            values.get("gamma", np.zeros(drawn["star"].shape[:-1])), drawn["star"]
        )
        return super().from_sampler(values)

    def summed_sampler(self, start: Start, nodes: Nodes) -> Components:
        exact = gibbs.sampler(self.structure, self._priors, self.pilots, start)
        return summed.CompletingSampler(exact, nodes)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        """Only for `mle`, so it has not the model's prior."""
        likelihood = mle.Likelihood(self.structure, self.pilots[0])
        size = int(likelihood.cuts[-1])
        root = np.eye(size) / np.sqrt(self.data.total)
        return Unconstrained(
            summed.Search(likelihood, rows, vectors), [np.zeros((1, size))], root[None]
        )

    def maximise(self) -> tuple[dict[str, Floats], float]:
        mu, gamma, factor, log_likelihood = mle.maximise(self.structure, self.pilots[0])
        estimate = {"mu": mu, "gamma": gamma, "star": factor @ factor.T}
        return self.from_sampler(estimate), log_likelihood

    def doubts(self) -> list[str]:
        structure, exact = self.structure, [pilot.exact for pilot in self.pilots]
        if doubts := isotropic.exact_fit_doubts(self.data, self.clusters, exact):
            return doubts
        if structure.covariance != "identity" and self._flat:
            return [isotropic.flat_doubt(structure.dimension, 'covariance="identity"')]
        return []

    def cautions(self) -> list[str]:
        if self.response.is_rounded:  # then ties cannot raise the likelihood without limit
            return []
        if self.structure.covariance != "full" or not self.structure.gamma or self.doubts():
            return []
        return isotropic.tie_cautions(self.data.vectors, self.data.counts, self.response.columns)

    @cached_property
    def _flat(self) -> bool:
        """Whether the rows lie in a subspace onto which Σ can collapse."""
        vectors = self.structure.vectors
        if self.structure.covariance == "diagonal":
            return bool((np.abs(vectors).max(axis=0) < 1e-8).any())
        return isotropic.is_flat(vectors)
