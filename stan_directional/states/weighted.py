"""A mixture whose weights have a formula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration
from stan_directional.engines.gibbs.chains import SamplerRows
from stan_directional.engines.modes.layout import AgainstLast, Layout, LogOddsLayout
from stan_directional.formulas import Predictor
from stan_directional.laws import Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.priors import Prior
from stan_directional.rows import Designs
from stan_directional.rows.means import Mean
from stan_directional.states.log_odds import LogOdds
from stan_directional.states.log_odds_sampler import LogOddsSampler
from stan_directional.states.mixture import WEIGHT, Mixture
from stan_directional.states.mixture_sampler import VaryingWeights
from stan_directional.states.uniform import Uniform
from stan_directional.variables import Variable


class WeightedMixture(Mixture):
    """The formula gives the log odds of each component but the last, against the last."""

    log_odds: LogOdds

    def __init__(
        self,
        clusters: Booleans,
        predictor: Predictor,
        given_priors: Mapping[str, Prior],
        uniform: Uniform | None = None,
        means: Sequence[Mean] = (),
    ) -> None:
        super().__init__(clusters, predictor.counts, given_priors, uniform, means)
        last, size = self.count - 1, "J" if uniform else "J - 1"
        labels = [f"{j} vs {last}" for j in range(last)]
        # Differences from the last of independent values, each with variance 1.
        turn = np.linalg.cholesky((np.eye(last) + 1) / 2)
        self.log_odds = LogOdds(predictor, "odds", labels, size, turn, given_priors)
        self.variables, self.terms = (self.log_odds.variable,), self.log_odds.terms
        self.priors |= self.log_odds.priors

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        return super().coords | self.log_odds.coords

    def shares(self, parameters: Parameters, designs: Designs) -> Floats:
        return self.log_odds.averaged(weights, parameters, designs).mT

    def derived(self, parameters: Parameters, settings: Designs) -> dict[Variable, Floats]:
        """In a typical group."""
        by_setting = weights(self.log_odds.at(parameters, settings))
        if not self.log_odds.predictor.covariates:
            return {WEIGHT: by_setting[:, 0]}
        return {WEIGHT._replace(dims=("component", "setting")): by_setting.mT}

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        by_row = weights(self.log_odds.at(parameters, designs))
        return {WEIGHT._replace(dims=("row", "component")): by_row}

    def own_in_order(self, drawn: Parameters, order: Integers) -> dict[str, Floats]:
        chosen = np.eye(self.count)[order]
        return self.log_odds.mapped(drawn, (chosen[:, :-1] - chosen[:, -1:])[..., :-1])

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        average = _log_odds(super().draw_prior(count, rng)["weight"])
        return {"weight_coef": self.log_odds.coefficients_from(average, rng)}

    def layout(self, observations: float) -> Layout:
        kind = AgainstLast if self.uniform else _Weights
        return kind(self.log_odds.predictor.ones, observations)

    def row_data(self, rows: MergedRows, record: Integers, log_lik: bool) -> list[Declaration]:
        data = [*self.log_odds.coefficients.design_data(rows.first), *self.log_odds.prior_data()]
        return data + [x for term in self.terms for x in term.stan_data(rows.first, rows.informed)]

    def constants(self) -> list[Declaration]:
        return self.log_odds.coefficients.constants()

    def own_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        rotated = self.log_odds.parameter(_log_odds(self.starting_weights(rng)), rng)
        return [rotated, *(own for term in self.terms for own in term.stan_parameters(rng))]

    def _weights_sampler(self, rows: SamplerRows, starts: Floats) -> VaryingWeights:
        odds = LogOddsSampler(self.log_odds, rows.first, self.concentration, _log_odds(starts))
        return VaryingWeights(odds)


def weights(log_odds: Floats) -> Floats:
    """The components' probabilities, along the last axis."""
    return special.softmax(np.insert(log_odds, log_odds.shape[-1], 0, axis=-1), axis=-1)


def _log_odds(weight: Floats) -> Floats:
    logs = np.log(np.maximum(weight, 1e-300))
    return logs[..., :-1] - logs[..., -1:]


class _Weights(LogOddsLayout):
    """Each component has coefficients of its own, of which only the differences matter."""

    def __init__(self, ones: Floats, observations: float) -> None:
        self._ones, self.width = ones, len(ones)
        self.spare = np.full(len(ones), 3 / np.sqrt(observations))
        self.scales = self.spare

    def values(self, leading: Floats) -> dict[str, Floats]:
        return {"weight_rotated": (leading[:-1] - leading[-1]).T}

    def log_shares(self, leading: Floats) -> Floats:
        return special.log_softmax(leading @ self._ones)

    def leading(self, log_shares: Floats) -> Floats:
        return np.outer(log_shares - log_shares.mean(), self._ones)
