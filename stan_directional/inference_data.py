"""The only module that knows ArviZ's versions.

A fit is an ``arviz.InferenceData`` under ArviZ 0.23 and an ``xarray.DataTree`` under 1.x. The rest
of the package sees only its groups, as Datasets.
"""

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from stan_directional.arrays import Floats
from stan_directional.errors import InputError

InferenceData: TypeAlias = Any


def assemble(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> InferenceData:
    """A fit in the installed ArviZ's form, with `attrs` on it and on its posterior."""
    groups = {**groups, "posterior": groups["posterior"].assign_attrs(attrs)}
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(attrs=dict(attrs), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def posterior(idata: InferenceData) -> xr.Dataset:
    """The posterior group of a fit in either form. A Dataset is taken to be that group."""
    group = getattr(idata, "posterior", idata)
    if isinstance(group, xr.DataTree):
        group = group.to_dataset()
    if not isinstance(group, xr.Dataset) or not {"chain", "draw"} <= set(group.dims):
        raise InputError(
            "Expected the result of model.fit(), with a posterior by chain and draw, but got "
            f"{type(idata).__name__}. To keep one chain, select it with a list: chain=[0]."
        )
    return group


def take_apart(idata: InferenceData) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and attributes of a fit in either form."""
    draws = posterior(idata)
    if isinstance(idata, xr.Dataset):
        return {"posterior": draws}, dict(draws.attrs)
    if isinstance(idata, xr.DataTree):
        groups = {str(name): node.to_dataset() for name, node in idata.children.items()}
    else:
        groups = {name: idata[name] for name in idata.groups()}
    return groups, {**draws.attrs, **idata.attrs}


def draw_count(draws: xr.Dataset) -> int:
    """The number of draws in all the chains."""
    return draws.sizes["chain"] * draws.sizes["draw"]


def thinned(draws: xr.Dataset, most: int) -> xr.Dataset:
    """Evenly spaced draws of each chain: at least one, and otherwise at most so many in all."""
    each = max(1, most // draws.sizes["chain"])
    return draws.isel(draw=np.unique(np.arange(each) * draws.sizes["draw"] // each))


def diagnostics(draws: Floats) -> dict[str, Floats]:
    """Bulk ESS, tail ESS and rank-normalised R-hat of draws (chain, draw, quantity)."""
    if len(draws) == 1:  # R-hat needs two chains: compare the halves
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    if draws.shape[1] < 4 or draws.size == 0:
        return dict.fromkeys(("ess_bulk", "ess_tail", "r_hat"), np.full(draws.shape[2], np.nan))
    arviz, dataset = _arviz(), xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with np.errstate(all="ignore"):  # a chain that never moved gives NaN or infinity
        return {
            "ess_bulk": arviz.ess(dataset, method="bulk")["x"].to_numpy(),
            "ess_tail": arviz.ess(dataset, method="tail", prob=(0.05, 0.95))["x"].to_numpy(),
            "r_hat": arviz.rhat(dataset, method="rank")["x"].to_numpy(),
        }


def standard_error(draws: Floats) -> Floats:
    """The Monte Carlo standard error of the mean of draws (chain, draw, quantity)."""
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with np.errstate(all="ignore"):
        size = _arviz().ess(dataset, method="mean")["x"].to_numpy()
        return draws.std(axis=(0, 1)) / np.sqrt(size)


def leave_one_out_weights(log_density: Floats) -> tuple[Floats, Floats]:
    """Normalised, Pareto-smoothed log weights (row, draw), and each row's Pareto k."""
    with np.errstate(all="ignore"):
        if _arviz().__version__.startswith("0."):
            return _arviz().psislw(-log_density)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_density)


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning)  # 0.23 announces 1.0 daily
        import arviz
    return arviz
