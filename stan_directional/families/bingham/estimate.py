"""Maximum likelihood by Newton's method, which needs only sums over each setting's rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, dot
from stan_directional.families.bingham.forms import Form, General, Symmetric
from stan_directional.stats import _bingham as bingham
from stan_directional.terms.basis import Basis

#: A concentration that only rows within 0.03 degrees of a great circle reach.
COLLAPSED = 2e6
_STEPS, _HALVINGS = 200, 30
_NEAR, _DONE = 1e-2, 1e-10  # twice the gain that a step promises


class Slopes(NamedTuple):
    """Of each setting's log-likelihood by its predictor: gradient, expected and true curvature."""

    score: Floats
    information: Floats
    curvature: Floats


@dataclass(frozen=True)
class Sums:
    """Each setting's rotated `design`, `count` of observations, and `total` of their products."""

    design: Floats
    count: Floats
    total: Floats

    @classmethod
    def of(cls, basis: Basis, products: Floats, weights: weighted.Counts) -> "Sums":
        totals = [np.bincount(basis.setting, weights * column) for column in products.T]
        count = np.bincount(basis.setting, weights).astype(float)
        return cls(basis.settings, count, np.column_stack(totals))

    @property
    def mean(self) -> Floats:
        """Of all the products."""
        return self.total.sum(axis=0) / self.count.sum()

    def padded(self, rows: Floats) -> "Sums":
        """With so many more `rows` at each setting, like all the rest but never on one circle."""
        like = (1 - 5 / COLLAPSED) * self.mean
        return replace(self, count=self.count + rows, total=self.total + np.outer(rows, like))

    def log_likelihood(self, form: Form, predictors: Floats) -> float:
        shape = form.shape(predictors)
        return float(dot(shape, self.total).sum() - self.count @ bingham.log_normaliser(shape))

    def slopes(self, form: Form, predictors: Floats) -> Slopes:
        mean, cov = bingham.moments(form.shape(predictors))
        excess, jacobian = self.total - self.count[:, None] * mean, form.jacobian(predictors)
        information = self.count[:, None, None] * (jacobian.mT @ cov @ jacobian)
        score = (excess[:, None] @ jacobian)[:, 0]
        return Slopes(score, information, information - form.bend(excess))


class Estimate(NamedTuple):
    """Rotated coefficients (term, size), and the precision of their entries end to end."""

    coefficients: Floats
    precision: Floats
    log_likelihood: float
    #: The settings at which the search ran off, so that there is no maximum.
    collapsed: Booleans


def maximise(form: Form, sums: Sums, start: Floats | None = None) -> Estimate:
    """The general law's likelihood is log-concave, so any start leads to its maximum."""
    design, coefficients = sums.design, _start(form, sums) if start is None else start

    def height(trial: Floats) -> float:
        return sums.log_likelihood(form, design @ trial)

    for _ in range(_STEPS):
        slopes = sums.slopes(form, design @ coefficients)
        precision, gradient = by_coefficient(design, slopes.information), design.T @ slopes.score
        if (collapsed := form.strength(design @ coefficients) > COLLAPSED).any():
            break
        curvature = by_coefficient(design, slopes.curvature)
        step = _solve(curvature, precision, gradient.ravel()).reshape(gradient.shape)
        promise = np.sum(step * gradient)
        share = 1.0 if promise < _NEAR else share_uphill(height, coefficients, step)
        coefficients = coefficients + share * step
        if promise < _DONE or not share:
            break
    return Estimate(coefficients, precision, height(coefficients), collapsed)


def share_uphill(height: Callable[[Floats], float], point: Floats, step: Floats) -> float:
    """The longest of ever halved steps that gains, as a share of the whole; or 0."""
    level = height(point)
    shares = (0.5**halvings for halvings in range(_HALVINGS))
    return next((share for share in shares if height(point + share * step) > level), 0.0)


def by_coefficient(design: Floats, matrices: Floats) -> Floats:
    """The sum over settings of a matrix in the predictor, as a matrix in the coefficients."""
    terms, size = design.shape[1], matrices.shape[-1]
    total = np.empty((terms, size, terms, size))
    for i, j in np.ndindex(size, size):
        total[:, i, :, j] = (design.T * matrices[:, i, j]) @ design
    return total.reshape(terms * size, -1)


def _solve(curvature: Floats, information: Floats, gradient: Floats) -> Floats:
    """Far from its maximum, a symmetric law's likelihood can curve upward."""
    try:
        return linalg.cho_solve(linalg.cho_factor(curvature), gradient)
    except linalg.LinAlgError:
        return np.linalg.lstsq(information, gradient, rcond=1e-15)[0]


def _start(form: Form, sums: Sums) -> Floats:
    """Every setting has all the rows' law; or if symmetric, that nearest its own general law."""
    design, weights = sums.design, sums.count + 1e-9
    if isinstance(form, Symmetric):
        vectors = form.nearest(design @ maximise(General(), sums).coefficients)
        vectors = vectors * np.sqrt(np.minimum(1, COLLAPSED / 2 / form.strength(vectors)))[:, None]
        common = np.linalg.eigh(weighted.products(vectors, vectors, weights))[1][:, -1]
        sides = np.where(vectors @ common < 0, -1, 1)
        return weighted.least_squares(design, sides[:, None] * vectors, weights)
    scatter = bingham.matrix_of(sums.mean) + np.eye(3) * (1 / 3 + 1 / COLLAPSED)
    pooled = bingham.shape_of(np.linalg.inv(scatter)) / -2  # as if the rows were normal
    return np.outer(weighted.least_squares(design, np.ones(len(design)), weights), pooled)
