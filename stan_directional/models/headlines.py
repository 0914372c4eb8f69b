"""Mean direction and spread: the quantities that lead every summary."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from stan_directional.analysis.quantities import display_attrs, unwrap
from stan_directional.arrays import Floats, length, unit
from stan_directional.models import by_row
from stan_directional.models.family import Family
from stan_directional.models.mixture import MixtureLaw
from stan_directional.responses import Composition
from stan_directional.responses.joint import Joint


def headlines(model: Family, posterior: xr.Dataset) -> xr.Dataset:
    """Draws of the mean direction, spread and resultant length at each reference setting."""
    settings = model._data.settings

    def by_draw(moment: Callable[[Any], Floats]) -> Floats:
        laws = by_row.laws(model, posterior, model._data.designs(settings), len(settings))
        values = np.concatenate([moment(law) for _, law in laws])
        return values.reshape(posterior.sizes["chain"], -1, *values.shape[1:])

    dims, response = ("chain", "draw", "setting"), model.response
    if model.components == 1 and not model._groups:
        mean = by_draw(lambda law: law.mean())
    else:
        parts = by_draw(MixtureLaw.component_means)
        weight = posterior["weight"].to_numpy()[..., None, None] if "weight" in posterior else None
        mean = parts.mean(axis=2) if weight is None else (weight * parts).sum(axis=2)
    found = _describe(model, mean, dims)
    if model._groups and found:
        found = found.assign(_between_and_within(model, parts, found["spread"]))
    if model.components > 1 and found:
        each = _describe(model, parts, ("chain", "draw", "component", "setting"))
        found = found.assign(
            component_direction=each["mean_direction"], component_spread=each["spread"]
        )
    if isinstance(response, Joint) and response.linears:
        found["linear_mean"] = ((*dims, "linear"), mean[..., 2 * len(response.angles) :])
        found["linear_sd"] = ((*dims, "linear"), np.sqrt(by_draw(lambda law: law.variance())))
        found = found.assign_coords(linear=[part._label for part in response.linears])
    if isinstance(model.response, Composition):
        shares = by_draw(lambda law: law.mean_square())
        found["mean_composition"] = ((*dims, "column"), shares, found["mean_direction"].attrs)
    found = found.assign_coords(setting=list(settings.index))
    if not model._data.covariates:
        found = found.squeeze("setting", drop=True)
    return found.squeeze("column", drop=True) if found.sizes.get("column") == 1 else found


def _between_and_within(model: Family, parts: Floats, spread: xr.DataArray) -> dict[str, Any]:
    """Spreads, from the mean vectors (chain, draw, group, setting, axis) of many groups."""
    response = model.response._directions()
    assert response is not None
    spheres = response._spheres(parts[..., : len(response.axes)])
    resultants = {
        "spread_within": length(spheres).mean(axis=2),
        "spread_between": length(unit(spheres).mean(axis=2)),
    }
    if "mu" not in model._groups:
        del resultants["spread_between"]
    return {n: spread.copy(data=spread_of(x).reshape(spread.shape)) for n, x in resultants.items()}


def spread_of(resultant: Floats) -> Floats:
    """The circular standard deviation, in radians, for a resultant length."""
    return np.sqrt(-2 * np.log(np.clip(resultant, 1e-300, 1.0)))


def _describe(model: Family, mean: Floats, dims: tuple[str, ...]) -> xr.Dataset:
    if (response := model.response._directions()) is None:
        return xr.Dataset()
    mean = mean[..., : len(response.axes)]
    spheres = response._spheres(mean)
    resultant = np.clip(length(spheres), 1e-300, 1.0)
    direction = response._coordinates(unit(spheres).reshape(mean.shape))
    scales = model.response._scales(model._data.values)[: len(response.columns)]
    for column, scale in enumerate(scales):
        if scale.start is not None:  # so that ArviZ's own plots and diagnostics meet no seam
            direction[..., column] = unwrap(direction[..., column])

    each = (*dims, "column")
    if resultant.shape[-1] == 1:
        each, resultant = dims, resultant[..., 0]
    return xr.Dataset(
        {
            "mean_direction": ((*dims, "column"), direction, display_attrs(scales)),
            "spread": (each, spread_of(resultant), display_attrs(response._arc_scales())),
            "resultant_length": (each, resultant),
        },
        coords={"column": list(map(str, response.columns))},
    )
