"""Draws of a model's parameters from its prior."""

import functools
import math

import numpy as np
import xarray as xr

from stan_directional import inference_data
from stan_directional.engines import running
from stan_directional.engines.base import Draws, Nuts
from stan_directional.engines.stanli import Stanli
from stan_directional.errors import FitWarning, warn
from stan_directional.fitting import programs
from stan_directional.laws import Parameters
from stan_directional.posterior import labelling
from stan_directional.posterior.quantities import quantities
from stan_directional.specification import Specification

_CHAINS, _WARMUP, _THIN = 2, 500, 4
_MAX_R_HAT = 1.05


def draw(model: Specification, draws: int, rng: np.random.Generator) -> xr.Dataset:
    """Exact draws if the family has them, or else NUTS on its program without the likelihood."""
    each = -(-draws // _CHAINS)
    if (exact := model.family.draw_prior((_CHAINS * each, *model.states.shape), rng)) is None:
        variables = _by_nuts(model, each, int(rng.integers(2**31)))
    else:
        exact = {**exact, **model.states.draw_prior(_CHAINS * each, rng)}
        for term in model.all_terms:
            lead = (_CHAINS * each, *(model.states.shape if term in model.terms else ()))
            drawn = term.draw_prior(math.prod(lead), rng)
            exact |= {name: x.reshape(*lead, *x.shape[1:]) for name, x in drawn.items()}
        variables = {name: x.reshape(_CHAINS, each, *x.shape[1:]) for name, x in exact.items()}
    prior = labelling.labelled(model, variables)
    if exact is None and each >= 100:
        stacked = np.stack([q.draws for q in quantities(prior)], axis=-1)
        if not (worst := inference_data.diagnostics(stacked)["r_hat"].max()) <= _MAX_R_HAT:
            warn(
                f"The draws from the prior have R-hat {worst:.2f}, so they are only rough. That "
                "happens with nearly flat priors.",
                FitWarning,
            )
    return prior.assign_attrs(model=model.description, model_key=model.key, source="prior")


def _by_nuts(model: Specification, draws: int, seed: int) -> Parameters:
    if changes := model.family.program.without_latents:
        model = model.rebuilt(**changes)
    program = programs.program(model, prior_only=True)
    nuts = Nuts(_WARMUP, draws * _THIN)
    calls: list[running.Chain] = [
        functools.partial(Stanli().sample, program, nuts, *start)
        for start in programs.starts(model, seed, _CHAINS)
    ]
    chains = running.run_chains(calls, [_WARMUP + nuts.draws] * _CHAINS, False, None)
    return Draws.join(chains).thinned(_THIN).variables
