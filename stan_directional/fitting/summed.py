"""The NumPy sampler and the likelihood's maximum, where a row stands for several directions.

A family's own need exact rows. These need only its density and prior at unconstrained points.
"""

from dataclasses import dataclass

import numpy as np

from stan_directional import optimise
from stan_directional.arrays import Floats, blocks, length
from stan_directional.engines.gibbs.chains import Members, SamplerRows
from stan_directional.engines.gibbs.metropolis import Metropolis, Target
from stan_directional.errors import FitWarning, warn
from stan_directional.family import Start, Unconstrained
from stan_directional.observation.nodes import Nodes
from stan_directional.specification import Specification

_STEP = 1e-4  # of the pilot's standard deviation
#: The prior's weight as the search goes on. It ends by fixing only what the likelihood ignores.
_PRIOR_WEIGHTS = (1.0, 1e-2, 1e-4)
_STILL_MOVING = 0.5  # standard deviations, under the last change of weight


@dataclass(frozen=True)
class _Records:
    """A target whose rows are the `nodes` of some records, as a target of the records."""

    of_nodes: Target
    nodes: Nodes

    def log_density(self, point: Floats) -> Floats:
        return self.nodes.log_mean(self.of_nodes.log_density(point))

    def log_prior(self, point: Floats) -> Floats:
        return self.of_nodes.log_prior(point)

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        return self.of_nodes.gibbs_steps(point, None, rng)

    def parameters(self, point: Floats) -> dict[str, Floats]:
        return self.of_nodes.parameters(point)


class _Posterior:
    """Of the distinct records."""

    def __init__(self, model: Specification) -> None:
        rows = model.observation.merge(model.data, averaged=False)
        self.own: Unconstrained = model.family.unconstrained(
            rows.first, rows.take(model.data.vectors)
        )
        self.target, self.counts = _Records(self.own.target, rows.nodes), rows.repeats.astype(int)
        self.rows = SamplerRows(rows.distinct, rows.own)

    def climb(self, starts: Floats, prior_weight: float) -> optimise.Minimum:
        """For a model that is no mixture, the maxima uphill from the starts (start, unknown)."""
        root, size = self.own.roots[0], starts.shape[1]
        probes = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        rows = len(self.counts) * self.target.nodes.count

        def height(points: Floats) -> Floats:
            value = self.target.log_density(points[:, None])[:, 0] @ self.counts
            return value + prior_weight * self.target.log_prior(points[:, None])[:, 0]

        def loss(whitened: Floats, _: object) -> tuple[Floats, Floats]:
            points = (whitened[:, None] + probes).reshape(-1, size) @ root.T
            heights = np.concatenate([height(points[part]) for part in blocks(len(points), rows)])
            centre, above, below = np.split(heights.reshape(len(whitened), -1), [1, 1 + size], 1)
            return -centre[:, 0], (below - above) / (2 * _STEP)

        tops = optimise.minimise(loss, np.linalg.solve(root, starts.T).T, np.eye(size))
        return tops._replace(point=tops.point @ root.T)


def sampler(model: Specification, start: Start) -> tuple[Metropolis, SamplerRows]:
    """For a family that has no `summed_sampler` of its own."""
    posterior = _Posterior(model)
    modes, roots = posterior.own.modes, posterior.own.roots
    if not model.is_mixed:  # the pilot took the rows as exact; chains share out rival modes
        tops = posterior.climb(modes[0], 1.0).point
        means = np.array([[tops[chain % len(tops)]] for chain in start.chains])
    else:
        means = np.array([[own[0] for own in modes]] * len(start.chains))
    cov, counts = roots @ roots.mT, posterior.counts
    return Metropolis(posterior.target, means, cov, start.rng, None, counts), posterior.rows


def maximise(model: Specification) -> dict[str, Floats]:
    """Estimates of the family's variables."""
    posterior = _Posterior(model)
    points = earlier = posterior.own.modes[0]
    for weight in _PRIOR_WEIGHTS:
        earlier, tops = points, posterior.climb(points, weight)
        points = tops.point
    best = int(tops.value.argmin())
    moved = length(np.linalg.solve(posterior.own.roots[0], points[best] - earlier[best]))
    if moved > _STILL_MOVING:
        warn(
            "The likelihood has no interior maximum that the optimiser could find: it is flat, or "
            "rises toward the edge of the parameter space. Some of these estimates are then "
            "arbitrary. Use fit(), or a simpler model.",
            FitWarning,
        )
    estimate = model.family.from_sampler(posterior.target.parameters(points[best][None, None]))
    return {name: np.asarray(values[0, 0]) for name, values in estimate.items()}
