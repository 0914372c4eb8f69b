"""What a family provides, so that fitting, prediction and export can be written once.

Most families need write none of it: see families/generic.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.base import TARGET_ACCEPT
from stan_directional.engines.gibbs.chains import Components
from stan_directional.engines.gibbs.metropolis import Target
from stan_directional.laws import Law, Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.observation.nodes import Nodes
from stan_directional.plain.part import PlainPart
from stan_directional.priors import Prior
from stan_directional.rows import Designs, Rows
from stan_directional.terms.fixed import Coefficients, linear
from stan_directional.terms.groups.effects import GroupEffects, Guide
from stan_directional.terms.groups.shift import Shift
from stan_directional.variables import Variable


class StanPart(ABC):
    """A family's part of a Stan program: typed declarations, and a template of statements."""

    template: str
    #: What the template's text depends on. Sizes and the numbers in priors are data.
    options: Mapping[str, Any] = {}
    #: One for each formula. The template has each under its name.
    coefficients: Sequence[Coefficients] = ()
    #: In Stan, the size of each dimension of the family's variables, other than of terms.
    sizes: Mapping[str, stan.Size] = {}
    #: Transformed data that the rows' statements read, with their expressions.
    constants: Sequence[Declaration] = ()
    #: What else they read, which the template computes from the parameters.
    derived: Sequence[Declaration] = ()
    #: Variables by row that it samples, and generates on request.
    latent: Sequence[Variable] = ()
    #: Those have no prior without the rows. These arguments give the same model without them, or
    #: in any other way with a prior that is easier to sample.
    without_latents: Mapping[str, Any] = {}
    #: Whether it has unknowns for each row, so that equal rows cannot be merged.
    is_augmented: bool = False
    #: Whether the log density is linear in the rows' data, so that their averages are sufficient.
    is_linear: bool = False
    #: Whether the rows' statements work on any slice of the data that have N rows. If they may not,
    #: the profile says why, in `lacks` or `only`.
    takes_threads: bool = True
    #: NUTS iterations for each kept draw: more than 1 where they are cheap and mix slowly.
    thinning: int = 1
    #: NUTS's default: higher where the posterior has corners.
    target_accept: float = TARGET_ACCEPT

    @abstractmethod
    def data(self, rows: MergedRows) -> list[Declaration]:
        """What the rows' statements read, other than N and the designs."""

    def prior_data(self) -> list[Declaration]:
        """The numbers in the priors, other than those on coefficients."""
        return []

    def own_data(self, component: int) -> list[Declaration]:
        """Data of which each component of a mixture has its own."""
        return []

    @abstractmethod
    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        """With random starting values near the data."""

    def shared_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        """Likewise, the rows' unknowns that a mixture's components share."""
        return []


class Gibbs(NamedTuple):
    """How a family's NumPy sampler is best run."""

    #: Whether engine="auto" means it.
    is_default: bool = False
    #: Whether it has a scale move, which can be left out for the paper's plain sampler.
    has_scale_move: bool = False
    #: Whether it has unknowns for each observation, so that it must repeat counted rows.
    has_latents: bool = False
    #: Whether it tunes nothing, so that warm-up only has to forget a start near the mode.
    is_conjugate: bool = False
    #: Below this many values in a sweep, NumPy's overhead outweighs its work: chains share sweeps.
    in_step_up_to: int = 2_000
    #: About how many values one chain's sweep handles, if not just those of the rows.
    sweep_size: int | None = None
    #: The most sweeps for each draw that automatic thinning may choose, however small they are.
    max_thin: int = 200
    #: The autocorrelation time that automatic thinning leaves in the draws.
    thin_to: float = 1.5
    #: The default sweeps of warm-up, before those that choose the thinning.
    warmup: int = 1000


class Start(NamedTuple):
    """What a NumPy sampler starts from. With `plain`, it leaves out its scale move."""

    chains: range
    rng: np.random.Generator
    plain: bool = False
    groups: Mapping[str, GroupEffects] = {}
    #: How many observations each fitted row stands for; None if each is one.
    counts: Integers | None = None


class Unconstrained(NamedTuple):
    """A posterior over points, with each component's pilot: its `modes` (mode, unknown), highest
    first, and among the `roots` (component, unknown, unknown) that of its covariance."""

    target: Target
    modes: Sequence[Floats]
    roots: Floats


class Family(ABC):
    """One distribution for each row, fitted roughly to each cluster of the rows.

    It deals in plain arrays, and knows nothing of how terms, observation and states combine.
    """

    #: The prior on each parameter, with the defaults filled in.
    priors: dict[str, Prior]
    gibbs = Gibbs()
    #: How a new group's effects on mu are integrated out.
    shift: type[Shift] = Shift
    #: Why a row's density cannot be computed, if it cannot.
    no_likelihood: str | None = None
    #: Whether no axis leads the others under any parameters, as in a symmetric girdle.
    lacks_direction: bool = False
    #: Whether reversing mu, or its coefficients, gives the law of the reversed rows.
    is_reversible: bool = True

    def __init__(self, data: Rows, clusters: Booleans) -> None:
        self.data, self.response, self.clusters = data, data.response, clusters

    @abstractmethod
    def variables(self) -> list[Variable]:
        """Those that the engines draw."""

    def axes(self) -> dict[str, Sequence[Any]]:
        """Labels of their dimensions, other than terms, rows and the response's axes."""
        return {}

    @abstractmethod
    def law(self, parameters: Parameters, designs: Designs) -> Law:
        """The response's distribution for each draw and row."""

    @property
    @abstractmethod
    def program(self) -> StanPart:
        """Its part of the Stan program."""

    def marginalised(self) -> Self:
        """A copy whose program has the rows' unknowns integrated out, if it can. Else itself."""
        return self

    @property
    def plain(self) -> PlainPart:
        """Its part of the plain program, which has the same posterior."""
        raise NotImplementedError

    @abstractmethod
    def sampler(self, start: Start) -> Components:
        """A NumPy sampler, started near the data."""

    def sampler_rows(self) -> Integers:
        """For each row of `sampler` and `summed_sampler`, its position in `data`."""
        return np.arange(len(self.data.table))

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        """Its posterior, were the rows at these positions to have these vectors.

        That gives axes and rounded angles their NumPy sampler and `mle`. Any Gibbs steps of the
        target must read no rows, and its parameters are as `from_sampler` takes them.
        """
        raise NotImplementedError

    def summed_sampler(self, start: Start, nodes: Nodes) -> Components | None:
        """A better sampler than Metropolis's on that, for rows that each stand for their nodes."""
        return None

    def least_order(self, width: float) -> int:
        """That of Gauss's rule over an arc of so many radians, if its laws can have fine detail."""
        return 0

    def from_sampler(self, drawn: Mapping[str, Floats]) -> dict[str, Floats]:
        """`variables` from the sampler's parameters, which may have any leading axes."""
        return {variable.name: drawn[variable.name] for variable in self.variables()}

    def maximise(self) -> tuple[dict[str, Floats], float]:
        """Estimates of `variables`, and the log-likelihood there; unless its profile lacks mle."""
        raise NotImplementedError

    def guide(self, parameter: str) -> Guide:
        """What group terms need to know of a parameter that has a formula."""
        raise NotImplementedError

    def canonical(self, draws: Parameters) -> Parameters:
        """Where several values of `variables` give one law, the one to report for each draw."""
        return draws

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        """Further variables. `lead` is the shape of the axes for draws and any components."""
        return {}

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        """The rows' own parameters. Their dimensions start with "row", which may have length 1."""
        declared, by_row = {variable.name: variable for variable in self.variables()}, {}
        for name, predictor in self.data.predictors.items():
            own = declared[predictor.variable]
            variable = Variable(name, ("row", own.dims[-1]), own.meaning)
            by_row[variable] = linear(predictor, parameters, designs)
        return by_row

    def draw_prior(self, lead: tuple[int, ...], rng: np.random.Generator) -> Parameters | None:
        """Exact draws of `variables`. Without them, NUTS samples the program's prior."""
        return None

    def doubts(self) -> list[str]:
        """Reasons why the likelihood is unbounded, so that the prior alone decides something."""
        return []

    def cautions(self) -> list[str]:
        """Other reasons to distrust any fit."""
        return []

    def require_room(self, draws: int) -> None:
        """Refuse a number of draws that memory cannot hold."""
        return

    def anchors(self) -> dict[str, Any]:
        """Choices made from the data that give the parameters their meaning."""
        return {}

    def restore(self, anchors: Mapping[str, Any]) -> None:
        """Take up saved `anchors`. Only a fresh copy is ever asked to."""
        return
