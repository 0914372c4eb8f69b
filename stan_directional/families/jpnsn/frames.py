"""The coordinates that both engines work in, from a quick fit of each column alone.

Linear variables come first, as residuals with variance about 1. Each angle's pair is turned so that
its first axis lies across the mean direction and its second along it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError
from stan_directional.families.common import isotropic
from stan_directional.responses.joint import Joint
from stan_directional.stats._skew_normal import HALF_MEAN, HALF_SD


@dataclass(frozen=True)
class Layout:
    """The fitted rows' vectors, their rotated design (row, term), and each column's block.

    Quick fits use `aligned`, which is the vectors without any group effects.
    """

    response: Joint
    vectors: Floats
    aligned: Floats
    basis: Floats
    block: Integers

    @cached_property
    def seen(self) -> Booleans:
        return self.response.seen_cells(self.vectors)

    @property
    def angles(self) -> int:
        return len(self.response.angles)

    @property
    def linears(self) -> int:
        return len(self.response.linears)

    @cached_property
    def order(self) -> Integers:
        """The user's column at each of the engines' positions."""
        return np.roll(np.arange(len(self.block)), self.linears)

    @cached_property
    def block_of_axis(self) -> Integers:
        """For the engines' axes."""
        return self.block[np.roll(self.response.column_of_axis, self.linears)]

    @cached_property
    def cells(self) -> tuple[Integers, Integers]:
        """The user's column and the row of each missing cell, a column at a time."""
        column, row = np.nonzero(~self.seen.T)
        return column, row

    @cached_property
    def residuals(self) -> Floats:
        """Of the linear variables, from least squares on all rows. NaN where missing."""
        linear = self.aligned[:, 2 * self.angles :]
        residuals = linear - self.basis @ least_squares(self.basis, linear)
        for part, residual, values in zip(
            self.response.linears, residuals.T, linear.T, strict=True
        ):
            if np.nanstd(residual) <= 1e-9 * np.nanstd(values):
                raise InputError(
                    f"The formula of mu fits column {part.column!r} exactly, so it has no "
                    "distribution to fit. Use fewer terms, or leave the column out."
                )
        return residuals

    @cached_property
    def spreads(self) -> Floats:
        return np.sqrt(np.nanmean(self.residuals**2, axis=0))


@dataclass(frozen=True)
class Frame:
    """The user's point is ``matrix @ z + shift @ basis``. The other fields are a rough fit of z.

    `mu` and `shift` are (axis, term). `sd` and `t` are each linear variable's total standard
    deviation and skewness, with λ = sd tanh(t) / √(1 − 2/π).
    """

    matrix: Floats
    shift: Floats
    mu: Floats
    sd: Floats
    t: Floats
    rows: int
    #: The cluster's rows in which the formula fits an angle exactly.
    exact: Booleans

    @classmethod
    def of(cls, layout: Layout, rows: Booleans) -> "Frame":
        (size, terms), q = (len(layout.block_of_axis), layout.basis.shape[1]), layout.linears
        vectors, basis, pairs = layout.aligned[rows], layout.basis[rows], 2 * layout.angles
        matrix, shift, mu = np.zeros((size, size)), np.zeros((size, terms)), np.zeros((size, terms))
        exact = np.zeros(len(vectors), dtype=bool)
        for angle, seen in enumerate(layout.seen[rows].T[: layout.angles]):
            users, own = slice(2 * angle, 2 * angle + 2), slice(q + 2 * angle, q + 2 * angle + 2)
            fitted: Floats = np.zeros((terms, 2))
            if seen.any():
                once = np.ones(seen.sum(), dtype=np.intp)
                fitted, exactly = isotropic.fit(vectors[seen, users], basis[seen], once)
                exact[seen] |= exactly
            mean = np.arctan2(*(basis.mean(axis=0) @ fitted)[::-1])
            matrix[users, own] = [[np.sin(mean), np.cos(mean)], [-np.cos(mean), np.sin(mean)]]
            mu[own] = (fitted @ matrix[users, own]).T

        matrix[pairs:, :q] = np.diag(layout.spreads)
        pooled = least_squares(layout.basis, layout.aligned[:, pairs:])
        own_fit = least_squares(basis, layout.residuals[rows])
        shift[pairs:] = (pooled + own_fit).T
        e = np.nan_to_num((layout.residuals[rows] - basis @ own_fit) / layout.spreads)
        counts = np.maximum(layout.seen[rows, layout.angles :].sum(axis=0), 1)
        sd = np.sqrt(np.maximum((e**2).sum(axis=0) / counts, 1e-4))
        skewness = ((e / sd) ** 3).sum(axis=0) / counts  # nearly tanh³ t
        return cls(
            matrix, shift, mu, sd, np.arctanh(np.cbrt(skewness.clip(-0.7, 0.7))), len(e), exact
        )

    def values(self, layout: Layout) -> Floats:
        """The rows (row, axis) in this frame, NaN where missing."""
        shifted = np.nan_to_num(layout.vectors - layout.basis @ self.shift.T)
        missing = np.roll(np.isnan(layout.vectors), layout.linears, axis=1)
        return np.where(missing, np.nan, shifted @ np.linalg.inv(self.matrix).T)

    def jittered(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """`mu`, `sd` and `t`, each a few posterior standard deviations away."""

        def noise(like: Floats) -> Floats:
            return min(0.3, 2 / np.sqrt(self.rows)) * rng.standard_normal(like.shape)

        mu = self.mu * np.exp(noise(self.mu[:, :1])) + noise(self.mu)
        return mu, self.sd * np.exp(noise(self.sd)), self.t + 3 * noise(self.t)

    def start(self, ones: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Random starting coefficients, Σ and λ (axis, 1)."""
        mu, sd, t = self.jittered(rng)
        lam, scales = np.zeros((len(mu), 1)), np.ones(len(mu))
        lam[: len(t), 0], scales[: len(t)] = sd * np.tanh(t) / HALF_SD, sd / np.cosh(t)
        return mu - HALF_MEAN * lam * ones, np.diag(scales**2), lam


def least_squares(basis: Floats, columns: Floats) -> Floats:
    """Coefficients (term, column), each column's from the rows that have it."""
    coefficients = np.zeros((basis.shape[1], columns.shape[1]))
    for j, (values, seen) in enumerate(zip(columns.T, ~np.isnan(columns.T), strict=True)):
        coefficients[:, j] = np.linalg.lstsq(basis[seen], values[seen])[0]
    return coefficients
