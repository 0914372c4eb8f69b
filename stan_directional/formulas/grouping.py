"""The groups of a group term, in the fitted rows and in new ones."""

import copy
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from stan_directional import tables
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.formulas.covariates import Covariate

MAX_GROUPS = 20_000
#: The code of a row whose table has no grouping column.
ANY_GROUP = -1


class Grouping:
    """The combinations of some columns' values that the fitted rows have, numbered from 0."""

    def __init__(self, columns: Sequence[str], table: pd.DataFrame, counts: Integers) -> None:
        self.columns, self.label = tuple(columns), ":".join(columns)
        self.kinds = {name: Covariate.as_factor(table[name], MAX_GROUPS) for name in columns}
        each = np.column_stack([kind.codes(table[name]) for name, kind in self.kinds.items()])
        _, first, codes = np.unique(each, axis=0, return_index=True, return_inverse=True)
        self.codes: Integers = codes.ravel()
        #: How many observations each fitted row stands for.
        self.counts = counts
        if len(first) == counts.sum():
            raise InputError(
                f"Every row has its own value of {self.label}, so variation between those groups "
                "cannot be told from variation within them. Remove the group term."
            )
        self._keys = tables.row_keys(table.iloc[first], columns)
        self.levels = [key[0] if len(key) == 1 else ":".join(map(str, key)) for key in self._keys]

    def of_rows(self, positions: Integers, counts: Integers) -> "Grouping":
        """The same groups, with the rows at these positions as the fitted ones."""
        some = copy.copy(self)
        vars(some).pop("_members", None)
        some.codes, some.counts = self.codes[positions], counts
        return some

    @cached_property
    def _members(self) -> Any:
        rows = np.arange(len(self.codes))
        return sparse.csr_array(
            (self.counts.astype(float), (self.codes, rows)), shape=(len(self.levels), len(rows))
        )

    def sums(self, by_row: Floats) -> Floats:
        """Totals (group, ...) over the observations, of values (row, ...)."""
        return (self._members @ by_row.reshape(len(by_row), -1)).reshape(-1, *by_row.shape[1:])

    def is_same(self, other: "Grouping") -> bool:
        """Whether the two divide the fitted rows alike."""
        pairs = set(zip(self.codes, other.codes, strict=True))
        return len(pairs) == len(self.levels) == len(other.levels)

    def codes_for(self, table: pd.DataFrame) -> Integers:
        """Other rows' numbers. Groups that the fitted rows lack are numbered after theirs."""
        if not set(self.columns) <= set(table.columns):
            return np.full(len(table), ANY_GROUP)
        numbers = {key: code for code, key in enumerate(self._keys)}
        keys = tables.row_keys(table, self.columns)
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        fitted = {_spelling(key): level for key, level in zip(self._keys, self.levels, strict=True)}
        for key in list(numbers)[len(self._keys) :]:
            if _spelling(key) in fitted:
                rows = tables.name_rows(table.index[codes == numbers[key]])
                warn(
                    f"{self.label} is {', '.join(map(repr, key))} in {rows}, which counts as a new "
                    f"group. If you mean the fitted {fitted[_spelling(key)]!r}, write it that way.",
                    InputWarning,
                )
                break
        return codes


def _spelling(key: tuple[Any, ...]) -> tuple[str, ...]:
    """Without case, spaces, or the zeros that a number can lose."""
    words = (str(value).strip().lower() for value in key)
    return tuple(repr(float(x)) if re.fullmatch(r"\d{1,15}(\.\d*)?", x) else x for x in words)
