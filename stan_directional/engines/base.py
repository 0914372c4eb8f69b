"""What goes into a chain, what comes out, and the interface of a Stan engine."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from stan_directional.arrays import Floats, joined
from stan_directional.errors import EngineError

#: The oldest Stan that accepts every generated program.
OLDEST_STAN = (2, 35)

#: Above Stan's 0.8, at which concentrated data give a few divergences.
TARGET_ACCEPT = 0.95
MAX_TREEDEPTH = 10

#: Stan's sampler columns, with ArviZ's name and the type of each.
SAMPLER_STATS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", int),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}


class CannotStart(EngineError):
    """CmdStan is missing where it is wanted, or cannot compile or start a program there."""


@dataclass(frozen=True)
class Program:
    """A Stan program with its data, and the variables to keep from it."""

    code: str
    data: Mapping[str, Any]
    #: The name in the program of each variable to keep.
    outputs: Mapping[str, str]
    metric: Literal["dense_e", "diag_e"]
    #: How many threads share the rows.
    threads: int = 1


@dataclass(frozen=True)
class Tuning:
    """What NUTS would otherwise learn in its warm-up."""

    #: The covariance of the unconstrained parameters.
    inverse_metric: Floats
    step_size: float

    def arguments(self) -> dict[str, Any]:
        """Those that make stanli or cmdstanpy keep to it."""
        return {
            "adapt_engaged": False,
            "inv_metric": self.inverse_metric,
            "step_size": self.step_size,
        }


@dataclass(frozen=True)
class Nuts:
    """The options that all chains of a fit share."""

    warmup: int
    draws: int
    target_accept: float = TARGET_ACCEPT
    max_treedepth: int = MAX_TREEDEPTH
    #: With this, Stan adapts nothing, and warm-up only leaves the start behind.
    tuning: Tuning | None = None
    #: Variances for the adaptation of a diagonal metric to start from.
    starting_metric: Floats | None = None

    def adaptation(self, name_of_target: str) -> dict[str, Any]:
        """Arguments for stanli or cmdstanpy, which have their own names for `target_accept`."""
        if self.tuning:
            return self.tuning.arguments()
        return {name_of_target: self.target_accept, "inv_metric": self.starting_metric}

    @property
    def refresh(self) -> int:
        """Iterations between progress reports."""
        return max(1, (self.warmup + self.draws) // 100)


@dataclass(frozen=True)
class Draws:
    """Arrays by name, with leading axes (chain, draw)."""

    variables: dict[str, Floats]
    stats: dict[str, Any]
    #: Those of the Stan engine where the chains ran, which on a cluster may not be this machine's.
    versions: frozenset[str] = frozenset()

    @classmethod
    def join(cls, parts: Sequence["Draws"]) -> "Draws":
        """The chains of all the parts."""
        versions = frozenset().union(*(part.versions for part in parts))
        return cls(joined([p.variables for p in parts]), joined([p.stats for p in parts]), versions)

    def followed_by(self, later: "Draws") -> "Draws":
        """The same chains, with further draws."""

        def longer(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
            return {name: np.concatenate([x, second[name]], axis=1) for name, x in first.items()}

        variables, stats = longer(self.variables, later.variables), longer(self.stats, later.stats)
        return Draws(variables, stats, self.versions | later.versions)

    def first(self, count: int) -> "Draws":
        """So many of each chain's draws."""
        variables = {name: values[:, :count] for name, values in self.variables.items()}
        return Draws(
            variables, {name: x[:, :count] for name, x in self.stats.items()}, self.versions
        )

    def thinned(self, thin: int) -> "Draws":
        """Every `thin`th draw of NUTS. It counts as divergent if any that it stands for was."""
        diverging = self.stats["diverging"].reshape(len(self.stats["diverging"]), -1, thin)
        return Draws(
            {name: values[:, ::thin] for name, values in self.variables.items()},
            {name: x[:, ::thin] for name, x in self.stats.items()}
            | {"diverging": diverging.any(-1)},
            self.versions,
        )


class StanEngine(ABC):
    """Runs NUTS on a program. Constructing one raises EngineError unless it is usable."""

    name: ClassVar[str]
    version: str

    def preparation(self, program: Program) -> Callable[[], object] | None:
        """Slow work to do once before the chains start, if there is any."""
        return None

    @abstractmethod
    def sample(self, program: Program, nuts: Nuts, init: Mapping[str, Any], seed: int) -> Draws:
        """Run one chain, printing Stan's progress lines."""


@contextlib.contextmanager
def singular_as_error() -> Iterator[None]:
    """Explain the failure of draws whose covariance has collapsed."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise EngineError(
            "The sampler reached a singular covariance, so there is no fit. That happens when many "
            "rows are exactly equal, as after coarse rounding or from a code for calm. Follow any "
            "warning above, or use a family with a simpler shape."
        ) from error


def sampler_stats(column: Callable[[str], Floats]) -> dict[str, Any]:
    """ArviZ's sample statistics, from a function that gives one of Stan's columns."""
    return {name: column(stan)[None].astype(kind) for stan, (name, kind) in SAMPLER_STATS.items()}
