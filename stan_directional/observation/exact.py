"""Rows that were recorded exactly."""

from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.laws import JointLaw, Law
from stan_directional.observation.nodes import ITSELF, Nodes
from stan_directional.priors import Prior
from stan_directional.rows import Designs, Rows, distinct_rows, means_by

#: From some rows' designs and vectors, to their log densities (..., row).
LogDensity = Callable[[Designs, Floats], Floats]


class MergedRows(NamedTuple):
    """The distinct recorded rows: a fitted row for each, and each fitted row's `own`.

    A program has a row for each of their `nodes`.
    """

    distinct: Integers
    own: Integers
    counts: Integers  # of the fitted rows
    averaged: bool = False
    informed: bool = True  # unless the rows count for nothing
    nodes: Nodes = ITSELF

    @property
    def first(self) -> Integers:
        """For each of the program's rows, the first fitted row that it stands for."""
        return self.distinct.repeat(self.nodes.count)

    @property
    def repeats(self) -> Floats:
        """How many observations each distinct row stands for."""
        return np.bincount(self.own, self.counts).astype(float)

    def recounted(self, counts: Integers) -> "MergedRows":
        """With other counts of the fitted rows, and without the rows that then have none.

        If none has any, the first stays, and counts for nothing.
        """
        repeats = np.bincount(self.own, counts).astype(int)
        kept = np.flatnonzero(repeats) if repeats.any() else np.array([0])
        own = np.arange(len(kept))
        return self._replace(distinct=self.distinct[kept], own=own, counts=repeats[kept])

    def take(self, vectors: Floats, statistics: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """From the fitted rows' vectors, those of the program's rows, or their `statistics`."""
        if self.averaged:
            return means_by(statistics(vectors[: len(self.own)]), self.own, self.counts)
        return statistics(self.nodes.of(vectors[self.distinct]))


class Exact:
    """Each row is one direction, as it was. Another kind of observation overrides what differs."""

    #: The fragments that make the log-likelihood from the family's log densities.
    template: ClassVar[str] = "observation/exact.stan.j2"
    plain_template: ClassVar[str] = "observation/plain_exact.stan.j2"
    #: Whether a row has several nodes, so that the family's own sampler and mle do not apply.
    is_summed: ClassVar[bool] = False
    #: Whether the records leave the posterior along a narrowing ridge, which needs small steps.
    leaves_ridge: bool = False

    @property
    def nodes(self) -> Nodes:
        """The directions over which a program averages a row's density."""
        return ITSELF

    def law(self, law: Law) -> Law:
        """That of the rows before any rounding, given the family's."""
        return law

    def log_likelihood(
        self, log_density: LogDensity, designs: Designs, vectors: Floats, noise: float = 0.0
    ) -> Floats:
        """Of recorded rows, from `law`'s density, whose logarithm may be off by some `noise`."""
        return log_density(designs, vectors)

    def complete(self, law: JointLaw, vectors: Floats, rng: np.random.Generator) -> Floats:
        """Recorded rows (draw, row, axis), with their missing cells drawn given the others."""
        return law.complete(vectors, rng)

    def for_family(self, data: Rows, clusters: Booleans) -> tuple[Rows, Booleans]:
        """The rows and clusters from which a family takes its pilots, starts and default priors.

        They start with the fitted rows.
        """
        return data, clusters

    def refined_for(self, least_order: Callable[[float], int]) -> "Exact":
        """With a rule over any arcs that is as fine as `Family.least_order` asks."""
        return self

    def require_priors(self, priors: Mapping[str, Prior]) -> None:
        """Refuse priors that make no sense for what was recorded."""

    def doubts(self, data: Rows) -> list[str]:
        """Reasons why the records leave something to the prior alone."""
        return []

    def require_maximum(self, data: Rows) -> None:
        """Refuse records whose likelihood has no maximum, whatever the family."""

    def merge(self, data: Rows, averaged: bool) -> MergedRows:
        """Equal rows as one. Where averages are sufficient, so are all with equal covariates."""
        read = data.predictors.values() if data.tracks else data.all_predictors
        keys = [predictor.key for predictor in read]
        keys += [data.means.design(data.table)] if data.means and data.mean_columns else []
        merged = distinct_rows(data.vectors * (not averaged), *keys)
        return MergedRows(*merged, data.counts, averaged, nodes=self.nodes)

    def node_data(self, data: Rows, rows: MergedRows) -> list[Declaration]:
        """What the rows' statements read of the nodes."""
        return []

    def stan_data(
        self, data: Rows, rows: MergedRows, log_lik: bool, informed: bool
    ) -> list[Declaration]:
        """Unless `informed`, the rows count for nothing."""
        return repeats_data(rows, "N", log_lik, informed)

    def plain_data(self, observations: list[Declaration]) -> list[Declaration]:
        """A plain program's data for the response, given those that the family reads."""
        return observations


def repeats_data(rows: MergedRows, size: str, log_lik: bool, informed: bool) -> list[Declaration]:
    """Of the distinct rows, whose number in Stan is `size`."""
    repeats, heading = rows.repeats * float(informed), "How often each row was observed."
    data = [Declaration("repeats", stan.vector(size, 0), repeats, heading=heading)]
    if log_lik:
        own = rows.own.repeat(rows.counts)  # LOO leaves out one observation, not one counted row
        data += [
            Declaration("N_observed", stan.integer(size), len(own)),
            Declaration("observed", stan.indices("N_observed", size), own + 1, "its row"),
        ]
    return data
