"""The rows that follow the end of each track."""

from typing import Any

import numpy as np
import pandas as pd

from stan_directional import tables, times
from stan_directional.arrays import Integers
from stan_directional.errors import InputError
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden.series import Series
from stan_directional.rows.tracks import Ordering, Tracks
from stan_directional.specification import Specification


def following(model: Specification, past: Tracks, steps: int, future: Any) -> Series:
    """So many steps for each track in turn, each with a transition into it.

    `future` has their covariates, as `sd.forecast` takes them.
    """
    by, time, step = past.ordering
    last = past.table.iloc[past.order[past.last_steps]]
    table = last[list(by)].iloc[np.arange(len(last)).repeat(steps)].reset_index(drop=True)
    if time is not None and step is not None:
        table[time] = [_later(end, step, n + 1) for end in last[time] for n in range(steps)]
    given = pd.DataFrame() if future is None else _arranged(tables.as_table(future), past, steps)
    for name in by_row.needed_columns(model, past.table):
        if name in table:
            continue
        if name in given:
            column = tables.select(given, [name])[name]
            tables.reject(
                column, tables.is_missing(column), "is missing", "Fill it in, in future=."
            )
            table[name] = column.reset_index(drop=True)
        else:
            table[name] = _constant(past, name).repeat(steps).reset_index(drop=True)
    every = np.arange(len(table))
    tracks = Tracks(table, Ordering(), every, np.ones_like(every), np.ones(len(table), dtype=bool))
    designs = model.data.designs(table)
    return Series(tracks, designs, None, designs)


def track_names(tracks: Tracks) -> list[Any]:
    """Each one's value of `by`. Several values become text, and a single track is 0."""
    last = tracks.table.iloc[tracks.order[tracks.last_steps]]
    keys = tables.row_keys(last, tracks.ordering.by) or [(0,)]
    return [key[0] if len(key) == 1 else ", ".join(map(str, key)) for key in keys]


def _later(end: Any, step: times.Step, count: int) -> Any:
    if not isinstance(step, pd.Timedelta):
        return float(end) + count * step
    return (end if isinstance(end, pd.Timedelta) else pd.Timestamp(end)) + count * step


def _arranged(future: pd.DataFrame, past: Tracks, steps: int) -> pd.DataFrame:
    """Its rows for each track in turn."""
    by, time, _ = past.ordering
    if time in future:
        future = future.iloc[np.argsort(times.read(future[time])[0], kind="stable")]
    named = [name for name in by if name in future]
    rows_of: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(tables.row_keys(future, named) or [()] * len(future)):
        rows_of.setdefault(key, []).append(row)
    last = past.table.iloc[past.order[past.last_steps]]
    positions: list[int] = []
    for key in tables.row_keys(last, named) or [()] * len(last):
        if len(rows := rows_of.get(key, [])) != steps:
            whose = f" for {tables.quoted(key)}" if key else ""
            raise InputError(
                f"future has {len(rows)} rows{whose}, but the forecast has {steps} steps. Give it "
                "one row for each step."
            )
        positions += rows
    return future.iloc[positions]


def _constant(past: Tracks, name: str) -> pd.Series:
    """A column's one value in each track."""
    column = past.table[name].iloc[past.order].reset_index(drop=True)
    is_known = ~tables.is_missing(column)
    track: Integers = past.track[is_known]
    by_track = column[is_known].groupby(track)
    if by_track.ngroups < len(past.last_steps) or (by_track.nunique() > 1).any():
        raise InputError(
            f"The forecast needs {name!r} at each step ahead. Give it in future=, a table with a "
            "row for each step."
        )
    return by_track.first()
