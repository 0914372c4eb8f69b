"""Means that the user fixes, at a value or at a column."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from stan_directional.arrays import Booleans, Floats
from stan_directional.errors import InputError
from stan_directional.responses import Angle

#: A value in the response's units, a column's name, or None for a mean that is estimated.
Mean = float | str | None
#: The key of the fixed means among the designs.
MEANS = "means"


def checked_means(given: object) -> tuple[Mean, ...]:
    """From a model's argument: an entry for each component, or none if all are free."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | set | dict)
    if isinstance(given, pd.Series):
        raise InputError('means takes the name of a column, as in means="target", not its values.')
    entries: list[Mean] = []
    for entry in given if is_list else [given]:  # type: ignore[attr-defined]
        if isinstance(entry, Real) and not isinstance(entry, bool) and math.isfinite(entry):
            entries.append(float(entry))
        elif isinstance(entry, str | None):
            entries.append(entry)
        else:
            raise InputError(
                "Each entry of means must be a number in the response's units, the name of a "
                f"column, or None for a mean to estimate. It cannot be {entry!r}."
            )
    return tuple(entries) if any(entry is not None for entry in entries) else ()


@dataclass(frozen=True)
class FixedMeans:
    """An entry for each fitted component. Columns are read as the `response` is."""

    entries: tuple[Mean, ...]
    response: Angle

    def __post_init__(self) -> None:
        units = self.response.unit_system
        for entry in self.entries:
            if entry == self.response.column:
                raise InputError(f"means names the response, {entry!r}. Name the target's column.")
            is_far = isinstance(entry, float) and abs(entry) > units.turn + units.slack
            if is_far and not self.response.wrap:
                raise InputError(
                    f"means has {entry:g}, which is more than a turn ({units.turn:.4g} "
                    f"{units.label}) from zero. Give it in the response's units."
                )

    @property
    def columns(self) -> list[str]:
        return [entry for entry in dict.fromkeys(self.entries) if isinstance(entry, str)]

    @property
    def column(self) -> str | None:
        """That at which all the components are fixed, if there is one."""
        return self.columns[0] if self.columns and self.are_alike else None

    @property
    def are_alike(self) -> bool:
        return len(set(self.entries)) == 1

    @property
    def is_free(self) -> Booleans:
        return np.array([entry is None for entry in self.entries])

    @property
    def stated(self) -> Floats:
        """The entries that are numbers, in radians, and 0 for the others."""
        values = [entry if isinstance(entry, float) else 0.0 for entry in self.entries]
        return np.array(values) / self.response.unit_system.per_radian

    def check(self, table: pd.DataFrame) -> None:
        """Warn of columns that seem to be in other units, or to have codes for missing values."""
        for reader in map(self._reader, self.columns):
            reader.check_sample(reader.read(table))

    def design(self, table: pd.DataFrame) -> Floats:
        """Radians (row or 1, component). A free mean has 0, as has a column that `table` lacks.

        So a table of covariates alone stands for the errors about the columns.
        """
        if not (present := [name for name in self.columns if name in table.columns]):
            return self.stated[None]
        radians = np.tile(self.stated, (len(table), 1))
        for name in present:
            is_own = [entry == name for entry in self.entries]
            radians[:, is_own] = (
                self._reader(name).read(table) / self.response.unit_system.per_radian
            )
        return radians

    def _reader(self, column: str) -> Angle:
        like = self.response
        return Angle(column, like.units, like.compass, like.wrap)
