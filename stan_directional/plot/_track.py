"""Tracks on a map, coloured by their hidden states."""

import math
from typing import Any, Literal

import numpy as np
from matplotlib import collections, colors, ticker

from stan_directional import tables
from stan_directional.arrays import Floats
from stan_directional.errors import InputError, whole_number
from stan_directional.inference_data import InferenceData
from stan_directional.plot import _decoded, _style
from stan_directional.reading.positions import read_positions
from stan_directional.specification import Specification

_CHANCES = colors.LinearSegmentedColormap.from_list("chance", ["#E8C465", "#BB5566", "#002B5C"])
_GAP: dict[str, Any] = {"color": "0.55", "linewidth": 0.7, "linestyle": "dotted"}
_START: dict[str, Any] = {"marker": "o", "markersize": 9, "fillstyle": "none", "linestyle": ""}


def track(
    model: Specification,
    idata: InferenceData,
    data: Any,
    x: str,
    y: str,
    coordinates: Literal["lon_lat", "projected", "local"] | None = None,
    *,
    tracks: Any = None,
    probability: int | None = None,
    ax: Any = None,
) -> _style.Figure:
    """A map of each track. A position, and the step that leaves it, show the row's decoded state.

    Parameters
    ----------
    data
        The fitted table or another, with the model's columns and the positions.
    x, y, coordinates
        The columns of the positions and what they are, as in `sd.steps_and_turns`.
    tracks
        The label of a track, or a list of them. By default, all.
    probability
        A state, to colour the tracks by its probability instead.
    """
    decoded = _decoded.Decoded.of(model, idata, data, "track")
    positions = read_positions(tables.as_table(data), x, y, coordinates)
    return track_of(decoded, positions, (x, y), coordinates == "lon_lat", tracks, probability, ax)


def track_of(
    decoded: _decoded.Decoded,
    positions: Floats,
    names: tuple[str, str],
    is_on_globe: bool,
    tracks: Any = None,
    probability: int | None = None,
    ax: Any = None,
) -> _style.Figure:
    shown, looks = decoded.tracks(tracks), decoded.looks
    _decoded.require_few(shown, 1)
    if probability is not None and whole_number("probability", probability, 0) >= len(looks):
        raise InputError(f"probability must be a state, from 0 to {len(looks) - 1}.")
    size = (4.6, 4.2) if len(shown) == 1 else (3.4, 3.2)
    figure, axes = _style.panels(len(shown), size, ax, across=3)
    has_gaps, labels = False, [f"{name} (degrees)" if is_on_globe else name for name in names]
    for (_, title, rows, gaps), own in zip(shown, axes, strict=True):
        _style.title(own, title)
        _style.label_axes(own, *labels)
        known = np.flatnonzero(~np.isnan(positions[rows, 0]))
        if not len(known):
            continue
        places, located = positions[rows[known]], rows[known]
        if is_on_globe:
            places[:, 0] = np.unwrap(places[:, 0], period=360)
        legs = np.stack([places[:-1], places[1:]], axis=1)
        is_step = np.diff(gaps.cumsum()[known]) == 1
        if probability is None:
            colours = colors.to_rgba_array([look.colour for look in looks])[decoded.path[located]]
            decoded.mark(own, places[:, 0], places[:, 1], located)
        else:
            chances = decoded.chances[located, probability]
            colours = _CHANCES(chances)
            scale: dict[str, Any] = {"c": chances, "cmap": _CHANCES, "vmin": 0, "vmax": 1}
            dots = _decoded.points(own, places[:, 0], places[:, 1], len(located), **scale)
        steps = collections.LineCollection(
            legs[is_step], colors=colours[:-1][is_step], linewidths=0.9 if len(rows) < 1000 else 0.5
        )
        own.add_collection(steps).set_rasterized(len(rows) > 1000)
        own.add_collection(collections.LineCollection(legs[~is_step], **_GAP))
        own.plot(*places[0], color="black", zorder=4, **_START)
        has_gaps |= not is_step.all()
        _frame(own, places, is_on_globe)

    entries = decoded.keys() if probability is None else []
    entries.append((_style.key("black", **_START), "Start"))
    if has_gaps:
        entries.append((_style.key(_GAP["color"], linestyle=_GAP["linestyle"]), "Gap"))
    _style.legend(figure, entries, ax is None)
    if probability is not None and ax is None and not np.isnan(positions).all():
        bar = figure.colorbar(dots, ax=axes, shrink=0.6, aspect=30)
        bar.set_label(f"Probability of state {probability}", fontsize=9)
        bar.ax.tick_params(labelsize=_style.SMALL)
    return figure


def _frame(ax: _style.Axes, places: Floats, is_on_globe: bool) -> None:
    """A square, in which a distance east is as long as one north: on a globe, at its middle."""
    low, high = places.min(axis=0), places.max(axis=0)
    middle = (low + high) / 2
    east = math.cos(math.radians(min(abs(middle[1]), 89))) if is_on_globe else 1.0
    reach = 0.54 * (np.max((high - low) * [east, 1]) or 1.0)
    ax.set_xlim(middle[0] - reach / east, middle[0] + reach / east)
    ax.set_ylim(middle[1] - reach, middle[1] + reach)
    ax.set_aspect(1 / east)
    ax.spines[:].set_visible(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _number(value)))
    if is_on_globe:
        ax.xaxis.set_major_formatter(lambda value, _: _number(180 - (180 - value) % 360))
        ax.yaxis.set_major_formatter(lambda value, _: _number(value) if abs(value) <= 90 else "")


def _number(value: float) -> str:
    return f"{round(value, 9):z,.10g}".replace("-", "−")
