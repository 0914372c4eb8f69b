"""The forward and backward passes of a hidden Markov chain, for many draws at once.

Neighbouring steps are merged in pairs, again and again, so that NumPy is called about log₂(steps)
times rather than once for each step.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional.arrays import Floats, Integers

#: No move is less likely than this, so that no product of matrices can underflow as a whole.
LEAST_CHANCE = 1e-100


@dataclass(frozen=True)
class Chain:
    """Tracks end to end, under each draw.

    `moves` (draw, state, next state, step) lead into each step. Where a track opens, every row of
    the matrix is the law of its first state. `log_likelihood` (draw, state, step) is 0 where
    nothing was seen.
    """

    moves: Floats
    log_likelihood: Floats

    @cached_property
    def predicted(self) -> Floats:
        """The probability (draw, state, step) of each state, given the earlier steps."""
        return np.einsum("dit,dijt->djt", self._before, self.moves)

    @cached_property
    def log_density(self) -> Floats:
        """Of each step (draw, step) given the earlier ones. They add up to the log-likelihood."""
        return self._top + np.log(np.einsum("djt,djt->dt", self.predicted, self._likelihood))

    @cached_property
    def filtered(self) -> Floats:
        """The probability of each state, given this step and the earlier ones."""
        return _normalised(self.predicted * self._likelihood)

    @property
    def filtered_pairs(self) -> Floats:
        """The same of each move into the step (draw, state, next state, step)."""
        joint = self._before[:, :, None] * self._kernels
        return joint / joint.sum(axis=(1, 2), keepdims=True)

    @cached_property
    def smoothed(self) -> Floats:
        """The probability of each state, given all steps."""
        return _normalised(self.filtered * self._later)

    @cached_property
    def log_density_given_rest(self) -> Floats:
        """Of each step (draw, step) given all the others, both earlier and later."""
        chances = _normalised(self.predicted * self._later)
        return self._top + np.log(np.einsum("djt,djt->dt", chances, self._likelihood))

    def paths(self, rng: np.random.Generator) -> Integers:
        """One path of states (draw, step), drawn given all steps."""
        onward = np.concatenate([self.moves[..., 1:], np.ones_like(self.moves[..., :1])], axis=-1)
        back = (self.filtered[:, :, None] * onward).swapaxes(1, 2)
        return walk(back[..., ::-1], rng)[:, ::-1]

    @cached_property
    def _top(self) -> Floats:
        return self.log_likelihood.max(axis=1)

    @cached_property
    def _likelihood(self) -> Floats:
        with np.errstate(invalid="ignore"):  # a step that no state can give tells nothing of them
            return np.exp(np.nan_to_num(self.log_likelihood - self._top[:, None]))

    @cached_property
    def _kernels(self) -> Floats:
        return self.moves * self._likelihood[:, None]

    @cached_property
    def _before(self) -> Floats:
        return _vectors_before(self._kernels)

    @cached_property
    def _later(self) -> Floats:
        """In proportion to the likelihood of the later steps, given each state at this one."""
        return _vectors_before(self._kernels.swapaxes(1, 2)[..., ::-1])[..., ::-1]


def walk(odds: Floats, rng: np.random.Generator) -> Integers:
    """A random path (draw, step), by the `odds` (draw, state, next state, step) of each move.

    Those of the first step must be the same from every state.
    """
    running = odds.cumsum(axis=2)
    uniform = rng.random((len(odds), 1, 1, odds.shape[-1]))
    choices = (running[:, :, :-1] < uniform * running[:, :, -1:]).sum(axis=2)
    return _follow(choices, _states_before(choices))[:, 0]


def likeliest_path(log_moves: Floats, log_likelihood: Floats) -> Integers:
    """Viterbi's algorithm, on one draw's arrays."""
    gains = np.moveaxis(log_moves + log_likelihood, -1, 0).copy()
    best, sources = np.zeros(len(log_likelihood)), np.empty(gains.shape[:2], dtype=np.intp)
    for step, gain in enumerate(gains):
        scores = best[:, None] + gain
        best, sources[step] = scores.max(axis=0), scores.argmax(axis=0)
    path = [int(best.argmax())]
    for source in sources[:0:-1].tolist():
        path.append(source[path[-1]])
    return np.array(path[::-1])


def stationary(transition: Floats) -> Floats:
    """The long-run shares (..., state) under matrices (..., state, next state).

    States are eliminated one by one without a subtraction (Grassmann, Taksar and Heyman's way), so
    that chains which hardly ever move keep their digits.
    """
    moves, count = np.maximum(transition, LEAST_CHANCE), transition.shape[-1]
    for last in range(count - 1, 0, -1):
        moves[..., :last, last] /= moves[..., last, :last].sum(axis=-1, keepdims=True)
        moves[..., :last, :last] += moves[..., :last, last, None] * moves[..., None, last, :last]
    shares = np.ones(moves.shape[:-1])
    for state in range(1, count):
        shares[..., state] = (shares[..., :state] * moves[..., :state, state]).sum(axis=-1)
        shares[..., : state + 1] /= shares[..., : state + 1].sum(axis=-1, keepdims=True)
    return shares


def _normalised(vectors: Floats) -> Floats:
    return vectors / vectors.sum(axis=1, keepdims=True)


def _vectors_before(matrices: Floats) -> Floats:
    """For each step, a uniform vector times all the earlier matrices, scaled to add up to 1."""
    draws, states, _, steps = matrices.shape
    vectors = np.full((draws, states, steps), 1 / states)
    if steps > 1:
        first, second = matrices[..., : steps - 1 : 2], matrices[..., 1::2]
        pairs = np.ones((draws, states, states, (steps + 1) // 2))
        pairs[..., : steps // 2] = np.einsum("dijt,djkt->dikt", first, second)
        vectors[..., ::2] = _vectors_before(pairs / pairs.sum(axis=(1, 2), keepdims=True))
        between = np.einsum("dit,dijt->djt", vectors[..., : steps - 1 : 2], first)
        vectors[..., 1::2] = _normalised(between)
    return vectors


def _states_before(choices: Integers) -> Integers:
    """For each step, where the earlier `choices` (draw, state, step) lead from state 0."""
    draws, _, steps = choices.shape
    states = np.zeros((draws, 1, steps), dtype=np.intp)
    if steps > 1:
        first, second = choices[..., : steps - 1 : 2], choices[..., 1::2]
        pairs = choices[..., ::2].copy()
        pairs[..., : steps // 2] = _follow(second, first)
        states[..., ::2] = _states_before(pairs)
        states[..., 1::2] = _follow(first, states[..., : steps - 1 : 2])
    return states


def _follow(choices: Integers, states: Integers) -> Integers:
    return np.take_along_axis(choices, states, axis=1)
