"""The rows that a model is fitted to."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, silence
from stan_directional.formulas import Formula, GroupTerm, Predictor, seams
from stan_directional.formulas.covariates import Covariate
from stan_directional.responses import Angle, Direction
from stan_directional.rows import group_means
from stan_directional.rows.counts import (
    read_counts,
    require_own_column,
    require_room,
    warn_of_empty_levels,
)
from stan_directional.rows.distinct import Designs
from stan_directional.rows.means import MEANS, FixedMeans, Mean
from stan_directional.rows.settings import covariate_kinds, labelled_settings, reference_settings
from stan_directional.rows.tracks import Ordering, Tracks
from stan_directional.units import Scale

_COUNT = re.compile(r"(.*[\W_])?(counts?|freq|frequency|tally)|n|n_?obs|number", re.IGNORECASE)


def usable_rows(
    data: Any, covariates: Sequence[str], *responses: Direction, counts: str | None = None
) -> pd.DataFrame:
    """A copy of the columns, without the rows that miss a needed value. Index labels are kept.

    With a column of `counts`, rows whose count is 0 are left out too.
    """
    needed = [name for r in responses if not r.takes_gaps for name in r.columns] + list(covariates)
    table, columns = tables.as_table(data), [*(c for r in responses for c in r.columns), *needed]
    sizes = None
    if counts is not None:
        require_own_column(counts, columns)
        sizes = read_counts(table, counts)
        table, columns, sizes = table[sizes > 0], [*columns, counts], sizes[sizes > 0]
    table = tables.select(table, columns)
    return table[tables.complete_rows(table[list(dict.fromkeys(needed))], sizes)]


@dataclass(frozen=True)
class Rows:
    """The fitted rows: as the user gave them, as numbers in their units, and as unit vectors."""

    response: Direction
    table: pd.DataFrame
    values: Floats
    vectors: Floats
    #: Those of the family's parameters.
    predictors: dict[str, Predictor]
    #: How many observations each row stands for: at least 1. Whatever sums or averages over the
    #: rows must weigh them by this.
    counts: Integers
    #: The column of `table` that those came from, if one did.
    counted_by: str | None
    #: For pilot fits: each row's rough mean vector, and `vectors` without mu's group effects.
    group_means: Floats | None
    aligned: Floats
    #: Columns of the user's table that the model leaves out, and that look like counts.
    count_columns: tuple[str, ...]
    #: The labels of `settings` in a saved fit, which whatever is computed from it must keep.
    saved_settings: tuple[str, ...] = ()
    #: The predictor of a mixture's weights or of a chain's transitions, if there is one.
    shares: Predictor | None = None
    #: If order matters: the user's rows, of which the fitted ones are those with a response.
    tracks: Tracks | None = None
    #: `shares` on all the rows of those.
    transitions: Predictor | None = None
    #: `settings`, if they follow formulas that these rows lack.
    given_settings: pd.DataFrame | None = None
    #: If `with_rows` made these: the position of each among the former ones.
    origins: Integers | None = None
    #: Any that the user fixes.
    means: FixedMeans | None = None
    #: For a family: whether a row can have any of several laws, so that its pilots are only rough.
    is_mixed: bool = False

    @classmethod
    def read(
        cls,
        data: Any,
        response: Direction,
        formulas: Sequence[Formula],
        counted_by: str | None = None,
        of_shares: Formula | None = None,
        ordering: Ordering | None = None,
        stated_means: Sequence[Mean] = (),
    ) -> "Rows":
        """`formulas` are the family's, and `of_shares` that of any weights or transitions."""
        covariates = [name for formula in formulas for name in formula.columns]
        for_shares = of_shares.columns if of_shares else []
        whole, tracks = tables.as_table(data), None
        fixed = FixedMeans(tuple(stated_means), cast(Angle, response)) if stated_means else None
        covariates += fixed.columns if fixed else []
        if ordering is None:
            table = usable_rows(whole, covariates + for_shares, response, counts=counted_by)
        else:
            tracks = Tracks.read(whole, ordering, [*response.columns, *covariates, *for_shares])
            tracks.require(for_shares)
            tracks = tracks.with_response(response, covariates)
            table = tracks.table[tracks.is_seen]
        values, counts = response.read(table), read_counts(table, counted_by)
        predictors = {formula.parameter: Predictor(formula, table, counts) for formula in formulas}
        shares = transitions = None
        if of_shares and tracks:
            _require_moves(tracks)
            transitions = Predictor(of_shares, tracks.table)
            _require_same_groups(transitions, predictors.values())
            shares = transitions.of_rows(np.flatnonzero(tracks.is_seen), counts)
        elif of_shares:
            shares = Predictor(of_shares, table, counts)
        every = [*predictors.values(), *([shares] if shares else [])]
        if counted_by is not None:
            warn_of_empty_levels(whole, counted_by, every)
        response.check_sample(values)
        response.check_columns(table)
        if fixed:
            fixed.check(table)
        seams.check(every, table, response.periods())
        vectors = response.embed(values)
        means, aligned = _within_groups(predictors, response, vectors)
        unused = count_like_columns(whole, table) if counted_by is None and not tracks else ()
        return cls(
            response, table, values, vectors, predictors, counts, counted_by, means, aligned,
            unused, shares=shares, tracks=tracks, transitions=transitions, means=fixed,
        )  # fmt: skip

    def for_family(self) -> "Rows":
        """Without what only the states read, but with the same `settings`."""
        settings = self.settings if self.shares and self.shares.covariates else None
        return replace(self, shares=None, tracks=None, transitions=None, given_settings=settings)

    @property
    def source(self) -> pd.DataFrame:
        """The table from which these rows can be read again."""
        return self.tracks.table if self.tracks else self.table

    @property
    def all_predictors(self) -> list[Predictor]:
        """The family's, and then any of the weights or transitions."""
        return [*self.predictors.values(), *([self.shares] if self.shares else [])]

    def with_vectors(self, vectors: Floats) -> "Rows":
        """The same rows, with other vectors that stand for the same values."""
        means, aligned = _within_groups(self.predictors, self.response, vectors)
        return replace(self, vectors=vectors, group_means=means, aligned=aligned)

    def with_rows(self, positions: Integers, counts: Integers) -> "Rows":
        """The same observations, shared out among rows that repeat those at these positions."""
        table = self.table.iloc[positions]
        formulas = (Formula(name, own.formula.text) for name, own in self.predictors.items())
        with silence():  # reading has given any warnings
            predictors = {own.parameter: Predictor(own, table, counts) for own in formulas}
        return replace(
            self,
            table=table,
            values=self.values[positions],
            vectors=self.vectors[positions],
            predictors=predictors,
            counts=counts,
            group_means=None if self.group_means is None else self.group_means[positions],
            aligned=self.aligned[positions],
            origins=positions,
        )

    @property
    def total(self) -> int:
        """The number of observations."""
        return int(self.counts.sum())

    @property
    def has_repeats(self) -> bool:
        """Whether any row stands for several observations."""
        return self.total > len(self.counts)

    def require_room(self, subject: str, remedy: str) -> None:
        """Refuse to repeat counted rows for the `subject`, if memory would not hold them."""
        if self.has_repeats:
            require_room(self.total, subject, remedy)

    @property
    def each_observation(self) -> Integers:
        """The position of each observation's row. See `require_room` first."""
        return np.arange(len(self.counts)).repeat(self.counts)

    def expanded_table(self) -> pd.DataFrame:
        """`table` with a row for each observation, under its row's label and with a count of 1."""
        table = self.table.iloc[self.each_observation].copy()
        if self.counted_by is not None:
            table[self.counted_by] = 1
        return table

    def average(self, by_row: Floats) -> Floats:
        """The mean over the observations, of values (row, ...). One row may stand for all."""
        return by_row[0] if len(by_row) == 1 else weighted.mean(by_row, self.counts)

    @property
    def covariates(self) -> list[str]:
        """The columns that any formula reads, other than those that only name groups."""
        return list(dict.fromkeys(name for p in self.all_predictors for name in p.covariates))

    @property
    def kinds(self) -> dict[str, Covariate]:
        """That of each of the `covariates`."""
        return covariate_kinds(self.all_predictors)

    @property
    def scales(self) -> list[Scale]:
        """How to show each of the response's columns."""
        return self.response.scales(self.values)

    @property
    def group_terms(self) -> list[GroupTerm]:
        return [term for predictor in self.all_predictors for term in predictor.groups]

    @property
    def columns(self) -> list[str]:
        """All the columns that any formula reads."""
        return list(dict.fromkeys(n for p in self.all_predictors for n in p.formula.columns))

    @property
    def mean_columns(self) -> list[str]:
        """Those at which means are fixed."""
        return self.means.columns if self.means else []

    @cached_property
    def row_hashes(self) -> NDArray[np.uint64]:
        """A hash of each row's values, however they are stored."""
        columns = [self.table[name] for name in self.columns]
        plain = [x.astype(float if x.dtype.kind in "iuf" else str).to_numpy() for x in columns]
        if self.means and self.mean_columns:
            plain += list(self.means.design(self.table).T)
        rows = pd.DataFrame(dict(enumerate([*self.values.T, *plain])))
        return pd.util.hash_pandas_object(rows, index=False).to_numpy()

    @cached_property
    def digest(self) -> int | str:
        """A hash of all the observations, however they are counted, in any order but a track's."""
        if self.tracks:
            key = self.transitions.key if self.transitions else np.zeros((len(self.source), 1))
            return self.tracks.digest(self.row_hashes, key[self.tracks.order].round(9) + 0.0)
        return int((self.row_hashes * self.counts.astype(np.uint64)).sum())

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The covariates' values at which a fit is described, with a label for each row."""
        if self.given_settings is not None:
            return self.given_settings
        predictors, labels = self.all_predictors, self.saved_settings
        saved = labelled_settings(self.table, self.counts, predictors, labels) if labels else None
        return reference_settings(self.table, self.counts, predictors) if saved is None else saved

    def designs(self, table: pd.DataFrame | None = None) -> Designs:
        """The design matrices of the fitted rows, or of `table`."""
        fixed = {predictor.name: predictor.design(table) for predictor in self.all_predictors}
        if self.means:
            fixed[MEANS] = self.means.design(self.table if table is None else table)
        return fixed | {term.name: term.design(table) for term in self.group_terms}


def count_like_columns(whole: pd.DataFrame, used: Collection[str]) -> tuple[str, ...]:
    """Those that are not `used`, and whose names and values are like those of counts."""
    return tuple(
        name
        for name, column in whole.items()
        if name not in used and _COUNT.fullmatch(str(name).strip()) and _holds_counts(column)
    )


def _require_moves(tracks: Tracks) -> None:
    if tracks.ordering.by and not tracks.gaps.any():
        raise InputError(
            f"Every row has its own value of {tables.quoted(tracks.ordering.by)}, so no state "
            "follows another. Give by= the column that names the tracks, or use components=."
        )


def _require_same_groups(transitions: Predictor, of_family: Collection[Predictor]) -> None:
    """A fit has one list of a column's groups, and the family knows only those with a response."""
    every = {term.grouping.label: term.grouping.levels for term in transitions.groups}
    for predictor in of_family:
        for grouping in (term.grouping for term in predictor.groups):
            seen = set(grouping.levels)
            if empty := [level for level in every.get(grouping.label, ()) if level not in seen]:
                raise InputError(
                    f"Both {predictor.name} and the transitions vary by {grouping.label}, but no "
                    f"row of {tables.quoted(empty)} has a response. Drop those rows; with time=, "
                    "they become a gap."
                )


def _holds_counts(column: pd.Series) -> bool:
    values = tables.parse_numbers(column)
    return bool((values >= 0).all() and (values % 1 == 0).all() and np.ptp(values) > 0)


def _within_groups(
    predictors: dict[str, Predictor], response: Direction, vectors: Floats
) -> tuple[Floats | None, Floats]:
    """`Rows.group_means` and `Rows.aligned`."""
    mu = predictors.get("mu")
    return group_means.fit(mu, response, vectors) if mu and mu.groups else (None, vectors)
