"""The moments of a fit's laws on a grid of covariates, averaged and in the response's terms."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional import inference_data
from stan_directional.arrays import Floats, blocks, length, unit
from stan_directional.errors import FitWarning, warn
from stan_directional.laws import JointLaw, SphereLaw
from stan_directional.laws import scatter as scatter_of
from stan_directional.posterior import axes, by_row
from stan_directional.posterior.averaging import Total, average, scatter
from stan_directional.posterior.effects.variation import Grid
from stan_directional.posterior.new_groups.laws import Laws
from stan_directional.posterior.new_groups.spreads import spread_of
from stan_directional.responses import Composition
from stan_directional.rows.population import Sample
from stan_directional.specification import Specification
from stan_directional.units import circular_mean, unwrap_around

#: Draws are thinned, but not below the least, to keep within so many distributions' means.
_WORK, _LEAST_DRAWS = 2_000_000, 400
#: An error in each draw of a result is negligible below this share of its posterior sd.
_NEGLIGIBLE = 0.05
_ROUNDING = 1e-9


class Reported(NamedTuple):
    """What a table gives of some averages: draws of `coordinates` (draw, ..., column), which go
    round where the response does, and of `plain` numbers."""

    coordinates: Floats
    plain: Floats

    @classmethod
    def without_angles(cls, plain: Floats) -> "Reported":
        return cls(np.empty((len(plain), 0, plain.shape[-1])), plain)


Report = Callable[[Floats], Reported]


class Means:
    """*Moments* are a mean vector, then the mean squares of compositions or linear variables.

    For axes they are the entries of the scatter matrix. Their first axis runs over the draws.
    """

    def __init__(self, model: Specification, posterior: xr.Dataset) -> None:
        self._model, self._posterior, self._response = model, posterior, model.response
        self._directions = model.response.directional_part()
        self.scales = model.data.scales
        self.angles = len(self._directions.columns) if self._directions else 0
        self._linears = len(self.scales) - self.angles
        self._goes_round = np.array([scale.goes_round for scale in self.scales])

    def by_cell(self, grid: Grid, report: Report) -> Floats:
        """Moments (draw, cell, ·), averaged over the grid's population."""

        def total(posterior: xr.Dataset, sample: Sample) -> Floats:
            sums = (
                grid.by_cell(self.moments(posterior, grid, table), weights)
                for table, weights in self.tables(posterior, grid, sample)
            )
            return cast(Floats, sum(sums))

        return self.average(grid, self.draws_for(grid), total, report)

    def draws_for(self, grid: Grid, repeats: int = 1) -> xr.Dataset:
        """As many draws as are quick, if each row of the grid is needed so many times."""
        work = repeats * self._cost(grid) * grid.population.size
        return inference_data.thinned(self._posterior, max(_LEAST_DRAWS, _WORK // work))

    def average(
        self, grid: Grid, posterior: xr.Dataset, total: Total, report: Report, repeats: int = 1
    ) -> Floats:
        """`total` over the grid's population, with an error that is negligible in the `report`."""

        def judge(values: Floats, ours: Floats, checked: Floats) -> float:
            draws, first, second = map(report, (values, ours, checked))
            centre = draws.coordinates.mean(axis=0)
            centre = np.where(self._goes_round, circular_mean(draws.coordinates, axis=0), centre)
            turned = self.change(first.coordinates, second.coordinates)
            pairs = [
                (self.change(centre, draws.coordinates), turned),
                (draws.plain, second.plain - first.plain),
            ]
            errors = [scatter(gap) / (_NEGLIGIBLE * x.std(axis=0) + _ROUNDING) for x, gap in pairs]
            return max(float(error.max(initial=0)) for error in errors)

        quick = _WORK // (repeats * self._cost(grid))
        values, error = average(grid.population, posterior, total, judge, quick)
        if error > 1:
            warn(
                f"The average over {grid.population.size:,} combinations of covariates comes from "
                f"a sample of them, whose error is up to {_NEGLIGIBLE * error:.0%} of the "
                "posterior standard deviation. Fix some covariates with at=, or ask for fewer "
                "values.",
                FitWarning,
            )
        return values

    def tables(
        self, posterior: xr.Dataset, grid: Grid, sample: Sample
    ) -> Iterator[tuple[pd.DataFrame, Floats]]:
        """The grid's tables for a block of the sample at a time, with the block's weights."""
        terms = sum(len(predictor.terms) for predictor in grid.data.predictors.values())
        each = len(grid.cases.cell) * max(inference_data.draw_count(posterior), terms)
        for block in blocks(len(sample.rows), each):
            yield grid.table(sample.rows[block]), sample.weights[block]

    def moments(self, posterior: xr.Dataset, grid: Grid, table: pd.DataFrame) -> Floats:
        """Of each row (draw, row, ·)."""
        parts = []
        for _, law in by_row.laws(self._model, posterior, grid.designs(table), len(table)):
            if self._response.axial:
                matrices = scatter_of(law)
                parts.append(matrices.reshape(*matrices.shape[:-2], -1))
                continue
            mean = law.mean()
            square = mean[..., mean.shape[-1] - self._linears :] ** 2
            if isinstance(self._response, Composition):
                square = cast(SphereLaw, law).mean_square()
            elif self._linears:
                square = square + cast(JointLaw, law).variance()
            parts.append(np.concatenate([mean, square], axis=-1))
        return np.concatenate(parts)

    def vectors(self, moments: Floats) -> Floats:
        if self._response.axial:
            return axes.mean_vectors(self.scatter(moments))
        return moments[..., : len(self._response.axes)]

    def scatter(self, moments: Floats) -> Floats:
        """For axes, E[uuᵀ] (draw, ..., k, k)."""
        return moments.reshape(*moments.shape[:-1], len(self._response.axes), -1)

    def coordinates(self, moments: Floats) -> Floats:
        """The mean of each column."""
        if isinstance(self._response, Composition):
            return moments[..., len(self._response.axes) :]
        return self._of_vectors(self.vectors(moments))

    def between(self, start: Floats, end: Floats) -> Floats:
        """The change of `coordinates` from some moments to others. An axis goes the shorter way."""
        if not self._response.axial:
            return self.change(self.coordinates(start), self.coordinates(end))
        first = self.vectors(start)
        second = axes.nearer_end(self.vectors(end), first)
        return self.change(self._of_vectors(first), self._of_vectors(second))

    def _of_vectors(self, vectors: Floats) -> Floats:
        parts = (vectors[..., own] for own in self._response.slices())
        return self._response.coordinates(
            np.concatenate([unit(x + 1e-300) if x.shape[-1] > 1 else x for x in parts], axis=-1)
        )

    def spreads(self, moments: Floats) -> Floats:
        """For each column; those of one sphere have the same."""
        parts = []
        if directions := self._directions:
            spheres = directions.spheres(self.vectors(moments)[..., : len(directions.axes)])
            arcs = spread_of(length(spheres)) * [s.factor for s in directions.arc_scales()]
            parts.append(np.broadcast_to(arcs, (*arcs.shape[:-1], self.angles)))
        if linears := self._linears:
            means = self.vectors(moments)[..., -linears:]
            parts.append(np.sqrt(np.maximum(moments[..., -linears:] - means**2, 0)))
        return np.concatenate(parts, axis=-1)

    def change(self, start: Floats, end: Floats) -> Floats:
        """Of coordinates, by the shorter way round."""
        return np.where(self._goes_round, unwrap_around(end - start, np.zeros(())), end - start)

    def _cost(self, grid: Grid) -> int:
        """How many distributions a row of the population has under each draw."""
        designs = grid.designs(grid.table(np.zeros(1, np.intp)).iloc[:1])
        return len(grid.cases.cell) * Laws(self._model, designs).copies
