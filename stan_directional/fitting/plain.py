"""A model as a plain Stan program with its data and starting values."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from stan_directional import tables
from stan_directional.codegen import Declaration, render, stan
from stan_directional.combinations import Feature
from stan_directional.engines.base import Program
from stan_directional.fitting import programs
from stan_directional.plain.states import plain_states
from stan_directional.rows import Rows
from stan_directional.specification import Specification

_LARGEST_INTEGER = 2**31 - 1


def program(model: Specification, *, log_lik: bool = False) -> Program:
    """Its variables have the names that they have in a fit."""
    if log_lik:
        model.require(Feature.LOG_LIK)
    part, terms = model.family.plain, [term.plain for term in model.terms]
    data, parameters = declared_data(model), declared_parameters(model, 0, np.random.default_rng(0))
    code = render.render(
        part.template,
        **{**dict.fromkeys(model.profile.formulas), **{own.name: own for own in part.formulas}},
        **part.options,
        model=model,
        part=part,
        terms=terms,
        of_states=plain_states(model.states),
        declared={"data": data, "parameters": parameters},
        j=model.states.subscript,
        log_lik=log_lik,
        counted=model.weighs_rows,
    )
    is_dense = programs.suits_dense_metric(model, stan.values(parameters))
    metric: Literal["dense_e", "diag_e"] = "dense_e" if is_dense else "diag_e"
    names = [v.name for v in [*model.states.variables, *model.family.variables()]]
    return Program(code, stan.values(data), {name: name for name in names}, metric)


def starts(model: Specification, seed: int, chains: int) -> list[dict[str, Any]]:
    """Starting values for each chain."""
    streams = enumerate(np.random.default_rng(seed).spawn(chains))
    return [stan.values(declared_parameters(model, chain, rng)) for chain, rng in streams]


def declared_data(model: Specification) -> list[Declaration]:
    """The rows, then the designs and groups, then the model's constants and priors."""
    part, terms = model.family.plain, [term.plain for term in model.terms]
    rows, of_states = len(model.data.table), plain_states(model.states)
    data = [Declaration("N", stan.integer(1), rows, "rows")]
    data += model.observation.plain_data(part.observations())
    if model.weighs_rows:
        data.append(_counts(model.data))
    settings, is_reported = None, reports_settings(model)
    if is_reported or of_states.odds:
        settings, note = model.data.settings, "settings of the covariates at which to report"
        data.append(Declaration("S", stan.integer(1), len(settings), note))
    for own in part.formulas:
        data += own.design_data(settings if is_reported else None)
    data += [datum for term in terms for datum in term.data()]
    data += of_states.row_data(settings)
    first, *rest = [
        *(datum for own in part.formulas for datum in own.prior_data()),
        *part.settings(),
        *(datum for term in terms for datum in term.prior_data()),
        *of_states.prior_data(),
    ]
    # A family's rows start with the fitted ones, and may go on.
    data = [replace(own, value=own.value[:rows]) if own.type.by_row else own for own in data]
    return [*data, replace(first, heading=first.heading or "Priors."), *rest]


def reports_settings(model: Specification) -> bool:
    """Whether what it reports of each component or state has a value for each setting."""
    part = model.family.plain
    return bool(part.mean or part.axes) and any(own.varies for own in part.formulas)


def _counts(rows: Rows) -> Declaration:
    tables.reject(
        rows.table[rows.counted_by],
        rows.counts > _LARGEST_INTEGER,
        f"has a count above Stan's largest integer, {_LARGEST_INTEGER:,},",
        "Split each such row in several, or use the default program.",
    )
    note = "how many observations each row stands for"
    return Declaration("count", stan.array("N", stan.integer(1)), rows.counts, note)


def state_parameters(
    model: Specification, state: int, chain: int, rng: np.random.Generator
) -> list[Declaration]:
    """Those of which each component or state has its own."""
    of_family = model.family.plain.parameters(state, chain, rng)
    return of_family + [own for term in model.terms for own in term.plain.parameters(rng)]


def declared_parameters(
    model: Specification, chain: int, rng: np.random.Generator
) -> list[Declaration]:
    part = model.family.plain
    by_state = [state_parameters(model, j, chain, rng) for j in range(model.components)]
    return [
        *plain_states(model.states).parameters(by_state, rng),
        *(own for formula in part.formulas for own in formula.shared_parameters(rng)),
        *part.shared_parameters(rng),
    ]
