"""Bingham's law for each draw and row, and the axes that describe it."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, dot, unit
from stan_directional.families.bingham.forms import Form, Symmetric
from stan_directional.responses.base import upper_side
from stan_directional.stats import _bingham as bingham
from stan_directional.stats._scatter import outer, principal_axis

#: From the least eigenvalue to the greatest.
AXES = ("pole", "intermediate", "principal")


@dataclass(frozen=True)
class BinghamLaw:
    """`shape` is (..., rows, 5). The rows axis may have length 1."""

    shape: Floats

    def logpdf(self, vectors: Floats) -> Floats:
        return bingham.logpdf(vectors, self.shape)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        return bingham.rvs(self.shape, (*self.shape.shape[:-2], rows), rng)

    def mean(self) -> Floats:
        return np.zeros((*self.shape.shape[:-1], 3))

    def scatter(self) -> Floats:
        return bingham.scatter(self.shape)


def concentration_and_axes(form: Form, predictor: Floats) -> tuple[Floats, Floats]:
    """k₁ ≤ k₂ ≤ 0 (draw, ..., 2), and the `AXES` as rows (draw, ..., 3, 3), each at one end."""
    if not isinstance(form, Symmetric):
        k, columns = bingham.principal_axes(predictor)
        return k[..., :2], columns.mT * common_side(columns.mT)
    # Any two axes across that of symmetry will do, so their posterior is uniform around it.
    along, kappa = unit(predictor), dot(predictor, predictor)
    across = unit(np.cross(along, np.random.default_rng(0).standard_normal(along.shape)))
    axes = np.stack([along, across, np.cross(along, across)], axis=-2)
    if form.sign > 0:
        k, axes = np.stack([-kappa, -kappa], axis=-1), axes[..., ::-1, :]
    else:
        k = np.stack([-kappa, np.zeros_like(kappa)], axis=-1)
    return k, axes * common_side(axes)


def common_side(vectors: Floats) -> Floats:
    """1 or −1 (draw, ..., 1), to bring each draw to the usual end of all the draws' mean axis.

    A fixed hemisphere would cut the draws of a level axis in two.
    """
    centre = principal_axis(outer(vectors).mean(axis=0))
    return np.where(dot(vectors, centre * upper_side(centre)) < 0, -1.0, 1.0)[..., None]
