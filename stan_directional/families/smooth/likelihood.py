"""The likelihood of the curves, without any group effects."""

from dataclasses import dataclass, replace

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.families.smooth.curves import Curves
from stan_directional.families.smooth.records import Arcs, Sums, Waves
from stan_directional.rows import Rows, distinct_rows
from stan_directional.stats import _fourier


@dataclass(frozen=True)
class Likelihood:
    """A setting's series is its `weights` times the curves. `grid` has the normaliser's waves."""

    weights: Floats
    counts: Floats
    records: Sums | Arcs
    grid: Floats
    #: That of each fitted row.
    setting: Integers

    @classmethod
    def of(cls, data: Rows, curves: Curves, waves: Waves) -> "Likelihood":
        design, (grid,) = data.predictors["shape"].matrix, data.response.grids()
        first, setting = distinct_rows(design)
        records: Sums | Arcs = Sums.of(data, setting, waves)
        if grid is not None:
            records = Arcs.of(data, setting, waves, grid.width)
        weights = design[first] @ curves.to_terms
        weights[np.abs(weights) < 1e-9] = 0
        counts = np.bincount(setting, data.counts).astype(float)
        return cls(weights, counts, records, _fourier.grid(waves.harmonics), setting)

    def reached_by(self, curve: int) -> "Likelihood":
        """That of the settings whose series this curve is part of."""
        own = np.flatnonzero(self.weights[:, curve])
        records = self.records.at(own)
        return replace(self, weights=self.weights[own], counts=self.counts[own], records=records)

    def masses(self, curves: Floats) -> tuple[Floats, Floats]:
        """Each node's probability (..., setting, node), and the log normalisers."""
        return _fourier.masses(self.weights @ (curves @ self.grid))

    def __call__(self, curves: Floats) -> tuple[Floats, Floats]:
        """Its logarithm up to a constant, and the gradient (..., curve, wave) of that."""
        mass, log_normaliser = self.masses(curves)
        kernel, sums = self.records.kernel(self.weights @ curves)
        expected = (self.weights.T * self.counts) @ mass @ self.grid.T
        return kernel - log_normaliser @ self.counts, self.weights.T @ sums - expected

    def information(self, curves: Floats, curve: int | None = None) -> Floats:
        """Fisher's (wave, wave): about one curve, or about a change in every setting's series."""
        weight = self.counts * (1 if curve is None else self.weights[:, curve] ** 2)
        (mass, log_normaliser), grid = self.masses(curves), self.grid
        means = mass @ grid.T
        whole = (grid * (weight @ mass)) @ grid.T - (means.T * weight) @ means
        return whole - self.records.lost_information(self.weights @ curves, log_normaliser, weight)
