"""A saved fit's predictions as a table."""

from argparse import Namespace

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional import inference_data
from stan_directional.arrays import Floats
from stan_directional.cli import building, tracks
from stan_directional.errors import FitWarning, InputError, interval_ends, warn, whole_number
from stan_directional.model import Model
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden.series import Series
from stan_directional.rows.settings import factor_levels
from stan_directional.tables import name_rows
from stan_directional.units import Scale, centre_and_interval

_PARTS = ("mean", "lower", "upper")
_LOOK = "Use --samples, and look at their distribution."
_MOST_VALUES = 50_000_000
# Rayleigh's statistic, beyond which uniform draws fall once in a thousand times.
_UNIFORM = 6.9


def table(model: Model, idata: inference_data.InferenceData, options: Namespace) -> pd.DataFrame:
    """The rows' covariates, with each response column's predictive mean and interval, or draws."""
    given = new_rows(model, options, with_response=False)
    if model.is_markov:
        rows = Series.read(model, given, with_response=False).table
    else:
        rows = given = by_row.read_rows(model, given, with_response=False)[0]
    ordering = model.data.tracks.ordering.columns if model.data.tracks else []
    rows = rows[
        [
            name
            for name in dict.fromkeys([*ordering, *model.data.columns, *model.data.mean_columns])
            if name in rows
        ]
    ]
    most = max(400, _MOST_VALUES // (len(rows) * len(model.response.columns)))
    posterior = inference_data.thinned(inference_data.posterior(idata), most)
    drawn = model.predict(posterior, given if options.file else None, options.seed)
    draws = [x.to_numpy().reshape(-1, len(rows)) for x in drawn.values()]
    names = list(map(str, model.response.columns))
    if options.samples is not None:
        count = whole_number("--samples", options.samples, 1)
        if count > len(draws[0]):
            raise InputError(
                f"--samples can be {len(draws[0])} at most for this fit and these rows."
            )
        kept = np.arange(count) * len(draws[0]) // count
        predicted = {name: x[kept].T.ravel() for name, x in zip(names, draws, strict=True)}
        rows = rows.iloc[np.arange(len(rows)).repeat(count)]
    else:
        predicted = _summarised(model, draws, options.prob, rows.index, _LOOK)
    labels = pd.DataFrame({rows.index.name or "row": by_row.row_labels(rows)})
    return pd.concat([labels, rows.reset_index(drop=True), pd.DataFrame(predicted)], axis=1)


def forecast(model: Model, idata: inference_data.InferenceData, options: Namespace) -> pd.DataFrame:
    """For each track and step ahead: the states' probabilities, and each column's prediction."""
    if not model.is_markov:
        raise InputError("forecast is for a fit with --states. Use the command predict.")
    steps, future = whole_number("--ahead", options.ahead, 1), None
    rows = new_rows(model, options, with_response=True)
    if options.future:
        assert model.data.tracks is not None
        optional = [*model.data.tracks.ordering.columns, *model.data.columns]
        future = _read(model, Namespace(**vars(options) | {"file": options.future}), [], optional)
    result = sd.forecast(model, idata, steps, rows, future=future, seed=options.seed)
    (chances,) = (x for x in result.values() if "state" in x.dims)
    table = chances.isel(state=0, drop=True).to_dataframe().drop(columns=chances.name)
    each = chances.to_numpy().reshape(len(table), -1).T
    table = table.reset_index().assign(**{f"probability_{j}": x for j, x in enumerate(each)})
    drawn = [x for x in result.values() if "draw" in x.dims and x.dtype.kind == "f"]
    draws = [x.to_numpy().reshape(-1, len(table)) for x in drawn]
    lines, remedy = table.index + 2, "Those are lines of the output. Do not report the mean there."
    return table.assign(**_summarised(model, draws, options.prob, lines, remedy))


def _summarised(
    model: Model, draws: list[Floats], prob: float, labels: pd.Index, remedy: str
) -> dict[str, Floats]:
    """Each response column's mean and interval, from its draws (draw, row)."""
    predicted: dict[str, Floats] = {}
    for name, x, scale in zip(model.response.columns, draws, model.data.scales, strict=True):
        own = centre_and_interval(x / scale.factor, scale, interval_ends(prob))
        predicted |= dict(zip((f"{name}_{part}" for part in _PARTS), own, strict=True))
        _warn_if_uniform(str(name), x, scale, labels, remedy)
    return predicted


def rounded(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """For a reader: means and bounds to four figures of the narrowest interval's width."""
    places: dict[str, int] = {}
    for name in model.response.columns:
        own = [f"{name}_{x}" for x in _PARTS]
        if set(own) <= set(table) and (width := (table[own[2]] - table[own[1]]).min()) > 0:
            places |= dict.fromkeys(own, max(0, 3 - int(np.floor(np.log10(width)))))
    return table.round(places)


def new_rows(model: Model, options: Namespace, with_response: bool) -> pd.DataFrame | None:
    """Those of the file, read as the fitted ones were. Without a file, None."""
    positions = tracks.Positions.of(options) if with_response else None
    if options.file is None:
        if positions:
            raise InputError("--positions is for a file of new rows. Name one, or leave it out.")
        return None
    data, response = model.data, model.response
    plan = tracks.Plan()
    if data.tracks and model.is_markov:
        plan = tracks.Plan(data.tracks.ordering, positions, True, "duration" in data.columns)
    elif positions:
        raise InputError(
            "This fit has no tracks, so --positions cannot follow them. Give a file that has the "
            "fitted columns."
        )
    measured = response.columns if with_response else ()
    needed = plan.to_read([*data.covariates, *data.mean_columns, *measured])
    groupings = [name for name in data.columns if name not in (*needed, *plan.made)]
    return _read(model, options, needed, groupings, plan)


def _read(
    model: Model,
    options: Namespace,
    needed: list[str],
    optional: list[str],
    plan: tracks.Plan | None = None,
) -> pd.DataFrame:
    data, response = model.data, model.response
    of_groups = {name: kind for t in data.group_terms for name, kind in t.grouping.kinds.items()}
    levels = factor_levels(data.kinds | of_groups)
    text = [name for name, own in levels.items() if own.dtype.kind not in "iuf"]
    parts = getattr(response, "parts", [response])
    bearings = [name for part in parts for name in part.bearing_columns()]
    lettered = [name for part in parts for name in part.lettered_columns()]
    labels = data.tracks.ordering.by if data.tracks else ()
    rows = building.read(options, needed, labels, bearings, optional, text, lettered, plan)
    for name in set(text) & set(rows):  # the fitted levels may be dates, or True and False
        by_text = {str(x): x for x in levels[name] if not isinstance(x, str)}
        rows[name] = rows[name].astype(object).replace(by_text)
    return rows


def _warn_if_uniform(name: str, draws: Floats, scale: Scale, labels: pd.Index, remedy: str) -> None:
    if scale.goes_round:
        flat = len(draws) * np.abs(np.exp(1j * draws / scale.factor).mean(axis=0)) ** 2 < _UNIFORM
        if flat.any():
            warn(
                f"The predictions of {name!r} have no mean direction in {name_rows(labels[flat])}. "
                f"{remedy}",
                FitWarning,
            )
