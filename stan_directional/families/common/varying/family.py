"""The variables, priors and sampler of a family with a formula for Σ."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stan_directional import tables, weighted
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.chains import Components
from stan_directional.errors import InputError
from stan_directional.families.common import isotropic
from stan_directional.families.common.varying.coordinates import Coordinates
from stan_directional.families.common.varying.likelihood import Likelihood
from stan_directional.families.common.varying.link import Link
from stan_directional.families.common.varying.priors import Priors
from stan_directional.families.common.varying.rough import Rough
from stan_directional.families.common.varying.sampler import VaryingSampler
from stan_directional.families.common.varying.target import Pilot, Target
from stan_directional.family import Family, Gibbs, Start
from stan_directional.formulas import Formula
from stan_directional.laws import Parameters
from stan_directional.rows import Designs, Rows, distinct_rows
from stan_directional.states.sharing import Sharing
from stan_directional.terms.basis import Basis
from stan_directional.terms.fixed import linear, reported
from stan_directional.variables import SECOND, Variable

SIGMA = Variable("Sigma", ("setting", "axis", f"axis{SECOND}"), "Covariance of the normal vector")
_FEWEST_ROWS = 5


def varying_formula(text: str, sharing: Sharing) -> Formula | None:
    """The `Sigma` argument, or None if it means one Σ for all rows."""
    formula = Formula("Sigma", text)
    if formula.groups:
        raise InputError(
            f"The formula {formula} has a group term, which Sigma cannot take. Write the column "
            "as a factor, for a Sigma in each group, or keep the group term to mu."
        )
    if not formula.columns and not formula.is_empty:
        return None
    if sharing.is_mixed:
        subject = "Hidden states" if sharing.states else "A mixture"
        argument = " and ".join(sharing.arguments)
        raise InputError(
            f"{subject} cannot have the formula {formula}. Leave out Sigma, or {argument}."
        )
    return formula


class VaryingFamily(Family):
    """Reports each direction at the scale where its size averages 0 over the fitted rows."""

    gibbs = Gibbs(in_step_up_to=10_000, max_thin=8)  # a sweep takes many gradients

    def __init__(self, data: Rows, clusters: Booleans, given: Any, link: Link) -> None:
        super().__init__(data, clusters)
        self.link, self.mu, self.sigma = link, data.predictors["mu"], data.predictors["Sigma"]
        self._bases = Basis.of(self.mu), Basis.of(self.sigma)
        if not np.allclose(self._bases[1].settings @ self._bases[1].ones, 1):
            raise InputError(
                f"The formula {self.sigma.formula} needs its intercept: without one, results "
                "would depend on an arbitrary scale. Remove the 0 or the -1."
            )
        self.rough = Rough.of(link, data.aligned, *self._bases)
        self.resolved = Priors.resolve(given, link, data, self.rough)
        self.priors = self.resolved.stated

    @cached_property
    def pilot(self) -> Pilot:
        """With group terms, its target is that of the rows without their groups' effects."""
        priors, likelihood = self.resolved, Likelihood(self.link, *self._bases)
        coordinates = Coordinates.of(self.link, *self._bases, self.rough)
        rotated = priors.mu.rotated(self.mu), priors.sigma.rotated(self.sigma)
        lam = priors.lam_loc, priors.lam_scale
        return Pilot.of(
            Target(self.data.aligned, coordinates, likelihood, *rotated, *lam), self.rough
        )

    def variables(self) -> list[Variable]:
        mu = Variable.of(self.mu, "axis", "Mean of the normal vector")
        sigma = Variable.of(self.sigma, "Sigma_entry", "Sizes, shapes and slopes of its covariance")
        lam = Variable("lam", ("linear",), "Skewness")
        return [mu, sigma, lam] if self.link.linears else [mu, sigma]

    def axes(self) -> dict[str, Sequence[Any]]:
        return {
            f"axis{SECOND}": self.response.axes,
            "Sigma_entry": self.link.labels(self.response.labels(), self.response.axes),
            "setting": list(self.data.settings.index),
        }

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        return {SIGMA: self.covariance(parameters, self.data.designs(self.data.settings))}

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        mu = Variable("mu", ("row", "axis"), "Mean of the normal vector")
        sigma = SIGMA._replace(dims=("row", *SIGMA.dims[1:]))
        return {mu: self.means(parameters, designs), sigma: self.covariance(parameters, designs)}

    def means(self, parameters: Parameters, designs: Designs) -> Floats:
        """μ (draws, rows, axis), at full size even if it is constant."""
        return linear(self.mu, parameters, designs) + np.zeros((len(designs["Sigma"]), 1))

    def entries(self, parameters: Parameters, designs: Designs) -> tuple[Floats, Integers]:
        """Those of the distinct settings (draws, setting, entry), and each row's setting."""
        first, setting = distinct_rows(designs["Sigma"])
        return designs["Sigma"][first] @ parameters[self.sigma.variable], setting

    def covariance(self, parameters: Parameters, designs: Designs) -> Floats:
        """Σ (draws, rows, axis, axis)."""
        entries, setting = self.entries(parameters, designs)
        return self.link.covariance(entries).take(setting, axis=-3)

    def scaled_rough_fit(self) -> tuple[Floats, Floats]:
        """Each row's μ, and each axis's typical variance, at the scale that is reported."""
        mu, sizes = self._scaled(self.rough.mu, self.rough.size)
        variances = self.data.average(np.exp(2 * self.sigma.rotated @ sizes))
        return self.mu.rotated @ mu, variances[self.link.column_of_axis]

    def sampler(self, start: Start) -> Components:
        self.refuse_groups(start)
        return VaryingSampler(self.pilot, start)

    def refuse_groups(self, start: Start) -> None:
        if start.groups:
            raise InputError(
                'engine="gibbs" cannot combine group terms with a formula for Sigma. Nor can '
                "crosscheck. Use a Stan engine."
            )

    def from_sampler(self, drawn: Mapping[str, Floats]) -> dict[str, Floats]:
        mu, sigma = self._scaled(drawn["mu"], drawn["sigma"])
        values = reported(self.mu, mu) | reported(self.sigma, sigma)
        return super().from_sampler(values | {"lam": drawn["lam"][..., 0, :]})

    def draw_prior(self, lead: tuple[int, ...], rng: np.random.Generator) -> Parameters:
        mu, sigma, lam = self.resolved.draw(lead, rng)
        mu, sigma = (
            np.linalg.solve(self.mu.rotation, mu),
            np.linalg.solve(self.sigma.rotation, sigma),
        )
        return self.from_sampler({"mu": mu, "sigma": sigma, "lam": lam[..., None, :]})

    def doubts(self) -> list[str]:
        return isotropic.exact_fit_doubts(self.data, self.clusters, [self.rough.exact])

    def cautions(self) -> list[str]:
        """Of the first level, if any, whose rows cannot settle a column's covariance."""
        several = len(self.link.columns) > 1
        vectors = self.data.aligned if self.response.is_rounded else self.data.vectors
        for column, axes in enumerate(self.link.columns):
            names = [self.response.columns[column]] if several else self.response.columns
            for where, rows in self._levels():
                values, counts = vectors[rows, axes], self.data.counts[rows]
                if reasons := _unsettled(values, counts, names):
                    return [f"{where}{reason}" for reason in reasons]
        return []

    def _levels(self) -> Iterator[tuple[str, Booleans]]:
        """The rows that have a Σ to themselves, with a phrase for them; or else all rows."""
        basis, table = self._bases[1], self.data.table
        if len(basis.settings) > basis.terms:
            yield "", np.ones(len(table), dtype=bool)
            return
        for rows in basis.setting == np.arange(basis.terms)[:, None]:
            values = (
                f"{name} is {table[name].iloc[rows.argmax()]}" for name in self.sigma.covariates
            )
            yield f"Where {' and '.join(values)}, ", rows

    def _scaled(self, mu: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        mu, sigma, ones = mu.copy(), sigma.copy(), self._bases[1].ones
        for direction, axes in enumerate(self.link.directions):
            log_scale = (sigma[..., direction] @ ones)[..., None]
            mu[..., axes] *= np.exp(-log_scale)[..., None]
            sigma[..., direction] -= log_scale * ones
        return mu, sigma


def _unsettled(values: Floats, counts: Integers, names: Sequence[str]) -> list[str]:
    seen, column = ~np.isnan(values[:, 0]), tables.quoted(names, 4)
    values, counts = values[seen], counts[seen]
    remedy = "Merge levels, or use fewer terms in Sigma."
    if counts.sum() < max(_FEWEST_ROWS, values.shape[1] + 1):
        return [
            f"{counts.sum()} of the {weighted.noun(counts)} have {column}: too few for a Sigma of "
            f"their own, which then follows the prior. {remedy}"
        ]
    if values.shape[1] > 1:
        return isotropic.tie_cautions(values, counts, names)
    if not np.ptp(values):
        return [f"{column} is constant, so only the prior sets its spread there. {remedy}"]
    return []
