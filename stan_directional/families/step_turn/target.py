"""The posterior over points, which the optimiser and the Metropolis sampler share.

A point has each parameter's rotated coefficients. But where neither mu nor the concentration has a
formula, it ends with one vector for both: `Kinds.radius` times mu's unit vector. Nearly uniform
turns leave that normal, where they would leave mu to go round a ring.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers, length, pair_angles, unit
from stan_directional.engines.gibbs.chains import Members
from stan_directional.families.common import laplace
from stan_directional.families.common.points import Points
from stan_directional.families.generic.law import GenericLaw
from stan_directional.families.step_turn.kinds import Kinds, value
from stan_directional.families.step_turn.law import StepLaw, turn_logpdf
from stan_directional.families.step_turn.priors import Priors
from stan_directional.rows import Designs, some_rows
from stan_directional.terms.basis import Basis

#: Matrices (..., term or row, axis) by the name of a point's part.
Parts = Mapping[str, Floats]
_STEP = 1e-5
_OF_STEP = ("step_mean", "step_sd", "zero_mass")


@dataclass(frozen=True)
class Target(Points):
    """`rows` number the `vectors`. If `is_joined`, the turn's parameters are one vector."""

    kinds: Kinds
    bases: Mapping[str, Basis]
    vectors: Floats
    rows: Integers
    priors: Priors
    is_joined: bool

    @cached_property
    def shapes(self) -> dict[str, tuple[int, int]]:
        each = {name: (basis.terms, 2 if name == "mu" else 1) for name, basis in self.bases.items()}
        if not self.is_joined:
            return each
        return {name: each[name] for name in each if name in _OF_STEP} | {"turn": (1, 2)}

    @cached_property
    def counts(self) -> Integers:
        return self.bases["mu"].counts[self.rows]

    @cached_property
    def designs(self) -> Designs:
        rotated = {name: basis.rotated for name, basis in self.bases.items()}
        return some_rows(rotated | {"turn": np.ones((1, 1))}, self.rows)

    def point_of(self, coefficients: Parts) -> Floats:
        """From each parameter's rotated coefficients."""
        if not self.is_joined:
            return self.join(coefficients)
        radius = self.kinds.radius(coefficients[self.kinds.concentration])
        return self.join({**coefficients, "turn": radius * unit(coefficients["mu"])})

    def coefficients(self, point: Floats) -> Parts:
        """The inverse of `point_of`."""
        return self._separated(self.split(point))

    def predictors(self, point: Floats) -> dict[str, Floats]:
        """Each part's value in each row."""
        return {name: self.designs[name] @ part for name, part in self.split(point).items()}

    def parameters(self, point: Floats) -> dict[str, Floats]:
        variables, coefficients = dict[str, Floats](), self.coefficients(point)
        for name, basis in self.bases.items():
            own = basis.rotation @ coefficients[name]
            if not basis.constant:
                variables[f"{name}_coef"] = own if name == "mu" else own[..., 0]
            elif name == "mu":
                variables[name] = pair_angles(own)[..., 0, 0]
            else:
                variables[name] = value(name, own[..., 0, 0])
        return variables

    def log_density(self, point: Floats) -> Floats:
        predictors = self.predictors(point)
        return self._of_turns(predictors) + self._of_steps(predictors)

    def log_prior(self, point: Floats) -> Floats:
        return self.prior(point)[0]

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        return point

    def prior(self, point: Floats) -> tuple[Floats, Floats]:
        """Its logarithm and gradient."""
        on_turn, parts = self.priors.on_turn_vector, self.split(point)
        alone, gradient = self.total(
            point, {**self.priors.each, "turn": on_turn and on_turn.of_vector}
        )
        tied, by_mean, by_sd = self.priors.variation(parts["step_mean"], parts["step_sd"])
        slopes = {name: np.zeros_like(part) for name, part in parts.items()}
        return alone + tied, gradient + self.join(slopes | {"step_mean": by_mean, "step_sd": by_sd})

    def likelihood(self, point: Floats) -> tuple[Floats, Floats]:
        """Likewise."""
        gradient = {}
        for name, slopes in self.slopes(point).items():
            design = np.broadcast_to(self.designs[name], (len(self.rows), self.shapes[name][0]))
            gradient[name] = weighted.products(design, slopes, self.counts)
        return self.log_density(point) @ self.counts, self.join(gradient)

    def slopes(self, point: Floats) -> dict[str, Floats]:
        """Of each row's log density by each of its `predictors`, by differences."""
        predictors, slopes = self.predictors(point), dict[str, Floats]()
        for name, own in predictors.items():
            factor = self._of_steps if name in _OF_STEP else self._of_turns
            changes = [
                factor(predictors | {name: own + h}) - factor(predictors | {name: own - h})
                for h in _STEP * np.eye(own.shape[-1])
            ]
            slopes[name] = np.stack(changes, axis=-1) / (2 * _STEP)
        return slopes

    def mode(self, coefficients: Parts) -> Floats:
        """The point uphill from these."""
        posterior, start = laplace.total(self.likelihood, self.prior), self.point_of(coefficients)
        return laplace.climb(posterior, start[None], int(self.counts.sum())).point[0]

    def pilot(self, coefficients: Parts) -> laplace.Pilot:
        posterior, start = laplace.total(self.likelihood, self.prior), self.point_of(coefficients)
        return laplace.fit_pilot(posterior, start[None], int(self.counts.sum()))

    def turn_law(self, predictors: Parts) -> GenericLaw:
        name, own = self.kinds.concentration, self._separated(predictors)
        return GenericLaw(self.kinds.definition, unit(own["mu"]), [value(name, own[name][..., 0])])

    def step_law(self, predictors: Parts) -> StepLaw:
        names = (name for name in _OF_STEP if name in predictors)
        return StepLaw.of(self.kinds, {n: value(n, predictors[n][..., 0]) for n in names})

    def _of_turns(self, predictors: Parts) -> Floats:
        return turn_logpdf(self.turn_law(predictors), self.vectors)

    def _of_steps(self, predictors: Parts) -> Floats:
        return self.step_law(predictors).logpdf(self.vectors[:, 2])

    def _separated(self, parts: Parts) -> Parts:
        """With mu's and the concentration's own, in place of their one vector."""
        if not self.is_joined:
            return parts
        turn = parts["turn"] + 1e-100
        concentration = self.kinds.predictor(length(turn)[..., None])
        return {**parts, "mu": unit(turn), self.kinds.concentration: concentration}
