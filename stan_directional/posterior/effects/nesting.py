"""Which columns belong to a group, or to a factor's level, rather than to its single rows."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.formulas.covariates import Covariate
from stan_directional.rows import Rows
from stan_directional.rows.population import Population

#: A column is a group's own if two rows of a group differ in it at most this often, relative to any
#: two rows. It is not 0, so that one bird that moved does not part all birds from their colonies.
_NEARLY_CONSTANT = 0.25


class Unit(NamedTuple):
    """Columns whose values together name a group, or else one column that is a factor."""

    columns: tuple[str, ...]
    is_group: bool


class Cases(NamedTuple):
    """Rows of covariates, each with the `cell` of a result that it is part of, and its share."""

    table: pd.DataFrame
    cell: Integers
    shares: Floats


def own_columns(
    data: Rows,
    units: Collection[Unit],
    factors: Collection[str],
    free: Sequence[str],
) -> dict[Unit, list[str]]:
    """Share out those `free` columns that go with a unit. The coarsest unit has the first claim.

    A group owns whatever is constant within it, and a factor's level only such covariates. Both own
    the `factors` whose levels lie within them.
    """
    table, counts = data.table, data.counts
    codes = {unit: _codes(table, unit.columns) for unit in units}
    by_size = sorted(units, key=lambda unit: (codes[unit].max(), unit))
    owned = defaultdict(list)
    for name in free if units else ():
        values = _codes(table, [name])
        usual = _differing(values, np.zeros_like(values), counts)
        for unit in by_size:
            within = _differing(values, codes[unit], counts)
            if unit.is_group:
                is_constant = within <= _NEARLY_CONSTANT * usual
            else:
                is_constant = within == 0 and name in data.covariates
            if is_constant or (name in factors and _differing(codes[unit], values, counts) == 0):
                owned[unit].append(name)
                break
    return dict(owned)


def with_own_rows(
    cases: Cases, unit: Unit, fitted: pd.DataFrame, counts: Integers, kinds: Mapping[str, Covariate]
) -> Cases:
    """Each case, with the values of `fitted`'s other columns that its unit's rows have.

    A unit without rows, such as a new group, gets those of all the rows.
    """
    known = Population.of(fitted, counts, kinds)
    rows_of = defaultdict(list)
    for row, key in enumerate(tables.row_keys(known.table, unit.columns)):
        rows_of[key].append(row)
    anyone = Population.of(fitted.drop(columns=list(unit.columns)), counts, kinds)
    others = list(range(known.size, known.size + anyone.size))
    chosen = [rows_of.get(key, others) for key in tables.row_keys(cases.table, unit.columns)]

    case, rows = np.repeat(np.arange(len(chosen)), list(map(len, chosen))), np.concatenate(chosen)
    shares = np.concatenate([known.shares, anyone.shares])[rows]
    shares *= (cases.shares / np.bincount(case, shares))[case]
    own = pd.concat([known.table[anyone.table.columns], anyone.table]).iloc[rows]
    return Cases(side_by_side(cases.table.iloc[case], own), cases.cell[case], shares)


def side_by_side(*parts: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _codes(table: pd.DataFrame, columns: Sequence[str]) -> Integers:
    return table.groupby(list(columns), observed=True, sort=False).ngroup().to_numpy()


def _differing(values: Integers, groups: Integers, counts: Integers) -> float:
    """The chance that a row differs in value from another of its group. 1 if all are alone."""
    pairs = pd.factorize(groups * (values.max() + 1) + values)[0]
    together, alike = (np.bincount(codes, counts)[codes] for codes in (groups, pairs))
    if not (shared := together > 1).any():
        return 1.0
    chances = (together - alike)[shared] / (together[shared] - 1)
    return float(weighted.mean(chances, counts[shared]))
