"""The steps of a hidden Markov model: a table's rows in order, and which have a response."""

from collections.abc import Iterator

from stan_directional import times
from stan_directional.fitting.other_tables import columns
from stan_directional.fitting.other_tables.code import (
    TABLE,
    Assign,
    Call,
    Comment,
    Datum,
    Expression,
    Name,
    Statement,
)
from stan_directional.rows import Rows
from stan_directional.rows.tracks import Tracks

#: The whole table, sorted. `TABLE` is left with the rows that have a response.
STEPS = Name("sorted_table")
_TRACKS, _SEEN = Name("in_tracks"), Name("seen")


def statements(data: Rows, tracks: Tracks) -> Iterator[Statement]:
    by = tracks.ordering.by
    how = {"by": list(map(str, by)) or None, **_times(tracks)}
    yield Comment("The steps: every row, sorted by track and by time.")
    yield Assign(_TRACKS, Call("tracks", TABLE, **how, also=columns.markers(tracks.table, by)))
    yield Assign(STEPS, Call("in_order", TABLE, _TRACKS))
    yield Assign(Datum("T"), Call("row_count", STEPS))
    yield Assign(Datum("gap"), Call("gaps_of", _TRACKS))
    yield Comment("A row without a response is only a step.")
    yield Assign(_SEEN, _has_response(data))
    yield Assign(Datum("response_row"), Call("response_rows", _TRACKS, _SEEN))
    yield Assign(TABLE, Call("repeated", TABLE, _SEEN))


def _times(tracks: Tracks) -> dict[str, Expression]:
    """The step stays the exported one, so that a transition keeps its meaning."""
    _, name, step = tracks.ordering
    if name is None or step is None:
        return {}
    column = tracks.table[name]
    is_dated, reader = times.read(column)[1], "numbers"
    if is_dated:
        reader = "elapsed_seconds" if column.dtype.kind == "m" else "moment_seconds"
    length = times.length(step, name, is_dated)
    return {"time": str(name), "times": Call(reader, TABLE, str(name)), "step": length}


def _has_response(data: Rows) -> Call:
    response = data.response
    covariates = [name for own in data.predictors.values() for name in own.formula.columns]
    is_whole = not response.takes_gaps and len(response.columns) > 1
    needed = dict.fromkeys([*(response.columns if is_whole else []), *covariates])
    return Call(
        "has_response",
        TABLE,
        list(map(str, response.columns)),
        needed=list(map(str, needed)) or None,
        also=columns.markers(data.table, covariates),
    )
