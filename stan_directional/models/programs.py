"""A model as a Stan program with its data and starting values, in memory or in a folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stan_directional.codegen import export, render
from stan_directional.engines.base import OLDEST_STAN, TARGET_ACCEPT, Program
from stan_directional.errors import InputError
from stan_directional.models import mixture
from stan_directional.models.family import Family
from stan_directional.models.groups import program as groups
from stan_directional.models.rows import distinct_rows, means_by
from stan_directional.models.variables import IMPUTED, Variable

_EXPORTED_CHAINS = 4
# A dense metric pays until warm-up is too short to estimate it.
_DENSE_UP_TO = 100
# The gradient of this many rows fits in a processor's cache.
_SLICE_ROWS = 4000


def kept_latent(model: Family, keep_latent: bool) -> list[Variable]:
    """The latent variables that an engine returns. Missing cells are always among them."""
    missing = model._augmented and np.isnan(model._data.vectors).any()
    return [IMPUTED] * bool(missing) + (model._latent() if keep_latent else [])


def program(
    model: Family,
    *,
    log_lik: bool = False,
    keep_latent: bool = False,
    prior_only: bool = False,
    threads: int = 1,
) -> Program:
    options = {"log_lik": log_lik, "keep_latent": keep_latent, "mixture": model.components > 1}
    outputs = [*mixture.variables(model), *kept_latent(model, keep_latent)]
    dense = has_few_unknowns(model) and unknowns(starts(model, 0, 1)[0][0]) <= _DENSE_UP_TO
    own, values = model._template_options(), data(model, log_lik, prior_only)
    own["grouped"] = [own[name] for name in model._groups]
    if threads > 1:
        values["grainsize"] = _grainsize(model, values, threads)
    return Program(
        render.render(model._template, **own, **options, threaded=threads > 1),
        values,
        {variable.name: _stan_name(model, variable) for variable in outputs},
        "dense_e" if dense else "diag_e",
        threads,
    )


def _grainsize(model: Family, values: Mapping[str, Any], threads: int) -> int:
    """The most rows in a slice.

    Group effects and shapes can make each slice go through all their settings, so slices must be
    large beside the number of those.
    """
    whole = {*model._groups, *model._data.predictors.keys() - {"mu"}}
    settings = max((values.get(f"{name}_settings", 1) for name in whole), default=1)
    return int(min(-(-values["N"] // threads), max(_SLICE_ROWS, 10 * settings)))


def has_few_unknowns(model: Family) -> bool:
    """Whether the program has no unknowns for rows, groups or a tree's nodes."""
    return not (model._augmented or model._nonparametric or model._groups)


def unknowns(init: Mapping[str, Any]) -> int:
    """About how many a program has, by its starting values."""
    return sum(np.size(value) for value in init.values())


def data(model: Family, log_lik: bool, prior_only: bool = False) -> dict[str, Any]:
    """The program's data. Equal rows are merged, unless each has latent variables.

    Where averages are sufficient, so are all rows with equal covariates. With `prior_only`, they
    are too, and count for nothing.
    """
    if log_lik and (reason := model._no_log_lik()):
        raise InputError(reason)
    designs = [predictor.key for predictor in model._data.predictors.values()]
    averaged = model._linear_in_statistics and model.components == 1 and not log_lik
    if model._augmented:
        rows = observed = np.arange(len(model._data.table))
    else:
        rows, observed = distinct_rows(
            model._data.vectors * (not (averaged or prior_only)), *designs
        )
    found: dict[str, Any] = {"N": len(rows)}
    for name, values in model._statistics().items():
        found[name] = means_by(values, observed) if averaged else values[rows]
    found |= model._stan_data(rows) | groups.data(model._groups, rows, not prior_only)
    if not model._augmented:
        found["repeats"] = np.bincount(observed) * float(not prior_only)
        if log_lik:
            found |= {"N_observed": len(observed), "observed": observed + 1}
    if model.components > 1:
        found |= {"J": model.components, "weight_prior_concentration": mixture.concentration(model)}
    return found | _gather([model._own_data(j) for j in range(model.components)])


def starts(model: Family, seed: int, chains: int) -> list[tuple[dict[str, Any], int]]:
    """Starting values and a seed for each chain. Adding chains leaves the first ones alone."""
    found = []
    for chain, rng in enumerate(np.random.default_rng(seed).spawn(chains)):
        init = _gather([model._stan_init(j, chain, rng) for j in range(model.components)])
        if model.components > 1:
            init["weight"] = mixture.starting_weights(model, rng)
        init |= model._shared_init(rng) | groups.init(model._groups, rng)
        found.append((init, int(rng.integers(1, 2**31))))
    return found


def write(model: Family, folder: Path, log_lik: bool, overwrite: bool) -> None:
    stan, variables = (
        program(model, log_lik=log_lik),
        [*mixture.variables(model), *kept_latent(model, False)],
    )
    readme = render.render(
        "export_readme.md.j2",
        description=model._description(),
        convention=model.response._convention(),
        gaps=model.response._takes_gaps,
        oldest_stan=".".join(map(str, OLDEST_STAN)),
        rows=len(model._data.table),
        chains=_EXPORTED_CHAINS,
        target_accept=TARGET_ACCEPT,
        metric=stan.metric,
        variables=[v._replace(name=stan.outputs[v.name]) for v in variables],
        coords={
            d: model._coords()[d]
            for v in variables
            for d in v.dims
            if d not in ("component", "cell", "node")
        },
        mixture=model.components > 1,
        log_lik=log_lik,
        priors=model.priors,
    )
    inits = [init for init, _ in starts(model, 0, _EXPORTED_CHAINS)]
    export.write_folder(
        folder, code=stan.code, data=stan.data, inits=inits, readme=readme, overwrite=overwrite
    )


def _stan_name(model: Family, variable: Variable) -> str:
    if model._groups:
        return groups.names(model._groups).get(variable.name, variable.name)
    plain = model.components == 1 or variable == mixture.WEIGHT or "component" not in variable.dims
    return variable.name if plain else f"{variable.name}_each"


def _gather(components: list[dict[str, Any]]) -> dict[str, Any]:
    if len(components) == 1:
        return components[0]
    return {f"{name}_each": np.array([c[name] for c in components]) for name in components[0]}
