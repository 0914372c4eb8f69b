"""Angles and linear variables as one response."""

import itertools
from collections.abc import Sequence

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, pair_angles
from stan_directional.errors import InputError
from stan_directional.responses.angles import Angle
from stan_directional.responses.base import Direction, Several
from stan_directional.responses.grid import Grid
from stan_directional.responses.linear import Linear
from stan_directional.responses.torus import Torus
from stan_directional.units import Scale


class Joint(Several, Direction):
    """A row is the angles' unit vectors and then the linear values, as they are modelled.

    Any cell may be missing. Models make this from a list of Angles and Linears.
    """

    takes_gaps = True

    def __init__(self, parts: object, model: str) -> None:
        listed = list(parts) if isinstance(parts, Sequence) else [parts]
        if not listed or not all(isinstance(part, Angle | Linear) for part in listed):
            raise InputError(
                f'{model} takes a list of sd.Angle and sd.Linear, such as [sd.Angle("turn", '
                f'"radians"), sd.Linear("step", log=True)], not {parts!r}.'
            )
        self.angles = tuple(part for part in listed if isinstance(part, Angle))
        self.linears = tuple(part for part in listed if isinstance(part, Linear))
        self.parts: tuple[Angle | Linear, ...] = (*self.angles, *self.linears)
        super().__init__([part.column for part in self.parts])
        pairs = Torus(self.angles).axes if self.angles else ()
        self.axes = (*pairs, *(part.label for part in self.linears))
        #: The column that each axis belongs to.
        self.column_of_axis = np.r_[np.arange(len(pairs)) // 2, len(self.angles) : len(self.parts)]

    def seen_cells(self, vectors: Floats) -> Booleans:
        """Which cells (row, column) have a value."""
        return ~np.isnan(vectors[:, np.searchsorted(self.column_of_axis, range(len(self.parts)))])

    def for_clustering(self, vectors: Floats, counts: Integers) -> Floats:
        """The rows for clustering: centred, with linear variables scaled and gaps at 0."""
        centred, pairs = vectors - weighted.nanmean(vectors, counts), 2 * len(self.angles)
        centred[:, pairs:] /= np.sqrt(2) * weighted.nanstd(centred[:, pairs:], counts)
        return np.nan_to_num(centred)

    def grids(self) -> list[Grid | None]:
        return [*(angle.grids()[0] for angle in self.angles), *(None for _ in self.linears)]

    def embed(self, values: Floats) -> Floats:
        return np.hstack([part.embed(values[:, [j]]) for j, part in enumerate(self.parts)])

    def coordinates(self, vectors: Floats) -> Floats:
        pairs, linear = np.split(vectors, [2 * len(self.angles)], axis=-1)
        return np.concatenate([pair_angles(pairs), linear], axis=-1)

    def shown(self, column: int, coordinate: Floats, scale: Scale) -> Floats:
        part = self.parts[column]
        return (
            np.exp(coordinate) if isinstance(part, Linear) and part.log else scale.show(coordinate)
        )

    def scales(self, values: Floats) -> list[Scale]:
        scales = [angle.scales(own)[0] for angle, own in self._observed_angles(values)]
        return scales + [Scale()] * len(self.linears)

    def labels(self) -> list[str]:
        return [*(str(a.column) for a in self.angles), *(part.label for part in self.linears)]

    def directional_part(self) -> Direction | None:
        return Torus(self.angles) if self.angles else None

    def slices(self) -> list[slice]:
        ends = np.searchsorted(self.column_of_axis, range(len(self.parts) + 1)).tolist()
        return [slice(*pair) for pair in itertools.pairwise(ends)]

    def arc_scale(self) -> Scale:
        return Torus(self.angles).arc_scale()

    def convention(self) -> str:
        parts = [angle.convention() for angle in self.angles]
        return "; then ".join([*parts, *(part.label for part in self.linears)])

    def check_sample(self, values: Floats) -> None:
        vectors = self.embed(values)
        for position, name in enumerate(self.columns):
            own = vectors[~np.isnan(values[:, position])][:, self.column_of_axis == position]
            if not len(own):
                raise InputError(
                    f"Column {name!r} is missing in all {len(values)} rows. Leave it out of the "
                    "response, or check how the table was read."
                )
            if np.ptp(own, axis=0).max() <= 1e-12 * np.abs(own).max():
                raise InputError(
                    f"Column {name!r} is constant in the {len(own)} rows that have it, so it has "
                    "no distribution to fit. Leave it out of the response."
                )
        for angle, own in self._observed_angles(values):
            angle.check_sample(own)

    def _observed_angles(self, values: Floats) -> list[tuple[Angle, Floats]]:
        return [(a, values[~np.isnan(values[:, j]), j, None]) for j, a in enumerate(self.angles)]
