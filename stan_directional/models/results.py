"""An engine's plain draws, with the model's data, as the labelled groups of a fit."""

import sys
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional import inference_data
from stan_directional.analysis.quantities import IN_SUMMARY, display_attrs, unwrap
from stan_directional.engines.base import Draws
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData, draw_count
from stan_directional.models import by_row, mixture
from stan_directional.models.family import Family, MaximumLikelihood, Parameters
from stan_directional.models.headlines import headlines
from stan_directional.models.imputation import imputed
from stan_directional.models.variables import IMPUTED, netcdf_name
from stan_directional.version import __version__

#: The most pointwise log-likelihood values that a fit stores: 200 MB.
MAX_LOG_LIKELIHOOD = 25_000_000


def groups(
    model: Family, sampled: Draws, settings: Mapping[str, Any], announce: bool
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups of a fit by name, and its attributes."""
    attrs = {
        "model": model._description(),
        "model_key": by_row.key(model),
        "priors": repr(model.priors),
        **settings,
        "inference_library": "stan_directional",
        "inference_library_version": __version__,
        "arviz_version": metadata.version("arviz"),
        "numpy_version": np.__version__,
    }
    drawn = dict(sampled.variables)
    cells = drawn.pop(IMPUTED.name, None)
    posterior = labelled(model, drawn)
    draws = {dim: posterior[dim] for dim in ("chain", "draw")}
    found = {
        "posterior": headlines(model, posterior).merge(posterior),
        "sample_stats": xr.Dataset(
            {name: (("chain", "draw"), x) for name, x in sampled.stats.items()}, coords=draws
        ),
        **_data_groups(model),
    }
    size = draw_count(posterior) * len(model._data.table)
    if np.isnan(model._data.vectors).any():
        found["imputed"] = imputed(model, posterior, cells, np.random.default_rng(settings["seed"]))
    if reason := model._no_likelihood():
        attrs["log_likelihood_note"] = reason
    elif size <= MAX_LOG_LIKELIHOOD:
        found["log_likelihood"] = by_row.log_density(model, posterior, None).to_dataset(
            name="response"
        )
    else:
        attrs["log_likelihood_note"] = (
            f"The log_likelihood group is left out: it would take {8e-6 * size:,.0f} MB. "
            "model.log_density(idata) computes it."
        )
        if announce:
            print(attrs["log_likelihood_note"], file=sys.stderr)
    return found, attrs


def labelled(model: Family, variables: Parameters) -> xr.Dataset:
    """The variables (chain, draw, ...) and those derived from them, with their labels."""
    lead = next(iter(variables.values())).shape[:2]
    flat = {name: x.reshape(lead[0] * lead[1], *x.shape[2:]) for name, x in variables.items()}
    each = (model.components,) if model.components > 1 else ()
    derived = model._derived(flat, (lead[0] * lead[1], *each))
    values = {**variables, **{v.name: x.reshape(*lead, *x.shape[1:]) for v, x in derived.items()}}
    declared = [*mixture.variables(model), *mixture.each(model, list(derived)), *model._latent()]
    dims = {v.name: ("chain", "draw", *v.dims) for v in declared if v.name in values}
    coords: dict[str, Any] = {name: list(labels) for name, labels in model._coords().items()}
    coords |= {"chain": np.arange(lead[0]), "draw": np.arange(lead[1])}
    coords["row"] = by_row.row_labels(model._data.table)
    attrs: dict[str, Any] = {v.name: {IN_SUMMARY: 0} if v.bulky else {} for v in declared}
    for name in (variable.name for variable in declared if variable.angle):
        values[name] = unwrap(values[name])
        attrs[name] = display_attrs(
            [s for s in model.response._scales(model._data.values) if s.start is not None]
        )
    return xr.Dataset(
        {name: (dims[name], values[name], attrs[name]) for name in dims},
        coords={dim: coords[dim] for used in dims.values() for dim in used},
    )


def posterior_of(model: Family, fit: InferenceData | MaximumLikelihood) -> xr.Dataset:
    """A fit's posterior. A maximum-likelihood estimate is one with a single draw."""
    if not isinstance(fit, MaximumLikelihood):
        return inference_data.posterior(fit)
    if fit._model_key != by_row.key(model):
        raise InputError("This estimate comes from another model. Pass the model that gave it.")
    names = (variable.name for variable in mixture.variables(model))
    return labelled(model, {name: np.asarray(fit.params[name])[None, None] for name in names})


def _data_groups(model: Family) -> dict[str, xr.Dataset]:
    data, response = model._data, model.response
    rows = {"row": by_row.row_labels(data.table)}
    observed = {
        netcdf_name(c): ("row", x) for c, x in zip(response.columns, data.values.T, strict=True)
    }
    constant: dict[str, Any] = {
        netcdf_name(c): ("row", _plain(data.table[c])) for c in data.columns
    }
    axes = list(directions.axes) if (directions := response._directions()) else []
    if axes:
        constant["unit_vector"] = (("row", "axis"), data.vectors[:, : len(axes)])
    return {
        "observed_data": xr.Dataset(observed, coords=rows).copy(deep=True),
        "constant_data": xr.Dataset(constant, coords=rows | ({"axis": axes} if axes else {})).copy(
            deep=True
        ),
    }


def _plain(column: pd.Series) -> np.ndarray[Any, Any]:
    values = np.asarray(column.tolist())
    return values if values.dtype.kind in "biuf" else np.array([str(v) for v in column])
