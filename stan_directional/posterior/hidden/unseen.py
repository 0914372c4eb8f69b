"""Draws of what was not seen: missing responses, the steps after a track's end, and new tracks."""

from collections.abc import Collection
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.arrays import Floats, Integers, joined
from stan_directional.engines.replicates import generator
from stan_directional.errors import InputError, whole_number
from stan_directional.inference_data import InferenceData, draw_count
from stan_directional.laws import JointLaw, Parameters
from stan_directional.posterior import by_row, labelling
from stan_directional.posterior.hidden import plane
from stan_directional.posterior.hidden.future import following, track_names
from stan_directional.posterior.hidden.passes import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.posterior.labelling import MaximumLikelihood
from stan_directional.responses.recorded import recorded_values
from stan_directional.specification import Specification
from stan_directional.states import filtering

Fit = InferenceData | MaximumLikelihood


def forecast(
    model: Specification,
    idata: Fit,
    steps: int,
    data: Any = None,
    *,
    future: Any = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """So many `steps` beyond the last row of each hidden Markov track, fitted or in `data`.

    Parameters
    ----------
    future
        The covariates of those steps, in order: `steps` rows for each track, with the columns that
        name it, or without them `steps` rows for all. It can lack the model's `time`, and any
        column that never changes within a track.
    draws
        The number of simulated futures, under evenly spaced draws or under the result of `mle`.

    Returns
    -------
    Each state's `probability` (track, ahead, state); draws (draw, track, ahead) of the `path` of
    states and of each response column; and the model's `time` as a coordinate.
    """
    drawn, chosen = _chosen_draws("forecast", model, idata, draws)
    past, rng = Series.read(model, data), generator(seed)
    _require_fitted_groups("forecast", model, past)
    steps, ends = whole_number("steps", steps, 1), past.tracks.last_steps
    series = following(model, past.tracks, steps, future)
    at_ends = np.concatenate([own.chain.filtered[..., ends] for own in passes(model, drawn, past)])
    parts, total = [], np.zeros(())
    for own in passes(model, _taken(drawn, chosen), series, rng):
        moves = own.moves.copy()
        first = np.einsum("dik,dijk->djk", at_ends[chosen[own.block]], moves[..., ::steps])
        moves[..., ::steps] = first[:, None]
        total = total + filtering.Chain(moves, np.zeros_like(moves[:, 0])).predicted.sum(axis=0)
        states = filtering.walk(moves, rng)
        parts.append(_columns(model, own.law_on(states).rvs(states.shape[1], rng), path=states))
    by_track, shape = ("track", "ahead"), (len(ends), steps)
    result = _dataset(joined(parts), by_track, shape)
    name = _apart("probability", model.response.columns)
    result[name] = ((*by_track, "state"), (total.T / len(chosen)).reshape(*shape, -1))
    result.coords.update(
        {
            "track": track_names(past.tracks),
            "ahead": 1 + np.arange(steps),
            "state": np.arange(model.components),
        }
    )
    if (time := past.tracks.ordering.time) in series.table:
        when = series.table[time].to_numpy().reshape(shape)
        result.coords[_apart("time", model.response.columns)] = (by_track, when)
    return result


def impute(
    model: Specification,
    idata: Fit,
    data: Any = None,
    *,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draws (draw, row) of the rows that miss a response, given the rest of their Markov track.

    It has each response column and the hidden `state`. In a model of angles with linear variables,
    a known cell stays as it is. The rows are fitted ones, or those in `data`. To fill a gap in
    time, add empty rows for it.
    """
    drawn, chosen = _chosen_draws("impute", model, idata, draws)
    series, rng = Series.with_empty_rows(model, data), generator(seed)
    _require_fitted_groups("impute", model, series)
    vectors = cast(Floats, series.vectors)
    if not len(rows := np.flatnonzero(np.isnan(vectors).any(axis=1))):
        raise InputError(
            "No row misses a response. To fill gaps in time, pass data= with an empty row for each."
        )
    parts = []
    for own in passes(model, _taken(drawn, chosen), series, rng):
        states = own.chain.paths(rng)
        law = own.law_on(states, rows)
        if model.response.takes_gaps:
            filled = model.observation.complete(cast(JointLaw, law), vectors[rows], rng)
        else:
            filled = law.rvs(len(rows), rng)
        parts.append(_columns(model, filled, state=states[:, series.tracks.step_of_seen[rows]]))
    result = _dataset(joined(parts), ("row",), (len(rows),))
    return result.assign_coords(row=by_row.row_labels(series.table)[rows])


def simulate(
    model: Specification,
    idata: Fit,
    data: Any = None,
    *,
    draws: int = 1,
    positions: bool = False,
    seed: int | None = None,
) -> pd.DataFrame:
    """New hidden Markov tracks, along the fitted rows or those in `data`, which needs no response.

    Parameters
    ----------
    draws
        How many times to simulate the rows, under evenly spaced draws or under the result of `mle`.
    positions
        For a turn and a step, add the `east` and `north` that `sd.steps_and_turns` would take back
        to them. Each track leaves (0, 0) on a random heading, and stands still in a gap in time.

    Returns
    -------
    For each `draw`, the rows with their tracks, times and covariates, a simulated response and its
    `state`.
    """
    drawn, chosen = _chosen_draws("simulate", model, idata, draws)
    if positions:
        plane.require_step_and_turn(model.response)
    series = Series.read(model, model.data.source if data is None else data, with_response=False)
    rng, tracks, parts = generator(seed), series.tracks, []
    given = series.table.drop(columns=list(model.response.columns), errors="ignore")
    for own in passes(model, _taken(drawn, chosen), series, rng):
        states = filtering.walk(own.moves, rng)
        vectors = own.law_on(states).rvs(len(given), rng)
        part = _columns(model, vectors, given.columns, state=states[:, tracks.step_of_seen])
        if positions:
            places = plane.positions(model.response, tracks, vectors, rng)
            part |= {_apart(name, [*given.columns, *part]): x for name, x in places.items()}
        parts.append(part)
    table = pd.concat([given] * len(chosen))
    for name, values in joined(parts).items():
        table[name] = values.ravel()
    table.insert(0, _apart("draw", table.columns), np.arange(len(chosen)).repeat(len(given)))
    return table


def _chosen_draws(
    call: str, model: Specification, idata: Fit, count: int
) -> tuple[Parameters, Integers]:
    """Some distinct draws, and which of them each of `count` simulations takes."""
    if not (isinstance(model, Specification) and model.is_markov):
        raise InputError(
            f"{call} takes a model with two or more hidden states, as from states=sd.Markov(2), "
            "and then its fit. Where rows are independent, use model.predict."
        )
    posterior, count = labelling.posterior_of(model, idata), whole_number("draws", count, 1)
    middles = (2 * np.arange(count) + 1) * draw_count(posterior) // (2 * count)
    distinct, chosen = np.unique(middles, return_inverse=True)
    return _taken(by_row.draws_of(model, posterior), distinct), chosen


def _taken(drawn: Parameters, chosen: Integers) -> Parameters:
    return {name: x[chosen] for name, x in drawn.items()}


def _require_fitted_groups(call: str, model: Specification, series: Series) -> None:
    if new := series.new_groups(model):
        raise InputError(
            f"{call} needs a fitted {new[0]}, and there is none in {new[1]}. Their responses would "
            "tell of a new group's effects too, so fit the model with those rows."
        )


def _columns(
    model: Specification, vectors: Floats, taken: Collection[str] = (), **states: Integers
) -> dict[str, Any]:
    """Arrays (draw, row) of the responses as they would be written, and of the states."""
    values = recorded_values(model.response, vectors, model.data.scales)
    return values | {_apart(name, [*values, *taken]): x for name, x in states.items()}


def _dataset(
    columns: dict[str, Floats], dims: tuple[str, ...], shape: tuple[int, ...]
) -> xr.Dataset:
    dims = ("draw", *dims)
    return xr.Dataset(
        {_apart(name, dims): (dims, x.reshape(-1, *shape)) for name, x in columns.items()}
    )


def _apart(name: str, taken: Collection[str]) -> str:
    """With an underscore, if the user's columns have the name."""
    return _apart(f"{name}_", taken) if name in taken else name
