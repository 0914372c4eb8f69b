"""The values of the covariates at which a fit is described."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stan_directional.arrays import Integers
from stan_directional.errors import InputWarning, warn
from stan_directional.formulas import Predictor
from stan_directional.formulas.covariates import Covariate
from stan_directional.rows.population import column_ranks

MAX_SETTINGS = 100


def covariate_kinds(predictors: Collection[Predictor]) -> dict[str, Covariate]:
    """Each covariate's kind. One that is a factor, or goes round, in any formula is so here."""
    every = [item for p in predictors for item in p.covariates.items()]
    cyclic = {name: kind for name, kind in every if kind.cycle is not None}
    return dict(every) | cyclic | {name: kind for name, kind in every if kind.levels is not None}


def factor_levels(kinds: Mapping[str, Covariate]) -> dict[str, pd.Index]:
    """The levels of those covariates that are factors."""
    return {name: kind.levels for name, kind in kinds.items() if kind.levels is not None}


def reference_settings(
    table: pd.DataFrame, counts: Integers, predictors: Collection[Predictor]
) -> pd.DataFrame:
    """Each observed combination of factor levels, with the other covariates at typical values.

    The index labels each row with its values.
    """
    kinds = covariate_kinds(predictors)
    settings, sizes = _combinations(table, counts, kinds)
    if len(settings) > MAX_SETTINGS:
        warn(
            f"Mean direction and spread are given for the {MAX_SETTINGS} commonest of "
            f"{len(settings)} combinations of levels. Use model.predict for the others.",
            InputWarning,
        )
        alphabetical = column_ranks(settings, kinds)
        commonest = np.lexsort([*alphabetical.T[::-1], -sizes])[:MAX_SETTINGS]
        settings = settings.iloc[np.sort(commonest)]
    held = {
        name: kind.typical(table[name], counts)
        for name, kind in kinds.items()
        if kind.levels is None
    }
    return _labelled(settings, held, kinds)


def labelled_settings(
    table: pd.DataFrame, counts: Integers, predictors: Collection[Predictor], labels: Sequence[str]
) -> pd.DataFrame | None:
    """The settings that a saved fit's labels stand for, however they were chosen, if any do."""
    kinds, held = covariate_kinds(predictors), {}
    for name, kind in kinds.items():
        if kind.levels is not None:
            continue
        candidates = [kind.typical(table[name], counts)]
        if kind.cycle is not None:
            candidates += table[name].drop_duplicates().tolist()
        written = (x for x in candidates if f", {name}={_text(x)}, " in f", {labels[0]}, ")
        held[name] = next(written, candidates[0])
    settings = _labelled(_combinations(table, counts, kinds)[0], held, kinds)
    settings = settings[settings.index.isin(labels)]
    return settings if settings.index.tolist() == list(labels) else None


def _combinations(
    table: pd.DataFrame, counts: Integers, kinds: Mapping[str, Covariate]
) -> tuple[pd.DataFrame, Integers]:
    """Those that the rows have, in the order of the levels; and their observations."""
    if not (levels := factor_levels(kinds)):
        return pd.DataFrame(index=[0]), counts.sum(keepdims=True)
    codes = pd.DataFrame({name: kinds[name].codes(table[name]) for name in levels})
    sizes = pd.Series(counts).groupby([codes[name] for name in levels]).sum()
    seen = sizes.index.to_frame(index=False)
    return pd.DataFrame({name: levels[name][seen[name]] for name in levels}), sizes.to_numpy()


def _labelled(
    combinations: pd.DataFrame, held: Mapping[str, Any], kinds: Collection[str]
) -> pd.DataFrame:
    text = {name: combinations[name].map(str).tolist() for name in combinations}
    text |= {name: [_text(value)] * len(combinations) for name, value in held.items()}
    labels = [
        ", ".join(f"{name}={text[name][row]}" for name in kinds) or "typical group"
        for row in range(len(combinations))
    ]
    settings = combinations.set_axis(labels)
    for name, value in held.items():
        settings[name] = value
    return settings


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
