"""The fitted tracks, or others, as the arrays that a pass along them needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Floats, Integers
from stan_directional.formulas import ANY_GROUP, Predictor
from stan_directional.posterior.new_groups.laws import is_unknown
from stan_directional.rows import Designs, some_rows
from stan_directional.rows.tracks import Tracks
from stan_directional.specification import Specification


@dataclass(frozen=True)
class Series:
    """`designs` and `vectors` are those of the tracks' seen rows, in the table's order."""

    tracks: Tracks
    designs: Designs
    #: None if no response is known, and NaN in any row that is only to be predicted.
    vectors: Floats | None
    #: Those of the transitions, for every step.
    step_designs: Designs

    @property
    def table(self) -> pd.DataFrame:
        """The seen rows."""
        return self.tracks.table[self.tracks.is_seen]

    def new_groups(self, model: Specification) -> tuple[str, str] | None:
        """A grouping in which some seen rows have no fitted group, and words for those rows."""
        for term in model.data.group_terms:
            if (unknown := is_unknown(term, self.designs)).any():
                return term.grouping.label, tables.name_rows(self.table.index[unknown])
        return None

    @classmethod
    def read(cls, model: Specification, data: Any, with_response: bool = True) -> "Series":
        """The fitted tracks if `data` is None. Without a response, all usable rows count as seen.

        If `data` lacks a grouping column, each track is a new group.
        """
        rows, fitted, transitions = model.data, model.data.tracks, model.data.transitions
        assert fitted is not None
        assert transitions is not None
        if data is None:
            by_step = some_rows(_designs(transitions, None), fitted.order)
            return cls(fitted, rows.designs(), rows.vectors if with_response else None, by_step)
        whole = tables.as_table(data)
        of_family = [x for own in rows.predictors.values() for x in _needed(own, whole)]
        for_moves = _needed(transitions, whole)
        responses = list(model.response.columns) if with_response else []
        tracks = Tracks.read(whole, fitted.ordering, [*responses, *of_family, *for_moves])
        tracks.require(for_moves)
        if with_response:
            tracks = tracks.with_response(model.response, of_family)
        else:
            is_usable = tables.complete_rows(tracks.table[list(dict.fromkeys(of_family))])
            tracks = replace(tracks, is_seen=is_usable)
        seen = tracks.table[tracks.is_seen]
        by_step = some_rows(_designs(transitions, tracks.table), tracks.order)
        return cls(
            tracks,
            _named(model, rows.designs(seen), tracks.track[tracks.step_of_seen]),
            model.response.to_vectors(seen) if with_response else None,
            _named(model, by_step, tracks.track),
        )

    @classmethod
    def with_empty_rows(cls, model: Specification, data: Any) -> "Series":
        """Rows without a response count as seen too, if they have their covariates."""
        whole = model.data.source if data is None else tables.as_table(data)
        series = cls.read(model, whole, with_response=False)
        return replace(series, vectors=model.response.to_vectors(whole[series.tracks.is_seen]))


def _needed(predictor: Predictor, table: pd.DataFrame) -> list[str]:
    """Its covariates, and those of its grouping columns that the table has."""
    return [x for x in predictor.formula.columns if x in predictor.covariates or x in table.columns]


def _designs(predictor: Predictor, table: pd.DataFrame | None) -> Designs:
    of_groups = {term.name: term.design(table) for term in predictor.groups}
    return {predictor.name: predictor.design(table), **of_groups}


def _named(model: Specification, designs: Designs, track: Integers) -> Designs:
    """With a new group for each track, where rows name none."""
    named = dict(designs)
    for term in model.data.group_terms:
        if (design := designs.get(term.name)) is not None and design[0, 0] == ANY_GROUP:
            named[term.name] = np.column_stack([len(term.grouping.levels) + track, design[:, 1:]])
    return named
