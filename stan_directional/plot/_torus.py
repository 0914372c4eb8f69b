"""Two angles against each other, as in a Ramachandran plot."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from stan_directional.arrays import Floats, pair_vectors
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.plot import _fitted, _style
from stan_directional.specification import Specification

_GRID, _DRAWS = 120, 400_000


def torus(
    model: Specification,
    idata: InferenceData,
    columns: Sequence[str] | None = None,
    *,
    by: str | None = None,
    ax: Any = None,
) -> _style.Figure:
    """Pairs of angles, with contours that enclose 50%, 80% and 95% of the prediction.

    `columns` names the two angles, and `by` is a factor that gets a panel for each level.
    """
    response, values = model.response, model.data.values
    names = [angle.column for angle in getattr(response, "angles", ())]
    if len(names) < 2:
        raise InputError("torus needs two sd.Angle columns in the response. Use rose or sphere.")
    chosen = names[:2] if columns is None else list(columns)
    if len(chosen) != 2 or len(set(chosen) & set(names)) != 2:
        raise InputError(f"columns must name two of {names}, not {columns!r}.")
    pair = [names.index(name) for name in chosen]
    scales = [response.scales(values)[j] for j in pair]
    ranges = [math.tau * ((scale.start or 0) + np.linspace(0, 1, _GRID + 1)) for scale in scales]
    x, y = np.meshgrid(*ranges, indexing="ij")
    across, up = x * scales[0].factor, y * scales[1].factor

    panels = _fitted.split(model, idata, by)
    figure, axes = _style.panels(len(panels), (4.2, 4) if by is None else (2.9, 2.9), ax, across=3)
    for panel, own in zip(panels, axes, strict=True):
        if response.takes_gaps:
            surface, levels = _from_draws(panel, pair, ranges)
        else:
            angles = np.column_stack([x.ravel(), y.ravel()])[:, np.argsort(pair)]
            surface, levels = panel.surface(pair_vectors(angles))
        rows = panel.rows[~np.isnan(values[panel.rows][:, pair]).any(axis=1)]
        seen, counts = values[rows][:, pair], model.data.counts[rows]
        shown = [
            scale.show(column / scale.factor) for scale, column in zip(scales, seen.T, strict=True)
        ]
        _fitted.points(own, shown[0], shown[1], max(1, len(seen)), counts)
        _fitted.contours(own, across, up, surface.reshape(x.shape), levels)
        own.set(xlim=across[[0, -1], 0], ylim=up[0, [0, -1]])
        own.set_box_aspect(1)
        own.spines[:].set_visible(True)
        for axis, name, scale in zip((own.xaxis, own.yaxis), chosen, scales, strict=True):
            axis.set_label_text(_style.text(_style.with_units(name, scale)), fontsize=9)
            _style.angle_ticks(axis, scale, 5)
        _style.title_with_count(own, panel.title, int(counts.sum()))
    _fitted.contour_legend(figure, ax is None)
    return figure


def _from_draws(
    panel: _fitted.Panel, pair: list[int], ranges: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """A smoothed histogram, where a pair's density has no closed form."""
    drawn = panel.model.response.coordinates(panel.sample(_DRAWS))
    cells = [
        np.round((drawn[:, j] - r[0]) / (r[1] - r[0])).astype(int) % _GRID
        for j, r in zip(pair, ranges, strict=True)
    ]
    counts = np.bincount(cells[0] * _GRID + cells[1], minlength=_GRID**2).reshape(_GRID, _GRID)
    resultants = np.abs(np.exp(1j * drawn[:, pair]).mean(axis=0))
    widths = np.minimum(2, 0.12 * np.sqrt(-2 * np.log(resultants)) * _GRID / math.tau)
    smooth = ndimage.gaussian_filter(counts.astype(float), widths, mode="wrap")
    levels = np.quantile(smooth[cells[0], cells[1]], 1 - np.array(_fitted.MASSES))
    return np.pad(smooth, (0, 1), "wrap"), levels
