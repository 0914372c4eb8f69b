"""The laws that a turn and a step can have, and the parameters that go with them."""

from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.families.generic.definition import Definition, Scalar
from stan_directional.families.von_mises_fisher import VonMisesFisher
from stan_directional.families.wrapped_cauchy import WrappedCauchy
from stan_directional.stats._steps import GammaLength, WeibullLength

TURNS = {"von_mises": VonMisesFisher.definition, "wrapped_cauchy": WrappedCauchy.definition}
STEPS: dict[str, type[GammaLength | WeibullLength]] = {
    "gamma": GammaLength,
    "weibull": WeibullLength,
}
MEANINGS = {
    "kappa": "Concentration of the turns",
    "rho": "Mean resultant length of the turns",
    "step_mean": "Mean of the steps that are not 0",
    "step_sd": "Standard deviation of those steps",
    "zero_mass": "Probability of a step of 0",
}
#: Parameters with a logit link. The others, apart from mu, have a log link.
SHARES = ("rho", "zero_mass")


class Kinds(NamedTuple):
    """With `log`, a row's last entry is the step's logarithm."""

    turn: str
    step: str
    log: bool

    @property
    def definition(self) -> Definition:
        return TURNS[self.turn]

    @property
    def concentration(self) -> str:
        """The name of the turn's second parameter."""
        return next(iter(self.definition.scalars))

    def radius(self, predictor: Floats) -> Floats:
        """From the concentration's predictor: asinh(kappa), or 2 atanh(rho).

        Either law is smooth in this times the mean's unit vector, even where it is uniform.
        """
        odds = np.exp(predictor)
        return np.arcsinh(odds) if self.turn == "von_mises" else np.log1p(2 * odds)

    def predictor(self, radius: Floats) -> Floats:
        """The inverse of `radius`."""
        return np.log(np.sinh(radius) if self.turn == "von_mises" else np.expm1(radius) / 2)

    def radius_slope(self, radius: Floats) -> Floats:
        """The derivative of `radius`, where it has this value."""
        return np.tanh(radius) if self.turn == "von_mises" else -np.expm1(-radius)


def value(name: str, predictor: Floats) -> Floats:
    """A parameter other than mu. A step has any unit, so its predictors have no highest."""
    if name.startswith("step_"):
        return np.exp(predictor)
    return Scalar(MEANINGS[name], 1 if name in SHARES else None).value(predictor)
