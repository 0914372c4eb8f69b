"""The projected Pólya tree's sampler.

A sweep moves the coefficients twice over: with the lengths integrated out, and then with the branch
probabilities integrated out. The paper's update for μ ignores that the partition moves with it.

Those steps seldom leave a mode, and μ has one for each way of fitting the cuts round the rows. So
every other sweep a chain jumps: it chooses among its own μ and α and fresh ones from all over the
posterior, with both the lengths and the branches integrated out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from stan_directional.arrays import Booleans, Floats, Integers, dot
from stan_directional.engines.gibbs.chains import Members
from stan_directional.engines.gibbs.conjugate import NormalPrior
from stan_directional.engines.gibbs.metropolis import accept
from stan_directional.families.common import lengths
from stan_directional.families.polya_tree.atlas import Atlas
from stan_directional.families.polya_tree.seating import seat
from stan_directional.stats._partition import Partition
from stan_directional.stats._pieces import Pieces, choose

_BATCH = 50
_STEPS_GIVEN_LENGTHS = 2
_LEARN_AT = (100, 200, 350, 500, 750, 1000, 2000, 4000)  # sweeps of warm-up


@dataclass(frozen=True)
class Problem:
    """`basis` is (row or 1, term). `root` shapes proposals for the coefficients (axis, term).

    With `median`, the first level's branches are fixed and equal.
    """

    partition: Partition
    vectors: Floats
    basis: Floats
    growth: Floats
    median: bool
    mu_prior: NormalPrior
    log_alpha_prior: Callable[[Floats], Floats]
    root: Floats


class Jumps(NamedTuple):
    """The sweeps from one jump to the next, and how many candidates a chain chooses among."""

    every: int = 2
    candidates: int = 16

    @classmethod
    def suited_to(cls, rows: int, partition: Partition, coefficients: int) -> "Jumps | None":
        """None for a model so large that candidates would cost much, and seldom be chosen."""
        return cls() if rows <= 300 and partition.leaves <= 4096 and coefficients <= 9 else None


class Pace:
    """The paper's adaptation: after each batch, steer the acceptance rate into [0.3, 0.4]."""

    def __init__(self, chains: int) -> None:
        self.step, self._accepted = np.ones(chains), np.zeros(chains)
        self._tried = self._batches = 0

    def accept(self, gain: Floats, rng: np.random.Generator) -> Booleans:
        accepted = accept(gain, rng)
        self._accepted, self._tried = self._accepted + accepted, self._tried + 1
        return accepted

    def tune(self) -> None:
        if self._tried >= _BATCH:
            rate, self._batches = self._accepted / self._tried, self._batches + 1
            self.step *= np.exp((1.0 * (rate > 0.4) - (rate < 0.3)) / np.sqrt(self._batches))
            self._accepted, self._tried = 0 * rate, 0


class TreeSampler:
    """Arrays lead with the chain. It is never a mixture's component."""

    counts: Integers | None = None

    def __init__(
        self,
        problem: Problem,
        mu: Floats,
        alpha: Floats,
        jumps: Jumps | None,
        rng: np.random.Generator,
    ) -> None:
        self.problem, self.mu, self.log_alpha = problem, mu, np.log(alpha)
        self.paces = {name: Pace(len(mu)) for name in ("given tree", "given lengths", "alpha")}
        partition = problem.partition
        self.branch = np.tile(
            np.repeat(1 / np.array(partition.children), partition.sizes), (len(mu), 1)
        )
        self.lengths: Floats = np.ones((len(mu), len(problem.vectors)))
        self.jumps, self._sweeps, self._rng = jumps, 0, rng
        self.atlas = Atlas(self._point().mean(axis=0), _wide_covariance(problem))
        self._visited: list[Floats] = []

    def parameters(self) -> dict[str, Floats]:
        return {"mu": self.mu.mT[:, None], "alpha": np.exp(self.log_alpha)[:, None]}

    def latent(self) -> dict[str, Floats]:
        return {"branch": self.branch.astype(np.float32)}

    def log_density(self) -> Floats:
        pieces, _, total = self._integrate(self.mu)
        return (np.log(total) + pieces.log_scale)[:, None]

    def tune(self) -> None:
        for pace in self.paces.values():
            pace.tune()
        if self.jumps:
            self._visited.append(self._point())
            if len(self._visited) in _LEARN_AT:
                self._learn_atlas()

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        self._update_mu_and_lengths(rng)
        leaves, earlier = self._update_given_lengths(rng)
        self._update_alpha(earlier, rng)
        self._sweeps += 1
        if self.jumps and self._sweeps % self.jumps.every == 0:
            leaves = self._jump(self.jumps.candidates, rng)
        self._update_branches(leaves, rng)

    def _update_mu_and_lengths(self, rng: np.random.Generator) -> None:
        """A step for the coefficients on the exact density, then an exact draw of each length."""
        problem, pace, chain = self.problem, self.paces["given tree"], np.arange(len(self.mu))
        both = np.stack([self.mu, self._proposal(pace, rng)])
        pieces, parts, total = self._integrate(both)
        value = (np.log(total) + pieces.log_scale).sum(axis=-1) + problem.mu_prior.log_density(both)
        taken = pace.accept(value[1] - value[0], rng) * 1
        self.mu = both[taken, chain]

        ray = np.arange(total.size).reshape(total.shape)[taken, chain].ravel()
        first, count = pieces.first[ray], pieces.count[ray]
        piece, last = (
            choose(parts / total.repeat(pieces.count), first, count, rng),
            first + count - 1,
        )
        end = np.where(piece == last, np.inf, pieces.start[np.minimum(piece + 1, last)])
        drawn = lengths.draw_between(
            pieces.start[piece], end, pieces.along.ravel()[ray], problem.vectors.shape[-1], rng
        )
        self.lengths = drawn.reshape(self.lengths.shape)

    def _integrate(self, mu: Floats) -> tuple[Pieces, Floats, Floats]:
        """The rows' rays in pieces, each piece's mass under the chain's tree, and their totals."""
        partition, chain = self.problem.partition, np.arange(len(self.mu))[:, None]
        pieces = Pieces.of(partition, self.problem.vectors, self._means(mu), chain)
        return pieces, *pieces.weighted(partition.weights(self.branch))

    def _update_given_lengths(self, rng: np.random.Generator) -> tuple[Integers, Integers]:
        """Steps for the coefficients that stretch each length in step with its mode.

        Returns the rows' leaves and their `_earlier`.
        """
        problem, pace = self.problem, self.paces["given lengths"]
        k = problem.vectors.shape[-1]

        def evaluate(mu: Floats, relative: Floats) -> list[np.ndarray]:
            means = self._means(mu)
            r = relative * lengths.peak_length(dot(means, problem.vectors), k)
            errors = r[..., None] * problem.vectors - means
            leaves = np.sort(problem.partition.leaf(errors))
            earlier = _earlier(problem.partition, leaves)
            value = (k * np.log(r) - 0.5 * dot(errors, errors)).sum(axis=-1)
            value += problem.mu_prior.log_density(mu) + self._log_urn(earlier, self.log_alpha)
            return [value, mu, r, leaves, earlier]

        relative = self.lengths / lengths.peak_length(dot(self._means(self.mu), problem.vectors), k)
        state = evaluate(self.mu.copy(), relative)
        for _ in range(_STEPS_GIVEN_LENGTHS):
            proposed = evaluate(self._proposal(pace, rng), relative)
            taken = pace.accept(proposed[0] - state[0], rng)
            for old, new in zip(state, proposed, strict=True):
                old[taken] = new[taken]
            self.mu = state[1]
        self.lengths = state[2]
        return state[3], state[4]

    def _update_alpha(self, earlier: Integers, rng: np.random.Generator) -> None:
        pace = self.paces["alpha"]
        both = self.log_alpha + np.outer([0, 1], pace.step * rng.standard_normal(len(self.mu)))
        with np.errstate(all="ignore"):  # a wild proposal gives NaN, and is refused
            value = self._log_urn(earlier, both) + self.problem.log_alpha_prior(both)
        self.log_alpha = np.where(pace.accept(value[1] - value[0], rng), both[1], both[0])

    def _jump(self, candidates: int, rng: np.random.Generator) -> Integers:
        """Choose a candidate for μ, α and the rows' leaves by importance weight; return its leaves.

        The present state is the first candidate, which makes the choice an exact Gibbs step.
        """
        problem, partition, chain = self.problem, self.problem.partition, np.arange(len(self.mu))
        points = self.atlas.draw((candidates, len(chain)), rng)
        points[0] = self._point()
        mu, log_alpha = points[..., :-1].reshape(-1, *self.mu.shape), points[..., -1]
        order, means = rng.permutation(self.lengths.shape[1]), self._means(mu)
        held = partition.leaf(self.lengths[..., None] * problem.vectors - means[0])[:, order]
        rays, means = (_rows_first(x, order) for x in (problem.vectors, means))
        with np.errstate(all="ignore"):  # a wild candidate gives NaN, and is refused
            trees = np.arange(log_alpha.size).reshape(log_alpha.shape)
            pieces = Pieces.of(partition, rays, means, trees)
            shapes = np.outer(problem.growth, np.exp(log_alpha))
            leaves, value = seat(partition, pieces, shapes, problem.median, held, rng)
            value += self._log_urn(_earlier(partition, np.sort(leaves)), log_alpha.ravel())
            value = value.reshape(trees.shape) - self.atlas.log_density(points)
            value += problem.mu_prior.log_density(mu) + problem.log_alpha_prior(log_alpha)
        best = np.where(np.isfinite(value), value + rng.gumbel(size=value.shape), -np.inf).argmax(0)
        self.mu, self.log_alpha = mu[best, chain], log_alpha[best, chain]
        return leaves[trees[best, chain]]

    def _learn_atlas(self) -> None:
        """Favour small α, where modes are narrow and a seating is seldom as good as the chain's."""
        points = np.concatenate(self._visited[len(self._visited) // 4 :])
        rank = points[:, -1].argsort().argsort() / len(points)
        weights = 1 / np.sqrt(rank + 0.02)
        self.atlas.learn(
            self._rng.choice(points, len(points), p=weights / weights.sum()), self._rng
        )

    def _update_branches(self, leaves: Integers, rng: np.random.Generator) -> None:
        problem, partition, chains = self.problem, self.problem.partition, len(leaves)
        numbered = leaves + partition.leaves * np.arange(chains)[:, None]
        counts = np.bincount(numbered.ravel(), minlength=chains * partition.leaves)
        shapes = [
            counts.reshape(chains, size, -1).sum(axis=-1) + growth * np.exp(self.log_alpha)[:, None]
            for size, growth in zip(partition.sizes, problem.growth, strict=True)
        ]
        self.branch = partition.draw(np.hstack(shapes), rng)
        if problem.median:
            self.branch[:, : partition.sizes[0]] = 1 / partition.sizes[0]

    def _log_urn(self, earlier: Integers, log_alpha: Floats) -> Floats:
        """The log probability of the rows' leaves, with the branch probabilities integrated out."""
        problem = self.problem
        shapes = (np.exp(log_alpha)[..., None] * problem.growth)[..., None]
        totals = shapes * np.array(problem.partition.children)[:, None]
        chances = (shapes + earlier[:, 1:]) / (totals + earlier[:, :-1])
        return np.log(chances[..., int(problem.median) :, :]).sum(axis=(-2, -1))

    def _point(self) -> Floats:
        """The coefficients and log α, side by side."""
        return np.column_stack([self.mu.reshape(len(self.mu), -1), self.log_alpha])

    def _means(self, mu: Floats) -> Floats:
        return self.problem.basis @ mu.mT

    def _proposal(self, pace: Pace, rng: np.random.Generator) -> Floats:
        root = self.problem.root
        noise = pace.step[:, None] * rng.standard_normal((len(self.mu), len(root)))
        return self.mu + (noise @ root.T).reshape(self.mu.shape)


def _wide_covariance(problem: Problem) -> Floats:
    """Of a `_point` before any is seen. The branches can make up for a shift of μ by about 1."""
    basis, k = problem.basis, problem.vectors.shape[-1]
    shift = np.kron(np.eye(k), np.linalg.pinv(basis.T @ basis / len(basis))) / basis.shape[1]
    return np.asarray(linalg.block_diag(0.3 * shift + 2 * problem.root @ problem.root.T, 2.0))


def _rows_first(x: Floats, order: Integers) -> Floats:
    """Vectors (..., row or 1, axis) as (row or 1, candidate or 1, chain or 1, axis), in `order`."""
    x = np.moveaxis(np.array(x, ndmin=4), 2, 0)
    return x[order] if len(x) > 1 else x


def _earlier(partition: Partition, leaves: Integers) -> Integers:
    """For sorted leaves, how many rows (chain, level, row) before each one share its node.

    Level 0 is the root.
    """
    nodes = leaves[:, None] // (partition.leaves // np.array([1, *partition.sizes]))[:, None]
    row, starts = np.arange(leaves.shape[-1]), np.zeros(nodes.shape, dtype=np.intp)
    starts[..., 1:] = (nodes[..., 1:] != nodes[..., :-1]) * row[1:]
    return row - np.maximum.accumulate(starts, axis=-1)
