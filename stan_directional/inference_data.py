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
from numpy.typing import NDArray
from scipy import special

from stan_directional.arrays import Floats
from stan_directional.errors import InputError

InferenceData: TypeAlias = Any

_ROUNDING = 1e-10  # of a log density
_SHORTEST_TAIL = 6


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
    """Normalised, Pareto-smoothed log weights (row, draw), and each row's Pareto k.

    A row with one density in all draws has equal weights, which are exact, and k = 0. Any other
    whose tail cannot be fitted keeps its raw weights, and has k = inf. ArviZ sees neither kind,
    since its versions differ on them.
    """
    with np.errstate(all="ignore"):
        lowest = log_density.min(axis=1, keepdims=True)
        # Draws under which the row is impossible share all the weight.
        log_weights = np.where(log_density == lowest, 0.0, lowest - log_density)
        is_constant = np.ptp(log_density, axis=1) <= _ROUNDING
        pareto_k = np.where(is_constant, 0.0, np.inf)
        rows = np.flatnonzero(~is_constant & _has_a_tail(log_weights))
        if len(rows):
            smoothed, k = _pareto_smoothed(log_weights[rows])
            fitted = np.isfinite(k) & ~np.isnan(smoothed).any(axis=1)
            log_weights[rows[fitted]], pareto_k[rows[fitted]] = smoothed[fitted], k[fitted]
        raw = np.flatnonzero(is_constant | np.isinf(pareto_k))
        log_weights[raw] -= special.logsumexp(log_weights[raw], axis=1, keepdims=True)
    return log_weights, pareto_k


def _has_a_tail(log_weights: Floats) -> NDArray[np.bool_]:
    """Whether each row's largest weights are enough, and vary enough, to fit a Pareto law."""
    draws = log_weights.shape[1]
    size = int(min(draws / 5, 3 * np.sqrt(draws)))
    if size < _SHORTEST_TAIL:
        return np.zeros(len(log_weights), bool)
    tail = np.exp(np.sort(np.partition(log_weights, -size)[:, -size:]))
    lower_quartile = tail[:, (size + 2) // 4 - 1]  # which sets the scale of the fit
    return np.isfinite(log_weights).all(axis=1) & (lower_quartile > tail[:, 0])


def _pareto_smoothed(log_weights: Floats) -> tuple[Floats, Floats]:
    if _arviz().__version__.startswith("0."):
        return _arviz().psislw(log_weights)
    from arviz_stats.base import array_stats

    return array_stats.psislw(-log_weights)  # it takes log densities


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning)  # 0.23 announces 1.0 daily
        import arviz
    return arviz
