"""Priors, stated on the user's scale and owned by no engine.

Give a model ``priors={"mu": sd.priors.Normal(0, 100)}``; parameters left out keep their defaults.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from stan_directional.errors import InputError
from stan_directional.stats import _checks

__all__ = [
    "Concentration",
    "Dirichlet",
    "Gamma",
    "HalfT",
    "Hierarchical",
    "InverseGamma",
    "InverseWishart",
    "LogNormal",
    "Normal",
    "NormalGivenSigma",
    "Prior",
    "StudentT",
    "VonMises",
    "Zellner",
]


@dataclass(frozen=True, repr=False, eq=False)
class Prior:
    """The base of every prior. Settings are checked, and copied to read-only floats or arrays."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is bool:
                continue
            name = f"The {field.name} of {type(self).__name__}"
            value = _checks.finite(name, getattr(self, field.name))
            if value.ndim and field.type is float:
                raise InputError(f"{name} must be one number.")
            if isinstance(self, InverseWishart) and value.ndim:
                if value.ndim != 2 or value.shape[0] != value.shape[1]:
                    raise InputError(f"{name} must be a number or a square matrix.")
                _checks.cholesky(name, value)
            elif isinstance(self, VonMises) and field.name == "concentration":
                _checks.nonnegative(name, value)
            elif field.name != "loc" and (value <= 0).any():
                raise InputError(f"{name} must be positive, not {value.min():g}.")
            value.flags.writeable = False
            object.__setattr__(self, field.name, value if value.ndim else float(value))

    def __repr__(self) -> str:
        settings = (f"{field.name}={_brief(getattr(self, field.name))}" for field in fields(self))
        return f"{type(self).__name__}({', '.join(settings)})"


@dataclass(frozen=True, repr=False, eq=False)
class Normal(Prior):
    """Independent normal coefficients; `scale` is the standard deviation.

    Settings broadcast to (terms, axes): a vector runs over the axes, a column over terms.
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
class NormalGivenSigma(Prior):
    """The normal half of a normal-inverse-Wishart prior: μ is N(loc, scale² Σ).

    With covariates it is a g-prior, centred on the coefficients that give every row the mean `loc`.
    """

    loc: ArrayLike
    scale: float


@dataclass(frozen=True, repr=False, eq=False)
class LogNormal(Prior):
    """A positive parameter whose logarithm is N(loc, scale²)."""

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


@dataclass(frozen=True, repr=False, eq=False)
class VonMises(Prior):
    """A mean angle. `loc` is in radians, and a concentration of 0 is uniform.

    With covariates it applies to the mean angle at each of their settings.
    """

    loc: ArrayLike
    concentration: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class Gamma(Prior):
    """Positive values x, each with density proportional to x^(shape − 1) exp(−rate x)."""

    shape: ArrayLike
    rate: ArrayLike


@dataclass(frozen=True, repr=False, eq=False)
class Concentration(Prior):
    """A concentration κ, with density proportional to exp(−κ / scale) / (1 + κ).

    That is flat near 0, flat in log κ above 1, and fades out beyond `scale`.
    """

    scale: ArrayLike


def _brief(value: ArrayLike) -> str:
    text = np.array2string(
        np.asarray(value), separator=", ", threshold=100, formatter={"float": "{:.6g}".format}
    )
    return " ".join(text.split())
