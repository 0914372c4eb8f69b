"""Predictive scores of a fit, for any family. They hold one block of rows in memory at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.engines.replicates import generator
from stan_directional.errors import FitWarning, InputError, InputWarning, warn
from stan_directional.laws import scatter
from stan_directional.posterior import by_row
from stan_directional.posterior.crps import arc, between_axes, kernel_score
from stan_directional.posterior.new_groups import accuracy
from stan_directional.posterior.new_groups.integrated import MOMENT_NODES
from stan_directional.posterior.new_groups.laws import without_new_names
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.rows import Designs, some_rows
from stan_directional.rows.counts import read_counts
from stan_directional.rows.fitted import count_like_columns
from stan_directional.specification import Specification

FITTED = ("elpd_loo", "elpd_waic", "lpml", "dic")
HELD_OUT = ("plsl", "elpd", "crps", "crps_linear")
#: Their totals are means over rows, and they need no density.
AVERAGED = ("crps", "crps_linear")
HIGHER_IS_BETTER = ("elpd_loo", "elpd_waic", "lpml", "elpd")

_BLOCK_VALUES = 2_000_000
_SIMULATED_COPIES = 1000
_MAX_PARETO_K = 0.7
_MAX_WAIC_PENALTY = 0.4


def score(
    model: Specification,
    idata: inference_data.InferenceData,
    data: Any = None,
    scores: str | Sequence[str] | None = None,
    *,
    pointwise: bool = False,
    seed: int = 0,
) -> pd.Series | pd.DataFrame:
    """Scores of a fit, each with its effective number of parameters if it has one.

    Every score is by row. A row from a new group has that group's effects integrated out, and
    learns nothing from the group's other rows. A model's `counts` are honoured: every score is
    that of the single observations, and "elpd_loo" leaves out one of those at a time.

    Parameters
    ----------
    data
        Held-out rows, for "plsl", "elpd", "crps" and "crps_linear". Without it, the fitted rows
        give "elpd_loo", "elpd_waic", "lpml" and "dic". Held-out rows are counted by the model's
        column of counts, if they have it.
    scores
        Which of those to compute; by default all that the model has.
    pointwise
        Return each row's part, and the Pareto k of "elpd_loo", rather than the totals. With
        counts, that is the part of one of the row's observations, beside their `count`.
    seed
        For the predictive draws of "crps".
    """
    names = chosen(scores, data is not None, model)
    each_row = of_rows(model, idata, data, names, counts_column(data, model), seed)
    return each_row if pointwise else totals(each_row)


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
    idata: inference_data.InferenceData,
    data: Any,
    names: Sequence[str],
    counted_by: str | None,
    seed: int = 0,
) -> pd.DataFrame:
    """The scores of one observation of each row; and, if a column gives it, the row's count."""
    posterior, rng = inference_data.posterior(idata), generator(seed)
    table, designs = by_row.read_rows(model, data, with_response=True, counts=counted_by)
    counts = read_counts(table, counted_by)
    vectors, designs = model.response.to_vectors(table), without_new_names(model, designs)
    simulated = [name for name in names if name in AVERAGED]
    ranks = _ranks(model, posterior, designs, vectors) if simulated else np.arange(len(table))
    order, errors, parts = np.argsort(ranks), np.zeros(len(table)), []
    if simulated:  # a row with many observations needs a more precise score
        copies = np.ceil(counts * min(1, _SIMULATED_COPIES / counts.sum())).astype(np.intp)
        order = order.repeat(copies[order])
    step = max(1, _BLOCK_VALUES // inference_data.draw_count(posterior))
    for rows in (order[start : start + step] for start in range(0, len(order), step)):
        block = _Block(model, posterior, some_rows(designs, rows), vectors[rows], rng)
        columns = {k: v for name in names for k, v in _SCORES[name](block).items()}
        parts.append(pd.DataFrame(columns, index=rows))
        errors[rows] = block.errors
    each_row = pd.concat(parts)
    for name in simulated:  # rows that are alike share their random draws
        each_row[name] = each_row[name].groupby(ranks[order]).transform("mean")
    each_row = each_row[~each_row.index.duplicated()].sort_index().set_axis(table.index)
    if counted_by is not None:
        each_row["count"] = counts
    by_row.warn_if_rough(errors, table.index)
    _warn_if_unreliable(each_row)
    return each_row


def chosen(scores: str | Sequence[str] | None, held_out: bool, *models: Specification) -> list[str]:
    """The requested scores, which must suit the rows and the models."""
    possible = HELD_OUT if held_out else FITTED
    if not scores:
        usable = [name for name in possible if not any(_obstacle(name, m) for m in models)]
        scores = usable or possible
    names = tables.as_list(scores)
    for name in names:
        if name not in possible:
            raise InputError(
                f"There is no score {name!r} for {'held-out' if held_out else 'the fitted'} rows. "
                f"Without data= there are {tables.listing(FITTED)}; with it, "
                f"{tables.listing(HELD_OUT)}."
            )
        for model in models:
            if obstacle := _obstacle(name, model):
                raise InputError(obstacle)
    return names


def _obstacle(name: str, model: Specification) -> str | None:
    """Why the model has no such score, if it has none."""
    if name == "crps" and not model.response.directional_part():
        return '"crps" is for angles, and the response has none. Use "crps_linear".'
    if name == "crps_linear" and _angle_axes(model) == len(model.response.axes):
        return '"crps_linear" is for linear variables, and the response has none. Use "crps".'
    return None if name in AVERAGED else model.family.no_likelihood


def _angle_axes(model: Specification) -> int:
    return len(directions.axes) if (directions := model.response.directional_part()) else 0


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
    return sums.sum(skipna=False).mask(parts.columns.isin(AVERAGED), means)


def counts_of(pointwise: pd.DataFrame) -> Integers:
    """Each scored row's number of observations."""
    return read_counts(pointwise, "count" if "count" in pointwise else None)


@dataclass
class _Block:
    """Some rows under every draw. `errors` are those of any log densities worked out so far."""

    model: Specification
    posterior: xr.Dataset
    designs: Designs
    vectors: Floats
    rng: np.random.Generator
    errors: Floats | float = 0.0

    @cached_property
    def log_density(self) -> Floats:
        drawn = by_row.draws_of(self.model, self.posterior)
        values, self.errors = accuracy.log_density(self.model, drawn, self.designs, self.vectors)
        return values

    @cached_property
    def log_mean_density(self) -> Floats:
        return _log_mean_exp(self.log_density)


def _loo(block: _Block) -> dict[str, Floats]:
    by_draw = np.ascontiguousarray(block.log_density.T)
    log_weights, pareto_k = inference_data.leave_one_out_weights(by_draw)
    elpd = special.logsumexp(log_weights + by_draw, axis=1)
    return {"elpd_loo": elpd, "p_loo": block.log_mean_density - elpd, "pareto_k": pareto_k}


def _waic(block: _Block) -> dict[str, Floats]:
    penalty = block.log_density.var(axis=0, ddof=1)
    return {"elpd_waic": block.log_mean_density - penalty, "p_waic": penalty}


def _dic(block: _Block) -> dict[str, Floats]:
    if block.model.profile.is_nonparametric:
        at_mean = -2 * block.log_mean_density
    else:
        drawn = by_row.draws_of(block.model, block.posterior)
        means = {name: values.mean(axis=0, keepdims=True) for name, values in drawn.items()}
        at_mean = -2 * accuracy.log_density(block.model, means, block.designs, block.vectors)[0][0]
    deviance = -2 * block.log_density.mean(axis=0)
    return {"dic": 2 * deviance - at_mean, "p_dic": deviance - at_mean}


def _crps(block: _Block) -> dict[str, Floats]:
    directions = block.model.response.directional_part()
    assert directions is not None
    spheres, axes = directions.spheres, slice(len(directions.axes))
    distance = between_axes if directions.axial else lambda a, b: arc(spheres(a), spheres(b))
    radians = _kernel_scores(block, axes, distance)
    return {"crps": radians * directions.arc_scale().factor}


def _crps_linear(block: _Block) -> dict[str, Floats]:
    axes = slice(_angle_axes(block.model), None)
    total = _kernel_scores(block, axes, lambda a, b: np.abs(a - b).sum(axis=-1))
    return {"crps_linear": total / np.sum(~np.isnan(block.vectors[:, axes]), axis=-1)}


def _kernel_scores(
    block: _Block, axes: slice, distance: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Each row's score on those of the `axes` that it has, or NaN if it has none."""
    parts, count = [], inference_data.draw_count(block.posterior)
    for rows in blocks(len(block.vectors), count * block.vectors.shape[1]):
        vectors, designs = block.vectors[rows, axes], some_rows(block.designs, rows)
        laws = by_row.laws(block.model, block.posterior, designs, len(vectors))
        draws = np.concatenate([law.rvs(len(vectors), block.rng) for _, law in laws])
        draws = recorded_vectors(block.model.response, draws)[..., axes]
        seen = ~np.isnan(vectors)
        scores = kernel_score(draws * seen, np.nan_to_num(vectors), distance)
        parts.append(np.where(seen.any(axis=-1), scores, np.nan))
    return np.concatenate(parts)


def _log_mean_exp(values: Floats) -> Floats:
    return special.logsumexp(values, axis=0) - np.log(len(values))


_SCORES: dict[str, Callable[[_Block], dict[str, Floats]]] = {
    "elpd_loo": _loo,
    "elpd_waic": _waic,
    "lpml": lambda block: {"lpml": -_log_mean_exp(-block.log_density)},
    "dic": _dic,
    "plsl": lambda block: {"plsl": -2 * block.log_density.mean(axis=0)},
    "elpd": lambda block: {"elpd": block.log_mean_density},
    "crps": _crps,
    "crps_linear": _crps_linear,
}


def _warn_if_unreliable(pointwise: pd.DataFrame) -> None:
    remedy = "Check those rows for errors, or score held-out rows with data=."
    if "pareto_k" in pointwise and (bad := ~(pointwise["pareto_k"] <= _MAX_PARETO_K)).any():
        rows = tables.name_rows(pointwise.index[bad])
        warn(
            f"elpd_loo and lpml are unreliable: Pareto k is above 0.7 in {rows}. {remedy}",
            FitWarning,
        )
    if "p_waic" in pointwise and (bad := pointwise["p_waic"] > _MAX_WAIC_PENALTY).any():
        rows = tables.name_rows(pointwise.index[bad])
        warn(
            f"elpd_waic is unreliable: its penalty is above 0.4 in {rows}. Use elpd_loo.",
            FitWarning,
        )
    if "p_dic" in pointwise and totals(pointwise)["p_dic"] < 0:
        warn(
            "dic is unreliable: its effective number of parameters is negative, because the "
            "posterior mean fits worse than a typical draw. Use elpd_loo.",
            FitWarning,
        )
