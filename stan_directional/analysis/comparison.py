"""Ranking models by a predictive score."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import tables
from stan_directional.analysis import scores
from stan_directional.errors import FitWarning, InputError, warn, whole_number
from stan_directional.inference_data import InferenceData, posterior
from stan_directional.models import by_row, fitting
from stan_directional.models.base import Model
from stan_directional.models.options import Options
from stan_directional.models.rows import usable_rows
from stan_directional.tables import as_table

Fits = Mapping[Any, tuple[Model, InferenceData]]


def compare(fits: Fits, data: Any = None, by: str | None = None) -> pd.DataFrame:
    """Rank models, best first.

    Parameters
    ----------
    fits
        ``{name: (model, idata)}``. The models must be fitted to the same rows.
    data
        Held-out rows to score. Without it, the fitted rows are scored.
    by
        A score of `sd.score`. By default "plsl" with held-out rows, else "elpd_loo". If a model
        has no density, held-out rows are scored by "crps".

    Returns
    -------
    The score, how much worse it is than the best (`difference`), that difference's standard error
    over rows, and whether the fit gave a warning.
    """
    if not (
        isinstance(fits, Mapping)
        and fits
        and all(isinstance(f, tuple | list) and len(f) == 2 for f in fits.values())
        and all(isinstance(model, Model) for model, _ in fits.values())
    ):
        raise InputError("compare takes a dict such as {'name': (model, idata), ...}.")
    models = {name: model for name, (model, _) in fits.items()}
    by = scores.chosen(by, data is not None, *models.values())[0]
    _require_same_rows(models, by)
    if data is not None:  # one set of rows for all, though their covariates differ
        covariates = [n for m in models.values() for n in by_row.needed_columns(m, as_table(data))]
        data = usable_rows(data, covariates, *(model.response for model in models.values()))
    rows = {name: scores.score(*fit, data, by, pointwise=True) for name, fit in fits.items()}
    table = pd.DataFrame({name: scores.totals(part) for name, part in rows.items()}).T
    table = table.sort_values(by, ascending=by not in scores.HIGHER_IS_BETTER, kind="stable")
    gaps = [rows[name][by].to_numpy() - rows[table.index[0]][by].to_numpy() for name in table.index]
    gaps = [gap[~np.isnan(gap)] if by in scores.AVERAGED else gap for gap in gaps]
    power = -0.5 if by in scores.AVERAGED else 0.5
    return table.assign(
        difference=(table[by] - table[by].iloc[0]).abs(),
        difference_se=[gap.std() * len(gap) ** power for gap in gaps],
        fit_warned=["fit_warnings" in posterior(fits[name][1]).attrs for name in table.index],
    )


@dataclass(frozen=True)
class ComponentChoice:
    """The best number of components with its model and fit; the ranking; and every fit."""

    components: int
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
    if not isinstance(components, Iterable) or not (counts := list(components)):
        raise InputError("components must list the numbers to try, such as range(1, 6).")
    scores.chosen(by, data is not None, model)  # refuse a mistake before the fits, not after
    if data is not None:
        data = usable_rows(data, model._data.covariates, model.response)
        model._data.designs(data)
        model.response.to_vectors(data)
    models = {whole_number("components", n, 1): model._with(components=n) for n in counts}
    found = fitting.fit(list(models.values()), Options.of(**fit_options))
    fits = {count: (models[count], idata) for count, idata in zip(models, found, strict=True)}
    table = compare(fits, data, by).rename_axis("components")
    best = int(table.index[0])
    if len(fits) > 1 and best == max(fits):
        warn(f"The best number of components, {best}, is the largest tried. Try more.", FitWarning)
    return ComponentChoice(best, *fits[best], table, fits)


def _require_same_rows(models: Mapping[Hashable, Model], by: str) -> None:
    (first_name, first), *others = models.items()
    for name, model in others:
        a, b = first._data, model._data
        if not a.table.index.equals(b.table.index):
            odd = a.table.index.symmetric_difference(b.table.index, sort=False)
            cause = f"only one has {tables.name_rows(odd)}" if len(odd) else "their order differs"
        elif a.vectors.shape != b.vectors.shape or not np.allclose(
            a.vectors, b.vectors, atol=1e-9, equal_nan=True
        ):
            cause = "their responses differ"
        elif by == "crps" and first.response._arc_scale() != model.response._arc_scale():
            raise InputError(f"Models {first_name!r} and {name!r} give crps in different units.")
        else:
            continue
        raise InputError(
            f"Models {first_name!r} and {name!r} were fitted to different rows: {cause}. Fit both "
            "to one table, after dropping the rows with a value missing for either."
        )
