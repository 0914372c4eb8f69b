"""Deciding what kind of covariate a column is, and holding new data to that decision."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from formulae.environment import Environment
from pandas.api import types

from stan_directional import letters, tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.formulas import functions
from stan_directional.formulas.arithmetic import quoted
from stan_directional.formulas.syntax import Formula

MAX_LEVELS = 1000


@dataclass(frozen=True)
class Covariate:
    """A column's kind and, for a factor, its levels with the reference level first."""

    kind: Literal["number", "factor", "clock"]
    levels: pd.Index | None = None
    #: A factor that formulae must see as numbers: True/False, or codes inside C().
    numeric_levels: bool = False
    #: For a column that goes round, its call of harmonic, sin or cos; and a clock's units.
    cycle: Any = None
    clock: str = ""

    @classmethod
    def of(cls, column: pd.Series, formula: Formula) -> "Covariate":
        """Judge a column that has no missing values."""
        cycle = formula.cycles.get(str(column.name))
        if clock := formula.clocks.get(str(column.name)):
            return cls("clock", cycle=cycle, clock=clock)
        plain = column.infer_objects()
        if (
            column.name in formula.declared_factors
            or isinstance(plain.dtype, pd.CategoricalDtype)
            or types.is_bool_dtype(plain)
        ):
            return cls.as_factor(column)
        if types.is_numeric_dtype(plain):
            return cls("number", cycle=cycle)
        _refuse_disguised(plain)
        return cls.as_factor(column)

    @classmethod
    def as_factor(cls, column: pd.Series, limit: int = MAX_LEVELS) -> "Covariate":
        """The column as a factor, whatever it holds."""
        column, numeric = column.infer_objects(), True
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels, numeric = column.cat.remove_unused_categories().cat.categories, False
        elif types.is_bool_dtype(column):
            levels = pd.Index(sorted(set(column.tolist())))
        elif types.is_numeric_dtype(column):
            codes = np.unique(tables.numbers(column) if column.dtype.kind in "fc" else column)
            whole = (codes == np.round(codes)).all() and np.abs(codes).max() < 2**62
            levels = pd.Index(codes.astype(int) if whole else codes)
        else:
            levels, numeric = pd.Index(sorted(set(column.tolist()), key=str), dtype=object), False
        if len(levels) == 1:
            raise InputError(
                f"Column {column.name!r} has the single level {levels.tolist()[0]!r}, so its "
                "effect cannot be estimated. Remove it from the formula."
            )
        if len(levels) > limit:
            raise InputError(
                f"Column {column.name!r} is a factor with {len(levels)} levels, and the limit is "
                f"{limit}. If it stands for a number or a date, convert it first."
            )
        spelling = pd.Series([str(level).strip() for level in levels])
        if spelling.duplicated().any():
            twins = levels[spelling == spelling[spelling.duplicated()].iloc[0]].tolist()
            tables.reject(
                column,
                column.isin(twins[1:]).to_numpy(),
                f"has the level {twins[0]!r} written another way",
                "Strip stray spaces, and give the column one type.",
            )
        return cls("factor", levels, numeric)

    def read(self, column: pd.Series) -> Any:
        """The column's values in the form that formulae needs."""
        if self.kind == "clock":
            return column.array
        if self.levels is None:
            return tables.numbers(column)
        if self.numeric_levels:
            return self.levels.to_numpy()[self.codes(column)]
        return pd.Categorical.from_codes(self.codes(column), categories=self.levels, ordered=True)

    def codes(self, column: pd.Series) -> Integers:
        """The position of each value among a factor's levels."""
        levels = [] if self.levels is None else self.levels.tolist()
        position = {level: code for code, level in enumerate(levels)}
        codes = np.array([position.get(value, -1) for value in column.tolist()], dtype=np.intp)
        tables.reject(
            column,
            codes < 0,
            "has a level that the fitted data did not have",
            f"Use one of {tables.quoted(levels)}.",
        )
        return codes

    def phases(self, column: pd.Series) -> Floats:
        """Where each value of a column that goes round lies on its cycle, from 0 to 2π."""
        frame, names = pd.DataFrame({column.name: self.read(column)}), [functions.NAMESPACE]
        if self.cycle.callee != "harmonic":
            return np.asarray(self.cycle.args[0].eval(frame, Environment(names))) % math.tau
        waves = self.cycle.eval(frame, Environment(names))
        return np.arctan2(waves[:, 1], waves[:, 0]) % math.tau

    def ranks(self, column: pd.Series) -> Integers:
        """Each value's place among the distinct ones, whatever the order of rows or of levels."""
        codes, values = pd.factorize(column)
        distinct = pd.Series(values, name=column.name)
        keys = [tables.numbers(distinct) if self.kind == "number" else distinct.map(str).tolist()]
        if self.cycle is not None:
            keys.append(self.phases(distinct).round(9))
        return np.argsort(np.lexsort(keys))[codes]

    def typical(self, column: pd.Series, counts: Integers) -> Any:
        """Where summaries hold a covariate that is not a factor: at its mean.

        One that goes round is at the observed value nearest to its circular mean or, if it has
        none, to the cycle's start. Of values that are equally near, it is the first in the cycle.
        """
        if self.cycle is not None:
            order = np.argsort(self.ranks(column))
            turns = np.exp(1j * self.phases(column.iloc[order]))
            centre = weighted.mean(turns, counts[order])
            gaps = np.abs(np.angle(turns / (centre if abs(centre) > 1e-9 else 1)))
            return column.iloc[order].tolist()[int(np.argmax(gaps < gaps.min() + 1e-9))]
        values = tables.numbers(column)
        mean = float(weighted.mean(values, counts))
        return 0.0 if abs(mean) < 1e-9 * weighted.std(values, counts) else mean


def _refuse_disguised(column: pd.Series) -> None:
    """Numbers and dates must not become a factor by accident."""
    name, written = column.name, quoted(column.name)
    if column.dtype.kind in "mM" or types.infer_dtype(column) in ("date", "datetime", "time"):
        raise InputError(
            f"Column {name!r} holds dates or times. For a cycle write harmonic({written}, "
            f"'time_of_year') or harmonic({written}, 'time_of_day'); for a trend, convert it to a "
            "number first."
        )
    if letters.has_letters(column) and column.astype(str).str.contains("[°º˚]|deg").any():
        warn(
            f"Column {name!r} has angles with letters, which the formula takes as a factor's "
            "levels. For a slope, write plain numbers: a dip without its letter, and a minus for a "
            f"southern latitude or a western longitude. If it is a factor, write C({written}).",
            InputWarning,
        )
    is_number = ~np.isnan(tables.parse_numbers(column))
    remedy = f"If it is a factor, write C({written}); if not, convert it with pd.to_numeric."
    if is_number.all():
        raise InputError(f"Column {name!r} holds numbers stored as text. {remedy}")
    if is_number.mean() >= 0.5 or column[is_number].nunique() > column[~is_number].nunique():
        tables.reject(column, ~is_number, "has text among numbers", f"Correct each. {remedy}")
