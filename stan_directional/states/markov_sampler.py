"""Hidden Markov states, for any family that has a sampler."""

from collections.abc import Callable

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs.chains import Components, Members, SamplerRows
from stan_directional.engines.gibbs.conjugate import dirichlet
from stan_directional.engines.gibbs.metropolis import accept
from stan_directional.laws import Parameters
from stan_directional.rows import Designs, some_rows
from stan_directional.rows.tracks import Tracks
from stan_directional.states import filtering, moves
from stan_directional.states.log_odds import LogOdds
from stan_directional.states.log_odds_sampler import LogOddsSampler

#: As `HiddenMarkov.moves_into`.
MovesInto = Callable[[Parameters, Designs, Integers], Floats]


class MarkovSampler:
    """Draws whole paths with any latent variables integrated out, and then the rest given them."""

    def __init__(
        self, components: Components, rows: SamplerRows, tracks: Tracks, chain: "Transitions"
    ) -> None:
        self.components, self.chain = components, chain
        self._step, self._own = tracks.step_of_seen, rows.own
        self._step_of_own = self._step[rows.first]

    def sweep(self, rng: np.random.Generator) -> None:
        each = self.chain.moves()
        by_step = np.zeros((*each.shape[:2], each.shape[-1]))
        by_step[..., self._step] = self.components.log_density()[..., self._own]
        paths = filtering.Chain(each, by_step).paths(rng)
        self.chain.update(paths, rng)
        self.components.sweep(rng, self._members(paths, each.shape[1]))

    def tune(self) -> None:
        self.components.tune()
        self.chain.tune()

    def parameters(self) -> dict[str, Floats]:
        return self.chain.parameters() | self.components.parameters()

    def latent(self) -> dict[str, Floats]:
        return self.components.latent()

    def _members(self, paths: Integers, count: int) -> Members:
        if self.components.counts is None:
            return paths[:, None, self._step_of_own] == np.arange(count)[:, None]
        rows = len(self._step_of_own)  # equal records are merged
        cells = paths[:, self._step] * rows + self._own
        return np.array([np.bincount(own, None, count * rows).reshape(count, -1) for own in cells])


class Transitions:
    """The transitions and any free start, given the paths.

    Single steps give counts of moves. The *indirect* ones, over gaps and into a stationary start,
    enter through Metropolis tests.
    """

    def __init__(
        self,
        log_odds: LogOdds,
        tracks: Tracks,
        moves_into: MovesInto,
        concentration: dict[str, float],
        matrices: Floats,
    ) -> None:
        """Chains start at the `matrices`. The start is free if `concentration` has one for it."""
        predictor, self._count = log_odds.predictor, matrices.shape[-1]
        self._predictor, self._moves_into, self._gaps = predictor, moves_into, tracks.gaps
        self._designs = some_rows({predictor.name: predictor.design()}, tracks.order)
        self._concentration, is_free = concentration, "initial" in concentration
        self._indirect = np.flatnonzero((tracks.gaps > 1) | ((tracks.gaps == 0) & (not is_free)))
        start = moves.log_odds(matrices)
        self.odds = LogOddsSampler(log_odds, tracks.order, concentration["transition"], start)
        self.initial = np.full(matrices.shape[:2], 1 / self._count) if is_free else None
        # For each state, the next one under each of its options, of which staying is the last.
        states = range(self._count)
        self._options = np.array([[*(j for j in states if j != i), i] for i in states])

    def parameters(self) -> dict[str, Floats]:
        return self._parameters(self.odds.rotated)

    def moves(self) -> Floats:
        """As `filtering.Chain` has them."""
        return self._moves_into(self.parameters(), self._designs, self._gaps)

    def update(self, paths: Integers, rng: np.random.Generator) -> None:
        before, states = np.roll(paths, 1, axis=1), np.arange(self._count)[:, None]
        is_from = (before[:, None] == states) & (self._gaps == 1)
        is_into = paths[:, None, None] == self._options[..., None]
        totals = self.odds.totals(is_from[:, :, None] & is_into)

        def indirect(rotated: Floats) -> Floats:
            steps = self._indirect
            designs, gaps = some_rows(self._designs, steps), self._gaps[steps]
            each = self._moves_into(self._parameters(rotated), designs, gaps)
            chain, step = np.ogrid[: len(paths), : len(steps)]
            return np.log(each[chain, before[:, steps], paths[:, steps], step]).sum(axis=1)

        rest = indirect if self._indirect.size else None
        if self._predictor.is_constant:
            logs = np.log(dirichlet(self._concentration["transition"] + totals[..., 0], rng))
            drawn, old = (
                (logs[..., :-1] - logs[..., -1:]).reshape(len(paths), 1, -1),
                self.odds.rotated,
            )
            is_taken = accept(rest(drawn) - rest(old), rng)[:, None, None] if rest else True
            self.odds.rotated = np.where(is_taken, drawn, old)
        if rest or not self._predictor.is_constant:
            self.odds.update(totals, rng, rest)
        if self.initial is not None:
            openings = (paths[:, None, self._gaps == 0] == states).sum(axis=-1)
            self.initial = dirichlet(self._concentration["initial"] + openings, rng)

    def tune(self) -> None:
        self.odds.tune()

    def _parameters(self, rotated: Floats) -> dict[str, Floats]:
        own = {} if self.initial is None else {"initial": self.initial}
        if self._predictor.is_constant:
            return own | {"transition": moves.matrices(rotated[:, 0], self._count)}
        return own | {"transition_coef": self._predictor.rotation @ rotated}
