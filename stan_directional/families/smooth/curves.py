"""A formula as a sum of curves, each of which has its own prior.

A prior on the formula's coefficients would tie every level to the reference level. So each level
has a whole curve, with its own roughness. Every other term adds curves that share one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError
from stan_directional.formulas import Predictor
from stan_directional.formulas.syntax import component_names
from stan_directional.rows import distinct_rows

_ROUNDING = 1e-8


@dataclass(frozen=True)
class Curves:
    """The formula's coefficients (term, wave) are ``to_terms @ curves``."""

    to_terms: Floats
    #: For each curve, which roughness it has; and a label for each of those.
    owner: Integers
    labels: list[str]

    @classmethod
    def of(cls, predictor: Predictor, table: pd.DataFrame) -> "Curves":
        """Neither the coding of factors, nor the order of terms, nor repeated rows matter."""
        first = distinct_rows(predictor.matrix)[0]
        design, terms = predictor.matrix[first], predictor.fitted_terms
        columns = np.split(design, np.cumsum([len(term.labels) for term in terms])[:-1], axis=1)
        labels, level = _levels(predictor, table)
        levels = 1.0 * (level[first, None] == np.arange(len(labels)))
        parts = {label: levels[:, [number]] for number, label in enumerate(labels)}
        for term, own in zip(terms, columns, strict=True):
            pairs = zip(terms, columns, strict=True)
            margins = [x for other, x in pairs if component_names(other) < component_names(term)]
            if (added := _beyond(np.hstack([levels, *margins]), own)).size:
                parts[term.name] = added * np.sqrt(len(design))
        weights = np.hstack(list(parts.values()))
        if weights.shape != design.shape:
            raise InputError(
                f"Some terms of {predictor.formula} add up to a constant. Give the formula an "
                "intercept, and leave one of them out."
            )
        owner = np.arange(len(parts)).repeat([part.shape[1] for part in parts.values()])
        sizes = np.linalg.norm(design, axis=0)
        return cls(np.linalg.lstsq(design / sizes, weights)[0] / sizes[:, None], owner, list(parts))


def _levels(predictor: Predictor, table: pd.DataFrame) -> tuple[list[str], Integers]:
    """The labels of the finest classes that the formula leaves free, and each row's class.

    They are the levels of a factor, the cells of an interaction, or else all the rows as one.
    """
    factors = {
        name: kind.ranks(table[name]) if kind.levels is None else kind.codes(table[name])
        for name, kind in predictor.covariates.items()
        if kind.levels is not None or table[name].nunique() == 2
    }
    candidates = {()} | {
        tuple(sorted(names))
        for term in predictor.fitted_terms
        if (names := set(term.var_names) & set(predictor.covariates)) <= set(factors)
    }
    labels, level = list[str](), np.zeros(len(table), dtype=np.intp)
    for own in sorted(candidates):
        codes = np.column_stack([np.zeros(len(table)), *(factors[name] for name in own)])
        _, first, cell = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        rows = distinct_rows(predictor.matrix, codes)[0]
        indicators = 1.0 * (cell.ravel()[rows, None] == np.arange(len(first)))
        if len(first) > len(labels) and not _beyond(predictor.matrix[rows], indicators).size:
            cells = [[f"{name}={table[name].iloc[row]}" for name in own] for row in first]
            labels, level = [", ".join(words) or "all" for words in cells], cell.ravel()
    return labels, level


def _beyond(known: Floats, columns: Floats) -> Floats:
    """Orthonormal columns that span what `columns` add to those that are `known`."""
    span, own = (
        linalg.orth(x / np.linalg.norm(x, axis=0), _ROUNDING) if x.size else x
        for x in (known, columns)
    )
    added, sizes, _ = np.linalg.svd(own - span @ (span.T @ own), full_matrices=False)
    return added[:, sizes > _ROUNDING]
