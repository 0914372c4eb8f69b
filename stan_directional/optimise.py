"""BFGS on many small problems at once, so that a bootstrap pays NumPy's overhead once a step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers, dot

#: Values (problem,) and gradients (problem, coordinate) at points, for the problems numbered.
Loss = Callable[[Floats, Integers], tuple[Floats, Floats]]

# On twice the decrease that a further step promises. Rounding can stall a search between the two.
_DONE, _GOOD_ENOUGH = 1e-12, 1e-8


class Minimum(NamedTuple):
    point: Floats
    value: Floats
    inverse_hessian: Floats
    converged: Booleans


def minimise(loss: Loss, start: Floats, inverse_hessian: Floats, done: float = _DONE) -> Minimum:
    """Minimise losses of about unit curvature, given a first guess at their inverse Hessians.

    A search is `done` when twice the decrease that a further step promises is less than that.
    """
    count, size = start.shape
    point, inverse = start.copy(), np.broadcast_to(inverse_hessian, (count, size, size)).copy()
    active, reach, promise = np.arange(count), np.ones(count), np.full(count, np.inf)
    with np.errstate(all="ignore"):  # a step too far gives NaN, and is shortened
        value, gradient = loss(point, active)
        for _ in range(300 + 5 * size):
            direction = -(inverse[active] @ gradient[active, :, None])[..., 0]
            promise[active] = -dot(direction, gradient[active])
            going = (promise[active] > done) & (reach[active] > 1e-9)
            active, direction = active[going], direction[going]
            if not active.size:
                break
            step = direction * (reach[active] / np.sqrt(np.maximum(promise[active], 1)))[:, None]
            new_value, new_gradient = loss(point[active] + step, active)
            better = new_value <= value[active] + 1e-4 * dot(step, gradient[active])
            better &= np.isfinite(new_gradient).all(axis=-1)
            reach[active] = np.where(better, 1, reach[active] / 3)
            moved, step, new_gradient = active[better], step[better], new_gradient[better]
            inverse[moved] = _update(inverse[moved], step, new_gradient - gradient[moved])
            point[moved] += step
            value[moved], gradient[moved] = new_value[better], new_gradient
    return Minimum(point, value, inverse, np.abs(promise) < _GOOD_ENOUGH)


def _update(inverse: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS's update. Where the loss did not curve upward, longer steps instead."""
    curvature = dot(step, change)[:, None]
    pulled = (inverse @ change[..., None])[..., 0] / curvature
    half = (
        step[..., None]
        * ((1 + dot(change, pulled)[:, None]) / (2 * curvature) * step - pulled)[:, None]
    )
    return np.where(curvature[..., None] > 0, inverse + half + half.mT, 2 * inverse)
