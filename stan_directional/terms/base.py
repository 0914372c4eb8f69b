"""What a kind of term provides, so that fitting and prediction can be written once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import Any, ClassVar

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.codegen import stan
from stan_directional.laws import Parameters
from stan_directional.priors import Prior
from stan_directional.rows import Designs
from stan_directional.variables import Variable


class PlainTerm(ABC):
    """A term's part of a plain program."""

    #: The fragment with the macros that templates/plain/formulas.stan.j2 calls.
    template: ClassVar[str]
    parameter: str
    #: The files in stan/ that the fragment needs.
    functions: list[str]

    @abstractmethod
    def data(self) -> list[stan.Declaration]:
        """What it needs to know of the rows."""

    @abstractmethod
    def prior_data(self) -> list[stan.Declaration]:
        """The numbers in its priors."""

    @abstractmethod
    def parameters(self, rng: np.random.Generator) -> list[stan.Declaration]:
        """With random starting values."""


class Term(ABC):
    """Something that adds an offset to a parameter's predictor, such as its group effects."""

    #: The fragment with its Stan statements.
    template: ClassVar[str]
    parameter: str
    #: By the names that a model's `priors` argument has for them.
    priors: dict[str, Prior]
    #: What it adds to the posterior, by its name in Stan, where no column's name may appear.
    variables: dict[str, Variable]
    coords: dict[str, Sequence[Any]]
    plain: PlainTerm
    #: The names of those `stan_data` of which each state has its own.
    own_data: Collection[str] = ()

    @abstractmethod
    def offset(self, designs: Designs, rng: np.random.Generator) -> Callable[[Parameters], Floats]:
        """The offset (draws, rows, axis) of these rows, for successive blocks of draws.

        `rng` draws whatever the fit cannot know of them.
        """

    @abstractmethod
    def extended(
        self, parameters: Parameters, designs: Designs, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Its variables with draws of all that `offset` would draw, so that many calls agree."""

    @abstractmethod
    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Exact draws of its variables."""

    @abstractmethod
    def stan_data(self, rows: Integers, informed: bool) -> list[stan.Declaration]:
        """For the given rows. Unless `informed`, they will have no likelihood."""

    @abstractmethod
    def stan_parameters(self, rng: np.random.Generator) -> list[stan.Declaration]:
        """With random starting values."""

    @abstractmethod
    def stan_outputs(self) -> list[stan.Declaration]:
        """Its `variables`, as its fragment generates them."""


def offset_name(parameter: str) -> str:
    """The key, in `Parameters`, of the sum of a parameter's offsets."""
    return f"{parameter} offset"
