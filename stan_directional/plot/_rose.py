"""The rose diagram."""

import calendar
import math
from datetime import date
from typing import Any

import numpy as np
from matplotlib import ticker

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, interval_ends, whole_number
from stan_directional.inference_data import InferenceData
from stan_directional.plot import _bins, _fitted, _style
from stan_directional.plot._origin import Origin, require_one
from stan_directional.responses import Angle, DecInc, Plane
from stan_directional.specification import Specification
from stan_directional.units import COMPASS_POINTS, Scale


def rose(
    model: Specification,
    idata: InferenceData,
    column: str | None = None,
    *,
    by: str | None = None,
    bins: int | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> _style.Figure:
    """The observed angles, with the predictive density and its band. Areas are shares of the rows.

    `column` chooses among several angles, and `by` is a factor that gets a panel for each level.
    """
    data, response = model.data, model.response
    require_one(data, "rose")
    origin = Origin(data)
    scales = origin.scales
    round_ones = [c for c, s in zip(response.columns, scales, strict=True) if s.goes_round]
    if not round_ones:
        raise InputError("A rose needs an angle that goes round. Use sphere or predictive_check.")
    if column is not None and column not in round_ones:
        raise InputError(
            f"{column!r} is not an angle that goes round. {tables.suggest(column, round_ones)}"
        )
    name = round_ones[0] if column is None else column
    position, ends = response.columns.index(name), interval_ends(prob)
    scale, panels = scales[position], _fitted.split(model, idata, by)
    angles = data.values[:, position] / scale.factor - origin.radians
    is_seen, bins = ~np.isnan(angles), None if bins is None else whole_number("bins", bins, 4)
    edges = _bins.round_edges(angles[is_seen], data.counts[is_seen], bins, origin.grids[position])
    # An axis on the circle is drawn at both its ends, each with its whole share.
    sides = np.pi * np.arange(2 if response.axial and len(scales) == 1 else 1)
    width, laps = edges[1] - edges[0], math.tau * np.arange(1 + _is_axial(scale))

    size = (4.0, 3.9) if by is None else (2.6, 2.6)
    figure, axes = _style.panels(len(panels), size, ax, polar=True)
    outlines, top = [], 0.0
    for panel, own in zip(panels, axes, strict=True):
        rows = panel.rows[is_seen[panel.rows]]
        seen = np.add.outer(angles[rows], sides).ravel()
        counts = data.counts[rows].repeat(len(sides))
        heights = (
            np.sqrt(len(sides) * _bins.shares(seen, edges, True, counts))
            if len(seen)
            else np.zeros(len(edges) - 1)
        )
        grid = np.unique(np.r_[np.linspace(0, math.tau, 181), _crowded(seen, counts)])
        share = len(sides) * width * _density(panel, position, grid)
        mean = np.sqrt(share.mean(axis=0))
        lower, upper = np.sqrt(np.quantile(share, ends, axis=0))
        starts, around = (np.add.outer(laps, x).ravel() / len(laps) for x in (edges[:-1], grid))
        heights_shown, mean, lower, band_top = (
            np.tile(x, len(laps)) for x in (heights, mean, lower, upper)
        )
        grey = {"color": "0.8", "edgecolor": "0.45", "linewidth": 0.4}
        bars = own.bar(starts, heights_shown, width / len(laps), align="edge", **grey)
        band = own.fill_between(around, lower, band_top, zorder=2, **_style.BAND)
        (line,) = own.plot(around, mean, color=_style.MODEL, linewidth=1.3)
        outlines.append(np.maximum(heights, np.interp(edges[:-1] + width / 2, grid, upper)))
        top = max(top, heights.max(), upper.max())
        angle = getattr(response, "angles", [response] * len(scales))[position]
        _spokes(own, None if origin.column else angle, scale, by is None)
        title = panel.title or f"{name}{origin.suffix}"
        _style.title_with_count(own, title, int(data.counts[rows].sum()), pad=14)
    for own, outline in zip(axes, outlines, strict=True):
        _rings(own, 1.04 * top, edges / len(laps), outline)
    each = f"{width * scale.factor:.3g}{'°' if _style.is_degrees(scale) else ' ' + scale.label}"
    each = f"{60 * width * scale.factor:.3g} minutes" if scale.label == "hours" else each
    curve = "Fitted density" if model.is_markov else "Predictive density"
    observed = f"Error about {_style.text(origin.column)}" if origin.column else "Observed"
    entries = [(bars, f"{observed}, per {each}"), (line, curve)]
    _style.legend(figure, [*entries, (band, f"{100 * prob:g}% band")], ax is None)
    return figure


def _is_axial(scale: Scale) -> bool:
    """An axis is drawn at both its ends."""
    return scale.label in ("units of period 180", f"units of period {math.pi:g}")


def _crowded(seen: Floats, counts: Integers) -> Floats:
    """More points of the grid where the data are, for a narrow peak."""
    return weighted.quantile(seen % math.tau, counts, np.linspace(0, 1, 41)) if len(seen) else seen


def _density(panel: _fitted.Panel, position: int, grid: Floats) -> Floats:
    """Of one angle, per radian (draw, point)."""
    response, count = panel.model.response, len(panel.model.response.columns)
    if count == 1 or response.takes_gaps:
        vectors = np.full((len(grid), len(response.axes)), np.nan)
        vectors[:, 2 * position : 2 * position + 2] = np.column_stack([np.cos(grid), np.sin(grid)])
        return panel.density(vectors, panel.thinned(len(grid), 200))
    return panel.marginal(position, grid)


def _rings(ax: _style.Axes, top: float, edges: Floats, heights: Floats) -> None:
    """Rings at round shares, labelled where the rose is lowest."""
    ticks = ticker.MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, top**2)
    shares = [x for x in ticks if 0 < x < 0.85 * top**2]
    ax.set_ylim(0, top)
    ax.set_yticks(np.sqrt(shares), [])
    near = sum(np.roll(heights, step) for step in (-1, 0, 1))
    at = edges[np.argmin(near)] + (edges[1] - edges[0]) / 2
    for i, x in enumerate(shares):
        _style.note(ax, at + 0.2 * i, math.sqrt(x), f"{100 * x:.3g}%")
    ax.grid(color=_style.FAINT, linewidth=0.5)
    ax.set_axisbelow(True)
    ax.spines["polar"].set(color="0.5", linewidth=0.6)


def _spokes(ax: _style.Axes, response: object, scale: Scale, is_large: bool) -> None:
    turns = np.arange(0, 1, 1 / 8 if is_large else 1 / 4)
    shown = scale.show(turns * math.tau + 1e-12)
    shown = 2 * math.tau * scale.factor * turns if _is_axial(scale) else shown
    is_compass = isinstance(response, DecInc | Plane) or (
        isinstance(response, Angle) and response.compass
    )
    if is_compass:
        labels = [name for name, turn in COMPASS_POINTS.items() if turn in turns]
    elif scale.label == "days" and _style.is_moment(scale):
        months = range(1, 13, 1 if is_large else 3)
        turns = np.array([(date(2001, month, 1) - date(2001, 1, 1)).days / 365 for month in months])
        labels = [calendar.month_abbr[month] for month in months]
    elif _style.is_moment(scale):
        labels = [_style.moment(x, scale) for x in shown]
    elif scale.label == "radians":
        labels = [_style.multiple_of_pi(x) for x in shown]
    else:
        sign = "°" if _style.is_degrees(scale) else ""
        labels = [f"{round(x, 6):.4g}{sign}" for x in shown]
    if is_compass or scale.label in ("hours", "days"):
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
    ax.set_xticks(turns * math.tau, [label.replace("-", "−") for label in labels])
    ax.set_xlim(0, math.tau)
    ax.tick_params(axis="x", pad=max(0, 2 * max(map(len, labels)) - 6))
