"""The likelihood of the curves, without any group effects."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.families.smooth.curves import Curves
from stan_directional.rows import Rows, distinct_rows
from stan_directional.stats import _fourier


@dataclass(frozen=True)
class Likelihood:
    """A setting's series is its `weights` times the curves. Its rows matter only by their sums."""

    weights: Floats
    counts: Floats
    sums: Floats
    #: That of each fitted row.
    setting: Integers

    @classmethod
    def of(cls, data: Rows, curves: Curves, harmonics: int) -> "Likelihood":
        design = data.predictors["shape"].matrix
        first, setting = distinct_rows(design)
        sums = np.zeros((len(first), 2 * harmonics))
        for rows in blocks(len(setting), 2 * harmonics):
            waves = _fourier.waves(data.vectors[rows], harmonics)
            np.add.at(sums, setting[rows], waves * data.counts[rows, None])
        weights = design[first] @ curves.to_terms
        weights[np.abs(weights) < 1e-9] = 0
        return cls(weights, np.bincount(setting, data.counts).astype(float), sums, setting)

    @property
    def grid(self) -> Floats:
        return _fourier.grid(self.sums.shape[1] // 2)

    def reached_by(self, curve: int) -> "Likelihood":
        """That of the settings whose series this curve is part of."""
        own = np.flatnonzero(self.weights[:, curve])
        return Likelihood(self.weights[own], self.counts[own], self.sums[own], own)

    def masses(self, curves: Floats) -> tuple[Floats, Floats]:
        """Each node's probability (..., setting, node), and the log normalisers."""
        return _fourier.masses(self.weights @ (curves @ self.grid))

    def __call__(self, curves: Floats) -> tuple[Floats, Floats]:
        """Its logarithm, and the gradient (..., curve, wave) of that."""
        mass, log_normaliser = self.masses(curves)
        seen = self.weights.T @ self.sums
        expected = (self.weights.T * self.counts) @ mass @ self.grid.T
        return (seen * curves).sum(axis=(-2, -1)) - log_normaliser @ self.counts, seen - expected

    def information(self, curves: Floats, curve: int | None = None) -> Floats:
        """Minus the Hessian (wave, wave): for one curve, or for a shift of every setting."""
        mass, grid = self.masses(curves)[0], self.grid
        weight = self.counts * (1 if curve is None else self.weights[:, curve] ** 2)
        means = mass @ grid.T
        return (grid * (weight @ mass)) @ grid.T - (means.T * weight) @ means
