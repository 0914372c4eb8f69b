"""The maximum-likelihood estimate of hidden states, or of one law and a uniform, from no starts."""

import functools

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.engines import processes, stanli
from stan_directional.engines.modes import likelihood
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.fitting import arcs, rivals
from stan_directional.posterior import by_row, flatness, labelling, relabelling
from stan_directional.specification import Specification

_CERTAIN = 12.0  # log odds
_FEWEST = 10  # rows in a hidden state


def maximise(model: Specification) -> tuple[dict[str, Floats], float]:
    """Estimates of its variables, and the log-likelihood there."""
    stanli.Stanli()  # which says what to do if it is not installed
    drawn, doubts = arcs.refined(model, _highest(model), _highest, lambda drawn: drawn)
    drawn, of_labels = relabelling.relabel(model, drawn)
    for doubt in [
        *doubts,
        *(of_labels or _by_chance(model, drawn)),
        *_certain(model, drawn),
        *flatness.problems(model, drawn),
    ]:
        warn(doubt, FitWarning)
    posterior = labelling.labelled(model, drawn)
    log_likelihood = by_row.log_density(model, posterior, None).to_numpy() @ model.data.counts
    return {str(name): x[0, 0].to_numpy() for name, x in posterior.items()}, log_likelihood.item()


def _highest(model: Specification) -> dict[str, Floats]:
    """The variables, as one draw of one chain."""
    kind = model.states.dim
    if not (landscape := rivals.find(model, seed=0, only_highest=True)):
        raise InputError(
            "The search for the likelihood's maximum cannot start: the model has too many "
            f"unknowns, or too few rows for its {kind}s. Use fit(), or a simpler model."
        )
    problems = (landscape.problem, landscape.with_counts(0 * model.data.counts))
    (top,) = processes.run([functools.partial(likelihood.highest, *problems, landscape.atlas)])
    if not top.is_settled:
        warn(
            "The likelihood has no maximum that the search could find: it goes on rising as a "
            f"{kind} shrinks onto a few rows. Do not report these estimates. Use fit(), or fewer "
            f"{kind}s.",
            FitWarning,
        )
    return {v.name: top.variables[v.name][None] for v in model.variables}


def _by_chance(model: Specification, drawn: dict[str, Floats]) -> list[str]:
    """Any sample has a few rows that lie close together, and a spare state can settle on them."""
    if not model.is_markov:
        return []
    sizes = relabelling.occupancy(model, {name: x[0] for name, x in drawn.items()})[0]
    if (fewest := sizes.min() * model.data.total) >= _FEWEST:
        return []
    return [
        f"State {sizes.argmin()} holds only about {fewest:.0f} rows, so this maximum may be due to "
        "chance, and that state's spread is likely too small. Use fit(), or fewer states."
    ]


def _certain(model: Specification, drawn: dict[str, Floats]) -> list[str]:
    """A probability of 0 is a fair estimate, but the coefficients that give it are not."""
    odds = model.states.log_odds
    if odds is None or odds.predictor.is_constant:
        return []
    log_odds = odds.at(drawn, model.data.designs())[0, 0]
    if not (is_certain := np.abs(log_odds).max(axis=0) > _CERTAIN).any():
        return []
    choice, formula = "the uniform component", "weights"
    if model.is_markov:
        choice, formula = f"the move {odds.coords['move'][int(is_certain.argmax())]}", "transitions"
    return [
        f"In some rows, {choice} is estimated to be impossible or certain, so its "
        f"coefficients may be arbitrary. Use fit(), or fewer terms in the {formula}."
    ]
