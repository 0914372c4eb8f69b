"""A fit as one HTML page that needs no other file."""

import contextlib
import math
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional import clock, inference_data, weighted
from stan_directional.arrays import Floats
from stan_directional.cli import answers, figures, messages, methods, provenance, states
from stan_directional.codegen import render
from stan_directional.errors import InputError, silence
from stan_directional.model import Model
from stan_directional.plot import _estimates, _looks, _style
from stan_directional.plot._origin import Origin, has_one
from stan_directional.posterior import by_row, convergence
from stan_directional.posterior.composition import NEGLIGIBLE
from stan_directional.posterior.effects.table import brief
from stan_directional.posterior.effects.variation import Variation
from stan_directional.posterior.quantities import quantities
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.units import Scale

_HEADLINES = {
    "mean_composition": "Mean",
    "mean_direction": "Mean",
    "spread": "Spread",
    "spread_within": "Spread within groups",
    "spread_between": "Spread between groups",
    "linear_mean": "Mean",
    "linear_sd": "Standard deviation of",
}
_OF_STATES = {
    "weight": "Weight",
    "state_share": "Share in the long run",
    "dwell": "Mean stay, in steps",
    "state_direction": "Mean direction",
    "component_direction": "Mean direction",
    "state_spread": "Spread",
    "component_spread": "Spread",
    "step_mean": "Mean of steps above 0",
    "step_sd": "Standard deviation of steps above 0",
}
_MAX_TERMS, _MAX_CONTRASTED, _MAX_DRAWN = 8, 20, 60


class Table(NamedTuple):
    """Text only. The first `labels` cells of a row name it."""

    title: str
    head: list[str]
    rows: list[list[str]]
    labels: int = 1


def write(
    model: Model,
    idata: inference_data.InferenceData,
    summary: pd.DataFrame,
    checks: pd.DataFrame | None,
    asked: list[answers.Answer],
    options: Namespace,
    allotted: states.Allotted | None = None,
) -> str:
    datasets, attrs = inference_data.take_apart(idata)
    profile = model.profile
    sections = {
        "headlines": _headlines(model, datasets["posterior"], summary),
        "data_figures": list(figures.of_data(model, idata)),
        "states": allotted and _states(model, idata, summary, allotted, options),
        "answers": [(_answer(answer), answer.meaning) for answer in asked],
        "effects": list(_effects(model, idata)) if has_one(model.data) else [],
        "check_figures": list(figures.of_checks(model, idata)),
        "trace": figures.image(
            sd.plot.trace, "Chains that agree overlap, and show no trend.", idata
        ),
    }
    columns = ", ".join(map(str, model.response.columns))
    chosen_seed = ["--seed", str(attrs["seed"])] if options.seed is None else []
    return render.render(
        "report/page.html.j2",
        **sections,
        **provenance.of(options, *chosen_seed),
        title=" by ".join(filter(None, [columns, ", ".join(model.data.covariates)])),
        family=profile.title,
        source=profile.source,
        rows=f"{len(model.data.source):,}",
        is_markov=model.is_markov,
        of_steps=options.of_steps[:1],
        observations=f"{model.data.total:,}" if model.data.has_repeats else "",
        checks=[] if checks is None else _checks(checks),
        has_converged="fit_warnings" not in attrs,
        has_angles=bool(model.response.directional_part()) and has_one(model.data),
        has_axes=model.response.axial,
        has_planes=isinstance(model.response, sd.Plane),
        has_orthant="outside_orthant" in datasets["posterior"],
        has_groups=bool(model.data.group_terms),
        diagnostics=_diagnostics(summary, datasets["sample_stats"]),
        everything=_everything(summary),
        paragraph=methods.paragraph(model, idata, summary, asked, options),
        priors=model.priors,
    )


def _estimate(row: pd.Series, scale: Scale, name: str = "mean", is_whole: bool = False) -> str:
    """To two figures of the interval's width. Times of day and dates are written as such.

    `is_whole` says that the data are dates without times. Each then stands at its day's start, so
    an estimate gets the nearest date.
    """
    mean, lower, upper = row[name], row["lower"], row["upper"]
    if _style.is_moment(scale):
        moments = np.array([mean, lower, upper]) + 0.5 * (is_whole and scale.label == "days")
        return "{} ({} to {})".format(*(_style.moment(x, scale) for x in moments))
    places = max(0, 1 - math.floor(math.log10(upper - lower))) if upper > lower else 3
    return "{:z.{p}f} ({:z.{p}f} to {:z.{p}f})".format(mean, lower, upper, p=places).replace(
        "-", "−"
    )


def _headlines(model: Model, posterior: Any, summary: pd.DataFrame) -> Table:
    """A row for each setting of the covariates, and a column for each quantity."""
    names = [name for name in _HEADLINES if name in posterior]
    if model.data.means:  # a fixed mean has no estimate, and means at several columns no summary
        names = [
            x for x in names if all(q.label in summary.index for q in quantities(posterior, x))
        ]
    if "mean_composition" in names:
        names.remove("mean_direction")
    columns, settings = {}, model.data.settings
    observed = zip(model.response.columns, model.data.values.T, strict=True)
    dates = [str(column) for column, days in observed if clock.are_whole_days(days)]
    for name in names:
        values = posterior[name]
        last = next((dim for dim in ("column", "linear") if dim in values.dims), None)
        only = (
            f"{model.response.columns[0]}{Origin(model.data).suffix}"
            if name.startswith("mean")
            else ""
        )
        labels = values[last].to_numpy().tolist() if last else [only]
        own = quantities(posterior, [name])
        for j, label in enumerate(labels):
            each = own[j :: len(labels)]
            cells = [
                _estimate(summary.loc[q.label], q.scale, is_whole=label in dates) for q in each
            ]
            columns[_style.with_units(f"{_HEADLINES[name]} {label}".strip(), each[0].scale)] = cells
    if "outside_orthant" in posterior:
        columns["Outside the orthant (%)"] = _outside_orthant(posterior["outside_orthant"])
    if not (columns and model.data.covariates):
        return Table(
            "", ["", "Estimate (95% interval)"], [[name, x[0]] for name, x in columns.items()]
        )
    held = [map(brief, row) for row in settings.astype(object).to_numpy()]
    rows = [
        [*row, *cells] for row, cells in zip(held, zip(*columns.values(), strict=True), strict=True)
    ]
    return Table("", [*settings.columns, *columns], rows, settings.shape[1])


def _outside_orthant(masses: Any) -> list[str]:
    """For each setting. The summary has no row for one whose mass is 0."""
    cells = []
    for draws in 100 * masses.to_numpy().reshape(inference_data.draw_count(masses), -1).T:
        cells.append(_of_draws(draws) if draws.any() else f"below {100 * NEGLIGIBLE:g}")
    return cells


def _states(
    model: Model,
    idata: inference_data.InferenceData,
    summary: pd.DataFrame,
    allotted: states.Allotted,
    options: Namespace,
) -> dict[str, Any]:
    """The section on hidden states, or on a mixture's components."""
    posterior = inference_data.posterior(idata)
    return {
        "kind": model.states.dim,
        "numbering": methods.numbering(model),
        "file": states.FILES[model.states.dim],
        "table": _by_state(model, posterior, summary, allotted),
        "transitions": _transitions(model, posterior, summary) if model.is_markov else None,
        "figures": list(figures.of_states(model, idata, allotted.decoded, options)),
    }


def _by_state(
    model: Model, posterior: Any, summary: pd.DataFrame, allotted: states.Allotted
) -> Table:
    """A column for each state, and a row for each quantity at each setting."""
    kind, labels = model.states.dim, allotted.chances.columns.tolist()
    counts = None if model.is_markov else model.data.counts
    sizes = np.bincount(allotted.likeliest, counts, len(labels))
    noun = weighted.noun(model.data.counts).capitalize()
    rows = [[f"{noun} most probably in it", *map("{:,.0f}".format, sizes)]]
    names = [x for x in _OF_STATES if x in posterior and posterior[x].dims[2].endswith(kind)]
    by_heading: dict[str, dict[int, str]] = {}
    for name in names:
        for own in (q for q in quantities(posterior, [name]) if q.label in summary.index):
            state, _, rest = own.label[len(name) + 1 : -1].partition(", ")
            heading = ", ".join(
                filter(None, [_style.with_units(_OF_STATES[name], own.scale), rest])
            )
            cell = _estimate(summary.loc[own.label], own.scale)
            by_heading.setdefault(heading, {})[int(state)] = cell
    if "step_mean" not in names:
        by_heading |= _linear_means(model, posterior)
    rows += [[name, *(cells.get(j, "") for j in labels)] for name, cells in by_heading.items()]
    return Table("", ["", *_looks.names(model)], rows)


def _linear_means(model: Model, posterior: Any) -> dict[str, dict[int, str]]:
    """Of each linear column in each state, which the summary lacks."""
    linears, data = getattr(model.response, "linears", ()), model.data
    if not linears:
        return {}
    settings = data.settings if model.family.data.covariates else data.settings[:1]
    laws = by_row.laws(model, posterior, data.designs(settings), len(settings))
    means = np.concatenate([cast(MixtureLaw, law).component_means() for _, law in laws])
    means = np.broadcast_to(means, (*means.shape[:2], len(settings), means.shape[-1]))
    cells = {}
    for place, setting in enumerate(settings.index):
        for axis, part in enumerate(linears, -len(linears)):
            heading = f"Mean {part.label}" + (
                f", {setting}" if model.family.data.covariates else ""
            )
            cells[heading] = dict(enumerate(map(_of_draws, means[:, :, place, axis].T)))
    return cells


def _of_draws(draws: Floats) -> str:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return _estimate(pd.Series({"mean": draws.mean(), "lower": lower, "upper": upper}), Scale())


def _transitions(model: Model, posterior: Any, summary: pd.DataFrame) -> Table:
    """The matrix at each setting of the covariates."""
    variable, labels = posterior["transition"], range(model.components)
    settings = variable["setting"].to_numpy().tolist() if "setting" in variable.dims else []
    rows = []
    for setting in [[name] for name in settings] or [[]]:
        for state in labels:
            names = [f"transition[{', '.join(map(str, [state, to, *setting]))}]" for to in labels]
            cells = [_estimate(summary.loc[name], Scale()) for name in names]
            rows.append([*setting, f"State {state}", *cells])
    head = ["At", "From"] if settings else ["From"]
    title = "The probability of each move, in one step"
    return Table(title, [*head, *(f"To state {j}" for j in labels)], rows, len(head))


def _answer(answer: answers.Answer) -> Table:
    table, labels = answer.table, answer.table.index.nlevels
    keys = answers.flat(answer).iloc[:, :labels].astype(object)
    if answer.name == "cone":
        cells = _cone(table)
    else:
        cells = {
            "Estimate (95% interval)": [_estimate(row, Scale()) for _, row in table.iterrows()]
        }
    rows = [
        [*map(brief, key), *own]
        for key, own in zip(keys.to_numpy(), zip(*cells.values(), strict=True), strict=True)
    ]
    head = [name or "" for name in table.index.names]
    return Table(answer.title, [*head, *cells], rows, labels)


def _cone(table: pd.DataFrame) -> dict[str, list[str]]:
    """Its columns as text. Where there may be no mean or no girdle, they say so."""
    cells = {}
    for name, column in table.drop(columns="defined").items():
        if (ends := [f"{name}_lower", f"{name}_upper"])[0] in table:
            draws = table[[name, *ends]].set_axis(["mean", "lower", "upper"], axis=1)
            texts = [_estimate(row, Scale()) for _, row in draws.iterrows()]
        elif str(name).startswith("kappa") and str(name).endswith(("_lower", "_upper")):
            continue
        else:
            is_defined = column.notna() if "girdle_pole" in str(name) else table["defined"]
            texts = [
                f"{value:z.4g}".replace("-", "−") if is_known else "not defined"
                for value, is_known in zip(column, is_defined, strict=True)
            ]
        cells[str(name).replace("girdle_pole_", "Girdle's pole: ").replace("alpha", "α")] = texts
    return cells


def _effects(
    model: Model, idata: inference_data.InferenceData
) -> Iterator[tuple[str, figures.Image, Table | None]]:
    scales = dict(zip(model.response.labels(), model.data.scales, strict=True))
    for position, term in enumerate(model.data.covariates):
        variation = Variation(model.data, term, {})
        count = len(variation.values(None))
        if position >= _MAX_TERMS or (count > _MAX_DRAWN and variation.is_factor):
            note = (
                f"Left out: a report shows {_MAX_TERMS} covariates, of up to {_MAX_DRAWN} levels "
                "each. In Python, sd.load opens fit.nc, and model.effects gives this one."
            )
            yield term, figures.Image("", note), None
            continue
        try:
            levels = model.effects(idata, term)
            kind: Any = "contrasts" if count <= _MAX_CONTRASTED else None
            if variation.is_number and not variation.is_factor:
                kind = "slopes"
            if model.data.means and model.data.means.are_alike:  # so the mean cannot change
                kind = None
            # The levels have warned of any mean that a contrast lacks.
            with silence() if kind == "contrasts" else contextlib.nullcontext():
                changes = model.effects(idata, term, kind) if kind else None
        except InputError as error:
            yield term, figures.Image("", f"Left out. {error}"), None
            continue
        caption = f"The effect of {term}."
        if model.is_markov:
            caption += " It is over all states, with their shares in the long run at each value."
        caption += figures.held(model)
        drawn = figures.image(_estimates.effects_of, caption, model, levels, variation, 0.95, None)
        yield term, drawn, None if changes is None else _changes(changes, term, scales)


def _changes(table: pd.DataFrame, term: str, scales: dict[str, Scale]) -> Table:
    parts = [table.xs(name, level="column") for name in scales] if len(scales) > 1 else [table]
    main = table.columns[0]
    cells = [
        [_estimate(x, Scale(), main) if x["defined"] else "not defined" for _, x in part.iterrows()]
        for part in parts
    ]
    keys = parts[0].index.to_frame(index=False).astype(str).to_numpy().tolist()
    head = [_style.with_units(name, Scale(scale.label)) for name, scale in scales.items()]
    rows = [[*key, *own] for key, own in zip(keys, zip(*cells, strict=True), strict=True)]
    if main == "slope":
        return Table(f"Change in the mean for each unit of {term}", ["", *head], rows)
    return Table("Differences in the mean between levels", [term, "minus", *head], rows, 2)


def _checks(table: pd.DataFrame) -> list[tuple[str, bool, str]]:
    return [(name, failed, messages.in_flags(text)) for name, failed, text in table.itertuples()]


def _diagnostics(summary: pd.DataFrame, stats: Any) -> Table:
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    rows = [
        ["Largest R-hat", f"{summary['r_hat'].max():.3f}", f"at most {convergence.MAX_R_HAT}"],
        ["Smallest effective sample size", f"{ess:,.0f}", f"at least {convergence.MIN_ESS}"],
    ]
    if "diverging" in stats:
        rows.append(["Divergent draws", str(int(np.sum(stats["diverging"]))), "none"])
    return Table("", ["", "Found", "Wanted"], rows)


def _everything(summary: pd.DataFrame) -> Table:
    rows, units = [], summary.attrs["units"]
    for label, x in summary.iterrows():
        diagnostics = [f"{x['ess_bulk']:,.0f}", f"{x['r_hat']:.3f}"]
        rows.append([str(label), units.get(label, ""), _estimate(x, Scale()), *diagnostics])
    return Table(
        "Every parameter", ["", "Units", "Estimate (95% interval)", "ESS", "R-hat"], rows, 2
    )
