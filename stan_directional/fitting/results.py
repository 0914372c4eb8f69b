"""An engine's plain draws, with the model's data, as the labelled groups of a fit."""

import sys
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.engines.base import Draws
from stan_directional.inference_data import draw_count
from stan_directional.posterior import by_row, labelling
from stan_directional.posterior.headlines import headlines
from stan_directional.posterior.imputation import imputed
from stan_directional.specification import Specification
from stan_directional.variables import IMPUTED, netcdf_name
from stan_directional.version import __version__

#: The most pointwise log-likelihood values that a fit stores: 200 MB.
MAX_LOG_LIKELIHOOD = 25_000_000
#: The most that it stores by repeating counted rows.
_MAX_REPEATED = 5_000_000


def groups(
    model: Specification, sampled: Draws, record: Mapping[str, Any], announce: bool
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups of a fit by name, and its attributes."""
    attrs = {
        "model": model.description,
        "model_key": model.key,
        "priors": repr(model.priors),
        **record,
        "inference_library": "stan_directional",
        "inference_library_version": __version__,
        "arviz_version": metadata.version("arviz"),
        "numpy_version": np.__version__,
    }
    drawn = dict(sampled.variables)
    cells = drawn.pop(IMPUTED.name, None)
    posterior = labelling.labelled(model, drawn)
    draws = {dim: posterior[dim] for dim in ("chain", "draw")}
    datasets = {
        "posterior": headlines(model, posterior).merge(posterior),
        "sample_stats": xr.Dataset(
            {name: (("chain", "draw"), x) for name, x in sampled.stats.items()}, coords=draws
        ),
        **_data_groups(model),
    }
    size = draw_count(posterior) * model.data.total
    if np.isnan(model.data.vectors).any():
        datasets["imputed"] = imputed(
            model, posterior, cells, np.random.default_rng(record["seed"])
        )
    if reason := model.family.no_likelihood:
        attrs["log_likelihood_note"] = reason
    elif model.data.has_repeats and size > _MAX_REPEATED:
        attrs["log_likelihood_note"] = (
            "The log_likelihood group is left out: ArviZ needs a value for each observation, and "
            "would take a counted row for one. sd.score and sd.compare use the counts."
        )
    elif size <= MAX_LOG_LIKELIHOOD:
        log_density = by_row.log_density_given_rest(model, posterior)
        if model.data.has_repeats:  # ArviZ takes each entry for one observation
            log_density = log_density.isel(row=model.data.each_observation)
        datasets["log_likelihood"] = log_density.to_dataset(name="response")
        if model.is_markov:
            attrs["log_likelihood_note"] = (
                "The log_likelihood group has each row's density given all the other rows, as "
                "az.loo needs. Its sum is no log-likelihood: that is the sum of model.log_density."
            )
    else:
        attrs["log_likelihood_note"] = (
            f"The log_likelihood group is left out: it would take {8e-6 * size:,.0f} MB. "
            + (
                "sd.score does without it."
                if model.is_markov
                else "model.log_density(idata) computes it."
            )
        )
        if announce:
            print(attrs["log_likelihood_note"], file=sys.stderr)
    return datasets, attrs


def _data_groups(model: Specification) -> dict[str, xr.Dataset]:
    data, response = model.data, model.response
    rows = {"row": by_row.row_labels(data.table)}
    observed = {
        netcdf_name(c): ("row", x) for c, x in zip(response.columns, data.values.T, strict=True)
    }
    constant: dict[str, Any] = {
        netcdf_name(c): ("row", _plain(data.table[c])) for c in [*data.columns, *data.mean_columns]
    }
    if data.counted_by is not None:
        constant[netcdf_name(data.counted_by)] = ("row", data.counts)
    axes = {}
    if directions := response.directional_part():
        axes["axis"] = list(directions.axes)
        constant["unit_vector"] = (("row", "axis"), data.vectors[:, : len(directions.axes)])
    return {
        "observed_data": xr.Dataset(observed, coords=rows).copy(deep=True),
        "constant_data": xr.Dataset(constant, coords=rows | axes).copy(deep=True),
    }


def _plain(column: pd.Series) -> np.ndarray[Any, Any]:
    values = np.asarray(column.tolist())
    return values if values.dtype.kind in "biuf" else np.array([str(v) for v in column])
