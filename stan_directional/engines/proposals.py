"""Metropolis sampling with independent proposals from a Laplace fit.

Each proposal is accepted or refused by the Stan program's own log density, so the draws are exact.
That takes one value and no gradient for each draw, where NUTS takes several gradients.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, dot
from stan_directional.engines.base import Draws, Program
from stan_directional.engines.stanli import Density

#: With fewer rows than this, NUTS costs too little to matter.
MANY_ROWS = 1000

# A share of the proposals is Student t, so that the posterior's tails cannot outreach them.
_WIDE_SHARE, _WIDE_DF = 0.02, 3
_TRIALS = 64
# Of the log of the posterior over the normal. At this, about half the proposals are accepted.
_MOST_VARIANCE = 1.0
_LONGEST_STAY = 30  # draws
# Far out, the cubic term means little. So the skew leaves everywhere a quarter of the normal.
_MOST_TILT = 0.75
_SKEW_STEP = 0.05  # standard deviations
# About what the refused proposals of a default fit cost, for each unit of the mismatch's root.
_GRADIENTS_FOR_SKEW = 1500

#: The log density at an unconstrained point, and its gradient.
Posterior = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True)
class Proposal:
    """Unconstrained points ``mode + root @ z``, and how many to try for each draw.

    With `skew`, the third derivatives of the log posterior by z, a normal z gives way to −z where
    that is likelier. This removes the largest part of a Laplace fit's error.
    """

    mode: Floats
    root: Floats
    thin: int = 1
    skew: Floats | None = None

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((count, len(self.mode)))
        widened = noise * np.sqrt(_WIDE_DF / rng.chisquare(_WIDE_DF, count))[:, None]
        is_wide = rng.random(count) < _WIDE_SHARE
        return self.at(np.where(is_wide[:, None], widened, self.skewed(noise, rng)))

    def at(self, z: Floats) -> Floats:
        return self.mode + z @ self.root.T

    def skewed(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """Standard normal rows, as draws whose density is the normal's times 1 + `tilt`."""
        return np.where((rng.uniform(-1, 1, len(noise)) < self.tilt(noise))[:, None], noise, -noise)

    def tilt(self, z: Floats) -> Floats:
        """The log posterior's cubic term. It is odd, so it leaves the normal's total at 1."""
        if self.skew is None:
            return np.zeros(len(z))
        cubic = sum(own * dot(z @ plane, z) for own, plane in zip(z.T, self.skew, strict=True))
        return np.clip(cubic / 6, -_MOST_TILT, _MOST_TILT)

    def log_narrow(self, z: Floats) -> Floats:
        """The skewed normal's log density, up to a constant."""
        return np.log1p(self.tilt(z)) - dot(z, z) / 2

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        z, size = np.linalg.solve(self.root, (points - self.mode).T).T, len(self.mode)
        half = (_WIDE_DF + size) / 2
        constant = math.lgamma(half) - math.lgamma(_WIDE_DF / 2)
        wide = constant - size / 2 * np.log(_WIDE_DF / 2) - half * np.log1p(dot(z, z) / _WIDE_DF)
        return np.logaddexp(np.log1p(-_WIDE_SHARE) + self.log_narrow(z), np.log(_WIDE_SHARE) + wide)


def tried(posterior: Posterior, mode: Floats, cov: Floats) -> Proposal | None:
    """Proposals from this normal, if it is close enough to the posterior; skewed, if that pays."""
    proposal = Proposal(mode, np.linalg.cholesky(cov))
    variance = _mismatch(posterior, proposal)
    if not variance < _MOST_VARIANCE:
        return None
    if math.comb(len(mode) + 2, 2) < _GRADIENTS_FOR_SKEW * np.sqrt(variance):
        skewed = replace(proposal, skew=_third_derivatives(posterior, proposal))
        if (left := _mismatch(posterior, skewed)) < variance:
            proposal, variance = skewed, left
    autocorrelation_time = 2 * np.exp(variance) - 1
    return replace(proposal, thin=int(np.ceil(autocorrelation_time / 2)))


def _mismatch(posterior: Posterior, proposal: Proposal) -> float:
    """The variance of the log of the posterior over the proposal's narrow part."""
    rng = np.random.default_rng(0)
    z = proposal.skewed(rng.standard_normal((_TRIALS, len(proposal.mode))), rng)
    heights = np.array([posterior(point)[0] for point in proposal.at(z)])
    return float(np.var(heights - proposal.log_narrow(z)))


def _third_derivatives(posterior: Posterior, proposal: Proposal) -> Floats:
    """At the mode, by second differences of the gradient."""

    def gradient(z: Floats) -> Floats:
        return posterior(proposal.at(z))[1] @ proposal.root

    size = len(proposal.mode)
    steps, found = _SKEW_STEP * np.eye(size), np.empty((size, size, size))
    at_mode, along = gradient(np.zeros(size)), [gradient(step) for step in steps]
    for i, j in itertools.combinations_with_replacement(range(size), 2):
        found[i, j] = found[j, i] = gradient(steps[i] + steps[j]) - along[i] - along[j] + at_mode
    return found / _SKEW_STEP**2


def sample(
    program: Program,
    proposal: Proposal,
    warmup: int,
    draws: int,
    init: Mapping[str, Any],
    seed: int,
) -> Draws:
    """Run one chain, printing its progress as Stan does."""
    density, rng = Density.of(program), np.random.default_rng(seed)
    count = warmup + draws * proposal.thin
    points = np.vstack([density.unconstrain(init), proposal.draw(count, rng)])
    heights = np.empty(len(points))
    for step, point in enumerate(points):
        heights[step] = density.log(point)
        if step % 100 == 0 or step == count:
            print(f"Iteration: {step}", flush=True)
    visited, chances = walk(heights - proposal.log_density(points), rng)
    kept = slice(warmup + proposal.thin - 1, None, proposal.thin)
    variables = density.outputs(points[visited[kept]], seed)
    return Draws(
        {name: values[None] for name, values in variables.items()},
        _stats(heights[visited[kept]][None], chances[kept][None]),
        frozenset([metadata.version("stanli")]),
    )


def walk(log_weights: Floats, rng: np.random.Generator) -> tuple[Any, Floats]:
    """From point 0, where the chain is after each proposal, and the chance that it had."""
    visited, chances, current = [], [], 0
    for step, uniform in enumerate(rng.random(len(log_weights) - 1), start=1):
        chances.append(np.exp(min(0.0, log_weights[step] - log_weights[current])))
        if uniform < chances[-1]:
            current = step
        visited.append(current)
    return np.array(visited), np.array(chances)


def got_stuck(sampled: Draws) -> bool:
    """Whether a chain found a place that the proposals neglect, and so could not leave it."""
    stays = (
        len(list(same)) for chain in sampled.stats["lp"] for _, same in itertools.groupby(chain)
    )
    return max(stays) > _LONGEST_STAY


def _stats(heights: Floats, chances: Floats) -> dict[str, Any]:
    """Under the names that NUTS has. There is no momentum, and there are no leapfrog steps."""
    return {
        "lp": heights,
        "acceptance_rate": chances,
        "step_size": np.zeros(heights.shape),
        "tree_depth": np.zeros(heights.shape, int),
        "n_steps": np.zeros(heights.shape, int),
        "diverging": np.zeros(heights.shape, bool),
        "energy": -heights,
    }
