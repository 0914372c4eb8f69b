"""Residuals of a direction or a linear variable, on a scale that all rows share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers, dot, length, unit
from stan_directional.rows import means_by


class Part:
    """One direction, or one linear variable, in those `rows` of a sample that have it.

    `observed` is (row, axis) and `simulated` (copy, row, axis). Each row's `centre` (its fitted
    mean vector) and `width` come from other copies, so they favour neither.
    """

    def __init__(
        self,
        name: str,
        rows: Integers,
        observed: Floats,
        simulate: Callable[[], Floats],
        for_centres: Floats,
        settings: Integers,
    ) -> None:
        self.name, self.rows, self.observed, self._simulate = name, rows, observed, simulate
        setting = renumbered(settings[rows])
        self.centre = means_by(for_centres.mean(axis=0), setting)[setting]
        gaps = for_centres - self.centre
        variance = means_by(np.einsum("cri,cri->r", gaps, gaps)[:, None] / len(gaps), setting)
        if not self.is_direction:  # under a large mass at zero, all of a row's copies can be 0
            variance = np.where(variance > 0, variance, variance.mean())
        self.width = np.sqrt(variance[setting] + 1e-300)
        self.has_one_centre = not setting.any()

    @cached_property
    def simulated(self) -> Floats:
        return self._simulate()

    @property
    def size(self) -> int:
        """The number of axes: 1 for a linear variable, and 2 on the circle."""
        return self.observed.shape[1]

    @property
    def is_direction(self) -> bool:
        return self.size > 1

    @cached_property
    def pole(self) -> Floats:
        """The direction onto which `aligned` turns every row's centre."""
        axis = principal_axis(self.centre)
        return axis if (self.centre @ axis).sum() >= 0 else -axis

    @cached_property
    def aligned(self) -> Floats:
        """The observed rows, without the differences between their fitted means."""
        return self._align(self.observed)

    @cached_property
    def aligned_copies(self) -> Floats:
        return self._align(self.simulated)

    @cached_property
    def residuals(self) -> Floats:
        """If the model is right, each row's has mean 0 and mean squared length 1."""
        return self._standardise(self.aligned)

    @cached_property
    def residual_copies(self) -> Floats:
        return self._standardise(self.aligned_copies)

    @cached_property
    def deviations(self) -> Floats:
        """`residuals` without their part along the mean direction, which tells of the spread."""
        if not self.is_direction:
            return self.residuals
        return self.residuals - np.outer(self.residuals @ self.pole, self.pole)

    @property
    def aspects(self) -> list[Floats]:
        """The residuals, in sets of axes that each make a series."""
        return [self.residuals]

    def _align(self, vectors: Floats) -> Floats:
        if not self.is_direction:
            return vectors - self.centre
        if self.has_one_centre:
            return vectors
        # Two reflections make the shortest rotation from a row's centre to the pole.
        halfway = unit(unit(self.centre) + self.pole + 1e-9 * np.roll(self.pole, 1))
        vectors = vectors - 2 * halfway * dot(vectors, halfway)[..., None]
        return vectors - 2 * self.pole * (vectors @ self.pole)[..., None]

    def _standardise(self, aligned: Floats) -> Floats:
        if self.is_direction:
            aligned = aligned - np.outer(length(self.centre), self.pole)
        return aligned / self.width


class RankedPart(Part):
    """Its residuals are normal scores of each row's rank among its own copies.

    So they have one distribution, even where the rows' laws differ in shape, as do mixtures whose
    weights change from row to row.
    """

    @cached_property
    def residuals(self) -> Floats:
        return self._scores[0]

    @cached_property
    def residual_copies(self) -> Floats:
        return self._scores[1:]

    @property
    def aspects(self) -> list[Floats]:
        """A direction's deviation from the mean, and apart from that its closeness to it."""
        if not self.is_direction:
            return [self.residuals]
        return [self.deviations, self.residuals @ self.pole[:, None]]

    @cached_property
    def _scores(self) -> Floats:
        values = np.concatenate([self.aligned[None], self.aligned_copies])
        frame = np.linalg.svd(self.pole[None])[2] if self.is_direction else np.eye(1)
        if self.is_direction:
            values = np.round(values @ frame.T, 9)  # so that rounded rows tie with their copies
        ties, places = np.random.default_rng(0).random((2, *values.shape))
        ranks = np.lexsort([ties, values], axis=0).argsort(axis=0)
        return special.ndtri((ranks + places) / len(values)) @ frame / np.sqrt(self.size)


def principal_axis(vectors: Floats) -> Floats:
    """The line that the rows lie closest to, whichever way along it they point."""
    return np.linalg.eigh(vectors.T @ vectors)[1][:, -1]


def renumbered(codes: Integers) -> Integers:
    """The same classes, numbered from 0 without gaps."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def within(values: Floats, codes: Integers) -> Floats:
    """Values (row, axis) less the mean of their class."""
    codes = renumbered(codes)
    return values - means_by(values, codes)[codes]


def effective_axes(residuals: Floats) -> float:
    """How many independent axes of equal variance the residuals (row, axis) amount to."""
    cov = residuals.T @ residuals
    return float(cov.trace() ** 2 / (cov**2).sum())
