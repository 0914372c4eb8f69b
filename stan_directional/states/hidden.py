"""States that follow a hidden Markov chain along each track."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs.chains import Components, Sampler, SamplerRows
from stan_directional.engines.modes.layout import Layout, LogOddsLayout
from stan_directional.formulas import Predictor
from stan_directional.laws import Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.priors import Dirichlet, Prior, require_kind
from stan_directional.rows import Designs, distinct_rows
from stan_directional.rows.tracks import Tracks
from stan_directional.states import filtering, moves, stretches
from stan_directional.states.log_odds import LogOdds
from stan_directional.states.markov_sampler import MarkovSampler, Transitions
from stan_directional.states.several import Several
from stan_directional.variables import Variable

TRANSITION = Variable("transition", ("state", "next_state"), "Probability of each next state")
INITIAL = Variable("initial", ("state",), "Probability of each state at a track's first row")
SHARE = Variable("state_share", ("state",), "Long-run share of the steps in each state")
DWELL = Variable("dwell", ("state",), "Mean number of steps in a stay")
_STAYING = 0.6  # in a start, the chance of staying rather than drawing a state afresh


class HiddenMarkov(Several):
    """`predictor` is that of the transitions, on all the rows of the tracks."""

    template = "states/markov.stan.j2"
    plain_template = "plain/markov.stan.j2"
    dim = "state"
    log_odds: LogOdds

    def __init__(
        self,
        clusters: Booleans,
        tracks: Tracks,
        predictor: Predictor,
        is_stationary: bool,
        given_priors: Mapping[str, Prior],
    ) -> None:
        super().__init__(clusters)
        self.count, self.tracks, self.is_stationary = len(clusters), tracks, is_stationary
        labels = moves.labels(self.count)
        turn = np.eye(len(labels))
        self.log_odds = LogOdds(predictor, "move", labels, "J * (J - 1)", turn, given_priors)
        self.is_constant, self.terms = predictor.is_constant, self.log_odds.terms
        of_moves = TRANSITION if self.is_constant else self.log_odds.variable
        self.variables = (of_moves,) if is_stationary else (of_moves, INITIAL)
        #: That of the Dirichlet prior on each row of the average matrix, and on any free start.
        self.concentration: dict[str, float] = {}
        for name in ("transition",) if is_stationary else ("transition", "initial"):
            prior = require_kind(name, given_priors.get(name, Dirichlet(1)), Dirichlet)
            self.priors[name], self.concentration[name] = prior, prior.concentration
        self.priors |= self.log_odds.priors

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        return super().coords | {"next_state": range(self.count)} | self.log_odds.coords

    # The posterior.

    def matrices(self, parameters: Parameters, designs: Designs) -> Floats:
        """Those of one step (draw, row or 1, state, next state), with any offsets given."""
        if self.is_constant:
            return np.maximum(parameters["transition"][:, None], filtering.LEAST_CHANCE)
        return moves.matrices(self.log_odds.at(parameters, designs), self.count)

    def moves_into(self, parameters: Parameters, designs: Designs, gaps: Integers) -> Floats:
        """`filtering.Chain.moves`, for steps with these designs and gaps."""
        one_step = self.matrices(parameters, designs)
        each = np.moveaxis(one_step, 1, -1) + np.zeros(len(gaps))
        for gap in np.unique(gaps[gaps != 1]).tolist():
            steps = np.flatnonzero(gaps == gap)
            own = one_step if one_step.shape[1] == 1 else one_step[:, steps]
            if gap > 0:
                own = np.linalg.matrix_power(own, gap)
            elif self.is_stationary:
                own = filtering.stationary(own)[:, :, None]
            else:
                own = parameters["initial"][:, None, None]
            each[..., steps] = np.maximum(np.moveaxis(own, 1, -1), filtering.LEAST_CHANCE)
        return each

    def shares(self, parameters: Parameters, designs: Designs) -> Floats:
        """Those of the long run, were each row's covariates to stay as they are."""
        if self.is_constant:
            return filtering.stationary(self.matrices(parameters, designs)).mT

        def long_run(log_odds: Floats) -> Floats:
            return filtering.stationary(moves.matrices(log_odds, self.count))

        return self.log_odds.averaged(long_run, parameters, designs).mT

    def derived(self, parameters: Parameters, settings: Designs) -> dict[Variable, Floats]:
        """In a typical group."""
        matrices = self.matrices(parameters, settings)
        leaving = (matrices * (1 - np.eye(self.count))).sum(axis=-1)
        by_setting = {SHARE: filtering.stationary(matrices), DWELL: 1 / leaving}
        if not self.is_constant:
            by_setting[TRANSITION] = matrices
        if not self.log_odds.predictor.covariates:
            return {variable: x[:, 0] for variable, x in by_setting.items()}
        return {
            variable._replace(dims=(*variable.dims, "setting")): np.moveaxis(x, 1, -1)
            for variable, x in by_setting.items()
        }

    def own_in_order(self, drawn: Parameters, order: Integers) -> dict[str, Floats]:
        draw = np.arange(len(order))[:, None]
        own = self.log_odds.mapped(drawn, np.eye(len(self.log_odds.turn))[moves.sources(order)])
        if self.is_constant:
            own["transition"] = drawn["transition"][draw[:, None], order[..., None], order[:, None]]
        return own if self.is_stationary else own | {"initial": drawn["initial"][draw, order]}

    def unlabelled(self, drawn: Parameters) -> list[Floats]:
        own = [drawn[variable.name] for variable in self.variables]
        if self.is_constant:
            own[0] = moves.log_odds(own[0])
        return [np.sort(x, axis=-1).reshape(len(x), -1) for x in own]

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        alphas = {name: np.full(self.count, x) for name, x in self.concentration.items()}
        transition = rng.dirichlet(alphas["transition"], (count, self.count))
        drawn: dict[str, Floats] = {"transition": transition}
        if not self.is_constant:
            average = moves.log_odds(transition)
            drawn = {"transition_coef": self.log_odds.coefficients_from(average, rng)}
        if not self.is_stationary:
            drawn["initial"] = rng.dirichlet(alphas["initial"], count)
        return drawn

    # Stan programs.

    @cached_property
    def steps(self) -> stretches.Steps:
        """Each fitted row is a record of its own."""
        setting = distinct_rows(self.log_odds.predictor.key)[1][self.tracks.order]
        return stretches.Steps(self.tracks.seen_row, setting, self.tracks.gaps)

    @property
    def has_powers(self) -> bool:
        return stretches.keeps_gaps(self.steps)

    def layout(self, observations: float) -> Layout:
        return _Moves(self.count, self.log_odds.predictor.ones, self.is_stationary, observations)

    def own_data(self) -> list[Declaration]:
        return [
            Declaration(f"{name}_prior_concentration", stan.real(0), value)
            for name, value in self.concentration.items()
        ]

    def row_data(self, rows: MergedRows, record: Integers, log_lik: bool) -> list[Declaration]:
        row, every = self.steps.record, np.arange(len(self.tracks.table))
        # A step without a response is kept or left out with the last one that has one.
        latest = np.maximum.accumulate(np.where(row >= 0, every, np.argmax(row >= 0)))
        steps = self.steps._replace(record=np.where(row >= 0, record[row], -1))
        steps = steps.only(record[row[latest]] >= 0)
        settings = 1 + int(self.steps.setting.max())
        of_tracks, place = stretches.data(
            steps, len(rows.distinct), settings, self.has_powers, self.is_stationary
        )
        design = self.log_odds.coefficients.design_data(every)
        data = [own for own in design if not own.type.by_row] + self.log_odds.prior_data()
        data += [x for term in self.terms for x in term.stan_data(every, rows.informed)]
        if log_lik:
            places = stan.array("chain_seen", stan.integer(1))
            of_tracks += [
                Declaration("chain_seen", stan.integer(1), len(record), "rows with a response"),
                Declaration("chain_place", places, place[self.tracks.step_of_seen] + 1),
            ]
        return data + of_tracks

    def constants(self) -> list[Declaration]:
        return self.log_odds.coefficients.constants()

    def own_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        own = [self.log_odds.parameter(moves.log_odds(self.starting_matrix(rng)), rng)]
        if not self.is_stationary:
            start = rng.dirichlet(np.full(self.count, 10))
            own.append(Declaration("initial", stan.Type("simplex", ("J",)), start))
        return own + [parameter for term in self.terms for parameter in term.stan_parameters(rng)]

    def starting_matrix(self, rng: np.random.Generator) -> Floats:
        """At random, from how the clusters follow one another."""
        row = self.tracks.seen_row
        members = self.clusters[:, row[row >= 0]].astype(float)
        return np.array([rng.dirichlet(2 + own / 2) for own in members[:, :-1] @ members[:, 1:].T])

    # The NumPy engine.

    def sampler(
        self, components: Components, rows: SamplerRows, chains: range, rng: np.random.Generator
    ) -> Sampler:
        start = np.array([self.starting_matrix(rng) for _ in chains])
        chain = Transitions(self.log_odds, self.tracks, self.moves_into, self.concentration, start)
        return MarkovSampler(components, rows, self.tracks, chain)


class _Moves(LogOddsLayout):
    """A state has its coefficients for each move out of it, and then any log mass at the start."""

    def __init__(self, count: int, ones: Floats, is_stationary: bool, observations: float) -> None:
        self._count, self._ones, self._is_stationary = count, ones, is_stationary
        self._of_moves = (count - 1) * len(ones)
        start = [] if is_stationary else [1.0]
        self.width = self._of_moves + len(start)
        self.spare = np.r_[np.full(self._of_moves, np.inf), start]
        self.scales = np.r_[np.full(self._of_moves, np.sqrt(10 * count / observations)), start]

    def values(self, leading: Floats) -> dict[str, Floats]:
        values = {"transition_rotated": self._rotated(leading)}
        if not self._is_stationary:
            values["initial"] = special.softmax(leading[:, -1])
        return values

    def log_shares(self, leading: Floats) -> Floats:
        average = moves.matrices(self._ones @ self._rotated(leading), self._count)
        return np.log(filtering.stationary(average))

    def leading(self, log_shares: Floats) -> Floats:
        shares = special.softmax(log_shares)
        average = moves.log_odds(_STAYING * np.eye(self._count) + (1 - _STAYING) * shares)
        leading = np.zeros((self._count, self.width))
        leading[:, : self._of_moves] = np.outer(average, self._ones).reshape(self._count, -1)
        return leading

    def columns(self, orders: Integers, size: int) -> Integers:
        terms, shape = len(self._ones), (*orders.shape, self._count - 1, 1)
        move = moves.sources(orders).reshape(shape) % (self._count - 1)
        columns = np.zeros((*orders.shape, 1), dtype=np.intp) + np.arange(size)
        columns[..., : self._of_moves] = (move * terms + np.arange(terms)).reshape(
            *orders.shape, -1
        )
        return columns

    def _rotated(self, leading: Floats) -> Floats:
        return leading[:, : self._of_moves].reshape(-1, len(self._ones)).T
