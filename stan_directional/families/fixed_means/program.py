"""The part of the Stan program for a defined law with fixed means."""

from collections.abc import Sequence

import numpy as np

from stan_directional.arrays import Floats, pair_vectors, unit
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common.declarations import COORDINATES, directions
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.link_priors import ScalarPrior
from stan_directional.families.common.piloted import PilotedPart
from stan_directional.families.generic.target import Target
from stan_directional.observation.exact import MergedRows
from stan_directional.rows import Rows
from stan_directional.terms.fixed import Coefficients


class FixedMeansPart(PilotedPart):
    """Each component's point has its scalars. The free means are a parameter of their own.

    A free component's pilot starts with its mean's vector. `fixed` is (component, row, 2).
    """

    template = "fixed_means/program.stan.j2"

    def __init__(self, data: Rows, target: Target, pilots: Sequence[Pilot], fixed: Floats) -> None:
        assert data.means is not None
        self._target, self._means, self._fixed = target, data.means, fixed
        each = list(zip(pilots, data.means.is_free, strict=True))
        self._of_free = [pilot for pilot, is_free in each if is_free]
        super().__init__([_of_scalars(pilot) if is_free else pilot for pilot, is_free in each])
        self._mu = Coefficients(data.predictors["mu"], 2)
        self.coefficients = [
            Coefficients(data.predictors[name], 1, prior.coefficients)
            for name, prior in target.priors.items()
            if isinstance(prior, ScalarPrior)
        ]
        self.options = {"definition": target.definition, "has_free": bool(self._of_free)}
        self.is_linear = target.definition.is_linear

    def data(self, rows: MergedRows) -> list[Declaration]:
        is_free, by_row = self._means.is_free, stan.matrix("N", "M")
        cos, sin = self._fixed[:, rows.first].T * ~is_free
        heading = "The fixed mean of each of M laws in each row. A free mean has zeros."
        return [
            *super().data(rows),
            *directions(rows.take(self._target.vectors), rows.averaged),
            Declaration("M", stan.integer(1), len(is_free), heading=heading),
            Declaration("fixed_cos", by_row, cos),
            Declaration("fixed_sin", by_row, sin),
            *(self._free_data() if self._of_free else []),
        ]

    def _free_data(self) -> list[Declaration]:
        is_free, pairs = self._means.is_free, stan.matrix("F", 2)
        along = unit(np.array([pilot.points[0, :2] for pilot in self._of_free]))
        across = along[:, ::-1] * [-1, 1]
        roots = np.array([pilot.root[:2] for pilot in self._of_free])
        widths = np.linalg.norm(across[:, None] @ roots, axis=-1)
        stated = pair_vectors(self._means.stated[:, None]) * ~is_free[:, None]
        return [
            Declaration("F", stan.integer(1), len(along), "free means"),
            Declaration("free", stan.matrix("M", "F"), np.eye(len(is_free))[:, is_free], "whose"),
            Declaration("stated", stan.matrix("M", 2), stated, "what a fixed mean reports as mu"),
            Declaration("mu_along", pairs, along, heading=COORDINATES),
            Declaration("mu_across", pairs, across * widths),
        ]

    def prior_data(self) -> list[Declaration]:
        priors, each = self._target.priors, [self._mu] if self._of_free else []
        return [x for own in [*each, *self.coefficients] for x in priors[own.name].stan_data(own)]

    def shared_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        if not self._of_free:
            return []
        start = [1, 0] + rng.uniform(-1, 1, (len(self._of_free), 2)) * [0.1, 1.5]
        return [Declaration("mu_raw", stan.matrix("F", 2), start)]


def _of_scalars(pilot: Pilot) -> Pilot:
    return Pilot(pilot.points[:, 2:], np.linalg.cholesky(pilot.root[2:] @ pilot.root[2:].T))
