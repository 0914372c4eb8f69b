"""An export's README: how to run its program, and what the variables mean."""

from collections.abc import Iterable
from typing import Any

from stan_directional import times
from stan_directional.codegen import render
from stan_directional.engines.base import OLDEST_STAN, Program
from stan_directional.fitting import programs
from stan_directional.fitting.other_tables import columns, priors, response, starts
from stan_directional.fitting.other_tables.code import Julia, R
from stan_directional.fitting.other_tables.data import ROWS_FILE, DataScript
from stan_directional.fitting.other_tables.variables import (
    Variables,
    counted_from_one,
    numbered_dims,
)
from stan_directional.responses import Angle
from stan_directional.specification import Specification

CHAINS = 4


def default(model: Specification, program: Program, log_lik: bool) -> str:
    variables = [*model.variables, *programs.kept_latent(model, False)]
    unlisted, labels = ("cell", "node", *numbered_dims(model)), counted_from_one(model)
    dims = [dim for own in variables for dim in own.dims if dim not in unlisted]
    return render.render(
        "export/default.md.j2",
        **_shared(model, program, log_lik),
        variables=[v._replace(name=program.outputs.get(v.name, v.name)) for v in variables],
        coords={dim: labels[dim] for dim in dims},
    )


def plain(model: Specification, program: Program, log_lik: bool) -> str:
    data, variables, check = DataScript(model), Variables(model), priors.statements(model)
    script = {
        "data": data.statements,
        "starts": [*check, *starts.statements(model, CHAINS)],
        "summary": list(variables.statements()),
        "checks_priors": bool(check),
    }
    return render.render(
        "export/plain.md.j2",
        **_shared(model, program, log_lik),
        variables=variables.reported,
        coords=variables.labels,
        script=script,
        r=R(),
        julia=Julia(),
        rows_file=ROWS_FILE,
        lost=data.lost,
        lettered=columns.lettered(model.data),
        gaps=_columns_with_gaps(model, program),
        step=_step(model),
        scaled=priors.scaled_settings(model),
    )


def _shared(model: Specification, program: Program, log_lik: bool) -> dict[str, Any]:
    return {
        "model": model,
        "rows": len(model.data.source),
        "log_lik": log_lik,
        "oldest_stan": ".".join(map(str, OLDEST_STAN)),
        "chains": CHAINS,
        "target_accept": programs.target_accept(model),
        "metric": program.metric,
        "span": _span,
        "spans": _spans,
        "cell": _cell,
    }


def _columns_with_gaps(model: Specification, program: Program) -> list[str]:
    """The response's columns in which the program takes missing cells."""
    of_angles, of_linears = "has_angle" in program.data, bool({"has_x", "has_y"} & {*program.data})
    parts = response.parts(model.response)
    return [x.columns[0] for x in parts if (of_angles if isinstance(x, Angle) else of_linears)]


def _step(model: Specification) -> str | None:
    step = model.sharing.states.step if model.sharing.states else None
    return None if step is None else times.text(step).strip('"')


def _one_line(value: object) -> str:
    """So that no name or level can start a block of code."""
    return " ".join(str(value).splitlines())


def _span(value: object) -> str:
    """As Markdown's inline code, even if it has backticks."""
    text = _one_line(value)
    fence = "`"
    while fence in text:
        fence += "`"
    return f"`{text}`" if fence == "`" else f"{fence} {text} {fence}"


def _spans(values: Iterable[object]) -> str:
    return ", ".join(map(_span, dict.fromkeys(values)))


def _cell(value: object) -> str:
    return _one_line(value).translate({ord(mark): f"\\{mark}" for mark in "|`<\\"})
