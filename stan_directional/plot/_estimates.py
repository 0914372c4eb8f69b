"""Effects of covariates, and dependence between columns."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.families.jpnsn.dependence import CIRCULAR
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.plot import _style
from stan_directional.plot._origin import Origin, require_one
from stan_directional.posterior.effects.variation import Variation
from stan_directional.units import Scale

if TYPE_CHECKING:
    from stan_directional.families.jpnsn.model import JPNSN


def effects(
    model: Model,
    idata: InferenceData,
    term: str,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> _style.Figure:
    """``model.effects`` as a figure: each response column's mean along `term`, and the spread."""
    require_one(model.data, "effects")
    table = model.effects(idata, term, values=values, at=at, prob=prob)
    return effects_of(model, table, Variation(model.data, term, at or {}), prob, ax)


def effects_of(
    model: Model, table: pd.DataFrame, variation: Variation, prob: float, ax: Any
) -> _style.Figure:
    scales, names = model.data.scales, list(table.attrs["units"])
    parts = [table.xs(name, level="column") for name in names] if len(names) > 1 else [table]
    levels, term, shown = parts[0].index, table.index.names[0], []
    is_number = (along := variation.axis(levels)) is not None
    for name, part, scale in zip(names, parts, scales, strict=True):
        main = part[part.columns[: part.columns.get_loc("lower")]].sum(axis=1)
        own = np.array([main, part["lower"], part["upper"]])
        is_halved = model.response.axial and len(names) == 1
        period = replace(scale, factor=scale.factor / 2) if is_halved else scale
        own = _without_seam(np.where(part["defined"], own, np.nan), period, is_number)
        shown.append((f"Mean {name}{Origin(model.data).suffix}", own, scale))
    if len(model.response.slices()) == 1:
        own = parts[0][["spread", "spread_lower", "spread_upper"]].to_numpy().T
        arc = model.response.arc_scale() if model.response.directional_part() else Scale()
        shown.append(("Spread", own, arc))

    size = (3.3, 2.6) if is_number else (3.4, 1 + 0.24 * len(levels))
    figure, axes = _style.panels(len(shown), size, ax, across=3)
    for own_ax, (name, (mean, lower, upper), scale) in zip(axes, shown, strict=True):
        if along is not None:
            x, order = np.sort(along[0]), np.argsort(along[0])
            mark = own_ax.fill_between(x, lower[order], upper[order], **_style.BAND)
            marker = (
                {"marker": "o", "markersize": 4, "clip_on": False} if variation.is_coded else {}
            )
            (dot,) = own_ax.plot(x, mean[order], color=_style.MODEL, **marker)
            own_ax.set_xlabel(_style.text(term), fontsize=9)
            own_ax.set_xlim(x[0], x[-1] + 1e-12 * abs(x[-1]))
            _style.angle_ticks(own_ax.xaxis, along[1], 5)
        else:
            rows = np.arange(len(levels))
            mark = own_ax.hlines(rows, lower, upper, color=_style.MODEL, linewidth=1.3)
            (dot,) = own_ax.plot(mean, rows, "o", color=_style.MODEL, markersize=4)
            own_ax.set_yticks(rows, [_style.text(level, 28) for level in levels])
            own_ax.set_ylim(len(levels) - 0.5, -0.5)
            own_ax.grid(axis="y", color="0.92", linewidth=0.6)
            own_ax.set_axisbelow(True)
            if own_ax.get_subplotspec().is_first_col() or ax is not None:
                own_ax.set_ylabel(_style.text(term), fontsize=9)
            else:
                own_ax.tick_params(labelleft=False)
        if np.isnan(mean).any():
            _style.title(own_ax, "Blank: no mean direction", color="0.35")
        axis = own_ax.yaxis if is_number else own_ax.xaxis
        axis.set_label_text(_style.text(_style.with_units(name, scale)), fontsize=9)
        _style.angle_ticks(axis, scale)
    estimate = "Posterior mean" + (", over all states in the long run" if model.is_markov else "")
    _style.legend(figure, [(dot, estimate), (mark, f"{100 * prob:g}% interval")], ax is None)
    return figure


def _without_seam(values: Floats, scale: Scale, is_curve: bool) -> Floats:
    """Means and bounds (3, level): a curve runs on, and levels are cut at their widest gap."""
    known, period = ~np.isnan(values[0]), math.tau * scale.factor
    if scale.start is None or not known.any():
        return values
    means, moved = values[0, known], values.copy()
    if is_curve:
        target = np.unwrap(means, period=period)
    else:
        ordered = np.sort(means)
        first = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - period))]
        target = np.where(means < first, means + period, means)
    moved[:, known] += target - means
    return moved - period * round((np.median(target) - (scale.start + 0.5) * period) / period)


def dependence(
    model: "JPNSN",
    idata: InferenceData,
    *,
    circular: str = "fisher_lee",
    setting: str | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> _style.Figure:
    """A JPNSN's dependence matrix. Entries that do not count are grey, and in brackets."""
    if not hasattr(model, "dependence"):
        raise InputError("A dependence matrix is for sd.JPNSN.")
    result = model.dependence(idata, prob=prob)
    counted = result.matrix(circular, setting).to_numpy()
    draws = result.draws.drop_vars(set(CIRCULAR) - {circular}, errors="ignore")
    if "setting" in draws.dims:
        draws = draws.isel(setting=0) if setting is None else draws.sel(setting=setting)
    means = np.nansum([x.to_numpy().mean(axis=(0, 1)) for x in draws.values()], axis=0)
    names = [_style.text(name, 22) for name in draws["column"].to_numpy()]

    size = 1.6 + 0.55 * len(names)
    figure, (own,) = _style.panels(1, (max(4.8, size + 0.9), size), ax)
    below = np.tril(np.ones_like(means), -1) > 0
    image = own.imshow(np.where(below, counted, np.nan)[1:, :-1], cmap="RdBu_r", vmin=-1, vmax=1)
    for i, j in zip(*np.nonzero(below), strict=True):
        counts, label = not np.isnan(counted[i, j]), f"{means[i, j]:z.2f}".replace("-", "−")
        colour = "white" if abs(means[i, j]) > 0.6 else "black"
        if not counts:
            label, colour = f"({label})", "0.5"
        own.text(j, i - 1, label, ha="center", va="center", color=colour, fontsize=_style.SMALL)
    own.set_xticks(
        range(len(names) - 1), names[:-1], rotation=40, ha="right", rotation_mode="anchor"
    )
    own.set_yticks(range(len(names) - 1), names[1:])
    figure.colorbar(image, ax=own, shrink=0.7).ax.tick_params(labelsize=_style.SMALL)
    measures = {
        "fisher_lee": "Two angles: Fisher–Lee",
        "jammalamadaka_sarma": "Two angles: Jammalamadaka–Sarma",
        "mardia": "Angle and linear: Mardia's R²",
        "pearson": "Two linear: Pearson",
    }
    notes = [text for name, text in measures.items() if name in draws]
    if model.is_markov:
        notes.append("Over all states, in the long run")
    notes.append(f"In brackets: no dependence found at {100 * prob:g}%")
    own.set_xlabel("\n".join(notes), fontsize=7, color="0.3")
    if "setting" in draws.coords:
        _style.title(own, draws["setting"].item())
    return figure
