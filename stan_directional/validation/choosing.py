"""Choosing the number of a mixture's components, or of hidden states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from stan_directional import tables
from stan_directional.errors import FitWarning, InputError, silence, warn, whole_number
from stan_directional.fitting.fits import fit_all
from stan_directional.fitting.options import Options
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.posterior import by_row, scores
from stan_directional.posterior.hidden.series import Series
from stan_directional.rows import usable_rows
from stan_directional.validation.comparison import Fits, compare


@dataclass(frozen=True)
class ComponentChoice:
    """The best number of components with its model and fit; the ranking; and every fit."""

    components: int
    model: Model
    idata: InferenceData
    table: pd.DataFrame
    fits: Fits


@dataclass(frozen=True)
class StateChoice:
    """The best number of hidden states with its model and fit; the ranking; and every fit."""

    states: int
    model: Model
    idata: InferenceData
    table: pd.DataFrame
    fits: Fits


def choose_components(
    model: Model,
    components: Iterable[int] = range(1, 6),
    data: Any = None,
    by: str | None = None,
    **fit_options: Any,
) -> ComponentChoice:
    """Fit `model` with each number of components, and rank the fits as `compare` does.

    Other arguments, such as `engine` and `seed`, go to ``fit``. An `executor` gets the chains of
    all the fits at once.
    """
    if model.sharing.states:
        raise InputError("This model has hidden states, not components. Use sd.choose_states.")
    counts = _counts("components", components)
    scores.chosen(by, data is not None, model)  # refuse a mistake before the fits, not after
    if data is not None:
        counted_by = scores.counts_column(data, model)
        needed = by_row.needed_columns(model, tables.as_table(data))
        data = usable_rows(data, needed, model.response, counts=counted_by)
        model.data.designs(data)
        model.response.to_vectors(data)
    models = {n: model.rebuilt(components=n, **_for_one(model, n)) for n in counts}
    fits = _fitted(models, fit_options)
    table = compare(fits, data, by).rename_axis("components")
    best = _best(table)
    return ComponentChoice(best, *fits[best], table, fits)


def choose_states(
    model: Model,
    states: Iterable[int] = range(1, 5),
    data: Any = None,
    by: str | None = None,
    *,
    leave_out: Literal["row", "track"] = "row",
    continues: bool | None = None,
    **fit_options: Any,
) -> StateChoice:
    """Fit a hidden Markov `model` with each number of states, and rank them as `compare` does.

    By "aic" or "bic", each fit is that of `mle`. Otherwise, further arguments go to ``fit``.
    """
    markov = model.sharing.states
    if markov is None or not model.is_markov:
        raise InputError(
            "choose_states needs a model with two or more hidden states, as from "
            "states=sd.Markov(2). For a mixture, use sd.choose_components."
        )
    counts, is_estimate = _counts("states", states), by in scores.ESTIMATED
    by_track = bool(scores.tracks_to_leave_out(leave_out, continues, data, model))
    by = scores.chosen(by, data is not None, model, is_estimate=is_estimate, by_track=by_track)[0]
    if is_estimate and fit_options:
        raise InputError(f"{by!r} comes from mle(). Leave out {', '.join(fit_options)}.")
    with silence():  # the model has warned of its rows, and scoring will of the others
        Series.read(model, data)
        models = {
            n: model.rebuilt(states=replace(markov, n=n), **_for_one(model, n)) for n in counts
        }
    if is_estimate:
        fits: Fits = {n: (own, own.mle(check=False)) for n, own in models.items()}
    else:
        fits = _fitted(models, fit_options)
    table = compare(fits, data, by, leave_out=leave_out, continues=continues).rename_axis("states")
    best = _best(table)
    return StateChoice(best, *fits[best], table, fits)


def _counts(name: str, given: Iterable[int]) -> list[int]:
    if not isinstance(given, Iterable) or not (counts := list(given)):
        raise InputError(f"{name} must list the numbers to try, such as range(1, 6).")
    return [whole_number(name, count, 1) for count in counts]


def _for_one(model: Model, count: int) -> dict[str, Any]:
    """The arguments that change if a single law is left, which has no weights or transitions."""
    if count > 1 or model.sharing.uniform:
        return {}
    changes: dict[str, Any] = {"weight": "1"} if "weight" in model.sharing.arguments else {}
    if isinstance(given := model.arguments["priors"], Mapping):
        theirs = [*model.states.priors, *(x for term in model.states.terms for x in term.priors)]
        changes["priors"] = {name: prior for name, prior in given.items() if name not in theirs}
    return changes


def _fitted(models: dict[int, Model], fit_options: Mapping[str, Any]) -> Fits:
    fitted = fit_all(list(models.values()), Options.of(**fit_options))
    return {count: (models[count], idata) for count, idata in zip(models, fitted, strict=True)}


def _best(table: pd.DataFrame) -> int:
    best, what = int(table.index[0]), table.index.name
    if len(table) > 1 and best == max(table.index):
        remedy = "Try more."
        if what == "states":
            remedy += " But states also soak up misfit, so keep only as many as you can interpret."
        warn(f"The best number of {what}, {best}, is the largest tried. {remedy}", FitWarning)
    return best
