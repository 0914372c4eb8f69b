"""Shares of the states, transitions and dwell times along a covariate."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional import tables
from stan_directional.arrays import Floats, blocks
from stan_directional.errors import FitWarning, InputError, interval_ends, warn
from stan_directional.inference_data import InferenceData, draw_count
from stan_directional.laws import Parameters
from stan_directional.posterior import by_row, labelling
from stan_directional.posterior.averaging import average, scatter
from stan_directional.posterior.effects.variation import Averaging, Grid, Variation
from stan_directional.posterior.labelling import MaximumLikelihood
from stan_directional.posterior.new_groups.laws import without_new_names
from stan_directional.rows import Designs
from stan_directional.rows.population import Sample
from stan_directional.specification import Specification
from stan_directional.states import moves
from stan_directional.states.hidden import HiddenMarkov
from stan_directional.states.several import Several
from stan_directional.terms.base import offset_name

QUANTITIES = ("share", "transition", "dwell")
_WORK = 2_000_000  # pairs of a row and a draw
_NODES = 50  # about what an average over groups multiplies that by
_NEGLIGIBLE, _ROUNDING = 0.05, 1e-4  # shares of the posterior sd, and of the value


class _Quantity(NamedTuple):
    """`of` gives its values (draw, row or 1, label)."""

    of: Callable[[Parameters, Designs], Floats]
    labels: dict[str, range]
    units: str = "probability"


def state_effects(
    model: Specification,
    idata: InferenceData | MaximumLikelihood,
    term: str | None = None,
    quantity: Literal["share", "transition", "dwell"] = "share",
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """How hidden states, or a mixture's weights, change with a column of their formula.

    Other columns and groups are held or averaged over as in `model.effects`, which has the same
    `values`, `at` and `prob`. Without a `term`, that goes for all of them.

    Parameters
    ----------
    quantity
        "share" is each state's share of the steps in the long run, were the covariates to stay as
        they are; or each component's weight. "transition" is the probability of each next state.
        "dwell" is the mean length of a stay: in hours if the model's `time` has dates, in that
        column's units if it has numbers, and else in steps.

    Returns
    -------
    The `mean` with its interval from `lower` to `upper`, and ``.attrs["units"]``. The result of
    `mle` has no interval.
    """
    posterior, ends = labelling.posterior_of(model, idata), interval_ends(prob)
    wanted, levels = _quantity(model, quantity), {}
    if term is None:
        if values is not None:
            raise InputError("values are those of a term. Name it, or leave them out.")
        grid = Averaging(model.data, at or {}).as_one()
    else:
        variation = _variation(model, term, at or {})
        levels = {variation.name: variation.values(values)}
        grid = variation.at_levels(levels[variation.name])
    draws = _averaged(model, posterior, grid, wanted).reshape(draw_count(posterior), -1)
    lower, upper = np.quantile(draws, ends, axis=0) if len(draws) > 1 else (np.nan, np.nan)
    keys = [*levels.items(), *wanted.labels.items()]
    index = pd.MultiIndex.from_product([x for _, x in keys], names=[name for name, _ in keys])
    table = pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper}, index)
    if len(keys) == 1:
        table.index = index.get_level_values(0)
    table.attrs["units"] = wanted.units
    return table


def _quantity(model: Specification, name: str) -> _Quantity:
    states, each = model.states, range(model.states.count)
    if not isinstance(states, Several):
        raise InputError(
            "state_effects needs hidden states or a mixture. Give the model states=sd.Markov(2), "
            "or components=2 or more."
        )
    if name not in QUANTITIES:
        raise InputError(f"quantity must be one of {QUANTITIES}, not {name!r}.")
    if name == "share":
        return _Quantity(lambda *given: states.shares(*given).mT, {states.dim: each})
    if not isinstance(states, HiddenMarkov):
        raise InputError(f'A mixture\'s rows have no order, so it has no {name}. Use "share".')

    def over_groups(of_matrices: Callable[[Floats], Floats]) -> Callable[..., Floats]:
        if states.is_constant:
            return lambda *given: of_matrices(states.matrices(*given))
        return lambda *given: states.log_odds.averaged(
            lambda log_odds: of_matrices(moves.matrices(log_odds, len(each))), *given
        )

    if name == "transition":
        flat = over_groups(lambda matrices: matrices.reshape(*matrices.shape[:-2], -1))
        return _Quantity(flat, {"state": each, "next_state": each})
    length, units = _step(model)
    dwell = over_groups(lambda matrices: length / (matrices * (1 - np.eye(len(each)))).sum(-1))
    return _Quantity(dwell, {"state": each}, units)


def _step(model: Specification) -> tuple[float, str]:
    """The length of one, and the units of that."""
    assert model.data.tracks is not None
    _, time, step = model.data.tracks.ordering
    if isinstance(step, pd.Timedelta):
        return step / pd.Timedelta(hours=1), "hours"
    return (1.0, "steps") if step is None else (step, f"units of {time}")


def _variation(model: Specification, term: str, at: Mapping[str, Any]) -> Variation:
    columns = model.data.shares.formula.columns if model.data.shares else []
    formula = "transitions" if model.is_markov else "weights"
    if not columns:
        raise InputError(f"The {formula} have no formula, so they follow nothing. Leave out term.")
    variation = Variation(model.data, term, at)
    if variation.name not in columns:
        raise InputError(
            f"The {formula} do not depend on {variation.name!r}. Choose from "
            f"{tables.quoted(columns)}, or use model.effects."
        )
    return variation


def _averaged(
    model: Specification, posterior: xr.Dataset, grid: Grid, quantity: _Quantity
) -> Floats:
    """Over the grid's population (draw, cell, label)."""
    cost = len(grid.cases.cell) * (_NODES if model.states.terms else 1)

    def total(draws: xr.Dataset, sample: Sample) -> Floats:
        drawn, parts = by_row.draws_of(model, draws), []
        table = grid.table(sample.rows)
        designs = without_new_names(model, grid.designs(table))
        rng = np.random.default_rng(0)
        for block in blocks(draw_count(draws), cost * len(sample.rows) * model.states.count**2):
            own = {name: x[block] for name, x in drawn.items()}
            for term in model.states.terms:
                own[offset_name(term.parameter)] = term.offset(designs, rng)(own)
            values = quantity.of(own, designs) + np.zeros((len(table), 1))
            parts.append(grid.by_cell(values, sample.weights))
        return np.concatenate(parts)

    def judge(values: Floats, ours: Floats, checked: Floats) -> float:
        allowed = _NEGLIGIBLE * values.std(axis=0) + _ROUNDING * values.mean(axis=0)
        return float(np.max(scatter(checked - ours) / allowed))

    values, error = average(grid.population, posterior, total, judge, _WORK // cost)
    if error > 1:
        warn(
            f"The average over {grid.population.size:,} combinations of covariates comes from too "
            "small a sample of them. Fix some covariates with at=, or ask for fewer values.",
            FitWarning,
        )
    return values
