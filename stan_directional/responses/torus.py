"""Several angles as one response."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats, pair_angles
from stan_directional.errors import InputError
from stan_directional.responses.angles import Angle
from stan_directional.responses.base import AngleColumns, Several
from stan_directional.responses.grid import Grid
from stan_directional.units import Scale


class Torus(Several, AngleColumns):
    """A row is the angles' unit vectors, end to end. Models make this from a list of Angles."""

    def __init__(self, angles: Sequence[Angle]) -> None:
        super().__init__([angle.columns[0] for angle in angles])
        refuse_axes(angles)
        self.angles = tuple(angles)
        self.parts = self.angles
        self.axes = tuple(f"{axis} {angle.columns[0]}" for angle in angles for axis in angle.axes)

    def read_grid(self, column: pd.Series) -> Floats:
        return self.angles[self.columns.index(column.name)].read_grid(column)

    def ranges(self) -> list[tuple[float, float] | None]:
        return [None] * len(self.angles)

    def grids(self) -> list[Grid | None]:
        return [angle.grids()[0] for angle in self.angles]

    def embed(self, values: Floats) -> Floats:
        return np.hstack([angle.embed(own) for angle, own in self._each(values)])

    def coordinates(self, vectors: Floats) -> Floats:
        return pair_angles(vectors)

    def scales(self, values: Floats) -> list[Scale]:
        return [angle.scales(own)[0] for angle, own in self._each(values)]

    def spheres(self, vectors: Floats) -> Floats:
        return vectors.reshape(*vectors.shape[:-1], -1, 2)

    def slices(self) -> list[slice]:
        return [slice(2 * j, 2 * j + 2) for j in range(len(self.angles))]

    def arc_scales(self) -> list[Scale]:
        return [angle.arc_scale() for angle in self.angles]

    def arc_scale(self) -> Scale:
        scales = set(self.arc_scales())
        return scales.pop() if len(scales) == 1 else Scale("radians")

    def convention(self) -> str:
        return "; then ".join(angle.convention() for angle in self.angles)

    def check_sample(self, values: Floats) -> None:
        for angle, own in self._each(values):
            angle.check_sample(own)

    def _each(self, values: Floats) -> list[tuple[Angle, Floats]]:
        return [(angle, values[:, [column]]) for column, angle in enumerate(self.angles)]


def refuse_axes(angles: Sequence[Angle]) -> None:
    for angle in angles:
        if angle.axial:
            raise InputError(
                f"An angle in a list cannot have axial=True. For the axes in {angle.column!r}, "
                f"give half a turn as the units, {angle.unit_system.period / 2:.12g}, which fits "
                "the doubled angles."
            )
