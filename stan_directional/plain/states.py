"""Each kind of states in a plain program: its own data and parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.plain.formulas import Linear
from stan_directional.states import moves
from stan_directional.states.hidden import DWELL, SHARE, TRANSITION, HiddenMarkov
from stan_directional.states.log_odds import LogOdds
from stan_directional.states.mixture import WEIGHT, Mixture
from stan_directional.states.several import stacked
from stan_directional.states.single import Single
from stan_directional.states.weighted import WeightedMixture
from stan_directional.terms.base import PlainTerm
from stan_directional.variables import Variable


class PlainOdds(Linear):
    """The formula of the weights or the transitions. templates/plain/log_odds.stan.j2 takes it."""

    def __init__(self, log_odds: LogOdds) -> None:
        predictor, axes = log_odds.predictor, len(log_odds.turn)
        name = f"{predictor.name}_log_odds"
        super().__init__(predictor, None, axes, log_odds.coefficients.size, name)
        self._log_odds, self.terms = log_odds, [term.plain for term in log_odds.terms]
        self.has_slopes = len(predictor.terms) > 1
        #: Whether the prior makes the axes correlated.
        self.is_turned = not np.array_equal(log_odds.turn, np.eye(axes))

    @property
    def functions(self) -> list[str]:
        return ["zellner"] if self.has_slopes else []

    def row_data(self, settings: pd.DataFrame | None) -> list[Declaration]:
        return [*self.design_data(settings), *(own for term in self.terms for own in term.data())]

    def prior_data(self) -> list[Declaration]:
        data = [own for term in self.terms for own in term.prior_data()]
        if not self.has_slopes:
            return data
        scale, note = self._log_odds.slope_scale, "of the log odds around their average"
        return [Declaration(f"{self.name}_prior_scale", stan.real(0), scale, note), *data]

    def parameters(self, average: Floats, rng: np.random.Generator) -> list[Declaration]:
        """Starting near the `average` log odds in every row."""
        coefficients = self.parameter(self._log_odds.parameter(average, rng).value)
        return [coefficients, *(own for term in self.terms for own in term.parameters(rng))]


class PlainStates:
    """All rows share one law. Another kind overrides what differs."""

    odds: PlainOdds | None = None
    #: The variables that the program gives at each setting, if it has `odds`.
    reported: tuple[Variable, ...] = ()

    def __init__(self, states: Single) -> None:
        if states.log_odds and not states.log_odds.predictor.is_constant:
            self.odds = PlainOdds(states.log_odds)

    @property
    def terms(self) -> Sequence[PlainTerm]:
        return self.odds.terms if self.odds else ()

    def row_data(self, settings: pd.DataFrame | None) -> list[Declaration]:
        """What it must know of the rows, and of the `settings` at which the program reports."""
        return self.odds.row_data(settings) if self.odds else []

    def prior_data(self) -> list[Declaration]:
        """The number of states, and the numbers in its priors."""
        return []

    def parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        """Its own, and the family's for each state, with random starting values."""
        return by_state[0]


class PlainMixture(PlainStates):
    reported = (WEIGHT,)

    def __init__(self, states: Mixture) -> None:
        super().__init__(states)
        self._states = states

    def prior_data(self) -> list[Declaration]:
        return _prior_data(self._states, self.odds)

    def parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        if not self.odds:
            return [*self._states.own_parameters(rng), *stacked(by_state)]
        weight = self._states.starting_weights(rng)
        return [*self.odds.parameters(np.log(weight[:-1] / weight[-1]), rng), *stacked(by_state)]


class PlainMarkov(PlainStates):
    """The family has the N rows with a response. The chain has T steps: all rows, sorted."""

    reported = (TRANSITION, SHARE, DWELL)

    def __init__(self, states: HiddenMarkov) -> None:
        super().__init__(states)
        self._states = states

    def row_data(self, settings: pd.DataFrame | None) -> list[Declaration]:
        tracks = self._states.tracks
        heading = (
            "The steps: every row of the table, sorted by track and then by time. The N rows above "
            "are those that have a response, in any order."
        )
        return [
            Declaration("T", stan.integer("N"), len(tracks.order), heading=heading),
            Declaration(
                "gap",
                stan.array("T", stan.integer(0)),
                tracks.gaps,
                "transitions since the step before; 0 starts a track",
            ),
            Declaration(
                "response_row",
                stan.array("T", stan.integer(0, "N")),
                tracks.seen_row + 1,
                "which of the N rows; 0 for none",
            ),
            *map(self._by_step, super().row_data(settings)),
        ]

    def _by_step(self, own: Declaration) -> Declaration:
        """A datum with an entry for each row of the table gets one for each step instead."""
        if not own.type.by_row:
            return own
        field = "array" if own.type.array else "sizes"
        sizes: dict[str, Any] = {field: ("T", *getattr(own.type, field)[1:])}
        value = own.value[self._states.tracks.order]
        return replace(own, type=replace(own.type, **sizes), value=value)

    def prior_data(self) -> list[Declaration]:
        return _prior_data(self._states, self.odds)

    def parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        matrix, note = self._states.starting_matrix(rng), "from each state, to each"
        own = [Declaration("transition", stan.array("J", _SHARES), matrix, note)]
        if self.odds:
            own = self.odds.parameters(moves.log_odds(matrix), rng)
        if not self._states.is_stationary:
            start = rng.dirichlet(np.full(len(matrix), 10))
            own.append(Declaration("initial", _SHARES, start, "at a track's first step"))
        return [*own, *stacked(by_state)]


_SHARES = stan.Type("simplex", ("J",))
#: By the exact class, so that a new kind cannot pass for the one that it extends.
_KINDS: dict[type[Single], Callable[[Any], PlainStates]] = {
    Single: PlainStates,
    Mixture: PlainMixture,
    WeightedMixture: PlainMixture,
    HiddenMarkov: PlainMarkov,
}


def plain_states(states: Single) -> PlainStates:
    return _KINDS[type(states)](states)


def _prior_data(states: Mixture | HiddenMarkov, odds: PlainOdds | None) -> list[Declaration]:
    heading = f"The number of {states.dim}s."
    count = Declaration("J", stan.integer(1), len(states.clusters), heading=heading)
    return [count, *states.own_data(), *(odds.prior_data() if odds else [])]
