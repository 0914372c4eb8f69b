"""How the mean direction and the spread change with one covariate, in the response's units."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, dot, length, unit
from stan_directional.errors import FitWarning, InputError, interval_ends, warn
from stan_directional.posterior.axes import leading_pair
from stan_directional.posterior.effects.means import Means, Reported
from stan_directional.posterior.effects.variation import Variation
from stan_directional.responses import Composition
from stan_directional.rows.population import Sample
from stan_directional.specification import Specification
from stan_directional.units import Scale, centre_and_interval

KINDS = ("levels", "contrasts", "slopes")
_MAX_CONTRASTED = 100


def effects(
    model: Specification,
    posterior: xr.Dataset,
    term: str,
    kind: str,
    values: Any,
    at: Mapping[str, Any] | None,
    prob: float,
) -> pd.DataFrame:
    if kind not in KINDS:
        raise InputError(f"kind must be one of {KINDS}, not {kind!r}.")
    variation, view = Variation(model.data, term, at or {}), _View(model, posterior, prob)
    if (means := model.data.means) and means.columns and not means.column:
        warn(
            f"These effects describe a row with 0 in {tables.quoted(means.columns)}, where the "
            "components' means need not lie as they do in real rows. For the weights use "
            "sd.state_effects, and for each component model.row_parameters.",
            FitWarning,
        )
    if kind == "slopes":
        if values is not None:
            raise InputError('kind="slopes" takes no values. Leave them out.')
        if not variation.is_number:
            raise InputError(
                f'{variation.name!r} is not a number, so it has no slope. Use kind="contrasts".'
            )
        table = view.slopes(variation)
    else:
        levels = variation.values(values)
        table = (view.levels if kind == "levels" else view.contrasts)(variation, levels)
    if not table["defined"].all():
        labels = table.index[~table["defined"]].droplevel("column").unique()
        names = {"at the mean": f"the mean of {variation.name}", "averaged": "the averaged rows"}
        where = [names[x] for x in labels] if kind == "slopes" else list(map(brief, labels))
        rivals = "no preferred direction, or with two opposite ones"
        if model.response.axial:
            rivals = "no preferred axis, or with several, as in a girdle"
        warn(
            f"The mean direction is not defined for {tables.listing(where, 5)}: "
            f"the data there are compatible with {rivals}. "
            "Do not report the rows where `defined` is False; look at model.density.",
            FitWarning,
        )
    table.attrs["units"] = {name: s.label for name, s in zip(view.names, view.scales, strict=True)}
    return table.droplevel("column") if len(view.names) == 1 else table


def brief(value: object) -> str:
    """A covariate's value, to four figures."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _entries(name: str, values: tuple[Any, ...], prefix: str = "") -> dict[str, float]:
    """A mean and its interval as cells of a row."""
    return dict(zip((name, f"{prefix}lower", f"{prefix}upper"), map(float, values), strict=True))


class _View:
    """A fit's means, as tables."""

    def __init__(self, model: Specification, posterior: xr.Dataset, prob: float) -> None:
        self.means, self.ends = Means(model, posterior), interval_ends(prob)
        self.response, self.scales = model.response, self.means.scales
        self.names = model.response.labels()

    def levels(self, variation: Variation, levels: list[Any]) -> pd.DataFrame:
        def report(moments: Floats) -> Reported:
            return Reported(self.means.coordinates(moments), self.means.spreads(moments))

        moments = self.means.by_cell(variation.at_levels(levels), report)
        (place, spread), rows = report(moments), []
        main = "mean_composition" if isinstance(self.response, Composition) else "mean_direction"
        for i, j in np.ndindex(place.shape[1:]):
            own = centre_and_interval(place[:, i, j], self.scales[j], self.ends)
            row = _entries(main if j < self.means.angles else "linear_mean", own)
            rows.append(row | self._further("spread", spread[:, i, j]))
        table = self._table(rows, [(x,) for x in levels], [variation.name], self._defined(moments))
        return table[sorted(table.columns, key=lambda name: name not in (main, "linear_mean"))]

    def contrasts(self, variation: Variation, levels: list[Any]) -> pd.DataFrame:
        if not 2 <= len(levels) <= _MAX_CONTRASTED:
            raise InputError(
                f"Contrasts need 2 to {_MAX_CONTRASTED} levels, not {len(levels)}. Choose them "
                "with values=."
            )
        first, second = np.array(list(itertools.combinations(range(len(levels)), 2))).T

        def report(moments: Floats) -> Reported:
            spread = self.means.spreads(moments)
            wider = spread[:, second] - spread[:, first]
            wider[np.abs(wider) < 1e-12 * spread[:, first]] = 0  # rounding, where it is shared
            return Reported(self.means.between(moments[:, first], moments[:, second]), wider)

        moments = self.means.by_cell(variation.at_levels(levels), report)
        (change, wider), mean, rows = report(moments), self.means.vectors(moments), []
        for i, j in np.ndindex(change.shape[1:]):
            signed = centre_and_interval(change[:, i, j], self.scales[j].signed(), self.ends)
            row = _entries("difference", signed)
            row |= self._further("spread_difference", wider[:, i, j])
            if self.means.angles > 1 and len(self.response.slices()) == 1:
                a, b = (unit(mean[:, x[i]]) for x in (first, second))
                arc = 2 * np.arctan2(length(a - b), length(a + b))
                arc = np.minimum(arc, np.pi - arc) if self.response.axial else arc
                row |= self._further("arc", arc * self.response.arc_scale().factor)
            rows.append(row)
        pairs = [(levels[b], levels[a]) for a, b in zip(first, second, strict=True)]
        defined = self._defined(moments)
        return self._table(rows, pairs, [variation.name, "minus"], defined[first] & defined[second])

    def slopes(self, variation: Variation) -> pd.DataFrame:
        rows, defined = [], []
        for slopes, own in (self._slope_at_the_mean(variation), self._mean_of_slopes(variation)):
            for draws, scale in zip(slopes.T / variation.unit, self.scales, strict=True):
                rows.append(_entries("slope", self._plain(draws * scale.factor)))
            defined.append(own)
        return self._table(
            rows, [("at the mean",), ("averaged",)], [variation.name], np.array(defined)
        )

    def _slope_at_the_mean(self, variation: Variation) -> tuple[Floats, Booleans]:
        """Draws (draw, column) of the change for each unit, and whether it is defined."""
        grid, step = variation.about_the_mean()

        def report(moments: Floats) -> Reported:
            change = self.means.between(moments[:, 0], moments[:, 1])
            return Reported.without_angles(change * variation.unit / step)

        moments = self.means.by_cell(grid, report)
        return report(moments).plain, np.asarray(self._defined(moments).all(axis=0))

    def _mean_of_slopes(self, variation: Variation) -> tuple[Floats, Booleans]:
        """The same for the mean of the rows' own slopes."""
        grid, means, defined = variation.at_the_rows(), self.means, []
        draws = means.draws_for(grid, repeats=2)

        def total(posterior: xr.Dataset, sample: Sample) -> Floats:
            sums = np.zeros(())
            for table, weights in means.tables(posterior, grid, sample):
                ends = variation.step(tables.numbers(table[variation.name]))
                both = pd.concat([table.assign(**{variation.name: x}) for x in ends])
                moments = means.moments(posterior, grid, both)
                change = means.between(*np.split(moments, 2, axis=1))
                steps = (ends[1] - ends[0]) / variation.unit
                sums = sums + grid.by_cell(change / steps[:, None], weights)[:, 0]
                if posterior is draws:
                    defined.append(self._defined(moments).all(axis=0))
            return sums

        slopes = means.average(grid, draws, total, Reported.without_angles, repeats=2)
        return slopes, np.all(defined, axis=0)

    def _further(self, name: str, draws: Floats) -> dict[str, float]:
        return _entries(name, self._plain(draws), f"{name}_")

    def _defined(self, moments: Floats) -> Booleans:
        """Whether the credible ellipsoid of each mean vector leaves out zero (row, column)."""
        mean, clear = self.means.vectors(moments), []
        if self.response.axial:
            mean = leading_pair(self.means.scatter(moments))
        for axes in self.response.slices():
            own = np.moveaxis(mean[..., axes], 0, 1)
            centre, k = own.mean(axis=1), own.shape[-1]
            gaps = own - centre[:, None]
            cov = gaps.mT @ gaps / own.shape[1]
            cov += (1e-18 + 1e-12 * np.trace(cov, 0, 1, 2))[:, None, None] * np.eye(k)  # few draws
            distance = dot(centre, np.linalg.solve(cov, centre[..., None])[..., 0])
            clear.append((distance > stats.chi2.ppf(self.ends[1] - self.ends[0], k)) | (k == 1))
        return np.broadcast_to(np.column_stack(clear), (mean.shape[1], len(self.names)))

    def _plain(self, draws: Floats) -> tuple[Any, ...]:
        return centre_and_interval(draws, Scale(), self.ends)

    def _table(
        self, rows: list[dict[str, float]], keys: list[Any], names: list[str], defined: Booleans
    ) -> pd.DataFrame:
        labels = [(*key, column) for key in keys for column in self.names]
        index = pd.MultiIndex.from_tuples(labels, names=[*names, "column"])
        return pd.DataFrame(rows, index).assign(defined=defined.ravel())
