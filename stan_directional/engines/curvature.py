"""Shortcuts from the posterior's curvature.

A nearly normal posterior gets fewer rows and quick samplers. Others can get a starting metric.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, length
from stan_directional.engines import condensing, proposals
from stan_directional.engines.base import Program, Tuning
from stan_directional.engines.stanli import load

#: The least acceptance rate of the step size. A normal posterior allows Stan's usual one.
TARGET_ACCEPT = 0.8

_STEP = 1e-6
_SAME_MODE = 0.5  # standard deviations
_PROBES, _FAR = 32, 3
# The most by which the gradient may differ from the normal's, relative to its size: at typical
# points, and at `_FAR` standard deviations along each principal axis.
_TYPICAL_ERROR, _FAR_ERROR = 0.3, 0.5
# The most by which condensed rows may change the log density, in a normal `_FAR` times as wide.
_CONDENSING_ERROR = 1e-6
# Step sizes to try. Divided by the fifth root of the number of unknowns, the first is about what
# Stan's own adaptation finds on a normal posterior.
_STEP_SIZES = 1.22 * 0.85 ** np.arange(8)
_TRIAL_ITERATIONS = 30
_SCALING_PROBES = (4, 4, 8, 8, 16, 32)  # in each round


def of_program(
    program: Program, starts: Sequence[Mapping[str, Any]], may_propose: bool = False
) -> tuple[Program, Tuning | proposals.Proposal] | None:
    """The quickest program with this posterior, and a metric and step size that suit it.

    If it `may_propose`, good proposals take the place of those when the rows are many.
    None, if the posterior is far from normal.
    """
    try:
        model = load(program)
        points = np.array([model.unconstrain(dict(start)) for start in starts])
        modes = [model.optimize(init=point).unconstrained for point in points]
        cov = covariance(lambda point: model.log_prob_grad(point)[1], np.array(modes))
        if cov is None:
            return None
        program, model = _condensed(program, model, modes[0], cov)
        if may_propose and program.data["N"] >= proposals.MANY_ROWS:
            proposal = proposals.tried(model.log_prob_grad, modes[0], cov)
            if proposal:
                return program, proposal
        tuning = _tuning(model, points, cov)
        return (replace(program, metric="dense_e"), tuning) if tuning else None
    except RuntimeError:  # the optimiser failed, or a probe left the density's domain
        return None


def _tuning(model: Any, starts: Floats, cov: Floats) -> Tuning | None:
    """The largest step at which a short chain from each start is accepted often enough, if any.

    Stan cannot be asked to adapt the step size and leave the metric alone, so this stands in.
    """
    for step_size in _STEP_SIZES / len(cov) ** 0.2:
        tuning = Tuning(cov, float(step_size))
        trial = model.sample(
            chains=len(starts),
            parallel_chains=1,
            inits=starts,
            warmup=0,
            samples=_TRIAL_ITERATIONS,
            metric="dense_e",
            threads_per_chain=model.threads_per_chain,
            refresh=0,
            **tuning.arguments(),
        )
        accepted = trial["accept_stat__"].reshape(len(starts), -1).mean(axis=1)
        if accepted.min() >= TARGET_ACCEPT and not trial.divergences.any():
            return tuning
    return None


def _condensed(program: Program, model: Any, mode: Floats, cov: Floats) -> tuple[Program, Any]:
    """The program on the fewest rows that give the log density of all, far around the mode."""
    probes = np.random.default_rng(0).multivariate_normal(mode, _FAR**2 * cov, 2 * _PROBES)
    for data in condensing.candidates(program.data):
        smaller = replace(program, data=data)
        other = load(smaller)
        errors = (other.log_prob_grad(x)[0] - model.log_prob_grad(x)[0] for x in probes)
        if all(abs(error) < _CONDENSING_ERROR for error in errors):
            return smaller, other
    return program, model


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


def starting_metric(program: Program, start: Mapping[str, Any]) -> Floats | None:
    """Rough variances of the unconstrained parameters, for NUTS's adaptation to start from."""
    try:
        model = load(program)
        found = scales(lambda point: model.log_prob_grad(point)[1], model.unconstrain(dict(start)))
    except RuntimeError:
        return None
    return found**2 if np.isfinite(found).all() else None


def scales(gradient: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Units of at most 1, in which each row of the Hessian has a length of about 1.

    Random probes measure all rows at once, so thousands of unknowns take no more gradients.
    """
    rng, here, units = np.random.default_rng(0), gradient(point), np.ones(len(point))
    for count in _SCALING_PROBES:
        steps = _STEP * units * rng.choice([-1, 1], (count, len(point)))
        changes = np.array([gradient(point + step) - here for step in steps]) * units / _STEP
        units = np.minimum(1, units / (np.mean(changes**2, axis=0) + _STEP) ** 0.25)
    return units
