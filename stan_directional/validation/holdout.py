"""Comparing models of angles and linear variables by how they impute cells that were set aside."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import inference_data
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError, silence
from stan_directional.fitting.fits import fit_all
from stan_directional.fitting.options import Options
from stan_directional.model import Model
from stan_directional.posterior.crps import crps
from stan_directional.posterior.hidden.scoring import stretches
from stan_directional.posterior.hidden.unseen import impute
from stan_directional.responses import Angle, Linear
from stan_directional.responses.joint import Joint
from stan_directional.variables import netcdf_name

_MOST_DRAWS = 1000  # of a hidden Markov fit, each of which takes a pass along the tracks


@dataclass(frozen=True, repr=False)
class Holdout:
    """The result of `holdout_crps`. Lower scores are better.

    Attributes
    ----------
    table
        For each model, the mean score of the `circular` cells and of the `linear` ones, each with
        its difference from the best and that difference's standard error; and whether a fit warned.
    by_column
        The mean score of each column, in its own units.
    set_aside
        Which cells were hidden from the fits.
    fits
        For each name, a list of (model, idata).
    """

    table: pd.DataFrame
    by_column: pd.DataFrame
    set_aside: pd.DataFrame
    fits: dict[Any, list[tuple[Model, inference_data.InferenceData]]]

    def __repr__(self) -> str:
        return self.table.round(4).to_string()


def holdout_crps(
    models: Mapping[Any, Model | Sequence[Model]],
    share: float = 0.1,
    seed: int | None = None,
    **fit_options: Any,
) -> Holdout:
    """Hide the same cells from each model, fit it, and score its imputations by CRPS.

    With hidden states, every row keeps its place, and a cell is imputed from the rest of its track.

    Parameters
    ----------
    models
        JPNSN or AbeLey models of one table, by name. A list of models of different columns is one
        model in which they are independent.
    share
        Of each column's values, to set aside.
    seed
        For the choice of cells and for the fits. Other arguments go to ``fit``.
    """
    rivals = _rivals(models)
    if not (isinstance(share, Real) and 0 < share < 1):
        raise InputError(f"share must lie between 0 and 1, such as 0.1, not {share!r}.")
    options = Options.of(seed, **fit_options)
    response, values = _common_columns(rivals)
    aside = _set_aside(values, share, np.random.default_rng(options.seed))
    hidden = {name: [_hide(model, aside) for model in team] for name, team in rivals.items()}
    fitted = iter(fit_all([model for team in hidden.values() for model in team], options))
    fits = {name: [(model, next(fitted)) for model in team] for name, team in hidden.items()}
    cells = {
        name: _cell_scores(own, response, values, aside, options.seed) for name, own in fits.items()
    }
    every = (model.data.tracks for team in rivals.values() for model in team)
    serial = next((stretches(x, x.step_of_row) for x in every if x), np.arange(len(values)))

    table = pd.DataFrame(index=pd.Index(list(fits), tupleize_cols=False))
    angles = len(response.angles)
    if response.angles:
        factors = [response.arc_scale().factor / a.arc_scale().factor for a in response.angles]
        table = table.assign(
            **_ranked("circular", [x[:, :angles] * factors for x in cells.values()], serial)
        )
    if response.linears:
        table = table.assign(**_ranked("linear", [x[:, angles:] for x in cells.values()], serial))
    table["fit_warned"] = [
        any("fit_warnings" in inference_data.posterior(idata).attrs for _, idata in own)
        for own in fits.values()
    ]
    labels = [*response.columns[:angles], *(part.label for part in response.linears)]
    by_column = pd.DataFrame([np.nanmean(x, axis=0) for x in cells.values()], table.index, labels)
    return Holdout(table, by_column, aside, fits)


def _rivals(models: object) -> dict[Hashable, list[Model]]:
    named = models if isinstance(models, Mapping) else {}
    rivals = {name: list(m) if isinstance(m, Sequence) else [m] for name, m in named.items()}
    if not rivals or not all(
        team and all(isinstance(m, Model) and isinstance(m.response, Joint) for m in team)
        for team in rivals.values()
    ):
        raise InputError(
            "holdout_crps takes a dict of JPNSN or AbeLey models, or of lists of them, such as "
            "{'joint': model, 'apart': [first, second]}. For other families, use sd.compare."
        )
    return {name: list(map(_with_every_row, team)) for name, team in rivals.items()}


def _with_every_row(model: Model) -> Model:
    """The same model, in a form that imputes each observation's row, even if it is empty."""
    if model.sharing.states and not model.is_markov:
        return model.rebuilt(states=None)
    return model.expanded("Setting cells aside", "Use a random sample of the observations.")


def _common_columns(rivals: Mapping[Hashable, list[Model]]) -> tuple[Joint, pd.DataFrame]:
    """The response that every rival covers, and its values."""
    parts = {name: [p for m in g for p in m.arguments["response"]] for name, g in rivals.items()}
    for name, own in parts.items():
        if len({part.column for part in own}) < len(own):
            raise InputError(f"Two models of {name!r} share a column. Give each column to one.")
    first, team = next(iter(rivals.items()))
    response = Joint(parts[first], "holdout_crps")
    for name, own in parts.items():
        if set(map(repr, own)) != set(map(repr, response.parts)):
            raise InputError(
                f"{name!r} covers {own!r}, but {first!r} covers {response!r}. Give all the same "
                "columns, units and logarithms."
            )
    known: dict[str, pd.Series] = {}
    for name, models in rivals.items():
        for column, values in (item for model in models for item in _values(model).items()):
            same = known.setdefault(column, values).equals(values)
            if not (same and values.index.equals(team[0].data.source.index)):
                raise InputError(
                    f"The rows of {name!r} differ from the first model's. Build all on one table, "
                    "after dropping the rows in which any covariate is missing."
                )
    return response, pd.DataFrame({column: known[column] for column in response.columns})


def _values(model: Model) -> pd.DataFrame:
    """With any rows of its tracks that have no response."""
    data = model.data
    values = np.full((len(data.source), len(model.response.columns)), np.nan)
    values[data.tracks.is_seen if data.tracks else slice(None)] = data.values
    return pd.DataFrame(values, data.source.index, list(model.response.columns))


def _set_aside(values: pd.DataFrame, share: float, rng: np.random.Generator) -> pd.DataFrame:
    aside = np.zeros(values.shape, dtype=bool)
    for position, name in enumerate(values.columns):
        seen = np.flatnonzero(values[name].notna())
        if not 1 <= (count := round(share * len(seen))) <= len(seen) - 2:
            raise InputError(
                f"share={share:g} would set aside {count} of the {len(seen)} values of {name!r}. "
                "Choose one that sets some aside and keeps most."
            )
        aside[rng.choice(seen, count, replace=False), position] = True
    return pd.DataFrame(aside, values.index, values.columns)


def _hide(model: Model, aside: pd.DataFrame) -> Model:
    table = model.data.source.copy()
    for name in model.response.columns:
        if name in model.data.columns:
            raise InputError(f"Column {name!r} is both a response and a covariate. Make it one.")
        table[name] = table[name].mask(aside[name].to_numpy())
    return model.rebuilt(data=table)


def _cell_scores(
    fits: list[tuple[Model, inference_data.InferenceData]],
    response: Joint,
    values: pd.DataFrame,
    aside: pd.DataFrame,
    seed: int,
) -> Floats:
    """Scores (row, column), NaN for the cells that were not set aside."""
    imputed = {name: x for fit in fits for name, x in _imputed(*fit, aside, seed).items()}
    scores = np.full(values.shape, np.nan)
    for position, part in enumerate(response.parts):
        own: Booleans = aside[part.column].to_numpy()
        truth = values[part.column].to_numpy()[own]
        scores[own, position] = _score(part, imputed[part.column], truth)
    return scores


def _imputed(
    model: Model, idata: inference_data.InferenceData, aside: pd.DataFrame, seed: int
) -> dict[str, Floats]:
    """For each of its columns, draws (..., row) of the cells that were set aside."""
    columns = model.response.columns
    if not model.is_markov:
        wanted = {x: aside[x].to_numpy()[_values(model)[x].isna()] for x in columns}
        return {x: idata["imputed"][netcdf_name(x)].to_numpy()[..., wanted[x]] for x in columns}
    count = min(inference_data.draw_count(inference_data.posterior(idata)), _MOST_DRAWS)
    with silence():
        rows = model.data.source.reset_index(drop=True)
        filled = impute(model, idata, rows, draws=count, seed=seed)
    return {
        name: draws.sel(row=np.flatnonzero(aside[name])).to_numpy()
        for name, draws in zip(columns, filled.data_vars.values(), strict=False)
    }


def _score(part: Angle | Linear, draws: Floats, truth: Floats) -> Floats:
    if isinstance(part, Angle):
        return crps(draws, truth, part.units)
    return crps(part.embed(draws), part.embed(truth))


def _ranked(kind: str, scores: list[Floats], serial: Integers) -> dict[str, list[float]]:
    """Cells of one row may depend on each other, so standard errors are from the rows' totals.

    If it gives more, they are from those of the rows that share a number in `serial`.
    """
    means = [float(np.nanmean(x)) for x in scores]
    gaps = [x - scores[int(np.argmin(means))] for x in scores]
    by_row = [np.nansum(x - np.nanmean(x), 1) / np.isfinite(x).sum() for x in gaps]
    errors = [max(np.linalg.norm(x), np.linalg.norm(np.bincount(serial, x))) for x in by_row]
    return {
        kind: means,
        f"{kind}_difference": [mean - min(means) for mean in means],
        f"{kind}_difference_se": list(map(float, errors)),
    }
