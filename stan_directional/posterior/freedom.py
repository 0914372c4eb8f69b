"""The number of a model's parameters that its likelihood can tell apart."""

import numpy as np

from stan_directional.arrays import blocks
from stan_directional.errors import InputError
from stan_directional.specification import Specification
from stan_directional.states.hidden import HiddenMarkov

_STEP = 1e-4  # of the pilot's standard deviation
#: Relative singular values below the first are rounding error, and above the second are real.
_NOISE, _REAL = 1e-6, 1e-5


def parameter_count(model: Specification) -> int:
    """For a model that has `mle`. One that is estimated on a boundary counts like any other."""
    count, states = model.components * _of_one_law(model), model.states
    if isinstance(states, HiddenMarkov):
        count += len(states.log_odds.predictor.terms) * states.count * (states.count - 1)
        count += 0 if states.is_stationary else states.count - 1
    return count


def _of_one_law(model: Specification) -> int:
    """The rank of the slopes of the rows' log densities, at a random point near the pilot.

    Counting variables would not do: the length of a predictor whose direction is the mean, for one,
    is free once in a plain regression and once for each level in a model of factors.
    """
    refusal = InputError(
        f"The parameters of this {model.profile.title} model cannot be counted exactly, so it has "
        "no aic or bic. Use fit(), and compare by elpd_loo."
    )
    rows = model.observation.merge(model.data, averaged=False)
    try:
        target, modes, roots = model.family.unconstrained(rows.first, rows.take(model.data.vectors))
    except NotImplementedError:
        raise refusal from None
    root = roots[0]
    centre = modes[0][0] + root @ np.random.default_rng(0).uniform(-0.5, 0.5, len(root))
    slopes = []
    for block in blocks(len(root), len(rows.first)):
        ends = (centre + sign * _STEP * root.T[block, None] for sign in (1, -1))
        above, below = (target.log_density(x.repeat(len(roots), axis=1))[:, 0] for x in ends)
        slopes.append(above - below)
    if not np.isfinite(matrix := np.concatenate(slopes)).all():
        raise refusal
    sizes = np.linalg.svd(matrix, compute_uv=False)
    if np.sum(sizes > _NOISE * sizes[0]) != (rank := int(np.sum(sizes > _REAL * sizes[0]))):
        raise refusal
    return rank
