"""The user's table as the arrays that a model needs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stan_directional import tables
from stan_directional.arrays import Floats, Integers
from stan_directional.formulas import Formula, GroupTerm, Predictor, seams
from stan_directional.models.groups import pilot
from stan_directional.models.settings import labelled_settings, reference_settings
from stan_directional.responses import Direction

#: A design matrix for each parameter. A parameter without covariates may have a single row.
#: Each group term has one too, under its name.
Designs = Mapping[str, Floats]

_COUNT = re.compile(r"(.*[\W_])?(counts?|freq|frequency|tally)|n|n_?obs|number", re.IGNORECASE)


def usable_rows(data: Any, covariates: Sequence[str], *responses: Direction) -> pd.DataFrame:
    """A copy of the columns, without the rows that miss a needed value. Index labels are kept."""
    needed = [name for r in responses if not r._takes_gaps for name in r.columns] + list(covariates)
    table = tables.select(
        tables.as_table(data), [*(c for r in responses for c in r.columns), *needed]
    )
    return table[tables.complete_rows(table[list(dict.fromkeys(needed))])]


@dataclass(frozen=True)
class Observations:
    """The fitted rows: as the user gave them, as numbers in their units, and as unit vectors."""

    table: pd.DataFrame
    values: Floats
    vectors: Floats
    predictors: dict[str, Predictor]
    #: For pilot fits: each row's rough mean vector, and `vectors` without mu's group effects.
    group_means: Floats | None
    aligned: Floats
    #: Columns of the user's table that the model leaves out, and that look like counts.
    count_columns: tuple[str, ...]

    @classmethod
    def read(cls, data: Any, response: Direction, formulas: Sequence[Formula]) -> "Observations":
        covariates = [name for formula in formulas for name in formula.columns]
        whole = tables.as_table(data)
        table = usable_rows(whole, covariates, response)
        values = response._read(table)
        predictors = {formula.parameter: Predictor(formula, table) for formula in formulas}
        response._check_sample(values)
        response._check_columns(table)
        seams.check(list(predictors.values()), table, response._periods())
        vectors, mu = response._vectors(values), predictors.get("mu")
        means, aligned = pilot.fit(mu, response, vectors) if mu and mu.groups else (None, vectors)
        return cls(table, values, vectors, predictors, means, aligned, _count_columns(whole, table))

    @property
    def covariates(self) -> list[str]:
        """The columns that any formula reads, other than those that only name groups."""
        return list(dict.fromkeys(name for p in self.predictors.values() for name in p.covariates))

    @property
    def group_terms(self) -> list[GroupTerm]:
        return [term for predictor in self.predictors.values() for term in predictor.groups]

    @property
    def columns(self) -> list[str]:
        """All the columns that any formula reads."""
        return list(dict.fromkeys(n for p in self.predictors.values() for n in p.formula.columns))

    @cached_property
    def row_hashes(self) -> NDArray[np.uint64]:
        """A hash of each row's values, however they are stored."""
        columns = [self.table[name] for name in self.columns]
        plain = [x.astype(float if x.dtype.kind in "iuf" else str).to_numpy() for x in columns]
        rows = pd.DataFrame(dict(enumerate([*self.values.T, *plain])))
        return pd.util.hash_pandas_object(rows, index=False).to_numpy()

    @cached_property
    def digest(self) -> int:
        """A hash of all the rows, whatever their order."""
        return int(self.row_hashes.sum())

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The covariates' values at which a fit is described, with a label for each row."""
        return reference_settings(self.table, self.predictors.values())

    def restore_settings(self, labels: Sequence[str]) -> None:
        """Take up those of a saved fit, so that whatever is computed from it has its labels."""
        if (saved := labelled_settings(self.table, self.predictors.values(), labels)) is not None:
            vars(self)["settings"] = saved

    def designs(self, table: pd.DataFrame | None = None) -> Designs:
        """The design matrices of the fitted rows, or of `table`."""
        return {
            name: np.ones((1, 1))
            if p.is_constant
            else p.matrix
            if table is None
            else p.matrix_for(table)
            for name, p in self.predictors.items()
        } | {term.name: term.design(table) for term in self.group_terms}


def _count_columns(whole: pd.DataFrame, used: pd.DataFrame) -> tuple[str, ...]:
    return tuple(
        name
        for name, column in whole.items()
        if name not in used and _COUNT.fullmatch(str(name).strip()) and _holds_counts(column)
    )


def _holds_counts(column: pd.Series) -> bool:
    values = tables.parse_numbers(column)
    return bool((values >= 0).all() and (values % 1 == 0).all() and np.ptp(values) > 0)


def some_rows(designs: Designs, rows: Integers | slice) -> Designs:
    """The designs of the given rows."""
    return {name: matrix if len(matrix) == 1 else matrix[rows] for name, matrix in designs.items()}


def distinct_rows(*matrices: Floats) -> tuple[Integers, Integers]:
    """The position where each distinct row first occurs, and each row's number among them."""
    codes = np.zeros(len(matrices[0]), dtype=np.intp)
    for column in (column for matrix in matrices for column in matrix.T):
        values, levels = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(levels) + values)[0]
    return np.unique(codes, return_index=True)[1], codes


def means_by(values: Floats, group: Integers) -> Floats:
    """The mean row of each group, numbered from 0."""
    sums = np.column_stack([np.bincount(group, column) for column in values.T])
    return sums / np.bincount(group)[:, None]
