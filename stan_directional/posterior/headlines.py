"""Mean direction and spread: the quantities that lead every summary."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from stan_directional.arrays import Floats, length, unit
from stan_directional.laws import scatter
from stan_directional.posterior import axes, by_row
from stan_directional.posterior.composition import outside_orthant
from stan_directional.posterior.new_groups import spreads
from stan_directional.posterior.new_groups.integrated import DENSITY_NODES
from stan_directional.posterior.quantities import IN_SUMMARY, display_attrs, unwrap
from stan_directional.responses import Composition
from stan_directional.responses.joint import Joint
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.stats._scatter import alignment

_KINDS = ("spread_within", "spread_between")


def headlines(model: Specification, posterior: xr.Dataset) -> xr.Dataset:
    """Draws of the mean direction, spread and resultant length at each reference setting."""
    settings, drawn = model.data.settings, by_row.draws_of(model, posterior)
    designs, nodes = model.data.designs(settings), DENSITY_NODES
    has_spreads = bool(model.groups) and not model.is_mixed
    if has_spreads and model.response.directional_part():
        nodes = spreads.nodes_needed(model, drawn, designs)

    def by_draw(moment: Callable[[Any], Floats]) -> Floats:
        laws = by_row.laws(model, posterior, designs, len(settings), nodes=nodes)
        values = np.concatenate([moment(law) for _, law in laws])
        return values.reshape(posterior.sizes["chain"], -1, *values.shape[1:])

    dims, response = ("chain", "draw", "setting"), model.response
    if not model.is_mixed:
        mean = by_draw(scatter if response.axial else lambda law: law.mean())
    else:
        of_parts = MixtureLaw.component_scatters if response.axial else MixtureLaw.component_means
        parts, shares = by_draw(of_parts), by_draw(lambda law: law.weight)
        parts = np.broadcast_to(parts, (*parts.shape[:3], len(settings), *parts.shape[4:]))
        mean = np.einsum("cdjs,cdjs...->cds...", shares, parts)
    described = _describe(model, mean, dims)
    if has_spreads and described:
        like, each_kind = described["spread"], spreads.spreads(model, drawn, designs, nodes)
        for name, values in zip(_KINDS, np.moveaxis(each_kind, -1, 0), strict=False):
            described[name] = like.copy(data=values.reshape(like.shape))
    if (means := model.data.means) and means.columns and not means.column:
        for own in described.values():  # they describe a row that has 0 in each of those columns
            own.attrs[IN_SUMMARY] = 0
    if model.is_mixed and described:
        state, fitted = model.states.dim, parts[:, :, : model.components]
        each = _describe(model, fitted, ("chain", "draw", model.states.fitted_dim, "setting"))
        if not model.family.data.covariates:  # only the states' shares differ between settings
            each = each.isel(setting=0)
        described[f"{state}_direction"] = each["mean_direction"]
        described[f"{state}_spread"] = each["spread"]
    if isinstance(response, Joint) and response.linears:
        described["linear_mean"] = ((*dims, "linear"), mean[..., 2 * len(response.angles) :])
        described["linear_sd"] = ((*dims, "linear"), np.sqrt(by_draw(lambda law: law.variance())))
        described = described.assign_coords(linear=[part.label for part in response.linears])
    if isinstance(model.response, Composition):
        shares = by_draw(lambda law: law.mean_square())
        described["mean_composition"] = (
            (*dims, "column"),
            shares,
            described["mean_direction"].attrs,
        )
        outside = outside_orthant(model, drawn)
        described["outside_orthant"] = (dims, outside.reshape(shares.shape[:-1]))
    described = described.assign_coords(setting=list(settings.index))
    if not model.data.covariates:
        described = described.squeeze("setting", drop=True)
    return (
        described.squeeze("column", drop=True) if described.sizes.get("column") == 1 else described
    )


def _describe(model: Specification, mean: Floats, dims: tuple[str, ...]) -> xr.Dataset:
    """From mean vectors or, for axes, scatter matrices."""
    if (response := model.response.directional_part()) is None:
        return xr.Dataset()
    aligned = None
    if response.axial:
        mean, aligned = axes.mean_vectors(mean, over=(0, 1)), alignment(mean)
    mean = mean[..., : len(response.axes)]
    spheres = response.spheres(mean)
    resultant = np.clip(length(spheres), 1e-300, 1.0)
    direction = response.coordinates(unit(spheres).reshape(mean.shape))
    if model.data.means:  # so that a fixed direction is seen to be a constant
        direction = direction.round(10) + 0.0
    scales = model.data.scales[: len(response.columns)]
    for column, scale in enumerate(scales):
        if scale.goes_round:  # so that ArviZ's own plots and diagnostics meet no seam
            direction[..., column] = unwrap(direction[..., column])

    each = (*dims, "column")
    if resultant.shape[-1] == 1:
        each, resultant = dims, resultant[..., 0]
    shown = display_attrs(scales) | ({IN_SUMMARY: 0} if model.family.lacks_direction else {})
    return xr.Dataset(
        {
            "mean_direction": ((*dims, "column"), direction, shown),
            "spread": (each, spreads.spread_of(resultant), display_attrs(response.arc_scales())),
            "resultant_length": (each, resultant if aligned is None else aligned),
        },
        coords={"column": list(map(str, response.columns))},
    )
