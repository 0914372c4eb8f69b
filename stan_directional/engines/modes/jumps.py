"""Hamiltonian Monte Carlo that also jumps between peaks.

A chain holds a point and one of the peaks, drawn by its share of the point. That peak's normal is
the metric. A jump carries the point to the same place in another peak's normal. Every move passes a
Metropolis test on the program's own density, so the normals affect the speed, not the draws' law.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.engines.base import Draws
from stan_directional.engines.modes.atlas import Atlas
from stan_directional.engines.modes.density import Exchangeable, Problem
from stan_directional.engines.stanli import Density, Stanli

#: The name under which a chain's draws have its points, and its statistics have the peak.
POINT, PEAK = "point", "peak"

_ACCEPT = 0.7
_FIRST_STEP = 0.5
# A path has about this many leaps over the square of the step. A posterior that needs short steps
# is far from normal, and then also reaches farther than its normals do.
_LEAPS, _MOST_LEAPS = 3.2, 60
# A share of the paths has steps so much shorter, to get in and out of tight corners.
_CAREFUL_SHARE, _CAREFUL_STEP = 0.08, 0.15
_DIVERGENT = 1000.0  # an error in the energy, as in Stan
_MOST_JUMPS = 4  # for each path


class Place(NamedTuple):
    """A point, with the log density and its gradient there."""

    point: Floats
    height: float
    slope: Floats


class Path(NamedTuple):
    """Where a Hamiltonian path ends, the energy that it lost, and its length."""

    end: Place
    gain: float
    leaps: int


class Chain:
    """Its point's components are always in the order of its peak's."""

    def __init__(
        self,
        density: Exchangeable,
        atlas: Atlas,
        point: Floats,
        rng: np.random.Generator,
        step: float = _FIRST_STEP,
    ) -> None:
        self.density, self.atlas, self.rng, self.step = density, atlas, rng, step
        self.place, self.shares = Place(point, *density(point)), atlas.shares(point)
        self.peak = 0
        # Light peaks are proposed more than their due, as their masses are only estimates.
        odds = np.exp(atlas.log_masses / 2) * (1 - np.eye(len(atlas))) + 1e-300
        self._destinations = odds / odds.sum(axis=1, keepdims=True)

    def warm_up(self, iterations: int) -> None:
        for done in range(iterations):
            self.step *= math.exp((self.iterate()["acceptance_rate"] - _ACCEPT) / (5 + done) ** 0.7)

    def iterate(self) -> dict[str, Any]:
        """One path and some jumps. Returns the path's statistics, under the names that NUTS has."""
        self._choose_peak()
        stats = self._glide()
        for _ in range(min(len(self.atlas) - 1, _MOST_JUMPS)):
            self._choose_peak()
            self._jump()
        return {"lp": self.place.height, **stats, PEAK: self.peak}

    def _choose_peak(self) -> None:
        noise = self.rng.gumbel(size=len(self.atlas))
        self.peak = int(np.argmax(self.shares.log_chance + noise))
        order, (point, height, slope) = self.shares.orders[self.peak], self.place
        in_order = self.atlas.layout.in_order
        self.place = Place(in_order(point, order), height, in_order(slope, order))
        self.shares = self.shares._replace(orders=np.argsort(order)[self.shares.orders])

    def _glide(self) -> dict[str, Any]:
        """Long steps often fail near a corner, so only a path that short ones lose is divergent."""
        rng, is_careful = self.rng, self.rng.random() < _CAREFUL_SHARE
        usual = self.step * (_CAREFUL_STEP if is_careful else 1)
        step = usual * rng.uniform(0.3, 1.2)
        leaps = math.ceil(min(_LEAPS / (self.step * usual), _MOST_LEAPS) * rng.uniform(0.7, 1.3))
        momentum = rng.standard_normal(self.place.point.size)
        energy = momentum @ momentum / 2 - self.place.height
        path = self._path(momentum, step, leaps)
        self._test(path.gain, self.peak, path.end)
        return {
            "acceptance_rate": math.exp(min(path.gain, 0)),
            "step_size": step,
            "tree_depth": 0,
            "n_steps": path.leaps,
            "diverging": bool(is_careful and path.gain == -np.inf),
            "energy": energy,
        }

    def _path(self, momentum: Floats, step: float, leaps: int) -> Path:
        root, place = self.atlas.roots[self.peak], self.place
        energy = momentum @ momentum / 2 - place.height
        for leap in range(1, leaps + 1):
            momentum = momentum + step / 2 * (place.slope.ravel() @ root)
            point = place.point + step * (root @ momentum).reshape(place.point.shape)
            place = Place(point, *self.density(point))
            momentum = momentum + step / 2 * (place.slope.ravel() @ root)
            gain = energy + place.height - momentum @ momentum / 2
            if not gain > -_DIVERGENT:
                return Path(place, -np.inf, leap)
        return Path(place, gain, leaps)

    def _jump(self) -> None:
        atlas, source, chances = self.atlas, self.peak, self._destinations
        target = int(np.searchsorted(chances[source].cumsum()[:-1], self.rng.random()))
        point = atlas.carried(self.place.point, source, target)
        place = Place(point, *self.density(point))
        gain = place.height - self.place.height
        gain += atlas.log_volumes[target] - atlas.log_volumes[source]
        self._test(
            gain + math.log(chances[target, source] / chances[source, target]), target, place
        )

    def _test(self, gain: float, peak: int, place: Place) -> None:
        """Move, if the gain covers the change in the peak's share and there is a way back."""
        margin = gain + self.rng.standard_exponential() - self.shares.log_chance[self.peak]
        if not margin > 0:  # no share could make up for it
            return
        shares = self.atlas.shares(place.point)
        is_in_order = (np.diff(shares.orders[peak]) > 0).all()
        if is_in_order and margin + shares.log_chance[peak] > 0:
            self.peak, self.place, self.shares = peak, place, shares


def sample(
    problem: Problem, atlas: Atlas, warmup: int, draws: int, thin: int, start: Floats, seed: int
) -> Draws:
    """Run one chain, printing its progress as Stan does."""
    density = Exchangeable(problem)
    chain = Chain(density, atlas, start, np.random.default_rng(seed))
    chain.warm_up(warmup)
    points, stats = [], []
    for draw in range(1, draws + 1):
        steps = [chain.iterate() for _ in range(thin)]
        points.append(chain.place.point)
        stats.append(steps[-1] | {"diverging": any(step["diverging"] for step in steps)})
        if draw % 20 == 0 or draw == draws:
            print(f"Iteration: {warmup + draw * thin}", flush=True)
    variables = outputs(problem, density, np.array(points), seed) | {POINT: np.array(points)}
    return Draws(
        {name: values[None] for name, values in variables.items()},
        {name: np.array([[own[name] for own in stats]]) for name in stats[0]},
        frozenset([Stanli().version]),
    )


def outputs(
    problem: Problem, density: Exchangeable, points: Floats, seed: int = 1
) -> dict[str, Floats]:
    """The model's variables at each point."""
    return Density(problem.program).outputs(density.for_stan(points), seed)
