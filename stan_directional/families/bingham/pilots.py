"""Rough fits, which place the samplers and give the default priors their scale."""

from typing import NamedTuple

import numpy as np
from scipy import special

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, dot, times
from stan_directional.families.bingham import estimate
from stan_directional.families.bingham.estimate import COLLAPSED, Estimate, Sums
from stan_directional.families.bingham.forms import Form, Symmetric
from stan_directional.rows import Rows
from stan_directional.stats import _bingham as bingham
from stan_directional.terms.basis import Basis

_ROUNDS = 60
_SETTLED = 0.05  # a change in the log-likelihood


class Within(NamedTuple):
    """With group terms: each row as a measurement of its predictor, and their mean covariance."""

    measured: Floats
    covariance: Floats
    #: The median k₁ and k₂ of the rows' own laws.
    concentration: Floats


class Rough(NamedTuple):
    """An estimate for each component."""

    form: Form
    estimates: list[Estimate]
    log_likelihood: float
    within: Within | None = None


def rough_fit(form: Form, data: Rows, basis: Basis, clusters: Booleans) -> Rough:
    products = bingham.products(data.vectors)
    if data.is_mixed:
        return _of_mixture(form, basis, products, data.counts, clusters)
    sums = Sums.of(basis, products, data.counts)
    pooled = estimate.maximise(form, sums)
    if not data.group_terms or pooled.collapsed.any():
        return Rough(form, [pooled], pooled.log_likelihood)
    group = np.empty(len(sums.count), dtype=np.intp)
    group[basis.setting] = data.group_terms[-1].grouping.codes
    fixed, predictors = _within_groups(form, sums, group, pooled)
    return Rough(form, [fixed], fixed.log_likelihood, _measure(form, predictors, basis, data))


def _of_mixture(
    form: Form, basis: Basis, products: Floats, counts: Integers, clusters: Booleans
) -> Rough:
    """Expectation and maximisation from the clusters, which cut crossing girdles in pieces.

    It stops before a component shrinks onto a few rows. One made-up row for each term gives every
    component an estimate at the settings that it lacks. Rows in no cluster start in a uniform.
    """
    count, strays = len(clusters), ~clusters.any(axis=0)
    shares = (np.vstack([clusters, strays]) if strays.any() else clusters).astype(float)
    fits, level = list[Estimate](), -np.inf
    for _ in range(_ROUNDS):
        each = [
            Sums.of(basis, products, counts * own).padded(basis.leverage) for own in shares[:count]
        ]
        starts = (fit.coefficients for fit in fits)
        trial = [estimate.maximise(form, own, next(starts, None)) for own in each]
        if fits and any(fit.collapsed.any() for fit in trial):
            break
        fits, sizes = trial, shares @ counts
        shapes = form.shape(basis.settings @ np.array([fit.coefficients for fit in fits]))
        joint = np.full(shares.shape, -np.log(4 * np.pi))
        joint[:count] = dot(shapes[:, basis.setting], products)
        joint[:count] -= bingham.log_normaliser(shapes)[:, basis.setting]
        joint += np.log(sizes / sizes.sum() + 1e-300)[:, None]
        last, level = level, float(special.logsumexp(joint, axis=0) @ counts)
        shares = special.softmax(joint, axis=0)
        if level - last < _SETTLED or (shares[:count] @ counts).min() < 2 * form.size:
            break
    return Rough(form, fits, level)


def _within_groups(
    form: Form, sums: Sums, group: Integers, pooled: Estimate
) -> tuple[Estimate, Floats]:
    """The fixed part and each setting's predictor, if the finest groups have normal intercepts.

    Scoring steps on the coefficients and the intercepts alternate with estimates of the
    intercepts' covariance.
    """
    design, terms, size = sums.design, sums.design.shape[1], form.size
    unknowns = np.vstack([pooled.coefficients, np.zeros((group.max() + 1, size))])
    between = np.eye(size) * (1 + np.mean((design @ pooled.coefficients) ** 2))
    precision = pooled.precision

    def predictors(own: Floats) -> Floats:
        return design @ own[:terms] + own[terms:][group]

    def by_group(values: Floats) -> Floats:
        totals = np.zeros((len(unknowns) - terms, *values.shape[1:]))
        np.add.at(totals, group, values)
        return totals

    def height(own: Floats) -> float:
        penalty = np.sum(own[terms:] * np.linalg.solve(between, own[terms:].T).T) / 2
        return sums.log_likelihood(form, predictors(own)) - float(penalty)

    for _ in range(_ROUNDS):
        score, information, _ = sums.slopes(form, predictors(unknowns))
        pull = np.linalg.inv(between)
        own_cov = np.linalg.inv(by_group(information) + pull)
        own_score = by_group(score) - unknowns[terms:] @ pull
        cross = by_group(design[:, :, None, None] * information[:, None])
        cross = cross.reshape(len(cross), terms * size, size)
        absorbed = np.tensordot(cross @ own_cov, cross, ((0, 2), (0, 2)))
        precision = estimate.by_coefficient(design, information) - absorbed
        gradient = (design.T @ score).ravel() - times(cross @ own_cov, own_score).sum(axis=0)
        fixed = np.linalg.lstsq(precision, gradient, rcond=1e-15)[0]
        step = np.vstack([fixed.reshape(terms, size), times(own_cov, own_score - fixed @ cross)])
        trial = unknowns + estimate.share_uphill(height, unknowns, step) * step
        if form.strength(predictors(trial)).max() > COLLAPSED:
            break
        unknowns, effects = trial, trial[terms:]
        if isinstance(form, Symmetric):  # a step can take a group's vector to its far end
            centres = by_group(design @ trial[:terms]) / np.bincount(group)[:, None]
            is_reversed = dot(centres + effects, centres) < 0
            effects[is_reversed] = -(effects + 2 * centres)[is_reversed]
        between = effects.T @ effects / len(effects) + own_cov.mean(axis=0)
    level = sums.log_likelihood(form, predictors(unknowns))
    return Estimate(unknowns[:terms], precision, level, pooled.collapsed), predictors(unknowns)


def _measure(form: Form, predictors: Floats, basis: Basis, data: Rows) -> Within:
    """One scoring step from each row alone."""
    (mean, cov), jacobian = bingham.moments(form.shape(predictors)), form.jacobian(predictors)
    floor = 1e-3 * np.eye(form.size) / (1 + dot(predictors, predictors))[:, None, None]
    covariance = np.linalg.inv(jacobian.mT @ cov @ jacobian + floor)
    excess = bingham.products(data.vectors) - mean[basis.setting]
    steps = times((covariance @ jacobian.mT)[basis.setting], excess)
    typical = weighted.mean(covariance[basis.setting], data.counts)
    k = bingham.principal_axes(form.shape(predictors))[0][basis.setting, :2]
    middle = np.array([weighted.quantile(own, data.counts, 0.5) for own in k.T])
    return Within(predictors[basis.setting] + steps, typical, middle)
