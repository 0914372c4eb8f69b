"""Densities, moments and mean curves of a response's angles, for any family that has a density."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, length, pair_vectors, unit
from stan_directional.errors import FitWarning, InputError, interval_ends, warn, whole_number
from stan_directional.posterior import by_row
from stan_directional.posterior.integrals import TOLERANCE, AngleLaw, angles_of
from stan_directional.posterior.quantities import display_attrs, unwrap
from stan_directional.rows import some_rows
from stan_directional.specification import Specification
from stan_directional.units import centre_and_interval, unwrap_around
from stan_directional.variables import SECOND

#: One angle's name, several, or a dict of each one's values in the user's units.
Angles = str | Iterable[str] | Mapping[str, ArrayLike]

_GRID = 100  # points for each angle, and their square in all
_OURS = ("mean", "lower", "upper", "concentration", "row", "setting")


class Marginals:
    """A fit, thinned to so many `draws`, at the reference settings or the rows of `data`."""

    def __init__(self, model: Specification, posterior: xr.Dataset, data: Any, draws: int) -> None:
        self._model, self._data = model, data
        self._angles, self._scales = angles_of(model)
        self._posterior = inference_data.thinned(posterior, whole_number("draws", draws, 1))

    def density(self, columns: Angles | None, given: Angles, prob: float) -> xr.Dataset:
        fixed, tails = self._grids(given), interval_ends(prob)
        others = [name for j, name in enumerate(self._angles.columns) if j not in fixed]
        free = self._grids(others if columns is None else columns)
        self._require_apart(free, fixed)
        per_unit = np.prod([self._scales[j].factor for j in free])

        def describe(law: AngleLaw) -> xr.Dataset:
            grids = fixed | free
            log = law.integrate(self._points(grids), self._rest(grids), tails=bool(fixed)).log
            if fixed:
                total = law.integrate(self._points(fixed), self._rest(fixed), tails=True).log
                log = log.reshape(*total.shape, -1) - total[..., None]
            values = np.exp(log) / per_unit
            lower, upper = np.quantile(values, tails, axis=0)
            return self._on(grids, mean=values.mean(axis=0), lower=lower, upper=upper)

        return self._each_row(describe)

    def mean_curve(self, column: str, given: Angles, prob: float) -> xr.Dataset:
        self._refuse_axes("mean_curve")
        fixed, tails, own = self._grids(given), interval_ends(prob), self._position(column)
        self._require_apart([own], fixed)
        scale = self._scales[own]

        def describe(law: AngleLaw) -> xr.Dataset:
            points, rest = self._points(fixed), self._rest(fixed)
            _, means = law.integrate(
                points, rest, lambda x: pair_vectors(x[..., [own]]), tails=True
            )
            estimate = centre_and_interval(self._direction(means, own), scale, tails)
            band = dict(zip(("mean", "lower", "upper"), estimate, strict=True))
            return self._on(fixed, **band, concentration=length(means).mean(axis=0))

        return self._each_row(describe)

    def moments(self) -> xr.Dataset:
        self._refuse_axes("angle_moments")
        names, lead = list(map(str, self._angles.columns)), ("chain", "draw")
        count = len(names)

        def features(angles: Floats) -> Floats:
            own = np.insert(pair_vectors(angles), 0, 1, axis=-1)
            return (own[..., None] * own[..., None, 1:]).reshape(*angles.shape[:-1], -1)

        def describe(law: AngleLaw) -> xr.Dataset:
            means = law.integrate(self._points({}), range(count), features, tails=False).means
            means = means.reshape(self._posterior.sizes["chain"], -1, 1 + 2 * count, count, 2)
            first = means[:, :, 0]
            second = means[:, :, 1:].reshape(*means.shape[:2], *[count, 2] * 2)
            across = unit(first[..., ::-1] * [-1, 1])
            sines = np.einsum("...ia,...iajb,...jb->...ij", across, second, across)
            sd = np.sqrt(sines.diagonal(0, -2, -1))
            angles = [self._direction(first[:, :, j], j) for j in range(count)]
            angles = [
                unwrap(x) if s.goes_round else x for x, s in zip(angles, self._scales, strict=True)
            ]
            dims = (*lead, "column")
            moments: dict[str, Any] = {
                "mean_angle": (dims, np.stack(angles, -1), display_attrs(self._scales)),
                "concentration": (dims, length(first)),
            }
            coords = {**{dim: self._posterior[dim] for dim in lead}, "column": names}
            if count > 1:
                correlation = np.where(np.eye(count), 1, sines / sd[..., None] / sd[..., None, :])
                moments["correlation"] = ((*dims, f"column{SECOND}"), correlation)
                coords[f"column{SECOND}"] = names
            return xr.Dataset(moments, coords)

        return self._each_row(describe).transpose(*lead, ...)

    def _each_row(self, describe: Callable[[AngleLaw], xr.Dataset]) -> xr.Dataset:
        fitted, dim = self._model.data, "row"
        if self._data is None:
            table, designs, dim = fitted.settings, fitted.designs(fitted.settings), "setting"
        else:
            table, designs = by_row.read_rows(self._model, self._data, with_response=False)
        varies = bool(fitted.covariates or (fitted.group_terms and self._data is not None))
        laws = [
            AngleLaw(self._model, self._posterior, some_rows(designs, slice(row, row + 1)))
            for row in range(len(table) if varies else 1)
        ]
        described = [describe(law) for law in laws]
        if (error := max(law.error for law in laws)) > TOLERANCE:
            warn(
                f"The integrals over angles did not settle: the last two rules differ by "
                f"{error:.1%}. Compare with the draws of model.predict, and keep any given values "
                "near the data.",
                FitWarning,
            )
        if not varies:
            return described[0]
        return xr.concat(described, dim).assign_coords({dim: by_row.row_labels(table)})

    def _refuse_axes(self, call: str) -> None:
        if self._angles.axial:
            raise InputError(
                f"{call} is not for axes: the mean of their angles depends on which end is written "
                "down. Use sd.summary or model.effects for the principal axis."
            )

    def _position(self, name: object) -> int:
        columns = self._angles.columns
        if not isinstance(name, str | int | np.integer) or name not in columns:
            raise InputError(
                f"{name!r} is not one of the response's angles, which are "
                f"{tables.quoted(columns)}. Give covariates as data=."
            )
        return columns.index(name)

    def _require_apart(self, free: Iterable[int], fixed: Mapping[int, Floats]) -> None:
        if not free or not fixed.keys().isdisjoint(free):
            raise InputError("Ask for at least one angle, and for none that is also in given=.")

    def _grids(self, angles: Angles) -> dict[int, Floats]:
        """Values in the user's units, by position. By default, the midpoints of equal cells."""
        if isinstance(angles, Mapping):
            return {self._position(name): self._read(name, x) for name, x in angles.items()}
        several = isinstance(angles, Iterable) and not isinstance(angles, str)
        positions, grids = list(map(self._position, angles if several else [angles])), {}
        for j in positions:
            count = round(_GRID ** min(1, 2 / len(positions)))
            start = 2 * np.pi * (self._scales[j].start or 0)
            low, high = self._angles.support()[j] or (start, start + 2 * np.pi)
            radians = low + (high - low) * (np.arange(count) + 0.5) / count
            grids[j] = radians * self._scales[j].factor
        return grids

    def _read(self, name: str, values: ArrayLike) -> Floats:
        if np.ndim(values) > 1 or not np.size(values):
            raise InputError(f"The values of {name!r} must be one number or a list of numbers.")
        column = tables.as_table({name: np.atleast_1d(values)})[name]
        grid = self._angles.read_grid(column)
        tables.reject(column, np.isnan(grid), "has a missing value", "Leave it out.")
        return grid

    def _points(self, grids: Mapping[int, Floats]) -> Floats:
        """Every combination (point, angle) in radians, with 0 for the other angles."""
        points = np.zeros((np.prod([len(x) for x in grids.values()], dtype=int), len(self._scales)))
        for j, values in zip(grids, np.meshgrid(*grids.values(), indexing="ij"), strict=True):
            points[:, j] = values.ravel() / self._scales[j].factor
        return points

    def _rest(self, grids: Mapping[int, Floats]) -> list[int]:
        return [j for j in range(len(self._scales)) if j not in grids]

    def _direction(self, pairs: Floats, angle: int) -> Floats:
        middle = np.asarray(np.mean(self._angles.ranges()[angle] or 0))
        return unwrap_around(np.arctan2(pairs[..., 1], pairs[..., 0]), middle)

    def _on(self, grids: Mapping[int, Floats], **values: Floats) -> xr.Dataset:
        names = [self._angles.columns[j] for j in grids]
        dims = [f"{name}_" if name in _OURS else str(name) for name in names]
        shape = [len(x) for x in grids.values()]
        arrays = {name: (dims, x.reshape(shape)) for name, x in values.items()}
        return xr.Dataset(arrays, dict(zip(dims, grids.values(), strict=True)))
