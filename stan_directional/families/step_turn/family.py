"""The step-and-turn model's variables, law and fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, pair_angles, pair_vectors, unit
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.families.common import link_mle
from stan_directional.families.common.link_priors import DirectionPrior
from stan_directional.families.common.piloted import metropolis, unconstrained
from stan_directional.families.generic.law import GenericLaw
from stan_directional.families.step_turn.kinds import MEANINGS, SHARES, Kinds, value
from stan_directional.families.step_turn.law import CIRCLE, StepLaw, StepTurnLaw, StepTurnShift
from stan_directional.families.step_turn.plain import PlainStepTurn
from stan_directional.families.step_turn.program import StepTurnPart
from stan_directional.families.step_turn.response import StepAndTurn
from stan_directional.families.step_turn.rough import Rough, is_collapsed
from stan_directional.family import Family, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.rows import Designs, Rows
from stan_directional.terms.base import offset_name
from stan_directional.terms.basis import Basis
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.priors import choose_priors
from stan_directional.variables import Variable

_COLLAPSE = (
    "So many turns or steps are equal, or fitted exactly, that the law collapses onto them, and "
    "only the prior sets its spread. Make coded values NaN, give a rounded sd.Angle its "
    "resolution=, or use fewer terms or components."
)
_FEW_ZEROS = 1e-3  # the number that an estimate expects, below which its zero mass is as good as 0


class StepTurnFamily(Family):
    response: StepAndTurn
    shift = StepTurnShift
    is_reversible = False

    def __init__(self, data: Rows, clusters: Booleans, given: Any, kinds: Kinds) -> None:
        super().__init__(data, clusters)
        bases = {name: Basis.of(predictor) for name, predictor in data.predictors.items()}
        rough = Rough(kinds, data, self.response, bases)
        starts, default, self._collapses = rough.fit(clusters)
        self.kinds, self.priors = kinds, choose_priors(given, default, default)
        self._aligned = rough.target(np.ones(len(data.table), dtype=bool), self.priors)
        self.target = replace(self._aligned, vectors=data.vectors)
        self.pilots = [
            rough.target(rows, self.priors).pilot(start)
            for rows, start in zip(clusters, starts, strict=True)
        ]

    def variables(self) -> list[Variable]:
        variables = []
        for name, predictor in self.data.predictors.items():
            dims: tuple[str, ...] = (f"{name}_term", "turn_axis")
            meaning = "the vector whose direction is mu"
            if name != "mu":
                dims, meaning = dims[:1], f"{'logit' if name in SHARES else 'log'} {name}"
            coefficients = Variable(predictor.variable, dims, f"Coefficients of {meaning}")
            variables.append(_variable(name) if predictor.is_constant else coefficients)
        return variables

    def axes(self) -> dict[str, Sequence[Any]]:
        return {"setting": list(self.data.settings.index), "turn_axis": self.response.axes[:2]}

    def law(self, parameters: Parameters, designs: Designs) -> StepTurnLaw:
        values = self._scalars(parameters, designs)
        if self.data.predictors["mu"].is_constant:
            mu = pair_vectors(parameters["mu"][..., None, None])
        else:
            mu = unit(designs["mu"] @ parameters["mu_coef"])
        turn = GenericLaw(self.kinds.definition, mu, [values[self.kinds.concentration]])
        if (turns := parameters.get(offset_name("mu"))) is not None:
            turn = replace(turn, mu=CIRCLE.moved(mu, turns), chart=CIRCLE, origin=mu, steps=turns)
        return StepTurnLaw(turn, StepLaw.of(self.kinds, values))

    def _scalars(self, parameters: Parameters, designs: Designs) -> dict[str, Floats]:
        """Each parameter but mu, in each row."""
        values = {}
        for name, predictor in self.data.predictors.items():
            if name == "mu":
                continue
            if predictor.is_constant:
                values[name] = parameters[name][..., None]
            else:
                offset = parameters.get(offset_name(name), np.zeros(1))[..., 0]
                values[name] = value(name, parameters[f"{name}_coef"] @ designs[name].T + offset)
        return values

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        at_settings = self._scalars(parameters, self.data.designs(self.data.settings))
        return {
            _variable(name, "setting"): values
            for name, values in at_settings.items()
            if not self.data.predictors[name].is_constant
        }

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        mu = pair_angles(self.law(parameters, designs).turn.mu)[..., 0]
        named = {"mu": mu} | self._scalars(parameters, designs)
        return {_variable(name, "row"): values for name, values in named.items()}

    def guide(self, parameter: str) -> Guide:
        """A row measures a predictor by one scoring step from the pilot, and mu by its group."""
        target = replace(self._aligned, is_joined=False)
        point = target.point_of(self._aligned.coefficients(self.pilots[0].points[0]))
        predictor, slopes = target.predictors(point)[parameter], target.slopes(point)[parameter]
        if parameter != "mu":
            precision = weighted.mean(slopes**2, self.data.counts) + 1e-6
            measured = predictor + slopes / precision
            return Guide(f"{parameter}_link", [parameter], 1.0, measured, precision)
        assert self.data.group_means is not None
        precision = weighted.mean(CIRCLE.across(predictor, slopes) ** 2, self.data.counts) + 1e-6
        mu = unit(predictor)
        measured = CIRCLE.steps(mu, unit(self.data.group_means[:, :2] + 1e-12 * mu))
        return Guide("angle", self.response.labels()[:1], 1.0, measured, precision)

    @property
    def program(self) -> StanPart:
        return StepTurnPart(self.data, self.response, self.target, self.pilots)

    @property
    def plain(self) -> PlainPart:
        return PlainStepTurn(self.data, self.target, self.pilots)

    def sampler(self, start: Start) -> Metropolis:
        return metropolis(self.target, self.pilots, start)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        return unconstrained(replace(self.target, vectors=vectors, rows=rows), self.pilots)

    def maximise(self) -> tuple[dict[str, Floats], float]:
        target = replace(self.target, is_joined=False)
        start = target.point_of(self.target.coefficients(self.pilots[0].points[0]))
        on_lengths = DirectionPrior(target.bases["mu"], np.zeros((1, 2)))
        top = link_mle.maximise(
            target.likelihood, target, on_lengths, start[None], lambda x: is_collapsed(target, x)
        )
        predictors = target.predictors(top)
        if target.turn_law(predictors).scalars[0].min() < 1e-4:
            link_mle.warn_of_edge(f"{self.kinds.concentration} is 0")
        if "zero_mass" in predictors:
            masses = target.step_law(predictors).zero_mass
            if np.minimum(masses, 1 - masses).min() * self.data.total < _FEW_ZEROS:
                link_mle.warn_of_edge("zero_mass is 0 or 1 in some rows")
        estimate = {name: np.asarray(x) for name, x in target.parameters(top).items()}
        return estimate, float(target.log_density(top) @ target.counts)

    def doubts(self) -> list[str]:
        return [_COLLAPSE] if self._collapses else []


def _variable(name: str, *dims: str) -> Variable:
    """A parameter on its own scale."""
    if name == "mu":
        return Variable(name, dims, "Mean turn, in radians: average it as an angle", angle=True)
    return Variable(name, dims, MEANINGS[name])
