"""The projected normal as a model."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs.mixture import Components
from stan_directional.errors import InputError
from stan_directional.formulas import Formula
from stan_directional.models import coefficients, isotropic, mixture
from stan_directional.models.base import Model
from stan_directional.models.family import Parameters, linear, require_direction
from stan_directional.models.groups.normal import NormalShift
from stan_directional.models.groups.shift import Shift
from stan_directional.models.groups.terms import Guide
from stan_directional.models.projected_normal import coordinates, gibbs, mle
from stan_directional.models.projected_normal.law import ProjectedLaw, join
from stan_directional.models.projected_normal.pilot import cautious, fit_pilot
from stan_directional.models.projected_normal.priors import Priors
from stan_directional.models.projected_normal.structure import Covariance, Structure
from stan_directional.models.rows import Designs, Observations
from stan_directional.models.variables import SECOND, Variable
from stan_directional.priors import Prior
from stan_directional.responses import Direction

_GAMMA = Variable("gamma", ("gamma_axis",), "Slope of the other coordinates on the last one")
_SIGMA = Variable("Sigma", ("axis", f"axis{SECOND}"), "Covariance; its last diagonal entry is 1")
_STAR = Variable(
    "Sigma_star",
    ("gamma_axis", f"gamma_axis{SECOND}"),
    "Covariance of the other coordinates, given the last one",
)


class ProjectedNormal(Model):
    """Each row is the direction of a draw from N(μ, Σ), in any dimension.

    Σ = [[Σ* + γγᵀ, γ], [γᵀ, 1]]. It can be skewed or have two modes.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        What the columns mean, such as ``sd.Angle("heading", "degrees")``.
    mu, gamma
        Right-hand sides of formulas. ``gamma=None`` fixes γ at 0.
    covariance
        "full" or "diagonal" is the form of Σ*, with γ free. "identity" is Σ = I.
    lengths
        "marginal" integrates the draws' lengths out. "latent" samples them, as the paper does:
        the posterior is the same, and slower to reach.
    priors
        A dict by parameter (see `sd.priors`), or "paper". It takes "mu", and either "Sigma" or
        any of "gamma" and "Sigma_star". The defaults are weak and scaled to the data;
        ``model.priors`` shows them.
    components
        The number of components of a finite mixture.
    """

    _template = "projected_normal/program.stan.j2"
    _gibbs_takes_groups = True
    _gibbs_is_conjugate = True
    _has_scale_move = True

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        gamma: str | None = "1",
        covariance: Covariance = "full",
        lengths: Literal["marginal", "latent"] = "marginal",
        *,
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
        components: int | None = None,
    ) -> None:
        self._arguments = {
            "response": response, "mu": mu, "gamma": gamma, "covariance": covariance,
            "lengths": lengths, "priors": copy.copy(priors),
        }  # fmt: skip
        require_direction(response)
        if covariance not in ("full", "diagonal", "identity"):
            raise InputError(
                f'covariance must be "full", "diagonal" or "identity", not {covariance!r}.'
            )
        if lengths not in ("marginal", "latent"):
            raise InputError(f'lengths must be "marginal" or "latent", not {lengths!r}.')
        self.response, self._lengths = response, lengths
        self._data = Observations.read(data, response, _formulas(mu, gamma, covariance))
        if covariance == "diagonal" and len(response.axes) == 2:
            covariance = "full"  # Σ* is one number
        predictors = self._data.predictors
        self._structure = structure = Structure(
            self._data.vectors, predictors["mu"], predictors.get("gamma"), covariance
        )
        self._clusters = mixture.clusters(structure.vectors, components)
        if self.components > 1 and lengths == "latent":
            raise InputError('A mixture integrates the lengths out. Leave out lengths="latent".')
        within = replace(structure, vectors=self._data.aligned)
        self._pilots = [fit_pilot(within, rows) for rows in self._clusters]
        guides = [cautious(within, self._pilots[0])] if self.components == 1 else self._pilots
        self._priors = Priors.resolve(priors, structure, guides)
        self._check()

    def _own_priors(self) -> dict[str, Prior]:
        return dict(self._priors.stated)

    def _guide(self, parameter: str) -> Guide:
        axes, pilot = self.response.axes, self._pilots[0]
        if parameter == "gamma":
            return Guide(
                _GAMMA.dims[0], axes[:-1], float(np.sqrt(pilot.star.diagonal().mean()) / 2)
            )
        return Guide.of_normal(axes, self._data, self._structure.mu.rotated @ pilot.mu, pilot.sigma)

    @property
    def _shift(self) -> type[Shift]:
        return NormalShift

    def _description(self) -> str:
        structure = self._structure
        gamma = structure.gamma.formula if structure.gamma else "gamma=None"
        parts = [repr(self.response), structure.mu.formula]
        parts += [gamma] * (structure.covariance != "identity")
        parts += [f'covariance="{structure.covariance}"']
        return self._call("ProjectedNormal", parts)

    def _variables(self) -> list[Variable]:
        structure = self._structure
        variables = [Variable.of(structure.mu, "axis", "Mean of the normal vector")]
        if structure.gamma:
            variables.append(Variable.of(structure.gamma, _GAMMA.dims[0], _GAMMA.meaning))
        if structure.covariance != "identity":
            variables += [_SIGMA, _STAR] if structure.one_sigma else [_STAR]
        return variables

    def _derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        k = self._structure.dimension
        fixed: dict[Variable, Floats] = (
            {} if self._structure.gamma else {_GAMMA: np.zeros((*lead, k - 1))}
        )
        if self._structure.covariance == "identity":
            fixed[_SIGMA] = np.tile(np.eye(k), (*lead, 1, 1))
        return fixed

    def _latent(self) -> list[Variable]:
        lengths = Variable("lengths", ("row",), "Length of each row's normal vector")
        return [lengths] if self._lengths == "latent" else []

    @property
    def _takes_threads(self) -> bool:
        return self._lengths == "marginal"

    def _without_latents(self) -> "ProjectedNormal":
        return self._with(lengths="marginal") if self._lengths == "latent" else self

    def _axes(self) -> dict[str, Sequence[str]]:
        axes = self.response.axes
        return {**dict.fromkeys(_SIGMA.dims, axes), **dict.fromkeys(_STAR.dims, axes[:-1])}

    def _law(self, parameters: Parameters, designs: Designs) -> ProjectedLaw:
        structure, size = self._structure, self._structure.dimension - 1
        gamma = (
            linear(structure.gamma, parameters, designs) if structure.gamma else np.zeros((1, size))
        )
        factor = np.linalg.cholesky(parameters.get("Sigma_star", np.eye(size)))
        return ProjectedLaw(linear(structure.mu, parameters, designs), gamma, factor)

    def _template_options(self) -> dict[str, Any]:
        structure = self._structure
        mu = coefficients.template_options(structure.mu, "K")
        gamma = structure.gamma and coefficients.template_options(structure.gamma, "K - 1")
        return {
            "mu": mu,
            "gamma": gamma,
            "predictors": [mu, gamma] if gamma else [mu],
            "covariance": structure.covariance,
            "coordinates": coordinates.name(structure),
            "latent": self._lengths == "latent",
        }

    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        data: dict[str, Any] = {"K": self._structure.dimension}
        for name, predictor in self._data.predictors.items():
            prior = self._priors.coefficients[name]
            data |= coefficients.stan_data(predictor, prior, rows, self.components > 1)
        return data | self._priors.covariance_data(self._structure)

    def _own_data(self, component: int) -> dict[str, Any]:
        return coordinates.stan_data(self._structure, self._pilots[component])

    def _stan_init(self, component: int, chain: int, rng: np.random.Generator) -> dict[str, Any]:
        init = coordinates.stan_init(self._structure, self._pilots[component], rng)
        if self._lengths == "latent":
            init["length_raw"] = rng.uniform(-1, 1, self._structure.rows)
        return init

    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> Components:
        return gibbs.sampler(
            self._structure, self._priors, self._pilots, self._groups, len(chains), plain, rng
        )

    def _from_sampler(self, state: Mapping[str, Floats]) -> dict[str, Floats]:
        found = {"Sigma_star": state["star"]}
        for name, predictor in self._data.predictors.items():
            found |= coefficients.reported(predictor, state[name])
        found["Sigma"] = join(found.get("gamma", np.zeros(state["star"].shape[:-1])), state["star"])
        return {variable.name: found[variable.name] for variable in self._variables()}

    def _maximise(self) -> tuple[dict[str, Floats], float]:
        mu, gamma, factor, log_likelihood = mle.maximise(self._structure, self._pilots[0])
        state = {"mu": mu, "gamma": gamma, "star": factor @ factor.T}
        return self._from_sampler(state), log_likelihood

    def _doubts(self) -> list[str]:
        structure, exact = self._structure, [pilot.exact for pilot in self._pilots]
        if doubts := isotropic.exact_fit_doubts(self._data, self._clusters, exact):
            return doubts
        if structure.covariance != "identity" and self._flat:
            return [isotropic.flat_doubt(structure.dimension, 'covariance="identity"')]
        return []

    def _cautions(self) -> list[str]:
        if self._structure.covariance != "full" or not self._structure.gamma or self._doubts():
            return []
        return isotropic.tie_cautions(self._data.vectors, self.response.columns)

    @cached_property
    def _flat(self) -> bool:
        """Whether the rows lie in a subspace onto which Σ can collapse."""
        vectors = self._structure.vectors
        if self._structure.covariance == "diagonal":
            return bool((np.abs(vectors).max(axis=0) < 1e-8).any())
        return isotropic.is_flat(vectors)


def _formulas(mu: str, gamma: str | None, covariance: str) -> list[Formula]:
    slope = Formula("gamma", "0" if gamma is None else gamma)
    if covariance == "identity" and slope.columns:
        raise InputError(
            f'covariance="identity" fixes gamma at 0, so it cannot have the formula {slope}. '
            'Leave gamma out, or use covariance="full".'
        )
    fixed = covariance == "identity" or slope.is_empty
    return [Formula("mu", mu)] if fixed else [Formula("mu", mu), slope]
