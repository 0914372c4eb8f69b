"""The states' shares, transitions and dwell times along a covariate."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.plot import _looks, _style
from stan_directional.posterior.effects.variation import Variation
from stan_directional.posterior.hidden import along
from stan_directional.specification import Specification

_DODGE = 0.5  # the part of a level's row over which its states are spread


def state_effects(
    model: Specification,
    idata: InferenceData,
    term: str,
    quantity: Literal["share", "transition", "dwell"] = "share",
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.95,
    ax: Any = None,
) -> _style.Figure:
    """`sd.state_effects` as a figure: the states' long-run shares, or the weights, along `term`.

    Transitions have a panel for each state that they leave.
    """
    looks = _looks.of(model, "state_effects")
    if term is None:
        raise InputError("Name the term: a column in the formula of the weights or transitions.")
    table = along.state_effects(model, idata, term, quantity, values=values, at=at, prob=prob)
    variation, levels = Variation(model.data, term, at or {}), table.index.unique(0)
    line = variation.axis(levels)
    parts, label = {"": table}, "Share in the long run" if model.is_markov else "Weight"
    if quantity == "transition":
        parts = {f"From state {j}": table.xs(j, level=1) for j in range(len(looks))}
        looks = [look._replace(name=f"To {look.name.lower()}") for look in looks]
        label = "Probability in one step"
    elif quantity == "dwell":
        label = f"Mean stay ({table.attrs['units']})"

    width = 4.6 if len(parts) == 1 else 3.1
    size = (width, 2.9) if line else (width, 1 + 0.14 * (1 + len(looks)) * len(levels))
    figure, axes = _style.panels(len(parts), size, ax, across=3)
    for (title, part), own in zip(parts.items(), axes, strict=True):
        by_state = [part.xs(j, level=-1) for j in range(len(looks))]
        if line:
            _curves(own, line[0], by_state, looks, variation.is_coded)
            _style.angle_ticks(own.xaxis, line[1], 5)
            _style.label_axes(own, variation.name, label)
        else:
            _intervals(own, levels, by_state, looks)
            _style.label_axes(own, label, variation.name)
        set_limits = own.set_ylim if line else own.set_xlim
        set_limits(0, None if quantity == "dwell" else 1)
        _style.title(own, title)
    entries = [
        (mark, _style.text(look.name)) for mark, look in zip(axes[0].lines, looks, strict=False)
    ]
    if table["lower"].notna().any():
        band = _style.key("0.8", linewidth=6) if line else _style.key("0.4")
        entries.append((band, f"{100 * prob:g}% interval"))
    _style.legend(figure, entries, ax is None)
    return figure


def _curves(
    ax: _style.Axes,
    places: np.ndarray,
    by_state: list[pd.DataFrame],
    looks: list[_looks.Look],
    has_marks: bool,
) -> None:
    x, order = np.sort(places), np.argsort(places)
    for table, look in zip(by_state, looks, strict=True):
        mean, lower, upper = table[["mean", "lower", "upper"]].to_numpy()[order].T
        ax.fill_between(x, lower, upper, color=look.colour, alpha=0.22, linewidth=0)
        marker = look.marker if has_marks or len(x) == 1 else ""
        ax.plot(x, mean, marker=marker, markersize=4, clip_on=False, **look.line)
    ax.margins(x=0)


def _intervals(
    ax: _style.Axes, levels: pd.Index, by_state: list[pd.DataFrame], looks: list[_looks.Look]
) -> None:
    rows, shifts = np.arange(len(levels)), _DODGE * (np.arange(len(looks)) + 0.5) / len(looks)
    for table, look, shift in zip(by_state, looks, shifts - _DODGE / 2, strict=True):
        ax.hlines(rows + shift, table["lower"], table["upper"], color=look.colour, linewidth=1.3)
        ax.plot(table["mean"], rows + shift, look.marker, color=look.colour, markersize=4)
    ax.set_yticks(rows, [_style.text(level, 28) for level in levels])
    ax.set_ylim(len(levels) - 0.5, -0.5)
