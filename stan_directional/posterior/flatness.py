"""Telling the user of a fitted component that is so flat that it could be the uniform."""

from typing import cast

import numpy as np

from stan_directional import tables
from stan_directional.laws import Parameters
from stan_directional.posterior.new_groups.accuracy import some_draws
from stan_directional.rows import some_rows
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw

_DRAWS, _POINTS = 100, 400
#: A law is flat if it has this much mass in common with the uniform, as a von Mises has at κ = 1.
_FLAT = 0.7
_OFTEN = 0.1  # of the draws
_SETTLED = 0.05  # the posterior sd of a weight that the rows fix even so


def problems(model: Specification, sampled: Parameters) -> list[str]:
    """From draws (chain, draw, ...). Each setting is judged, in a typical group."""
    if not (uniform := model.states.uniform):
        return []
    drawn = some_draws({name: np.concatenate(list(x)) for name, x in sampled.items()}, _DRAWS)
    settings, points = model.data.settings, uniform.rvs((_POINTS,), np.random.default_rng(0))
    designs, is_lost = model.data.designs(settings), np.zeros((len(settings), model.components))
    for setting in range(len(settings)):
        own = some_rows(designs, slice(setting, setting + 1))
        law = cast(MixtureLaw, model.law(drawn, own))
        log_ratios = law.component_logpdfs(points)[:, :-1] - uniform.log_density
        is_flat = np.exp(np.minimum(log_ratios, 0)).mean(axis=-1) > _FLAT
        spread = law.weight[:, :-1, 0].std(axis=0)
        is_settled = (spread > 1e-9) & (spread < _SETTLED)  # one estimate has no spread
        is_lost[setting] = (is_flat.mean(axis=0) > _OFTEN) & ~is_settled
    if not is_lost.any():
        return []
    component = int(is_lost.any(axis=0).argmax())
    labels = [repr(label) for label in settings.index[is_lost[:, component] > 0]]
    where = f" for {tables.listing(labels, 5)}" if model.data.covariates else ""
    return [
        f"Component {component} cannot be told from the uniform{where}: it may be nearly flat, "
        "and the two can then trade rows. So do not report their weights or its spread. The "
        "density is still right. Use fewer components or terms, leave out uniform=True, or give "
        "the concentration a prior that rules out a flat law."
    ]
