"""Rows that each stand for several directions, so that a likelihood is a mean of densities."""

from dataclasses import replace

import numpy as np

from stan_directional.codegen import Declaration, stan
from stan_directional.observation.exact import Exact, MergedRows, repeats_data
from stan_directional.rows import Rows

#: What a plain program's family reads as the response. The data have these names with a prefix.
MOVED, PREFIX = ("angle", "direction"), "recorded_"


class Summed(Exact):
    """What all such kinds share. A subclass gives the `nodes`."""

    template = "observation/summed.stan.j2"
    plain_template = "observation/plain_summed.stan.j2"
    is_summed = True
    #: For a program's comments: what a row's nodes are.
    meaning: str

    def merge(self, data: Rows, averaged: bool) -> MergedRows:
        """No average is sufficient."""
        return super().merge(data, averaged=False)

    def node_data(self, data: Rows, rows: MergedRows) -> list[Declaration]:
        heading = f"The N rows come in runs of N_nodes, one run for each record: {self.meaning}."
        return [
            Declaration("N_nodes", stan.integer(2), self.nodes.count, heading=heading),
            Declaration("node_log_weight", stan.vector("N_nodes"), np.log(self.nodes.weights)),
        ]

    def stan_data(
        self, data: Rows, rows: MergedRows, log_lik: bool, informed: bool
    ) -> list[Declaration]:
        records = Declaration("N_records", stan.integer(1), len(rows.distinct), "N / N_nodes")
        return [records, *repeats_data(rows, "N_records", log_lik, informed)]

    def plain_data(self, observations: list[Declaration]) -> list[Declaration]:
        return [replace(x, name=PREFIX + x.name) if x.name in MOVED else x for x in observations]
