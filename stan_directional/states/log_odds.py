"""A formula for the odds of states: a mixture's weights, or a chain's transitions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, times
from stan_directional.codegen import Declaration, stan
from stan_directional.errors import InputError
from stan_directional.formulas import Predictor
from stan_directional.laws import Parameters
from stan_directional.priors import Prior, Zellner, require_kind
from stan_directional.rows import Designs
from stan_directional.terms.base import offset_name
from stan_directional.terms.fixed import Coefficients
from stan_directional.terms.groups.effects import GroupEffects, Guide
from stan_directional.terms.groups.nodes import Nodes
from stan_directional.terms.groups.term import Groups
from stan_directional.variables import Variable

_SLOPE_SCALE = 1.5
_NODES = 24  # for each axis, over the effects of groups that rows do not name


class LogOdds:
    """A linear predictor with an axis for each of the `labels`.

    Its average over the rows has the states' Dirichlet prior. Departures from that, and group
    effects, are isotropic before the map `turn`, so that no prior favours an order of the states.
    """

    def __init__(
        self,
        predictor: Predictor,
        dim: str,
        labels: Sequence[str],
        size: stan.Size,
        turn: Floats,
        given_priors: Mapping[str, Any],
    ) -> None:
        name = self.name = predictor.name
        if not np.isclose(predictor.ones @ predictor.ones, 1):
            raise InputError(
                f"The formula {predictor.formula} needs an intercept. Leave out the 0 or the -1."
            )
        self.predictor, self.turn = predictor, turn
        #: For the macros of templates/terms/fixed.stan.j2.
        self.coefficients = Coefficients(predictor, size)
        self.variable = Variable(f"{name}_coef", (f"{name}_term", dim), "Coefficients of log odds")
        self.coords: dict[str, Sequence[Any]] = {f"{name}_term": predictor.terms, dim: labels}
        self.priors: dict[str, Prior] = {}
        self.slope_scale = _SLOPE_SCALE
        if len(predictor.terms) > 1:
            key = self.variable.name
            prior = require_kind(key, given_priors.get(key, Zellner(_SLOPE_SCALE)), Zellner)
            if prior.relative or np.ndim(prior.scale):
                raise InputError(f"The prior on {key} takes one scale, as in Zellner(1.5).")
            self.priors[key], self.slope_scale = prior, np.asarray(prior.scale, dtype=float).item()
        self.terms: tuple[Groups, ...] = ()
        if predictor.groups:
            guide = Guide(dim, labels, 1.0, turn=turn)
            self.terms = (Groups(GroupEffects.of(predictor, guide, given_priors)),)
            if np.ptp(np.asarray(self.terms[0].effects.prior.scale, dtype=float)):
                raise InputError(f"The prior on {name}_sd takes one scale: states have no order.")

    def at(self, parameters: Parameters, designs: Designs) -> Floats:
        """The log odds (draw, row, axis), with any offset that the parameters have."""
        fixed = designs[self.name] @ parameters[self.variable.name]
        return fixed + parameters.get(offset_name(self.name), 0)

    def averaged(
        self, function: Callable[[Floats], Floats], parameters: Parameters, designs: Designs
    ) -> Floats:
        """A function (..., draw, row, value) of `at`, over the groups where rows name none."""
        log_odds = self.at(parameters, designs)
        if not (self.terms and (effects := self.terms[0].effects).unnamed(designs)):
            return function(log_odds)
        shifts = np.random.default_rng(0).random((len(log_odds), effects.size))
        nodes = Nodes.of(_NODES * effects.size, shifts)
        offsets = times(effects.unnamed_root(designs, parameters), nodes.points)
        return nodes.average(function(log_odds + offsets))

    def mapped(self, drawn: Parameters, maps: Floats) -> dict[str, Floats]:
        """Its variables, when each draw's axes are multiplied by its matrix."""
        name = self.variable.name
        mapped: dict[str, Floats] = {name: drawn[name] @ maps.mT} if name in drawn else {}
        for term in self.terms:
            mapped |= term.effects.mapped(drawn, maps)
        return mapped

    def coefficients_from(self, average: Floats, rng: np.random.Generator) -> Floats:
        """Prior draws of the coefficients (draw, term, axis), given their `average` log odds."""
        ones = self.predictor.ones
        noise = rng.standard_normal((len(average), len(ones), len(self.turn))) @ self.turn.T
        slopes = self.slope_scale * (np.eye(len(ones)) - np.outer(ones, ones)) @ noise
        return self.predictor.rotation @ (ones[:, None] * average[:, None] + slopes)

    def prior_data(self) -> list[Declaration]:
        """For its Stan program."""
        if not self.coefficients.covariates:
            return []
        terms, size = self.coefficients.terms, self.coefficients.size
        whitener = np.linalg.inv(self.turn).T / self.slope_scale
        return stan.prefixed(
            self.name,
            Declaration("ones", stan.vector(terms), self.predictor.ones, "gives every row 1"),
            Declaration("prior_whitener", stan.matrix(size, size), whitener, "of the slopes"),
        )

    def parameter(self, average: Floats, rng: np.random.Generator) -> Declaration:
        """The rotated coefficients, starting near the `average` log odds in every row."""
        start = np.outer(self.predictor.ones, average)
        start += rng.uniform(-0.05, 0.05, start.shape)
        return Declaration(f"{self.name}_rotated", self.coefficients.type, start)
