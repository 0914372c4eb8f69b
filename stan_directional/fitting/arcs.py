"""Whether the rule over rounded rows' arcs was fine enough for the laws that a fit found."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.laws import Parameters
from stan_directional.observation.rounded import Rounded
from stan_directional.posterior.new_groups import accuracy
from stan_directional.rows import some_rows
from stan_directional.specification import Specification

#: The most by which the rule's error in the whole log-likelihood may differ between draws.
_TOLERANCE = 0.02
_DRAWS, _MOST_ROWS = 200, 500

Fit = TypeVar("Fit")


def refined(
    model: Specification,
    fit: Fit,
    refit: Callable[[Specification], Fit],
    draws_of: Callable[[Fit], Parameters],
) -> tuple[Fit, list[str]]:
    """The fit, made again for as long as its draws ask for a finer rule; and any doubt left.

    `draws_of` gives a fit's variables (chain, draw, ...).
    """
    while isinstance(rule := model.observation, Rounded):
        own = draws_of(fit)
        drawn = {v.name: np.concatenate(own[v.name]) for v in model.variables}
        error = _errors(model, rule, drawn)
        if error(rule) <= _TOLERANCE:
            break
        if rule.order == rule.highest_order:
            return fit, [
                "The fitted law is so much narrower than the arcs of the rounding that their "
                "probabilities are inaccurate, and so are the results. Give the spread a tighter "
                "prior, or fit finer records."
            ]
        while rule.order < rule.highest_order and not error(rule) <= _TOLERANCE / 100:
            rule = rule.of_order(2 * rule.order)
        model = model.observed_as(rule)
        fit = refit(model)
    return fit, []


def with_margin(model: Specification) -> Specification:
    """For a program whose draws nobody will test: any rule is twice as fine."""
    rule = model.observation
    return model.observed_as(rule.of_order(2 * rule.order)) if isinstance(rule, Rounded) else model


def _errors(model: Specification, rule: Rounded, drawn: Parameters) -> Callable[[Rounded], float]:
    """That of any rule. Of many rows, an even sample stands for all."""
    merged = rule.merge(model.data, averaged=False)
    step = -(-len(merged.distinct) // _MOST_ROWS)
    rows, weights = merged.distinct[::step], merged.repeats[::step] * step
    designs, vectors = some_rows(model.data.designs(), rows), model.data.vectors[rows]
    count = min(_DRAWS, len(next(iter(drawn.values()))))
    density = partial(accuracy.of_directions, model, accuracy.some_draws(drawn, count))
    true = rule.of_order(2 * rule.order).log_likelihood(density, designs, vectors)

    def error(other: Rounded) -> float:
        if other.order == other.highest_order:  # there is none finer to judge it by
            other = other.of_order(3 * other.order // 4)
        totals: Floats = (other.by_rule(density, designs, vectors) - true) @ weights
        return float(np.ptp(totals) if count > 1 else np.abs(totals).max())

    return error
