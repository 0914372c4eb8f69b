"""Families whose unknowns are one vector, which both engines sample around Laplace pilots."""

from collections.abc import Sequence

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs.metropolis import Metropolis, Target
from stan_directional.families.common.declarations import COORDINATES
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.link_coordinates import LinkCoordinates
from stan_directional.family import StanPart, Start, Unconstrained
from stan_directional.observation.exact import MergedRows


class PilotedPart(StanPart):
    """Its template has the point ``centre + root * raw``, with a pilot for each component.

    Any `coordinates` bend that map.
    """

    def __init__(self, pilots: Sequence[Pilot], coordinates: LinkCoordinates | None = None) -> None:
        self.pilots, self.coordinates = [coordinates.pilot] if coordinates else pilots, coordinates

    def own_data(self, component: int) -> list[Declaration]:
        pilot = self.pilots[component]
        return [
            Declaration("centre", stan.vector("D"), pilot.points[0], heading=COORDINATES),
            Declaration("root", stan.matrix("D", "D"), pilot.root),
        ]

    def data(self, rows: MergedRows) -> list[Declaration]:
        data = [Declaration("D", stan.integer(1), len(self.pilots[0].root), heading="Unknowns.")]
        if own := self.coordinates:  # the prior alone is far wider than what they were fitted to
            data += (own if rows.informed else own.linear()).stan_data()
        return data

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        pilot = self.pilots[component]
        start = pilot.raw_start(mode_for(chain, pilot.points, len(self.pilots)), rng)
        return [Declaration("raw", stan.vector("D"), start)]


def mode_for(chain: int, modes: Floats, components: int) -> Floats:
    """Where a chain starts. Chains share out rival modes, so that R-hat can tell of them."""
    return modes[chain % len(modes) if components == 1 else 0]


def random_point(
    pilots: Sequence[Pilot], component: int, chain: int, rng: np.random.Generator
) -> Floats:
    """A chain's start for one component."""
    pilot = pilots[component]
    raw = pilot.raw_start(mode_for(chain, pilot.points, len(pilots)), rng)
    return pilot.points[0] + pilot.root @ raw


def unconstrained(target: Target, pilots: Sequence[Pilot]) -> Unconstrained:
    return Unconstrained(target, [p.points for p in pilots], np.array([p.root for p in pilots]))


def metropolis(
    target: Target, pilots: Sequence[Pilot], start: Start, flips: Floats | None = None
) -> Metropolis:
    means = [[mode_for(chain, p.points, len(pilots)) for p in pilots] for chain in start.chains]
    cov = np.array([pilot.root @ pilot.root.T for pilot in pilots])
    return Metropolis(target, np.array(means), cov, start.rng, flips, start.counts)
