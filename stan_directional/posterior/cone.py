"""The mean direction or axis with its credible cone, as palaeomagnetists and geologists give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from stan_directional import inference_data, laws, tables
from stan_directional.arrays import Booleans, Floats, arc, dot, length, unit
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.inference_data import InferenceData
from stan_directional.posterior import by_row
from stan_directional.posterior.axes import leading_pair
from stan_directional.posterior.effects.means import Means, Reported
from stan_directional.posterior.effects.table import brief
from stan_directional.posterior.effects.variation import Variation
from stan_directional.responses import Composition, Direction
from stan_directional.responses.poles import girdle_poles
from stan_directional.specification import Specification
from stan_directional.stats import _scatter, _von_mises_fisher

_PROB, _ENDS = 0.95, [0.025, 0.975]
#: With fewer observations to a setting, a law of axes tends to find more shape than there is.
_FEW_AXES = 20
_LOG_KAPPAS = np.linspace(-6, 24, 1201)

Columns = dict[str, Any]


def cone(
    model: Specification,
    idata: InferenceData,
    term: str | None = None,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The mean direction, or the principal axis, with α95 and Fisher's concentration.

    Parameters
    ----------
    term
        A column of the formulas, for a row at each of its levels or groups. Without it, the rows
        are the summary's settings, and describe the whole population of any groups.
    values, at
        As for `model.effects`.

    Returns
    -------
    The response's own columns; `alpha95`, the half-angle of the cone around them that holds 95% of
    the posterior; and `kappa`, that of the Fisher law with the same spread, with `kappa_lower` and
    `kappa_upper`. `defined` is False where there may be no mean. Axes on the sphere also get the
    pole of their girdle, as `girdle_pole_*`, which is NaN where they may be a round cluster. The
    principal axis is NaN where they may be an even girdle.
    """
    response, posterior = direction_of(model), inference_data.posterior(idata)
    if term is None:
        if values is not None or at is not None:
            raise InputError("values= and at= need a term. Name the column that varies.")
        labels = model.data.settings.index if model.data.covariates else pd.Index(["all"])
        moments = _at_settings(model, posterior)
    else:
        variation = Variation(model.data, term, at or {})
        levels = variation.values(values)
        labels = pd.Index(levels, name=variation.name)
        moments = _at_levels(model, posterior, variation, levels)

    k = len(response.axes)
    if response.axial:
        centres, alpha, is_defined = _axis_cone(moments)
        resultants = _scatter.alignment(moments)
    else:
        centres, alpha, is_defined = _direction_cone(moments[..., :k])
        resultants = length(moments[..., :k])
    columns: Columns = {"alpha95": alpha * response.arc_scale().factor}
    columns |= _kappa("kappa", resultants, response)
    if term is None:
        columns |= _kappas_of_groups(posterior, response)
    columns["defined"] = is_defined
    is_even_girdle = np.zeros_like(is_defined)
    if response.axial and k == 3:
        columns |= _girdle(response, moments)
        is_even_girdle = ~is_defined & ~np.isnan(columns["girdle_pole_alpha95"])
    if (is_doubtful := ~is_defined & ~is_even_girdle).any():
        _warn_of_no_mean(labels[is_doubtful], response)
    if model.profile.is_axial and model.data.total < _FEW_AXES * len(model.data.settings):
        warn(
            f"With fewer than {_FEW_AXES} axes to a setting, the cones of a {model.profile.title} "
            "fit can be too narrow: with 12, they held the truth in 85% of simulations. For a "
            "round cluster, use sd.VonMisesFisher with axial=True.",
            FitWarning,
        )
    means = response.values_of(centres, model.data.scales[: len(response.columns)])
    own = {f"{name}_" if name in columns else name: x for name, x in means.items()}
    table = pd.DataFrame(own | columns, labels)
    table.loc[is_even_girdle, [*own, "alpha95"]] = np.nan
    table.attrs["units"] = response.arc_scale().label
    return table


def direction_of(model: Specification) -> Direction:
    """The part of the response that has a cone."""
    if not isinstance(model, Specification):
        raise InputError(f"cone takes a model and then its fit, not {type(model).__name__}.")
    response = model.response.directional_part()
    if response is None or isinstance(response, Composition) or len(response.slices()) > 1:
        raise InputError(
            f"A cone is for one direction, and the response is {model.response!r}. The summary "
            "has each column's mean and interval."
        )
    return response


def _at_settings(model: Specification, posterior: xr.Dataset) -> Floats:
    """Mean vectors (draw, setting, axis), or the scatter matrices of axes."""
    settings = model.data.settings
    each = by_row.laws(model, posterior, model.data.designs(settings), len(settings))
    moments = [laws.scatter(law) if model.response.axial else law.mean() for _, law in each]
    return np.concatenate(moments)


def _at_levels(
    model: Specification, posterior: xr.Dataset, variation: Variation, levels: list[Any]
) -> Floats:
    means = Means(model, posterior)

    def report(moments: Floats) -> Reported:
        return Reported(means.coordinates(moments), means.spreads(moments))

    moments = means.by_cell(variation.at_levels(levels), report)
    return means.scatter(moments) if model.response.axial else moments


def _direction_cone(means: Floats) -> tuple[Floats, Floats, Booleans]:
    """For each row: the cone's centre and half-angle, and whether there is a mean."""
    directions = unit(means + 1e-150)
    centres = unit(directions.mean(axis=0))
    return centres, np.quantile(arc(directions, centres), _PROB, axis=0), _leave_out_zero(means)


def _axis_cone(scatter: Floats) -> tuple[Floats, Floats, Booleans]:
    """The same for the principal axis."""
    axes = _scatter.principal_axis(scatter)
    centres = _scatter.principal_axis(_scatter.outer(axes).mean(axis=0))
    angles = arc(axes, centres)
    alpha = np.quantile(np.minimum(angles, np.pi - angles), _PROB, axis=0)
    return centres, alpha, _leave_out_zero(leading_pair(scatter))


def _leave_out_zero(draws: Floats) -> Booleans:
    """Whether the credible ellipsoid of each row's vectors (draw, row, ·) does."""
    centre, k = draws.mean(axis=0), draws.shape[-1]
    cov = _scatter.outer(draws - centre).mean(axis=0)
    cov += (1e-24 + 1e-12 * np.trace(cov, 0, 1, 2))[:, None, None] * np.eye(k)
    return dot(centre, np.linalg.solve(cov, centre[..., None])[..., 0]) > stats.chi2.ppf(_PROB, k)


def _girdle(response: Direction, scatter: Floats) -> Columns:
    poles, alpha, is_defined = _axis_cone(-scatter)
    columns = girdle_poles(response, poles)
    columns["girdle_pole_alpha95"] = alpha * response.arc_scale().factor
    return {name: np.where(is_defined, x, np.nan) for name, x in columns.items()}


def _kappa(name: str, resultants: Floats, response: Direction) -> Columns:
    """Of the Fisher law with each draw's resultant length, or for axes their alignment."""
    k = len(response.axes)
    cosine, square = _von_mises_fisher.moments(k, np.exp(_LOG_KAPPAS))
    known = (k * square - 1) / (k - 1) if response.axial else cosine
    log_odds = special.logit(np.clip(resultants, 0, 1))
    draws = np.exp(np.interp(log_odds, special.logit(known), _LOG_KAPPAS))
    lower, upper = np.quantile(draws, _ENDS, axis=0)
    return {name: draws.mean(axis=0), f"{name}_lower": lower, f"{name}_upper": upper}


def _kappas_of_groups(posterior: xr.Dataset, response: Direction) -> Columns:
    """From the spreads within and between groups, where the fit has them."""
    columns: Columns = {}
    k = len(response.axes)
    for kind in ("within", "between"):
        if (name := f"spread_{kind}") in posterior:
            spreads = posterior[name].to_numpy().reshape(inference_data.draw_count(posterior), -1)
            resultants = np.exp(-(spreads**2) * (k / (k - 1) if response.axial else 0.5))
            columns |= _kappa(f"kappa_{kind}", resultants, response)
    return columns


def _warn_of_no_mean(labels: pd.Index, response: Direction) -> None:
    rivals = "no preferred direction, or with two opposite ones"
    if response.axial:
        rivals = "no preferred axis"
    warn(
        f"The cone is not defined for {tables.listing(list(map(brief, labels)), 5)}: the data "
        f"there are compatible with {rivals}. Do not report the rows where `defined` is False.",
        FitWarning,
    )
