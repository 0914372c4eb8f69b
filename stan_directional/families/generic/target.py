"""The posterior over points, which the optimiser and the Metropolis sampler share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, length, pair_angles, unit
from stan_directional.engines.gibbs.chains import Members
from stan_directional.families.common import isotropic, laplace
from stan_directional.families.common.link_priors import DirectionPrior, ScalarPrior
from stan_directional.families.common.points import Points
from stan_directional.families.generic.definition import HIGHEST, Definition
from stan_directional.families.generic.law import GenericLaw
from stan_directional.priors import Beta, Concentration, Prior, VonMises, VonMisesFisher
from stan_directional.rows import Designs, Rows, some_rows
from stan_directional.terms.basis import Basis

PointPriors = Mapping[str, DirectionPrior | ScalarPrior]
_STEP = 1e-5
_COLLAPSED = 2e-5  # radians
_HEADROOM = 20  # a default prior fades out at this many times the pilot's concentration


@dataclass(frozen=True)
class Target(Points):
    """A point has mu's rotated coefficients, then each scalar's. `rows` number the `vectors`."""

    definition: Definition
    bases: Mapping[str, Basis]
    vectors: Floats
    rows: Integers
    is_angle: bool  # whether mu is reported as one
    priors: PointPriors = field(default_factory=dict)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, int]]:
        sizes = {"mu": self.vectors.shape[1]}
        return {name: (basis.terms, sizes.get(name, 1)) for name, basis in self.bases.items()}

    @cached_property
    def counts(self) -> Integers:
        return self.bases["mu"].counts[self.rows]

    @property
    def observations(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def designs(self) -> Designs:
        return some_rows({name: basis.rotated for name, basis in self.bases.items()}, self.rows)

    def parameters(self, point: Floats) -> dict[str, Floats]:
        variables: dict[str, Floats] = {}
        for name, rotated in self.split(point).items():
            basis, scalar = self.bases[name], self.definition.scalars.get(name)
            values = basis.rotation @ rotated
            if not basis.constant:
                variables[f"{name}_coef"] = values[..., 0] if scalar else values
            elif scalar:
                variables[name] = scalar.value(values[..., 0, 0])
            else:
                mu = unit(values[..., 0, :])
                variables[name] = pair_angles(mu)[..., 0] if self.is_angle else mu
        return variables

    def law(self, point: Floats) -> GenericLaw:
        return self._law(self._predictors(point))

    def log_density(self, point: Floats) -> Floats:
        return self.law(point).logpdf(self.vectors)

    def log_prior(self, point: Floats) -> Floats:
        return self.total(point, self.priors)[0]

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        return point

    def likelihood(self, point: Floats) -> tuple[Floats, Floats]:
        """Its logarithm and gradient. Differences are by row, so their cost is not by the term."""
        predictors = self._predictors(point)
        law = self._law(predictors)
        slopes = {"mu": law.score(self.vectors) / length(predictors["mu"])[..., None]}
        for name in self.definition.scalars:
            above, below = (
                self._law({**predictors, name: predictors[name] + h}).logpdf(self.vectors)
                for h in (_STEP, -_STEP)
            )
            slopes[name] = (above - below)[..., None] / (2 * _STEP)
        gradient = {
            name: weighted.products(self._by_row(name), slope, self.counts)
            for name, slope in slopes.items()
        }
        return law.logpdf(self.vectors) @ self.counts, self.join(gradient)

    def default_priors(self, highest: Callable[[str], float]) -> dict[str, Prior]:
        """A scalar that narrows the law to a point takes its scale from its `highest` predictor."""
        uniform = VonMisesFisher(np.eye(self.vectors.shape[1])[-1], 0)
        default: dict[str, Prior] = {"mu": VonMises(0, 0) if self.is_angle else uniform}
        for name, scalar in self.definition.scalars.items():
            if self.narrows(name):
                default[name] = Concentration(_HEADROOM * (1 + np.exp(highest(name))))
            else:
                default[name] = Beta(1, 1) if scalar.upper else Concentration(_HEADROOM)
        return default

    def on_points(self, stated: Mapping[str, Prior], data: Rows) -> PointPriors:
        if self.is_angle:
            mu = DirectionPrior.on_angles(stated["mu"], self.bases["mu"], 1)
        else:
            mu = DirectionPrior.on_vector(stated["mu"], self.bases["mu"], self.vectors.shape[1])
        return {"mu": mu} | {
            name: ScalarPrior.of(stated[name], data.predictors[name], 1, bool(scalar.upper))
            for name, scalar in self.definition.scalars.items()
        }

    def pilot(self, start: Floats, priors: PointPriors) -> laplace.Pilot:
        posterior = laplace.total(self.likelihood, lambda point: self.total(point, priors))
        return laplace.fit_pilot(posterior, start[None], self.observations)

    def start(self) -> tuple[Floats, Booleans]:
        """A point near the rows, and which of them mu's formula fits exactly."""
        design = self._by_row("mu")
        coefficients, exact = isotropic.fit(self.vectors, design, self.counts)
        mu = unit(design @ coefficients + 1e-9 * self.vectors[0])
        # The least change from all rows' mean direction, so that absent levels get a start too.
        mean = unit(weighted.mean(mu, self.counts) + 1e-9 * mu[0])
        overall = np.outer(self.bases["mu"].ones, mean)
        parts = {name: np.zeros(shape) for name, shape in self.shapes.items()}
        parts["mu"] = overall + weighted.least_squares(design, mu - design @ overall, self.counts)
        for name in self.definition.scalars:
            levels = np.arange(-2, 5 if exact.all() else HIGHEST)
            trials = [{**parts, name: x * self.bases[name].ones[:, None]} for x in levels]
            parts = max(trials, key=lambda trial: self.log_density(self.join(trial)) @ self.counts)
        return self.join(parts), exact

    def highest(self, point: Floats, name: str) -> float:
        return float(self._predictors(point)[name].max())

    def is_collapsed(self, point: Floats) -> bool:
        return bool(self.law(point).width().min() < _COLLAPSED)

    def narrows(self, scalar: str) -> bool:
        """Whether the law shrinks to a point as this scalar rises."""
        ends = {name: np.full((1, 1), HIGHEST * (name == scalar)) for name in self.bases}
        return bool(self._law(ends | {"mu": self.vectors[:1]}).width().item() < 0.01)

    def _by_row(self, name: str) -> Floats:
        return np.broadcast_to(self.designs[name], (len(self.rows), self.bases[name].terms))

    def _predictors(self, point: Floats) -> dict[str, Floats]:
        return {name: self.designs[name] @ part for name, part in self.split(point).items()}

    def _law(self, predictors: Mapping[str, Floats]) -> GenericLaw:
        scalars = [x.value(predictors[name][..., 0]) for name, x in self.definition.scalars.items()]
        return GenericLaw(self.definition, unit(predictors["mu"]), scalars)
