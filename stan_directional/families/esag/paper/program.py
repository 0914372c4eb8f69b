"""ESAG's part of a Stan program that samples the paper's γ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.declarations import directions
from stan_directional.families.esag.pilot import Pilot, in_gamma, random_start
from stan_directional.families.esag.plain import GammaStart
from stan_directional.families.esag.program import ESAGPart
from stan_directional.families.esag.structure import Structure
from stan_directional.observation.exact import MergedRows
from stan_directional.rows import Rows
from stan_directional.stats._esag import gamma_groups, gamma_size, principal_axes
from stan_directional.terms.basis import Basis
from stan_directional.terms.fixed import Coefficients
from stan_directional.terms.priors import CoefficientPrior

_CAREFUL_ACCEPT = 0.99


class _GammaPart(ESAGPart):
    """μ is sampled as in the default program."""

    def __init__(
        self,
        data: Rows,
        structure: Structure,
        priors: Mapping[str, CoefficientPrior],
        pilots: Sequence[Pilot],
    ) -> None:
        super().__init__(data, structure, priors, pilots)
        self._gamma = Coefficients(data.predictors["gamma"], "M")
        self.coefficients, self.derived = [self._mu, self._gamma], []
        self.sizes = {"axis": "K", "gamma_axis": "M"}
        if structure.dimension > 3:  # a later group's direction turns V even as its length nears 0
            self.target_accept = _CAREFUL_ACCEPT

    def data(self, rows: MergedRows) -> list[Declaration]:
        size, note = gamma_size(self._structure.dimension), "entries of gamma"
        return [
            *directions(rows.take(self._vectors)),
            Declaration("M", stan.integer(2), size, note),
        ]

    def prior_data(self) -> list[Declaration]:
        basis, by_setting = Basis.of(self._gamma.predictor), stan.vector(self._gamma.settings, 0)
        return [
            self._shape_prior_scale(),
            Declaration("gamma_share", by_setting, basis.share, "each setting's, of the rows"),
            Declaration("gamma_leverage", by_setting, basis.leverage, "its weight in the Jacobian"),
        ]

    def own_data(self, component: int) -> list[Declaration]:
        return self._mu_coordinates(component)

    def _mu_raw(self, component: int, rotated: Floats) -> Declaration:
        pilot = self._pilots[component]
        raw = rotated @ pilot.chart.frame / pilot.mu_width(self._structure)
        return Declaration("mu_raw", self._mu.type, raw)


class ConstantPart(_GammaPart):
    """Without covariates. Rotating the axes changes γ and not the model, so they suit the rows."""

    #: Draws from the prior are easier to make in log V.
    without_latents: Mapping[str, str] = {"coordinates": "smooth"}

    def __init__(
        self,
        data: Rows,
        structure: Structure,
        priors: Mapping[str, CoefficientPrior],
        pilots: Sequence[Pilot],
    ) -> None:
        super().__init__(data, structure, priors, pilots)
        self.template = "esag/paper_constant.stan.j2"
        self.derived = [Declaration("whitener", stan.matrix("K", "K"))]

    def own_data(self, component: int) -> list[Declaration]:
        frame, note = self._gamma_frame(component), "orthonormal"
        own = Declaration("gamma_frame", stan.matrix("K", "K"), frame, note)
        return [*super().own_data(component), own]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        structure, pilot = self._structure, self._pilots[component]
        point = random_start(structure, self._pilots, component, chain, rng)
        mu, gamma = structure.split(in_gamma(structure, pilot, point, self._gamma_frame(component)))
        note = "on the axes of gamma_frame, not of the response: report V"
        return [self._mu_raw(component, mu), Declaration("gamma", stan.vector("M"), gamma[0], note)]

    def _gamma_frame(self, component: int) -> Floats:
        """Axes on which the pilot's μ lies along the first, and each group of γ along its last.

        That is as far as can be from μ₁ = μ₂ = 0, and from where a group ends in two zeros.
        """
        structure, pilot, d = self._structure, self._pilots[component], self._structure.dimension
        best = in_gamma(structure, pilot, pilot.modes[0], np.eye(d))
        wanted = np.zeros(gamma_size(d))
        wanted[[group.stop - 1 for group in gamma_groups(d)]] = 1
        return principal_axes(best[:d], best[d:])[1] @ principal_axes(np.eye(d)[0], wanted)[1].T


class RegressionPart(_GammaPart):
    """With covariates, the response's own axes are part of the model."""

    def __init__(
        self,
        data: Rows,
        structure: Structure,
        priors: Mapping[str, CoefficientPrior],
        pilots: Sequence[Pilot],
        start: GammaStart,
    ) -> None:
        super().__init__(data, structure, priors, pilots)
        self.template, self._start = "esag/paper_regression.stan.j2", start
        self._is_mixed = data.is_mixed
        if self._gamma.covariates:
            self.constants = (*self.constants, *self._scaling())

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        mu, gamma = self._structure.split(self._start(component, chain, rng))
        own = Declaration("gamma", stan.vector("M"), gamma[0])
        if self._gamma.covariates:
            scaled = replace(self._gamma.type, multiplier="gamma_width")
            own = Declaration("gamma_coef", scaled, self._gamma.predictor.rotation @ gamma)
        return [self._mu_raw(component, mu), own]

    def _scaling(self) -> list[Declaration]:
        """So that the covariates' units do not slow the sampler."""
        kind, width = self._gamma.type, "rep_matrix(sqrt(rows_dot_self(gamma_rotation) / N), M)"
        if self._is_mixed:
            kind, width = kind.times("J"), f"rep_array({width}, J)"
        square = stan.matrix("gamma_terms", "gamma_terms")
        return [
            Declaration("gamma_width", kind, width),
            Declaration("gamma_to_rotated", square, "inverse(gamma_rotation)"),
        ]
