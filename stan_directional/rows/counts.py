"""Reading the column that says how many observations each row stands for."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Integers, memory
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.formulas import Predictor

#: Beyond this many observations, rounding errors in a log-likelihood would disturb the samplers.
MAX_TOTAL = 10**12
#: What needs something for each observation is allowed this many bytes for each.
_BYTES_EACH = 4000


def require_room(total: int, subject: str, remedy: str) -> None:
    """Refuse to repeat the rows if memory cannot hold work on so many observations."""
    if total > (most := memory() // _BYTES_EACH):
        raise InputError(
            f"{subject} needs a row for each observation. The counts add up to {total:,}, and this "
            f"machine's memory allows about {float(f'{most:.2g}'):,.0f}. {remedy}"
        )


def require_own_column(name: object, used: Sequence[str]) -> None:
    """Check the `counts` argument against the columns that the model reads otherwise."""
    if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
        raise InputError(
            f"counts takes the name of a column, not a {type(name).__name__}. Put the counts in "
            'the table, and write counts="count".'
        )
    if name in used:
        raise InputError(
            f"Column {name!r} cannot be both the counts and a response or a covariate. If you mean "
            "both, copy it under another name."
        )


def read_counts(table: pd.DataFrame, name: str | None) -> Integers:
    """Each row's count, which may be 0. Without a column, it is 1."""
    if name is None:
        return np.ones(len(table), dtype=np.intp)
    column = tables.select(table, [name])[name]
    if column.dtype.kind in "bcmM":
        raise InputError(
            f"Column {name!r} holds {column.dtype} values, not counts. Give the number of "
            "observations that each row stands for."
        )
    values, is_missing = tables.parse_numbers(column), tables.is_missing(column)
    remedy = "Write 0 where nothing was observed, or remove the row."
    tables.reject(column, is_missing, "has no count", remedy)
    remedy = "Write each as a plain whole number, such as 1200."
    tables.reject(column, ~np.isfinite(values), "has something other than a count", remedy)
    remedy = "Correct each, or remove the row if that is a code for a missing count."
    tables.reject(column, values < 0, "has a negative count", remedy)
    whole = np.round(values)
    tables.reject(
        column,
        np.abs(values - whole) > 1e-12 * np.maximum(whole, 1),
        "has a count that is not a whole number",
        "Give numbers of observations: percentages, rates and weights do not say how much was "
        "observed, which decides every interval.",
    )
    if not whole.any():
        raise InputError(f"Every count in column {name!r} is 0. Check any filter of the table.")
    if whole.sum() > MAX_TOTAL:
        remedy = f"The total can be at most {MAX_TOTAL:,}. Check that the column holds counts."
        tables.reject(column, whole > MAX_TOTAL / len(whole), "has too large a count", remedy)
    return whole.astype(np.intp)


def warn_of_empty_levels(table: pd.DataFrame, name: str, predictors: Collection[Predictor]) -> None:
    """A level or a group in which nothing was observed is not in the model, so say so."""
    factors = [n for p in predictors for n, kind in p.covariates.items() if kind.levels is not None]
    groups = [n for p in predictors for term in p.groups for n in term.grouping.columns]
    is_observed = read_counts(table, name) > 0
    for factor in dict.fromkeys([*factors, *groups]):
        column = table[factor]
        is_empty = ~column.isin(column[is_observed]) & ~tables.is_missing(column)
        if levels := column[is_empty].unique().tolist():
            warn(
                f"Every row in which {factor!r} is {tables.quoted(levels, 5)} has a count of 0. "
                "Nothing was observed there, so the results leave that out.",
                InputWarning,
            )
