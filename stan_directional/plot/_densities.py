"""Each state's or component's part of the density, over the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker

from stan_directional import inference_data, weighted
from stan_directional.arrays import Floats, Integers, pair_vectors
from stan_directional.errors import InputError, whole_number
from stan_directional.inference_data import InferenceData
from stan_directional.laws import Parameters
from stan_directional.plot import _bins, _fitted, _looks, _occupancy, _style
from stan_directional.plot._origin import Origin
from stan_directional.posterior import by_row
from stan_directional.posterior.labelling import posterior_of
from stan_directional.posterior.new_groups.laws import Laws
from stan_directional.responses import Linear
from stan_directional.responses.joint import Joint
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.rows import Designs, distinct_rows, some_rows
from stan_directional.rows.population import Population
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.units import unwrap_around

_DRAWS, _POINTS_A_BIN = 200, 8
#: How many pairs of a row and a draw a curve averages over: of densities, and of random values.
_EVALUATED, _SIMULATED = 8000, 400_000
#: Positive values get a logarithmic axis if their 99th percentile is so many times their median.
_SKEWED = 10


def state_densities(
    model: Specification,
    idata: InferenceData,
    *,
    by: str | None = None,
    bins: int | None = None,
    log: bool | None = None,
    ax: Any = None,
) -> _style.Figure:
    """Each column's histogram, with each state's or component's density times its share of rows.

    `by` is a factor that gets panels for each level. `log` says whether linear columns have a
    logarithmic axis. By default they do if they are modelled so, or are positive and very skewed.
    """
    looks, data = _looks.of(model, "state_densities"), model.data
    posterior = inference_data.thinned(posterior_of(model, idata), _DRAWS)
    bins = None if bins is None else whole_number("bins", bins, 4)
    origin = Origin(data)
    columns = [_Column(model, origin, j, log) for j in range(len(data.scales))]
    shown = [(*level, column) for level in _fitted.by_level(data, by) for column in columns]
    size = (4.8, 3.1) if len(shown) == 1 else (3.8, 2.8) if len(shown) == 2 else (3.1, 2.3)
    across = len(columns) if by and 1 < len(columns) < 5 else 3
    figure, axes = _style.panels(len(shown), size, ax, across)
    fit, noun = _Fit(model, posterior, origin), weighted.noun(data.counts)

    for (title, of_level, column), own in zip(shown, axes, strict=True):
        rows = of_level[~np.isnan(column.observed[of_level])]
        _style.label_axes(own, column.label, f"{noun.capitalize()} in a bin (%)")
        if not len(rows):
            _style.title(own, title)
            continue
        counts, edges, scale = data.counts[rows], column.edges(bins), column.scale
        heights = 100 * _bins.shares(column.observed[rows], edges, scale.goes_round, counts)
        grey = {"color": "0.88", "edgecolor": "0.65", "linewidth": 0.4}
        at = column.shown(edges)
        bars = own.bar(at[:-1], heights, np.diff(at), align="edge", **grey)
        grid = np.linspace(edges[0], edges[-1], _POINTS_A_BIN * (len(edges) - 1) + 1)
        curves = 100 * fit.parts(column, rows, grid, edges[1] - edges[0])
        for look, curve in zip(looks, curves, strict=True):
            own.plot(column.shown(grid), curve, zorder=3, **look.line)
        (total,) = own.plot(column.shown(grid), curves.sum(axis=0), color="0.35", linewidth=0.7)
        top = max(heights.max(), min(np.nanmax(curves.sum(axis=0)), 1.4 * heights.max()))
        column.set_axis(own, at)
        own.set_ylim(0, 1.05 * top)
        zeros = int(counts[np.isneginf(column.observed[rows])].sum())
        left_out = f"Not drawn: {zeros:,} at exactly 0" if zeros else ""
        _style.title(own, ". ".join(filter(None, [title, left_out])))

    shares, noun = data.average(fit.chances), f"all {noun}" if by else noun
    entries = [
        (
            _style.key(look.colour, linestyle=look.dashes),
            f"{_style.text(look.name)} ({share:.0%} of {noun})",
        )
        for look, share in zip(looks, shares, strict=True)
    ]
    _style.legend(figure, [*entries, (total, "Their sum"), (bars, "Observed")], ax is None)
    return figure


class _Column:
    """One column of the response, along an axis on which its bins are equal."""

    def __init__(
        self, model: Specification, origin: Origin, position: int, log: bool | None
    ) -> None:
        self._model, self.position = model, position
        response, data = model.response, model.data
        self.scale, name = origin.scales[position], response.columns[position]
        self.label = _style.with_units(f"{name}{origin.suffix}", self.scale)
        self._grid = origin.grids[position]
        part = response.parts[position] if isinstance(response, Joint) else None
        self.is_linear = isinstance(part, Linear)
        #: Whether the model has its logarithm, and whether the axis has.
        self._models_log = isinstance(part, Linear) and part.log
        values = data.values[:, position]
        is_seen = ~np.isnan(values)
        self._has_atom = getattr(response, "takes_zeros", False) and self.is_linear
        is_positive = bool((values[is_seen] > 0).all()) or self._has_atom
        if log and self.is_linear and not is_positive:
            raise InputError(f"Column {name!r} is not always positive. Leave out log.")
        if log is None and self.is_linear and is_positive:
            kept = values > 0
            median, high = weighted.quantile(values[kept], data.counts[kept], [0.5, 0.99])
            log = self._models_log or high > _SKEWED * median
        self._is_log = bool(log and self.is_linear)
        self.observed = self.of(origin.taken_from(data.vectors))

    def of(self, vectors: Floats) -> Floats:
        """Places on the axis. A zero that has a probability of its own is at −∞."""
        response = self._model.response
        places = response.coordinates(response.canonical(vectors))[..., self.position]
        if self._is_log == self._models_log:
            return np.where(self._has_atom & (places == 0), -np.inf, places)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(places, 0)) if self._is_log else np.exp(places)

    def vectors(self, places: Floats) -> tuple[Floats, Floats]:
        """With no other column; and the model's coordinate for each unit of the axis."""
        response, slope = self._model.response, np.ones(len(places))
        if self._is_log and not self._models_log:
            places = slope = np.exp(places)
        elif not self._is_log and (self._models_log or self._has_atom):
            slope, places = np.where(places > 0, 1, np.nan), np.where(places > 0, places, 1)
            if self._models_log:
                slope, places = slope / places, np.log(places)
        vectors = np.full((len(places), len(response.axes)), np.nan)
        own = places[:, None] if self.is_linear else pair_vectors(places[:, None])
        vectors[:, response.slices()[self.position]] = own
        return vectors, slope

    def edges(self, bins: int | None) -> Floats:
        kept = np.isfinite(self.observed)
        seen, counts = self.observed[kept], self._model.data.counts[kept]
        edges = _bins.column_edges(seen, counts, seen, self.scale, False, self._grid)
        return edges if bins is None else np.linspace(edges[0], edges[-1], bins + 1)

    def shown(self, places: Floats) -> Floats:
        return np.exp(places) if self._is_log else places * self.scale.factor

    def set_axis(self, ax: _style.Axes, edges: Floats) -> None:
        ax.set_xscale("log" if self._is_log else "linear")
        ax.set_xlim(edges[[0, -1]])
        if not self._is_log:
            _style.angle_ticks(ax.xaxis, self.scale, 5)
        elif edges[-1] > 100 * edges[0]:
            ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))


@dataclass(frozen=True)
class _Fit:
    """Each fitted row counts towards a state by the probability that it is in it."""

    model: Specification
    posterior: xr.Dataset
    origin: Origin

    @cached_property
    def chances(self) -> Floats:
        """By fitted row and state."""
        if self.model.is_markov:
            return _occupancy.of_rows(self.model, self.posterior, [np.arange(0)])[0]
        return by_row.membership(self.model, self.posterior, None).to_numpy()

    def parts(self, column: _Column, rows: Integers, grid: Floats, width: float) -> Floats:
        """The share of the rows (state, point) in a bin of that width, at each point."""
        response = self.model.response
        is_closed = response.takes_gaps or len(response.columns) == 1
        if is_closed and not self.model.family.no_likelihood:
            ends = 2 if response.axial else 1  # an axis is drawn at one, with the mass of both
            return ends * width * self._evaluated(column, rows, grid)
        shares = self._simulated(column, rows, grid, width)
        # Near the end of a range, part of the bin could hold nothing.
        is_inside = np.minimum(grid - grid[0], grid[-1] - grid) > 0.499 * width
        return np.where(is_inside | column.scale.goes_round, shares, np.nan)

    def _evaluated(self, column: _Column, rows: Integers, grid: Floats) -> Floats:
        vectors, slope = column.vectors(grid)
        total = np.zeros((self.model.states.count, len(grid)))
        for drawn, hand, weights in self._dealt(rows, _EVALUATED):
            each = hand.repeat(len(grid))
            points = self.origin.added_to(np.tile(vectors, (len(hand), 1)), each)
            with np.errstate(all="ignore"):  # a bin may reach past the end of a law's range
                densities = np.exp(self._law(drawn, each).component_logpdfs(points)[0])
            total += np.einsum("rj,jrp->jp", weights, densities.reshape(len(total), len(hand), -1))
        return total * slope

    def _simulated(self, column: _Column, rows: Integers, grid: Floats, width: float) -> Floats:
        """For a column whose own density has no closed form."""
        rng, count = np.random.default_rng(0), self.model.states.count
        copies = _SIMULATED // (count * inference_data.draw_count(self.posterior))
        ends = np.r_[grid - width / 2, grid + width / 2]
        below = np.zeros((count, len(ends)))
        for drawn, hand, weights in self._dealt(rows, _SIMULATED // count):
            times = max(1, copies // len(hand))
            each, weights = hand.repeat(times), weights.repeat(times, axis=0) / times
            vectors = self._law(drawn, each).parts.rvs(len(each), rng)
            vectors = self.origin.taken_from(recorded_vectors(self.model.response, vectors), each)
            below += [_below(column, *own, ends) for own in zip(vectors, weights.T, strict=True)]
        return np.diff(below.reshape(count, 2, -1), axis=1)[:, 0]

    def _dealt(self, rows: Integers, pairs: int) -> Iterator[tuple[Parameters, Integers, Floats]]:
        """Each draw, with some rows and their weights (row, state), which in all add up to 1.

        A draw gets all the distinct rows if they are few, and else its part of a stratified sample.
        """
        drawn = by_row.draws_of(self.model, self.posterior)
        draws, counts = inference_data.draw_count(self.posterior), self.model.data.counts[rows]
        first, code = distinct_rows(self._keys[rows])
        masses = [np.bincount(code, counts * own) for own in self.chances[rows].T]
        weights, size = np.column_stack(masses) / counts.sum(), max(1, pairs // draws)
        if len(first) <= size:
            hands = np.tile(np.arange(len(first)), (draws, 1))
        else:
            rng, shares = np.random.default_rng(0), weights.sum(axis=1)
            picks = Population(pd.DataFrame(), shares).picks(draws * size, rng)
            hands = rng.permutation(picks).reshape(draws, size)
            weights = weights / (size * shares[:, None])
        for draw, hand in enumerate(hands):
            own = {name: x[draw : draw + 1] for name, x in drawn.items()}
            yield own, rows[first[hand]], weights[hand] / draws

    def _law(self, drawn: Parameters, rows: Integers) -> MixtureLaw:
        """In the rows' own groups."""
        return cast(MixtureLaw, Laws(self.model, some_rows(self._designs, rows)).of(drawn))

    @cached_property
    def _designs(self) -> Designs:
        return self.model.data.designs()

    @cached_property
    def _keys(self) -> Floats:
        """The same for two rows if each state has one law for both."""
        data, origin = self.model.data, self.origin.radians[:, None]
        means = data.means.design(data.table) if data.means else 0.0
        return np.hstack([*(own.key for own in data.predictors.values()), means - origin])


def _below(column: _Column, vectors: Floats, weights: Floats, ends: Floats) -> Floats:
    """The weight of the vectors below each end. That of an angle goes on round the circle."""
    places = column.of(vectors)
    if column.scale.goes_round:
        laps = 2 * np.pi * np.array([-1, 0, 1])
        places = np.add.outer(laps, unwrap_around(places, np.asarray(ends.mean()))).ravel()
        weights = np.tile(weights, len(laps))
    order = np.argsort(places)
    return np.r_[0, weights[order].cumsum()][np.searchsorted(places[order], ends)]
