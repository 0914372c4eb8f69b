"""Tracks with their hidden states, as the figures along them need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.laws import Parameters
from stan_directional.plot import _looks, _style
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.posterior.labelling import MaximumLikelihood, posterior_of
from stan_directional.specification import Specification


class Track(NamedTuple):
    """`rows` are positions in the table, in order of time, and `gaps` the steps leading to each."""

    label: Any
    title: str
    rows: Integers
    gaps: Integers


@dataclass(frozen=True)
class Decoded:
    """Arrays have an entry for each row of the table, in its order."""

    model: Specification
    drawn: Parameters
    series: Series

    @classmethod
    def of(
        cls, model: Specification, fit: InferenceData | MaximumLikelihood, data: Any, plot: str
    ) -> "Decoded":
        if not model.is_markov:
            raise InputError(
                f"{plot} is for hidden states along tracks. Give the model states=sd.Markov(2)."
            )
        drawn = by_row.draws_of(model, posterior_of(model, fit))
        return cls(model, drawn, Series.read(model, data))

    @property
    def looks(self) -> list[_looks.Look]:
        return _looks.of(self.model, "This")

    @cached_property
    def path(self) -> Integers:
        """As `Model.decode` gives it."""
        return passes.decode(self.model, self.drawn, self.series).to_numpy()

    @cached_property
    def chances(self) -> Floats:
        """As `Model.membership` gives them."""
        return passes.membership(self.model, self.drawn, self.series).T

    def tracks(self, chosen: Any = None) -> list[Track]:
        """All, or those with the `chosen` label or list of labels."""
        own = self.series.tracks
        by, starts = own.ordering.by, np.flatnonzero(own.gaps == 0)
        keys = tables.row_keys(own.table.iloc[own.order[starts]], by) or [()]
        pieces = zip(
            keys, np.split(own.order, starts[1:]), np.split(own.gaps, starts[1:]), strict=True
        )
        every = [
            Track(key[0] if len(by) == 1 else key, _title(by, key), rows, gaps)
            for key, rows, gaps in pieces
        ]
        if chosen is None:
            return every
        if not by:
            raise InputError("These rows are one track, which has no name. Leave out tracks.")
        is_one = not pd.api.types.is_list_like(chosen) or (len(by) > 1 and type(chosen) is tuple)
        wanted, by_label = [chosen] if is_one else list(chosen), {x.label: x for x in every}
        if not wanted:
            raise InputError("tracks is empty. Name at least one, or leave it out.")
        for label in wanted:
            if label not in list(by_label):
                raise InputError(
                    f"There is no track {label!r}. {tables.suggest(label, [*by_label])}"
                )
        return [by_label[label] for label in wanted]

    def mark(self, ax: _style.Axes, x: Any, y: Floats, rows: Integers) -> None:
        """A point for each of the rows, with its state's shape and colour.

        Earlier states lie on top, as their short steps would be hidden.
        """
        for state, look in enumerate(self.looks):
            is_own = self.path[rows] == state
            dots = points(
                ax, x[is_own], y[is_own], len(rows), color=look.colour, marker=look.marker
            )
            dots.set_zorder(3 - state / 100)

    def keys(self) -> list[tuple[Any, str]]:
        return [
            (_style.key(look.colour, marker=look.marker, markersize=5, linestyle=""), look.name)
            for look in self.looks
        ]


def points(ax: _style.Axes, x: Any, y: Floats, total: int, **options: Any) -> Any:
    """Smaller, the longer the track is."""
    size = np.clip(160 / total**0.5, 1.5, 16)
    return ax.scatter(x, y, size, linewidths=0, zorder=3, rasterized=total > 1000, **options)


def require_few(tracks: list[Track], panels_each: int) -> None:
    most = max(1, _style.MAX_PANELS // panels_each)
    if len(tracks) > most:
        raise InputError(
            f"This figure has room for {most} tracks, not {len(tracks)}. Choose some, as in "
            f"tracks={[track.label for track in tracks[:2]]!r}."
        )


def _title(by: tuple[str, ...], key: tuple[Any, ...]) -> str:
    pairs = zip(by, key, strict=True)
    return ", ".join(x if isinstance(x, str) else f"{name} = {x}" for name, x in pairs)
