"""The maximum-likelihood estimate of a hidden Markov model, with no starting values."""

import functools
from typing import cast

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.engines import processes, stanli
from stan_directional.engines.modes import likelihood
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.fitting import rivals
from stan_directional.posterior import by_row, labelling, relabelling
from stan_directional.specification import Specification
from stan_directional.states.hidden import HiddenMarkov

_CERTAIN = 12.0  # log odds


def maximise(model: Specification) -> tuple[dict[str, Floats], float]:
    """Estimates of its variables, and the log-likelihood there."""
    stanli.Stanli()  # which says what to do if it is not installed
    if not (landscape := rivals.find(model, seed=0)):
        raise InputError(
            "The search for the likelihood's maximum cannot start: the model has too many "
            "unknowns, or too few rows for its states. Use fit(), or a simpler model."
        )
    problems = (landscape.problem, landscape.with_counts(0 * model.data.counts))
    (top,) = processes.run([functools.partial(likelihood.highest, *problems, landscape.atlas)])
    if not top.is_settled:
        warn(
            "The likelihood has no maximum that the search could find: it goes on rising as a "
            "state shrinks onto a few rows. Do not report these estimates. Use fit(), or fewer "
            "states.",
            FitWarning,
        )
    drawn = {v.name: top.variables[v.name][None] for v in model.variables}
    drawn, doubts = relabelling.relabel(model, drawn)
    for doubt in [*doubts, *_certain_moves(model, drawn)]:
        warn(doubt, FitWarning)
    posterior = labelling.labelled(model, drawn)
    log_likelihood = by_row.log_density(model, posterior, None).sum().item()
    return {str(name): x[0, 0].to_numpy() for name, x in posterior.items()}, log_likelihood


def _certain_moves(model: Specification, drawn: dict[str, Floats]) -> list[str]:
    """A probability of 0 is a fair estimate, but the coefficients that give it are not."""
    states = cast(HiddenMarkov, model.states)
    if states.is_constant:
        return []
    log_odds = states.log_odds.at(drawn, model.data.designs())[0, 0]
    if not (is_certain := np.abs(log_odds).max(axis=0) > _CERTAIN).any():
        return []
    move = states.coords["move"][int(is_certain.argmax())]
    return [
        f"In some rows, the move {move} is estimated to be impossible or certain, so its "
        "coefficients may be arbitrary. Use fit(), or fewer terms in the transitions."
    ]
