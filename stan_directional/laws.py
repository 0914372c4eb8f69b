"""What the distribution of a model's rows can do, under many draws at once."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.stats._scatter import by_quadrature

#: Arrays by variable name, each with one leading axis for the draws.
Parameters = Mapping[str, Floats]


class Law(Protocol):
    """A distribution for each draw and row. If all rows share one, that axis has length 1."""

    def logpdf(self, vectors: Floats) -> Floats:
        """Log densities (draws, rows) of unit vectors (rows, k)."""

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        """Random unit vectors (draws, rows, k)."""

    def mean(self) -> Floats:
        """Mean vectors (draws, rows, k)."""


def scatter(law: Law) -> Floats:
    """E[uuᵀ] (draws, rows, k, k), from which axes get their principal axis and their spread.

    A law gives it by a method `scatter`. Without one, a grid over the circle or sphere stands in.
    """
    if own := getattr(law, "scatter", None):
        return own()
    return by_quadrature(law.logpdf, law.mean().shape[-1])


class SphereLaw(Law, Protocol):
    """The law of a family that can take compositions."""

    def mean_square(self) -> Floats:
        """Means of the squared components (draws, rows, k): the mean composition."""

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        """The probability (draws, rows) of a negative component.

        It may be estimated from so many random `points`, with errors independent between draws.
        """


class JointLaw(Law, Protocol):
    """The law of angles and linear variables. Its vectors may have NaN for missing cells."""

    def variance(self) -> Floats:
        """Of the linear variables (draws, rows, q)."""

    def complete(self, vectors: Floats, rng: np.random.Generator) -> Floats:
        """The rows (draws, rows, k), with missing cells drawn given the others."""
