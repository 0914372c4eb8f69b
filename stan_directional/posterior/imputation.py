"""Draws of the missing response cells, as a group of the fit."""

from typing import cast

import numpy as np
import xarray as xr

from stan_directional.arrays import Floats
from stan_directional.laws import JointLaw
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden.series import Series
from stan_directional.rows import some_rows
from stan_directional.specification import Specification
from stan_directional.variables import netcdf_name


def imputed(
    model: Specification, posterior: xr.Dataset, cells: Floats | None, rng: np.random.Generator
) -> xr.Dataset:
    """A variable (chain, draw, its missing rows) for each column with gaps, in the user's units.

    `cells` are the engine's draws. An engine that integrates the gaps out has none.
    """
    data, response = model.data, model.response
    column, row = np.nonzero(np.isnan(data.values).T)
    if cells is None:
        cells = _given_the_rest(model, posterior, rng)
    group = xr.Dataset(coords={dim: posterior[dim] for dim in ("chain", "draw")})
    for position, scale in enumerate(data.scales):
        if (own := column == position).any():
            name = netcdf_name(response.columns[position])
            values = response.shown(position, cells[..., own], scale)
            group.coords[f"{name}_row"] = by_row.row_labels(data.table)[row[own]]
            group[name] = (("chain", "draw", f"{name}_row"), values)
    return group


def _given_the_rest(
    model: Specification, posterior: xr.Dataset, rng: np.random.Generator
) -> Floats:
    data = model.data
    rows = np.flatnonzero(np.isnan(data.values).any(axis=1))
    column, row = np.nonzero(np.isnan(data.values[rows]).T)
    if model.is_markov:
        laws = by_row.laws_on_paths(model, posterior, Series.read(model, None), rng, rows)
    else:
        laws = by_row.laws(model, posterior, some_rows(data.designs(), rows), len(rows))
    completed = (
        model.observation.complete(cast(JointLaw, law), data.vectors[rows], rng) for _, law in laws
    )
    drawn = [model.response.coordinates(vectors)[:, row, column] for vectors in completed]
    return np.concatenate(drawn).reshape(posterior.sizes["chain"], -1, len(row))
