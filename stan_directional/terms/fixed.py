"""A formula's coefficients: their variable, their value in each row, and their part in Stan."""

from dataclasses import replace

from stan_directional.arrays import Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.formulas import Predictor
from stan_directional.laws import Parameters
from stan_directional.rows import Designs, distinct_rows
from stan_directional.terms.base import offset_name
from stan_directional.terms.priors import CoefficientPrior


def linear(predictor: Predictor, parameters: Parameters, designs: Designs) -> Floats:
    """A parameter's value (draws, rows, components); one row stands for all if it is constant."""
    values = parameters[predictor.variable]
    if predictor.is_constant:
        return values[..., None, :]
    return designs[predictor.name] @ values + parameters.get(offset_name(predictor.name), 0)


def reported(predictor: Predictor, rotated: Floats) -> dict[str, Floats]:
    """The posterior variable, from rotated coefficients (..., term, axis)."""
    values = predictor.rotation @ rotated
    return {predictor.variable: values[..., 0, :] if predictor.is_constant else values}


class Coefficients:
    """The matrix `<name>_rotated` that a program defines, with a row for each term.

    `size` is its number of columns. With `shares_centre`, a mixture's components can share their
    prior's location. The macros of templates/terms/fixed.stan.j2 take this object.
    """

    def __init__(
        self,
        predictor: Predictor,
        size: stan.Size,
        prior: CoefficientPrior | None = None,
        shares_centre: bool = False,
    ) -> None:
        self.predictor, self.name, self.size = predictor, predictor.name, size
        self.prior, self.shares_centre = prior, shares_centre
        self.covariates, self.offset = not predictor.is_constant, bool(predictor.groups)
        self.terms: stan.Size = f"{self.name}_terms" if self.covariates else 1
        self.settings: stan.Size = f"{self.name}_settings" if self.covariates else 1
        #: The columns of the offset. A family whose offsets turn a direction has fewer.
        self.offset_size = size
        self.type = stan.matrix(self.terms, size)

    def design_data(self, rows: Integers) -> list[Declaration]:
        """It has every setting, even those that `rows` lack, since priors are stated at each."""
        if not self.covariates:
            return []
        predictor, terms, settings = self.predictor, self.terms, self.settings
        first, setting = distinct_rows(predictor.key)
        heading = f"Covariates of {self.name}. Each distinct row of their design is given once."
        return stan.prefixed(
            self.name,
            Declaration("terms", stan.integer(1), len(predictor.terms), heading=heading),
            Declaration("settings", stan.integer(1), len(first)),
            Declaration("design", stan.matrix(settings, terms), predictor.matrix[first]),
            Declaration("setting", stan.indices("N", settings), setting[rows] + 1),
            Declaration("rotation", stan.matrix(terms, terms), predictor.rotation, "to orthogonal"),
        )

    def prior_data(self) -> list[Declaration]:
        if (prior := self.prior) is None:
            return []
        name, square = self.name, stan.matrix(self.terms, self.terms)
        subject = f"{name}_prior_map * {name}_coef" if self.covariates else f"{name}'s predictor"
        heading = f"Prior on {subject}: Student t, or normal if df is 0."
        own = [
            Declaration("df", stan.real(0), prior.df, heading=heading),
            Declaration("loc", self.type, prior.loc),
            Declaration("scale", replace(self.type, lower=0), prior.scale),
        ]
        if self.covariates:
            own.append(Declaration("map", square, prior.map))
        if self.shares_centre:
            note = "of a location that the components share"
            own.append(Declaration("centre_scale", stan.real(0), prior.centre_scale, note))
        return stan.prefixed(f"{name}_prior", *own)

    def constants(self) -> list[Declaration]:
        """Its transformed data."""
        if not self.covariates:
            return []
        name, terms = self.name, self.terms
        basis = stan.matrix(self.settings, terms)
        own = [Declaration("basis", basis, f"{name}_design * {name}_rotation")]
        if self.prior:
            to_prior = f"{name}_prior_map * {name}_rotation"
            own.append(Declaration("to_prior", stan.matrix(terms, terms), to_prior))
        return stan.prefixed(name, *own)

    def derived(self) -> list[Declaration]:
        """What the program computes for the rows to read."""
        own = [Declaration("rotated", self.type)]
        if self.offset:
            own.append(Declaration("offset", stan.matrix(self.settings, self.offset_size)))
        return stan.prefixed(self.name, *own)
