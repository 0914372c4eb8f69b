"""Moments of a unit normal along a ray: M(n, d) = ∫₀^∞ xⁿ φ(x − d) dx.

The ratios ρ(j) = M(j) / M(j − 1) satisfy ρ(j + 1) = d + j / ρ(j). Run upward, that recursion
multiplies rounding errors by about exp(2 |d| √n) when d is negative; run downward, it damps them
at the same rate. Each d takes the direction that is stable for it.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stan_directional.arrays import Floats

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)

_UPWARD_LIMIT = -5.0  # on d √(n + 1): loses at most four digits
_DAMPING = 9.0  # the error of the downward start shrinks by exp(−2 × this)
_SHAPES, _SCORES, _REACH = 129, 561, 7.0  # the table of quantiles: its size, and its largest score


def log_ray_moment(order: int, d: ArrayLike) -> Floats:
    """log M(order, d), for order ≥ 1."""
    return ray_moment(order, d)[0]


def length_moments(k: int, d: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of a latent length in k dimensions, with density ∝ xᵏ⁻¹ φ(x − d)."""
    lower = ray_moment(k - 1, d)[1]
    mean = d + (k - 1) / lower
    return mean, 1 - (k - 1) * (mean / lower - 1)


def length_quantile(k: int, d: Floats, z: Floats) -> Floats:
    """The quantile of that latent length whose normal score is `z`, to about four digits."""
    root = np.sqrt(d**2 + 4 * k)
    mode = np.where(d > 0, (np.abs(d) + root) / 2, 2 * k / (np.abs(d) + root))  # of its logarithm
    width = 1 / np.sqrt(mode**2 + k)
    row = np.minimum(np.sqrt(k) * width, 1 - 1e-9) * (_SHAPES - 1)
    column = (np.clip(z / _REACH, -1, 1 - 1e-9) + 1) / 2 * (_SCORES - 1)
    i, j, table = row.astype(np.intp), column.astype(np.intp), _log_quantiles(k).ravel()
    cell, down, along = i * _SCORES + j, row - i, column - j
    near, far = (table[c] + along * (table[c + 1] - table[c]) for c in (cell, cell + _SCORES))
    return mode * np.exp(width * (near + down * (far - near)))


@functools.cache
def _log_quantiles(k: int) -> Floats:
    """Of the standardised log length (shape, score), for shapes from normal to log-gamma."""
    edges, step = np.linspace(-40, 10, 5001, retstep=True)
    x, scores, rows = edges[1:] - step / 2, np.linspace(-_REACH, _REACH, _SCORES), []
    for width in np.maximum(np.linspace(0, 1, _SHAPES), 1e-6) / np.sqrt(k):
        growth = np.expm1(width * x)
        mass = np.exp(k * (width * x - growth) - (width**-2 - k) * growth**2 / 2) + 1e-200
        below, above = mass.cumsum()[:-1] / mass.sum(), mass[::-1].cumsum()[-2::-1] / mass.sum()
        score = np.sign(below - above) * -special.ndtri(np.minimum(below, above))
        rows.append(np.interp(scores, score, edges[1:-1]))
    return np.array(rows)


def ray_moment(order: int, d: ArrayLike) -> tuple[Floats, Floats]:
    """log M(order, d) and the ratio M(order, d) / M(order − 1, d), for order ≥ 1."""
    d = np.asarray(d, dtype=float)
    log_moment, ratio = np.empty(d.shape), np.empty(d.shape)
    tail = d * np.sqrt(order + 1) < _UPWARD_LIMIT
    log_moment[~tail], ratio[~tail] = _upward(order, d[~tail])
    if tail.any():
        log_moment[tail], ratio[tail] = _downward(order, d[tail])
    return log_moment, ratio


def positive_part(d: Floats) -> tuple[Floats, Floats]:
    """log M(0, d) and M(1, d) / M(0, d): the log mass of N(d, 1) above 0, and its mean there."""
    capped = np.minimum(d, 9.0)  # beyond it the mass is 1
    mills = special.erfcx(-np.sqrt(0.5) * capped)
    return np.log(0.5 * mills) - 0.5 * capped**2, np.maximum(d + np.sqrt(2 / np.pi) / mills, 1e-150)


def _upward(order: int, d: Floats) -> tuple[Floats, Floats]:
    mass = special.ndtr(d)
    ratio = d + np.exp(-0.5 * d**2 - LOG_SQRT_2PI) / mass
    log_moment = np.log(mass * ratio)
    for j in range(1, order):
        ratio = d + j / ratio
        log_moment += np.log(ratio)
    return log_moment, ratio


def _downward(order: int, d: Floats) -> tuple[Floats, Floats]:
    top = int((np.sqrt(order) - _DAMPING / d.max()) ** 2) + 8
    ratio = (2 * top + 1) / (np.sqrt(d**2 + 4 * top + 2) - d)  # ρ(top + 1), nearly
    for j in range(top, order - 1, -1):
        ratio = j / (ratio - d)
    last_ratio, log_moment = ratio, np.log(ratio)
    for j in range(order - 1, 0, -1):
        ratio = j / (ratio - d)
        log_moment += np.log(ratio)
    log_mass = -0.5 * d**2 - LOG_SQRT_2PI - np.log(ratio - d)
    return log_moment + log_mass, last_ratio
