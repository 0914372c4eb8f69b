"""Ranking models by a predictive score."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from stan_directional import tables, weighted
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.errors import InputError, silence
from stan_directional.inference_data import InferenceData, posterior
from stan_directional.model import Model
from stan_directional.posterior import by_row, scores
from stan_directional.posterior.hidden.scoring import stretches
from stan_directional.posterior.labelling import MaximumLikelihood
from stan_directional.posterior.score_blocks import AVERAGED
from stan_directional.responses import Direction
from stan_directional.rows import distinct_rows, usable_rows
from stan_directional.rows.tracks import Tracks

Fits = Mapping[Any, tuple[Model, InferenceData]]


def compare(
    fits: Fits,
    data: Any = None,
    by: str | None = None,
    *,
    leave_out: Literal["row", "track"] = "row",
    continues: bool | None = None,
) -> pd.DataFrame:
    """Rank models, best first.

    Parameters
    ----------
    fits
        ``{name: (model, idata)}``. The models must be fitted to the same rows.
    data
        Held-out rows to score. Without it, the fitted rows are scored.
    by
        A score of `sd.score`. By default "plsl" with held-out rows, else "elpd_loo". If a model
        has no density, held-out rows are scored by "crps". For `mle` it is "aic".
    leave_out, continues
        As in `sd.score`. A model without `states` takes its tracks from the others.

    Returns
    -------
    The score, how much worse it is than the best (`difference`), that difference's standard error
    over observations (or over the new groups that held-out rows share, or stretches of tracks), and
    whether the fit gave a warning.
    """
    if not (
        isinstance(fits, Mapping)
        and fits
        and all(isinstance(f, tuple | list) and len(f) == 2 for f in fits.values())
        and all(isinstance(model, Model) for model, _ in fits.values())
    ):
        raise InputError("compare takes a dict such as {'name': (model, idata), ...}.")
    models = {name: model for name, (model, _) in fits.items()}
    tracks = scores.tracks_to_leave_out(leave_out, continues, data, *models.values())
    estimates = [isinstance(idata, MaximumLikelihood) for _, idata in fits.values()]
    if data is None and any(estimates) and not all(estimates):
        raise InputError("The results of mle() and of fit() share no score. Pass just one kind.")
    kind = {"is_estimate": all(estimates), "by_track": bool(tracks)}
    by = scores.chosen(by, data is not None, *models.values(), **kind)[0]
    fitted = _shared_rows(models, by)
    if tracks:
        scored = _of_tracks(fits, by, fitted, tracks)
    elif data is None:
        scored = _of_fitted_rows(fits, by, fitted)
    else:
        scored = _of_held_out_rows(fits, by, tables.as_table(data), continues)
    table = pd.DataFrame({name: scores.totals(part) for name, part in scored.parts.items()}).T
    table = table.sort_values(by, ascending=by not in scores.HIGHER_IS_BETTER, kind="stable")
    values = {name: x[by].to_numpy()[scored.runs.rows[name]] for name, x in scored.parts.items()}
    gaps = [values[name] - values[table.index[0]] for name in table.index]
    table["difference"] = (table[by] - table[by].iloc[0]).abs()
    table["difference_se"] = [
        _standard_error(gap, scored.runs.counts, scored.groupings, by in AVERAGED) for gap in gaps
    ]
    if not any(estimates):
        table["fit_warned"] = ["fit_warnings" in posterior(fits[x][1]).attrs for x in table.index]
    if said := sorted({x.attrs["predicts"] for x in scored.parts.values() if x.attrs}):
        table.attrs["predicts"] = "; or ".join(said)
    return table


class _Runs(NamedTuple):
    """Runs of observations that lie in one row of every model: their `counts`, and those `rows`.

    A row whose every cell is missing has no observations.
    """

    counts: Integers
    rows: dict[Hashable, Integers]

    @classmethod
    def of(cls, models: Mapping[Hashable, Model]) -> "_Runs":
        counts = {name: model.data.counts * _has_cells(model) for name, model in models.items()}
        ends = np.unique(np.concatenate([x[x > 0].cumsum() for x in counts.values()]))
        rows = {name: weighted.rows_at(x, ends - 1) for name, x in counts.items()}
        return cls(np.diff(ends, prepend=0), rows)


class _Scored(NamedTuple):
    """Each model's pointwise scores, how they line up, and which of the runs may be alike."""

    parts: dict[Hashable, pd.DataFrame]
    runs: _Runs
    groupings: list[Integers]


def _of_tracks(fits: Fits, by: str, fitted: _Runs, tracks: Tracks) -> _Scored:
    parts = {x: scores.of_tracks(*fits[x], [by], tracks, fitted.rows[x]) for x in fits}
    every = np.arange(len(tracks.last_steps))
    return _Scored(parts, _Runs(np.ones_like(every), dict.fromkeys(fits, every)), [every])


def _of_fitted_rows(fits: Fits, by: str, fitted: _Runs) -> _Scored:
    parts = {
        name: scores.of_rows(model, idata, None, [by], model.data.counted_by)
        for name, (model, idata) in fits.items()
    }
    for name, (model, _) in fits.items():
        if tracks := model.data.tracks:
            steps = tracks.step_of_seen[fitted.rows[name]]
            return _Scored(parts, fitted, [stretches(tracks, steps)])
    return _Scored(parts, fitted, [])


def _of_held_out_rows(fits: Fits, by: str, whole: pd.DataFrame, continues: bool | None) -> _Scored:
    """One set of rows for all, though their covariates differ."""
    models = [model for model, _ in fits.values()]
    counted_by = scores.counts_column(whole, *models)
    covariates = [name for model in models for name in by_row.needed_columns(model, whole)]
    responses = [model.response for model in models]
    ordering = next((model.data.tracks.ordering for model in models if model.data.tracks), None)
    if ordering is None:
        usable, serial = usable_rows(whole, covariates, *responses, counts=counted_by), []
    elif counted_by is not None:
        raise InputError(f"Each row of a track is one step. Drop the column {counted_by!r}.")
    else:  # a row that is not scored must keep its place in its track
        is_scored = _is_scored(whole, covariates, responses)
        usable, whole = whole[is_scored], whole.copy()
        for name in {name for response in responses for name in response.columns}:
            whole[name] = whole[name].where(is_scored)
        with silence():
            tracks = Tracks.read(whole, ordering, [])
        serial = [stretches(tracks, tracks.step_of_row[is_scored])]
    parts = {
        name: scores.of_rows(
            model, idata, whole if model.is_markov else usable, [by], counted_by, 0, continues
        )
        for name, (model, idata) in fits.items()
    }
    counts = scores.counts_of(next(iter(parts.values())))
    runs = _Runs(counts, dict.fromkeys(fits, np.arange(len(counts))))
    return _Scored(parts, runs, [*_new_groups(models, usable, counts), *serial])


def _is_scored(table: pd.DataFrame, covariates: list[str], responses: list[Direction]) -> Booleans:
    """Which rows every model can score. It warns of others only if they have some response."""
    cells = tables.select(table, [name for response in responses for name in response.columns])
    is_scored = ~np.all([tables.is_missing(cells[name]) for name in cells], axis=0)
    if not is_scored.any():
        raise InputError(f"No held-out row has a value in {tables.quoted(cells)}. Check the table.")
    needed = [name for x in responses if not x.takes_gaps for name in x.columns] + covariates
    is_scored[is_scored] = tables.complete_rows(tables.select(table[is_scored], needed))
    return np.asarray(is_scored)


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


def _has_cells(model: Model) -> Booleans:
    return np.asarray(~np.isnan(model.data.vectors).all(axis=1))


def _shared_rows(models: Mapping[Hashable, Model], by: str) -> _Runs:
    """The models must have the same observations, though one may count what another repeats."""
    (first_name, first), *others = models.items()
    runs = _Runs.of(models)
    for name, model in others:
        a, b = first.data, model.data
        _require_same_records(first_name, first.response, name, model.response)
        (own, counts), (its, its_counts) = (
            (x.data.table.index[_has_cells(x)], x.data.counts[_has_cells(x)])
            for x in (first, model)
        )
        is_recounted = counts.sum() == its_counts.sum() and len(own) != len(its)
        if not (is_recounted or own.equals(its)):
            odd = own.symmetric_difference(its, sort=False)
            cause = f"only one has {tables.name_rows(odd)}" if len(odd) else "their order differs"
        elif not (is_recounted or np.array_equal(counts, its_counts)):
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
