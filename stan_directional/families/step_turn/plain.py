"""The step-and-turn model's part of the plain program."""

from collections.abc import Sequence

import numpy as np

from stan_directional.codegen import Declaration
from stan_directional.families.common import positive
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.piloted import random_point
from stan_directional.families.step_turn.kinds import SHARES
from stan_directional.families.step_turn.target import Target
from stan_directional.plain import observations
from stan_directional.plain.formulas import MeanAngle, PlainFormula, Positive
from stan_directional.plain.part import Mean, PlainPart
from stan_directional.priors import LogNormal, TurnConcentration
from stan_directional.rows import Rows


class _OwnPrior(Positive):
    """A parameter whose prior the family's template states. step_sd's is that on step_cv."""

    def prior_data(self) -> list[Declaration]:
        return positive.plain_data("step_cv" if self.name == "step_sd" else self.name, self.prior)


class PlainStepTurn(PlainPart):
    template, mean = "step_turn/plain.stan.j2", Mean.ANGLE

    def __init__(self, data: Rows, target: Target, pilots: Sequence[Pilot]) -> None:
        self._data, self._target, self._pilots = data, target, pilots
        stated = {**target.priors.stated, "step_sd": target.priors.stated["step_cv"]}
        formulas: list[PlainFormula] = [MeanAngle(data.predictors["mu"], stated["mu"])]
        for name, predictor in list(data.predictors.items())[1:]:
            is_own = name == "step_sd" or isinstance(stated[name], LogNormal | TurnConcentration)
            kind = _OwnPrior if is_own else Positive
            formulas.append(kind(predictor, stated[name], upper=1 if name in SHARES else None))
        own_priors = [own.name for own in formulas if isinstance(own, _OwnPrior)]
        self.formulas, self.options = formulas, {"kinds": target.kinds, "own_priors": own_priors}

    def observations(self) -> list[Declaration]:
        vectors, values = self._data.vectors, self._data.values
        return observations.one_angle(vectors[:, :2]) + observations.one_positive(values[:, 1])

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        start = self._target.coefficients(random_point(self._pilots, component, chain, rng))
        return [formula.parameter(start[formula.name]) for formula in self.formulas]
