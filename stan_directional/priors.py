"""Priors, stated on the user's scale and owned by no engine.

Give a model ``priors={"mu": sd.priors.Normal(0, 100)}``; parameters left out keep their defaults.
"""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stan_directional.arrays import Floats
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.stats import _checks
from stan_directional.units import Units

__all__ = [
    "AxialConcentration",
    "Beta",
    "Concentration",
    "Dirichlet",
    "Gamma",
    "HalfT",
    "Hierarchical",
    "InverseGamma",
    "InverseWishart",
    "LogCovariance",
    "LogNormal",
    "Normal",
    "NormalGivenSigma",
    "Prior",
    "ShiftedZellner",
    "StudentT",
    "TurnConcentration",
    "VonMises",
    "VonMisesFisher",
    "Zellner",
]


@dataclass(frozen=True, repr=False, eq=False)
class Prior:
    """The base of every prior. Its arguments are checked, and become read-only floats or arrays."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is bool or field.name == "units":
                continue
            name = f"The {field.name} of {type(self).__name__}"
            value = _checks.finite(name, getattr(self, field.name))
            if value.ndim and field.type is float:
                raise InputError(f"{name} must be one number.")
            if isinstance(self, InverseWishart) and value.ndim:
                if value.ndim != 2 or value.shape[0] != value.shape[1]:
                    raise InputError(f"{name} must be a number or a square matrix.")
                _checks.cholesky(name, value)
            elif isinstance(self, VonMises | VonMisesFisher) and field.name == "concentration":
                _checks.nonnegative(name, value)
            elif field.name != "loc" and (value <= 0).any():
                raise InputError(f"{name} must be positive, not {value.min():g}.")
            value.flags.writeable = False
            object.__setattr__(self, field.name, value if value.ndim else float(value))

    def __repr__(self) -> str:
        stated = (f"{name}={_brief(value)}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({', '.join(stated)})"

    def arguments(self) -> dict[str, Any]:
        """The arguments that make this prior."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, repr=False, eq=False)
class Normal(Prior):
    """Independent normal coefficients; `scale` is the standard deviation.

    Arguments broadcast to (terms, axes): a vector runs over the axes, a column over terms.
    """

    loc: ArrayLike
    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class StudentT(Prior):
    """Independent Student t coefficients. `loc` and `scale` broadcast as in `Normal`."""

    df: float
    loc: ArrayLike
    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class Zellner(Prior):
    """Zellner's g-prior: the coefficients of each axis are N(0, scale² n (XᵀX)⁻¹).

    It gives the same fit however the covariates are scaled, centred or coded. Without covariates
    it is ``Normal(0, scale)``. `scale` is one number, or one for each axis.

    With `relative`, the axes are not independent but covary as the model's Σ does, so that
    `scale` counts standard deviations. That is for mu, with one `scale`, and needs a full
    covariance without covariates in gamma.
    """

    scale: ArrayLike
    relative: bool = False


@dataclass(frozen=True, repr=False, eq=False)
class ShiftedZellner(Prior):
    """`Zellner`, centred on the coefficients that give every row the mean `loc`.

    It is for mu where Sigma has a formula. Each argument is one number, or one for each axis.
    """

    loc: ArrayLike
    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class LogCovariance(Prior):
    """For a formula for Sigma: normal sizes around `loc`, and normal shapes and slopes around 0.

    `size`, `shape` and `slope` are standard deviations in each level of a factor, and about that at
    the settings of any other formula. Each argument is one number, or one for each direction and
    linear variable. `loc` may also be the sizes' coefficients, with a row for each term.
    """

    loc: ArrayLike
    size: ArrayLike = 1.0
    shape: ArrayLike = 1.0
    slope: ArrayLike = 1.0


@dataclass(frozen=True, repr=False, eq=False)
class NormalGivenSigma(Prior):
    """The normal half of a normal-inverse-Wishart prior: μ is N(loc, scale² Σ).

    With covariates it is a g-prior, centred on the coefficients that give every row the mean `loc`.
    """

    loc: ArrayLike
    scale: float


@dataclass(frozen=True, repr=False, eq=False)
class LogNormal(Prior):
    """A positive parameter whose logarithm is N(loc, scale²). For a `zero_mass`, its odds."""

    loc: float
    scale: float


@dataclass(frozen=True, repr=False, eq=False)
class Hierarchical(Prior):
    """For a mixture: coefficients are N(centre, scale²), with centre ~ N(0, centre_scale²).

    Each coefficient has its own centre, which the components share.
    """

    scale: ArrayLike
    centre_scale: float


@dataclass(frozen=True, repr=False, eq=False)
class HalfT(Prior):
    """Group effects, whose standard deviation along any direction is half Student t.

    `scale` is one number, or one for each axis. For a slope it applies to the effect of one
    standard deviation of the covariate.
    """

    df: float
    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class Dirichlet(Prior):
    """A mixture's weights. A concentration of 1 is uniform."""

    concentration: float


@dataclass(frozen=True, repr=False, eq=False)
class InverseGamma(Prior):
    """Positive values x, each with density proportional to x^(−shape − 1) exp(−scale / x)."""

    shape: ArrayLike
    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class InverseWishart(Prior):
    """A covariance matrix, as in SciPy and Stan. A number for `scale` multiplies the identity."""

    df: float
    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False, init=False)
class VonMises(Prior):
    """A mean angle. A concentration of 0 is uniform.

    With covariates it applies to the mean angle at each of their settings.

    `units` are those of `loc`, named as for `sd.Angle`: one for all angles, or a list with one for
    each. With "time_of_day", `loc` is hours or text such as "06:30"; with "time_of_year", days or a
    date. The concentration is the same in any units.
    """

    loc: ArrayLike
    concentration: ArrayLike
    units: str | float | list[str | float]

    def __init__(
        self,
        loc: ArrayLike,
        concentration: ArrayLike,
        units: str | float | Sequence[str | float] = "radians",
    ) -> None:
        is_list = isinstance(units, Sequence) and not isinstance(units, str)
        stated: Any = units if is_list else [units]
        each = [Units.of(own, clocks=True) for own in stated]
        vars(self).update(
            loc=_angles(loc, each),
            concentration=concentration,
            units=[own.name for own in each] if is_list else each[0].name,
        )
        self.__post_init__()
        if (np.abs(self.radians) > math.tau + 1e-3).any():
            warn(
                f"The loc of {self!r} is more than one turn from zero, as it is read in "
                f"{each[0].label if len(each) == 1 else 'those units'}. If it is in others, say "
                'which, as in units="degrees" or units="hours".',
                InputWarning,
            )

    @property
    def _periods(self) -> Floats:
        each = self.units if isinstance(self.units, list) else [self.units]
        return np.squeeze([Units.of(own, clocks=True).period for own in each])

    @property
    def radians(self) -> Floats:
        """`loc` as models take it, with one period of the response to a turn."""
        return np.asarray(self.loc, dtype=float) * (math.tau / self._periods)

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        if self.units == "radians":
            del arguments["units"]
        return arguments

    def require_same_turn(self, periods: Sequence[float]) -> None:
        """For a response of period 180, 60 degrees could be a third of a turn or a sixth."""
        for own, period in np.broadcast(self._periods, periods):
            is_axial = own == 360 and np.isclose(period, [180, math.pi]).any()
            if is_axial or (own == 24 and np.isclose(period, 12)):
                raise InputError(
                    f"The prior {self!r} goes round once in {own:g}, but the response repeats "
                    f"after half of that. Give the prior units={own / 2:g}."
                )


@dataclass(frozen=True, repr=False, eq=False)
class VonMisesFisher(Prior):
    """A mean direction, around the vector `loc` on the response's axes.

    A concentration of 0 is uniform. With covariates it applies at each of their settings.
    """

    loc: ArrayLike
    concentration: float


@dataclass(frozen=True, repr=False, eq=False)
class Gamma(Prior):
    """Positive values x, each with density proportional to x^(shape − 1) exp(−rate x)."""

    shape: ArrayLike
    rate: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class Beta(Prior):
    """A value x between 0 and 1, with density proportional to x^(a − 1) (1 − x)^(b − 1)."""

    a: float
    b: float


@dataclass(frozen=True, repr=False, eq=False)
class Concentration(Prior):
    """A concentration κ, with density proportional to exp(−κ / scale) / (1 + κ).

    That is flat near 0, flat in log κ above 1, and fades out beyond `scale`. For a ρ between
    0 and 1, κ is the odds ρ / (1 − ρ).
    """

    scale: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class TurnConcentration(Prior):
    """For `sd.StepTurn`: κ has density proportional to κ exp(−√(1 + κ²) / scale) / (1 + κ²).

    That is flat in the vector κ (cos μ, sin μ) near 0, flat in log κ above 1, and fades out beyond
    `scale`. For a ρ between 0 and 1, κ is 2ρ / (1 − ρ²).
    """

    scale: float


@dataclass(frozen=True, repr=False, eq=False)
class AxialConcentration(Prior):
    """The shape of `sd.Bingham`, with uniformly random axes.

    It is flat near the uniform law, flat in the logarithms of larger concentrations, and fades out
    beyond `scale`. With covariates it applies at each of their settings.
    """

    scale: float


Kind = TypeVar("Kind", bound=Prior)


def require_kind(parameter: str, prior: object, kind: type[Kind]) -> Kind:
    if not isinstance(prior, kind):
        raise InputError(
            f"The prior on {parameter} must be sd.priors.{kind.__name__}, not {prior!r}."
        )
    return prior


def _angles(loc: Any, each: list[Units]) -> Any:
    """`loc`, with any times, dates and compass points as numbers."""
    cells = np.asarray(loc, dtype=object)
    if len(each) != 1 and cells.shape != (len(each),):
        raise InputError(f"VonMises has {len(each)} units, so its loc needs as many angles.")
    numbers = np.empty(cells.shape, dtype=object)
    for position, cell in enumerate(cells.flat):
        if isinstance(cell, str | datetime.date | datetime.time):
            units = each[position % len(each)]
            cell = units.read(pd.Series([cell], name="loc"), bearings=True)[0]
        numbers.flat[position] = cell
    return numbers.tolist()


def _brief(value: Any) -> str:
    if isinstance(value, str | list):
        return repr(value)
    text = np.array2string(
        np.asarray(value), separator=", ", threshold=100, formatter={"float": "{:.6g}".format}
    )
    return " ".join(text.split())
