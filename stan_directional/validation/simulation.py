"""Copies of a model whose responses are simulated from its prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError
from stan_directional.fitting import prior_draws
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden.series import Series
from stan_directional.responses import Angle, Composition, UnitVector
from stan_directional.responses.recorded import recorded_values
from stan_directional.rows import Rows, distinct_rows, some_rows
from stan_directional.specification import Specification

_SPACING = 5  # between the prior's draws, so that those from NUTS are as good as independent


@dataclass(frozen=True)
class Simulation:
    """True parameters, and all that builds a model of their data. It can be pickled."""

    truth: dict[str, Floats]
    model_class: type[Specification]
    table: pd.DataFrame
    arguments: dict[str, Any]
    anchors: dict[str, Any]

    def model(self) -> Specification:
        """With the original's priors, rather than defaults for the new data."""
        return self.model_class.from_recipe(self.table, self.arguments).restored(self.anchors)


def from_prior(model: Specification, count: int, rng: np.random.Generator) -> list[Simulation]:
    """Covariates, groups and the places of missing cells stay as they are.

    Each of a counted row's observations is drawn on its own, and the equal ones are counted again.
    """
    data, response = model.data, model.response
    if both := [name for name in response.columns if name in data.columns]:
        raise InputError(f"Column {both[0]!r} is both a response and a covariate. Make it one.")
    data.require_room("Simulation", "Use a table with smaller counts.")
    each = data.each_observation
    prior = prior_draws.draw(model, _SPACING * count, rng).isel(draw=slice(None, None, _SPACING))
    truths, rows = by_row.draws_of(model, prior), data.total
    arguments = model.recipe
    arguments["response"] = _lossless(arguments["response"])
    simulations, scales = [], response.scales(np.empty((0, len(response.columns))))
    with np.errstate(over="ignore"):  # a model refuses an infinite value
        if model.is_markov:
            series = Series.read(model, None, with_response=False)
            laws = by_row.laws_on_paths(model, prior, series, rng)
        else:
            laws = by_row.laws(model, prior, some_rows(data.designs(), each), rows)
        vectors = np.concatenate([law.rvs(rows, rng) for _, law in laws])
        for number, own in enumerate(vectors[:count]):
            if not isinstance(response, Composition):
                own = np.column_stack(list(recorded_values(response, own, scales).values()))
            table = _table(data, each, np.where(np.isnan(data.values[each]), np.nan, own))
            truth = {name: values[number] for name, values in truths.items()}
            simulations.append(
                Simulation(truth, type(model), table, arguments, model.family.anchors())
            )
    return simulations


def _table(data: Rows, each: Integers, values: Floats) -> pd.DataFrame:
    """The fitted table with other responses: `values` for the observations of the rows `each`."""
    if data.tracks:
        table, cells = (
            data.tracks.table.copy(),
            np.full((len(data.source), values.shape[1]), np.nan),
        )
        cells[data.tracks.is_seen] = values
        table[list(data.response.columns)] = cells
        return table
    first, own = distinct_rows(each[:, None] * 1.0, values)
    table = data.table.iloc[each[first]].copy()
    table[list(data.response.columns)] = values[first]
    if data.counted_by is not None:
        table[data.counted_by] = np.bincount(own)
    return table


def _lossless(response: Any) -> Any:
    """A response that reads simulated numbers whole. Proportions would lose a vector's signs."""
    if isinstance(response, tuple):
        return tuple(map(_lossless, response))
    if isinstance(response, Composition):
        return UnitVector(response.columns)
    if isinstance(response, Angle):
        column, period, step = response.column, response.unit_system.period, response.resolution
        return Angle(column, period, response.compass, axial=response.axial, resolution=step)
    return response
