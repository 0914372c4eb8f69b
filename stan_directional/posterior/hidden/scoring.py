"""Rows of a hidden Markov model that are to be scored, each in its place in its track."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional import inference_data, tables, times
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, silence
from stan_directional.laws import Parameters
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.rows.tracks import Tracks
from stan_directional.specification import Specification

#: A pass needs whole tracks, so for long ones it is the draws that are thinned to fit in memory.
_MOST_VALUES, _LEAST_DRAWS = 25_000_000, 400


@dataclass(frozen=True)
class ScoredRows:
    """The series's seen rows from the `first` on. Arrays are (draw, row, ...)."""

    model: Specification
    posterior: xr.Dataset
    series: Series
    first: int
    #: What a score of them predicts, in words.
    predicts: str

    @classmethod
    def read(
        cls, model: Specification, posterior: xr.Dataset, data: Any, continues: bool | None
    ) -> "ScoredRows":
        """The fitted rows, or those in `data`. `continues` is as in `sd.score`."""
        series, first = Series.read(model, data), 0
        count, predicts = len(series.table), "each row, given the rest of its track"
        if data is not None:
            predicts = "each row, given the earlier held-out rows of its track"
            if (whole := _continued(model, series.tracks, continues)) is not None:
                with silence():  # each part has given its warnings
                    series = Series.read(model, whole)
                first = len(series.table) - count
                predicts = "each row, given the earlier fitted and held-out rows of its track"
        most = max(_LEAST_DRAWS, _MOST_VALUES // count)
        return cls(model, inference_data.thinned(posterior, most), series, first, predicts)

    @property
    def table(self) -> pd.DataFrame:
        return self.series.table.iloc[self.first :]

    @cached_property
    def log_density(self) -> Floats:
        """Given the earlier rows."""
        return passes.log_density(self.model, self._drawn, self.series, self._rows)

    @cached_property
    def log_density_given_rest(self) -> Floats:
        return passes.log_density(self.model, self._drawn, self.series, self._rows, given_rest=True)

    @cached_property
    def log_density_at_mean(self) -> Floats:
        """Of each row, under the posterior mean."""
        means = {name: x.mean(axis=0, keepdims=True) for name, x in self._drawn.items()}
        return passes.log_density(self.model, means, self.series, self._rows)[0]

    def predictions(self, repeats: int, rng: np.random.Generator) -> Floats:
        """So many vectors for each draw and row, given the earlier rows."""
        count = len(self.table)
        most = max(_LEAST_DRAWS, _MOST_VALUES // (count * len(self.model.response.axes)))
        drawn = by_row.draws_of(self.model, inference_data.thinned(self.posterior, most))
        each = passes.passes(self.model, drawn, self.series, rng)
        laws = (own.law(own.chain.predicted, self._rows) for own in each)
        return np.concatenate([law.rvs(count, rng) for law in laws for _ in range(repeats)])

    @property
    def _rows(self) -> slice:
        return slice(self.first, None)

    @cached_property
    def _drawn(self) -> Parameters:
        return by_row.draws_of(self.model, self.posterior)


def stretches(tracks: Tracks, steps: Integers) -> Integers:
    """A number for each of n `steps`, shared by about √n successive ones of a track.

    Sums over such stretches are nearly independent, even if neighbouring rows are not.
    """
    order = np.argsort(steps)
    track = tracks.track[steps[order]]
    place = np.arange(len(steps)) - track.searchsorted(track)
    return (np.cumsum(place % math.ceil(math.sqrt(len(steps))) == 0) - 1)[np.argsort(order)]


def _continued(model: Specification, held_out: Tracks, continues: bool | None) -> Any:
    """The fitted rows of the same tracks and then the held-out rows, if they are to be joined."""
    fitted = model.data.tracks
    assert fitted is not None
    by, time, _ = fitted.ordering
    if continues is False or (continues is None and time is None):
        return None
    own, new = (tables.row_keys(x.table, by) or [()] * len(x.table) for x in (fitted, held_out))
    names = set(new)
    is_kept = np.array([key in names for key in own])
    lacking = [name for name in fitted.table if name not in held_out.table]
    if lacking or not is_kept.any():
        if continues is None:
            return None
        cause = f"they lack {tables.quoted(lacking)}" if lacking else "none is in a fitted track"
        raise InputError(
            f"The held-out rows cannot continue the fitted tracks: {cause}. Correct that, or leave "
            "out continues=."
        )
    if time is not None:
        when = times.read(pd.concat([fitted.table[time], held_out.table[time]]))[0].tolist()
        taken = set(zip(new, when[len(own) :], strict=True))
        is_taken = np.array([pair in taken for pair in zip(own, when, strict=False)])
        if (is_twice := is_taken & fitted.is_seen).any():
            if continues is None:
                return None
            raise InputError(
                "The held-out rows cannot continue the fitted tracks: they repeat the times of the "
                f"fitted {tables.name_rows(fitted.table.index[is_twice])}. Drop those, or leave "
                "out continues=."
            )
        is_kept &= ~is_taken  # a held-out row takes the place of an empty one
    return pd.concat([fitted.table[is_kept], held_out.table]) if is_kept.any() else None
