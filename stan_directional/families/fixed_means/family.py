"""The variables, law and fits of a defined law with fixed means."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from stan_directional.arrays import Booleans, Floats, Integers, dot, pair_vectors
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import InputError
from stan_directional.families.common import laplace, link_mle
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.piloted import metropolis, unconstrained
from stan_directional.families.fixed_means.plain import PlainFixedMeans
from stan_directional.families.fixed_means.program import FixedMeansPart
from stan_directional.families.fixed_means.target import FixedTarget, PartlyFixedTarget
from stan_directional.families.generic.definition import Definition
from stan_directional.families.generic.family import GenericFamily
from stan_directional.families.generic.law import GenericLaw
from stan_directional.families.generic.target import Target
from stan_directional.family import Family, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.rows import Designs, Rows
from stan_directional.rows.means import MEANS
from stan_directional.terms.basis import Basis
from stan_directional.terms.priors import choose_priors
from stan_directional.variables import Variable


class FixedMeansFamily(GenericFamily):
    """It has the variable mu only if some mean is free. The fixed entries are then constants."""

    is_reversible = False

    def __init__(self, data: Rows, clusters: Booleans, given: Any, definition: Definition) -> None:
        Family.__init__(self, data, clusters)
        assert data.means is not None
        self.means, self.definition, self.chart = data.means, definition, None
        self._has_free = bool(self.means.is_free.any())
        self._require_no_use_of_mu(given)
        radians = np.broadcast_to(data.designs()[MEANS], clusters.shape[::-1])
        #: Unit vectors (component, row, 2).
        self._fixed = pair_vectors(radians.T[..., None])
        bases = {name: Basis.of(predictor) for name, predictor in data.predictors.items()}
        whole = Target(definition, bases, data.vectors, np.arange(len(data.table)), is_angle=True)
        fits, self._doubts = self._rough_fits(
            [self._on_cluster(whole, j) for j in range(len(clusters))]
        )
        default = whole.default_priors(lambda name: max(t.highest(x, name) for t, x in fits))
        unused = {} if self._has_free else {"mu": default.pop("mu")}
        self.priors = choose_priors(given, default, default)
        self.target = replace(whole, priors=whole.on_points(self.priors | unused, data))
        self.pilots = [target.pilot(point, self.target.priors) for target, point in fits]

    def _require_no_use_of_mu(self, given: Any) -> None:
        if not (mu := self.data.predictors["mu"]).is_constant:
            raise InputError(
                f"means= cannot go with the formula {mu.formula}. Leave one out. To estimate a "
                "bias from a target, fit the errors: the response less the target."
            )
        if not self._has_free and isinstance(given, Mapping) and "mu" in given:
            raise InputError("Every mean is fixed by means=, so mu has no prior. Leave it out.")

    def _on_cluster(self, whole: Target, component: int) -> Target:
        rows = np.flatnonzero(self.clusters[component])
        own = replace(whole, vectors=self.data.aligned[rows], rows=rows)
        if self.means.is_free[component]:
            return own
        means = self._fixed[component, rows]
        if self.response.axial:
            means = means * np.where(dot(means, own.vectors) < 0, -1, 1)[:, None]
        return FixedTarget(**vars(own), means=means)

    def variables(self) -> list[Variable]:
        return [v for v in super().variables() if v.name != "mu" or self._has_free]

    def law(self, parameters: Parameters, designs: Designs) -> GenericLaw:
        """The parameters' leading axes run over the draws, and last over any components."""
        scalars, fixed = self._scalars(parameters, designs), designs[MEANS].T
        first = self.data.predictors[next(iter(self.definition.scalars))]
        lead = parameters[first.variable].shape[: None if first.is_constant else -1]
        draws = math.prod(lead) // len(fixed)
        if self._has_free:
            free = parameters["mu"].reshape(draws, -1, 1)
            fixed = np.where(self.means.is_free[:, None], free, fixed)
        mu = pair_vectors(fixed[..., None])
        mu = np.broadcast_to(mu, (draws, *mu.shape[-3:])).reshape(*lead, *mu.shape[-2:])
        return GenericLaw(self.definition, mu, scalars)

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        by_row = super().row_parameters(parameters, designs)
        return {v: x for v, x in by_row.items() if v.name != "mu" or self._has_free}

    @property
    def program(self) -> StanPart:
        return FixedMeansPart(self.data, self.target, self.pilots, self._fixed)

    @property
    def plain(self) -> PlainPart:
        return PlainFixedMeans(self.data, self.target, self.priors, self.pilots)

    def sampler(self, start: Start) -> Metropolis:
        return metropolis(self._on_rows(self.target.rows, self.data.vectors), self._alike(), start)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        return unconstrained(self._on_rows(rows, vectors), self._alike())

    def _on_rows(self, rows: Integers, vectors: Floats) -> Target:
        """Of all the components at once."""
        fields = vars(replace(self.target, vectors=vectors, rows=rows))
        if not self._has_free:
            return FixedTarget(**fields, means=self._fixed[:, rows])
        is_free, stated = self.means.is_free, self.means.stated
        return PartlyFixedTarget(
            **fields, means=self._fixed[:, rows], is_free=is_free, stated=stated
        )

    def _alike(self) -> list[Pilot]:
        """The pilots, with any padding that `PartlyFixedTarget` needs."""

        def padded(pilot: Pilot) -> Pilot:
            points = np.pad(pilot.points, ((0, 0), (2, 0)), constant_values=0.5)
            return Pilot(points, linalg.block_diag(np.eye(2), pilot.root))

        each = zip(self.pilots, self.means.is_free | (not self._has_free), strict=True)
        return [pilot if is_whole else padded(pilot) for pilot, is_whole in each]

    def maximise(self) -> tuple[dict[str, Floats], float]:
        target = self._on_cluster(self.target, 0)
        top = laplace.climb(target.likelihood, self.pilots[0].points, target.observations)
        point = top.point[0]
        if target.is_collapsed(point):
            raise InputError(
                "The likelihood has no maximum: some level's rows lie exactly at their fixed "
                "means. Use fewer terms, or fit()."
            )
        for name, x in zip(self.definition.scalars, target.law(point).scalars, strict=True):
            if x.min() < 1e-3 or not top.converged[0]:
                link_mle.warn_of_edge(f"{name} is at an end of its range")
        estimate = {name: np.asarray(x) for name, x in target.parameters(point).items()}
        return estimate, float(target.log_density(point) @ target.counts)

    def cautions(self) -> list[str]:
        return []
