"""Pseudo-residuals: each value's place in its predicted distribution, as a normal score."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from stan_directional.arrays import Floats
from stan_directional.engines.replicates import generator
from stan_directional.inference_data import InferenceData, draw_count
from stan_directional.laws import Law, Parameters
from stan_directional.posterior import by_row, labelling
from stan_directional.posterior.hidden.passes import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.posterior.labelling import MaximumLikelihood
from stan_directional.posterior.new_groups import accuracy
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.specification import Specification

_MOST_DRAWS = 200
#: Simulated values of each row; and of each state, if all its rows have one law.
_COPIES, _SHARED_COPIES = 2000, 400_000
_DECIMALS = 9  # of a radian


def pseudo_residuals(
    model: Specification,
    idata: InferenceData | MaximumLikelihood,
    data: Any = None,
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """For each row and response column, Φ⁻¹ of the predicted probability of a lower value.

    If the model is right, a column's are independent and standard normal. With hidden states, each
    row is predicted from the earlier rows of its track. An angle counts from the start of its
    range, such as −π for turns. A step of 0, or a rounded angle, gets a random place within its own
    probability. The probabilities are simulated with the `seed`.

    The rows are the fitted ones that have a response, or those in `data`.
    """
    posterior, rng = labelling.posterior_of(model, idata), generator(seed)
    count = min(draw_count(posterior), _MOST_DRAWS)
    drawn = accuracy.some_draws(by_row.draws_of(model, posterior), count)
    series = Series.read(model, data) if model.is_markov else None
    table, designs = (
        (series.table, series.designs) if series else by_row.read_rows(model, data, True)
    )
    observed = _places(model, model.response.to_vectors(table))
    if series is None:
        laws = (law for _, law in accuracy.laws(model, drawn, designs, len(table)))
        shares = _by_copies(model, laws, observed, math.ceil(_COPIES / count), rng)
    elif all(predictor.is_constant for predictor in model.data.predictors.values()):
        shares = _by_states(model, drawn, series, observed, math.ceil(_SHARED_COPIES / count), rng)
    else:
        ahead = (own.law(own.chain.predicted) for own in passes(model, drawn, series, rng))
        shares = _by_copies(model, ahead, observed, math.ceil(_COPIES / count), rng)
    below, up_to = shares
    scores = special.ndtri(below + rng.random(observed.shape) * (up_to - below))
    scores = np.where(np.isnan(observed), np.nan, scores)
    return pd.DataFrame(scores, table.index, list(model.response.columns))


def _by_copies(
    model: Specification,
    laws: Iterator[Law],
    observed: Floats,
    repeats: int,
    rng: np.random.Generator,
) -> Floats:
    """The probabilities (2, row, column) of a lower value, and of one that is no higher."""
    totals, count = np.zeros((2, *observed.shape)), 0
    for law in laws:
        for _ in range(repeats):
            copies = _places(model, law.rvs(len(observed), rng))
            totals += np.sum([copies < observed, copies <= observed], axis=1)
            count += len(copies)
    return _with_itself(totals, count)


def _by_states(
    model: Specification,
    drawn: Parameters,
    series: Series,
    observed: Floats,
    repeats: int,
    rng: np.random.Generator,
) -> Floats:
    """The same where each state has one law, whose copies serve all the rows."""
    totals, count = np.zeros((2, *observed.shape)), 0
    for own in passes(model, drawn, series, rng):
        weight = own.chain.predicted[..., series.tracks.step_of_seen]
        parts = own.law(own.chain.predicted, slice(1)).parts
        copies = np.sort(_places(model, parts.rvs(repeats, rng)), axis=1)
        for ordered, chances in zip(copies, weight.reshape(len(copies), -1), strict=True):
            for column, values in enumerate(observed.T):
                ends = [ordered[:, column].searchsorted(values, x) for x in ("left", "right")]
                totals[..., column] += chances * ends
        count += repeats * len(weight)
    return _with_itself(totals, count)


def _with_itself(totals: Floats, count: int) -> Floats:
    """The row counts as one of the copies, so that its place is uniform however few they are."""
    return np.stack([totals[0], totals[1] + 1]) / (count + 1)


def _places(model: Specification, vectors: Floats) -> Floats:
    """Numbers (..., column) that rise with the values as they are written."""
    places = model.response.coordinates(recorded_vectors(model.response, vectors))
    for column, scale in enumerate(model.data.scales):
        if scale.start is not None:
            turned = places[..., column] - math.tau * scale.start + 10.0**-_DECIMALS
            places[..., column] = np.round(turned % math.tau, _DECIMALS - 1)
    return places
