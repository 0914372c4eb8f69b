"""The part of the plain program for a defined law with fixed means."""

from collections.abc import Mapping, Sequence

import numpy as np

from stan_directional.arrays import unit
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.piloted import random_point
from stan_directional.families.generic.target import Target
from stan_directional.plain import observations
from stan_directional.plain.formulas import MeanAngle, Positive
from stan_directional.plain.part import Mean, PlainPart
from stan_directional.priors import Prior
from stan_directional.rows import Rows
from stan_directional.rows.means import MEANS


class PlainFixedMeans(PlainPart):
    """A free component's pilot starts with its mean's vector."""

    template = "fixed_means/plain.stan.j2"
    mean = Mean.ANGLE

    def __init__(
        self, data: Rows, target: Target, priors: Mapping[str, Prior], pilots: Sequence[Pilot]
    ) -> None:
        assert data.means is not None
        self._data, self._means, self._target, self._pilots = data, data.means, target, pilots
        self._mu = MeanAngle(data.predictors["mu"], priors["mu"]) if "mu" in priors else None
        self.formulas = [
            Positive(data.predictors[name], priors[name], upper=scalar.upper)
            for name, scalar in target.definition.scalars.items()
        ]
        self.options = {"definition": target.definition, "has_free": self._mu is not None}

    def observations(self) -> list[Declaration]:
        count, data = len(self._means.entries), observations.one_angle(self._target.vectors)
        note = "0 for a free mean, or one at a column"
        data += [
            Declaration("M", stan.integer(1), count, heading="The means of M laws, in radians."),
            Declaration("fixed_value", stan.vector("M"), self._means.stated, note),
        ]
        if self._means.columns:
            at_columns = self._data.designs()[MEANS] - self._means.stated
            note = "0 for a mean that is at no column"
            data.append(Declaration("fixed_mean", stan.matrix("N", "M"), at_columns, note))
        return data

    def settings(self) -> list[Declaration]:
        if self._mu is None:
            return []
        free = np.flatnonzero(self._means.is_free)
        return [
            *self._mu.prior_data(),
            Declaration("F", stan.integer(1), len(free), heading="The laws whose means are free."),
            Declaration("free", stan.indices("F", "M"), free + 1),
        ]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        point = random_point(self._pilots, component, chain, rng)
        if not self._means.is_free[component]:
            point = np.r_[0, 0, point]
        parts = self._target.split(point)
        return [formula.parameter(parts[formula.name]) for formula in self.formulas]

    def shared_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        if self._mu is None:
            return []
        free = np.flatnonzero(self._means.is_free).tolist()
        start = unit(np.array([random_point(self._pilots, j, 0, rng)[:2] for j in free]))
        note = "each row's direction is a free mean, so there is no seam"
        return [Declaration("mu_vector", stan.matrix("F", 2), start, note)]
