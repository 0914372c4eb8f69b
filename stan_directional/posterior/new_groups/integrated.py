"""The law of rows whose groups the fit did not see, with those groups' effects integrated out.

Whatever the terms and slopes, a row's unknown effects on one parameter add up to one normal offset.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, blocks, times
from stan_directional.laws import Law, Parameters, scatter
from stan_directional.posterior.axes import resultant
from stan_directional.rows import Designs
from stan_directional.specification import Specification
from stan_directional.stats._scatter import outer, principal_axis
from stan_directional.terms.base import offset_name
from stan_directional.terms.groups.nodes import Nodes
from stan_directional.terms.groups.shift import Coordinates, Shift, Spheres

#: The usual numbers of nodes under each draw: for a density, for a mean, and for the spreads within
#: and between groups. Where a density is given more, so are the others.
DENSITY_NODES, MOMENT_NODES, RESULTANT_NODES = 16, 26, 38
_POINTS_AT_A_NODE, _MOST_ORTHANT_NODES = 4, 256


@dataclass(frozen=True)
class Unknowns:
    """The parameters that have unknown effects in some rows, and how many nodes densities get."""

    model: Specification
    names: list[str]
    density_nodes: int

    @property
    def shift(self) -> type[Shift]:
        return self.model.family.shift if "mu" in self.names else Shift

    @property
    def mu_axes(self) -> int:
        return self.model.groups["mu"].size if "mu" in self.names else 0

    @property
    def for_mu(self) -> Coordinates:
        return self.shift.coordinates(self.mu_axes, len(self.model.response.columns))

    @property
    def other_axes(self) -> int:
        return sum(self.model.groups[name].size for name in self.names) - self.mu_axes

    @property
    def density_is_exact(self) -> bool:
        return not self.other_axes + self.for_mu.density

    @property
    def copies(self) -> int:
        """The most nodes that a density or a mean takes."""
        if self.other_axes + self.for_mu.moment or self.model.response.axial:
            return self.scaled(MOMENT_NODES)
        return 1 if self.density_is_exact else self.density_nodes

    def scaled(self, usual: int) -> int:
        return usual * max(1, self.density_nodes // DENSITY_NODES)


@dataclass(frozen=True)
class NewGroupLaw:
    """Each row comes from a group of its own.

    `parameters` have the offsets of the known groups, and `roots` are those of the covariances
    (draw, row or 1, axis, axis) of the unknown. `shifts` (draw, coordinate) place the nodes.
    """

    unknowns: Unknowns
    parameters: Parameters
    designs: Designs
    roots: dict[str, Floats]
    shifts: Floats

    def logpdf(self, vectors: Floats) -> Floats:
        shift = self._shift(self._nodes(self.unknowns.density_nodes, self.unknowns.for_mu.density))
        if any(len(design) > 1 for design in self.designs.values()):
            return shift.logpdf(vectors)
        parts = blocks(len(vectors), shift.nodes.weights.size * vectors.shape[1])  # of a grid
        return np.concatenate([shift.logpdf(vectors[part]) for part in parts], axis=-1)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        model, offsets = self.unknowns.model, {}
        parameters, designs = dict(self.parameters), dict(self.designs)
        for name, effects in model.groups.items():
            key, first = offset_name(name), effects.predictor.groups[0]
            parameters[key] = parameters[key] + np.zeros((rows, 1))
            for term in (name, *(term.name for term in effects.predictor.groups)):
                designs[term] = np.broadcast_to(designs[term], (rows, designs[term].shape[1]))
            # Laws do their work once for rows whose designs are equal, so these must differ.
            designs[first.name] = np.arange(rows, dtype=float)[:, None]
        for name, root in self.roots.items():
            offsets[name] = times(root, rng.standard_normal((len(root), rows, root.shape[-1])))
        return model.family.law(_plus(parameters, offsets), designs).rvs(rows, rng)

    def mean(self) -> Floats:
        return self._moment("mean")

    def mean_square(self) -> Floats:
        return self._moment("mean_square")

    def scatter(self) -> Floats:
        return _average(*self._scatters(MOMENT_NODES))

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        """The points are shared out among the nodes."""
        count = int(np.clip(points // _POINTS_AT_A_NODE, DENSITY_NODES, _MOST_ORTHANT_NODES))
        shift = self._shift(self._nodes(count, self.unknowns.mu_axes))
        masses = shift.at_nodes().outside_orthant(max(1, points // count), rng)
        return shift.nodes.average(masses[..., None])[..., 0]

    def variance(self) -> Floats:
        return self._moment("variance")

    def covariance(self) -> Floats:
        return self._moment("covariance")

    def resultants(self, spheres: Spheres) -> tuple[Floats, Floats]:
        """Resultant lengths (draw, row, sphere) within groups, and of their mean directions."""
        nodes = self._matched(RESULTANT_NODES, self.unknowns.for_mu.resultants)
        return self._shift(nodes).resultants(spheres)

    def axis_resultants(self) -> tuple[Floats, Floats]:
        """The same for axes, from each group's spread and principal axis."""
        nodes, each = self._scatters(RESULTANT_NODES)
        between = _average(nodes, outer(principal_axis(each)))
        return nodes.average(resultant(each)[..., None]), resultant(between)[..., None]

    def _scatters(self, count: int) -> tuple[Nodes, Floats]:
        shift = self._shift(self._matched(count, self.unknowns.mu_axes))
        return shift.nodes, scatter(shift.at_nodes())

    def _moment(self, name: str) -> Floats:
        return self._shift(self._matched(MOMENT_NODES, self.unknowns.for_mu.moment)).moment(name)

    def _matched(self, count: int, for_mu: int) -> Nodes:
        if self.unknowns.other_axes + for_mu == 1:
            count = DENSITY_NODES  # ample on a line
        return self._nodes(self.unknowns.scaled(count), for_mu).matched()

    def _nodes(self, count: int, for_mu: int) -> Nodes:
        return Nodes.of(count, self.shifts[:, : self.unknowns.other_axes + for_mu])

    def _shift(self, nodes: Nodes) -> Shift:
        """The other parameters take the nodes' first coordinates, and mu the rest."""
        points, others, limits = nodes.points, {}, self.unknowns.model.family.shift.limits
        for name, root in self.roots.items():
            if name != "mu":
                own, points = np.split(points, [root.shape[-1]], axis=-1)
                others[name] = times(root, own).clip(*limits.get(name, (-np.inf, np.inf)))

        def law(offsets: dict[str, Floats | float]) -> Law:
            return self.unknowns.model.family.law(_plus(self.parameters, offsets), self.designs)

        return self.unknowns.shift(
            lambda offset: law({"mu": offset}),
            lambda offset: law({**others, "mu": offset}),
            self.roots.get("mu", np.zeros((1, 1, 1, 0))),
            nodes._replace(points=points),
        )


def _average(nodes: Nodes, matrices: Floats) -> Floats:
    return (nodes.weights[..., None, None] * matrices).sum(axis=0)


def _plus(parameters: Parameters, offsets: dict[str, Any]) -> Parameters:
    keys = {offset_name(name): offset for name, offset in offsets.items()}
    return {key: x + keys[key] if key in keys else x for key, x in parameters.items()}
