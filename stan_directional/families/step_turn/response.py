"""One turn and one step, as a response."""

import numpy as np
import pandas as pd

from stan_directional import slips, tables, weighted
from stan_directional.arrays import Floats, Integers, pair_angles, pair_vectors
from stan_directional.errors import InputError
from stan_directional.responses.joint import Joint

#: The weight of turns in clustering, beside log steps: if they are diffuse, and at most.
_DIFFUSE, _PEAKED = 0.5, 1.5


class StepAndTurn(Joint):
    """Unless it `takes_zeros`, the model has no mass for a step of 0."""

    def __init__(self, parts: object, takes_zeros: bool) -> None:
        super().__init__(parts, "StepTurn")
        if (len(self.angles), len(self.linears)) != (1, 1):
            raise InputError(
                f"StepTurn takes one sd.Angle and one sd.Linear, not {self!r}. Use sd.JPNSN for "
                "more."
            )
        self.takes_zeros, self.log = takes_zeros, self.linears[0].log

    def read(self, table: pd.DataFrame) -> Floats:
        column = table[self.linears[0].column]
        steps = tables.numbers(column)
        if (negative := steps[steps < 0]).size:
            remedy = "Correct each, and make codes for missing values NaN."
            if len(set(negative)) == 1:
                remedy = f"{slips.code_remedy(negative)} Else correct it."
            tables.reject(column, steps < 0, "has a negative step", remedy)
        if self.log:
            remedy = "Drop log=True, and StepTurn gives zeros a probability of their own."
            tables.reject(column, steps == 0, "has a step of 0, which has no logarithm,", remedy)
        elif not self.takes_zeros:
            remedy = 'The fitted rows had none. Give the model zero_mass="1", and fit it again.'
            tables.reject(column, steps == 0, "has a step of 0, which the model rules out,", remedy)
        return super().read(table)

    def check_sample(self, values: Floats) -> None:
        super().check_sample(values)
        if len(np.unique(values[values[:, 1] > 0, 1])) < 2:
            raise InputError(
                f"Column {self.columns[1]!r} has only one value other than 0, so its steps have no "
                "distribution to fit. Model the turns alone, as with sd.VonMises."
            )

    def log_steps(self, vectors: Floats) -> Floats:
        """NaN where a step is missing or 0."""
        steps = vectors[:, 2]
        return steps if self.log else np.log(np.where(steps > 0, steps, np.nan))

    def for_clustering(self, vectors: Floats, counts: Integers) -> Floats:
        """States of movement differ most in their steps, so turns count only if they have peaks.

        A step of 0 counts as a short one.
        """
        logs = self.log_steps(vectors)
        moved = ~np.isnan(logs)
        short = weighted.quantile(logs[moved], counts[moved], 0.05)
        logs = np.where(moved | np.isnan(vectors[:, 2]), logs, short)
        points = super().for_clustering(np.column_stack([vectors[:, :2], logs]), counts)
        doubled = weighted.nanmean(pair_vectors(2 * pair_angles(vectors[:, :2])), counts)
        weight = min(_DIFFUSE + 4 * doubled @ doubled, _PEAKED)
        return points * [weight, weight, np.sqrt(2)]
