"""What the formula's predictor is: any shape, or the vector of a symmetric one.

The priors match bingham_prior.stanfunctions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.transform import Rotation

from stan_directional.arrays import Floats, dot, unit
from stan_directional.stats import _bingham as bingham

#: The default prior is flat in the shape below this concentration, and flat in logarithms above.
_KNEE = 4.0
_FADED = 7  # times the prior's scale, beyond which it has no mass
_PROPOSALS = 20_000


class Form(ABC):
    """A predictor (..., size), and the law that it stands for."""

    name: str
    #: How many numbers one law has, and the name of their dimension in a fit.
    size: ClassVar[int]
    dim: ClassVar[str]
    meaning: str
    #: The variable that the law leaves undetermined, if any.
    lacks: str | None = None

    @abstractmethod
    def labels(self, axes: Sequence[str]) -> Sequence[str]:
        """Of the predictor's entries, given those of the response's axes."""

    @abstractmethod
    def shape(self, predictor: Floats) -> Floats:
        """The natural parameter (..., 5)."""

    @abstractmethod
    def jacobian(self, predictor: Floats) -> Floats:
        """The derivatives (..., 5, size) of `shape`."""

    @abstractmethod
    def bend(self, weights: Floats) -> Floats:
        """The second derivatives (..., size, size) of the shape's inner product with `weights`."""

    @abstractmethod
    def log_prior(self, predictor: Floats, scale: float) -> Floats:
        """`sd.priors.AxialConcentration`, up to a constant."""

    @abstractmethod
    def draw_prior(self, scale: float, count: int, rng: np.random.Generator) -> Floats:
        """Exact draws (count, size) from that."""

    def strength(self, predictor: Floats) -> Floats:
        """√(k₁² − k₁k₂ + k₂²), which is |κ| for a symmetric law."""
        shape = self.shape(predictor)
        return np.sqrt(1.5 * dot(shape, shape))


@dataclass(frozen=True)
class General(Form):
    """The predictor is the shape itself."""

    name = "general"
    size, dim = 5, "product"
    meaning = "The coordinates of the traceless matrix A in exp(x'Ax)"

    def labels(self, axes: Sequence[str]) -> Sequence[str]:
        return bingham.LABELS

    def shape(self, predictor: Floats) -> Floats:
        return predictor

    def jacobian(self, predictor: Floats) -> Floats:
        return np.eye(5)

    def bend(self, weights: Floats) -> Floats:
        return np.zeros((5, 5))

    def log_prior(self, predictor: Floats, scale: float) -> Floats:
        square = 1.5 * dot(predictor, predictor)
        product = 3 * bingham.top_eigenvalue(predictor) ** 2 - square / 3  # k₁ k₂
        near = _KNEE**2 + square
        return -0.5 * np.log(near) - np.log(_KNEE**2 * near + product**2) - square / scale**2

    def draw_prior(self, scale: float, count: int, rng: np.random.Generator) -> Floats:
        def log_density(depths: Floats) -> Floats:
            first, second = depths.T
            volume = first * second * np.abs(first - second)  # of the shapes with these eigenvalues
            return self.log_prior(-depths @ bingham.products(np.eye(3)[:2]), scale) + np.log(volume)

        depths = _by_rejection(log_density, 2, scale, count, rng)
        axes = Rotation.from_quat(rng.standard_normal((count, 4))).as_matrix()
        return -(depths[..., None] * bingham.products(axes[:, :2])).sum(axis=1)


@dataclass(frozen=True)
class Symmetric(Form):
    """The predictor is a vector w, and the density is proportional to exp(`sign` (w·x)²)."""

    sign: int
    size, dim = 3, "axis"
    meaning = "A vector along the axis of symmetry, whose squared length is |kappa|"

    @property
    def name(self) -> str:  # type: ignore[override]
        return "cluster" if self.sign > 0 else "girdle"

    @property
    def lacks(self) -> str:  # type: ignore[override]
        return "pole" if self.sign > 0 else "mean_direction"

    def labels(self, axes: Sequence[str]) -> Sequence[str]:
        return axes

    def shape(self, predictor: Floats) -> Floats:
        return self.sign * bingham.products(predictor)

    def jacobian(self, predictor: Floats) -> Floats:
        return 2 * self.sign * np.einsum("pij,...j->...pi", bingham.BASIS, predictor)

    def bend(self, weights: Floats) -> Floats:
        return 2 * self.sign * bingham.matrix_of(weights)

    def log_prior(self, predictor: Floats, scale: float) -> Floats:
        kappa = dot(predictor, predictor)
        return -1.5 * np.log1p(kappa) - (kappa / scale) ** 2

    def draw_prior(self, scale: float, count: int, rng: np.random.Generator) -> Floats:
        def log_density(kappa: Floats) -> Floats:
            return self.log_prior(np.sqrt(kappa), scale) + 0.5 * np.log(kappa[:, 0])

        kappa = _by_rejection(log_density, 1, scale, count, rng)
        return np.sqrt(kappa) * unit(rng.standard_normal((count, 3)))

    def nearest(self, shape: Floats) -> Floats:
        """Either end of the vector whose law is like that of any shape, and no tighter."""
        k, axes = bingham.principal_axes(shape)
        kappa = -k[..., 1] if self.sign > 0 else k[..., 1] - k[..., 0]
        return np.sqrt(np.maximum(kappa, 0.5))[..., None] * axes[..., 2 if self.sign > 0 else 0]


def _by_rejection(
    log_density: Callable[[Floats], Floats],
    size: int,
    scale: float,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Concentrations (count, size). Their density in log(knee + k) is bounded and has no spike."""
    top, ceiling, kept = np.log1p(_FADED * scale / _KNEE), None, np.empty((0, size))
    while len(kept) < count:
        logs = rng.uniform(0, top, (_PROPOSALS, size))
        proposed = _KNEE * np.expm1(logs)
        heights = log_density(proposed) + logs.sum(axis=1)
        ceiling = heights.max() + 0.5 if ceiling is None else ceiling
        taken = ceiling - heights < rng.standard_exponential(_PROPOSALS)
        kept = np.concatenate([kept, proposed[taken]])
    return kept[:count]
