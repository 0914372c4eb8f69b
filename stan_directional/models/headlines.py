"""Mean direction and spread: the quantities that lead every summary."""

from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.analysis.quantities import display_attrs, unwrap
from stan_directional.arrays import Floats, length
from stan_directional.errors import InputWarning, warn
from stan_directional.models import by_row
from stan_directional.models.family import Family
from stan_directional.models.mixture import MixtureLaw
from stan_directional.models.rows import Observations

MAX_SETTINGS = 100


def headlines(model: Family, posterior: xr.Dataset) -> xr.Dataset:
    """Draws of the mean direction, spread and resultant length at each reference setting."""
    settings, lead = (
        reference_settings(model._data),
        (posterior.sizes["chain"], posterior.sizes["draw"]),
    )
    laws = by_row.laws(model, posterior, model._data.designs(settings), len(settings))
    if model.components == 1:
        mean = np.concatenate([law.mean() for _, law in laws]).reshape(*lead, len(settings), -1)
        return _describe(model, mean, ("chain", "draw", "setting"), settings)
    parts = np.concatenate([cast(MixtureLaw, law).component_means() for _, law in laws])
    parts = parts.reshape(*lead, *parts.shape[1:])
    mean = np.einsum("...c,...crk->...rk", posterior["weight"].to_numpy(), parts)
    each = _describe(model, parts, ("chain", "draw", "component", "setting"), settings)
    return _describe(model, mean, ("chain", "draw", "setting"), settings).assign(
        component_direction=each["mean_direction"], component_spread=each["spread"]
    )


def _describe(
    model: Family, mean: Floats, dims: tuple[str, ...], settings: pd.DataFrame
) -> xr.Dataset:
    response = model.response
    resultant = np.minimum(length(mean), 1.0)
    direction = response._coordinates(mean / length(mean)[..., None])
    scales = response._scales(model._data.values)
    for column, scale in enumerate(scales):
        if scale.start is not None:  # so that ArviZ's own plots and diagnostics meet no seam
            direction[..., column] = unwrap(direction[..., column])

    found = xr.Dataset(
        {
            "mean_direction": ((*dims, "column"), direction, display_attrs(scales)),
            "spread": (
                dims,
                np.sqrt(-2 * np.log(resultant)),
                display_attrs([response._arc_scale()]),
            ),
            "resultant_length": (dims, resultant),
        },
        coords={"setting": list(settings.index), "column": list(map(str, response.columns))},
    )
    if not model._data.covariates:
        found = found.squeeze("setting", drop=True)
    return found.squeeze("column", drop=True) if len(response.columns) == 1 else found


def reference_settings(data: Observations) -> pd.DataFrame:
    """Each observed combination of factor levels, with the other covariates at typical values.

    The index labels each row with its values.
    """
    kinds = {name: kind for p in data.predictors.values() for name, kind in p.covariates.items()}
    for predictor in data.predictors.values():  # a factor in any formula is a factor here
        kinds |= {name: k for name, k in predictor.covariates.items() if k.levels is not None}
    levels = {name: kind.levels for name, kind in kinds.items() if kind.levels is not None}
    settings = pd.DataFrame(index=[0])
    if levels:
        codes = pd.DataFrame({name: kinds[name].codes(data.table[name]) for name in levels})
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
        settings[name] = value = kinds[name].typical(data.table[name])
        text[name] = [f"{value:.6g}" if isinstance(value, float) else str(value)] * len(settings)
    labels = [", ".join(f"{name}={text[name][i]}" for name in kinds) for i in range(len(settings))]
    return settings.set_axis(labels)
