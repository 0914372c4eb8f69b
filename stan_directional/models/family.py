"""What a family declares, so that fitting, prediction and export can be written once."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.mixture import Components
from stan_directional.formulas import Predictor
from stan_directional.models.rows import Designs, Observations
from stan_directional.priors import Prior
from stan_directional.responses import Direction

#: Arrays by variable name, each with one leading axis for the draws.
Parameters = Mapping[str, Floats]


class Variable(NamedTuple):
    """A posterior variable, with its dimensions after chain and draw."""

    name: str
    dims: tuple[str, ...]
    meaning: str

    @classmethod
    def of(cls, predictor: Predictor, dim: str, meaning: str) -> "Variable":
        """The variable of a parameter with a formula."""
        if predictor.is_constant:
            return cls(predictor.name, (dim,), meaning)
        dims = (f"{predictor.name}_term", dim)
        return cls(predictor.variable, dims, f"{meaning}: coefficients on the covariates' scale")


class Law(Protocol):
    """A distribution for each draw and row. If all rows share one, that axis has length 1."""

    def logpdf(self, vectors: Floats) -> Floats:
        """Log densities (draws, rows) of unit vectors (rows, k)."""

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        """Random unit vectors (draws, rows, k)."""

    def mean(self) -> Floats:
        """Mean vectors (draws, rows, k)."""


@dataclass(frozen=True)
class MaximumLikelihood:
    """Estimates by the names of the posterior variables, and the log-likelihood at them."""

    params: dict[str, Floats]
    log_likelihood: float


class Family(ABC):
    """The part of a model that differs between families. It deals in plain arrays only.

    Its methods describe one distribution; models/mixture.py makes mixtures of it.
    """

    response: Direction
    _data: Observations
    _template: ClassVar[str]
    #: The constructor's arguments other than the data.
    _arguments: dict[str, Any]
    #: Which rows (component, row) start in each component. There is one unless it is a mixture.
    _clusters: Booleans

    @property
    def components(self) -> int:
        """The number of mixture components: 1 if the model is no mixture."""
        return len(self._clusters)

    @property
    @abstractmethod
    def priors(self) -> dict[str, Prior]:
        """The prior on each parameter, with the defaults filled in."""

    @abstractmethod
    def _description(self) -> str:
        """The response and the arguments that decide what the parameters mean."""

    @abstractmethod
    def _variables(self) -> list[Variable]:
        """The variables that the Stan program generates."""

    def _fixed(self) -> dict[Variable, Floats]:
        """Variables of the family that this model holds constant."""
        return {}

    def _latent(self) -> list[Variable]:
        """Variables by row that the program samples, and generates on request."""
        return []

    @abstractmethod
    def _axes(self) -> dict[str, Sequence[str]]:
        """Labels of the variables' dimensions, other than terms and rows."""

    @abstractmethod
    def _law(self, parameters: Parameters, designs: Designs) -> Law:
        """The response's distribution for each draw and row."""

    @abstractmethod
    def _template_options(self) -> dict[str, Any]:
        """The choices that change the program's text. Sizes and prior settings are data."""

    @abstractmethod
    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        """What the template's data block declares, for the given rows."""

    @abstractmethod
    def _own_data(self, component: int) -> dict[str, Any]:
        """What the template's own_data block declares."""

    @abstractmethod
    def _stan_init(self, component: int, rng: np.random.Generator) -> dict[str, Any]:
        """Random starting values near the data, for the template's parameters block."""

    @abstractmethod
    def _sampler(self, chains: int, plain: bool, rng: np.random.Generator) -> Components:
        """A Gibbs sampler, started near the data."""

    @abstractmethod
    def _from_sampler(self, state: Mapping[str, Floats]) -> dict[str, Floats]:
        """`_variables` from the sampler's parameters, which may have any leading axes."""

    @abstractmethod
    def _maximise(self) -> tuple[dict[str, Floats], float]:
        """Estimates of `_variables`, and the log-likelihood at them."""

    def _doubts(self) -> list[str]:
        """Reasons why the likelihood is unbounded, so that the prior alone decides something."""
        return []

    def _coords(self) -> dict[str, Sequence[Any]]:
        terms = {f"{name}_term": p.terms for name, p in self._data.predictors.items()}
        return {**self._axes(), **terms, "component": range(self.components)}

    def _complete(
        self, values: Mapping[str, Floats], lead: tuple[int, ...] = ()
    ) -> dict[str, Floats]:
        """`values` with the fixed variables added, repeated over leading axes of shape `lead`."""
        fixed = {v.name: np.tile(x, lead + (1,) * x.ndim) for v, x in self._fixed().items()}
        return {**values, **fixed}


def linear(predictor: Predictor, parameters: Parameters, designs: Designs) -> Floats:
    """A parameter's value (draws, rows, components); one row stands for all if it is constant."""
    values = parameters[predictor.variable]
    return values[..., None, :] if predictor.is_constant else designs[predictor.name] @ values
