"""The fitted rows by panel, and the model's density averaged over each panel's covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.plot import _occupancy, _style
from stan_directional.posterior import by_row
from stan_directional.posterior.averaging import (
    CHECKS,
    Total,
    average,
    one_by_one,
    scatter,
    spaced_draws,
)
from stan_directional.posterior.integrals import AngleLaw
from stan_directional.posterior.new_groups import accuracy
from stan_directional.posterior.new_groups.integrated import DENSITY_NODES
from stan_directional.posterior.new_groups.laws import Laws
from stan_directional.rows import Designs, Rows, some_rows
from stan_directional.rows.means import MEANS
from stan_directional.rows.population import Population, Sample
from stan_directional.rows.settings import factor_levels
from stan_directional.specification import Specification

#: The most that a counted row's point is enlarged.
_LARGEST_POINT = 16
#: The probabilities that contours enclose.
MASSES = (0.95, 0.8, 0.5)
_WIDTHS, _DASHES = (0.9, 1.0, 1.6), ("dashed", "solid", "solid")
_SAMPLE, _SAMPLED_DRAWS, _TYPICAL = 4000, 200, 32
#: How many values of a density are quick, and how many outweigh the cost of setting up a law.
_WORK, _WORTH_A_CALL = 10_000_000, 20_000
#: About how many of them an integral over other angles takes.
_NODES = 100
#: An error in a density, as a share of its peak.
_INVISIBLE = 0.02
#: A surface takes in every row if they are this few, or else so many for each of so many draws.
_EXACT, _HANDS, _DEALT_DRAWS = 64, (8, 16, 32, 64, 128, 256, 512), 20
#: Its error is measured from so many deals, at one in so many of the predictive vectors.
_DEALS, _PROBE_STEP = 8, 31


@dataclass
class Panel:
    """Some of the fitted rows. With group terms, the model's law is that of a new group.

    With hidden states, each state has the weight that these rows give it, not that of the long run.
    """

    model: Specification
    posterior: xr.Dataset
    rows: Integers
    title: str
    #: With hidden states, `_occupancy.of_rows` for all the fitted rows.
    chances: Floats | None = None

    @cached_property
    def _population(self) -> Population:
        data = self.model.data
        return Population.of(self._covariates, data.counts[self.rows], data.kinds)

    @cached_property
    def _covariates(self) -> pd.DataFrame:
        """Those on which the rows' densities depend. The transitions' act through `chances`."""
        data = self.model.data
        names = data.for_family().covariates if self.model.is_markov else data.covariates
        return data.table[names].iloc[self.rows]

    @cached_property
    def _designs(self) -> Designs:
        data, table = self.model.data, self._population.table
        if data.means and data.means.column:  # so that the law is that of the errors
            return {**data.designs(table), MEANS: data.means.stated[None]}
        if self.chances is None:
            return data.designs(table)
        unused = {name: data.table[name].iloc[0] for name in data.covariates if name not in table}
        chances = _occupancy.pooled(self.chances[self.rows], self._covariates, table, data.kinds)
        return {**data.designs(table.assign(**unused)), _occupancy.CHANCES: chances}

    @cached_property
    def _group_nodes(self) -> int:
        """For a new group's effects: as many as the density of a typical prediction needs."""
        if not self.model.groups:
            return DENSITY_NODES
        rng, pilot = np.random.default_rng(0), spaced_draws(self.posterior, CHECKS)[1]
        designs = some_rows(self._designs, self._population.picks(_TYPICAL, rng))
        vectors = next(_occupancy.laws(self.model, pilot, designs, _TYPICAL))[1].rvs(_TYPICAL, rng)[
            0
        ]
        drawn = by_row.draws_of(self.model, pilot)
        plan = accuracy.plan(self.model, drawn, designs, vectors, aim=_INVISIBLE / 4)
        _warn_if_rough(float(np.median(plan.noise)), "a new group's effects")
        return int(np.quantile(plan.nodes, 0.5, method="higher"))

    @cached_property
    def _copies(self) -> int:
        return Laws(self.model, self._designs, nodes=self._group_nodes).copies

    def thinned(self, points: int, least: int) -> xr.Dataset:
        """As many draws as are quick for a density at so many points."""
        affordable = _WORK // (points * self._copies * self._population.size)
        return inference_data.thinned(self.posterior, int(np.clip(affordable, least, 1000)))

    def density(self, vectors: Floats, posterior: xr.Dataset) -> Floats:
        """Per unit area (draw, point)."""
        return self._average(partial(self._total, vectors), posterior, len(vectors))

    def marginal(self, column: int, grid: Floats) -> Floats:
        """The density of one of several angles, per radian (draw, point)."""
        count = len(self.model.response.columns)
        points, rest = np.outer(grid, np.eye(count)[column]), np.delete(np.arange(count), column)
        cost, errors = _NODES * len(grid), []

        def total(draws: xr.Dataset, sample: Sample) -> Floats:
            sums = np.zeros(())
            for row, weight in zip(sample.rows, sample.weights, strict=True):
                designs = some_rows(self._designs, slice(row, row + 1))
                law = AngleLaw(self.model, draws, designs, _occupancy.laws)
                sums = sums + weight * np.exp(law.integrate(points, rest.tolist(), tails=False).log)
                errors.append(law.error)
            return sums

        densities = self._average(total, self.thinned(cost, 100), cost)
        _warn_if_rough(max(errors), "the other angles")
        return densities

    def sample(self, size: int) -> Floats:
        """About so many predictive vectors."""
        rng, parts = np.random.default_rng(0), []
        draws = spaced_draws(self.posterior, _SAMPLED_DRAWS)[1]
        count = -(-size // draws.sizes["draw"])
        for draw in one_by_one(draws):
            designs = some_rows(self._designs, self._population.picks(count, rng))
            for _, law in _occupancy.laws(self.model, draw, designs, count, rng):
                parts.append(law.rvs(count, rng)[0])
        return np.concatenate(parts)

    def surface(self, vectors: Floats) -> tuple[Floats, Floats]:
        """The log predictive density at the points, and its levels that enclose `MASSES`."""
        posterior, predicted = self.thinned(len(vectors) + _SAMPLE, 20), self.sample(_SAMPLE)
        points = np.concatenate([vectors, predicted])
        log = np.log(self._mean_density(points, posterior, predicted[::_PROBE_STEP]) + 1e-300)
        return log[: len(vectors)], np.quantile(log[len(vectors) :], 1 - np.array(MASSES))

    def _mean_density(self, vectors: Floats, posterior: xr.Dataset, probes: Floats) -> Floats:
        """Over draws and rows. Many rows are dealt among the draws, which is far quicker than
        `density`: as many as make repeated deals agree at the `probes`."""
        rng, population = np.random.default_rng(0), self._population
        draws = list(one_by_one(spaced_draws(posterior, _DEALT_DRAWS)[1]))

        def dealt(points: Floats, count: int) -> Floats:
            rows = population.picks(count * len(draws), rng).reshape(count, len(draws))
            hands = [Sample(x, np.full(count, 1 / count)) for x in rng.permuted(rows, axis=1).T]
            each = [self._total(points, *own)[0] for own in zip(draws, hands, strict=True)]
            return np.mean(each, axis=0)

        for count in _HANDS:
            if population.size <= max(2 * count, _EXACT // self._copies):
                return self._total(vectors, posterior, population.whole()).mean(axis=0)
            repeats = np.array([dealt(probes, count) for _ in range(_DEALS)])
            error = repeats.std(axis=0, ddof=1).max() / repeats.mean(axis=0).max()
            if error <= _INVISIBLE:
                break
        _warn_if_rough(error, "the rows' covariates")
        return dealt(vectors, count)

    def _total(self, vectors: Floats, posterior: xr.Dataset, sample: Sample) -> Floats:
        """The weighted sum (draw, point) of some rows' densities."""
        sums = np.zeros((inference_data.draw_count(posterior), len(vectors)))
        step = max(1, _WORTH_A_CALL // (sums.size * self._copies))
        for start in range(0, len(sample.rows), step):
            rows, weights = sample.rows[start : start + step], sample.weights[start : start + step]
            each = rows if len(rows) == 1 else rows.repeat(len(vectors))
            designs, points = some_rows(self._designs, each), np.tile(vectors, (len(rows), 1))
            laws = _occupancy.laws(
                self.model, posterior, designs, len(points), nodes=self._group_nodes
            )
            for block, law in laws:
                densities = np.exp(law.logpdf(points))
                sums[block] += weights @ densities.reshape(-1, len(rows), len(vectors))
        return sums

    def _average(self, total: Total, posterior: xr.Dataset, points: int) -> Floats:
        def judge(values: Floats, ours: Floats, checked: Floats) -> float:
            standard_error = scatter(checked - ours).max() / np.sqrt(len(ours))
            return float(standard_error / (_INVISIBLE * values.mean(axis=0).max() + 1e-300))

        quick = _WORK // (points * self._copies)
        values, error = average(self._population, posterior, total, judge, quick)
        _warn_if_rough(error * _INVISIBLE, "the rows' covariates")
        return np.maximum(values, 0)


def _warn_if_rough(error: float, over: str) -> None:
    if error > _INVISIBLE:
        warn(
            f"The model's density is drawn with an error of about {error:.1%} of its peak, from "
            f"the average over {over}. Do not read fine detail from it; predictive_check has no "
            "such error.",
            FitWarning,
        )


def split(model: Specification, idata: inference_data.InferenceData, by: str | None) -> list[Panel]:
    """One panel, or one for each level of a factor."""
    posterior, parts = inference_data.posterior(idata), by_level(model.data, by)
    if not model.is_markov:
        return [Panel(model, posterior, rows, title) for title, rows in parts]
    posterior = inference_data.thinned(posterior, _occupancy.DRAWS)
    chances, totals = _occupancy.of_rows(model, posterior, [rows for _, rows in parts])
    return [
        Panel(model, _occupancy.with_totals(posterior, total), rows, title, chances)
        for (title, rows), total in zip(parts, totals, strict=True)
    ]


def by_level(data: Rows, by: str | None) -> list[tuple[str, Integers]]:
    """The title and the rows of each panel."""
    if by is None:
        return [("", np.arange(len(data.table)))]
    factors = factor_levels(data.kinds)
    if by not in factors:
        hint = tables.suggest(by, list(factors)) if factors else "It has none: leave out by."
        raise InputError(f"by must be a factor in the model's formulas, not {by!r}. {hint}")
    codes = data.kinds[by].codes(data.table[by])
    titles = [x if isinstance(x, str) else f"{by} = {x}" for x in factors[by].tolist()]
    return [(title, np.flatnonzero(codes == j)) for j, title in enumerate(titles)]


def contours(ax: _style.Axes, x: Floats, y: Floats, values: Floats, levels: Floats) -> None:
    if np.diff(levels).min() > 0 and np.nanmax(values) > levels[0]:
        ax.contour(
            x, y, values, levels, colors=_style.MODEL, linewidths=_WIDTHS, linestyles=_DASHES
        )


def points(
    ax: _style.Axes, x: Floats, y: Floats, total: int, counts: Integers | None = None
) -> None:
    """Smaller and fainter, the more rows there are. Areas are in proportion to any `counts`."""
    size, alpha = np.clip(120 / total**0.6, 0.6, 9), np.clip(16 / total**0.5, 0.25, 0.85)
    if counts is not None and counts.max(initial=1) > 1:
        size = np.maximum(size * counts * min(1, _LARGEST_POINT / counts.max()), 0.6)
    ax.scatter(
        x, y, size, _style.DATA, alpha=alpha, linewidths=0, rasterized=total > 2000, clip_on=False
    )


def contour_legend(
    figure: _style.Figure, is_ours: bool, more: Sequence[tuple[Any, str]] = ()
) -> None:
    entries = [(_style.key(_style.DATA, marker=".", linestyle=""), "Observed")]
    for mass, width, dashes in reversed(list(zip(MASSES, _WIDTHS, _DASHES, strict=True))):
        line = _style.key(_style.MODEL, linewidth=width, linestyle=dashes)
        entries.append((line, f"{mass:.0%} predictive region"))
    _style.legend(figure, [*entries, *more], is_ours)
