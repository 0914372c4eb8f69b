"""All rows share one law."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen.stan import Declaration
from stan_directional.engines.gibbs.chains import Components, Sampler, SamplerRows
from stan_directional.laws import Law, Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.priors import Prior
from stan_directional.rows import Designs
from stan_directional.states.log_odds import LogOdds
from stan_directional.states.uniform import Uniform
from stan_directional.terms.base import Term
from stan_directional.variables import Variable

#: The law of the rows, given the parameters of one distribution for each draw.
LawOf = Callable[[Parameters], Law]


class Single:
    """Another kind of states overrides what differs."""

    #: The fragment that makes a program of the family's statements.
    template: ClassVar[str] = "states/single.stan.j2"
    #: That for a plain program, and what follows a parameter's name there to choose one state's.
    plain_template: ClassVar[str] = "plain/single.stan.j2"
    subscript: ClassVar[str] = ""
    #: What one of them is called, which is also their dimension.
    dim: ClassVar[str] = "component"
    #: The sizes of the axes that each of the family's variables gains.
    shape: tuple[int, ...] = ()
    #: What it adds to an engine's draws, other than through its terms.
    variables: tuple[Variable, ...] = ()
    #: The formula of any weights or transitions, and its terms.
    log_odds: LogOdds | None = None
    terms: tuple[Term, ...] = ()
    #: The law of a further, last component, which has no copy of the family.
    uniform: Uniform | None = None
    #: The number of states, with any uniform.
    count: int = 1

    def __init__(self, rows: int) -> None:
        #: Which rows (state, row) start in each state.
        self.clusters: Booleans = np.ones((1, rows), dtype=bool)
        self.priors: dict[str, Prior] = {}

    @property
    def fitted_dim(self) -> str:
        """The dimension of those that have a copy of the family."""
        return f"fitted_{self.dim}" if self.uniform else self.dim

    @property
    def coords(self) -> dict[str, Sequence[Any]]:
        """The labels of its dimensions."""
        return {self.fitted_dim: range(len(self.clusters)), self.dim: range(self.count)}

    # The posterior.

    def each(self, variables: list[Variable]) -> list[Variable]:
        """A family's variables, or those of its terms, as the posterior has them."""
        return variables

    def flat(self, parameters: Parameters) -> Parameters:
        """Those that each state has, with one leading axis over the draws and then the states."""
        return parameters

    def law(self, law_of: LawOf, parameters: Parameters, designs: Designs) -> Law:
        """That of each row, when nothing is known of the other rows."""
        return law_of(parameters)

    def derived(self, parameters: Parameters, settings: Designs) -> dict[Variable, Floats]:
        """Further variables. Those that vary are given at the designs of the `settings`."""
        return {}

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        """Its own that have a formula, as `Family.row_parameters` has them."""
        return {}

    def unlabelled(self, drawn: Parameters) -> list[Floats]:
        """Values (draw, value) that ignore the states' labels, and that `law` does not show."""
        return []

    def draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Exact draws of its own variables."""
        return {}

    # Stan programs.

    def stan_name(self, name: str) -> str:
        """That of one of the family's variables."""
        return name

    def stan_data(self, by_state: list[list[Declaration]]) -> list[Declaration]:
        """Its own data, and the family's for each state."""
        return by_state[0]

    def row_data(self, rows: MergedRows, record: Integers, log_lik: bool) -> list[Declaration]:
        """What it must know of the rows. Each fitted row has a `record`, or −1 to leave it out."""
        return []

    def constants(self) -> list[Declaration]:
        """Its transformed data."""
        return []

    def stan_parameters(
        self, by_state: list[list[Declaration]], rng: np.random.Generator
    ) -> list[Declaration]:
        """Its own parameters, and the family's for each state, with random starting values."""
        return by_state[0]

    def for_threads(
        self, parameters: list[Declaration], derived: list[Declaration]
    ) -> list[Declaration]:
        """What a slice of the rows is given: `stan_parameters`, or what follows from them."""
        return derived

    # The NumPy engine.

    def sampler(
        self, components: Components, rows: SamplerRows, chains: range, rng: np.random.Generator
    ) -> Sampler:
        return components

    def from_sampler(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        """The family's variables (chain, draw, state, ...), as the posterior has them."""
        return {name: values[:, :, 0] for name, values in variables.items()}
