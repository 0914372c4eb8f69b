"""What a family declares, so that fitting, prediction and export can be written once."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.mixture import Components
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.formulas import Predictor
from stan_directional.models.coefficients import require_kind
from stan_directional.models.groups import terms as group_terms
from stan_directional.models.groups.shift import Shift
from stan_directional.models.groups.terms import Effects, Guide
from stan_directional.models.rows import Designs, Observations
from stan_directional.models.variables import Variable
from stan_directional.priors import Dirichlet, Prior, VonMises
from stan_directional.responses import Direction

#: Arrays by variable name, each with one leading axis for the draws.
Parameters = Mapping[str, Floats]


class Law(Protocol):
    """A distribution for each draw and row. If all rows share one, that axis has length 1."""

    def logpdf(self, vectors: Floats) -> Floats:
        """Log densities (draws, rows) of unit vectors (rows, k)."""

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        """Random unit vectors (draws, rows, k)."""

    def mean(self) -> Floats:
        """Mean vectors (draws, rows, k)."""


class SphereLaw(Law, Protocol):
    """The law of a family that can take compositions."""

    def mean_square(self) -> Floats:
        """Means of the squared components (draws, rows, k): the mean composition."""


class JointLaw(Law, Protocol):
    """The law of angles and linear variables. Its vectors may have NaN for missing cells."""

    def variance(self) -> Floats:
        """Of the linear variables (draws, rows, q)."""

    def complete(self, vectors: Floats, rng: np.random.Generator) -> Floats:
        """The rows (draws, rows, k), with missing cells drawn given the others."""


@dataclass(frozen=True)
class MaximumLikelihood:
    """Estimates by the names of the posterior variables, and the log-likelihood at them."""

    params: dict[str, Floats]
    log_likelihood: float
    _model_key: str = field(repr=False)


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
    #: Whether engine="auto" means Gibbs.
    _prefers_gibbs: bool = False
    #: Whether the Gibbs sampler takes group terms.
    _gibbs_takes_groups: ClassVar[bool] = False
    #: Whether it has a scale move, which can be left out for the paper's plain sampler.
    _has_scale_move: ClassVar[bool] = False
    #: Whether it tunes nothing, so that warm-up only has to forget a start near the mode.
    _gibbs_is_conjugate: ClassVar[bool] = False
    #: Below this many values in a sweep, NumPy's overhead outweighs its work: chains share sweeps.
    _in_step_up_to: ClassVar[int] = 2_000
    #: Whether the unknown is in effect the density, so that DIC plugs in its posterior mean.
    _nonparametric: ClassVar[bool] = False

    @property
    def components(self) -> int:
        """The number of mixture components: 1 if the model is no mixture."""
        return len(self._clusters)

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior on each parameter, with the defaults filled in."""
        return self._own_priors() | group_terms.priors(self._groups)

    @cached_property
    def _groups(self) -> dict[str, Effects]:
        """The group terms of each parameter that has some."""
        return {
            name: Effects.of(predictor, self._guide(name), self._arguments["priors"])
            for name, predictor in self._data.predictors.items()
            if predictor.groups
        }

    def _check(self) -> None:
        """The last step of every constructor: refuse bad arguments of mixtures and groups."""
        group_terms.require_fit(self._groups, self._arguments["priors"], self.components)
        if self.components > 1:
            require_kind("weight", self.priors["weight"], Dirichlet)
        if isinstance(on_mu := self.priors.get("mu"), VonMises):
            on_mu._require_same_turn(list(self.response._periods().values()))

    @abstractmethod
    def _own_priors(self) -> dict[str, Prior]:
        """Those of `priors` that are not on group effects."""

    def _guide(self, parameter: str) -> Guide:
        """What the group terms need to know of a parameter that has a formula."""
        raise NotImplementedError

    @property
    def _shift(self) -> type[Shift]:
        """How a new group's effects on mu are integrated out."""
        return Shift

    @abstractmethod
    def _description(self) -> str:
        """The response and the arguments that decide what the parameters mean."""

    def _call(self, name: str, parts: Sequence[object]) -> str:
        """A description in the form of a call, which ends with any number of components."""
        mixed = [f"components={self.components}"] * (self.components > 1)
        return f"{name}({', '.join(map(str, [*parts, *mixed]))})"

    @abstractmethod
    def _variables(self) -> list[Variable]:
        """The variables that the Stan program generates."""

    def _derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        """Further variables. `lead` is the shape of the axes for draws and any components."""
        return {}

    def _by_row(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        """The rows' own parameters. Their dimensions start with "row", which may have length 1."""
        declared, found = {variable.name: variable for variable in self._variables()}, {}
        for name, predictor in self._data.predictors.items():
            _, dims, meaning, *_ = declared[predictor.variable]
            found[Variable(name, ("row", dims[-1]), meaning)] = linear(
                predictor, parameters, designs
            )
        return found

    def _latent(self) -> list[Variable]:
        """Variables by row that the program samples, and generates on request."""
        return []

    @property
    def _augmented(self) -> bool:
        """Whether the program has unknowns for each row."""
        return bool(self._latent())

    @property
    def _takes_threads(self) -> bool:
        """Whether the template's `setup` works on any slice of the data that have N rows."""
        return False

    def _without_latents(self) -> "Family":
        """The same model, with a program that integrates out what it can."""
        return self

    def _draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats] | None:
        """Exact draws of the variables, group effects aside. A program with latents needs them."""
        return None

    def _no_likelihood(self) -> str | None:
        """Why a row's density cannot be computed, if it cannot."""
        return None

    def _no_log_lik(self) -> str | None:
        """Why the program cannot generate it, if it cannot."""
        return self._no_likelihood()

    @abstractmethod
    def _axes(self) -> dict[str, Sequence[Any]]:
        """Labels of the variables' dimensions, other than terms and rows."""

    @abstractmethod
    def _law(self, parameters: Parameters, designs: Designs) -> Law:
        """The response's distribution for each draw and row."""

    @abstractmethod
    def _template_options(self) -> dict[str, Any]:
        """The choices that change the program's text. Sizes and prior settings are data."""

    def _statistics(self) -> dict[str, Floats]:
        """The program's data about the response, for every row."""
        return {"direction": self._data.vectors}

    @property
    def _linear_in_statistics(self) -> bool:
        """Whether the log density is, so that their means by covariate setting are sufficient."""
        return False

    @abstractmethod
    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        """The rest of what the template's data block declares, for the given rows."""

    @abstractmethod
    def _own_data(self, component: int) -> dict[str, Any]:
        """What the template's own_data block declares."""

    @abstractmethod
    def _stan_init(self, component: int, chain: int, rng: np.random.Generator) -> dict[str, Any]:
        """Random starting values near the data, for the template's parameters block."""

    def _shared_init(self, rng: np.random.Generator) -> dict[str, Any]:
        """Those for its shared_parameters block."""
        return {}

    @abstractmethod
    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> Components:
        """A sampler for the numbered chains, started near the data."""

    def _from_sampler(self, state: Mapping[str, Floats]) -> dict[str, Floats]:
        """`_variables` from the sampler's parameters, which may have any leading axes."""
        return {variable.name: state[variable.name] for variable in self._variables()}

    @abstractmethod
    def _maximise(self) -> tuple[dict[str, Floats], float]:
        """Estimates of `_variables`, and the log-likelihood at them."""

    def _recipe(self) -> dict[str, Any]:
        """The arguments that rebuild this model on its rows, whatever the defaults become."""
        mixed = {"components": self.components} if self.components > 1 else {}
        return {**self._arguments, "priors": self.priors, **mixed}

    def _state(self) -> dict[str, Any]:
        """Choices made from the data that give the parameters their meaning."""
        return {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Take up a saved `_state`."""
        return

    def _doubts(self) -> list[str]:
        """Reasons why the likelihood is unbounded, so that the prior alone decides something."""
        return []

    def _sweep_size(self) -> int:
        """About how many values one chain's sweep handles."""
        return self._data.vectors.size * self.components

    def _require_room(self, draws: int) -> None:
        """Refuse a number of draws that memory cannot hold."""
        return

    def _stan_thinning(self) -> int:
        """NUTS iterations for each kept draw: more than 1 where they are cheap and mix slowly."""
        return 1

    def _mode_for(self, chain: int, modes: Floats) -> Floats:
        """Where a chain starts. Chains share out rival modes, so that R-hat can tell of them."""
        return modes[chain % len(modes) if self.components == 1 else 0]

    def _cautions(self) -> list[str]:
        """Other reasons to distrust any fit of this model."""
        return []

    def _require_maximum(self) -> None:
        """Refuse a likelihood without a maximum, and warn of any other trouble."""
        if self.components > 1:
            raise InputError(
                "A mixture's likelihood has no maximum: a component can shrink onto one row. "
                "Use fit()."
            )
        if self._groups:
            raise InputError("A model with group terms has no maximum likelihood here. Use fit().")
        if doubts := self._doubts():
            raise InputError(f"The likelihood has no maximum. {' '.join(doubts)}")
        for caution in self._cautions():
            warn(caution, FitWarning)

    def _coords(self) -> dict[str, Sequence[Any]]:
        terms = {f"{name}_term": p.terms for name, p in self._data.predictors.items()}
        groups = {
            dim: x for effects in self._groups.values() for dim, x in effects.coords().items()
        }
        return {**self._axes(), **terms, **groups, "component": range(self.components)}


def require_direction(response: object) -> Direction:
    if not isinstance(response, Direction):
        raise InputError(
            'The response must describe a direction, such as sd.Angle("heading", "degrees") '
            f"or sd.UnitVector([...]), not {response!r}."
        )
    return response


def require_likelihood(model: Family) -> None:
    if reason := model._no_likelihood():
        raise InputError(reason)


def offset_name(parameter: str) -> str:
    """The key, in `Parameters`, of a parameter's total group effect (draws, rows, components)."""
    return f"{parameter} offset"


def linear(predictor: Predictor, parameters: Parameters, designs: Designs) -> Floats:
    """A parameter's value (draws, rows, components); one row stands for all if it is constant."""
    values = parameters[predictor.variable]
    if predictor.is_constant:
        return values[..., None, :]
    return designs[predictor.name] @ values + parameters.get(offset_name(predictor.name), 0)
