"""Several angles as one response."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats, pair_angles
from stan_directional.responses.angles import Angle
from stan_directional.responses.base import AngleColumns, Several
from stan_directional.units import Scale


class Torus(Several, AngleColumns):
    """A row is the angles' unit vectors, end to end. Models make this from a list of Angles."""

    def __init__(self, angles: Sequence[Angle]) -> None:
        super().__init__([angle.columns[0] for angle in angles])
        self.angles = tuple(angles)
        self.parts = self.angles
        self.axes = tuple(f"{axis} {angle.columns[0]}" for angle in angles for axis in angle.axes)

    def _read_grid(self, column: pd.Series) -> Floats:
        return self.angles[self.columns.index(column.name)]._read_grid(column)

    def _ranges(self) -> list[tuple[float, float] | None]:
        return [None] * len(self.angles)

    def _vectors(self, values: Floats) -> Floats:
        return np.hstack([angle._vectors(own) for angle, own in self._each(values)])

    def _coordinates(self, vectors: Floats) -> Floats:
        return pair_angles(vectors)

    def _scales(self, values: Floats) -> list[Scale]:
        return [angle._scales(own)[0] for angle, own in self._each(values)]

    def _spheres(self, vectors: Floats) -> Floats:
        return vectors.reshape(*vectors.shape[:-1], -1, 2)

    def _factors(self) -> list[slice]:
        return [slice(2 * j, 2 * j + 2) for j in range(len(self.angles))]

    def _arc_scales(self) -> list[Scale]:
        return [angle._arc_scale() for angle in self.angles]

    def _arc_scale(self) -> Scale:
        scales = set(self._arc_scales())
        return scales.pop() if len(scales) == 1 else Scale("radians")

    def _convention(self) -> str:
        return "; then ".join(angle._convention() for angle in self.angles)

    def _check_sample(self, values: Floats) -> None:
        for angle, own in self._each(values):
            angle._check_sample(own)

    def _each(self, values: Floats) -> list[tuple[Angle, Floats]]:
        return [(angle, values[:, [column]]) for column, angle in enumerate(self.angles)]
