"""Rows that were recorded exactly."""

from typing import ClassVar, NamedTuple

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.laws import Law
from stan_directional.rows import Rows, distinct_rows, means_by


class MergedRows(NamedTuple):
    """A program's rows: the `first` fitted row of each, and each fitted row's `own`."""

    first: Integers
    own: Integers
    counts: Integers  # of the fitted rows
    averaged: bool = False
    informed: bool = True  # unless the rows count for nothing

    @property
    def repeats(self) -> Floats:
        """How many observations each of the program's rows stands for."""
        return np.bincount(self.own, self.counts).astype(float)

    def recounted(self, counts: Integers) -> "MergedRows":
        """With other counts of the fitted rows, and without the rows that then have none."""
        repeats = np.bincount(self.own, counts).astype(int)
        kept = np.flatnonzero(repeats)
        return self._replace(first=self.first[kept], own=np.arange(len(kept)), counts=repeats[kept])

    def take(self, values: Floats) -> Floats:
        """Values by fitted row, as values by the program's row."""
        return means_by(values, self.own, self.counts) if self.averaged else values[self.first]


class Exact:
    """Each row is one direction, as it was. Another kind of observation overrides what differs."""

    #: The fragment that makes the log-likelihood from the family's log densities.
    template: ClassVar[str] = "observation/exact.stan.j2"

    def law(self, law: Law) -> Law:
        """That of what is recorded, given that of the direction itself."""
        return law

    def merge(self, data: Rows, averaged: bool) -> MergedRows:
        """Equal rows as one. Where averages are sufficient, so are all with equal covariates."""
        keys = [predictor.key for predictor in data.predictors.values()]
        return MergedRows(
            *distinct_rows(data.vectors * (not averaged), *keys), data.counts, averaged
        )

    def stan_data(self, rows: MergedRows, log_lik: bool, informed: bool) -> list[Declaration]:
        """Unless `informed`, the rows count for nothing."""
        repeats = rows.repeats * float(informed)
        heading = "How often each row was observed."
        data = [Declaration("repeats", stan.vector("N", 0), repeats, heading=heading)]
        if log_lik:
            data += [
                Declaration("N_observed", stan.integer("N"), len(rows.own)),
                Declaration("observed", stan.indices("N_observed", "N"), rows.own + 1, "its row"),
            ]
        return data
