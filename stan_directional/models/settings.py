"""The values of the covariates at which a fit is described."""

from collections.abc import Collection, Mapping

import pandas as pd

from stan_directional.errors import InputWarning, warn
from stan_directional.formulas import Predictor
from stan_directional.formulas.covariates import Covariate

MAX_SETTINGS = 100


def covariate_kinds(predictors: Collection[Predictor]) -> dict[str, Covariate]:
    """Each covariate's kind. One that is a factor, or goes round, in any formula is so here."""
    every = [item for p in predictors for item in p.covariates.items()]
    cyclic = {name: kind for name, kind in every if kind.cycle is not None}
    return dict(every) | cyclic | {name: kind for name, kind in every if kind.levels is not None}


def factor_levels(kinds: Mapping[str, Covariate]) -> dict[str, pd.Index]:
    """The levels of those covariates that are factors."""
    return {name: kind.levels for name, kind in kinds.items() if kind.levels is not None}


def reference_settings(table: pd.DataFrame, predictors: Collection[Predictor]) -> pd.DataFrame:
    """Each observed combination of factor levels, with the other covariates at typical values.

    The index labels each row with its values.
    """
    kinds = covariate_kinds(predictors)
    levels = factor_levels(kinds)
    settings = pd.DataFrame(index=[0])
    if levels:
        codes = pd.DataFrame({name: kinds[name].codes(table[name]) for name in levels})
        counts = codes.value_counts()
        if len(counts) > MAX_SETTINGS:
            warn(
                f"Mean direction and spread are given for the {MAX_SETTINGS} commonest of "
                f"{len(counts)} combinations of levels. Use model.predict for the others.",
                InputWarning,
            )
        kept = counts.iloc[:MAX_SETTINGS].sort_index().index.to_frame(index=False)
        settings = pd.DataFrame({name: levels[name][kept[name]] for name in levels})
    text = {name: settings[name].map(str) for name in levels}
    for name in kinds.keys() - levels.keys():
        settings[name] = value = kinds[name].typical(table[name])
        text[name] = [f"{value:.6g}" if isinstance(value, float) else str(value)] * len(settings)
    labels = [", ".join(f"{name}={text[name][i]}" for name in kinds) for i in range(len(settings))]
    return settings.set_axis([label or "typical group" for label in labels])
