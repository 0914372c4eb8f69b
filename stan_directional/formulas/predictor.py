"""A formula applied to data: its design matrix, for the fitted rows and for new ones."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulae.environment import Environment
from formulae.matrices import DesignMatrices
from scipy import linalg

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError
from stan_directional.formulas import counted, functions
from stan_directional.formulas.covariates import Covariate
from stan_directional.formulas.grouping import Grouping
from stan_directional.formulas.syntax import Formula, component_names

_COLLINEAR = 1e-10  # a column's distance from the span of those before it, relative to its size


class Predictor:
    """The linear predictor of one parameter.

    Attributes
    ----------
    terms
        A label for each column of the design matrix.
    matrix
        The design matrix of the fitted rows, on the scale of the user's covariates.
    counts
        How many observations each of those rows stands for.
    rotation
        Makes the columns of ``matrix @ rotation`` orthogonal over the observations, each with mean
        square 1. Samplers and optimisers work with *rotated* coefficients; the user's are
        ``rotation @ rotated``.
    groups
        The group terms, from the fewest groups to the most. The rest describes the other terms.
    """

    def __init__(
        self, formula: Formula, table: pd.DataFrame, counts: Integers | None = None
    ) -> None:
        if not formula.description.common_terms:
            outside = " outside its group terms" if formula.groups else ""
            raise InputError(
                f'The formula {formula} has no terms{outside}. Write "1" for a constant.'
            )
        self.formula, self.name = formula, formula.parameter
        self.counts = np.ones(len(table), dtype=np.intp) if counts is None else counts
        self._own = {name: Covariate.of(table[name], formula) for name in formula.fixed_columns}
        self.groups = _group_terms(formula, table, self.counts)
        #: The columns that it needs, which are all but those that only name groups.
        self.covariates: dict[str, Covariate] = {
            name: kind for term in self.groups for name, kind in term.predictor.covariates.items()
        } | self._own
        if self.counts.max() > 1:
            counted.weigh_transforms(formula, self.counts)
        frame, namespace = self._frame(table), Environment([functions.NAMESPACE])
        self._design = self._guarded(
            lambda: DesignMatrices(formula.description, frame, namespace).common
        )
        self._require_margins()
        self.terms = [label for term in self._design.terms.values() for label in _labels(term)]
        self.matrix = self._finite(self._design.design_matrix, table)
        self.rotation = self._rotation()
        # formulae evaluates a factor only on data that show all its levels.
        first_of_a_level = np.arange(len(frame)) == 0
        for name, covariate in self._own.items():
            if covariate.kind == "factor":
                first_of_a_level |= ~frame[name].duplicated().to_numpy()
        self._every_level = frame[first_of_a_level]

    @property
    def is_constant(self) -> bool:
        """Whether the parameter has no covariates and no groups."""
        return not self.covariates and not self.groups

    @property
    def fitted_terms(self) -> list[Any]:
        """formulae's terms, in the order of the columns, with their levels, centres and knots."""
        return list(self._design.terms.values())

    @property
    def key(self) -> Floats:
        """Numbers for each fitted row, equal in the rows that must have the same value."""
        return np.hstack([self.matrix, *(term.design() for term in self.groups)])

    @property
    def variable(self) -> str:
        """The name of the posterior variable."""
        return self.name if self.is_constant else f"{self.name}_coef"

    @property
    def rotated(self) -> Floats:
        """The design matrix of the rotated coefficients."""
        return self.matrix @ self.rotation

    @property
    def ones(self) -> Floats:
        """The rotated coefficients that come nearest to giving every row the value 1."""
        return weighted.mean(self.rotated, self.counts)

    def design(self, table: pd.DataFrame | None = None) -> Floats:
        """That of the fitted rows, or of `table`. One row stands for all if it is constant."""
        if self.is_constant:
            return np.ones((1, 1))
        return self.matrix if table is None else self.matrix_for(table)

    def matrix_for(self, table: pd.DataFrame) -> Floats:
        """The design matrix of other rows, with the fitted data's levels, centres and knots."""
        if not self._own:
            return np.ones((len(table), 1))
        frame = pd.concat([self._frame(table), self._every_level])
        matrix = self._guarded(lambda: self._design.evaluate_new_data(frame).design_matrix)
        return self._finite(matrix[: len(table)], table)

    def of_rows(self, positions: Integers, counts: Integers) -> "Predictor":
        """The same terms, rotation and groups, with the rows at these positions as fitted ones."""
        some = copy.copy(self)
        some.matrix, some.counts = self.matrix[positions], counts
        some.groups = [term.of_rows(positions, counts) for term in self.groups]
        return some

    def _frame(self, table: pd.DataFrame) -> pd.DataFrame:
        columns = {name: kind.read(table[name]) for name, kind in self._own.items()}
        return pd.DataFrame(columns, index=table.index.to_flat_index())

    def _guarded(self, evaluate: Callable[[], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):  # _finite reports these, with their rows
                return evaluate()
        except InputError:
            raise
        except Exception as error:  # formulae raises many kinds, with no common base
            raise InputError(
                f"Cannot evaluate the formula {self.formula}: {error}. Check that each function "
                "gets a column of the type it needs."
            ) from error

    def _require_margins(self) -> None:
        """formulae loses columns of an interaction of three factors that lacks its margins."""
        written = self.formula.term_sets
        for term in self._design.terms.values():
            names = component_names(term)
            factors = [c.name for c in term.components if c.kind == "categoric"] if names else []
            margins = {names - {factor} for factor in factors}
            if len(factors) > 2 and len(written) > 1 and not margins <= written:
                raise InputError(
                    f"The formula {self.formula} has the interaction {term.name} without the "
                    f"lower ones. Write {term.name.replace(':', ' * ')}, or 0 + {term.name} alone."
                )

    def _finite(self, matrix: Any, table: pd.DataFrame) -> Floats:
        matrix = np.asarray(matrix, dtype=float)
        for term, values in zip(self.terms, matrix.T, strict=True):
            if not np.isfinite(values).all():
                rows = tables.name_rows(table.index[~np.isfinite(values)])
                raise InputError(
                    f"The term {term} of {self.formula} is infinite or undefined in {rows}. "
                    "Change the transform, or remove those rows."
                )
        return matrix

    def _rotation(self) -> Floats:
        rows, terms = self.matrix.shape
        if terms > rows:
            raise InputError(
                f"The formula {self.formula} has {terms} terms, but there are only {rows} rows. "
                "Use fewer terms."
            )
        size = np.sqrt(weighted.mean(self.matrix**2, self.counts))
        if terms == 1 and size[0] > 0:
            return 1 / size[None]
        shares = self.counts[:, None] / self.counts.sum()
        scaled = self.matrix / np.where(size > 0, size, 1) * np.sqrt(shares)
        triangle = linalg.qr(scaled, mode="r")[0][:terms]
        diagonal = np.diagonal(triangle)
        if (np.abs(diagonal) < _COLLINEAR).any():
            raise self._collinear(triangle, int(np.argmax(np.abs(diagonal) < _COLLINEAR)))
        return linalg.solve_triangular(triangle * size, np.diag(np.sign(diagonal)))

    def _collinear(self, triangle: Floats, term: int) -> InputError:
        weights = np.linalg.solve(triangle[:term, :term], triangle[:term, term])
        others = [self.terms[i] for i in np.flatnonzero(np.abs(weights) > 1e-7)]
        cause = f"is a linear combination of {tables.listing(others)}" if others else "is always 0"
        return InputError(
            f"The formula {self.formula} has collinear terms: {self.terms[term]} {cause}. Remove "
            "one, or merge the levels of an interaction that have no rows."
        )


@dataclass(frozen=True, eq=False)
class GroupTerm:
    """Terms whose coefficients vary between groups. `label` is unique within the parameter."""

    predictor: Predictor
    grouping: Grouping
    label: str

    @property
    def name(self) -> str:
        return f"{self.predictor.name} | {self.label}"

    @cached_property
    def basis(self) -> Floats:
        return self.predictor.rotated

    def of_rows(self, positions: Integers, counts: Integers) -> "GroupTerm":
        predictor = self.predictor.of_rows(positions, counts)
        return GroupTerm(predictor, self.grouping.of_rows(positions, counts), self.label)

    def design(self, table: pd.DataFrame | None = None) -> Floats:
        """Each row's group, as `Grouping` numbers them, and then its terms."""
        if table is None:
            return np.column_stack([self.grouping.codes, self.predictor.matrix])
        return np.column_stack([self.grouping.codes_for(table), self.predictor.matrix_for(table)])


def _group_terms(formula: Formula, table: pd.DataFrame, counts: Integers) -> list[GroupTerm]:
    group_terms: list[GroupTerm] = []
    for terms, columns in formula.groups:
        predictor, grouping = Predictor(terms, table, counts), Grouping(columns, table, counts)
        same = [t for t in group_terms if t.grouping.is_same(grouping)]
        if twice := [name for t in same for name in t.predictor.terms if name in predictor.terms]:
            raise InputError(
                f"In {formula}, {twice[0]} varies over the groups of {grouping.label} twice. Give "
                "it once: (1 + x | g), or (1 | g) + (0 + x | g)."
            )
        count = sum(t.grouping.label == grouping.label for t in group_terms)
        label = f"{grouping.label}.{count + 1}" if count else grouping.label
        group_terms.append(GroupTerm(predictor, grouping, label))
    return sorted(group_terms, key=lambda term: len(term.grouping.levels))


def _labels(term: Any) -> list[str]:
    labels = list(term.labels)
    for component in getattr(term, "components", ()):
        if getattr(getattr(component, "call", None), "callee", None) == "harmonic":
            for position in range(component.value.shape[1]):
                old = f"{component.name}[{position}]"
                new = f"{component.name}[{functions.harmonic_label(position)}]"
                labels = [label.replace(old, new) for label in labels]
    return labels
