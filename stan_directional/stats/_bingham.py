"""Bingham's and Watson's distributions of axes in three dimensions.

The functions are unchecked. A law is its *shape* (..., 5): the coordinates in `BASIS` of the
traceless symmetric matrix A in the density exp(xᵀ A x) / c(A). bingham.stanfunctions has the same
normaliser.

c(A) is the inverse Laplace transform of 2 π^(3/2) det(z I − A)^(−1/2), at 1. That function is
singular only on the real axis, up to A's top eigenvalue, so the trapezoid rule on a parabola around
that half-line converges geometrically, and equally fast for every A. It reads A only through the
determinant, which is a polynomial, so equal eigenvalues are ordinary points.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats, dot, unit
from stan_directional.errors import InputError
from stan_directional.stats import _checks

#: An orthonormal basis of the traceless symmetric matrices, and the quadratic form of each.
BASIS = np.array(
    [
        np.diag([1, -1, 0]) / np.sqrt(2),
        np.diag([1, 1, -2]) / np.sqrt(6),
        np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]) / np.sqrt(2),
        np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]) / np.sqrt(2),
        np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]]) / np.sqrt(2),
    ]
)
LABELS = ("xx-yy", "xx+yy-2zz", "xy", "xz", "yz")
#: Beyond this concentration, which is a law 0.01 degrees wide, rounding spoils the normaliser.
TIGHTEST = 2e7

_STEP = 0.25
_ROOTS = 1 + 1j * _STEP * (np.arange(12) + 0.5)
_NODES = np.pi * _ROOTS**2  # the upper half of the parabola; the lower is its mirror image
_WEIGHTS = 4 * np.sqrt(np.pi) * _STEP * np.exp(_NODES) / _ROOTS
_POWERS = _NODES ** -np.arange(3)[:, None]
_MARGIN = 0.5  # from the top eigenvalue to the parabola's focus


class bingham:
    """The density proportional to exp(k₁ (a₁·x)² + k₂ (a₂·x)²), for axes in three dimensions.

    The rows of `axes` (..., 3, 3) are the orthogonal unit vectors a₁, a₂ and a₃. `concentration`
    (..., 2) has k₁ and k₂. If k₁ ≤ k₂ ≤ 0, as in a fit, then a₃ is the principal axis and a₁ is
    the pole of the girdle.
    """

    dim = 3

    def __init__(self, axes: ArrayLike, concentration: ArrayLike) -> None:
        axes, k = _checks.finite("axes", axes), _checks.finite("concentration", concentration)
        if axes.shape[-2:] != (3, 3) or k.shape[-1:] != (2,):
            raise InputError(
                "bingham takes axes of shape (..., 3, 3) and a concentration of shape (..., 2), "
                f"not {axes.shape} and {k.shape}."
            )
        if np.abs(axes @ axes.mT - np.eye(3)).max() > 2 * _checks.UNIT_TOLERANCE:
            raise InputError("The rows of axes must be unit vectors at right angles to each other.")
        _checks.broadcast(axes=axes.shape[:-2], concentration=k.shape[:-1])
        left, _, right = np.linalg.svd(axes)
        self.axes, self.concentration = left @ right, _within_reach("concentration", k)
        self._shape = (k[..., None] * products(self.axes[..., :2, :])).sum(axis=-2)

    def logpdf(self, x: ArrayLike) -> Floats:
        """Log density at unit vectors `x`, shape (..., 3), per unit area of the whole sphere."""
        return logpdf(_checks.unit_vectors(x, 3), self._shape)

    def pdf(self, x: ArrayLike) -> Floats:
        """Density at unit vectors `x`, shape (..., 3), per unit area of the whole sphere."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: _checks.Size = None, random_state: _checks.RandomState = None) -> Floats:
        """Random unit vectors, shape (*size, 3). Either end of an axis is as likely."""
        lead = _checks.sample_shape(size, self._shape.shape[:-1])
        return rvs(self._shape, lead, _checks.generator(random_state))

    def scatter(self) -> Floats:
        """The mean of x xᵀ, shape (..., 3, 3): the orientation tensor. The mean of x is 0."""
        return scatter(self._shape)


class watson(bingham):
    """The density proportional to exp(kappa (axis·x)²), for axes in three dimensions.

    `axis` holds unit vectors (..., 3). A positive `kappa` gives a cluster around it, and a negative
    one a girdle with that pole.
    """

    def __init__(self, axis: ArrayLike, kappa: ArrayLike) -> None:
        axis = _checks.vectors("axis", axis)
        if axis.shape[-1] != 3:
            raise InputError(f"axis must have three components, but has shape {axis.shape}.")
        self.axis = _checks.unit_vectors(axis, 3, "axis")
        self.kappa = _within_reach("kappa", _checks.finite("kappa", kappa))
        _checks.broadcast(axis=axis.shape[:-1], kappa=self.kappa.shape)
        self._shape = self.kappa[..., None] * products(self.axis)


def _within_reach(name: str, values: Floats) -> Floats:
    if (np.abs(values) > TIGHTEST).any():
        raise InputError(f"{name} must lie within ±{TIGHTEST:g}, a law 0.01 degrees wide.")
    return values


def matrix_of(shape: Floats) -> Floats:
    """The traceless symmetric matrices (..., 3, 3) with these coordinates."""
    return (shape @ BASIS.reshape(5, 9)).reshape(*shape.shape[:-1], 3, 3)


def shape_of(matrix: Floats) -> Floats:
    """The coordinates of the traceless part of symmetric matrices."""
    return matrix.reshape(*matrix.shape[:-2], 9) @ BASIS.reshape(5, 9).T


def products(x: Floats) -> Floats:
    """The sufficient statistics (..., 5) of vectors: xᵀ A x is their inner product with a shape."""
    return shape_of(x[..., :, None] * x[..., None, :])


def turning(axes: Floats) -> Floats:
    """The matrices (..., 5, 5) that take shapes, as columns, out of the frames of these columns."""
    axes = axes[..., None, :, :]
    return shape_of(axes @ BASIS @ axes.mT).mT


def logpdf(x: Floats, shape: Floats) -> Floats:
    """Log density per unit area of the whole sphere."""
    return dot(products(x), shape) - log_normaliser(shape)


@np.errstate(all="ignore")
def top_eigenvalue(shape: Floats) -> Floats:
    """By the cubic's cosine formula. A little slack keeps it smooth where two are equal."""
    xx, yy, zz, xy, xz, yz = _entries(shape)
    determinant = xx * (yy * zz - yz**2) - xy * (xy * zz - 2 * xz * yz) - yy * xz**2
    radius = np.sqrt(dot(shape, shape) * (1 + 1e-14) / 6 + 1e-8)
    return 2 * radius * np.cos(np.arccos(determinant / (2 * radius**3)) / 3)


@np.errstate(all="ignore")
def log_normaliser(shape: Floats) -> Floats:
    """log c(A)."""
    shift = top_eigenvalue(shape) + _MARGIN
    xx, yy, zz, xy, xz, yz = _entries(-shape)
    xx, yy, zz = xx + shift, yy + shift, zz + shift
    # The determinant is found by elimination, since its cofactors would cancel for a thin girdle.
    minor_y, minor_z = xx * yy - xy**2, xx * zz - xz**2
    determinant = (minor_y * minor_z - (xx * yz - xy * xz) ** 2) / xx
    invariants = np.stack([3 * shift, minor_y + minor_z + yy * zz - yz**2, determinant], axis=-1)
    # Over z², the determinant never meets the square root's cut.
    return shift + np.log((1 / np.sqrt(_NODES + invariants @ _POWERS) @ _WEIGHTS).real)


def log_normaliser_of(k: Floats) -> Floats:
    """The log of the integral of exp(Σ k x²), from k (..., 3), however large they are."""
    top = k.max(axis=-1)
    return top + _MARGIN + np.log(_integrand(k - top[..., None])[0].sum(axis=(-2, -1)).real)


def principal_axes(shape: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues less the top one (..., 3), ascending, and the eigenvectors as columns."""
    values, axes = np.linalg.eigh(matrix_of(shape))
    return values - values[..., 2:], axes


def scatter(shape: Floats) -> Floats:
    """The mean of x xᵀ."""
    k, axes = principal_axes(shape)
    weights, halves = _moment_terms(k)
    return (axes * (halves * weights).sum(axis=-1).real[..., None, :]) @ axes.mT


def moments(shape: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of `products`: the gradient and Hessian of `log_normaliser`."""
    k, axes = principal_axes(shape)
    weights, halves = _moment_terms(k)
    squares, pairs = (halves * weights).sum(axis=-1).real, ((halves * weights) @ halves.mT).real
    # The largest square is 1 less the others, whose small variances keep their digits.
    small, from_small = squares[..., :2], BASIS[:2, [0, 1], [0, 1]] - BASIS[:2, 2, 2:]
    of_small = pairs[..., :2, :2] * (1 + 2 * np.eye(2)) - small[..., None] * small[..., None, :]
    cov = np.zeros((*shape.shape, 5))
    cov[..., :2, :2] = from_small @ of_small @ from_small.T
    cov[..., [2, 3, 4], [2, 3, 4]] = 2 * pairs[..., [0, 0, 1], [1, 2, 2]]
    turn = turning(axes)
    return shape_of((axes * squares[..., None, :]) @ axes.mT), turn @ cov @ turn.mT


def rvs(shape: Floats, lead: tuple[int, ...], rng: Any) -> Floats:
    """Unit vectors (*lead, 3), by rejection from the directions of normal vectors.

    With u = −Σ k x², the envelope is (b + 2 u)^(−3/2). Any b up to 3 bounds the density, and this
    one is near the best for the uniform law, for girdles and for clusters.
    """
    k, axes = principal_axes(shape)
    depths = np.broadcast_to(-k, (*lead, 3)).reshape(-1, 3)
    local, waiting = np.empty(depths.shape), np.arange(len(depths))
    while waiting.size:
        own = depths[waiting]
        b = (1 / (1 + own)).sum(axis=1)
        local[waiting] = x = unit(rng.standard_normal(own.shape) / np.sqrt(b[:, None] + 2 * own))
        ratio = (b + 2 * dot(own, x**2)) / 3
        shortfall = 1.5 * (ratio - 1 - np.log(ratio))
        waiting = waiting[shortfall > rng.standard_exponential(waiting.size)]
    return np.einsum("...ij,...j->...i", axes, local.reshape(*lead, 3))


def _entries(shape: Floats) -> Floats:
    """A's xx, yy, zz, xy, xz and yz, along the first axis."""
    return np.tensordot(BASIS[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], shape, (0, -1))


def _moment_terms(k: Floats) -> tuple[Any, Any]:
    """The nodes' weights (..., 1, node), and the factor (..., 3, node) that each square brings."""
    terms, gaps = _integrand(k)
    return terms / terms.sum(axis=-1, keepdims=True).real, 0.5 / gaps


def _integrand(k: Floats) -> tuple[Any, Any]:
    """Each node's term, and its distances from eigenvalues whose greatest is 0."""
    gaps = _NODES + _MARGIN - k[..., None]
    return _WEIGHTS / np.sqrt(gaps.prod(axis=-2, keepdims=True) / _NODES**2), gaps
