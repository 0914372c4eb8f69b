"""Densities, predictions and parameters for each draw and row, computed a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from stan_directional import tables
from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.inference_data import draw_count
from stan_directional.laws import JointLaw, Law, Parameters
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.posterior.new_groups import accuracy
from stan_directional.posterior.new_groups.integrated import DENSITY_NODES
from stan_directional.posterior.new_groups.laws import Laws, each_its_own_group, is_unknown
from stan_directional.responses.recorded import recorded_values
from stan_directional.rows import Designs, usable_rows
from stan_directional.specification import Specification
from stan_directional.states import filtering
from stan_directional.states.mixture_law import MixtureLaw

_DIMS = ("chain", "draw", "row")


def log_density(model: Specification, posterior: xr.Dataset, data: Any) -> xr.DataArray:
    if reason := model.family.no_likelihood:
        raise InputError(reason)
    if model.is_markov:
        series = Series.read(model, data)
        values = passes.log_density(model, draws_of(model, posterior), series)
        return _labelled(values, posterior, series.table).rename("log_density")
    table, designs = read_rows(model, data, with_response=True)
    vectors = model.data.vectors if data is None else model.response.to_vectors(table)
    values, errors = accuracy.log_density(model, draws_of(model, posterior), designs, vectors)
    warn_if_rough(errors, table.index)
    return _labelled(values, posterior, table).rename("log_density")


def log_density_given_rest(model: Specification, posterior: xr.Dataset) -> xr.DataArray:
    """That of each fitted row given all the others, which is what leaving it out takes away."""
    if not model.is_markov:
        return log_density(model, posterior, None)
    series = Series.read(model, None)
    values = passes.log_density(model, draws_of(model, posterior), series, given_rest=True)
    return _labelled(values, posterior, series.table)


def warn_if_rough(errors: Floats, rows: pd.Index) -> None:
    """Warn of rows whose integrals over the effects of new groups have notable `errors`."""
    if (rough := errors > accuracy.NOTABLE).any():
        warn(
            "The integral over a new group's effects did not settle in "
            f"{tables.name_rows(rows[rough])}: the log density may be off by {errors.max():.2g}. "
            'Check those rows for errors, compare models by "crps", or give fewer parameters '
            "group terms.",
            FitWarning,
        )


def predict(
    model: Specification,
    posterior: xr.Dataset,
    data: Any,
    rng: np.random.Generator,
    given: str | Sequence[str],
) -> xr.Dataset:
    series = Series.read(model, data, with_response=False) if model.is_markov else None
    table, designs = (series.table, series.designs) if series else read_rows(model, data, False)
    response, scales = model.response, model.data.scales
    names = tables.as_list(given)
    known = _known(model, data, names) if names else None
    if known is not None:
        _require_fitted_groups(model, table, designs)
    columns = {name: np.empty((draw_count(posterior), len(table))) for name in response.columns}
    if series:
        each = laws_on_paths(model, posterior, replace(series, vectors=known), rng)
    else:
        each = laws(model, posterior, each_its_own_group(model, designs), len(table), rng)
    for block, law in each:
        if known is None:
            drawn = law.rvs(len(table), rng)
        else:
            drawn = model.observation.complete(cast(JointLaw, law), known, rng)
        for name, values in recorded_values(response, drawn, scales).items():
            columns[name][block] = values
    arrays = {name: _labelled(values, posterior, table) for name, values in columns.items()}
    return xr.Dataset({f"{name}_" if name in _DIMS else name: x for name, x in arrays.items()})


def laws_on_paths(
    model: Specification,
    posterior: xr.Dataset,
    series: Series,
    rng: np.random.Generator,
    rows: Integers | slice = passes.ALL,
) -> Iterator[tuple[slice, Law]]:
    """As `laws`, for a random path of hidden states under each draw, given any known cells."""
    for own in passes.passes(model, draws_of(model, posterior), series, rng):
        paths = filtering.walk(own.moves, rng) if series.vectors is None else own.chain.paths(rng)
        yield own.block, own.law_on(paths, rows)


def _known(model: Specification, data: Any, given: list[str]) -> Floats:
    """The rows' vectors, with NaN for every column that is not given."""
    response = model.response
    if not response.takes_gaps:
        raise InputError("given= is for angles with linear variables. Leave it out.")
    for name in given:
        if name not in response.columns:
            raise InputError(
                f"given= names {name!r}, which is not a column of the response. "
                f"{tables.suggest(name, response.columns)}"
            )
    table = model.data.table if data is None else tables.as_table(data)
    known = tables.select(table, given)
    for name in needed_columns(model, table):  # read_rows has told of the rows that this drops
        kept = ~tables.is_missing(table[name])
        table, known = table[kept], known[kept]
    return response.to_vectors(known.reindex(columns=response.columns))


def _require_fitted_groups(model: Specification, table: pd.DataFrame, designs: Designs) -> None:
    for term in model.data.group_terms:
        if (unknown := is_unknown(term, designs)).any():
            raise InputError(
                f"given= needs a fitted {term.grouping.label}, and there is none in "
                f"{tables.name_rows(table.index[unknown])}. The given cells would tell of a new "
                "group's effects too, so fit those rows with their other cells missing, and read "
                "idata.imputed."
            )


def parameters(model: Specification, posterior: xr.Dataset, data: Any) -> xr.Dataset:
    table, designs = read_rows(model, data, with_response=False)
    arrays = {}
    drawn = Laws(model, designs, np.random.default_rng(0)).with_offsets(draws_of(model, posterior))
    for variable, values in model.family.row_parameters(drawn, designs).items():
        dims = model.states.each([variable])[0].dims
        values = np.moveaxis(values, 1 + dims.index("row"), 1)
        values = np.broadcast_to(values, (len(values), len(table), *values.shape[2:])).copy()
        coords = {dim: list(model.coords[dim]) for dim in dims if dim != "row"}
        arrays[variable.name] = _labelled(values, posterior, table, **coords)
    for (name, dims, *_), values in model.states.row_parameters(drawn, designs).items():
        coords = {dim: list(model.coords[dim]) for dim in dims[1:]}
        values = np.broadcast_to(values, (len(values), len(table), *values.shape[2:])).copy()
        arrays[name] = _labelled(values, posterior, table, **coords)
    return xr.Dataset(arrays)


def membership(model: Specification, posterior: xr.Dataset, data: Any) -> pd.DataFrame:
    columns = pd.RangeIndex(model.states.count, name=model.states.dim)
    if model.is_markov:
        series = Series.read(model, data)
        chances = passes.membership(model, draws_of(model, posterior), series)
        return pd.DataFrame(chances.T, index=series.tracks.table.index, columns=columns)
    table, designs = read_rows(model, data, with_response=True)
    vectors, total = model.response.to_vectors(table), np.zeros((len(columns), len(table)))
    drawn = draws_of(model, posterior)
    for block in blocks(draw_count(posterior), vectors.size * len(columns)):
        joint = partial(_log_joint, model, {name: x[block] for name, x in drawn.items()})
        by_component = model.observation.log_likelihood(joint, designs, vectors)
        total += special.softmax(by_component, axis=1).sum(axis=0)
    return pd.DataFrame(total.T / draw_count(posterior), index=table.index, columns=columns)


def decode(model: Specification, posterior: xr.Dataset, data: Any) -> pd.Series:
    if not model.is_markov:
        return membership(model, posterior, data).idxmax(axis=1).rename("component")
    return passes.decode(model, draws_of(model, posterior), Series.read(model, data))


def _log_joint(
    model: Specification, drawn: Parameters, designs: Designs, vectors: Floats
) -> Floats:
    each = accuracy.laws(model, drawn, designs, len(vectors))
    return np.concatenate([cast(MixtureLaw, law).log_joint(vectors) for _, law in each])


def laws(
    model: Specification,
    posterior: xr.Dataset,
    designs: Designs,
    rows: int,
    rng: np.random.Generator | None = None,
    nodes: int = DENSITY_NODES,
) -> Iterator[tuple[slice, Law]]:
    """The rows' distributions for successive blocks of draws, with the chains end to end.

    `rng` draws the effects of the new groups that `designs` name. Without it, and where they name
    no group, the effects are integrated out, with so many `nodes` if a density needs any.
    """
    return accuracy.laws(model, draws_of(model, posterior), designs, rows, rng, nodes)


def draws_of(model: Specification, posterior: xr.Dataset) -> Parameters:
    """The model's variables as arrays, once the posterior is seen to belong to it."""
    remedy = "Call this on the model that was fitted, and give any other rows as data=."
    if posterior.attrs.get("model_key", model.key) != model.key:
        raise InputError(
            f"These draws come from {posterior.attrs.get('model')}, whose arguments or rows "
            f"differ from this model's. {remedy}"
        )
    drawn, coords = {}, model.coords
    for name, dims, *_ in model.variables:
        if name not in posterior or set(posterior[name].dims) != {"chain", "draw", *dims}:
            raise InputError(f"The posterior has no variable {name!r} over {dims}. {remedy}")
        for dim in dims:
            if posterior[dim].to_numpy().tolist() != list(coords[dim]):
                raise InputError(f"The posterior's {dim} is not {list(coords[dim])}. {remedy}")
        values = posterior[name].transpose("chain", "draw", *dims).to_numpy()
        drawn[name] = values.reshape(-1, *values.shape[2:])
    return drawn


def row_labels(table: pd.DataFrame) -> pd.Index:
    """The user's index as a coordinate. A MultiIndex becomes text, which netCDF can hold."""
    if isinstance(table.index, pd.MultiIndex):
        return pd.Index([", ".join(map(str, label)) for label in table.index], dtype=object)
    return pd.Index(table.index.to_numpy())


def read_rows(
    model: Specification, data: Any, with_response: bool, counts: str | None = None
) -> tuple[pd.DataFrame, Designs]:
    """The fitted rows, or the usable ones in `data`, and their design matrices."""
    if data is None:
        return model.data.table, model.data.designs()
    table = tables.as_table(data)
    responses = [model.response] if with_response else []
    table = usable_rows(table, needed_columns(model, table), *responses, counts=counts)
    return table, model.data.designs(table)


def needed_columns(model: Specification, table: pd.DataFrame) -> list[str]:
    """The covariates, any columns of fixed means, and the grouping columns that the table has."""
    data = model.data
    read = [name for name in data.columns if name in data.covariates or name in table.columns]
    return list(dict.fromkeys([*read, *data.mean_columns]))


def _labelled(
    values: Floats, posterior: xr.Dataset, table: pd.DataFrame, **last: Any
) -> xr.DataArray:
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "row": row_labels(table)}
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], *values.shape[1:])
    return xr.DataArray(values.reshape(shape), dims=(*_DIMS, *last), coords={**coords, **last})
