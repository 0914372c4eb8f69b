"""Whether the model gives data like those observed."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stan_directional import inference_data, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.engines.replicates import generator
from stan_directional.errors import InputError, interval_ends, whole_number
from stan_directional.plot import _bins, _fitted, _style
from stan_directional.plot._origin import Origin
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden.series import Series
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.rows import some_rows
from stan_directional.specification import Specification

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
    for each level. With hidden states, each data set is whole tracks, simulated from their starts.
    """
    response, data, ends = model.response, model.data, interval_ends(prob)
    posterior = inference_data.thinned(
        inference_data.posterior(idata), whole_number("draws", draws, 1)
    )
    rng, is_prior = generator(seed), posterior.attrs.get("source") == "prior"
    panels = _fitted.by_level(data, by)
    each = np.sort(np.concatenate([_to_simulate(rows, data.counts) for _, rows in panels]))
    origin = Origin(data)
    simulated = _simulated(model, posterior, each, origin, rng)
    observed = response.coordinates(response.canonical(origin.taken_from(data.vectors)))
    scales, labels = origin.scales, [label + origin.suffix for label in response.labels()]
    shown = [(*panel, j) for panel in panels for j in range(len(scales))]

    size = (4.4, 2.9) if len(shown) == 1 else (2.7, 2.1)
    across = len(scales) if by and 1 < len(scales) < 5 else 3 + (len(shown) > 9)
    figure, axes = _style.panels(len(shown), size, ax, across)
    entries = []
    for (title, of_level, j), own in zip(shown, axes, strict=True):
        rows, scale = of_level[~np.isnan(observed[of_level, j])], scales[j]
        own.set_xlabel(_style.text(_style.with_units(labels[j], scale)), fontsize=9)
        _style.title(own, title)
        if not len(rows):
            continue
        counts, copies = data.counts[rows], simulated[:, np.isin(each, rows), j]
        grid = origin.grids[j]
        edges = _bins.column_edges(observed[rows, j], counts, copies, scale, is_prior, grid)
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


def _to_simulate(rows: Integers, counts: Integers) -> Integers:
    """The fitted row of each simulated observation."""
    return rows[weighted.repeated_rows(counts[rows], max(_MOST_REPEATED, len(rows)))]


def _simulated(
    model: Specification,
    posterior: xr.Dataset,
    each: Integers,
    origin: Origin,
    rng: np.random.Generator,
) -> Floats:
    """A data set for each draw, as coordinates (draw, row, column), of the fitted rows `each`."""
    rows, response = len(each), model.response
    if model.is_markov:
        series = Series.read(model, None, with_response=False)
        laws = by_row.laws_on_paths(model, posterior, series, rng, each)
    else:
        laws = by_row.laws(model, posterior, some_rows(model.data.designs(), each), rows)
    copies = (recorded_vectors(response, law.rvs(rows, rng)) for _, law in laws)
    errors = (response.canonical(origin.taken_from(x, each)) for x in copies)
    return np.concatenate([response.coordinates(x).astype(np.float32) for x in errors])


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
