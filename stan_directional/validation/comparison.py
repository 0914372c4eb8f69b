"""Ranking models by a predictive score."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.errors import FitWarning, InputError, silence, warn, whole_number
from stan_directional.fitting.fits import fit_all
from stan_directional.fitting.options import Options
from stan_directional.inference_data import InferenceData, posterior
from stan_directional.model import Model
from stan_directional.posterior import by_row, scores
from stan_directional.responses import Direction
from stan_directional.rows import distinct_rows, usable_rows
from stan_directional.tables import as_table

Fits = Mapping[Any, tuple[Model, InferenceData]]


def compare(fits: Fits, data: Any = None, by: str | None = None) -> pd.DataFrame:
    """Rank models, best first.

    Parameters
    ----------
    fits
        ``{name: (model, idata)}``. The models must be fitted to the same rows.
    data
        Held-out rows to score. Without it, the fitted rows are scored.
    by
        A score of `sd.score`. By default "plsl" with held-out rows, else "elpd_loo". If a model
        has no density, held-out rows are scored by "crps".

    Returns
    -------
    The score, how much worse it is than the best (`difference`), that difference's standard error
    over observations (or over the new groups that held-out rows share), and whether the fit gave a
    warning.
    """
    if not (
        isinstance(fits, Mapping)
        and fits
        and all(isinstance(f, tuple | list) and len(f) == 2 for f in fits.values())
        and all(isinstance(model, Model) for model, _ in fits.values())
    ):
        raise InputError("compare takes a dict such as {'name': (model, idata), ...}.")
    models = {name: model for name, (model, _) in fits.items()}
    by = scores.chosen(by, data is not None, *models.values())[0]
    fitted = _shared_rows(models, by)
    counted_by = None if data is None else scores.counts_column(data, *models.values())
    if data is not None:  # one set of rows for all, though their covariates differ
        covariates = [n for m in models.values() for n in by_row.needed_columns(m, as_table(data))]
        responses = [model.response for model in models.values()]
        data = usable_rows(data, covariates, *responses, counts=counted_by)
    rows = {
        name: scores.of_rows(
            model, idata, data, [by], model.data.counted_by if data is None else counted_by
        )
        for name, (model, idata) in fits.items()
    }
    table = pd.DataFrame({name: scores.totals(part) for name, part in rows.items()}).T
    table = table.sort_values(by, ascending=by not in scores.HIGHER_IS_BETTER, kind="stable")
    values = {name: part[by].to_numpy() for name, part in rows.items()}
    if data is None:
        values = {name: x[fitted.rows[name]] for name, x in values.items()}
        counts, groupings = fitted.counts, []
    else:
        counts = scores.counts_of(rows[table.index[0]])
        groupings = _new_groups(models.values(), data, counts)
    gaps = [values[name] - values[table.index[0]] for name in table.index]
    return table.assign(
        difference=(table[by] - table[by].iloc[0]).abs(),
        difference_se=[
            _standard_error(gap, counts, groupings, by in scores.AVERAGED) for gap in gaps
        ],
        fit_warned=["fit_warnings" in posterior(fits[name][1]).attrs for name in table.index],
    )


def _new_groups(models: Iterable[Model], table: pd.DataFrame, counts: Integers) -> list[Integers]:
    """For each grouping in which observations share a new group, its number; -1 for the others."""
    groupings = {}
    for term in (term for model in models for term in model.data.group_terms):
        with silence():  # scoring has warned of misspelt groups
            codes = term.grouping.codes_for(table)
        is_new, codes = codes >= len(term.grouping.levels), pd.factorize(codes)[0]
        if (is_shared := is_new & (np.bincount(codes, counts)[codes] > 1)).any():
            codes = pd.factorize(np.where(is_shared, codes, np.nan))[0]
            groupings[codes.tobytes()] = codes
    return list(groupings.values())


def _standard_error(
    gaps: Floats, counts: Integers, groupings: list[Integers], averaged: bool
) -> float:
    """Of the sum or the mean of the rows' gaps, where rows that share any group may be alike.

    It is never taken to be less than over independent rows, or over any one grouping.
    """
    kept = ~(np.isnan(gaps) & averaged)
    if not gaps[kept].any():
        return 0.0
    gaps, counts = gaps[kept], counts[kept]
    centred = gaps - weighted.mean(gaps, counts)

    def variance(*shared: Integers) -> float:
        codes = np.column_stack(shared)[kept]
        alone = (codes < 0).any(axis=1)
        sums = np.bincount(distinct_rows(codes[~alone] * 1.0)[1], (counts * centred)[~alone])
        squares, units = (
            sums @ sums + counts[alone] @ centred[alone] ** 2,
            len(sums) + counts @ alone,
        )
        return float(squares * units / (units - 1)) if units > 1 else np.nan

    sizes = range(1, len(groupings) + 1)
    subsets = (subset for size in sizes for subset in itertools.combinations(groupings, size))
    joint = sum((-1) ** (len(subset) + 1) * variance(*subset) for subset in subsets)
    largest = np.max([counts @ centred**2, joint, *map(variance, groupings)])
    return float(np.sqrt(largest) / (counts.sum() if averaged else 1))


@dataclass(frozen=True)
class ComponentChoice:
    """The best number of components with its model and fit; the ranking; and every fit."""

    components: int
    model: Model
    idata: InferenceData
    table: pd.DataFrame
    fits: Fits


def choose_components(
    model: Model,
    components: Iterable[int] = range(1, 6),
    data: Any = None,
    by: str | None = None,
    **fit_options: Any,
) -> ComponentChoice:
    """Fit `model` with each number of components, and rank the fits as `compare` does.

    Other arguments, such as `engine` and `seed`, go to ``fit``. An `executor` gets the chains of
    all the fits at once.
    """
    if not isinstance(components, Iterable) or not (counts := list(components)):
        raise InputError("components must list the numbers to try, such as range(1, 6).")
    scores.chosen(by, data is not None, model)  # refuse a mistake before the fits, not after
    if data is not None:
        counted_by = scores.counts_column(data, model)
        data = usable_rows(data, model.data.covariates, model.response, counts=counted_by)
        model.data.designs(data)
        model.response.to_vectors(data)
    models = {whole_number("components", n, 1): model.rebuilt(components=n) for n in counts}
    fitted = fit_all(list(models.values()), Options.of(**fit_options))
    fits = {count: (models[count], idata) for count, idata in zip(models, fitted, strict=True)}
    table = compare(fits, data, by).rename_axis("components")
    best = int(table.index[0])
    if len(fits) > 1 and best == max(fits):
        warn(f"The best number of components, {best}, is the largest tried. Try more.", FitWarning)
    return ComponentChoice(best, *fits[best], table, fits)


class _Runs(NamedTuple):
    """Runs of observations that lie in one row of every model: their `counts`, and those `rows`."""

    counts: Integers
    rows: dict[Hashable, Integers]

    @classmethod
    def of(cls, models: Mapping[Hashable, Model]) -> "_Runs":
        ends = np.unique(np.concatenate([m.data.counts.cumsum() for m in models.values()]))
        rows = {name: weighted.rows_at(m.data.counts, ends - 1) for name, m in models.items()}
        return cls(np.diff(ends, prepend=0), rows)


def _shared_rows(models: Mapping[Hashable, Model], by: str) -> _Runs:
    """The models must have the same observations, though one may count what another repeats."""
    (first_name, first), *others = models.items()
    runs = _Runs.of(models)
    for name, model in others:
        a, b = first.data, model.data
        _require_same_records(first_name, first.response, name, model.response)
        is_recounted = a.total == b.total and len(a.table) != len(b.table)
        if not (is_recounted or a.table.index.equals(b.table.index)):
            odd = a.table.index.symmetric_difference(b.table.index, sort=False)
            cause = f"only one has {tables.name_rows(odd)}" if len(odd) else "their order differs"
        elif not (is_recounted or np.array_equal(a.counts, b.counts)):
            cause = "their counts differ"
        elif a.vectors.shape[1] != b.vectors.shape[1] or not np.allclose(
            a.vectors.take(runs.rows[first_name], axis=0, mode="clip"),
            b.vectors.take(runs.rows[name], axis=0, mode="clip"),
            atol=1e-9,
            equal_nan=True,
        ):
            cause = "their responses differ"
        elif by == "crps" and first.response.arc_scale() != model.response.arc_scale():
            raise InputError(f"Models {first_name!r} and {name!r} give crps in different units.")
        else:
            continue
        raise InputError(
            f"Models {first_name!r} and {name!r} were fitted to different rows: {cause}. Fit both "
            "to one table, after dropping the rows with a value missing for either."
        )
    return runs


def _require_same_records(name: Hashable, own: Direction, other: Hashable, its: Direction) -> None:
    """Probabilities of arcs, densities of directions and densities of axes share no scale."""
    arcs = [{j: grid.arcs for j, grid in enumerate(x.grids()) if grid} for x in (own, its)]
    if arcs[0] != arcs[1] or own.axial != its.axial:
        argument = "resolution" if arcs[0] != arcs[1] else "axial"
        raise InputError(
            f"Models {name!r} and {other!r} differ in the response's {argument}=, so their scores "
            "are on different scales. That says how the rows were recorded: give both the same."
        )
