"""The step-and-turn model's part of the Stan program."""

from collections.abc import Sequence

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.link_coordinates import LinkCoordinates
from stan_directional.families.common.link_priors import ScalarPrior
from stan_directional.families.common.piloted import PilotedPart
from stan_directional.families.step_turn.priors import TurnPrior
from stan_directional.families.step_turn.response import StepAndTurn
from stan_directional.families.step_turn.target import Target
from stan_directional.observation.exact import MergedRows
from stan_directional.rows import Rows
from stan_directional.terms.fixed import Coefficients

_STATISTICS = (
    "The turn's cosine and sine, and 1 if it was seen; the step, its logarithm, and 1 if it is "
    "above 0; and 1 if it is 0. What a row lacks is 0."
)


class StepTurnPart(PilotedPart):
    template = "step_turn/program.stan.j2"

    def __init__(
        self, data: Rows, response: StepAndTurn, target: Target, pilots: Sequence[Pilot]
    ) -> None:
        super().__init__(
            pilots, None if target.is_joined else LinkCoordinates.of(pilots, data, 1, 2)
        )
        self._response, self._target, kinds = response, target, target.kinds
        self.coefficients = []
        for name in (name for name in target.shapes if name != "turn"):
            prior = target.priors.each.get(name)
            on_coefficients = prior.coefficients if isinstance(prior, ScalarPrior) else None
            own = Coefficients(data.predictors[name], target.shapes[name][1], on_coefficients)
            own.offset_size = 1
            self.coefficients.append(own)
        self.is_linear = (kinds.turn, kinds.step) == ("von_mises", "gamma")
        self._steps_vary = not (
            target.bases["step_mean"].constant and target.bases["step_sd"].constant
        )
        is_constant = all(basis.constant for basis in target.bases.values())
        self._is_one_product = self.is_linear and is_constant
        self.options = {
            "kinds": kinds,
            "is_joined": target.is_joined,
            "is_one_product": self._is_one_product,
            "steps_vary": self._steps_vary,
        }
        self.sizes = {"turn_axis": 2}
        self.derived = [Declaration("turn_vector", stan.vector(2))] if target.is_joined else []

    def data(self, rows: MergedRows) -> list[Declaration]:
        statistics = rows.take(self._target.vectors, self._statistics)
        per_log = int(self._response.log)
        data = [
            *super().data(rows),
            Declaration("per_log", stan.integer(0, 1), per_log, "1: densities of the log step"),
        ]
        if self._is_one_product:
            whole = Declaration("statistics", stan.matrix("N", 7), statistics, heading=_STATISTICS)
            return [*data, whole]
        data.append(
            Declaration("turn", stan.matrix("N", 2), statistics[:, :2], heading=_STATISTICS)
        )
        names = ("has_turn", "step_length", "log_step", "has_moved", "has_stayed")
        for name, column in zip(names, statistics.T[2:], strict=True):
            data.append(Declaration(name, stan.vector("N"), column))
        return data + self._pairs(rows) if self._steps_vary else data

    def _statistics(self, vectors: Floats) -> Floats:
        logs = self._response.log_steps(vectors)
        has_turn, has_moved = ~np.isnan(vectors[:, 0]), ~np.isnan(logs)
        has_stayed = ~has_moved & ~np.isnan(vectors[:, 2])
        columns = [vectors[:, :2], has_turn, np.exp(logs), logs, has_moved, has_stayed]
        return np.nan_to_num(np.column_stack(columns))

    def _pairs(self, rows: MergedRows) -> list[Declaration]:
        pairs = self._target.priors.variation
        heading = "The distinct pairs of step_mean's and step_sd's settings."
        data = [
            Declaration("step_pairs", stan.integer(1), len(pairs.first), heading=heading),
            Declaration(
                "step_pair", stan.indices("N", "step_pairs"), pairs.setting[rows.first] + 1
            ),
        ]
        for name, basis in (("step_mean", pairs.mean), ("step_sd", pairs.sd)):
            if not basis.constant:
                kind = stan.indices("step_pairs", f"{name}_settings")
                data.append(Declaration(f"{name}_of_pair", kind, basis.setting[pairs.first] + 1))
        return data

    def prior_data(self) -> list[Declaration]:
        priors, formulas = self._target.priors, {own.name: own for own in self.coefficients}
        data = []
        for name, prior in priors.each.items():
            if isinstance(prior, TurnPrior):
                heading = "The concentration at which its prior fades out."
                data.append(
                    Declaration("turn_prior_scale", stan.real(0), prior.scale, heading=heading)
                )
                if name in formulas:
                    kind = stan.vector(formulas[name].settings, 0)
                    data.append(Declaration(f"{name}_leverage", kind, prior.basis.leverage))
            elif name in formulas:
                data += prior.stan_data(formulas[name])
        variation, heading = priors.variation, "Prior on step_sd over step_mean."
        pairs = stan.vector("step_pairs" if self._steps_vary else 1, 0)
        return [
            *data,
            Declaration("step_cv_prior", stan.vector(5), variation.numbers, heading=heading),
            Declaration("step_cv_leverage", pairs, variation.leverage),
        ]
