"""From a model's arguments to its kind of states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from stan_directional.errors import InputError, whole_number
from stan_directional.formulas import Formula
from stan_directional.responses.base import switch
from stan_directional.rows import Rows
from stan_directional.rows.means import Mean
from stan_directional.rows.tracks import Ordering
from stan_directional.states import peaks
from stan_directional.states.clustering import k_means
from stan_directional.states.hidden import HiddenMarkov
from stan_directional.states.markov import Markov
from stan_directional.states.mixture import Mixture
from stan_directional.states.single import Single
from stan_directional.states.uniform import Uniform
from stan_directional.states.weighted import WeightedMixture


@dataclass(frozen=True)
class Sharing:
    """How the user wants rows to share laws: a model's arguments of these names, checked."""

    components: int | None = None
    weight: str = "1"
    states: Markov | None = None
    uniform: bool = False
    #: One for each fitted component, if any is fixed.
    means: tuple[Mean, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(uniform=switch("uniform", self.uniform))
        if self.components is None and self.means and not self.states:
            vars(self).update(components=len(self.means))
        if self.components is not None:
            vars(self).update(components=whole_number("components", self.components, 1))
        if not isinstance(self.states, Markov | None):
            raise InputError(
                f"states must be sd.Markov(...), such as sd.Markov(2), not {self.states!r}. For "
                "rows that have no order, use components=."
            )
        if self.states and (self.components or 1) > 1:
            raise InputError("A model takes components= or states=, not both. Leave one out.")
        if self._weight_formula and self.states:
            raise InputError(
                "weight= is for mixtures. For hidden states, give the formula to sd.Markov as "
                "transitions=."
            )
        if self._weight_formula and not self.is_mixed:
            raise InputError(
                "weight= needs a mixture. Give the model components=2 or more, or uniform=True."
            )
        if self.means and len(self.means) != self.count and not self.states:
            raise InputError(
                f"means needs an entry for each fitted component, so {self.count}, but has "
                f"{len(self.means)}. Write None for a mean to estimate, and nothing for a uniform."
            )

    @property
    def count(self) -> int:
        """The number of copies of the family."""
        return self.states.n if self.states else self.components or 1

    @property
    def is_mixed(self) -> bool:
        return self.count > 1 or self.uniform

    @property
    def formula(self) -> Formula | None:
        """That of the weights or of the transitions, if there are any."""
        if not self.is_mixed:
            return None
        return self.states.formula if self.states else self._weight_formula

    @property
    def ordering(self) -> Ordering | None:
        return self.states.ordering if self.states else None

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that are not the default."""
        if self.states:
            return {"states": self.states}
        arguments: dict[str, Any] = {"components": self.count} if self.count > 1 else {}
        if self._weight_formula:
            arguments["weight"] = self.weight
        if self.uniform:
            arguments["uniform"] = True
        if self.means:
            arguments["means"] = list(self.means) if self.count > 1 else self.means[0]
        return arguments

    def settled(self, rows: Rows) -> "Sharing":
        """With the step between times that the rows have, so that other rows keep it."""
        if not (self.states and rows.tracks):
            return self
        return replace(self, states=replace(self.states, step=rows.tracks.ordering.step))

    def build(self, rows: Rows, given_priors: Mapping[str, Any]) -> Single:
        if not self.is_mixed:
            return Single(len(rows.table))
        uniform = Uniform.of(rows.response) if self.uniform else None
        if uniform or self.means:
            clusters = peaks.clusters(rows, self.count, uniform)
        else:
            points = rows.response.for_clustering(rows.vectors, rows.counts)
            clusters = k_means(points, rows.counts, self.count)
        if self.states and rows.tracks and rows.transitions:
            is_stationary = self.states.initial == "stationary"
            return HiddenMarkov(
                clusters, rows.tracks, rows.transitions, is_stationary, given_priors
            )
        if rows.shares:
            return WeightedMixture(clusters, rows.shares, given_priors, uniform, self.means)
        return Mixture(clusters, rows.counts, given_priors, uniform, self.means)

    @property
    def _weight_formula(self) -> Formula | None:
        formula = Formula("weight", self.weight)
        return formula if formula.columns or formula.is_empty else None
