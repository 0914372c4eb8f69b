"""A mixture's log density, in coordinates where a component's label is just its row."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stan_directional.arrays import Floats
from stan_directional.engines import stanli
from stan_directional.engines.base import Program

Start = Mapping[str, Any]


class Unshared(ValueError):
    """The program is not just a set of like components."""


class Problem(NamedTuple):
    """A program whose components all have the same coordinates.

    Changing one of its two `starts` for the other shows where Stan keeps a component's unknowns.
    """

    program: Program
    starts: tuple[Start, Start]


class Exchangeable:
    """A *point* has a row for each component: the log of its mass, then its own unknowns.

    The weights are the masses over their total, which has a gamma law of its own. That makes each
    mass nearly independent of the others.
    """

    def __init__(self, problem: Problem) -> None:
        program, (first, second) = problem
        self._program = program
        self._model, self.count = stanli.load(program), int(program.data["J"])
        self.observations = float(np.sum(program.data["repeats"]))
        self._total = self.observations + self.count
        self._origin = origin = self._unconstrain(first, np.zeros(self.count))
        moved = [
            self._unconstrain(_with_component(first, second, j), np.zeros(self.count)) != origin
            for j in range(self.count)
        ]
        self.shape = (self.count, 1 + int(moved[0].sum()))
        if np.sum(moved) + self.count - 1 != len(origin):  # any other would stay fixed at 0
            raise Unshared("Some of the mixture's unknowns belong to no component.")
        # Stan's coordinates for a simplex are linear in the logs, so the whole map is a matrix.
        matrix = np.zeros((*self.shape, len(origin)))
        for j, unit in enumerate(np.eye(self.count)):
            matrix[j, 0] = self._unconstrain(first, unit) - origin
            matrix[j, 1:] = np.eye(len(origin))[moved[j]]
        self._matrix = matrix.reshape(-1, len(origin))

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient. Where Stan fails, there is no density."""
        try:
            height, slope = self._model.log_prob_grad(self.for_stan(point))
        except RuntimeError:
            return -np.inf, np.zeros(self.shape)
        masses = np.exp(np.minimum(point[:, 0], 100))
        total = masses.sum()
        if not (total > 1e-100 and np.abs(slope).max() < 1e100 and np.isfinite(height)):
            return -np.inf, np.zeros(self.shape)
        gradient = (self._matrix @ slope).reshape(self.shape)
        gradient[:, 0] += self._total * (1 / total - 1) * masses
        return height + self._total * (np.log(total) - total + 1), gradient

    def at_each(self, points: Floats) -> tuple[Floats, Floats]:
        heights, slopes = zip(*map(self, points), strict=True)
        return np.array(heights), np.array(slopes)

    def fingerprint(self, point: Floats) -> float:
        """A random contrast of the rows' log densities, which tells laws apart in any form.

        One posterior standard deviation changes it by about a half.
        """
        here = self.for_stan(point)
        return self._reweighted.log_prob_grad(here)[0] - self._model.log_prob_grad(here)[0]

    @cached_property
    def _reweighted(self) -> Any:
        repeats = self._program.data["repeats"]
        noise = np.sqrt(repeats) * np.random.default_rng(0).uniform(-1, 1, len(repeats))
        data = {**self._program.data, "repeats": repeats + noise}
        return stanli.load(replace(self._program, data=data))

    def for_stan(self, points: Floats) -> Floats:
        """The program's unconstrained parameters."""
        return points.reshape(*points.shape[:-2], -1) @ self._matrix

    def first_peak(self) -> Floats | None:
        """That which Stan's optimiser reaches from the first start, if it reaches one."""
        try:
            best = self._model.optimize(init=self._origin).unconstrained
        except RuntimeError:
            return None
        point = (self._matrix @ best).reshape(self.shape)
        point[:, 0] = special.log_softmax(point[:, 0])
        return point

    def _unconstrain(self, start: Start, log_masses: Floats) -> Floats:
        return self._model.unconstrain({**start, "weight": special.softmax(log_masses)})


def _with_component(start: Start, other: Start, component: int) -> Start:
    changed = {name: np.array(values) for name, values in start.items()}
    for name, values in changed.items():
        values[component] = 0.99 * other[name][component]  # some starts are not random
    return changed
