"""A table's distinct rows and their shares, in an order that only their values decide."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats, Integers
from stan_directional.formulas.covariates import Covariate


class Sample(NamedTuple):
    """Some rows of a population, with weights that sum to 1."""

    rows: Integers
    weights: Floats


class Population(NamedTuple):
    """Rows that are alike in every column are neighbours, so a stretch of them is a stratum."""

    table: pd.DataFrame
    shares: Floats

    @classmethod
    def of(
        cls, table: pd.DataFrame, counts: Integers, kinds: Mapping[str, Covariate]
    ) -> "Population":
        if table.columns.empty:
            return cls(pd.DataFrame(index=[0]), np.ones(1))
        ranks = column_ranks(table, kinds)
        order = neighbourly_order(ranks)
        starts = np.flatnonzero(np.diff(ranks[order], axis=0, prepend=-1).any(axis=1))
        shares = np.add.reduceat(counts[order], starts) / counts.sum()
        return cls(table.iloc[order[starts]].reset_index(drop=True), shares)

    @property
    def size(self) -> int:
        return len(self.shares)

    def whole(self) -> Sample:
        return Sample(np.arange(self.size), self.shares)

    def picks(self, count: int, rng: np.random.Generator) -> Integers:
        """A random row from each of so many equal strata. Evenly spaced ones would alias."""
        places = (np.arange(count) + rng.random(count)) / count
        return np.searchsorted(self.shares.cumsum()[:-1], places, side="right")

    def sample(self, count: int, rng: np.random.Generator) -> Sample:
        rows, times = np.unique(self.picks(count, rng), return_counts=True)
        return Sample(rows, times / count)


def column_ranks(table: pd.DataFrame, kinds: Mapping[str, Covariate]) -> Integers:
    """Each cell's place (row, column) among its column's values, with the columns by name."""
    return np.column_stack([kinds[name].ranks(table[name]) for name in sorted(table.columns)])


def neighbourly_order(ranks: Integers) -> Integers:
    """Morton's order: by the half of each column that a row is in, then the quarter, and so on."""
    counts = ranks.max(axis=0) + 1
    bits = int(counts.max()).bit_length()
    stretched = (ranks.astype(np.int64) << bits) // counts
    digits = [(stretched[:, ::-1].T >> bit & 1).astype(bool) for bit in range(bits)]
    return np.lexsort(np.concatenate(digits))
