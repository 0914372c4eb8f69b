"""The options for tracks: hidden states, the order of the rows, and steps from positions."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional import tables, times
from stan_directional.arrays import Booleans
from stan_directional.cli import arguments
from stan_directional.errors import InputError, InputWarning, silence, warn
from stan_directional.rows.tracks import Ordering, Tracks

_KINDS = ("lon_lat", "projected", "local")
#: A step is comparable with the others if its duration is the time step to within this share.
_ALIKE = 0.25


def markov(options: Namespace) -> sd.Markov | None:
    stated = arguments.given(options, arguments.STATES)
    if options.states is None:
        of_positions = ("positions", "track", "time", "time_step") if options.positions else ()
        for name in (name for name in stated if name not in of_positions):
            raise InputError(f"{arguments.flag(name)} needs --states, as in --states 2.")
        return None
    by, time, step = _ordering(options)
    keywords = {name: stated[name] for name in ("transitions", "initial") if name in stated}
    return sd.Markov(
        options.states, by if by[1:] else next(iter(by), None), time, step=step, **keywords
    )


def _ordering(options: Namespace) -> Ordering:
    step = None
    if options.time_step is not None:
        if options.time is None:
            raise InputError("--time-step needs --time, the column of times. Give that too.")
        step = times.checked_step(arguments.number_or_text(options.time_step))
    return Ordering(tuple(options.track or ()), options.time, step)


class Positions(NamedTuple):
    """The arguments of these names, for `sd.steps_and_turns`."""

    x: str
    y: str
    coordinates: Any

    @classmethod
    def of(cls, options: Namespace) -> "Positions | None":
        if options.positions is None:
            return None
        text, _, kind = options.positions.rpartition(":")
        columns, kind = [name.strip() for name in text.split(",")], kind.strip().replace("-", "_")
        if len(columns) != 2 or kind not in _KINDS:
            raise InputError(
                f"--positions needs {arguments.POSITIONS}, as in lon,lat:lon_lat. KIND is lon_lat "
                "for degrees, projected for a map's easting and northing, or local for an arena."
            )
        return cls(columns[0], columns[1], kind)


@dataclass(frozen=True)
class Plan:
    """How a file's rows make tracks. By default they make none."""

    ordering: Ordering = field(default_factory=Ordering)
    positions: Positions | None = None
    has_states: bool = False
    #: Whether a formula allows for the duration of each step.
    models_duration: bool = False

    @classmethod
    def of(cls, options: Namespace, covariates: Sequence[str]) -> "Plan":
        has_states = options.states is not None
        return cls(_ordering(options), Positions.of(options), has_states, "duration" in covariates)

    @property
    def counts_rows(self) -> bool:
        """Whether a row's place in the file is its time."""
        return (self.has_states or self.positions is not None) and self.ordering.time is None

    @property
    def made(self) -> list[str]:
        """The columns that come from the positions."""
        if self.positions is None:
            return []
        return ["step", "turn"] if self.ordering.time is None else ["step", "turn", "duration"]

    def to_read(self, columns: Sequence[str]) -> list[str]:
        """The file's columns, for an analysis of these."""
        own = [*self.ordering.columns, *(self.positions[:2] if self.positions else ())]
        for name in (name for name in own if name in self.made):
            raise InputError(f"--positions makes a column {name!r}. Rename the file's own.")
        return [*own, *(name for name in columns if name not in self.made)]

    def with_empty_rows_placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """An empty row within a track is part of it. One between two tracks is left out."""
        by = list(self.ordering.by)
        if not (self.counts_rows and by):
            return table
        is_empty = table.isna().all(axis=1)
        before, after = table[by].ffill(), table[by].bfill()
        placed = table.assign(**{name: table[name].mask(is_empty, before[name]) for name in by})
        return placed[~is_empty | (before == after).all(axis=1)]

    def kept(self, table: pd.DataFrame, is_kept: Booleans) -> tuple[pd.DataFrame, list[str]]:
        """Those rows with the `made` columns, and sentences that say how these were made.

        A step ends at the track's next position, even if that row is not kept.
        """
        if not (self.has_states or self.positions):
            return table[is_kept], []
        keys = tables.row_keys(table, self.ordering.by) or [()] * len(table)
        by_track = pd.Series(is_kept).groupby(pd.factorize(pd.Series(keys))[0])
        before, in_all = by_track.cumsum().to_numpy(), by_track.transform("sum").to_numpy()
        is_within = ~is_kept & (before > 0) & (before < in_all)
        if self.has_states and self.counts_rows and is_within.any():
            raise InputError(
                f"--where leaves out {tables.name_rows(table.index[is_within])} from within a "
                "track. Give --time, so that the gaps count, or name the tracks with --track."
            )
        if self.positions is None:
            return table[is_kept], []
        table, is_kept = self._with_steps(table[in_all > 0], self.positions), is_kept[in_all > 0]
        x, y, kind = self.positions
        units = "kilometres along great circles" if kind == "lon_lat" else "their units"
        sentences = [
            f"Steps and turns were computed from the positions {x} and {y}: steps in {units}, "
            "and turns in radians, positive to the left."
        ]
        if self.ordering.time is not None and not self.models_duration:
            table, more = self._without_odd_steps(table, is_kept)
            sentences += more
        return table[is_kept], sentences

    def _with_steps(self, table: pd.DataFrame, positions: Positions) -> pd.DataFrame:
        if own := [name for name in self.made if name in table]:
            warn(
                f"The file's own {tables.quoted(own)} went unused: --positions makes columns of "
                "such names. Leave out --positions to use the file's.",
                InputWarning,
            )
        by, time, _ = self.ordering
        return sd.steps_and_turns(table.drop(columns=own), *positions, by=by, time=time)

    def _without_odd_steps(
        self, table: pd.DataFrame, is_kept: Booleans
    ) -> tuple[pd.DataFrame, list[str]]:
        """A step across a missed fix is longer than the others, and would pass for a fast one."""
        with silence():  # a model with states warns of irregular times itself
            step = Tracks.read(table[is_kept], self.ordering, []).ordering.step
            tracks = Tracks.read(table, self.ordering, [])
        if step is None:
            return table, []
        usual = step / pd.Timedelta(hours=1) if isinstance(step, pd.Timedelta) else step
        is_odd = ((table["duration"] / usual - 1).abs() > _ALIKE).to_numpy()
        follows_odd = np.roll(is_odd[tracks.order], 1)[tracks.step_of_row]
        steps, turns = table["step"].mask(is_odd), table["turn"].mask(is_odd | follows_odd)
        count, total = int(is_odd[is_kept].sum()), int(table["duration"][is_kept].notna().sum())
        sentence = (
            f"Of {total:,} steps, {count:,} differed in duration by over {_ALIKE:.0%} from "
            f"{step_text(step)}, and were treated as missing, with the turns at their ends."
        )
        if count > total / 2:
            warn(f"{sentence} Check --time-step, or put the fixes on a regular grid.", InputWarning)
        return table.assign(step=steps, turn=turns), [sentence] if count else []


def step_text(step: times.Step) -> str:
    """As --time-step takes it."""
    return times.text(step).strip('"')
