"""Normal priors on the coefficients of μ and of Σ's entries, and on λ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers, dot, unit
from stan_directional.errors import InputError
from stan_directional.families.common.symmetric import shape_basis
from stan_directional.families.common.varying.link import Link
from stan_directional.families.common.varying.rough import Rough
from stan_directional.formulas import Predictor
from stan_directional.priors import (
    LogCovariance,
    Normal,
    Prior,
    ShiftedZellner,
    Zellner,
    require_kind,
)
from stan_directional.rows import Rows
from stan_directional.terms.basis import Basis
from stan_directional.terms.priors import CoefficientPrior, broadcast_argument, choose_priors

_WIDE = 10  # standard deviations of a linear variable
# Wider priors on a linear variable's size and λ let few rows pass for nearly all skew. Its normal
# part, and so its dependence, is then hardly identified.
_LINEAR_SIZE, _SKEW = 0.5, 0.7
_MANY_ROWS = 20  # enough for a level to widen a default by itself


@dataclass(frozen=True)
class Priors:
    """The priors as stated, and at full size. They apply before the directions are scaled."""

    stated: dict[str, Prior]
    mu: CoefficientPrior
    sigma: CoefficientPrior
    lam_loc: Floats
    lam_scale: Floats

    @classmethod
    def resolve(cls, given: Any, link: Link, data: Rows, rough: Rough) -> "Priors":
        if isinstance(given, str) and given == "paper":
            raise InputError(
                'The paper has no priors for a formula for Sigma. Leave out priors="paper".'
            )
        if isinstance(given, Mapping) and "Sigma_star" in given:
            raise InputError('With a formula for Sigma, its prior goes under "Sigma".')
        default = _default(link, data, rough)
        stated = choose_priors(given, default, default)
        lam = require_kind("lam", stated.get("lam", Normal(0, 1)), Normal)
        lams = (
            broadcast_argument("lam", x, (link.linears,), "one for each Linear")
            for x in (lam.loc, lam.scale)
        )
        on_mu = _on_mu(stated["mu"], data.predictors["mu"], link.axes)
        return cls(stated, on_mu, _on_sigma(stated["Sigma"], data.predictors["Sigma"], link), *lams)

    def draw(self, lead: tuple[int, ...], rng: np.random.Generator) -> list[Floats]:
        """Coefficients of μ and Σ on the covariates' scale, and λ."""
        drawn = []
        for own in (self.mu, self.sigma):
            shape = (*lead, *own.loc.shape)
            noise = rng.standard_t(own.df, shape) if own.df else rng.standard_normal(shape)
            drawn.append(np.linalg.solve(own.map, own.loc + own.scale * noise))
        return [*drawn, rng.normal(self.lam_loc, self.lam_scale, (*lead, len(self.lam_loc)))]


def _on_mu(prior: Prior, mu: Predictor, axes: int) -> CoefficientPrior:
    if isinstance(prior, Zellner) and prior.relative:
        raise InputError(
            "With a formula for Sigma, the prior on mu cannot be relative. Leave relative out."
        )
    if not isinstance(prior, ShiftedZellner):
        return CoefficientPrior.of(prior, mu, axes)
    around_zero = CoefficientPrior.of(Zellner(prior.scale), mu, axes)
    loc = broadcast_argument("mu", prior.loc, (axes,), "one for each axis")
    return CoefficientPrior(around_zero.map, 0.0, np.outer(mu.ones, loc), around_zero.scale)


def _on_sigma(prior: Prior, sigma: Predictor, link: Link) -> CoefficientPrior:
    """Each setting counts by its leverage, so a small level's prior is no wider than another's."""
    stated, basis = require_kind("Sigma", prior, LogCovariance), Basis.of(sigma)
    columns, each = len(link.columns), "one for each direction or linear variable"
    size, shape, slope = (
        broadcast_argument("Sigma", x, (columns,), each)[link.column_of_entry]
        for x in (stated.size, stated.shape, stated.slope)
    )
    scale = np.r_[size[:columns], shape[columns : link.slopes.start], slope[link.slopes]]
    loc = np.zeros((basis.terms, len(scale)))
    if np.ndim(stated.loc) == 2:
        axes = f"the terms {tables.listing(sigma.terms)} by {columns} columns"
        coefficients = broadcast_argument("Sigma", stated.loc, (basis.terms, columns), axes)
        loc[:, :columns] = np.linalg.solve(sigma.rotation, coefficients)
    else:
        loc[:, :columns] = np.outer(
            basis.ones, broadcast_argument("Sigma", stated.loc, (columns,), each)
        )
    root = np.linalg.cholesky((basis.settings.T * basis.leverage) @ basis.settings).T
    to_prior = root @ np.linalg.inv(sigma.rotation)
    return CoefficientPrior(to_prior, 0.0, root @ loc, np.tile(scale, (basis.terms, 1)))


def _default(link: Link, data: Rows, rough: Rough) -> dict[str, Prior]:
    """Directions have μ of about unit size, and the sizes are centred on the rough fit.

    So each level's spread has a wide prior around its own estimate, which neither narrows nor
    widens its intervals, however unlike the other levels it is.
    """
    mu, sigma = data.predictors["mu"], Basis.of(data.predictors["Sigma"])
    means, is_large = mu.rotated @ rough.mu, sigma.sizes >= _MANY_ROWS
    subsets = [np.arange(len(means))]
    subsets += [np.flatnonzero(sigma.setting == s) for s in np.flatnonzero(is_large)]
    poles = [unit(means[:, axes] + 1e-100) for axes in link.directions]
    size, shape, slope = rough.size.copy(), np.ones(len(link.columns)), np.ones(len(link.columns))
    for column, pole in enumerate(poles):
        if link.width > 2:
            most = max(
                _anisotropy(rough.residuals[column][s], pole[s], data.counts[s]) for s in subsets
            )
            shape[column] = np.sqrt(2 / link.width + most)
    for column in (column for column in link.order if link.before(column)):
        signed = [_signed(rough, poles, other) for other in (column, *link.before(column))]
        odds = [_odds(np.column_stack(signed), rows) for rows in subsets]
        slopes = np.isin(link.column_of_axis, link.before(column)).sum()
        slope[column] = np.sqrt(1 / slopes + max(odds))
        size[:, column] -= np.log1p(odds[0]) / 2 * sigma.ones
    width = np.r_[np.ones(len(poles)), np.full(link.linears, _LINEAR_SIZE)]
    on_sigma = LogCovariance(sigma.rotation @ size, width, shape, slope)
    if not link.linears:
        return {"mu": Zellner(1), "Sigma": on_sigma}
    values, rest = data.vectors[:, -link.linears :], link.axes - link.linears
    loc = np.r_[np.zeros(rest), np.nanmean(values, axis=0)]
    scale = np.r_[np.ones(rest), _WIDE * np.nanstd(values, axis=0)]
    typical_sd = np.exp(sigma.ones @ rough.size[:, -link.linears :])
    on_lam = Normal(0, _SKEW * typical_sd)
    return {"mu": ShiftedZellner(loc, scale), "Sigma": on_sigma, "lam": on_lam}


def _anisotropy(across: Floats, poles: Floats, counts: Integers) -> float:
    """The mean square of the shape's coordinates, if the variance along the mean is typical."""
    rows, k = counts.sum(), across.shape[1]
    along = poles * np.sqrt(weighted.mean(dot(across, across), counts) / (k - 1) + 1e-100)
    variances = np.linalg.eigvalsh(
        weighted.products(across, across, counts) + weighted.products(along, along, counts)
    )
    return float(k * np.var(np.log(variances + variances.mean() / rows)) / len(shape_basis(k)))


def _signed(rough: Rough, poles: list[Floats], column: int) -> Floats:
    """The residuals of an angle or a linear variable, as one number a row."""
    own = rough.residuals[column]
    return dot(own, poles[column][:, ::-1] * [-1, 1]) if column < len(poles) else own[:, 0]


def _odds(residuals: Floats, rows: Integers) -> float:
    """R² / (1 − R²), adjusted for chance, of the first column on the others."""
    own = residuals[rows]
    own = np.nan_to_num(own[~np.isnan(own[:, 0])])
    if (spare := len(own) - own.shape[1]) < 5 or not (total := np.mean(own[:, 0] ** 2)):
        return 0.0
    left = own[:, 0] - own[:, 1:] @ np.linalg.lstsq(own[:, 1:], own[:, 0])[0]
    return float(max(total / (left @ left / (spare + 1) + 1e-8 * total) - 1, 0))
