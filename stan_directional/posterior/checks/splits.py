"""Ways to divide the rows by the columns of a model's formulas."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Floats, Integers
from stan_directional.rows import Rows, distinct_rows

_MOST_SUBSETS = 30  # for each factor: its commonest levels


@dataclass(frozen=True)
class Split:
    """Each row's class, and a name for each class. `term` is how a formula would write it."""

    column: str
    term: str
    codes: Integers
    labels: list[str]


@dataclass(frozen=True)
class Number:
    """A numeric covariate. One that goes round has its phases as `values`."""

    column: str
    values: Floats
    goes_round: bool

    def bins(self, count: int) -> Integers:
        """Classes of about equal size, from low values to high. Equal values stay together."""
        ordered = np.sort(self.values)
        ranks = sum(ordered.searchsorted(self.values, side) for side in ("left", "right"))
        return np.asarray(ranks) * count // (2 * len(ordered))

    def thirds(self) -> Split:
        where = "part of its cycle" if self.goes_round else "third"
        labels = [f"{self.column} in the {x} {where}" for x in ("first", "middle", "last")]
        return Split(self.column, self.column, self.bins(3), labels)


class Splits:
    """For the rows at some positions of the fitted table. A two-valued number is a factor."""

    def __init__(self, data: Rows, positions: Integers) -> None:
        self.factors: list[Split] = []
        self.numbers: list[Number] = []
        self._rows = len(positions)
        for name, kind in data.kinds.items():
            column = data.table[name].iloc[positions]
            if kind.levels is not None or column.nunique() <= 2:
                codes, levels = pd.factorize(column)
                self.factors.append(Split(name, name, codes, [f"{name} {x}" for x in levels]))
            elif kind.cycle is not None:
                self.numbers.append(Number(name, kind.phases(column), goes_round=True))
            else:
                self.numbers.append(Number(name, tables.numbers(column), goes_round=False))
        groupings = {term.grouping.label: term.grouping for term in data.group_terms}
        self.groupings = [
            Split(name, f"(1 | {name})", own.codes[positions], [f"{name} {x}" for x in own.levels])
            for name, own in groupings.items()
        ]

    @cached_property
    def cells(self) -> Split:
        """The combinations of all the factors' levels."""
        keys = [factor.codes[:, None] * 1.0 for factor in self.factors]
        first, codes = distinct_rows(np.zeros((self._rows, 1)), *keys)
        labels = [", ".join(f.labels[f.codes[row]] for f in self.factors) for row in first]
        names = [factor.column for factor in self.factors]
        return Split(" and ".join(names), " * ".join(names), codes, labels)

    def subsets(
        self, rows: Integers, fewest: int, groups_too: bool = False
    ) -> Iterator[tuple[str, Integers | slice]]:
        """All of `rows`, then each level's: words such as " for site A", and places in `rows`."""
        if len(rows) >= fewest:
            yield "", slice(None)
        for factor in [*self.factors, *self.groupings] if groups_too else self.factors:
            codes = factor.codes[rows]
            sizes = np.bincount(codes)
            for code in np.argsort(-sizes, kind="stable")[:_MOST_SUBSETS]:
                if sizes[code] >= fewest:
                    yield f" for {factor.labels[code]}", np.flatnonzero(codes == code)
