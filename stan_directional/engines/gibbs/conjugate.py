"""Batched draws from the conjugate families, and a normal prior on a matrix of coefficients."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats


def normal(precision: Floats, shift: Floats, rng: np.random.Generator) -> Floats:
    """A draw from the density proportional to exp(−xᵀ precision x / 2 + shiftᵀ x)."""
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*shift.shape, 1))
    return np.linalg.solve(precision, shift[..., None] + noise)[..., 0]


def inverse_wishart(df: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    """A draw by Bartlett's decomposition."""
    size = scale.shape[-1]
    bartlett = rng.standard_normal(scale.shape) * np.tri(size, k=-1)
    steps = np.arange(size)
    bartlett[..., steps, steps] = np.sqrt(rng.chisquare(df[..., None] - steps, scale.shape[:-1]))
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).mT)
    return root.mT @ root


def dirichlet(concentration: Floats, rng: np.random.Generator) -> Floats:
    """Draws along the last axis, none of them 0."""
    mass = np.maximum(rng.standard_gamma(concentration), 1e-300)
    return mass / mass.sum(axis=-1, keepdims=True)


def kronecker(a: Floats, b: Floats) -> Floats:
    """The Kronecker product over the last two axes."""
    product = a[..., :, None, :, None] * b[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], a.shape[-1] * b.shape[-1], -1)


@dataclass
class NormalPrior:
    """The entries of ``coefficients @ map.T`` are independent normals.

    Coefficients are (chain, component, axis, term), and `loc` and `scale` are (axis, term). With
    `centre_scale`, a mixture's components share a `loc` that is itself normal around 0.
    """

    map: Floats
    loc: Floats
    scale: Floats
    centre_scale: float = 0.0
    #: Unless 0, the entries are Student t instead, which only a Metropolis step can use.
    df: float = 0.0

    def __post_init__(self) -> None:
        by_axis = (self.map.T / self.scale[:, None, :] ** 2) @ self.map
        axes, terms = self.scale.shape
        precision = np.zeros((axes, terms, axes, terms))
        precision[np.arange(axes), :, np.arange(axes)] = by_axis
        self.precision = precision.reshape(axes * terms, -1)

    @property
    def shift(self) -> Floats:
        return (self.loc / self.scale**2) @ self.map

    def log_density(self, coefficients: Floats) -> Floats:
        """Up to a constant, for each chain and component."""
        square = ((coefficients @ self.map.T - self.loc) / self.scale) ** 2
        if self.df:
            square = (self.df + 1) * np.log1p(square / self.df)
        return -0.5 * square.sum(axis=(-2, -1))

    def gradient(self, coefficients: Floats) -> Floats:
        """That of `log_density`."""
        z = (coefficients @ self.map.T - self.loc) / self.scale
        weight = (self.df + 1) / (self.df + z**2) if self.df else 1
        return -(weight * z / self.scale) @ self.map

    def update_centre(self, coefficients: Floats, rng: np.random.Generator) -> None:
        if self.centre_scale:
            precision = coefficients.shape[1] / self.scale**2 + 1 / self.centre_scale**2
            total = (coefficients @ self.map.T).sum(axis=1, keepdims=True) / self.scale**2
            self.loc = total / precision + rng.standard_normal(total.shape) / np.sqrt(precision)
