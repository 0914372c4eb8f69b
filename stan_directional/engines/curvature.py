"""NUTS's metric from a Laplace fit, for posteriors that are nearly normal."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, length
from stan_directional.engines.base import Program
from stan_directional.engines.stanli import load

_STEP = 1e-6
_SAME_MODE = 0.5  # standard deviations
_PROBES, _FAR = 32, 3
# The most by which the gradient may differ from the normal's, relative to its size: at typical
# points, and at `_FAR` standard deviations along each principal axis.
_TYPICAL_ERROR, _FAR_ERROR = 0.3, 0.5


def of_program(program: Program, starts: Sequence[Mapping[str, Any]]) -> Floats | None:
    """The covariance of the unconstrained parameters, unless their posterior is far from normal."""
    try:
        model = load(program)
        modes = [model.optimize(init=model.unconstrain(dict(x))).unconstrained for x in starts]
        return covariance(lambda point: model.log_prob_grad(point)[1], np.array(modes))
    except RuntimeError:  # the optimiser failed, or a probe left the density's domain
        return None


def covariance(gradient: Callable[[Floats], Floats], modes: Floats) -> Floats | None:
    """That of the normal with this curvature, if all modes are one and it fits far from there."""
    mode, axes = modes[0], np.eye(modes.shape[1])
    slopes = np.array([gradient(mode - h) - gradient(mode + h) for h in _STEP * axes]) / (2 * _STEP)
    values, vectors = np.linalg.eigh(np.nan_to_num(slopes + slopes.T) / 2)
    if values[0] <= 0 or length((modes - mode) @ vectors * np.sqrt(values)).max() > _SAME_MODE:
        return None
    root = vectors / np.sqrt(values)

    def errors(points: Floats) -> Floats:
        return np.array([gradient(mode + root @ z) @ root + z for z in points])

    typical = np.random.default_rng(0).standard_normal((_PROBES, len(mode)))
    with np.errstate(all="ignore"):
        is_normal = (
            np.mean(errors(typical) ** 2) < _TYPICAL_ERROR**2
            and length(errors(_FAR * np.vstack([axes, -axes]))).max() < _FAR_ERROR * _FAR
        )
    cov = root @ root.T
    return (cov + cov.T) / 2 if is_normal else None
