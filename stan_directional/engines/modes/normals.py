"""A normal law that stands in for one mode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional.arrays import Floats, dot, length
from stan_directional.engines.modes.density import Exchangeable

_STEP = 1e-6
_ROUNDS, _SPARE_POINTS = 3, 12
_LARGEST_ERROR = 2.0  # times the median, of a gradient from the normal's


@dataclass(frozen=True)
class Normal:
    """Over flattened points, with an estimate of the log of the mode's posterior mass."""

    mean: Floats
    cov: Floats
    log_mass: float

    @property
    def is_singular(self) -> bool:
        """Whether it is too narrow along some direction for differences to have measured that."""
        scale = np.sqrt(self.cov.diagonal())
        return bool(np.linalg.eigvalsh(self.cov / np.outer(scale, scale))[0] < _STEP**2)

    @cached_property
    def root(self) -> Floats:
        """A root of the covariance that favours no order of the components."""
        scale = np.sqrt(self.cov.diagonal())
        values, axes = np.linalg.eigh(self.cov / np.outer(scale, scale))
        return scale[:, None] * (axes * np.sqrt(np.abs(values))) @ axes.T


def laplace(density: Exchangeable, peak: Floats, widest: Floats) -> Normal:
    """From the curvature at a maximum. `widest` is about the most that each unknown can vary."""
    height, slope = density(peak)
    scale = np.broadcast_to(widest, peak.shape).ravel()
    steps = _STEP * np.diag(scale).reshape(-1, *peak.shape)
    curvature = (slope - density.at_each(peak + steps)[1]).reshape(len(scale), -1) * scale
    values, axes = np.linalg.eigh((curvature + curvature.T) / (2 * _STEP))
    root = scale[:, None] * axes / np.sqrt(np.maximum(np.abs(values), 1))
    return Normal(peak, root @ root.T, height + np.linalg.slogdet(root)[1])


def refined(density: Exchangeable, normal: Normal, rng: np.random.Generator) -> Normal:
    """The normal whose gradient best matches the posterior's over its own draws.

    A small component's posterior is skewed, so that its peak misplaces it and misjudges its mass.
    """
    mean, root, size = normal.mean, normal.root, normal.mean.size
    for _ in range(_ROUNDS):
        z = _balanced_draws(size + _SPARE_POINTS, size, rng)
        heights, slopes = density.at_each(mean + (z @ root.T).reshape(-1, *mean.shape))
        log_mass = np.median(heights + dot(z, z) / 2) + np.linalg.slogdet(root)[1]
        errors = slopes.reshape(z.shape) @ root + z
        norms = length(errors)[:, None] + 1e-300
        errors *= np.minimum(1, _LARGEST_ERROR * np.median(norms) / norms)
        # Half a Newton step, in the precision and then in the mean.
        excess = -errors.T @ z / len(z)
        values, axes = np.linalg.eigh(np.eye(size) + (excess + excess.T) / 4)
        change = axes / np.sqrt(np.clip(values, 0.5, 100))
        shift = change @ change.T @ errors.mean(axis=0) / 2
        mean = mean + (root @ shift).reshape(mean.shape) / max(1, np.abs(shift).max())
        root = root @ change
    return Normal(mean, root @ root.T, float(log_mass))


def _balanced_draws(pairs: int, size: int, rng: np.random.Generator) -> Floats:
    """Opposite pairs of points, whose covariance is exactly the identity."""
    half = np.linalg.qr(rng.standard_normal((pairs, size)))[0] * np.sqrt(pairs)
    return np.vstack([half, -half])
