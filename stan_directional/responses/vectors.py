"""Responses with one column for each component of the vector."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stan_directional import slips, tables
from stan_directional.arrays import Floats, unit
from stan_directional.responses.base import Direction, switch, switches, upper_side
from stan_directional.stats._checks import UNIT_TOLERANCE
from stan_directional.units import Scale


class _Components(Direction):
    def __init__(self, columns: Sequence[str]) -> None:
        super().__init__(columns, at_least=2)
        self.axes = tuple(map(str, self.columns))

    def _arguments(self) -> list[str]:
        return [repr(list(self.columns))]

    def read(self, table: pd.DataFrame) -> Floats:
        values = np.column_stack([tables.numbers(table[name]) for name in self.columns])
        tables.reject(
            table[list(self.columns)],
            (values == 0).all(axis=1),
            "a zero vector, which has no direction,",
            "Remove such rows, or make them NaN if they are missing.",
        )
        return values


class UnitVector(_Components):
    """The components of a unit vector.

    Rounded vectors, whose length is within 0.02 of 1, are accepted and rescaled. With
    `normalize`, any vector but zero is. With `axial`, a vector and its negative are one axis.
    """

    def __init__(
        self, columns: Sequence[str], normalize: bool = False, *, axial: bool = False
    ) -> None:
        super().__init__(columns)
        self.normalize, self.axial = normalize, switch("axial", axial)

    def _arguments(self) -> list[str]:
        return [*super()._arguments(), *switches(normalize=self.normalize, axial=self.axial)]

    def read(self, table: pd.DataFrame) -> Floats:
        values = super().read(table)
        bad = np.abs(np.hypot.reduce(values, axis=1) - 1) > UNIT_TOLERANCE
        if bad.any() and not self.normalize:
            remedy = "Pass normalize=True to keep the directions and discard the lengths."
            if (codes := slips.are_codes(values, 1)).any():
                remedy = slips.code_remedy(values[codes])
            elif bad.mean() <= 0.5:
                remedy = "Correct each, or if only its length is off, pass normalize=True."
            tables.reject(table[list(self.columns)], bad, "a vector whose length is not 1", remedy)
        return values * upper_side(self.embed(values)) + 0.0 if self.axial else values

    def embed(self, values: Floats) -> Floats:
        return unit(values / np.abs(values).max(axis=1, keepdims=True))  # squares cannot overflow

    def coordinates(self, vectors: Floats) -> Floats:
        return vectors

    def convention(self) -> str:
        return "the columns, scaled to length 1"


class Composition(_Components):
    """Parts of a whole, in any common unit. A row becomes the square roots of its proportions."""

    def read(self, table: pd.DataFrame) -> Floats:
        values = super().read(table)
        for name, parts in zip(self.columns, values.T, strict=True):
            tables.reject(
                table[name],
                parts < 0,
                "has a negative part of a composition",
                "Replace codes for missing values by NaN, and detection limits by an estimate.",
            )
        return values

    def embed(self, values: Floats) -> Floats:
        return unit(np.sqrt(values / values.max(axis=1, keepdims=True)))

    def coordinates(self, vectors: Floats) -> Floats:
        return vectors**2

    def scales(self, values: Floats) -> list[Scale]:
        return [Scale("proportion")] * len(self.columns)

    def convention(self) -> str:
        return "the square roots of the columns' proportions"
