"""The smooth density's part of the plain program."""

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common import positive
from stan_directional.families.smooth.curves import Curves
from stan_directional.families.smooth.pilot import Pilot, wave_scales
from stan_directional.plain import observations
from stan_directional.plain.formulas import PlainFormula
from stan_directional.plain.part import Mean, PlainPart
from stan_directional.priors import Prior
from stan_directional.rows import Rows
from stan_directional.stats import _fourier


class _Series(PlainFormula):
    """Its parameter has a row for each curve, in units of the prior's standard deviations."""

    template = "smooth/plain_series.stan.j2"

    def parameter(self, rotated: Floats) -> Declaration:
        return self._like_coefficients("shape_raw", rotated)

    def _constant(self, predictor: Floats) -> Declaration:
        return self.parameter(predictor)


class PlainSmooth(PlainPart):
    template = "smooth/plain.stan.j2"

    def __init__(self, data: Rows, curves: Curves, pilot: Pilot, prior: Prior) -> None:
        self._vectors, self._curves, self._pilot, self._prior = data.vectors, curves, pilot, prior
        self._harmonics = pilot.pull.shape[1] // 2
        self._shape = _Series(data.predictors["shape"], None, 2 * self._harmonics, "W")
        self.mean = None if data.response.axial else Mean.ANGLE  # that of axes is 0
        self.formulas, self.options = [self._shape], {"roughness_prior": type(prior).__name__}

    def observations(self) -> list[Declaration]:
        return observations.one_angle(self._vectors)

    def settings(self) -> list[Declaration]:
        curves, harmonics, terms = self._curves, self._harmonics, "shape_terms"
        data = [
            *positive.plain_data("roughness", self._prior),
            Declaration("H", stan.integer(1), harmonics, "harmonics", "The series."),
            Declaration("W", stan.integer("2 * H", "2 * H"), 2 * harmonics, "waves"),
            Declaration("G", stan.integer(1), _fourier.grid(harmonics).shape[1], "nodes"),
        ]
        if self._shape.varies:
            data += [
                Declaration("curves_to_terms", stan.matrix(terms, terms), curves.to_terms),
                Declaration("R", stan.integer(1), len(curves.labels), "roughnesses"),
                Declaration("owner", stan.indices(terms, "R"), curves.owner + 1, "each curve's"),
            ]
        return data

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        pilot, owner = self._pilot, self._curves.owner
        raw, log_roughness = pilot.start(rng)
        curves = pilot.curves_of(pilot.sizes(raw, log_roughness[owner])[0])
        roughness = np.exp(log_roughness)
        own = Declaration("roughness", stan.vector("R", 0), roughness)
        if not self._shape.varies:
            own = Declaration("roughness", stan.real(0), roughness[0])
        scales = roughness[owner, None] * wave_scales(self._harmonics)
        return [self._shape.parameter(curves / scales), own]
