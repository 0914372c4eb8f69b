"""The smooth density's part of the Stan program."""

from dataclasses import replace

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.families.smooth.curves import Curves
from stan_directional.families.smooth.pilot import Pilot
from stan_directional.families.smooth.records import Waves
from stan_directional.family import StanPart
from stan_directional.formulas import Predictor
from stan_directional.observation.exact import MergedRows
from stan_directional.rows import Rows
from stan_directional.stats import _fourier
from stan_directional.terms.fixed import Coefficients

# Far from a narrow peak a curve is free to move a long way, until it meets a wall where it would
# make a second peak. Ordinary steps diverge there.
_VAGUE, _CAUTIOUS = 10, 0.995

_FOR_SPEED = (
    "For speed only: a curve is a sum of its axes, and each one's size has about the "
    "log-likelihood pull * size - precision * size^2 / 2."
)


class _ByCurve(Coefficients):
    """The rotated coefficients are the curves. Group effects have only the first waves."""

    def __init__(self, predictor: Predictor, curves: Curves) -> None:
        super().__init__(predictor, "W")
        self._to_terms, self.offset_size = curves.to_terms, "shape_axes"

    def design_data(self, rows: Integers) -> list[Declaration]:
        return [
            replace(own, value=self._to_terms, note="from curves to terms")
            if own.name == "shape_rotation"
            else own
            for own in super().design_data(rows)
        ]


class SmoothPart(StanPart):
    """`as_offset` (wave, axis) gives the group effect that is most like a change in each wave."""

    template = "smooth/program.stan.j2"
    is_linear = True
    takes_threads = False

    def __init__(
        self,
        data: Rows,
        waves: Waves,
        curves: Curves,
        pilot: Pilot,
        prior: Floats,
        as_offset: Floats,
    ) -> None:
        self._vectors, self._curves, self._pilot = data.vectors, curves, pilot
        self._waves, self._prior, self._as_offset = waves, prior, as_offset
        self._shape = _ByCurve(data.predictors["shape"], curves)
        self.coefficients, self.sizes = [self._shape], {"wave": "W", "curve": "R"}
        if pilot.vagueness(curves.owner) > _VAGUE:
            self.target_accept = _CAUTIOUS

    def data(self, rows: MergedRows) -> list[Declaration]:
        pilot, terms, size = self._pilot, self._shape.terms, self._pilot.pull.shape[1]
        waves, grid = rows.take(self._vectors, self._waves), _fourier.grid(size // 2)
        heading = (
            f"The waves: {', '.join(self._waves.labels()[:3])}, ... where cos2 is cos(2 angle)."
        )
        by_curve = stan.matrix(terms, "W")
        data = [
            Declaration("W", stan.integer(2), size, heading=heading),
            Declaration("waves", stan.matrix("N", "W"), waves, "their means in each row"),
            Declaration("G", stan.integer(1), grid.shape[1], "evenly spaced angles"),
            Declaration("grid", stan.matrix("W", "G"), grid),
            Declaration("R", stan.integer(1), len(self._curves.labels), heading="Roughnesses."),
            Declaration("owner", stan.indices(terms, "R"), self._curves.owner + 1, "each curve's"),
            Declaration(
                "axes", stan.array(terms, stan.matrix("W", "W")), pilot.axes, "", _FOR_SPEED
            ),
            Declaration("pull", by_curve, pilot.pull * rows.informed),
            Declaration("precision", replace(by_curve, lower=0), pilot.precision * rows.informed),
        ]
        if self._shape.offset:
            note = "the group effect that is most like each wave"
            kind = stan.matrix("W", self._as_offset.shape[1])
            data.append(Declaration("as_offset", kind, self._as_offset, note))
        return data

    def prior_data(self) -> list[Declaration]:
        heading = "Prior on each roughness, as positive_prior takes it."
        return [Declaration("roughness_prior", stan.vector(5), self._prior, heading=heading)]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        raw, log_roughness = self._pilot.start(rng)
        return [
            Declaration("raw", self._shape.type, raw, "about standard normal"),
            Declaration("log_roughness", stan.vector("R"), log_roughness),
        ]
