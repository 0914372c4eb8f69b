"""Axes, for a family of directions: a row is either end, with even chances."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stan_directional import laws
from stan_directional.arrays import Booleans, Floats
from stan_directional.errors import InputError
from stan_directional.laws import Law
from stan_directional.observation.facing import facing_alike
from stan_directional.observation.nodes import Nodes
from stan_directional.observation.summed import Summed
from stan_directional.priors import Hierarchical, Prior
from stan_directional.rows import Rows


@dataclass(frozen=True)
class AxialLaw:
    """The density ½ f(u) + ½ f(−u), where f is that of the `directed` law."""

    directed: Law

    def logpdf(self, vectors: Floats) -> Floats:
        return np.logaddexp(*map(self.directed.logpdf, (vectors, -vectors))) - np.log(2)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        vectors = self.directed.rvs(rows, rng)
        return vectors * rng.choice([-1, 1], (*vectors.shape[:-1], 1))

    def mean(self) -> Floats:
        return np.zeros_like(self.directed.mean())

    def scatter(self) -> Floats:
        return laws.scatter(self.directed)


class Axial(Summed):
    meaning = "the two ends of an axis"

    @property
    def nodes(self) -> Nodes:
        return Nodes.ends(1.0, -1.0)

    def law(self, law: Law) -> AxialLaw:
        return AxialLaw(law)

    def for_family(self, data: Rows, clusters: Booleans) -> tuple[Rows, Booleans]:
        return facing_alike(data, clusters), clusters

    def require_priors(self, priors: Mapping[str, Prior]) -> None:
        """Samplers stay near one of mu and −mu, which is right only if the two are as likely."""
        if (prior := priors.get("mu")) is None:
            return
        arguments = prior.arguments()
        pull = arguments.get("concentration", arguments.get("loc", 0))
        if np.any(pull) or isinstance(prior, Hierarchical):
            raise InputError(
                f"The prior {prior!r} on mu favours one end of an axis, but mu and -mu are one "
                "law. Leave it out. For one angle, half a turn as the units takes such a prior."
            )
