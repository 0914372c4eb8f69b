"""A family's part of a plain program."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from stan_directional.codegen import Declaration
from stan_directional.plain.formulas import PlainFormula
from stan_directional.responses import Angle, Direction
from stan_directional.variables import Variable


class Mean(Enum):
    """The Stan type of a law's mean vector, which decides how its direction is reported."""

    ANGLE = "vector[2]"
    ANGLES = "matrix[P, 2]"
    VECTOR = "vector[K]"

    @classmethod
    def of(cls, response: Direction) -> "Mean":
        """For a response with one direction."""
        return cls.ANGLE if isinstance(response, Angle) else cls.VECTOR


class Axis(NamedTuple):
    """A unit vector at either end of a line, and the response in whose columns to show it."""

    meaning: str
    shown_as: Direction


class PlainPart(ABC):
    """Declarations, and a template that fills the blocks of templates/plain/frame.stan.j2.

    Its data may hold observations and prior settings, and nothing that is estimated from the rows.
    """

    template: str
    #: What the template's text depends on.
    options: Mapping[str, Any] = {}
    #: The parameters that can take a formula. The template has each under its name.
    formulas: Sequence[PlainFormula] = ()
    #: None if the response has no direction, or the law has no mean.
    mean: Mean | None
    #: By their names in Stan, the axes that it reports for each component and setting.
    axes: Mapping[str, Axis] = {}

    @abstractmethod
    def observations(self) -> list[Declaration]:
        """The response, as plain/observations.py declares it."""

    def settings(self) -> list[Declaration]:
        """Constants of the model, and the numbers in priors other than those of `formulas`."""
        return []

    @abstractmethod
    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        """All of one component's, with random starting values near the data."""

    def variables(self, fitted: list[Variable]) -> list[Variable]:
        """Those that an export's README lists, given the family's. It summarises no bulky one."""
        return fitted

    def shared_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        """Likewise, the rows' unknowns that a mixture's components share."""
        return []
