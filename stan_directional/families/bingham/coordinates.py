"""The samplers' coordinates, in which even a few tight rows have a nearly normal posterior.

In the shape itself such a posterior has a wall, where a concentration changes sign. But a tight law
is nearly normal across its axis, and the Cholesky factor of a normal's precision has independent
entries. So a shape is written as A = −L Lᵀ tr((L Lᵀ)⁻¹) / 2, less its trace, with L lower
triangular and L₃₃ = 1. Every shape has exactly one such L. bingham_factor.stanfunctions has the
same map.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stan_directional.arrays import Floats, dot
from stan_directional.families.bingham import estimate
from stan_directional.families.common.laplace import Pilot
from stan_directional.stats import _bingham as bingham
from stan_directional.terms.basis import Basis

_STEP = 1e-5


@np.errstate(all="ignore")
def from_factor(entries: Floats) -> tuple[Floats, Floats]:
    """The shape for log L₁₁, log L₂₂, L₂₁, L₃₁ and L₃₂; and the log Jacobian, up to a constant."""
    log_a, log_b, c, d, e = np.moveaxis(entries, -1, 0)
    a, b, zero, one = np.exp(log_a), np.exp(log_b), np.zeros_like(c), np.ones_like(c)
    factor = _matrix(a, zero, zero, c, b, zero, d, e, one)
    corner = (c * e / b - d) / a
    inverse = _matrix(1 / a, zero, zero, -c / (a * b), 1 / b, zero, corner, -e / b, one)
    trace = (inverse**2).sum(axis=(-2, -1))
    square = ((inverse.mT @ inverse) ** 2).sum(axis=(-2, -1))
    shape = -trace[..., None] / 2 * bingham.shape_of(factor @ factor.mT)
    return shape, 4 * np.log(trace) + np.log(square) + 4 * log_a + 3 * log_b


def diagonal_factor(k: Floats) -> Floats:
    """Those entries, for the eigenvalues `k` (..., 3) of `principal_axes` in their own frame."""
    least = np.full((*k.shape[:-1], 1), 0.5)
    for _ in range(8):  # Newton's method, from below, for the shift at which the trace is 2
        inverses = 1 / (least - k)
        least = least + (inverses.sum(axis=-1) - 2)[..., None] / dot(inverses, inverses)[..., None]
    return np.concatenate([np.log1p(-k[..., :2] / least) / 2, np.zeros_like(k)], axis=-1)


def pivot_settings(basis: Basis) -> Floats:
    """As many rows of the rotated design as it has terms, far apart: a factor's levels, or ends."""
    order = linalg.qr(basis.settings.T, mode="r", pivoting=True)[1]
    return basis.settings[np.sort(order[: basis.terms])]


@dataclass(frozen=True)
class Coordinates:
    """From a point to one component's rotated coefficients, end to end.

    With `from_pivots`, the point has the factor's entries at each pivot setting, in the frame of
    the pilot's axes there. Without, it is the coefficients.
    """

    pilot: Pilot
    from_pivots: Floats | None = None

    @classmethod
    def linear(cls, fit: estimate.Estimate, basis: Basis) -> "Coordinates":
        """No direction is much wider than the predictor is long."""
        predictors, size = basis.settings @ fit.coefficients, fit.coefficients.shape[1]
        least = basis.leverage / (1 + dot(predictors, predictors)) / size
        floor = estimate.by_coefficient(basis.settings, least[:, None, None] * np.eye(size))
        return cls(Pilot(fit.coefficients.reshape(1, -1), _root(fit.precision + floor)))

    @classmethod
    def factored(cls, fit: estimate.Estimate, pivots: Floats) -> "Coordinates":
        k, axes = bingham.principal_axes(pivots @ fit.coefficients)
        centre, size = diagonal_factor(k), fit.coefficients.size
        from_pivots = np.einsum("tp,pij->tipj", np.linalg.inv(pivots), bingham.turning(axes))
        above, below = (from_factor(centre[:, None] + h * np.eye(5))[0] for h in (_STEP, -_STEP))
        slopes = np.einsum("tipj,pej->tipe", from_pivots, (above - below) / (2 * _STEP))
        slopes = slopes.reshape(size, size)
        root = _root(slopes.T @ fit.precision @ slopes + np.eye(size))
        return cls(Pilot(centre.reshape(1, -1), root), from_pivots.reshape(size, size))

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and the log Jacobian up to a constant."""
        if self.from_pivots is None:
            return point, np.zeros(point.shape[:-1])
        shapes, log_jacobians = from_factor(point.reshape(*point.shape[:-1], -1, 5))
        return shapes.reshape(point.shape) @ self.from_pivots.T, log_jacobians.sum(axis=-1)


def _matrix(*entries: Floats) -> Floats:
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)


def _root(precision: Floats) -> Floats:
    """The symmetric root of its inverse, which equal eigenvalues leave unique."""
    values, vectors = np.linalg.eigh(precision)
    return (vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1]))) @ vectors.T
