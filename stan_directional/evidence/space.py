"""Where a response's rows lie, as the laws here see them."""

import math
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, pair_angles, pair_vectors
from stan_directional.errors import InputError
from stan_directional.responses import Angle, Composition, Direction
from stan_directional.rows import Rows


class Space:
    """Directions in any dimension, or axes on the sphere. Axes on the circle become directions,
    by doubling their angles."""

    def __init__(self, call: str, response: Any) -> None:
        if isinstance(response, Composition) or not isinstance(response, Direction):
            raise InputError(
                f'{call} takes one direction, such as sd.Angle("heading", "degrees") or '
                f'sd.DecInc("dec", "inc", "degrees"), not {response!r}.'
            )
        if response.axial and len(response.axes) > 3:
            raise InputError(f"{call} takes axes on the circle and the sphere only.")
        self.response, self.is_circle = response, len(response.axes) == 2
        self.has_spatial_axes = response.axial and not self.is_circle
        self._multiple = 2 if response.axial and self.is_circle else 1
        units = response.unit_system if isinstance(response, Angle) else None
        #: Whether the user's rows are axes, by `axial` or by a period of half a turn.
        self.is_axial = response.axial or (units is not None and units.turn != units.period)
        #: The user's units for each radian here.
        self.factor = response.arc_scale().factor / self._multiple
        grid = response.grids()[0]
        #: The stated resolution, in radians here.
        self.step = grid.step / self.factor if grid else None

    def points(self, vectors: Floats) -> Floats:
        """From the response's unit vectors."""
        return pair_vectors(2 * pair_angles(vectors)) if self._multiple == 2 else vectors

    def values(self, points: Floats, rows: Rows) -> dict[str, Floats]:
        """The response's columns, in the ranges that the rows have."""
        if self._multiple == 2:
            points = pair_vectors(np.mod(pair_angles(points), math.tau) / 2)
        return self.response.values_of(points, rows.scales)
