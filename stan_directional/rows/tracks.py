"""Rows in order: their tracks, the gaps between them, and which have a response."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stan_directional import tables, times
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.responses import Direction

_TOLERANCE = 0.1  # of a step; in a long gap, of a quarter of the gap
_LONGEST_GAP = 2**30  # steps


class Ordering(NamedTuple):
    """The columns that separate tracks and sort their rows, and the time between two steps."""

    by: tuple[str, ...] = ()
    time: str | None = None
    step: times.Step | None = None

    @property
    def columns(self) -> list[str]:
        return [*self.by, *([] if self.time is None else [self.time])]


@dataclass(frozen=True)
class Tracks:
    """Every row of a table, as a *step* of some track. Steps run track by track, in time."""

    #: In the user's order.
    table: pd.DataFrame
    #: With the step that was found, if none was given.
    ordering: Ordering
    #: Each step's position in the table.
    order: Integers
    #: The number of transitions that lead to each step: 0 if it opens a track.
    gaps: Integers
    #: Which rows of the table have a response.
    is_seen: Booleans

    @classmethod
    def read(cls, data: pd.DataFrame, ordering: Ordering, columns: Sequence[str]) -> "Tracks":
        """With a copy of the `columns`, and as yet no response in any row."""
        table = tables.select(data, [*columns, *ordering.columns])
        order, is_same_track, intervals, is_dated = times.in_order(
            table, ordering.by, ordering.time
        )
        gaps = np.r_[0, is_same_track]
        if ordering.time is not None and gaps.any():
            later, intervals = np.flatnonzero(gaps), intervals[is_same_track]
            step = ordering.step or times.usual_step(intervals, is_dated)
            steps = intervals / times.length(step, ordering.time, is_dated)
            gaps[later] = _whole(steps, table[ordering.time].iloc[order[later]], step)
            ordering = ordering._replace(step=step)
        return cls(table, ordering, order, gaps, np.zeros(len(table), dtype=bool))

    def with_response(self, response: Direction, covariates: Sequence[str]) -> "Tracks":
        """Rows count as seen if they have the response, and the `covariates` of its law."""
        table = self.table
        missing = np.array([tables.is_missing(table[name]) for name in response.columns])
        is_empty = missing.all(axis=0)
        needed = [*([] if response.takes_gaps else response.columns), *covariates]
        lacks = {name: tables.is_missing(table[name]) & ~is_empty for name in needed}
        is_partial = np.any([np.zeros(len(table), dtype=bool), *lacks.values()], axis=0)
        causes = tables.quoted(name for name, rows in lacks.items() if rows.any())
        if (is_empty | is_partial).all():
            raise InputError(
                f"No row has a value in {causes or tables.quoted(response.columns)}. Fill them "
                "in, or use other columns."
            )
        if is_partial.any():
            warn(
                f"A value of {causes} is missing in {tables.name_rows(table.index[is_partial])}. "
                "Each such row keeps its place in its track, but its response is not used.",
                InputWarning,
            )
        return replace(self, is_seen=~(is_empty | is_partial))

    def require(self, columns: Sequence[str]) -> None:
        """Refuse missing values in columns that every step needs."""
        for name in columns:
            tables.reject(
                self.table[name],
                tables.is_missing(self.table[name]),
                "is missing, though the transitions depend on it,",
                "Fill it in, for instance with interpolate() or ffill() within each track.",
            )

    @cached_property
    def seen_row(self) -> Integers:
        """For each step, its position among the rows that have a response, or −1."""
        return np.where(self.is_seen, self.is_seen.cumsum() - 1, -1)[self.order]

    @cached_property
    def step_of_row(self) -> Integers:
        """The reverse of `order`."""
        return np.argsort(self.order)

    @cached_property
    def step_of_seen(self) -> Integers:
        """The step of each row that has a response."""
        return self.step_of_row[self.is_seen]

    @property
    def track(self) -> Integers:
        """For each step, the number of its track."""
        return np.cumsum(self.gaps == 0) - 1

    @property
    def last_steps(self) -> Integers:
        """That of each track."""
        return np.flatnonzero(np.r_[self.gaps[1:], 0] == 0)

    def digest(self, row_hashes: NDArray[np.uint64], designs: Floats) -> str:
        """A hash of the tracks, whatever their order. `designs` have a row for each step."""
        hashes = np.append(row_hashes, np.uint64(0))[self.seen_row]
        steps = np.column_stack([hashes, np.column_stack([self.gaps, designs]).view(np.uint64)])
        each = np.split(steps, np.flatnonzero(self.gaps == 0)[1:])
        digests = sorted(hashlib.sha256(track.tobytes()).digest() for track in each)
        return hashlib.sha256(b"".join(digests)).hexdigest()


def _whole(steps: Floats, ends: pd.Series, step: times.Step) -> Integers:
    """Intervals in steps, as numbers of transitions. `ends` are the times at which they end."""
    whole = np.clip(np.round(steps), 1, _LONGEST_GAP)
    is_irregular = np.abs(steps - whole) > _TOLERANCE * np.maximum(1, whole / 4)
    if is_irregular.any():
        rows = tables.name_rows(ends.index[is_irregular], steps[is_irregular].round(2).tolist())
        warn(
            f"Column {ends.name!r} is irregular: the time since the row before is no whole number "
            f"of steps of {times.text(step)} in {rows}. Each is taken as the nearest whole number, "
            "and at least 1. Put the rows on a regular grid, or give Markov another step=.",
            InputWarning,
        )
    return whole.astype(np.intp)
