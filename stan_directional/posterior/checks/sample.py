"""The fitted rows that the checks look at, beside copies simulated from the fit."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import xarray as xr

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.laws import Law, scatter
from stan_directional.observation.facing import towards
from stan_directional.posterior import by_row
from stan_directional.posterior.averaging import spaced_draws
from stan_directional.posterior.checks.columns import Column
from stan_directional.posterior.checks.residuals import Part
from stan_directional.posterior.checks.splits import Splits
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.rows import distinct_rows, some_rows
from stan_directional.specification import Specification
from stan_directional.stats._scatter import principal_axis

#: So many rows show any misfit that is large enough to report.
MOST_ROWS = 5000

_SIMULATED_VALUES = 100_000
_MOST_COPIES = 100
_DRAWS_FOR_AXES = 16
# Rows with equal covariates pool their copies, so they need fewer.
_POOLED, _COMMON = 10, 100  # rows for each setting, on average
_FEWEST_COPIES, _FEWEST_IF_POOLED, _FOR_COMMON_CENTRES = 30, 10, 4


class Sample:
    """The rows at some positions of the fitted table. A counted row can be there many times."""

    _part = Part

    def __init__(self, model: Specification, posterior: xr.Dataset, positions: Integers) -> None:
        self.model, self.posterior, self.positions = model, posterior, positions
        self._designs = some_rows(model.data.designs(), positions)
        self._vectors = self._folded(model.data.vectors[positions])

    @classmethod
    def of(cls, model: Specification, posterior: xr.Dataset) -> "Sample":
        """All observations, or a random choice of many. The table's order makes no difference."""
        # Sorting hashes whose last bits hold their position is several times quicker than argsort.
        hashes = model.data.row_hashes
        last_bits = np.uint64(2 ** len(hashes).bit_length() - 1)
        keys = hashes & ~last_bits
        keys |= np.arange(len(keys), dtype=np.uint64)
        keys.sort()
        order, total = (keys & last_bits).astype(np.intp), model.data.total
        if total > MOST_ROWS:
            places = np.random.default_rng(0).choice(total, MOST_ROWS, replace=False)
        else:
            places = np.arange(total)
        return cls(model, posterior, order[weighted.rows_at(model.data.counts[order], places)])

    def unbroken(self) -> "Sample":
        """A sample that leaves out no row between its first and its last."""
        data = self.model.data
        if not (spare := len(data.table) - len(self.positions)):
            return self
        order = np.argsort(data.tracks.step_of_seen) if data.tracks else np.arange(len(data.table))
        return type(self)(self.model, self.posterior, order[spare // 2 :][: len(self.positions)])

    @cached_property
    def peaks(self) -> float:
        """About how many components or states each row's law is shared among."""
        return self.model.states.count

    @property
    def weight(self) -> float:
        """How many observations each of these stands for."""
        return self.model.data.total / len(self.positions)

    @cached_property
    def settings(self) -> Integers:
        """A number for each row, shared by the rows that have the same covariates and groups."""
        varying = [design for design in self._designs.values() if len(design) > 1]
        return distinct_rows(np.zeros((len(self.positions), 1)), *varying)[1]

    @cached_property
    def splits(self) -> Splits:
        return Splits(self.model.data, self.positions)

    @cached_property
    def parts(self) -> list[Part]:
        """Each separate direction and linear variable of the response."""
        response, parts = self.model.response, []
        slices, labels = response.slices(), [repr(x) for x in response.labels()]
        names = labels if len(slices) > 1 else [tables.listing(labels, 4)]
        for name, axes in zip(names, slices, strict=True):
            rows = np.flatnonzero(~np.isnan(self._vectors[:, axes][:, 0]))
            observed, copies = self._vectors[rows, axes], partial(self._copies_of, rows, axes)
            for_centres = self._for_centres[:, :, axes].take(rows, axis=1)
            parts.append(self._part(name, rows, observed, copies, for_centres, self.settings))
        return parts

    @cached_property
    def columns(self) -> list[Column]:
        response, data = self.model.response, self.model.data
        observed, simulated = map(response.coordinates, (self._vectors, self._for_comparison))
        columns = []
        for j, (label, scale) in enumerate(zip(response.labels(), data.scales, strict=True)):
            part = self.parts[min(j, len(self.parts) - 1)]
            values = data.values[self.positions[part.rows], j]
            copies = simulated[:, :, j].take(part.rows, axis=1)
            seen, grid = observed[part.rows, j], response.grids()[j]
            columns.append(Column(j, label, scale, part, values, seen, copies, grid))
        return columns

    @cached_property
    def _for_comparison(self) -> Floats:
        return self._simulate(self._copies_needed(), seed=0)

    @cached_property
    def _for_centres(self) -> Floats:
        are_common = len(self.positions) > _COMMON * (1 + self.settings.max())
        return self._simulate(_FOR_COMMON_CENTRES if are_common else self._copies_needed(), seed=1)

    @property
    def _is_pooled(self) -> bool:
        return bool(len(self.positions) > _POOLED * self.settings.max())

    def _copies_needed(self) -> int:
        fewest = _FEWEST_IF_POOLED if self._is_pooled else _FEWEST_COPIES
        return int(np.clip(_SIMULATED_VALUES // self._vectors.size, fewest, _MOST_COPIES))

    def _simulate(self, count: int, seed: int) -> Floats:
        """About so many copies (copy, row, axis), under evenly spaced draws."""
        rows, sizes = len(self.positions), self.posterior.sizes
        repeats = 1 if self._is_pooled else 3  # a law for each row costs more than a draw from it
        each = math.ceil(count / repeats / sizes["chain"])
        draws = self.posterior.isel(draw=(2 * np.arange(each) + seed) * sizes["draw"] // (2 * each))
        rng, laws = np.random.default_rng(seed), self._laws(draws)
        copies = np.concatenate([law.rvs(rows, rng) for law in laws for _ in range(repeats)])
        return self._folded(recorded_vectors(self.model.response, copies))

    def _laws(self, draws: xr.Dataset) -> Iterator[Law]:
        """The rows', for successive blocks of the draws."""
        each = by_row.laws(self.model, draws, self._designs, len(self.positions))
        return (law for _, law in each)

    def _folded(self, vectors: Floats) -> Floats:
        """Axes as directions: each at the end that is nearer to its row's fitted axis."""
        return towards(vectors, self._fitted_axes) if self.model.response.axial else vectors

    @cached_property
    def _fitted_axes(self) -> Floats:
        """They face alike."""
        draws, rows = spaced_draws(self.posterior, _DRAWS_FOR_AXES)[1], len(self.positions)
        laws = by_row.laws(self.model, draws, self._designs, rows)
        total = np.concatenate([scatter(law) for _, law in laws]).sum(axis=0)
        overall = self.model.response.canonical(principal_axis(total.sum(axis=0)))
        return towards(principal_axis(total), overall)

    def _copies_of(self, rows: Integers, axes: slice) -> Floats:
        return self._for_comparison[:, :, axes].take(rows, axis=1)
