"""A real variable, for models that join it with angles."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stan_directional import tables
from stan_directional.arrays import Floats
from stan_directional.responses.base import Response


class Linear(Response):
    """A real variable beside angles. With `log`, its logarithm is what is modelled."""

    def __init__(self, column: str, log: bool = False) -> None:
        super().__init__([column])
        self.column, self.log = column, log

    def to_vectors(self, data: Any) -> Floats:
        """The modelled value of each row of a table, shape (rows, 1); NaN where missing."""
        values = self._read(tables.select(tables.as_table(data), self.columns))
        return np.log(values) if self.log else values

    def from_vectors(self, vectors: ArrayLike) -> dict[str, Floats]:
        """The column that modelled values, shape (..., 1), stand for."""
        values = np.asarray(vectors, dtype=float)[..., 0]
        return {self.column: np.exp(values) if self.log else values}

    def _arguments(self) -> list[str]:
        return [repr(self.column), *["log=True"] * self.log]

    def _read(self, table: pd.DataFrame) -> Floats:
        values = tables.numbers(table[self.column])
        if self.log:
            not_positive = values <= 0
            tables.reject(
                table[self.column],
                not_positive,
                f"has {not_positive.sum()} zero or negative values, which have no logarithm,",
                "Add a small constant (half the resolution), make them NaN, or drop log=True.",
            )
        return values[:, None]
