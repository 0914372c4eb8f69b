"""Integrals over the unknown effects on mu, for a family that says nothing of how they act."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from stan_directional.arrays import Floats, length, times, unit
from stan_directional.terms.groups.nodes import Nodes

#: The family's law, once an offset (..., draw, row, axis) is added to mu.
LawAt = Callable[[Floats | float], Any]
#: From vectors (..., axis) to their directional parts (..., sphere, axis).
Spheres = Callable[[Floats], Floats]


class Coordinates(NamedTuple):
    """How many of them a shift's nodes need, for each of its integrals."""

    density: int
    moment: int
    resultants: int


@dataclass(frozen=True)
class Shift:
    """A normal offset to mu, whose covariance has the lower `root` (draw, row or 1, axis, axis).

    `varied` has a leading axis for the nodes, at which the other parameters have their unknown
    effects. In `typical` they have none. A subclass puts the nodes where the integrand is, or does
    without them.
    """

    typical: LawAt
    varied: LawAt
    root: Floats
    nodes: Nodes

    #: For parameters that are logarithms, the offsets at which the farthest nodes stop.
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}

    @classmethod
    def coordinates(cls, axes: int, columns: int) -> Coordinates:
        """For an offset with so many axes, and a response with so many columns."""
        return Coordinates(density=axes, moment=axes, resultants=axes)

    @property
    def cov(self) -> Floats:
        return self.root @ self.root.mT

    def at_nodes(self) -> Any:
        """The law at each node, if the nodes have one coordinate for each of mu's axes."""
        return self.varied(self._offsets())

    def logpdf(self, vectors: Floats) -> Floats:
        return self.nodes.log_average(self.at_nodes().logpdf(vectors))

    def moment(self, name: str) -> Floats:
        """What the law's method of this name gives, over all groups."""
        law = self.at_nodes()
        values = getattr(law, name)()
        if name == "variance":  # of linear variables, whose means differ between the groups too
            means = law.mean()[..., -values.shape[-1] :]
            values = values + (means - self.nodes.average(means)) ** 2
        return self.nodes.average(values)

    def resultants(self, spheres: Spheres) -> tuple[Floats, Floats]:
        """The mean of the groups' resultant lengths, and that of their mean directions."""
        return self._resultants(spheres(self.at_nodes().mean()))

    def _resultants(self, means: Floats) -> tuple[Floats, Floats]:
        directions = (self.nodes.weights[..., None, None] * unit(means + 1e-150)).sum(axis=0)
        return self.nodes.average(length(means)), length(directions)

    def _offsets(self) -> Floats:
        return times(self.root, self.nodes.points)
