"""Predictive scores of a fit, for any family. They hold one block of rows in memory at a time."""

from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.engines.replicates import generator
from stan_directional.errors import FitWarning, InputError, InputWarning, warn
from stan_directional.laws import scatter
from stan_directional.posterior import by_row, labelling
from stan_directional.posterior.freedom import parameter_count
from stan_directional.posterior.hidden.future import track_names
from stan_directional.posterior.hidden.scoring import ScoredRows
from stan_directional.posterior.labelling import MaximumLikelihood
from stan_directional.posterior.new_groups.integrated import MOMENT_NODES
from stan_directional.posterior.new_groups.laws import without_new_names
from stan_directional.posterior.score_blocks import (
    AVERAGED,
    SIMULATED_COPIES,
    TrackBlock,
    angle_axes,
    independent_blocks,
    markov_blocks,
    scores_of,
)
from stan_directional.rows import Designs, some_rows
from stan_directional.rows.counts import read_counts
from stan_directional.rows.fitted import count_like_columns
from stan_directional.rows.tracks import Tracks
from stan_directional.specification import Specification

FITTED = ("elpd_loo", "elpd_waic", "lpml", "dic")
#: Those of the fitted rows under the result of `mle`.
ESTIMATED = ("aic", "bic")
HELD_OUT = ("plsl", "elpd", "crps", "crps_linear")
HIGHER_IS_BETTER = ("elpd_loo", "elpd_waic", "lpml", "elpd")

Fit = inference_data.InferenceData | MaximumLikelihood

_OF_TRACKS = ("elpd_loo", "elpd_waic", "lpml")
_MAX_PARETO_K = 0.7
_MAX_WAIC_PENALTY = 0.4


def score(
    model: Specification,
    idata: Fit,
    data: Any = None,
    scores: str | Sequence[str] | None = None,
    *,
    pointwise: bool = False,
    seed: int = 0,
    leave_out: Literal["row", "track"] = "row",
    continues: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """Scores of a fit, each with its effective number of parameters if it has one.

    Scores are by row. A row from a new group has that group's effects integrated out, and
    learns nothing of them from its other rows. A model's `counts` are honoured: every score is
    that of the single observations, and "elpd_loo" leaves out one of those at a time.

    With hidden states, a row that is left out is predicted from the rest of its track, and a
    held-out row from the earlier ones. ``.attrs["predicts"]`` says which.

    Parameters
    ----------
    data
        Held-out rows, for "plsl", "elpd", "crps" and "crps_linear". Without it, the fitted rows
        give "elpd_loo", "elpd_waic", "lpml" and "dic", or for the result of `mle` "aic" and "bic"
        with `n_parameters`. Held-out rows are counted by the model's column of counts, if they
        have it.
    scores
        Which of those to compute; by default all that the model has.
    pointwise
        Return each row's part, and the Pareto k of "elpd_loo", rather than the totals. With
        counts, that is the part of one of the row's observations, beside their `count`.
    seed
        For the predictive draws of "crps".
    leave_out
        "track" leaves out each whole track of an `sd.Markov` in turn, for "elpd_loo".
    continues
        Whether held-out rows join the fitted track of the same name, rather than start afresh.
        By default they do if the model has `time`, and none repeats a fitted row's.
    """
    tracks = tracks_to_leave_out(leave_out, continues, data, model)
    is_estimate = isinstance(idata, MaximumLikelihood)
    names = chosen(scores, data is not None, model, is_estimate=is_estimate, by_track=bool(tracks))
    if tracks:
        parts = of_tracks(model, idata, names, tracks, np.arange(len(model.data.table)))
    else:
        parts = of_rows(model, idata, data, names, counts_column(data, model), seed, continues)
    if pointwise:
        return parts
    result = totals(parts).rename(parts.attrs.get("predicts"))
    result.attrs = parts.attrs
    return result


def tracks_to_leave_out(
    leave_out: str, continues: bool | None, data: Any, *models: Specification
) -> Tracks | None:
    """The models' own, or None for single rows. It vets both arguments."""
    if leave_out not in ("row", "track"):
        raise InputError(f'leave_out must be "row" or "track", not {leave_out!r}.')
    every = [model.data.tracks for model in models if model.data.tracks]
    if not isinstance(continues, bool | None):
        raise InputError(f"continues must be True, False or None, not {continues!r}.")
    if continues and (data is None or not every):
        raise InputError("continues= is for held-out rows of a model with states=. Leave it out.")
    if leave_out == "row":
        return None
    if data is not None:
        raise InputError('leave_out="track" is for the fitted rows. Leave out that, or data=.')
    if not every or len(every[0].last_steps) < 2:
        raise InputError(
            'leave_out="track" needs two or more tracks, as from states=sd.Markov(2, by="animal"). '
            "For one track, fit its earlier rows and score the later ones with data=."
        )
    if len({tracks.ordering.by for tracks in every}) > 1 or any(m.data.has_repeats for m in models):
        raise InputError('leave_out="track" needs models with the same by=, and without counts=.')
    return every[0]


def counts_column(data: Any, *models: Specification) -> str | None:
    """The column that counts the rows to be scored: the models' own, if `data` have it."""
    named = list({model.data.counted_by for model in models} - {None})
    if data is None or not named:
        return named[0] if named else None
    table = tables.as_table(data)
    if len(present := sorted((name for name in named if name in table.columns), key=str)) > 1:
        raise InputError(
            f"The models take their counts from different columns, {tables.quoted(present)}. Keep "
            "just one of them in the held-out rows."
        )
    used = [name for model in models for name in model.data.table.columns]
    if not present and (others := count_like_columns(table, used)):
        warn(
            f"The held-out rows have no column {named[0]!r}, so each is one observation. If "
            f"{others[0]!r} has their counts, rename it.",
            InputWarning,
        )
    return present[0] if present else None


def of_rows(
    model: Specification,
    idata: Fit,
    data: Any,
    names: Sequence[str],
    counted_by: str | None,
    seed: int = 0,
    continues: bool | None = None,
) -> pd.DataFrame:
    """The scores of one observation of each row; and, if a column gives it, the row's count."""
    posterior, rng = labelling.posterior_of(model, idata), generator(seed)
    if model.is_markov:
        scored = ScoredRows.read(model, posterior, data, continues)
        parts = (scores_of(block, names) for block in markov_blocks(scored, names, rng))
        each_row = pd.concat(parts).set_axis(scored.table.index)
        if not set(names) <= {"dic", *ESTIMATED}:
            each_row.attrs["predicts"] = scored.predicts
    else:
        each_row = _of_independent_rows(model, posterior, data, names, counted_by, rng)
    if set(names) & set(ESTIMATED):
        _charge_for_parameters(model, each_row)
    _warn_if_unreliable(each_row)
    return each_row


def of_tracks(
    model: Specification, idata: Fit, names: Sequence[str], tracks: Tracks, rows: Integers
) -> pd.DataFrame:
    """The scores of each track, whose seen rows are these fitted `rows` of the model."""
    posterior, rng = labelling.posterior_of(model, idata), np.random.default_rng(0)
    shape = (len(model.data.table), len(tracks.last_steps))
    members = sparse.csr_array(
        (np.ones(len(rows)), (rows, tracks.track[tracks.step_of_seen])), shape
    )
    if model.is_markov:
        each = markov_blocks(ScoredRows.read(model, posterior, None, None), names, rng)
    else:
        designs, every = model.data.designs(), np.arange(shape[0])
        each = independent_blocks(model, posterior, designs, model.data.vectors, every, rng)
    sums = cast(Floats, sum(block.log_density @ members[block.rows] for block in each))
    whole = TrackBlock(model, posterior, np.arange(shape[1]), {}, np.empty(0), rng, sums=sums)
    each_track = scores_of(whole, names).set_axis(pd.Index(track_names(tracks), name="track"))
    each_track.attrs["predicts"] = "each whole track, given the other tracks"
    _warn_if_unreliable(each_track, by_track=True)
    return each_track


def _of_independent_rows(
    model: Specification,
    posterior: xr.Dataset,
    data: Any,
    names: Sequence[str],
    counted_by: str | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    table, designs = by_row.read_rows(model, data, with_response=True, counts=counted_by)
    counts = read_counts(table, counted_by)
    vectors, designs = model.response.to_vectors(table), without_new_names(model, designs)
    simulated = [name for name in names if name in AVERAGED]
    ranks = _ranks(model, posterior, designs, vectors) if simulated else np.arange(len(table))
    order, errors, parts = np.argsort(ranks), np.zeros(len(table)), []
    if simulated:  # a row with many observations needs a more precise score
        copies = np.ceil(counts * min(1, SIMULATED_COPIES / counts.sum())).astype(np.intp)
        order = order.repeat(copies[order])
    for block in independent_blocks(model, posterior, designs, vectors, order, rng):
        parts.append(scores_of(block, names))
        errors[block.rows] = block.errors
    each_row = pd.concat(parts)
    for name in simulated:  # rows that are alike share their random draws
        each_row[name] = each_row[name].groupby(ranks[order]).transform("mean")
    each_row = each_row[~each_row.index.duplicated()].sort_index().set_axis(table.index)
    if counted_by is not None:
        each_row["count"] = counts
    by_row.warn_if_rough(errors, table.index)
    return each_row


def _charge_for_parameters(model: Specification, each_row: pd.DataFrame) -> None:
    """Add to the deviances of the fitted rows an equal share for each observation."""
    is_seen = ~np.isnan(model.data.vectors).all(axis=1)
    observations = int(model.data.counts @ is_seen)
    shares = is_seen * parameter_count(model) / observations
    for name, price in zip(ESTIMATED, (2, np.log(observations)), strict=True):
        if name in each_row:
            each_row[name] += price * shares
    each_row["n_parameters"] = shares


def chosen(
    scores: str | Sequence[str] | None,
    held_out: bool,
    *models: Specification,
    is_estimate: bool = False,
    by_track: bool = False,
) -> list[str]:
    """The requested scores, which must suit the rows and the models."""
    of_fitted = ESTIMATED if is_estimate else FITTED
    possible = HELD_OUT if held_out else of_fitted
    if not scores:
        usable = [name for name in possible if not any(_obstacle(name, m) for m in models)]
        scores = possible[:1] if by_track else usable or possible
    names = tables.as_list(scores)
    for name in names:
        if name not in possible:
            raise InputError(
                f"There is no score {name!r} for {'held-out' if held_out else 'the fitted'} rows. "
                f"Without data= there are {tables.listing(FITTED)}, or for the result of mle() "
                f"{tables.listing(ESTIMATED)}; with it, {tables.listing(HELD_OUT)}."
            )
        if by_track and name not in _OF_TRACKS:
            raise InputError(
                f'{name!r} leaves nothing out. With leave_out="track", use fit() and "elpd_loo".'
            )
        for model in models:
            if obstacle := _obstacle(name, model):
                raise InputError(obstacle)
    return names


def _obstacle(name: str, model: Specification) -> str | None:
    """Why the model has no such score, if it has none."""
    if name == "crps" and not model.response.directional_part():
        return '"crps" is for angles, and the response has none. Use "crps_linear".'
    if name == "crps_linear" and angle_axes(model) == len(model.response.axes):
        return '"crps_linear" is for linear variables, and the response has none. Use "crps".'
    if name == "plsl" and model.is_markov and model.all_terms:
        return 'Hidden states with group terms have no "plsl". Use "elpd".'
    return None if name in AVERAGED else model.family.no_likelihood


def _ranks(
    model: Specification, posterior: xr.Dataset, designs: Designs, vectors: Floats
) -> Integers:
    """The rows' ranks by their responses, and then by their means under one draw.

    In that order a row gets the same random numbers, however rows, terms and levels are arranged.
    """
    first, means = posterior.isel(chain=[0], draw=[0]), np.empty(vectors.shape)
    for rows in blocks(len(vectors), MOMENT_NODES * vectors.shape[1] ** 2):
        laws = by_row.laws(model, first, some_rows(designs, rows), len(vectors[rows]))
        law = next(laws)[1]
        if model.response.axial:  # their mean is 0
            means[rows] = scatter(law)[0] @ np.sqrt(1 + np.arange(vectors.shape[1]))
        else:
            means[rows] = law.mean()[0]
    keys = np.nan_to_num(np.hstack([vectors, means]), nan=np.pi).round(7)
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def totals(pointwise: pd.DataFrame) -> pd.Series:
    """Sums over observations. A CRPS is the mean over those that have one, in their units."""
    parts = pointwise.drop(columns=["pareto_k", "count"], errors="ignore")
    counts = counts_of(pointwise)
    sums = parts.mul(counts, axis=0)
    means = sums.sum() / parts.notna().mul(counts, axis=0).sum()
    each = sums.sum(skipna=False).mask(parts.columns.isin(AVERAGED), means)
    return each.mask(parts.columns == "n_parameters", each.round())


def counts_of(pointwise: pd.DataFrame) -> Integers:
    """Each scored row's number of observations."""
    return read_counts(pointwise, "count" if "count" in pointwise else None)


def _warn_if_unreliable(pointwise: pd.DataFrame, by_track: bool = False) -> None:
    def named(bad: pd.Series) -> str:
        rows = tables.name_rows(pointwise.index[bad])
        return rows.replace("row", "track", 1) if by_track else rows

    remedy = "Check those rows for errors, or score held-out rows with data=."
    if by_track:
        remedy = "Fit the model without each such track, and score that track's elpd with data=."
    if "pareto_k" in pointwise and (bad := ~(pointwise["pareto_k"] <= _MAX_PARETO_K)).any():
        warn(
            f"elpd_loo and lpml are unreliable: Pareto k is above 0.7 in {named(bad)}. {remedy}",
            FitWarning,
        )
    if "p_waic" in pointwise and (bad := pointwise["p_waic"] > _MAX_WAIC_PENALTY).any():
        warn(
            f"elpd_waic is unreliable: its penalty is above 0.4 in {named(bad)}. Use elpd_loo.",
            FitWarning,
        )
    if "p_dic" in pointwise and totals(pointwise)["p_dic"] < 0:
        warn(
            "dic is unreliable: its effective number of parameters is negative, because the "
            "posterior mean fits worse than a typical draw. Use elpd_loo.",
            FitWarning,
        )
