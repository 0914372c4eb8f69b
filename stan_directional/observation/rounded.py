"""Angles recorded to the nearest point of a grid: a row's likelihood is its arc's probability."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.errors import InputError
from stan_directional.laws import JointLaw, Law
from stan_directional.observation import coarse
from stan_directional.observation.exact import Exact, LogDensity, MergedRows
from stan_directional.observation.nodes import ITSELF, Nodes, chosen_nodes
from stan_directional.observation.summed import Summed
from stan_directional.priors import Prior
from stan_directional.rows import Designs, Rows, distinct_rows, some_rows

#: The highest order of Gauss's rule, by the number of rounded angles.
_HIGHEST = {1: 256, 2: 48}
#: A rule is trusted if its logarithm is this near to that of a rule of half the order. Its own
#: error is then about the square of this.
_SETTLED = 1e-3
_FAR = 10.0  # a logarithm beyond minus this needs only as many digits as one here
_BLOCK_NODES = 1000
_FOR_PLACES = 32
#: Standard deviations to an arc: of a tight law, and of the tightest that a default prior allows.
_TIGHT, _SPANNED_UNDER_PRIOR = 4, 25


@dataclass(frozen=True)
class Rounded(Summed):
    """`widths` are those of each angle's arcs in radians, or 0 where it is exact.

    Programs and samplers use Gauss's rule of this `order`. `unrounded` is the observation of the
    rows before they were rounded, and `ends` is 2 for axes.
    """

    widths: tuple[float, ...]
    order: int
    unrounded: Exact
    ends: int
    leaves_ridge: bool = False

    @classmethod
    def of(cls, data: Rows, clusters: Booleans, unrounded: Exact) -> "Rounded":
        """With an order that suits the rows' spread. A fit checks it against the posterior."""
        spanned = coarse.coarseness(*unrounded.for_family(data, clusters))
        if coarse.within_arcs(data, 2):
            spanned = _SPANNED_UNDER_PRIOR
        ends, order = 2 if data.response.axial else 1, math.ceil(1.8 + 1.5 * spanned)
        leaves_ridge = spanned > _TIGHT and bool(coarse.within_arcs(data, 3))
        return cls(coarse.widths(data), 2, unrounded, ends, leaves_ridge).of_order(order)

    def of_order(self, order: int) -> "Rounded":
        return replace(self, order=min(order, self.highest_order))

    def refined_for(self, least_order: Callable[[float], int]) -> "Rounded":
        return self.of_order(max(self.order, least_order(max(self.widths))))

    @property
    def highest_order(self) -> int:
        return _HIGHEST[sum(map(bool, self.widths))]

    @property
    def meaning(self) -> str:  # type: ignore[override]
        ends = " at each end of the axis" if self.unrounded.is_summed else ""
        return f"the nodes of Gauss's rule over its arc{ends}"

    @property
    def nodes(self) -> Nodes:
        return self.unrounded.nodes.over_arcs(self.widths, self.order)

    def law(self, law: Law) -> Law:
        return self.unrounded.law(law)

    def log_likelihood(
        self, log_density: LogDensity, designs: Designs, vectors: Floats, noise: float = 0.0
    ) -> Floats:
        """Each row's rule is doubled until it settles, however narrow the law."""
        first, own = distinct_rows(vectors, *(x for x in designs.values() if len(x) > 1))
        designs, vectors = some_rows(designs, first), vectors[first]
        values = self.of_order(self.order // 2).by_rule(log_density, designs, vectors)
        rule, rows = self, np.arange(len(first))
        while len(rows):
            finer = rule.by_rule(log_density, some_rows(designs, rows), vectors[rows])
            floored = np.maximum(finer, -1e100)
            gaps = np.abs(floored - np.maximum(values[..., rows], -1e100))
            is_rough = gaps > (_SETTLED + noise) * np.maximum(1, -floored / _FAR)
            values[..., rows] = finer
            if rule.order == self.highest_order:
                break
            rule = rule.of_order(2 * rule.order)
            rows = rows[is_rough.reshape(-1, len(rows)).any(axis=0)]
        return values[..., own]

    def by_rule(self, log_density: LogDensity, designs: Designs, vectors: Floats) -> Floats:
        """The log-likelihood (..., row) as a program has it."""
        nodes, parts = ITSELF.over_arcs(self.widths, self.order), []  # `law` has an axis's ends
        step = max(1, _BLOCK_NODES // nodes.count)
        for start in range(0, len(vectors), step):
            rows: Integers = np.arange(start, min(start + step, len(vectors)))
            at_nodes = log_density(
                some_rows(designs, rows.repeat(nodes.count)), nodes.of(vectors[rows])
            )
            parts.append(nodes.log_mean(at_nodes))
        return np.concatenate(parts, axis=-1) + self.log_sizes(vectors)

    def log_sizes(self, vectors: Floats) -> Floats:
        """The log of the length, or the area, of the angles that would be recorded as each row."""
        is_seen = ~np.isnan(vectors[:, : 2 * len(self.widths) : 2])
        return is_seen @ np.log([width or 1 for width in self.widths]) + math.log(self.ends)

    def complete(self, law: JointLaw, vectors: Floats, rng: np.random.Generator) -> Floats:
        """Each row's place in its arc is drawn first, from among many nodes."""
        nodes = ITSELF.over_arcs(self.widths, max(_FOR_PLACES, self.order))
        by_node = nodes.of(vectors).reshape(len(vectors), nodes.count, -1).swapaxes(0, 1)
        log_shares = np.stack([law.logpdf(x) for x in by_node], axis=-1) + np.log(nodes.weights)
        chosen, completed = chosen_nodes(log_shares, rng)[..., None], np.zeros(())
        for node, own in enumerate(by_node):
            completed = np.where(chosen == node, law.complete(own, rng), completed)
        return completed

    def for_family(self, data: Rows, clusters: Booleans) -> tuple[Rows, Booleans]:
        return coarse.spread_out(*self.unrounded.for_family(data, clusters))

    def require_priors(self, priors: Mapping[str, Prior]) -> None:
        self.unrounded.require_priors(priors)

    def doubts(self, data: Rows) -> list[str]:
        if not (rows := coarse.within_arcs(data, 1)):
            return []
        return [
            f"{rows} keep to one arc for each mean, as they could under any narrower law. So only "
            "the prior sets the least spread, and the mean's place within the arc. Report the "
            "number of rows at each value, or fit finer records."
        ]

    def require_maximum(self, data: Rows) -> None:
        if rows := coarse.within_arcs(data, 2):
            raise InputError(
                f"The likelihood has no maximum. {rows} keep to one arc or two neighbouring ones "
                "for each mean, as they could under ever narrower laws. Use fit()."
            )

    def node_data(self, data: Rows, rows: MergedRows) -> list[Declaration]:
        """A component could else win without limit by shrinking onto a node."""
        declared = super().node_data(data, rows)
        if all(data.response.grids()):
            ceilings = -np.log(self.nodes.weights) - self.log_sizes(data.vectors[:1])
            note = "the log density that would give its arc a probability of 1"
            by_row = np.tile(ceilings, len(rows.distinct))
            declared.append(Declaration("node_ceiling", stan.vector("N"), by_row, note))
        return declared

    def stan_data(
        self, data: Rows, rows: MergedRows, log_lik: bool, informed: bool
    ) -> list[Declaration]:
        declared = super().stan_data(data, rows, log_lik, informed)
        if log_lik:
            sizes, note = self.log_sizes(data.vectors).repeat(data.counts), "of its arc, in radians"
            declared.append(Declaration("log_size", stan.vector("N_observed"), sizes, note))
        return declared

    def plain_data(self, observations: list[Declaration]) -> list[Declaration]:
        nodes, heading = self.nodes, f"Each row stands for an arc. These are {self.meaning}."
        turns, kind = nodes.turns + np.pi * (nodes.sides[:, None] < 0), stan.vector("N_nodes")
        if len(self.widths) > 1:
            kind = stan.matrix("N_nodes", len(self.widths))
        size = math.exp(self.log_sizes(np.zeros((1, 2 * len(self.widths))))[0])
        return [
            *super().plain_data(observations),
            Declaration("N_nodes", stan.integer(2), nodes.count, heading=heading),
            Declaration("node_turn", kind, turns.squeeze(), "from the recorded angle, in radians"),
            Declaration("node_weight", stan.vector("N_nodes", 0), nodes.weights, "they add to 1"),
            Declaration("arc_size", stan.real(0), size, "in radians"),
        ]
