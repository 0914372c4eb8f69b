"""Tables of covariates in which one of them varies and the others are held or averaged over."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.formulas import ANY_GROUP
from stan_directional.posterior.effects.nesting import (
    Cases,
    Unit,
    own_columns,
    side_by_side,
    with_own_rows,
)
from stan_directional.rows import Designs, Rows
from stan_directional.rows.population import Population
from stan_directional.units import Scale, Units

_POINTS = 25
#: A number with no more values than this, each in two rows on average, is shown at those values.
_FEW = 10


class Grid(NamedTuple):
    """Every case with every row of a population. Groups count only in the `named` group terms."""

    data: Rows
    cases: Cases
    population: Population
    named: list[str]

    def table(self, rows: Integers) -> pd.DataFrame:
        """Each case in turn, with the given rows of the population."""
        case, row = np.divmod(np.arange(len(self.cases.cell) * len(rows)), len(rows))
        return self.pairs(case, rows[row])

    def pairs(self, cases: Integers, rows: Integers) -> pd.DataFrame:
        """Each of some cases, with one row of the population."""
        return side_by_side(self.cases.table.iloc[cases], self.population.table.iloc[rows])

    def designs(self, table: pd.DataFrame) -> Designs:
        designs = self.data.designs(table)
        for term in self.data.group_terms:
            if term.name not in self.named:
                designs[term.name][:, 0] = ANY_GROUP
        return designs

    def by_cell(self, values: Floats, weights: Floats) -> Floats:
        """Weighted sums (draw, cell, ·) of values (draw, row of `table`, ·)."""
        by_case = weights @ values.reshape(len(values), -1, len(weights), values.shape[-1])
        starts = np.flatnonzero(np.diff(self.cases.cell, prepend=-1))
        return np.add.reduceat(by_case * self.cases.shares[:, None], starts, axis=1)


class Averaging:
    """Columns in `at` are fixed, and a group or level that it names keeps its own columns. Other
    numbers are at their means, and the rest are averaged over as the rows have them.
    """

    #: The column that varies, if one does.
    name: str = ""

    def __init__(self, data: Rows, at: Mapping[str, Any]) -> None:
        if not isinstance(at, Mapping) or any(np.ndim(value) for value in at.values()):
            raise InputError(f"at must be a dict with one value for each column, not {at!r}.")
        for name in at:
            _require_column(data, name)
        self._data, self._at = data, dict(at)
        self._groups = {n: kind for t in data.group_terms for n, kind in t.grouping.kinds.items()}
        self._kinds = self._groups | data.kinds
        self._factors = [
            name
            for name in data.covariates
            if self._kinds[name].levels is not None or data.table[name].nunique() == 2
        ]

    def as_one(self) -> Grid:
        """One cell."""
        grid = self._grid(pd.DataFrame(index=[0]), list(self._at), False)
        self._warn_of_unused(grid)
        return grid

    def _warn_of_unused(self, grid: Grid) -> None:
        for name in self._at:
            if unused := self._unused(grid, name):
                warn(f"at[{name!r}] names no group, so it changes nothing. {unused}", InputWarning)

    def _grid(self, cells: pd.DataFrame, chosen: list[str], numbers_vary: bool) -> Grid:
        """The `chosen` columns may name groups and levels."""
        data, kinds = self._data, self._kinds
        free = [name for name in data.columns if name != self.name and name not in self._at]
        owned = own_columns(data, self._units(chosen), self._factors, free)
        cases = Cases(cells.assign(**self._at), np.arange(len(cells)), np.ones(len(cells)))
        for unit, names in owned.items():
            fitted = data.table[[*unit.columns, *names]]
            cases = with_own_rows(cases, unit, fitted, data.counts, kinds)

        averaged = []
        for name in data.covariates:
            if name in cases.table:
                continue
            if numbers_vary or name in self._factors or kinds[name].cycle is not None:
                averaged.append(name)
            else:
                cases.table[name] = kinds[name].typical(data.table[name], data.counts)

        # A number that is moved or held at its mean names no group, nor do crossed columns.
        fixed = set(chosen).union(*owned.values())
        named = [
            term.name
            for term in data.group_terms
            if fixed.issuperset(term.grouping.columns)
            or (set(averaged) - {self.name}).issuperset(term.grouping.columns)
        ]
        return Grid(data, cases, Population.of(data.table[averaged], data.counts, kinds), named)

    def _units(self, chosen: list[str]) -> list[Unit]:
        units = {Unit((name,), False) for name in chosen if name in self._factors}
        for term in self._data.group_terms:
            columns = sorted(set(term.grouping.columns) & set(chosen))
            count = len(self._data.table[columns].drop_duplicates()) if columns else 0
            if count == len(term.grouping.levels):
                units.add(Unit(tuple(columns), True))
        return sorted(units)

    def _parents(self, name: str) -> list[str]:
        """The other columns that are written with a grouping column, as a is with b in a/b."""
        if name in self._data.covariates:
            return []
        groupings = [t.grouping for t in self._data.group_terms if name in t.grouping.columns]
        columns = min((sorted(g.columns) for g in groupings), key=lambda own: (len(own), own))
        return [other for other in columns if other != name]

    def _unused(self, grid: Grid, name: str) -> str | None:
        """Why a grouping column's value chooses no group, if it does not."""
        named = [t.grouping.columns for t in self._data.group_terms if t.name in grid.named]
        if name in self._data.covariates or any(name in columns for columns in named):
            return None
        parents = self._parents(name)
        parent = next((other for other in parents if other not in self._at), parents[0])
        return (
            f"The groups of {name!r} lie within those of {parent!r}. Choose one with "
            f"at={{{parent!r}: ...}}."
        )


class Variation(Averaging):
    """Along `term`. A group or level that it names keeps its own columns too."""

    def __init__(self, data: Rows, term: object, at: Mapping[str, Any]) -> None:
        if not data.columns:
            raise InputError("The model has no covariates, so it has no effects. Use sd.summary.")
        bare = str(term).removeprefix("C(").removesuffix(")")
        self.name = str(term) if term in data.columns else bare
        _require_column(data, self.name)
        super().__init__(data, at)
        if self.name in at:
            raise InputError(f"{self.name!r} is the term, so it cannot be in at. Use values=.")
        self._column, self._kind = data.table[self.name], self._kinds[self.name]

    @property
    def is_number(self) -> bool:
        return self._kind.kind == "number"

    @property
    def is_factor(self) -> bool:
        """Whether the term is a covariate with levels. A number with two values is one."""
        return self.name in self._factors

    @property
    def is_coded(self) -> bool:
        """Whether the term has so few values that they stand for themselves."""
        return self._column.nunique() <= min(_FEW, self._data.total / 2)

    @cached_property
    def unit(self) -> float:
        """The size of a number's variation: the gap between two values, or the sd of more."""
        numbers, row = np.unique(tables.numbers(self._column), return_inverse=True)
        counts = np.bincount(row, self._data.counts)
        return float(np.ptp(numbers) if self.is_factor else weighted.std(numbers, counts))

    def values(self, given: Any) -> list[Any]:
        """Those given; or the levels, groups or few values; or points over the fitted range."""
        if given is not None:
            chosen = [given] if np.ndim(given) == 0 else list(given)
            if not chosen or tables.is_missing(pd.Series(chosen)).any():
                raise InputError(f"values must list values of {self.name!r}, with none missing.")
            return chosen
        if self._kind.levels is not None:
            return self._within_parents(self._kind.levels.tolist())
        distinct = self._column.drop_duplicates()
        if not self.is_number:
            ordered = distinct.iloc[np.argsort(self._kind.ranks(distinct))].tolist()
            count = min(_POINTS, len(ordered))
            return [ordered[(2 * i + 1) * len(ordered) // (2 * count)] for i in range(count)]
        if self.is_factor or self.is_coded or self.name in self._groups:
            return sorted(distinct.tolist())
        numbers = tables.numbers(distinct)
        return np.linspace(numbers.min(), numbers.max(), _POINTS).tolist()

    def axis(self, values: pd.Index) -> tuple[Floats, Scale] | None:
        """Where the values lie along a line, and its scale. A factor's levels have none."""
        if self.is_factor and len(values) <= 2:
            return None
        if not self._kind.clock:
            return (values.to_numpy(dtype=float), Scale()) if self.is_number else None
        units = Units.of(self._kind.clock, clocks=True)
        return units.read(values.to_series()), Scale(units.label, units.per_radian, 0)

    def at_levels(self, values: list[Any]) -> Grid:
        """A cell for each value."""
        grid = self._grid(pd.DataFrame({self.name: values}), [self.name, *self._at], False)
        if unused := self._unused(grid, self.name):
            raise InputError(unused)
        self._warn_of_unused(grid)
        return grid

    def about_the_mean(self) -> tuple[Grid, float]:
        """Cells at the ends of a step about a number's mean, and the step."""
        low, high = self.step(np.array([self._kind.typical(self._column, self._data.counts)]))
        ends = pd.DataFrame({self.name: [*low, *high]})
        grid = self._grid(ends, list(self._at), False)
        self._warn_of_unused(grid)
        return grid, float(high[0] - low[0])

    def at_the_rows(self) -> Grid:
        """One cell, over the fitted rows with all their covariates that are not fixed."""
        return self._grid(pd.DataFrame(index=[0]), list(self._at), True)

    def step(self, numbers: Floats) -> tuple[Floats, Floats]:
        """Just below and above each number. If the term has two values, nothing lies between."""
        fitted = tables.numbers(self._column)
        reach = self.unit * (1 if self.is_factor else 1e-4)
        low, high = (np.clip(numbers + h, fitted.min(), fitted.max()) for h in (-reach, reach))
        return low, high

    def _within_parents(self, levels: list[Any]) -> list[Any]:
        parents = [name for name in self._parents(self.name) if name in self._at]
        within = (self._data.table[parents] == [self._at[name] for name in parents]).all(axis=1)
        if not within.any():
            place = " and ".join(f"{name} {self._at[name]!r}" for name in parents)
            raise InputError(f"No fitted row has {place}. Give at= values that the rows have.")
        present = set(self._column[within].tolist())
        return [level for level in levels if level in present]


def _require_column(data: Rows, name: str) -> None:
    if name not in data.columns:
        raise InputError(
            f"{name!r} is not a column in the model's formulas. "
            f"{tables.suggest(name, data.columns)}"
        )
