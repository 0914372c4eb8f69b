"""Coordinates for group effects, measured on the program's own density.

Effects are sampled relative to each group's own estimate and its precision: see `group_noise` in
group_effects.stanfunctions. With one law, a family knows those from the rows. With several states
it cannot, so they come from the mode and the curvature at fixed standard deviations. They change a
sampler's speed, and leave the posterior as it is.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from stan_directional.arrays import Floats, Integers
from stan_directional.engines import curvature
from stan_directional.engines.base import Program
from stan_directional.engines.stanli import load

_SD = 0.5  # of every effect while it is measured, in units of its prior's scale
_STEP, _MOST_STEPS = 1e-5, 150
_LEAST_PRECISION = 1e-2
_MARK = 1e6  # beyond any unconstrained start

Gradient = Callable[[Floats], Floats]


class GroupNames(NamedTuple):
    """Those of one group term in a program. Any axis for the states comes first in their values."""

    raw: str
    log_sd: str
    L: str
    guess: str
    precision: str
    #: The data that have a column for each of its terms. All states share them.
    by_term: tuple[str, ...]
    #: If not, other terms' effects hide its own, and it is left as it is.
    is_measured: bool


def measured(
    program: Program, prior: Program, start: Mapping[str, Any], terms: Sequence[GroupNames]
) -> dict[str, Floats]:
    """Data to replace the program's, or none if the measurement fails.

    The program's own precisions must be 0. `prior` is the same program without its rows.
    """
    start = dict(start)
    for term in terms:
        start[term.raw] = np.zeros_like(start[term.raw])
        start[term.log_sd] = np.full_like(start[term.log_sd], np.log(_SD))
    try:
        data = _measured(program, prior, start, terms)
    except (RuntimeError, np.linalg.LinAlgError):  # a probe left the density's domain
        return {}
    return data if all(np.isfinite(values).all() for values in data.values()) else {}


def _measured(
    program: Program, prior: Program, start: Mapping[str, Any], terms: Sequence[GroupNames]
) -> dict[str, Floats]:
    model = load(program)
    mode = _mode(model, start, terms)
    places = {term: _places(model, start, term.raw) for term in terms if term.is_measured}
    point, data = mode.copy(), dict[str, Floats]()
    for term, own in places.items():
        precision = _precision(lambda x: model.log_prob_grad(x)[1], mode, own)
        by_term, by_effect = _best_known_first(precision, program.data[term.by_term[0]].shape[1])
        data |= {name: program.data[name][:, by_term] for name in term.by_term}
        noise, precision = mode[own][..., by_effect], precision[..., by_effect]
        data[term.precision], total, point[own] = precision, 1 + precision * _SD**2, 0
        # A guess must make up for what the program takes from it, which includes the effects of
        # earlier terms. With no guess and a raw of 0, the slope of the prior shows that.
        slope = load(replace(prior, data={**prior.data, **data})).log_prob_grad(point)[1][own]
        data[term.guess] = (noise + slope * np.sqrt(total)) * total / (precision * _SD)
    return data


def _best_known_first(precision: Floats, terms: int) -> tuple[Integers, Integers]:
    """An order of the terms, and of their effects. The prior ignores it.

    Each effect is sampled given the earlier ones, and knows nothing of the later ones' rows.
    """
    effects = np.arange(precision.shape[-1]).reshape(terms, -1)
    typical = np.log(precision).reshape(-1, *effects.shape).mean(axis=(0, 2))
    order = np.argsort(-typical)
    return order, effects[order].ravel()


def _mode(model: Any, start: Mapping[str, Any], terms: Sequence[GroupNames]) -> Floats:
    """Uphill from the start, with the effects' standard deviations and correlations as they are."""
    origin, others = model.unconstrain(dict(start)), dict(start)
    for term in terms:
        size = start[term.L].shape[-1]
        correlated = np.linalg.cholesky((np.eye(size) + 1) / 2)
        others[term.L] = np.broadcast_to(correlated, start[term.L].shape)
        others[term.log_sd] = start[term.log_sd] + 1
    units = curvature.scales(lambda point: model.log_prob_grad(point)[1], origin)
    units *= model.unconstrain(others) == origin

    def loss(steps: Floats) -> tuple[float, Floats]:
        height, slope = model.log_prob_grad(origin + units * steps)
        return -height, -units * slope

    options = {"maxiter": _MOST_STEPS, "gtol": 1e-2, "ftol": 0}
    return (
        origin
        + units
        * optimize.minimize(loss, 0 * origin, jac=True, method="L-BFGS-B", options=options).x
    )


def _places(model: Any, start: Mapping[str, Any], name: str) -> Integers:
    """Where the unconstrained point has each entry of a parameter without constraints."""
    shape = start[name].shape
    marked = model.unconstrain({**start, name: _MARK + np.arange(np.prod(shape)).reshape(shape)})
    return np.argsort(marked)[-np.prod(shape) :].reshape(shape)


def _precision(gradient: Gradient, mode: Floats, places: Integers) -> Floats:
    """Of the rows' estimate of each effect (..., group, effect). Groups are probed all at once."""
    here, size = gradient(mode), places.shape[-1]
    curvatures = np.empty((*places.shape, size))
    for *state, effect in np.ndindex(*places.shape[:-2], size):
        own, point = places[*state], mode.copy()
        point[own[:, effect]] += _STEP
        curvatures[*state, :, effect] = (here - gradient(point))[own] / _STEP
    values, axes = np.linalg.eigh(((curvatures + curvatures.mT) / 2 - np.eye(size)) / _SD**2)
    return 1 / (axes**2 / np.maximum(values, _LEAST_PRECISION)[..., None, :]).sum(axis=-1)
