"""Stan's coordinates for a law whose mean is the direction of a linear predictor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration
from stan_directional.families.common.brake import Brake
from stan_directional.families.common.laplace import Pilot
from stan_directional.families.common.stretch import Stretch
from stan_directional.rows import Rows
from stan_directional.terms.basis import Basis


@dataclass(frozen=True)
class LinkCoordinates:
    """The point is ``stretch(centre + root @ brake(raw))``, with the `pilot`'s centre and root.

    Without covariates for mu there is no brake. templates/piloted.stan.j2 has the same map.
    """

    pilot: Pilot
    stretch: Stretch
    brake: Brake | None

    @classmethod
    def of(
        cls, pilots: Sequence[Pilot], data: Rows, directions: int, k: int
    ) -> "LinkCoordinates | None":
        """For points that start with mu's coefficients, for so many `directions` in k dimensions.

        None for mixtures and group effects, whose posteriors are wider than their pilots say.
        """
        if data.is_mixed or data.group_terms:
            return None
        if "mu" in data.predictors:
            basis = Basis.of(data.predictors["mu"])
        else:
            setting = np.zeros(len(data.table), dtype=np.intp)
            basis = Basis(np.eye(1), setting, np.eye(1), True, data.counts)
        places = np.arange(basis.terms * directions * k).reshape(-1, directions, k).swapaxes(0, 1)
        stretch = Stretch.of(pilots[0], basis, places)
        pilot = stretch.narrowed(pilots[0])
        brake = Brake.of(basis, [(pilot.points[0][own], pilot.root[own]) for own in places])
        found = cls(pilot, stretch, None if basis.constant else brake)
        # Both are fitted to one mode, and would be barriers on the way to its rivals.
        return found if len(pilot.points) == 1 else replace(found.linear(), pilot=pilots[0])

    def linear(self) -> "LinkCoordinates":
        """The same program, with numbers that make both maps do nothing."""
        stretch = replace(self.stretch, gain=np.zeros_like(self.stretch.gain))
        return replace(
            self, stretch=stretch, brake=self.brake and Brake.released(len(stretch.axes))
        )

    def __call__(self, raw: Floats) -> tuple[Floats, Floats]:
        """The point, and the log Jacobian up to a constant."""
        slowed, by_brake = self.brake(raw) if self.brake else (raw, np.zeros(()))
        point, by_stretch = self.stretch(self.pilot.points[0] + self.pilot.root @ slowed)
        return point, by_brake + by_stretch

    def stan_data(self) -> list[Declaration]:
        return self.stretch.stan_data() + (self.brake.stan_data() if self.brake else [])
