"""Plain draws, or a maximum-likelihood estimate, as a labelled posterior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from stan_directional import inference_data
from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.laws import Parameters
from stan_directional.posterior import by_row
from stan_directional.posterior.axes import at_one_end
from stan_directional.posterior.quantities import IN_SUMMARY, display_attrs, unwrap
from stan_directional.specification import Specification


@dataclass(frozen=True)
class MaximumLikelihood:
    """Estimates by the names of the posterior variables, and the log-likelihood at them."""

    params: dict[str, Floats]
    log_likelihood: float
    model_key: str = field(repr=False)


def labelled(model: Specification, variables: Parameters) -> xr.Dataset:
    """The variables (chain, draw, ...) and those derived from them, with their labels."""
    variables = at_one_end(model, model.family.canonical(variables))
    lead = next(iter(variables.values())).shape[:2]
    flat = {name: x.reshape(lead[0] * lead[1], *x.shape[2:]) for name, x in variables.items()}
    derived = model.family.derived(flat, (lead[0] * lead[1], *model.states.shape))
    settings = model.data.designs(model.data.settings) if model.data.shares else {}
    of_states = model.states.derived(flat, settings)
    declared = [*of_states, *model.variables, *model.states.each(list(derived))]
    declared += model.family.program.latent
    values = dict(variables)
    values |= {v.name: x.reshape(*lead, *x.shape[1:]) for v, x in (derived | of_states).items()}
    dims = {v.name: ("chain", "draw", *v.dims) for v in declared if v.name in values}
    coords: dict[str, Any] = {name: list(labels) for name, labels in model.coords.items()}
    coords |= {"chain": np.arange(lead[0]), "draw": np.arange(lead[1])}
    coords["row"] = by_row.row_labels(model.data.table)
    attrs: dict[str, Any] = {v.name: {IN_SUMMARY: 0} if v.bulky else {} for v in declared}
    for name in (variable.name for variable in declared if variable.angle):
        values[name] = unwrap(values[name])
        attrs[name] = display_attrs([s for s in model.data.scales if s.goes_round])
    for variable in (variable for variable in declared if variable.scales):
        own, goes_round = values[variable.name], [s.goes_round for s in variable.scales]
        values[variable.name] = np.where(goes_round, unwrap(own), own)
        attrs[variable.name] = display_attrs(variable.scales)
    return xr.Dataset(
        {name: (dims[name], values[name], attrs[name]) for name in dims},
        coords={dim: coords[dim] for used in dims.values() for dim in used},
    )


def posterior_of(model: Specification, fit: InferenceData | MaximumLikelihood) -> xr.Dataset:
    """A fit's posterior. A maximum-likelihood estimate is one with a single draw."""
    if not isinstance(fit, MaximumLikelihood):
        return inference_data.posterior(fit)
    if fit.model_key != model.key:
        raise InputError("This estimate comes from another model. Pass the model that gave it.")
    names = (variable.name for variable in model.variables)
    return labelled(model, {name: np.asarray(fit.params[name])[None, None] for name in names})
