"""What every response does."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stan_directional import tables
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError
from stan_directional.responses.grid import Grid
from stan_directional.stats._scatter import outer
from stan_directional.units import Scale

MAX_COLUMNS = 200
_LEVEL = 1e-9  # a component below this is 0 but for rounding


class Response(ABC):
    """Columns of the user's table and their meaning."""

    columns: tuple[str, ...]

    def __init__(self, columns: Iterable[str], *, at_least: int = 1) -> None:
        name = type(self).__name__
        if isinstance(columns, str | set) or not isinstance(columns, Iterable):
            raise InputError(f"{name} takes a list of column names, not {columns!r}.")
        self.columns = tuple(columns)
        if not all(isinstance(column, str | int | np.integer) for column in self.columns):
            raise InputError(
                f"{name} takes names of columns, not their values. Give the values to the model, "
                "in a DataFrame or a dict."
            )
        if len(self.columns) < at_least:
            raise InputError(f"{name} needs {at_least} or more columns, but got {self.columns}.")
        if len(self.columns) > MAX_COLUMNS:
            raise InputError(
                f"A response can have {MAX_COLUMNS} columns, not {len(self.columns)}: a covariance "
                "grows with their square. Reduce the dimension first."
            )
        if len(set(self.columns)) < len(self.columns):
            raise InputError(f"{name} was given the same column twice: {self.columns}.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"

    def bearing_columns(self) -> tuple[str, ...]:
        """The columns in which a file's NE can be taken for 45."""
        return ()

    def lettered_columns(self) -> tuple[str, ...]:
        """The columns in which it knows what the letter of 44°W means."""
        return ()

    def check_columns(self, table: pd.DataFrame) -> None:
        """Warn of fitted columns that can be read, but seem to mean something else."""
        return

    @abstractmethod
    def _arguments(self) -> list[str]:
        """The constructor's arguments, as source text."""

    @abstractmethod
    def read(self, table: pd.DataFrame) -> Floats:
        """Checked values in the user's units, shape (rows, columns), NaN where missing."""


def switches(**flags: bool) -> list[str]:
    """Those that are on, as a constructor's arguments."""
    return [f"{name}=True" for name, is_on in flags.items() if is_on]


def switch(name: str, value: object) -> bool:
    """An argument that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def upper_side(vectors: Floats) -> Floats:
    """1 or −1 (..., 1): the sign of each vector's last component that is not 0."""
    side = np.ones(vectors.shape[:-1])
    for component in np.moveaxis(vectors, -1, 0):
        side = np.where(np.abs(component) > _LEVEL, np.sign(component), side)
    return side[..., None]


class Several(Response):
    """A response made of others, which the user gives as a list."""

    parts: tuple[Response, ...]

    def __repr__(self) -> str:
        return f"[{', '.join(self._arguments())}]"

    def _arguments(self) -> list[str]:
        return [repr(part) for part in self.parts]

    def read(self, table: pd.DataFrame) -> Floats:
        return np.hstack([part.read(table) for part in self.parts])

    def check_columns(self, table: pd.DataFrame) -> None:
        for part in self.parts:
            part.check_columns(table)


class Direction(Response):
    """A response whose rows are unit vectors.

    A row has three forms: *values* in the user's units, *coordinates* (the same with angles in
    radians) and the unit vector.
    """

    #: Names of the vector's components.
    axes: tuple[str, ...]
    #: Whether a row with some cells missing can still be used.
    takes_gaps: ClassVar[bool] = False
    #: Whether u and −u are one observation. Values are then always those of one end: `canonical`.
    axial: bool = False

    def to_vectors(self, data: Any) -> Floats:
        """The unit vector of each row of a table; NaN for a row with a missing value.

        With linear variables, or in a JPNSN, only the missing cells are NaN.
        """
        values = self.read(tables.select(tables.as_table(data), self.columns))
        complete = ~np.isnan(values).any(axis=1) | self.takes_gaps
        vectors = np.full((len(values), len(self.axes)), np.nan)
        vectors[complete] = self.embed(values[complete])
        return vectors

    def from_vectors(self, vectors: ArrayLike) -> dict[str, Floats]:
        """The columns that unit vectors (..., k) stand for. Angles that go round start at 0."""
        vectors = np.asarray(vectors, dtype=float)
        if vectors.shape[-1:] != (len(self.axes),):
            raise InputError(
                f"{self!r} has vectors of {len(self.axes)} components, not shape {vectors.shape}."
            )
        return self.values_of(vectors, self.scales(np.empty((0, len(self.columns)))))

    def values_of(self, vectors: Floats, scales: list[Scale]) -> dict[str, Floats]:
        coordinates = self.coordinates(self.canonical(vectors))
        return {
            column: self.shown(position, coordinates[..., position], scale)
            for position, (column, scale) in enumerate(zip(self.columns, scales, strict=True))
        }

    def canonical(self, vectors: Floats) -> Floats:
        """Of an axis, the end whose last component is positive. A direction stays as it is."""
        return vectors * upper_side(vectors) + 0.0 if self.axial else vectors

    def grids(self) -> list[Grid | None]:
        """For each column, the values to which it was rounded, if the user says that it was."""
        return [None] * len(self.columns)

    @property
    def is_rounded(self) -> bool:
        return any(self.grids())

    def shown(self, column: int, coordinate: Floats, scale: Scale) -> Floats:
        """One column's coordinates as values."""
        return scale.show(coordinate)

    def labels(self) -> list[str]:
        """What each coordinate is."""
        return list(map(str, self.columns))

    def directional_part(self) -> "Direction | None":
        """The leading columns that are directions: all of them, unless some are linear."""
        return self

    @abstractmethod
    def embed(self, values: Floats) -> Floats:
        """Unit vectors from complete, checked values."""

    @abstractmethod
    def coordinates(self, vectors: Floats) -> Floats:
        """Coordinates, shape (..., columns), of unit vectors."""

    def scales(self, values: Floats) -> list[Scale]:
        """How to show each coordinate so that it matches the observed values."""
        return [Scale()] * len(self.columns)

    def periods(self) -> dict[str, float]:
        """The period of each column that goes round."""
        scales = zip(self.columns, self.scales(np.empty((0, len(self.columns)))), strict=True)
        return {name: math.tau * s.factor for name, s in scales if s.goes_round}

    def for_clustering(self, vectors: Floats, counts: Integers) -> Floats:
        """The rows as points whose distances say how alike they are."""
        return outer(vectors).reshape(len(vectors), -1) if self.axial else vectors

    def arc_scale(self) -> Scale:
        """How to show the angle between two directions."""
        return Scale("radians")

    def spheres(self, vectors: Floats) -> Floats:
        """A row's separate unit vectors, along a new axis before the last. A torus has several."""
        return vectors[..., None, :]

    def slices(self) -> list[slice]:
        """The axes of each separate unit vector, and of each linear variable."""
        return [slice(None)]

    def arc_scales(self) -> list[Scale]:
        """`arc_scale` for each of those."""
        return [self.arc_scale()]

    @abstractmethod
    def convention(self) -> str:
        """The unit vector in terms of the columns, for readers of an exported program."""

    def check_sample(self, values: Floats) -> None:
        """Warn or raise when rows that are each valid suggest a mistake as a data set."""


class AngleColumns(Direction):
    """A direction whose every column is an angle."""

    @abstractmethod
    def ranges(self) -> list[tuple[float, float] | None]:
        """Each angle's ends in radians, or None if it goes round."""

    def support(self) -> list[tuple[float, float] | None]:
        """The same for the values that rows are given, which for axes fill half as much."""
        return self.ranges()

    @abstractmethod
    def read_grid(self, column: pd.Series) -> Floats:
        """Checked values of the column of that name. Numbers stand for times as they are shown."""
