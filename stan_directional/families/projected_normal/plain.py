"""The projected normal's part of the plain program."""

from collections.abc import Sequence

import numpy as np

from stan_directional.codegen import Declaration, stan
from stan_directional.families.projected_normal.pilot import Pilot
from stan_directional.families.projected_normal.priors import Priors
from stan_directional.families.projected_normal.program import star_prior_data, wishart_data
from stan_directional.families.projected_normal.structure import Structure
from stan_directional.plain import observations
from stan_directional.plain.formulas import Linear
from stan_directional.plain.part import Mean, PlainPart
from stan_directional.responses import Direction


class PlainProjected(PlainPart):
    """It always integrates the lengths out."""

    template = "projected_normal/plain.stan.j2"

    def __init__(
        self, response: Direction, structure: Structure, priors: Priors, pilots: Sequence[Pilot]
    ) -> None:
        self._structure, self._priors, self._pilots = structure, priors, pilots
        self.formulas = [Linear(structure.mu, priors.stated["mu"], structure.dimension, "K")]
        if structure.gamma:
            on_gamma, size = priors.stated.get("gamma"), structure.dimension - 1
            self.formulas.append(Linear(structure.gamma, on_gamma, size, "K - 1"))
        self.mean = Mean.of(response)
        self.options = {
            "covariance": structure.covariance,
            "whole": priors.whole is not None,
            "relative": priors.coefficients["mu"].relative,
        }

    def observations(self) -> list[Declaration]:
        return observations.directions(self._structure.vectors)

    def settings(self) -> list[Declaration]:
        whole = self._priors.whole
        return (
            wishart_data("Sigma_prior", whole, "K", 0) if whole else star_prior_data(self._priors)
        )

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        pilot, (mu, *gamma) = self._pilots[component], self.formulas
        jitter = min(0.3, 2 / np.sqrt(pilot.rows))
        noise = jitter * rng.standard_normal(pilot.mu.shape)
        own = [mu.parameter(pilot.mu + noise @ pilot.frame.T)]
        for formula in gamma:
            own.append(formula.parameter(np.outer(formula.predictor.ones, pilot.gamma)))
        star = pilot.star * np.exp(jitter * rng.standard_normal())
        if self._structure.covariance == "full":
            square = stan.Type("cov_matrix", ("K - 1",))
            own.append(Declaration("Sigma_star", square, (star + star.T) / 2))
        elif self._structure.covariance == "diagonal":
            note = "the diagonal of Sigma_star"
            own.append(Declaration("variance", stan.vector("K - 1", 0), star.diagonal(), note))
        return own
