"""The fitted rows by panel, and the model's density averaged over each panel's covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import InputError
from stan_directional.models import by_row
from stan_directional.models.family import Family
from stan_directional.models.groups.law import Laws
from stan_directional.models.rows import Designs, distinct_rows, some_rows
from stan_directional.models.settings import covariate_kinds, factor_levels
from stan_directional.plot import _style

#: The probabilities that contours enclose.
MASSES = (0.95, 0.8, 0.5)
_WIDTHS, _DASHES = (0.9, 1.0, 1.6), ("dashed", "solid", "solid")
_SAMPLE = 4000


@dataclass
class Panel:
    """Some of the fitted rows. With group terms, the model's law is that of a new group."""

    model: Family
    posterior: xr.Dataset
    rows: Integers
    title: str

    @cached_property
    def settings(self) -> list[tuple[float, Designs]]:
        """Each distinct setting of the covariates with its share; if they are many, a sample."""
        data = self.model._data
        designs = data.designs(data.table[data.covariates].iloc[self.rows])
        matrices = [np.broadcast_to(x, (len(self.rows), x.shape[1])) for x in designs.values()]
        key = np.column_stack([*matrices, np.ones(len(self.rows))])
        codes, most = distinct_rows(key)[1], 16 if self.model._groups else 60
        chosen = np.lexsort(key.T[::-1])
        if codes.max() >= most:
            chosen = chosen[(2 * np.arange(most) + 1) * len(chosen) // (2 * most)]
        _, first, counts = np.unique(codes[chosen], return_index=True, return_counts=True)
        return [
            (count / len(chosen), some_rows(designs, slice(row, row + 1)))
            for row, count in zip(chosen[first], counts, strict=True)
        ]

    def thinned(self, points: int, least: int) -> xr.Dataset:
        """As many draws as are quick for a density at so many points."""
        copies = Laws(self.model, self.settings[0][1], np.random.default_rng(0)).copies
        affordable = 10_000_000 // (points * copies * len(self.settings))
        return inference_data.thinned(self.posterior, int(np.clip(affordable, least, 1000)))

    def density(self, vectors: Floats, posterior: xr.Dataset) -> Floats:
        """Per unit area (draw, point)."""
        found = np.zeros((inference_data.draw_count(posterior), len(vectors)))
        for share, designs in self.settings:
            for block, law in by_row.laws(self.model, posterior, designs, len(vectors)):
                found[block] += share * np.exp(law.logpdf(vectors))
        return found

    def sample(self, size: int, posterior: xr.Dataset) -> Floats:
        """About so many predictive vectors."""
        rng, draws = np.random.default_rng(0), inference_data.draw_count(posterior)

        def each() -> Iterator[Floats]:
            for share, designs in self.settings:
                count = -(-round(size * share) // draws)
                laws = by_row.laws(self.model, posterior, designs, count)
                drawn = np.concatenate([law.rvs(count, rng) for _, law in laws])
                yield rng.permutation(drawn.reshape(-1, drawn.shape[-1]))[: round(size * share)]

        return np.concatenate(list(each()))

    def surface(self, vectors: Floats) -> tuple[Floats, Floats]:
        """The log predictive density at the points, and its levels that enclose `MASSES`."""
        posterior = self.thinned(len(vectors) + _SAMPLE, 20)
        points = np.concatenate([vectors, self.sample(_SAMPLE, posterior)])
        log = np.log(self.density(points, posterior).mean(axis=0) + 1e-300)
        return log[: len(vectors)], np.quantile(log[len(vectors) :], 1 - np.array(MASSES))


def split(model: Family, idata: inference_data.InferenceData, by: str | None) -> list[Panel]:
    """One panel, or one for each level of a factor."""
    posterior, data = inference_data.posterior(idata), model._data
    if by is None:
        return [Panel(model, posterior, np.arange(len(data.table)), "")]
    kinds = covariate_kinds(data.predictors.values())
    factors = factor_levels(kinds)
    if by not in factors:
        hint = tables.suggest(by, list(factors)) if factors else "It has none: leave out by."
        raise InputError(f"by must be a factor in the model's formulas, not {by!r}. {hint}")
    codes = kinds[by].codes(data.table[by])
    return [
        Panel(
            model,
            posterior,
            np.flatnonzero(codes == code),
            x if isinstance(x, str) else f"{by} = {x}",
        )
        for code, x in enumerate(factors[by].tolist())
    ]


def contours(ax: _style.Axes, x: Floats, y: Floats, values: Floats, levels: Floats) -> None:
    if np.diff(levels).min() > 0 and np.nanmax(values) > levels[0]:
        ax.contour(
            x, y, values, levels, colors=_style.MODEL, linewidths=_WIDTHS, linestyles=_DASHES
        )


def points(ax: _style.Axes, x: Floats, y: Floats, total: int) -> None:
    """Smaller and fainter, the more there are."""
    size, alpha = np.clip(120 / total**0.6, 0.6, 9), np.clip(16 / total**0.5, 0.25, 0.85)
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
