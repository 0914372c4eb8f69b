"""The law for each draw and row, of rows that may lack either cell."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.families.common.chart import Chart
from stan_directional.families.generic.law import GenericLaw
from stan_directional.families.generic.shift import Move
from stan_directional.families.step_turn.kinds import STEPS, Kinds
from stan_directional.stats._steps import GammaLength, WeibullLength
from stan_directional.terms.groups.shift import Shift

CIRCLE = Chart(np.eye(2))
#: The standard deviation over the mean stops at these. No data that can be fitted come near them.
NARROWEST, _WIDEST = 1e-6, 1e6
_SHORTEST = 1e-300  # of random steps, so that only the zero mass gives a 0


@dataclass(frozen=True)
class StepLaw:
    """A step as the response has it: with `log`, its logarithm. Arrays are (..., rows)."""

    length: GammaLength | WeibullLength
    zero_mass: Floats
    log: bool

    @classmethod
    def of(cls, kinds: Kinds, values: Mapping[str, Floats]) -> "StepLaw":
        mean = values["step_mean"]
        length = STEPS[kinds.step](mean, np.clip(values["step_sd"] / mean, NARROWEST, _WIDEST))
        return cls(length, values.get("zero_mass", np.zeros(1)), kinds.log)

    @np.errstate(all="ignore")
    def logpdf(self, steps: Floats) -> Floats:
        """It is 0 for a missing step, and for a step of 0 the log of its probability."""
        logs = steps if self.log else np.log(steps)
        density = self.length.logpdf_of_log(logs) + np.log1p(-self.zero_mass)
        if not self.log:
            density = np.where(steps == 0, np.log(self.zero_mass), density - logs)
        return np.where(np.isnan(steps), 0.0, density)

    def rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        logs = np.maximum(self.length.draw_log(size, rng), np.log(_SHORTEST))
        return logs if self.log else np.exp(logs) * (rng.random(size) >= self.zero_mass)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance, with any zeros."""
        if self.log:
            return self.length.moments_of_log()
        mean, moves = self.length.mean, 1 - self.zero_mass
        return moves * mean, moves * mean**2 * (self.length.cv**2 + self.zero_mass)


@dataclass(frozen=True)
class StepTurnLaw:
    """A row is the turn's cosine and sine, and then the step."""

    turn: GenericLaw
    step: StepLaw

    def logpdf(self, vectors: Floats) -> Floats:
        return turn_logpdf(self.turn, vectors) + self.step.logpdf(vectors[:, 2])

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        turns = self.turn.rvs(rows, rng)
        return _joined(turns, self.step.rvs(turns.shape[:-1], rng))

    def complete(self, vectors: Floats, rng: np.random.Generator) -> Floats:
        return np.where(np.isnan(vectors), self.rvs(len(vectors), rng), vectors)

    def mean(self) -> Floats:
        return _joined(self.turn.mean(), self.step.moments()[0])

    def variance(self) -> Floats:
        return self.step.moments()[1][..., None]


class StepTurnShift(Shift):
    """The effects on the turn and on the step are independent, so each has its own integral."""

    def logpdf(self, vectors: Floats) -> Floats:
        turns = Move(
            lambda offset: self.typical(offset).turn,
            lambda offset: self.varied(offset).turn,
            self.root,
            self.nodes,
        )
        of_steps = self.nodes.log_average(self.varied(0.0).step.logpdf(vectors[:, 2]))
        return turn_logpdf(turns, vectors) + of_steps


def turn_logpdf(law: GenericLaw | Move, vectors: Floats) -> Floats:
    """Of the rows' turns, and 0 where one is missing."""
    is_missing = np.isnan(vectors[:, 0])
    filled = np.where(is_missing[:, None], [1.0, 0.0], vectors[:, :2])
    return np.where(is_missing, 0.0, law.logpdf(filled))


def _joined(turns: Floats, steps: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(turns[..., 0], turns[..., 1], steps), axis=-1)
