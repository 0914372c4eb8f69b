"""A model as a Stan program with its data and starting values."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from stan_directional.arrays import Integers
from stan_directional.codegen import Declaration, render, stan
from stan_directional.combinations import Feature
from stan_directional.engines.base import Program
from stan_directional.family import StanPart
from stan_directional.observation.exact import MergedRows
from stan_directional.specification import Specification
from stan_directional.states.several import Several
from stan_directional.variables import IMPUTED, SECOND, Variable

# A dense metric pays until warm-up is too short to estimate it.
_DENSE_UP_TO = 100
# The gradient of this many rows fits in a processor's cache.
_SLICE_ROWS = 4000
# Along a ridge that narrows severalfold, NUTS needs tiny steps and mixes slowly.
_RIDGE_ACCEPT, _RIDGE_THINNING = 0.9997, 2


def program(
    model: Specification,
    *,
    log_lik: bool = False,
    keep_latent: bool = False,
    prior_only: bool = False,
    threads: int = 1,
    coordinates: Sequence[int] | None = None,
    counts: Integers | None = None,
) -> Program:
    """With `prior_only`, the rows count for nothing.

    Given `coordinates`, it has a state for each, sampled in the coordinates of the model's state of
    that number. Given `counts`, each fitted row counts so often, and it may lack those with none.
    """
    if log_lik:
        model.require(Feature.LOG_LIK)
    part, states, rng = model.family.program, model.states, np.random.default_rng(0)
    rows = _merged_rows(model, log_lik, prior_only)
    record = _records(rows, counts)
    rows = rows if counts is None else rows.recounted(counts)
    coordinates = coordinates or range(model.components)
    read_by_rows = [datum for own in part.coefficients for datum in own.design_data(rows.first)]
    read_by_rows += [*part.data(rows), *model.observation.node_data(model.data, rows)]
    read_by_rows += states.stan_data([part.own_data(j) for j in coordinates])
    data = [Declaration("N", stan.integer(1), len(rows.first), "rows"), *read_by_rows]
    if not part.is_augmented:
        data += model.observation.stan_data(model.data, rows, log_lik, not prior_only)
    data += states.row_data(rows, record, log_lik)
    data += [datum for own in part.coefficients for datum in own.prior_data()] + part.prior_data()
    of_terms = [
        datum for term in model.terms for datum in term.stan_data(rows.first, not prior_only)
    ]
    own_names = {name for term in model.terms for name in term.own_data}
    if isinstance(states, Several):
        data += [states.for_each(x) if x.name in own_names else x for x in of_terms]
    else:
        data += of_terms
    constants = [*part.constants, *(c for own in part.coefficients for c in own.constants())]
    constants += states.constants()
    parameters, sliced = _parameters(model, 0, rng), []
    if threads > 1:
        grainsize = _grainsize(model, stan.values(data), threads)
        heading = "The most rows in a thread's slice."
        data.append(Declaration("grainsize", stan.integer(1), grainsize, heading=heading))
        derived = [*part.derived, *(d for own in part.coefficients for d in own.derived())]
        sliced = [*read_by_rows, *constants, *states.for_threads(parameters, derived)]
    of_one = [*part.own_data(0), *part.parameters(0, 0, rng), *_of_terms(model, rng)]
    of_one += [datum for datum in of_terms if datum.name in own_names]
    code = render.render(
        part.template,
        **{**dict.fromkeys(model.profile.formulas), **{own.name: own for own in part.coefficients}},
        **part.options,
        model=model,
        part=part,
        declared={
            "data": data,
            "constants": constants,
            "parameters": parameters,
            "own": of_one,
            "outputs": _outputs(model, part, of_one),
            "term_outputs": [output for term in model.terms for output in term.stan_outputs()],
            "sliced": sliced,
        },
        mixture=model.is_mixed,
        threaded=threads > 1,
        log_lik=log_lik,
        keep_latent=keep_latent,
    )
    is_dense = suits_dense_metric(model, stan.values(parameters))
    metric: Literal["dense_e", "diag_e"] = "dense_e" if is_dense else "diag_e"
    return Program(code, stan.values(data), _stan_names(model, keep_latent), metric, threads)


def starts(model: Specification, seed: int, chains: int) -> list[tuple[dict[str, Any], int]]:
    """Starting values and a seed for each chain. Adding chains leaves the first ones alone."""
    return [
        (stan.values(_parameters(model, chain, rng)), int(rng.integers(1, 2**31)))
        for chain, rng in enumerate(np.random.default_rng(seed).spawn(chains))
    ]


def kept_latent(model: Specification, keep_latent: bool) -> list[Variable]:
    """The latent variables that an engine returns. Missing cells are always among them."""
    part = model.family.program
    kept = [IMPUTED] if part.is_augmented and np.isnan(model.data.vectors).any() else []
    return [*kept, *part.latent] if keep_latent else kept


def target_accept(model: Specification) -> float:
    """NUTS's default."""
    return _RIDGE_ACCEPT if model.observation.leaves_ridge else model.family.program.target_accept


def thinning(model: Specification) -> int:
    """NUTS's iterations for each kept draw."""
    return max(model.family.program.thinning, _RIDGE_THINNING * model.observation.leaves_ridge)


def has_few_unknowns(model: Specification) -> bool:
    """Whether the program has no unknowns for rows, terms or a tree's nodes."""
    is_augmented = model.family.program.is_augmented
    return not (is_augmented or model.profile.is_nonparametric or model.all_terms)


def suits_dense_metric(model: Specification, init: Mapping[str, Any]) -> bool:
    return has_few_unknowns(model) and unknowns(init) <= _DENSE_UP_TO


def unknowns(init: Mapping[str, Any]) -> int:
    """About how many a program has, by its starting values."""
    return sum(np.size(value) for value in init.values())


def _merged_rows(model: Specification, log_lik: bool, prior_only: bool) -> MergedRows:
    part = model.family.program
    if part.is_augmented:
        every = np.arange(len(model.data.table))
        return MergedRows(every, every, model.data.counts, informed=not prior_only)
    averaged = part.is_linear and not (model.is_mixed or log_lik)
    rows = model.observation.merge(model.data, averaged or prior_only)
    return rows._replace(averaged=averaged and rows.averaged, informed=not prior_only)


def _records(rows: MergedRows, counts: Integers | None) -> Integers:
    """Each fitted row's place among the program's distinct rows, or −1 if it counts for nothing."""
    is_kept = np.full(len(rows.own), rows.informed) if counts is None else counts > 0
    record = np.full(len(rows.own), -1)
    record[is_kept] = np.unique(rows.own[is_kept], return_inverse=True)[1]
    return record


def _of_terms(model: Specification, rng: np.random.Generator) -> list[Declaration]:
    return [own for term in model.terms for own in term.stan_parameters(rng)]


def _parameters(model: Specification, chain: int, rng: np.random.Generator) -> list[Declaration]:
    part = model.family.program
    by_state = [part.parameters(j, chain, rng) for j in range(model.components)]
    by_state = [own + _of_terms(model, rng) for own in by_state]
    return [*model.states.stan_parameters(by_state, rng), *part.shared_parameters(rng)]


def _outputs(model: Specification, part: StanPart, own: list[Declaration]) -> list[Declaration]:
    """The family's variables that its template generates: those that are not its `own` already."""
    sizes = {**part.sizes, **{f"{each.name}_term": each.terms for each in part.coefficients}}
    return [
        Declaration(v.name, stan.shaped([sizes[dim.removesuffix(SECOND)] for dim in v.dims]))
        for v in model.family.variables()
        if v.name not in stan.values(own)
    ]


def _stan_names(model: Specification, keep_latent: bool) -> dict[str, str]:
    names = {v.name: v.name for v in [*model.variables, *kept_latent(model, keep_latent)]}
    names |= {v.name: model.states.stan_name(v.name) for v in model.family.variables()}
    for term in model.all_terms:
        is_each = term in model.terms
        for name, variable in term.variables.items():
            names[variable.name] = model.states.stan_name(name) if is_each else name
    return names


def _grainsize(model: Specification, values: Mapping[str, Any], threads: int) -> int:
    """The most rows in a slice.

    Group effects and shapes can make each slice go through all their settings, so slices must be
    large beside the number of those.
    """
    whole = {*model.groups, *model.data.predictors.keys() - {"mu"}}
    settings = max((values.get(f"{name}_settings", 1) for name in whole), default=1)
    rows = min(-(-values["N"] // threads), max(_SLICE_ROWS, 10 * settings))
    return int(max(1, rows // model.observation.nodes.count))
