"""The families that ``coordinates="paper"`` gives."""

from functools import cached_property
from typing import Any

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, Integers, dot, length, unit
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.families.common import laplace, piloted
from stan_directional.families.esag.estimate import Estimate, is_proper
from stan_directional.families.esag.family import GAMMA, NO_MAXIMUM, ESAGFamily
from stan_directional.families.esag.law import ESAGLaw
from stan_directional.families.esag.paper import signs, target
from stan_directional.families.esag.paper.program import ConstantPart, RegressionPart
from stan_directional.families.esag.paper.search import Search
from stan_directional.families.esag.plain import PlainGamma
from stan_directional.families.esag.priors import common_scale
from stan_directional.family import StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.priors import Zellner
from stan_directional.rows import Designs, Rows
from stan_directional.terms.basis import Basis
from stan_directional.terms.fixed import linear
from stan_directional.variables import Variable

_OTHERWISE = 'leave out coordinates="paper"'
# μ is near the singular axis within this many of its standard errors, or a group's within this.
_NEAR_ERRORS, _NEAR_FOR_GROUPS = 4.0, 2.0
# Maxima this close in log-likelihood are equally good estimates.
_AS_LIKELY = 2.0


def paper_family(data: Rows, clusters: Booleans, given: Any) -> ESAGFamily:
    if "gamma" not in data.predictors:
        return ESAGFamily(data, clusters, given)
    is_constant = all(predictor.is_constant for predictor in data.predictors.values())
    return (Constant if is_constant else Regression)(data, clusters, given)


class Constant(ESAGFamily):
    """The default model, with another Stan program."""

    @property
    def program(self) -> StanPart:
        return ConstantPart(self.data, self.structure, self._priors, self.pilots)


class Regression(ESAGFamily):
    """γ is linear in the covariates. The default's pilots scale the priors and start the search."""

    def __init__(self, data: Rows, clusters: Booleans, given: Any) -> None:
        self._gamma = predictor = data.predictors["gamma"]
        if predictor.groups:
            raise InputError(
                f'coordinates="paper" cannot have group terms in {predictor.formula}: the signs of '
                f"a group's gamma are not identified. Put them in mu only, or {_OTHERWISE}."
            )
        if (is_zero := ~predictor.matrix.any(axis=1)).any():
            raise InputError(
                f"{predictor.formula} holds gamma at 0 in "
                f"{tables.name_rows(data.table.index[is_zero])}, where V has no gradient. Give it "
                f"an intercept, or {_OTHERWISE}."
            )
        super().__init__(data, clusters, given)
        if not (predictor.is_constant or isinstance(self.priors["gamma"], Zellner)):
            raise InputError(
                'With coordinates="paper" and covariates in gamma, log V has no coefficients to '
                f"put {self.priors['gamma']!r} on. Use Zellner(scale), a prior on each row's log V."
            )
        self._basis, self._scale = Basis.of(predictor), common_scale(self.priors["gamma"])
        self._variable = Variable.of(predictor, "gamma_axis", GAMMA.meaning)

    def anchors(self) -> dict[str, Any]:
        return {}

    def variables(self) -> list[Variable]:
        return [super().variables()[0], self._variable]

    def law(self, parameters: Parameters, designs: Designs) -> ESAGLaw:
        mu = linear(self.data.predictors["mu"], parameters, designs)
        return target.law(mu, linear(self._gamma, parameters, designs))

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        """Among them is γ's own variable again, in its canonical form."""
        drawn = parameters[self._variable.name]
        by_term = drawn.reshape(*lead, self._basis.terms, -1)
        own = signs.canonical(by_term, self._basis, self.structure.dimension).reshape(drawn.shape)
        others = super().derived({**parameters, self._variable.name: own}, lead)
        return {self._variable: own, **others}

    def _gamma_of(
        self, parameters: Parameters, designs: Designs, mu: Floats, cov: Floats
    ) -> Floats:
        gamma = linear(self._gamma, parameters, designs)
        return np.broadcast_to(gamma, (*mu.shape[:-1], gamma.shape[-1])).copy()

    @property
    def program(self) -> StanPart:
        return RegressionPart(
            self.data, self.structure, self._priors, self.pilots, self._gamma_start
        )

    @property
    def plain(self) -> PlainPart:
        return PlainGamma(self.data, self.structure, self.priors, self._gamma_start)

    def _gamma_start(self, component: int, chain: int, rng: np.random.Generator) -> Floats:
        return piloted.random_point(self._modes, component, chain, rng)

    def sampler(self, start: Start) -> Metropolis:
        on_mu = self._priors["mu"].rotated(self.data.predictors["mu"])
        own = target.Target(self.structure, self._basis, self.data.vectors, on_mu, self._scale)
        return piloted.metropolis(own, self._modes, start)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        on_mu = self._priors["mu"].rotated(self.data.predictors["mu"])
        own = target.Target(
            self.structure.of_rows(rows), self._basis, vectors, on_mu, self._scale, rows
        )
        return piloted.unconstrained(own, self._modes)

    def maximise(self) -> tuple[dict[str, Floats], float]:
        tops = self._searches[0].maxima(self._modes[0].points)
        mu, gamma = self.structure.split(tops.point[0])
        law = target.law(self.structure.mu.rotated @ mu, self._basis.rotated @ gamma)
        if not (tops.converged[0] and is_proper(law.mu, law.log_values)):
            raise InputError(NO_MAXIMUM)
        drops = tops.value[0] - tops.value
        if (rivals := drops[tops.converged & (drops > 1e-3) & (drops < _AS_LIKELY)]).size:
            warn(
                f"The likelihood has another maximum, only {rivals[0]:.2g} lower in its logarithm, "
                f"so gamma's estimate is not the only good one. Use fewer terms, or {_OTHERWISE}.",
                FitWarning,
            )
        return target.variables(self.structure, self._basis, tops.point[0]), float(tops.value[0])

    @cached_property
    def maximum(self) -> Estimate:
        raise InputError(
            'With coordinates="paper" and covariates, there is mle() but no bootstrap, residuals, '
            f"QQ plot, isotropy test or test of fit. For those, {_OTHERWISE}."
        )

    def cautions(self) -> list[str]:
        basis, near = self.structure.mu, np.zeros(len(self.data.table), dtype=bool)
        for rows, pilot in zip(self.clusters, self.pilots, strict=True):
            mu = self.structure.law_at(pilot.modes[0], pilot.chart).mu
            errors = np.sqrt(dot(basis.rotated, basis.rotated) / pilot.rows)
            reach: Floats | float = _NEAR_ERRORS * errors
            if self.data.group_means is not None:
                mu, reach = length(mu)[:, None] * unit(self.data.group_means), _NEAR_FOR_GROUPS
            near |= rows & (length(mu[:, :2]) < reach)
        if not near.any():
            return []
        return [
            f"In {tables.name_rows(self.data.table.index[near])}, mu's first two components "
            f"({', '.join(self.response.axes[:2])}) may both be 0. The paper's axes for gamma spin "
            "there, so V is nearly arbitrary and chains may diverge. Put a column first whose mean "
            f"is far from 0, or {_OTHERWISE}."
        ]

    @cached_property
    def _searches(self) -> list[Search]:
        structure, vectors = self.structure, self.data.aligned
        laws = (structure.law_at(pilot.modes[0], pilot.chart) for pilot in self.pilots)
        return [
            Search.near(structure, self._basis, vectors, np.flatnonzero(rows), law)
            for rows, law in zip(self.clusters, laws, strict=True)
        ]

    @cached_property
    def _modes(self) -> list[laplace.Pilot]:
        return [search.pilot() for search in self._searches]
