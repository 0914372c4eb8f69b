"""How the mean direction and the spread change with one covariate, in the response's units."""

import itertools
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, dot, length, unit
from stan_directional.errors import FitWarning, InputError, interval_ends, warn
from stan_directional.models import by_row
from stan_directional.models.family import Family, JointLaw, SphereLaw
from stan_directional.models.groups.law import Laws
from stan_directional.models.headlines import spread_of
from stan_directional.models.sweep import Sweep
from stan_directional.responses import Composition
from stan_directional.units import Scale, centre_and_interval, unwrap_around

KINDS = ("levels", "contrasts", "slopes")
_MAX_CONTRASTED = 100
# Draws are thinned, but not below the least, to keep within so many distributions' means.
_WORK, _LEAST_DRAWS = 2_000_000, 400


def effects(
    model: Family,
    posterior: xr.Dataset,
    term: str,
    kind: str,
    values: Any,
    at: Mapping[str, Any] | None,
    prob: float,
) -> pd.DataFrame:
    if kind not in KINDS:
        raise InputError(f"kind must be one of {KINDS}, not {kind!r}.")
    sweep, view = Sweep(model._data, term, at or {}), _View(model, posterior, prob)
    if kind == "slopes":
        if values is not None:
            raise InputError('kind="slopes" takes no values. Leave them out.')
        found = view.slopes(sweep)
    else:
        levels = sweep.values(values)
        found = (view.levels if kind == "levels" else view.contrasts)(sweep, levels)
    if not found["defined"].all():
        labels = found.index[~found["defined"]].droplevel("column").unique()
        names = {"at the mean": f"the mean of {sweep.name}", "averaged": "the averaged rows"}
        where = [
            names[x] if kind == "slopes" else f"{x:.4g}" if isinstance(x, float) else str(x)
            for x in labels
        ]
        warn(
            f"The mean direction is not defined for {tables.listing(where, 5)}: "
            "the data there are compatible with no preferred direction, or with two opposite ones. "
            "Do not report the rows where `defined` is False; look at model.density.",
            FitWarning,
        )
    found.attrs["units"] = {name: s.label for name, s in zip(view.names, view.scales, strict=True)}
    return found.droplevel("column") if len(view.names) == 1 else found


def _entries(name: str, values: tuple[Any, ...], prefixed: bool = False) -> dict[str, float]:
    """A mean and its interval as cells of a row."""
    prefix = f"{name}_" * prefixed
    return dict(zip((name, f"{prefix}lower", f"{prefix}upper"), map(float, values), strict=True))


class _View:
    """A fit's means, as the response's columns."""

    def __init__(self, model: Family, posterior: xr.Dataset, prob: float) -> None:
        self.model, self.posterior, self.ends = model, posterior, interval_ends(prob)
        self.response, self.scales = model.response, model.response._scales(model._data.values)
        self.directions = model.response._directions()
        self.angles = len(self.directions.columns) if self.directions else 0
        self.names = model.response._labels()
        self.round = np.array([scale.start is not None for scale in self.scales])
        self.factors = np.array([scale.factor for scale in self.scales])

    def levels(self, sweep: Sweep, levels: list[Any]) -> pd.DataFrame:
        mean, square = self._averages(sweep, levels)
        place, rows = self._coordinates(mean, square), []
        spread = self._spreads(mean, square)
        main = "mean_composition" if isinstance(self.response, Composition) else "mean_direction"
        for i, j in np.ndindex(place.shape[1:]):
            own = centre_and_interval(place[:, i, j], self.scales[j], self.ends)
            row = _entries(main if j < self.angles else "linear_mean", own)
            rows.append(row | _entries("spread", self._plain(spread[:, i, j]), True))
        found = self._table(rows, [(x,) for x in levels], [sweep.name], self._defined(mean))
        return found[sorted(found.columns, key=lambda name: name not in (main, "linear_mean"))]

    def contrasts(self, sweep: Sweep, levels: list[Any]) -> pd.DataFrame:
        if not 2 <= len(levels) <= _MAX_CONTRASTED:
            raise InputError(
                f"Contrasts need 2 to {_MAX_CONTRASTED} levels, not {len(levels)}. Choose them "
                "with values=."
            )
        mean, square = self._averages(sweep, levels)
        place, spread = self._coordinates(mean, square), self._spreads(mean, square)
        first, second = np.array(list(itertools.combinations(range(len(levels)), 2))).T
        change, wider = (x[:, second] - x[:, first] for x in (place, spread))
        wider[np.abs(wider) < 1e-12 * spread[:, first]] = 0  # rounding, where the spread is shared
        rows = []
        for i, j in np.ndindex(change.shape[1:]):
            signed = centre_and_interval(change[:, i, j], self.scales[j].signed(), self.ends)
            row = _entries("difference", signed)
            row |= _entries("spread_difference", self._plain(wider[:, i, j]), True)
            if self.angles > 1 and len(self.response._factors()) == 1:
                a, b = (unit(mean[:, x[i]]) for x in (first, second))
                arc = 2 * np.arctan2(length(a - b), length(a + b))
                row |= _entries("arc", self._plain(arc * self.response._arc_scale().factor), True)
            rows.append(row)
        pairs = [(levels[b], levels[a]) for a, b in zip(first, second, strict=True)]
        defined = self._defined(mean)
        return self._table(rows, pairs, [sweep.name, "minus"], defined[first] & defined[second])

    def slopes(self, sweep: Sweep) -> pd.DataFrame:
        found, defined = [], []
        for low, high, weights, pooled in sweep.steps():
            (mean, square), count = self._moments(pd.concat([low, high]), False), len(low)
            steps = (high[sweep.name] - low[sweep.name]).to_numpy()
            ends = [(mean[:, own], square[:, own]) for own in (slice(count), slice(count, None))]
            if pooled:
                ends = [((weights @ a)[:, None], (weights @ b)[:, None]) for a, b in ends]
                steps, weights = steps[:1], np.ones(1)
            change = self._coordinates(*ends[1]) - self._coordinates(*ends[0])
            change = np.where(self.round, unwrap_around(change, np.zeros(())), change)
            found.append(weights @ (change / steps[:, None]) * self.factors)
            defined.append(self._defined(ends[0][0]).all(axis=0))
        rows = [_entries("slope", self._plain(x)) for each in found for x in each.T]
        return self._table(rows, [("at the mean",), ("averaged",)], [sweep.name], np.array(defined))

    def _averages(self, sweep: Sweep, levels: list[Any]) -> tuple[Floats, Floats]:
        """`_moments` at each level, averaged over the other factors."""
        table, weights = sweep.rows(levels)
        first, second = (
            weights @ x.reshape(len(x), len(levels), len(weights), x.shape[-1])
            for x in self._moments(table, True)
        )
        return first, second

    def _moments(self, table: pd.DataFrame, spreads: bool) -> tuple[Floats, Floats]:
        """Mean vectors (draw, row, axis), and mean squares of compositions or linear variables."""
        designs = self.model._data.designs(table)
        work = len(table) * Laws(self.model, designs, np.random.default_rng(0)).copies
        posterior = inference_data.thinned(self.posterior, max(_LEAST_DRAWS, _WORK // work))
        linears, parts = len(self.names) - self.angles, []
        for _, law in by_row.laws(self.model, posterior, designs, len(table)):
            mean = law.mean()
            square = mean[..., mean.shape[-1] - linears * spreads :] ** 2
            if isinstance(self.response, Composition):
                square = cast(SphereLaw, law).mean_square()
            elif linears and spreads:
                square = square + cast(JointLaw, law).variance()
            parts.append((mean, square))
        first, second = (np.concatenate(x) for x in zip(*parts, strict=True))
        return first, second

    def _coordinates(self, mean: Floats, square: Floats) -> Floats:
        if isinstance(self.response, Composition):
            return square
        parts = (mean[..., axes] for axes in self.response._factors())
        return self.response._coordinates(
            np.concatenate([unit(x + 1e-300) if x.shape[-1] > 1 else x for x in parts], axis=-1)
        )

    def _spreads(self, mean: Floats, square: Floats) -> Floats:
        """For each column; those of one sphere have the same."""
        linears = len(self.names) - self.angles
        found = []
        if self.directions:
            spheres = self.directions._spheres(mean[..., : len(self.directions.axes)])
            arcs = spread_of(length(spheres)) * [s.factor for s in self.directions._arc_scales()]
            found.append(np.broadcast_to(arcs, (*arcs.shape[:-1], self.angles)))
        if linears:
            found.append(np.sqrt(square - mean[..., -linears:] ** 2))
        return np.concatenate(found, axis=-1)

    def _defined(self, mean: Floats) -> np.ndarray:
        """Whether the credible ellipsoid of each mean vector leaves out zero (row, column)."""
        found = []
        for axes in self.response._factors():
            own = np.moveaxis(mean[..., axes], 0, 1)
            centre, k = own.mean(axis=1), own.shape[-1]
            gaps = own - centre[:, None]
            cov = gaps.mT @ gaps / own.shape[1] + 1e-18 * np.eye(k)
            distance = dot(centre, np.linalg.solve(cov, centre[..., None])[..., 0])
            found.append((distance > stats.chi2.ppf(self.ends[1] - self.ends[0], k)) | (k == 1))
        return np.broadcast_to(np.column_stack(found), (mean.shape[1], len(self.names)))

    def _plain(self, draws: Floats) -> tuple[Any, ...]:
        return centre_and_interval(draws, Scale(), self.ends)

    def _table(
        self, rows: list[dict[str, float]], keys: list[Any], names: list[str], defined: np.ndarray
    ) -> pd.DataFrame:
        labels = [(*key, column) for key in keys for column in self.names]
        index = pd.MultiIndex.from_tuples(labels, names=[*names, "column"])
        return pd.DataFrame(rows, index).assign(defined=defined.ravel())
