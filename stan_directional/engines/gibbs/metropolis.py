"""The Metropolis-Hastings test, and a sampler for families with no conjugate updates."""

from typing import Protocol

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers, dot
from stan_directional.engines.gibbs.chains import Members

_DF = 6.0  # of the independent proposals
_ACCEPT = 0.25  # the random walk's aim
_RELEARN = 50  # sweeps between estimates of the posterior's location and shape


class Target(Protocol):
    """A posterior over unconstrained points (chain, component, coordinate)."""

    def log_density(self, point: Floats) -> Floats:
        """Of each row (chain, component, row)."""

    def log_prior(self, point: Floats) -> Floats:
        """Of the point itself, so with any Jacobian, up to a constant."""

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        """Draw whatever has an exact conditional. Return `point` itself if it stays as it is."""
        return point

    def parameters(self, point: Floats) -> dict[str, Floats]:
        """The variables to report."""


class Metropolis:
    """Each sweep is a random-walk step, then an independent proposal from a Student t.

    Both start from a guess at the mean (chain, component, coordinate) and at each component's
    covariance, and learn better ones during warm-up. The target's own Gibbs steps follow.

    `flips` are commuting reflections that take a mode near to a rival. Each sweep proposes one, and
    the other proposals are reflected with the point, so that they need to fit only one mode.
    """

    def __init__(
        self,
        target: Target,
        mean: Floats,
        cov: Floats,
        rng: np.random.Generator,
        flips: Floats | None = None,
        counts: Integers | None = None,
    ) -> None:
        self.target, self.size, self.flips = target, mean.shape[-1], flips
        self.counts = counts
        self.mirror = np.eye(self.size)  # the product of the accepted flips
        self.mean, self.cov = mean, np.tile(cov, (len(mean), 1, 1, 1))
        self.weight = 20.0 * self.size  # the sweeps that this first guess is worth
        self.log_step = np.full(self.mean.shape[:2], np.log(2.4 / np.sqrt(self.size)))
        self.tuned, self.accepted = 0, np.zeros(self.mean.shape[:2], dtype=bool)
        self.members: Members | None = None
        self._adopt()
        self.point = self.mean + 1.5 * _noise(self.root, rng)
        self.rows = target.log_density(self.point)

    def parameters(self) -> dict[str, Floats]:
        return self.target.parameters(self.point)

    def latent(self) -> dict[str, Floats]:
        return {}

    def log_density(self) -> Floats:
        return self.rows

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        self.members = members
        if members is None and self.counts is not None:
            members = self.counts[None, None]
        step = np.exp(self.log_step)[..., None] * _noise(self.walk_root, rng)
        self.accepted = self._try(self.point + self._mirrored(step), 0.0, members, rng)
        spread = np.sqrt(_DF / rng.chisquare(_DF, self.log_step.shape))
        fresh = self.location + spread[..., None] * _noise(self.root, rng)
        correction = self._log_proposal(self._mirrored(self.point)) - self._log_proposal(fresh)
        self._try(self._mirrored(fresh), correction, members, rng)
        if self.flips is not None:
            flip = self.flips[rng.integers(len(self.flips), size=self.log_step.shape)]
            taken = self._try((flip @ self.point[..., None])[..., 0], 0.0, members, rng)
            self.mirror = np.where(taken[..., None, None], flip @ self.mirror, self.mirror)
        if (drawn := self.target.gibbs_steps(self.point, members, rng)) is not self.point:
            self.point, self.rows = drawn, self.target.log_density(drawn)

    def tune(self) -> None:
        self.tuned += 1
        self.log_step += (self.accepted - _ACCEPT) / (10 + self.tuned) ** 0.6
        if self.tuned > 2 * _RELEARN:  # the start is forgotten
            self.weight += 1
            gap = self._mirrored(self.point) - self.mean
            self.mean = self.mean + gap / self.weight
            self.cov = self.cov + (gap[..., None] * gap[..., None, :] - self.cov) / self.weight
            if self.tuned % _RELEARN == 0:
                self._adopt()

    def _mirrored(self, point: Floats) -> Floats:
        return point if self.flips is None else (self.mirror @ point[..., None])[..., 0]

    def _adopt(self) -> None:
        self.location, self.root = self.mean, np.linalg.cholesky(self.cov)
        self.whitener, self.walk_root = np.linalg.inv(self.root), self.root
        if self.members is not None:  # given its rows, a component is far tighter than over time
            precision = information(self.target, self.point, self.members) + np.eye(self.size)
            self.walk_root = np.linalg.inv(np.linalg.cholesky(precision)).mT

    def _log_proposal(self, point: Floats) -> Floats:
        z = (self.whitener @ (point - self.location)[..., None])[..., 0]
        return -0.5 * (_DF + self.size) * np.log1p(dot(z, z) / _DF)

    def _try(
        self,
        proposal: Floats,
        correction: Floats | float,
        members: Members | None,
        rng: np.random.Generator,
    ) -> Booleans:
        with np.errstate(all="ignore"):  # a wild proposal gives NaN, and is refused
            rows = self.target.log_density(proposal)
            change = rows - self.rows
            if members is not None:  # another component's rows may have no density under this one
                change = np.where((members > 0) | np.isnan(rows), change * members, 0)
            gain = change.sum(axis=-1) + correction
            gain += self.target.log_prior(proposal) - self.target.log_prior(self.point)
        accepted = accept(gain, rng)
        self.point = np.where(accepted[..., None], proposal, self.point)
        self.rows = np.where(accepted[..., None], rows, self.rows)
        return accepted


def accept(gain: Floats, rng: np.random.Generator) -> Booleans:
    """Which proposals to take, given the logs of their acceptance ratios. NaN is refused."""
    return gain > -rng.standard_exponential(gain.shape)


def information(target: Target, point: Floats, members: Members) -> Floats:
    """The members' squared scores plus the prior's curvature, by finite differences."""
    scores, curvatures = [], []
    for axis in np.eye(point.shape[-1]):
        step = 1e-5 * (1 + np.abs(point @ axis))[..., None]
        above, below = (target.log_density(point + h * axis) for h in (step, -step))
        with np.errstate(invalid="ignore"):  # another component's rows may have no density here
            scores.append(
                np.where(members, (above - below) / (2 * step), 0) * np.sqrt(1.0 * members)
            )
        a, b, c = (target.log_prior(point + h * 100 * step * axis) for h in (1, 0, -1))
        curvatures.append(np.abs(a - 2 * b + c) / (100 * step[..., 0]) ** 2)
    by_row = np.nan_to_num(np.stack(scores, axis=-2))
    return by_row @ by_row.mT + np.stack(curvatures, axis=-1)[..., None] * np.eye(len(scores))


def _noise(root: Floats, rng: np.random.Generator) -> Floats:
    return (root @ rng.standard_normal((*root.shape[:-1], 1)))[..., 0]
