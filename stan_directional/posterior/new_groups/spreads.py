"""The spread of a new group's rows, and its parts within and between groups."""

import numpy as np

from stan_directional.arrays import Floats, blocks, length
from stan_directional.errors import FitWarning, warn
from stan_directional.laws import Parameters
from stan_directional.observation.axial import AxialLaw
from stan_directional.posterior import axes
from stan_directional.posterior.new_groups import integrated
from stan_directional.posterior.new_groups.accuracy import some_draws
from stan_directional.posterior.new_groups.laws import Laws
from stan_directional.rows import Designs
from stan_directional.specification import Specification

_PILOT_DRAWS, _MOST_NODES = 32, 16 * integrated.DENSITY_NODES
# Noise is harmless below this share of the posterior's sd, which widens an interval by 3%, or below
# this share of the spread itself.
_OF_SD, _OF_SPREAD = 0.25, 0.005
_UNIFORM = 3.0  # radians: a spread beyond it says only that there is no mean direction


def spread_of(resultant: Floats) -> Floats:
    """The circular standard deviation, in radians, for a resultant length."""
    return np.sqrt(-2 * np.log(np.clip(resultant, 1e-300, 1.0)))


def nodes_needed(model: Specification, drawn: Parameters, designs: Designs) -> int:
    """Enough that their noise is small beside the posterior's own, as a few of the draws show."""
    pilot, nodes = some_draws(drawn, _PILOT_DRAWS), integrated.DENSITY_NODES

    def under(nodes: int) -> Floats:
        return np.minimum(spreads(model, pilot, designs, nodes, whole=True), _UNIFORM)

    coarse = under(nodes)
    while True:
        fine = under(2 * nodes)
        harmless = np.maximum(_OF_SD * fine.std(axis=0), _OF_SPREAD * fine.mean(axis=0) + 1e-5)
        excess = (np.sqrt(np.mean((fine - coarse) ** 2, axis=0)) / harmless).max()
        if not excess > 1:
            return nodes
        coarse, nodes = fine, 2 * nodes
        if nodes == _MOST_NODES:
            break
    if excess > 3:
        warn(
            "The average over groups did not settle, so the intervals of spread, spread_within and "
            "spread_between are too wide. Give fewer parameters group terms.",
            FitWarning,
        )
    return nodes


def spreads(
    model: Specification, drawn: Parameters, designs: Designs, nodes: int, whole: bool = False
) -> Floats:
    """(draw, row, sphere, kind): within groups; between them, if mu varies; and any `whole`."""
    response = model.response.directional_part()
    assert response is not None

    def spheres(vectors: Floats) -> Floats:
        return response.spheres(vectors[..., : len(response.axes)])

    source, parts = Laws(model, designs, None, nodes), []
    size = max(map(len, designs.values())) * len(model.response.axes) ** 2
    size = max(size, *(drawn[v.name][0].size for v in model.family.variables()))
    draws = len(next(iter(drawn.values())))
    for block in blocks(draws, size * source.unknowns.scaled(integrated.RESULTANT_NODES)):
        law = source.of({name: x[block] for name, x in drawn.items()})
        law = law.directed if isinstance(law, AxialLaw) else law
        assert isinstance(law, integrated.NewGroupLaw)
        resultants = list(law.axis_resultants() if response.axial else law.resultants(spheres))
        if "mu" not in model.groups and not model.profile.is_axial:  # whose shape turns it
            del resultants[1]
        if whole:
            mean = axes.mean_vectors(law.scatter()) if response.axial else law.mean()
            resultants.append(length(spheres(mean)))
        parts.append(np.stack(np.broadcast_arrays(*resultants), axis=-1))
    return spread_of(np.concatenate(parts))
