"""Bingham's law for each draw and row, and the axes that describe it."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, dot, unit
from stan_directional.families.bingham.forms import Form, Symmetric
from stan_directional.posterior.axes import aligned
from stan_directional.stats import _bingham as bingham
from stan_directional.variables import Variable

#: From the least eigenvalue to the greatest.
EIGENVECTORS = ("pole", "intermediate", "principal")
#: What describes one law.
POLE = Variable("pole", ("pole_column",), "The axis that the rows avoid: the pole of a girdle")
KAPPA = Variable("kappa", (), "Watson's concentration: negative for a girdle")
CONCENTRATION = Variable(
    "concentration", ("toward",), "The log density at the other axes, less that at the principal"
)
AXES = Variable("axes", ("eigenvector", "axis"), "The three axes, as unit vectors", bulky=True)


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
    """k₁ ≤ k₂ ≤ 0 (draw, ..., 2), and `EIGENVECTORS` as rows (draw, ..., 3, 3), at one end."""
    if not isinstance(form, Symmetric):
        k, columns = bingham.principal_axes(predictor)
        return k[..., :2], aligned(columns.mT)
    # Any two axes across that of symmetry will do, so their posterior is uniform around it.
    along, kappa = unit(predictor), dot(predictor, predictor)
    across = unit(np.cross(along, np.random.default_rng(0).standard_normal(along.shape)))
    axes = np.stack([along, across, np.cross(along, across)], axis=-2)
    if form.sign > 0:
        k, axes = np.stack([-kappa, -kappa], axis=-1), axes[..., ::-1, :]
    else:
        k = np.stack([-kappa, np.zeros_like(kappa)], axis=-1)
    return k, aligned(axes)
