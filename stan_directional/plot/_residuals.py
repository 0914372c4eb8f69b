"""Pseudo-residuals against the normal law, and against their neighbours in time."""

from typing import Any

import numpy as np
from scipy import special, stats

from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError, silence
from stan_directional.inference_data import InferenceData
from stan_directional.plot import _style
from stan_directional.posterior.hidden import residuals
from stan_directional.posterior.hidden.series import Series
from stan_directional.specification import Specification

_MOST_LAGS, _FEWEST_PAIRS = 48, 10


def pseudo_residuals(
    model: Specification, idata: InferenceData, data: Any = None, *, seed: int = 0, ax: Any = None
) -> _style.Figure:
    """`sd.pseudo_residuals` against normal quantiles, and for hidden states their correlations.

    The bands hold 95% of independent normal values, at each point.
    """
    if model.data.has_repeats:
        raise InputError(
            "This figure needs a row for each observation, not counts. Use predictive_check."
        )
    table = residuals.pseudo_residuals(model, idata, data, seed=seed)
    each = 1 + model.is_markov
    figure, axes = _style.panels(each * table.shape[1], (3.4, 2.4), ax, 2 if each == 2 else 3)
    for j, (name, column) in enumerate(table.items()):
        _quantiles(axes[each * j], column.dropna().to_numpy())
        _style.label_axes(axes[each * j], "Normal quantile", f"Residual of {name}")
    if model.is_markov:
        with silence():  # the residuals have given any warnings
            tracks = Series.read(model, data).tracks
        # Tracks are put further apart than any lag.
        steps = np.where(tracks.gaps == 0, _MOST_LAGS + 1, tracks.gaps).cumsum()
        for (_, column), own in zip(table.items(), axes[1::2], strict=True):
            _autocorrelation(own, column.to_numpy(), steps[tracks.step_of_seen])
    entries = [
        (_style.key(_style.DATA, marker=".", linestyle=""), "Observed"),
        (_style.key(_style.MODEL, alpha=0.25, linewidth=6), "95% band, if the model is right"),
    ]
    _style.legend(figure, entries, ax is None)
    return figure


def _quantiles(ax: _style.Axes, values: Floats) -> None:
    count = len(values)
    ranks = np.arange(1, count + 1)
    expected = special.ndtri((ranks - 0.5) / count)
    some = np.unique(np.searchsorted(expected, np.linspace(-6, 6, 241)).clip(max=count - 1))
    if count:
        ends = stats.beta.ppf([[0.025], [0.975]], ranks[some], count + 1 - ranks[some])
        ax.fill_between(expected[some], *special.ndtri(ends), **_style.BAND)
        ax.scatter(expected, np.sort(values), 5, _style.DATA, linewidths=0, rasterized=count > 2000)
    ax.axline((0, 0), slope=1, color=_style.MODEL, linewidth=0.8)


def _autocorrelation(ax: _style.Axes, values: Floats, steps: Integers) -> None:
    """Over the pairs of rows that are so many steps apart in one track."""
    is_known, lags, correlations, pairs = ~np.isnan(values), [], [], []
    order = np.argsort(steps[is_known])
    values, steps = values[is_known][order], steps[is_known][order]
    for lag in range(1, min(_MOST_LAGS, len(values) // 10) + 1):
        first = np.flatnonzero(np.isin(steps + lag, steps))
        if len(first) >= _FEWEST_PAIRS:
            second = np.searchsorted(steps, steps[first] + lag)
            correlations.append(np.corrcoef(values[first], values[second])[0, 1])
            lags.append(lag)
            pairs.append(len(first))
    reach = 1.96 / np.sqrt(pairs)
    ax.fill_between(lags, -reach, reach, **_style.BAND)
    ax.vlines(lags, 0, correlations, color=_style.DATA, linewidth=0.8)
    ax.plot(lags, correlations, ".", color=_style.DATA, markersize=4)
    ax.axhline(0, color=_style.MODEL, linewidth=0.8)
    _style.label_axes(ax, "Steps apart", "Correlation")
