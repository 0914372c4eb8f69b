"""Where a model fixes a mean at a column, such as a target, figures show the error about it."""

import numpy as np

from stan_directional.arrays import Floats, Integers, pair_angles, pair_vectors
from stan_directional.errors import InputError
from stan_directional.responses.grid import Grid
from stan_directional.rows import Rows
from stan_directional.units import Scale


def has_one(data: Rows) -> bool:
    """Whether one law describes all the errors: no mean is fixed at a column that another lacks."""
    return not (data.means and data.means.columns) or data.means.column is not None


def require_one(data: Rows, plot: str) -> None:
    if not has_one(data):
        raise InputError(
            f"{plot} cannot show a mean that is fixed at a column beside other means. Use "
            "state_densities, state_effects or predictive_check."
        )


class Origin:
    """From what each fitted row's response is measured: the first such `column`, or else zero."""

    def __init__(self, data: Rows) -> None:
        response = data.response
        self.column = next(iter(data.mean_columns), None)
        self.radians: Floats = np.zeros(len(data.table))
        #: Those of each of the response's columns, as it is drawn.
        self.scales: list[Scale] = data.scales
        self.grids: list[Grid | None] = response.grids()
        self.suffix = ""
        if data.means and self.column is not None:
            self.radians = data.means.design(data.table)[:, data.means.entries.index(self.column)]
            self.scales, self.grids = [data.scales[0].signed()], [None]
            self.suffix = f" − {self.column}"

    def taken_from(self, vectors: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """Vectors (..., row, axis) of some fitted rows, as errors."""
        return self._turned(vectors, -self.radians[rows])

    def added_to(self, errors: Floats, rows: Integers) -> Floats:
        return self._turned(errors, self.radians[rows])

    def _turned(self, vectors: Floats, radians: Floats) -> Floats:
        if self.column is None:
            return vectors
        return pair_vectors(pair_angles(vectors) + radians[:, None])
