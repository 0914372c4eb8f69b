"""A Stan program without unknowns for the rows, for one angle and one linear variable."""

from collections.abc import Sequence

import numpy as np

from stan_directional.codegen import Declaration, stan
from stan_directional.families.jpnsn.frames import Frame, Layout
from stan_directional.families.jpnsn.priors import Priors
from stan_directional.families.jpnsn.program import JointPart
from stan_directional.formulas import Predictor
from stan_directional.observation.exact import MergedRows

_NODES = 8


class MarginalPart(JointPart):
    template = "jpnsn/marginal.stan.j2"
    is_augmented = False

    def __init__(
        self, mu: Predictor, layout: Layout, frames: Sequence[Frame], priors: Priors
    ) -> None:
        super().__init__(mu, layout, frames, priors)
        self.latent = []
        no_angle, no_linear = (not column.all() for column in layout.seen.T)
        self.options = {**self.options, "missing": False}
        self.options |= {"no_angle": no_angle, "no_linear": no_linear}

    def data(self, rows: MergedRows) -> list[Declaration]:
        values = np.nan_to_num(rows.take(self._layout.vectors), nan=np.sqrt(0.5))
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        heading = "The rows, with any number in a missing cell."
        data = [
            *self.shape_data(),
            Declaration("direction", stan.matrix("N", 2), values[:, :2], heading=heading),
            Declaration("linear", stan.vector("N"), values[:, 2]),
            Declaration("nodes", stan.vector(_NODES), (nodes + 1) / 2, heading="Gauss's rule."),
            Declaration("weights", stan.vector(_NODES), weights / 2),
        ]
        seen = self._layout.seen[rows.first]
        for name, own in zip(("no_angle", "no_linear"), seen.T, strict=True):
            if self.options[name]:
                lacking = np.flatnonzero(~own) + 1
                data.append(Declaration(f"N_{name}", stan.integer(0), len(lacking)))
                data.append(Declaration(name, stan.indices(f"N_{name}", "N"), lacking))
        return data

    def own_data(self, component: int) -> list[Declaration]:
        return [own for own in super().own_data(component) if own.name != "values"]

    def shared_parameters(self, rng: np.random.Generator) -> list[Declaration]:
        return []
