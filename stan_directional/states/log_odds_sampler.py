"""The update of a formula for log odds, given the choices that were made under it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_directional.arrays import Booleans, Floats, Integers, dot, times
from stan_directional.engines.gibbs.metropolis import accept
from stan_directional.rows import distinct_rows
from stan_directional.states.log_odds import LogOdds

_ACCEPT = 0.55
_TRIES = 3  # in a sweep, beside whose other steps they are cheap
_SLOWEST = 0.1  # of the pace, in a step that is shortened at random to leave the tails

#: From rotated coefficients (chain, term, axis), to a log-likelihood for each chain.
Likelihood = Callable[[Floats], Floats]


class _Local(NamedTuple):
    """The log density at a point, Newton's step from it, and its curvature's Cholesky factor."""

    point: Floats
    height: Floats
    step: Floats
    factor: Floats

    def proposal(self, pace: Floats, rng: np.random.Generator) -> Floats:
        """At any pace up to 1, it leaves the matching normal law unchanged."""
        noise = np.linalg.solve(self.factor.mT, rng.standard_normal((*self.point.shape, 1)))[..., 0]
        return self.point + pace[:, None] * self.step + np.sqrt(pace * (2 - pace))[:, None] * noise

    def replaced(self, chains: Booleans, other: "_Local") -> "_Local":
        pairs = zip(other, self, strict=True)
        return _Local(*(np.where(chains, new.T, old.T).T for new, old in pairs))

    def log_proposal(self, other: Floats, pace: Floats) -> Floats:
        z = times(self.factor.mT, other - self.point - pace[:, None] * self.step)
        log_volume = np.log(self.factor.diagonal(0, -2, -1)).sum(axis=-1)
        return log_volume - dot(z, z) / (2 * pace * (2 - pace))


class LogOddsSampler:
    """Metropolis steps toward the normal law that matches the slope and curvature.

    A *chooser* picks one of several options: a row picks its component, and a state the next one.
    The axes hold each chooser's log odds against its last option, one chooser after another.
    The Dirichlet prior counts as `concentration` choices of each option, at the average log odds.
    """

    def __init__(
        self, log_odds: LogOdds, rows: Integers, concentration: float, start: Floats
    ) -> None:
        """Choices are made at these `rows` of the predictor, which all `start` (chain, axis)."""
        predictor, ones = log_odds.predictor, log_odds.predictor.ones
        first, self._setting = distinct_rows(predictor.matrix[rows])
        self._basis = np.vstack([predictor.rotated[rows[first]], ones])
        self._products = np.einsum("sa,sb->abs", self._basis, self._basis)
        self._rotation, self._concentration = predictor.rotation, concentration
        among_axes = np.linalg.inv(log_odds.turn @ log_odds.turn.T) / log_odds.slope_scale**2
        self._precision = np.kron(np.eye(len(ones)) - np.outer(ones, ones), among_axes)
        self._floor = min(concentration, 1) / 4 * np.eye(len(self._precision))
        #: The coefficients (chain, term, axis).
        self.rotated: Floats = ones[:, None] * start[:, None]
        self._pace: Floats = np.ones(len(start))
        self._tuned = 0
        self._accepted = np.ones(len(start), dtype=bool)

    @property
    def coefficients(self) -> Floats:
        """On the scale of the user's covariates."""
        return self._rotation @ self.rotated

    @property
    def by_row(self) -> Floats:
        """The log odds (chain, axis, row)."""
        return (self.rotated.mT @ self._basis.T)[..., self._setting]

    def totals(self, choices: Booleans | Integers) -> Floats:
        """From `choices` (..., row), their sums over the rows that are alike."""
        flat, count = choices.reshape(-1, len(self._setting)), len(self._basis) - 1
        sums = [np.bincount(self._setting, own, count) for own in flat]
        return np.reshape(sums, (*choices.shape[:-1], count))

    def update(
        self, totals: Floats, rng: np.random.Generator, rest: Likelihood | None = None
    ) -> None:
        """`totals` are (chain, chooser, option, setting). `rest` is any further likelihood."""
        counts = np.insert(totals, totals.shape[-1], self._concentration, axis=-1)
        here = self._local(self.rotated.reshape(len(counts), -1), counts, rest)
        for _ in range(_TRIES):
            pace = np.minimum(self._pace * _SLOWEST ** (rng.random(len(counts)) ** 3), 1)
            there = self._local(here.proposal(pace, rng), counts, rest)
            back, forth = there.log_proposal(here.point, pace), here.log_proposal(there.point, pace)
            self._accepted = accept(there.height - here.height + back - forth, rng)
            here = here.replaced(self._accepted, there)
        self.rotated = here.point.reshape(self.rotated.shape)

    def tune(self) -> None:
        self._tuned += 1
        gain = (self._accepted - _ACCEPT) / (3 + self._tuned) ** 0.6
        self._pace = np.minimum(self._pace * np.exp(gain), 1 / _SLOWEST)

    def _local(self, point: Floats, counts: Floats, rest: Likelihood | None) -> _Local:
        rotated, (chains, choosers, options, _) = point.reshape(self.rotated.shape), counts.shape
        scores = np.zeros(counts.shape)
        scores[:, :, :-1] = (rotated.mT @ self._basis.T).reshape(chains, choosers, options - 1, -1)
        logs, pull = special.log_softmax(scores, axis=2), point @ self._precision
        height = (counts * logs).sum(axis=(1, 2, 3)) - dot(point, pull) / 2
        chances = np.exp(logs[:, :, :-1])
        expected = counts.sum(axis=2, keepdims=True) * chances
        excess = (counts[:, :, :-1] - expected).reshape(chains, -1, len(self._basis))
        slope = (excess @ self._basis).mT.reshape(point.shape) - pull
        curvature = self._information(expected, chances) + self._precision + self._floor
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        height = height + rest(rotated) if rest else height
        return _Local(point, height, step, np.linalg.cholesky(curvature))

    def _information(self, expected: Floats, chances: Floats) -> Floats:
        """That of the choices, from their `expected` counts (chain, chooser, option, setting)."""
        spread = expected[:, :, :, None] * (
            np.eye(chances.shape[2])[..., None] - chances[:, :, None]
        )
        blocks = np.tensordot(spread, self._products, (-1, -1))
        whole = np.einsum("cijkab,il->caijblk", blocks, np.eye(chances.shape[1]))
        return whole.reshape(-1, *self._precision.shape)
