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

_POINTS = 25
_MOST_ROWS = 200


class Step(NamedTuple):
    """Rows just below and just above some values. With `pooled`, they form one population."""

    low: pd.DataFrame
    high: pd.DataFrame
    weights: Floats
    pooled: bool


class Sweep:
    """Along `term`. Columns in `at` are fixed, other numbers are at their means, and other factors
    are averaged over as the fitted rows have them."""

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
        return _spaced(sorted(set(self._column.tolist()), key=str), _POINTS)

    def rows(self, values: list[Any]) -> tuple[pd.DataFrame, Floats]:
        """For each value in turn, a row for each combination of other factors; and its weight."""
        factors = [name for name in self._others if self._kinds[name].levels is not None]
        held = {n: self._kinds[n].typical(self._table[n]) for n in self._others if n not in factors}
        others, weights = self._distinct(factors)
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
        each, shares = self._distinct([self.name, *self._others])
        for table, weights, pooled in ((*self.rows([numbers.mean()]), True), (each, shares, False)):
            x, step = tables.numbers(table[self.name]), 1e-4 * numbers.std()
            low, high = (
                table.assign(
                    **{self.name: np.clip(x + h, numbers.min(), numbers.max())}, **self._at
                )
                for h in (-step, step)
            )
            yield Step(low, high, weights, pooled)

    def _distinct(self, columns: list[str]) -> tuple[pd.DataFrame, Floats]:
        """The columns' combinations with their shares; if they are many, an even sample of rows."""
        table = self._table[columns].reset_index(drop=True)
        if not columns:
            return table.iloc[:1], np.ones(1)
        codes = table.groupby(columns, observed=True).ngroup().to_numpy()
        rows = np.argsort(codes, kind="stable")
        if codes.max() >= _MOST_ROWS:
            rows = np.array(_spaced(rows.tolist(), _MOST_ROWS))
        _, first, counts = np.unique(codes[rows], return_index=True, return_counts=True)
        return table.iloc[rows[first]], counts / len(rows)


def _spaced(items: list[Any], most: int) -> list[Any]:
    count = min(most, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]
