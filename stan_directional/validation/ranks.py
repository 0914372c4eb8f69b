"""One replicate of a calibration: where the truth falls among the draws of its fit."""

from typing import Any

import numpy as np
import xarray as xr

from stan_directional.arrays import Floats
from stan_directional.errors import InputError, silence
from stan_directional.fitting import sampling
from stan_directional.fitting.options import Options
from stan_directional.laws import Parameters
from stan_directional.posterior import by_row, labelling, relabelling
from stan_directional.posterior.headlines import headlines
from stan_directional.posterior.quantities import quantities
from stan_directional.specification import Specification
from stan_directional.states.several import Several
from stan_directional.validation.simulation import Simulation

_DRAWS = 100
_ROUNDING = 1e-13


def kept_draws(options: Options) -> list[int]:
    """Evenly spaced draws of a chain, about 100 over all chains."""
    each = min(options.draws, max(2, _DRAWS // options.chains))
    return [(i + 1) * options.draws // each - 1 for i in range(each)]


def replicate(simulation: Simulation, options: Options) -> dict[str, Any]:
    """Each quantity's rank and its draws' autocorrelation, or why the model refused the data."""
    with silence():
        try:
            model = simulation.model()
        except InputError as error:
            return {"refused": str(error)}
        [(sampled, record)] = sampling.sample([model], options)
    # The truth joins the draws first, so that whatever depends on them all treats it alike.
    joined, kept = {}, kept_draws(options)
    for name, true in simulation.truth.items():
        draws = sampled.variables[name][:, kept].reshape(-1, *np.shape(true))
        joined[name] = np.concatenate([[true], draws])
    rng, ranks, correlations = np.random.default_rng(options.seed), {}, {}
    for quantity in quantities(_described(model, joined)):
        true, draws = quantity.draws[0, 0], quantity.draws[0, 1:]
        if np.ptp(quantity.draws) <= _ROUNDING * np.abs(true):
            continue
        ranks[quantity.label] = int(np.sum(draws < true) + rng.integers(np.sum(draws == true) + 1))
        correlations[quantity.label] = _autocorrelation(draws.reshape(options.chains, -1))
    return {
        "engine": record["engine"],
        "diverged": bool(np.any(sampled.stats.get("diverging", False))),
        "ranks": ranks,
        "autocorrelation": correlations,
    }


def _described(model: Specification, drawn: Parameters) -> xr.Dataset:
    """The summary's variables and a measure of fit, which tells if a sampler ignores the data."""
    if isinstance(states := model.states, Several):  # labels mean nothing, so order each draw's
        drawn = states.in_order(drawn, states.order_by(relabelling.keys(model, drawn)))
    posterior = labelling.labelled(model, {name: x[None] for name, x in drawn.items()})
    described, vectors = headlines(model, posterior).merge(posterior), model.data.vectors
    if not model.family.no_likelihood:
        by_draw = by_row.log_density(model, posterior, None).to_numpy() @ model.data.counts
        return described.assign(log_likelihood=(("chain", "draw"), by_draw))
    laws = by_row.laws(model, posterior, model.data.designs(), len(vectors))
    errors = [np.nansum((law.mean() - vectors) ** 2, axis=2) @ model.data.counts for _, law in laws]
    return described.assign(squared_error=(("chain", "draw"), np.concatenate(errors)[None]))


def _autocorrelation(draws: Floats) -> float:
    """Of successive ranks (chain, draw). Chains that disagree raise it too."""
    ranks = draws.ravel().argsort().argsort().reshape(draws.shape) - (draws.size - 1) / 2
    return float(np.mean(ranks[:, 1:] * ranks[:, :-1]) / np.mean(ranks**2))
