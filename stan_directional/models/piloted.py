"""Families whose unknowns are one vector, which both engines sample around Laplace pilots."""

from typing import Any

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.engines.gibbs.metropolis import Metropolis, Target
from stan_directional.models.family import Family
from stan_directional.models.laplace import Pilot

#: An angle is the direction of a vector, whose log length has this prior standard deviation.
#: direction_prior in angle_link.stanfunctions has the same.
LENGTH_SD = 0.25


class Piloted(Family):
    """Its program has the point ``centre + root * raw``."""

    #: One for each component.
    _pilots: list[Pilot]

    def _own_data(self, component: int) -> dict[str, Any]:
        pilot = self._pilots[component]
        return {"centre": pilot.points[0], "root": pilot.root}

    def _stan_init(self, component: int, chain: int, rng: np.random.Generator) -> dict[str, Any]:
        pilot = self._pilots[component]
        return {"raw": pilot.raw_start(self._mode_for(chain, pilot.points), rng)}

    def _metropolis(
        self, target: Target, chains: range, rng: np.random.Generator, flips: Floats | None = None
    ) -> Metropolis:
        means = [[self._mode_for(chain, p.points) for p in self._pilots] for chain in chains]
        cov = np.array([pilot.root @ pilot.root.T for pilot in self._pilots])
        return Metropolis(target, np.array(means), cov, rng, flips)
