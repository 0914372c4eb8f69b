"""The response along time, coloured by its hidden states."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates

from stan_directional import tables, times
from stan_directional.arrays import Booleans, Floats, dot
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.plot import _decoded, _style
from stan_directional.responses import Linear
from stan_directional.responses.joint import Joint
from stan_directional.rows.tracks import Tracks
from stan_directional.specification import Specification
from stan_directional.units import Scale

_DAY = 86_400  # seconds


def series(
    model: Specification,
    idata: InferenceData,
    data: Any = None,
    *,
    columns: Any = None,
    tracks: Any = None,
    rows: slice | None = None,
    probabilities: bool = True,
    ax: Any = None,
) -> _style.Figure:
    """Each response column along time, by decoded state. Lines break at gaps and an angle's seam.

    Parameters
    ----------
    data
        Rows to decode. By default, the fitted ones.
    columns, tracks
        The response columns and the tracks' labels: one, or a list. By default, all.
    rows
        A part of each track, in order of time, such as ``slice(300)`` for its first 300 rows.
    probabilities
        Add a panel for each track, with the states' probabilities stacked.
    """
    decoded = _decoded.Decoded.of(model, idata, data, "series")
    return series_of(decoded, columns, tracks, rows, probabilities, ax)


def series_of(
    decoded: _decoded.Decoded,
    columns: Any = None,
    tracks: Any = None,
    rows: slice | None = None,
    probabilities: bool = True,
    ax: Any = None,
) -> _style.Figure:
    model, every = decoded.model, decoded.series.tracks
    response, scales = model.response, model.data.scales
    chosen, shown = _positions(response.columns, columns), _parts(decoded.tracks(tracks), rows)
    each = len(chosen) + bool(probabilities)
    _decoded.require_few(shown, each)
    vectors = np.full((len(every.table), len(response.axes)), np.nan)
    vectors[every.is_seen] = response.canonical(np.asarray(decoded.series.vectors))
    values = list(response.values_of(vectors, scales).values())
    when, step, time_label, is_dated = _times(every)

    figure, axes = _style.panels(each * len(shown), (7.6, 1.3), ax, across=1)
    for place, (_, title, kept, gaps) in enumerate(shown):
        own, x = axes[place * each : (place + 1) * each], when[kept]
        is_apart = gaps != 1
        if response.axial:
            is_apart[1:] |= dot(vectors[kept[1:]], vectors[kept[:-1]]) < 0
        for j, panel in zip(chosen, own, strict=False):
            y = values[j][kept]
            breaks = np.flatnonzero(is_apart | _crosses_seam(y, scales[j]))
            line = (np.insert(along, breaks, np.nan) for along in (x, y))
            panel.plot(*line, color="0.72", linewidth=0.5, rasterized=len(kept) > 1000)
            decoded.mark(panel, x, y, kept)
            _response_axis(panel, model, j)
        if probabilities:
            _stack(own[-1], decoded, x, decoded.chances[kept], gaps, step)
        for panel in own:
            if panel is not own[-1] and ax is None:
                panel.sharex(own[-1])
                panel.tick_params(labelbottom=False)
            panel.set_xlim(x[0] - step / 2, x[-1] + step / 2)
            if is_dated:
                panel.xaxis.set_major_locator(locator := dates.AutoDateLocator(tz="UTC"))
                panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
                panel.xaxis.get_offset_text().set_fontsize(_style.SMALL)
        _style.title(own[0], title)
        own[-1].set_xlabel(_style.text(time_label), fontsize=9)
    if ax is None:
        figure.align_ylabels()
    _style.legend(figure, decoded.keys(), ax is None)
    return figure


def _parts(tracks: list[_decoded.Track], rows: slice | None) -> list[_decoded.Track]:
    """Of the tracks that reach so far."""
    if rows is None:
        return tracks
    if not isinstance(rows, slice) or rows.step not in (None, 1):
        raise InputError(f"rows must be a slice without a step, such as slice(300), not {rows!r}.")
    parts = [own._replace(rows=own.rows[rows], gaps=own.gaps[rows]) for own in tracks]
    if not any(len(own.rows) for own in parts):
        raise InputError(f"No track has any of the rows {rows}. Choose others.")
    return [own for own in parts if len(own.rows)]


def _positions(names: tuple[str, ...], chosen: Any) -> list[int]:
    wanted = list(names) if chosen is None else tables.as_list(chosen)
    for name in wanted or [chosen]:
        if name not in names:
            hint = tables.suggest(str(name), names)
            raise InputError(f"{name!r} is not a column of the response. {hint}")
    return [names.index(name) for name in wanted]


def _times(tracks: Tracks) -> tuple[Floats, float, str, bool]:
    """Each row's place on the axis, the length of a step there, its label, and if it has dates."""
    _, name, step = tracks.ordering
    if name is None:
        first = np.flatnonzero(tracks.gaps == 0)[tracks.track]
        return 1.0 + (np.arange(len(first)) - first)[tracks.step_of_row], 1, "Row of track", False
    column = tracks.table[name]
    when, is_dated = times.read(column)
    length = 1.0 if step is None else times.length(step, name, is_dated)
    if not is_dated:
        return when, length, name, False
    earliest = column.iloc[when.argmin()]
    if column.dtype.kind == "m":
        return (when + earliest.total_seconds()) / 3600, length / 3600, f"{name} (hours)", False
    start = pd.Timestamp(earliest if column.dtype.kind == "M" else str(earliest).strip())
    zone = "" if start.tz is None else f" ({start.tzname()})"
    return (
        dates.date2num(start.tz_localize(None)) + when / _DAY,
        length / _DAY,
        f"{name}{zone}",
        True,
    )


def _crosses_seam(values: Floats, scale: Scale) -> Booleans:
    """Whether the short way to each value, from the one before, leaves the axis."""
    jumps = np.abs(np.diff(values, prepend=values[0]))
    return np.asarray(scale.goes_round & (jumps > math.pi * scale.factor))


def _response_axis(ax: _style.Axes, model: Specification, position: int) -> None:
    response, scale = model.response, model.data.scales[position]
    ax.set_ylabel(_style.text(_style.with_units(response.columns[position], scale), 18), fontsize=9)
    part = response.parts[position] if isinstance(response, Joint) else None
    if isinstance(part, Linear) and part.log:
        ax.set_yscale("log")
        return
    _style.angle_ticks(ax.yaxis, scale, 5)


def _stack(
    ax: _style.Axes,
    decoded: _decoded.Decoded,
    x: Floats,
    chances: Floats,
    gaps: np.ndarray,
    step: float,
) -> None:
    """Each row is as wide as a step, and gaps are blank."""
    between = (x[:-1] + x[1:]) / 2
    is_next = gaps[1:] == 1
    left = np.r_[x[0] - step / 2, np.where(is_next, between, x[1:] - step / 2)]
    right = np.r_[np.where(is_next, between, x[:-1] + step / 2), x[-1] + step / 2]
    breaks = 2 * (1 + np.flatnonzero(~is_next))
    edges = np.insert(np.column_stack([left, right]).ravel(), breaks, np.nan)
    levels = np.insert(chances.cumsum(axis=1), 0, 0, axis=1).repeat(2, axis=0)
    levels = np.insert(levels, breaks, np.nan, axis=0)
    for look, low, high in zip(decoded.looks, levels.T, levels.T[1:], strict=False):
        ax.fill_between(edges, low, high, color=look.colour, linewidth=0, rasterized=len(x) > 1000)
    ax.set(ylim=(0, 1), yticks=[0, 0.5, 1])
    ax.set_ylabel("Probability", fontsize=9)
