"""Tables of covariates in which one of them varies and the others are held or averaged over."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.models.rows import Observations
from stan_directional.models.settings import covariate_kinds
from stan_directional.units import Scale, Units

_POINTS = 25
_MOST_ROWS, _PHASES = 200, 16


class Step(NamedTuple):
    """Rows just below and just above some values. With `pooled`, they form one population."""

    low: pd.DataFrame
    high: pd.DataFrame
    weights: Floats
    pooled: bool


class Sweep:
    """Along `term`. Columns in `at` are fixed, and other numbers are at their means. Other factors,
    and columns that go round, are averaged over as the fitted rows have them."""

    def __init__(self, data: Observations, term: object, at: Mapping[str, Any]) -> None:
        if not data.columns:
            raise InputError("The model has no covariates, so it has no effects. Use sd.summary.")
        if not isinstance(at, Mapping) or any(np.ndim(value) for value in at.values()):
            raise InputError(f"at must be a dict with one value for each column, not {at!r}.")
        self.name = (
            str(term).removeprefix("C(").removesuffix(")")
            if term not in data.columns
            else str(term)
        )
        for name in (self.name, *at):
            if name not in data.columns:
                raise InputError(
                    f"{name!r} is not a column in the model's formulas. "
                    f"{tables.suggest(name, data.columns)}"
                )
        if self.name in at:
            raise InputError(f"{self.name!r} is the term, so it cannot be in at. Use values=.")
        self._kinds = covariate_kinds(data.predictors.values())
        groupings = [t.grouping for t in data.group_terms if self.name in t.grouping.columns]
        self._kind = self._kinds.get(self.name) or groupings[0].kinds[self.name]
        self._table, self._at = data.table, dict(at)
        self._others = [name for name in self._kinds if name != self.name and name not in at]
        self._column = data.table[self.name]
        # The nested groups of a group are found from its rows.
        self._nesting = (
            []
            if self.name in self._kinds
            else [
                name for name in min((g.columns for g in groupings), key=len) if name != self.name
            ]
        )
        if missing := [name for name in self._nesting if name not in at]:
            raise InputError(
                f"The groups of {self.name!r} lie within those of {missing[0]!r}. Choose one with "
                f"at={{{missing[0]!r}: ...}}."
            )

    @property
    def is_number(self) -> bool:
        return self._kind.kind == "number"

    def values(self, given: Any) -> list[Any]:
        """Those given; or a factor's levels, or evenly spaced values over the fitted range."""
        if given is not None:
            found = [given] if np.ndim(given) == 0 else list(given)
            if not found or tables.is_missing(pd.Series(found)).any():
                raise InputError(f"values must list values of {self.name!r}, with none missing.")
            return found
        if self._kind.levels is not None:
            within = (self._table[self._nesting] == [self._at[n] for n in self._nesting]).all(
                axis=1
            )
            present = set(self._column[within].tolist())
            return [level for level in self._kind.levels.tolist() if level in present]
        if self.is_number:
            numbers = tables.numbers(self._column)
            return np.linspace(numbers.min(), numbers.max(), _POINTS).tolist()
        order = np.argsort(self._kind.phases(distinct := self._column.drop_duplicates()))
        return _spaced(distinct.iloc[order].tolist(), _POINTS)

    def axis(self, values: pd.Index) -> tuple[Floats, Scale] | None:
        """Where the values lie along a line, and its scale. A factor has none."""
        if not self._kind.clock:
            return (values.to_numpy(dtype=float), Scale()) if self.is_number else None
        units = Units.of(self._kind.clock, clocks=True)
        return units.read(values.to_series()), Scale(units.label, units.per_radian, 0)

    def rows(self, values: list[Any]) -> tuple[pd.DataFrame, Floats]:
        """For each value in turn, a row for each combination averaged over; and its weight."""
        averaged, held = self._table[[]].reset_index(drop=True), {}
        for name in self._others:
            kind, column = self._kinds[name], self._table[name].reset_index(drop=True)
            if kind.levels is not None:
                averaged[name] = column
            elif kind.cycle is not None:
                averaged[name] = _coarse(column, kind.offsets(column))
            else:
                held[name] = kind.typical(column)
        others, weights = _distinct(averaged)
        table = others.iloc[np.tile(np.arange(len(others)), len(values))].reset_index(drop=True)
        table[self.name] = pd.Series(values).repeat(len(others)).to_numpy()
        return table.assign(**held, **self._at), weights

    def steps(self) -> Iterator[Step]:
        """For the slope at the covariate's mean, and then for the mean of the rows' slopes."""
        if not self.is_number:
            raise InputError(
                f'{self.name!r} is not a number, so it has no slope. Use kind="contrasts".'
            )
        numbers = tables.numbers(self._column)
        each, shares = _distinct(self._table[[self.name, *self._others]].reset_index(drop=True))
        middle = self.rows([self._kind.typical(self._column)])
        for table, weights, pooled in ((*middle, True), (each, shares, False)):
            x, step = tables.numbers(table[self.name]), 1e-4 * numbers.std()
            low, high = (
                table.assign(
                    **{self.name: np.clip(x + h, numbers.min(), numbers.max())}, **self._at
                )
                for h in (-step, step)
            )
            yield Step(low, high, weights, pooled)


def _distinct(table: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """The distinct rows with their shares; if they are many, an even sample of rows."""
    if table.columns.empty:
        return table.iloc[:1], np.ones(1)
    codes = table.groupby(list(table.columns), observed=True).ngroup().to_numpy()
    rows = np.argsort(codes, kind="stable")
    if codes.max() >= _MOST_ROWS:
        rows = np.array(_spaced(rows.tolist(), _MOST_ROWS))
    _, first, counts = np.unique(codes[rows], return_index=True, return_counts=True)
    return table.iloc[rows[first]], counts / len(rows)


def _coarse(column: pd.Series, offsets: Floats) -> pd.Series:
    """Each value as the middle one of its part of the cycle. The parts hold equally many rows."""
    if column.nunique() <= 2 * _PHASES:
        return column
    order = np.argsort(offsets, kind="stable")
    middles = np.array(_spaced(order.tolist(), _PHASES))
    return column.iloc[middles[np.argsort(order) * _PHASES // len(order)]].reset_index(drop=True)


def _spaced(items: list[Any], most: int) -> list[Any]:
    count = min(most, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]
