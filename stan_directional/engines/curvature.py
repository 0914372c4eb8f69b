"""Shortcuts from a Laplace fit, for nearly normal posteriors: NUTS's metric, and fewer rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, length
from stan_directional.engines import condensing
from stan_directional.engines.base import Program
from stan_directional.engines.stanli import load

_STEP = 1e-6
_SAME_MODE = 0.5  # standard deviations
_PROBES, _FAR = 32, 3
# The most by which the gradient may differ from the normal's, relative to its size: at typical
# points, and at `_FAR` standard deviations along each principal axis.
_TYPICAL_ERROR, _FAR_ERROR = 0.3, 0.5
# The most by which condensed rows may change the log density, in a normal `_FAR` times as wide.
_CONDENSING_ERROR = 1e-6


def of_program(
    program: Program, starts: Sequence[Mapping[str, Any]]
) -> tuple[Program, Floats] | None:
    """The quickest program with this posterior, and the covariance of its unconstrained parameters.

    None, if the posterior is far from normal.
    """
    try:
        model = load(program)
        modes = [model.optimize(init=model.unconstrain(dict(x))).unconstrained for x in starts]
        cov = covariance(lambda point: model.log_prob_grad(point)[1], np.array(modes))
        if cov is None:
            return None
        return replace(_condensed(program, model, modes[0], cov), metric="dense_e"), cov
    except RuntimeError:  # the optimiser failed, or a probe left the density's domain
        return None


def _condensed(program: Program, model: Any, mode: Floats, cov: Floats) -> Program:
    """The program on the fewest rows that give the log density of all, far around the mode."""
    probes = np.random.default_rng(0).multivariate_normal(mode, _FAR**2 * cov, 2 * _PROBES)
    for data in condensing.candidates(program.data):
        smaller = replace(program, data=data)
        other = load(smaller)
        errors = (other.log_prob_grad(x)[0] - model.log_prob_grad(x)[0] for x in probes)
        if all(abs(error) < _CONDENSING_ERROR for error in errors):
            return smaller
    return program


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
