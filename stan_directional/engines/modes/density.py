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
from stan_directional.engines.modes.layout import Layout

Start = Mapping[str, Any]


class Unshared(ValueError):
    """The program is not just a set of like components."""


class Problem(NamedTuple):
    """A program whose components all have the same coordinates.

    Changing one of its two `starts` for the other shows where Stan keeps a component's unknowns.
    They lack the parameters that the `layout` gives.
    """

    program: Program
    starts: tuple[Start, Start]
    layout: Layout


class Exchangeable:
    """The density over points, as `Layout` describes them."""

    def __init__(self, problem: Problem) -> None:
        self._program, (first, second), self.layout = problem
        self._model, self.count = stanli.load(self._program), int(self._program.data["J"])
        self.observations = float(np.sum(self._program.data["repeats"]))
        width = self.layout.width
        level = np.zeros((self.count, width))
        self._origin = origin = self._unconstrain(first, level)
        moved = [
            self._unconstrain(_with_component(first, second, j), level) != origin
            for j in range(self.count)
        ]
        self.shape = (self.count, width + int(moved[0].sum()))
        # Stan's coordinates for a simplex are linear in the logs, so the whole map is a matrix.
        matrix = np.zeros((*self.shape, len(origin)))
        for j, column in np.ndindex(level.shape):
            unit = np.outer(np.eye(self.count)[j], np.eye(width)[column])
            matrix[j, column] = self._unconstrain(first, unit) - origin
            matrix[j, width:] = np.eye(len(origin))[moved[j]]
        self._matrix = matrix.reshape(-1, len(origin))
        if not self._matrix.any(axis=0).all():  # it would stay fixed at 0
            raise Unshared("Some of the mixture's unknowns belong to no component.")

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient. Where Stan fails, there is no density."""
        height, gradient = self.of_program(point)
        spare, spare_slope = self.layout.spare_density(point[:, : self.layout.width])
        if not np.isfinite(height + spare):
            return -np.inf, np.zeros(self.shape)
        gradient[:, : self.layout.width] += spare_slope
        return height + spare, gradient

    def of_program(self, point: Floats) -> tuple[float, Floats]:
        """The same, but flat along the directions that the program ignores."""
        try:
            height, slope = self._model.log_prob_grad(self.for_stan(point))
        except RuntimeError:
            return -np.inf, np.zeros(self.shape)
        if not (np.abs(slope).max() < 1e100 and np.isfinite(height)):
            return -np.inf, np.zeros(self.shape)
        return height, (self._matrix @ slope).reshape(self.shape)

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
        """That which Stan's optimiser reaches from the first start, if any: for plain mixtures."""
        try:
            best = self._model.optimize(init=self._origin).unconstrained
        except RuntimeError:
            return None
        point = (self._matrix @ best).reshape(self.shape)
        point[:, 0] = special.log_softmax(point[:, 0])
        return point

    def _unconstrain(self, start: Start, leading: Floats) -> Floats:
        return self._model.unconstrain({**start, **self.layout.values(leading)})


def _with_component(start: Start, other: Start, component: int) -> Start:
    changed = {name: np.array(values) for name, values in start.items()}
    for name, values in changed.items():
        values[component] = 0.99 * other[name][component]  # some starts are not random
    return changed
