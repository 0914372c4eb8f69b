"""Whether the model gives data like those observed."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stan_directional import inference_data, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.engines.replicates import generator
from stan_directional.errors import InputError, interval_ends, whole_number
from stan_directional.plot import _bins, _fitted, _style
from stan_directional.posterior import by_row
from stan_directional.responses.grid import Grid
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.rows import some_rows
from stan_directional.specification import Specification
from stan_directional.units import Scale, unwrap_around

if TYPE_CHECKING:
    from stan_directional.families.esag.model import ESAG

_EXAMPLES = 5
#: A panel's simulated data sets repeat its counted rows up to this size.
_MOST_REPEATED = 20_000


def predictive_check(
    model: Specification,
    idata: inference_data.InferenceData,
    *,
    by: str | None = None,
    draws: int = 400,
    prob: float = 0.95,
    seed: int | None = 0,
    ax: Any = None,
) -> _style.Figure:
    """Each column's histogram, against those of data sets simulated for the same rows.

    For a check of the prior, `idata` is ``model.sample_prior()``. `by` is a factor that gets panels
    for each level.
    """
    response, data, ends = model.response, model.data, interval_ends(prob)
    posterior = inference_data.thinned(
        inference_data.posterior(idata), whole_number("draws", draws, 1)
    )
    rng, is_prior = generator(seed), posterior.attrs.get("source") == "prior"
    panels = _fitted.split(model, idata, by)
    each = np.sort(np.concatenate([_to_simulate(panel) for panel in panels]))
    simulated = _simulated(model, posterior, each, rng)
    observed, scales = response.coordinates(response.canonical(data.vectors)), data.scales
    shown = [(p, j) for p in panels for j in range(len(scales))]

    size = (4.4, 2.9) if len(shown) == 1 else (2.7, 2.1)
    across = len(scales) if by and 1 < len(scales) < 5 else 3 + (len(shown) > 9)
    figure, axes = _style.panels(len(shown), size, ax, across)
    entries = []
    for (panel, j), own in zip(shown, axes, strict=True):
        rows, scale = panel.rows[~np.isnan(observed[panel.rows, j])], scales[j]
        own.set_xlabel(_style.text(_style.with_units(response.labels()[j], scale)), fontsize=9)
        _style.title(own, panel.title)
        if not len(rows):
            continue
        counts, copies = data.counts[rows], simulated[:, np.isin(each, rows), j]
        edges = _edges(observed[rows, j], counts, copies, scale, is_prior, response.grids()[j])
        goes_round = scale.goes_round
        shares = 100 * np.array([_bins.shares(x, edges, goes_round) for x in copies])
        seen, at = (
            100 * _bins.shares(observed[rows, j], edges, goes_round, counts),
            edges * scale.factor,
        )
        lower, upper = np.quantile(shares, ends, axis=0)
        band = own.stairs(upper, at, baseline=lower, fill=True, **_style.BAND)
        middles = (at[1:] + at[:-1]) / 2
        if is_prior:
            examples = shares[:: max(1, len(shares) // _EXAMPLES)]
            line = own.plot(middles, examples.T, color=_style.MODEL, linewidth=0.7)[0]
        else:
            line = own.stairs(shares.mean(axis=0), at, baseline=None, color=_style.MODEL)
        (dots,) = own.plot(middles, seen, "o", color=_style.DATA, markersize=3, clip_on=False)
        own.set(xlim=at[[0, -1]], ylim=(0, None))
        if ax is not None or own.get_subplotspec().is_first_col():
            own.set_ylabel(f"{weighted.noun(data.counts).capitalize()} (%)", fontsize=9)
        _style.angle_ticks(own.xaxis, scale, 5)
        entries = [(dots, "Observed"), (line, "Drawn from the prior" if is_prior else "Predicted")]
        smaller = f" of up to {_MOST_REPEATED:,}" if len(each) < data.total else ""
        entries.append((band, f"{100 * prob:g}% of simulated data sets{smaller}"))
    _style.legend(figure, entries, ax is None)
    return figure


def _to_simulate(panel: _fitted.Panel) -> Integers:
    """The fitted row of each simulated observation."""
    counts = panel.model.data.counts[panel.rows]
    return panel.rows[weighted.repeated_rows(counts, max(_MOST_REPEATED, len(counts)))]


def _simulated(
    model: Specification, posterior: xr.Dataset, each: Integers, rng: np.random.Generator
) -> Floats:
    """A data set for each draw, as coordinates (draw, row, column), of the fitted rows `each`."""
    rows, response = len(each), model.response
    laws = by_row.laws(model, posterior, some_rows(model.data.designs(), each), rows)
    copies = (recorded_vectors(response, law.rvs(rows, rng)) for _, law in laws)
    return np.concatenate([response.coordinates(x).astype(np.float32) for x in copies])


def _edges(
    observed: Floats,
    counts: Integers,
    simulated: Floats,
    scale: Scale,
    is_prior: bool,
    grid: Grid | None,
) -> Floats:
    """Over a whole turn, or else over the data and nearly all that is simulated."""
    if scale.goes_round:
        centre = np.angle(counts @ np.exp(1j * observed))
        observed, simulated = (unwrap_around(x, centre) for x in (observed, simulated))
    low, high = np.quantile(simulated, [0.05, 0.95] if is_prior else [0.002, 0.998])
    low, high = min(low, observed.min()), max(high, observed.max())
    if scale.start is not None and high - low > math.pi:
        edges = _bins.round_edges(observed, counts, None, grid)
        return edges + (edges[1] - edges[0]) * round(scale.start * (len(edges) - 1))
    count = int(np.clip(round(2.5 * counts.sum() ** (1 / 3)), 8, 40))
    distinct = np.unique(observed)
    step = grid.width if grid else np.diff(distinct).min(initial=np.inf)
    steps = (distinct - distinct[0]) / step
    if not grid and (len(distinct) < 3 or not np.allclose(steps, np.round(steps), 0, 1e-3)):
        return np.linspace(low - 1e-6 * (high - low), high + 1e-6 * (high - low), count + 1)
    width = step * max(1, round((high - low) / count / step))  # whole steps of the rounding
    low = distinct[0] - step / 2 - width * math.ceil((distinct[0] - low) / width)
    return low + width * np.arange(math.floor((high - low) / width + 1e-6) + 2)


def qq(model: "ESAG", *, seed: int | None = 0, ax: Any = None) -> _style.Figure:
    """An ESAG's residual statistic T₁ at `mle`, against its simulated quantiles."""
    if not hasattr(model, "qq"):
        raise InputError("The QQ plot is for sd.ESAG. Use predictive_check.")
    table = model.qq(seed)
    figure, (own,) = _style.panels(1, (3.8, 3.4), ax)
    own.axline((0, 0), slope=1, color=_style.MODEL, linewidth=1)
    _fitted.points(own, table["reference"], table["observed"], len(table))
    own.set(xlim=(0, None), ylim=(0, None))
    own.set_xlabel("Quantile of $T_1$ under the fitted model", fontsize=9)
    own.set_ylabel("Observed $T_1$", fontsize=9)
    return figure
