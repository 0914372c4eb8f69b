"""Giving a mixture's components, or hidden states, the same labels in every draw.

The likelihood ignores labels, so they can switch. Components are matched by the rows that they
claim, which works for any family, and on a circle, where means have no order.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import optimize

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers
from stan_directional.laws import Parameters
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.posterior.new_groups import accuracy
from stan_directional.responses.joint import Joint
from stan_directional.rows import Rows, some_rows
from stan_directional.rows.population import column_ranks, neighbourly_order
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.states.several import Several

_PROBES = 400  # rows whose membership identifies a component
_MODES_APART = 0.1  # the share of rows that two chains may allocate differently
_EMPTY = 3  # rows
_DRAWS_FOR_PASSES = 40


def claims(model: Specification, drawn: Parameters) -> Floats:
    """Membership (draw, component, row) of a fixed sample of the observations."""
    rows = _probes(model.data)
    vectors, laws = model.data.vectors[rows], _laws(model, drawn, rows)
    return np.concatenate([law.membership(vectors).astype(np.float32) for law in laws])


def _laws(model: Specification, drawn: Parameters, rows: Integers) -> Iterator[MixtureLaw]:
    each = accuracy.laws(model, drawn, some_rows(model.data.designs(), rows), len(rows))
    return (cast(MixtureLaw, law) for _, law in each)


def _probes(data: Rows) -> Integers:
    """One row from each of many strata of the response and the covariates, whatever their order."""
    ranks = [np.unique(axis, return_inverse=True)[1] for axis in data.vectors.T]
    if data.covariates:
        ranks += list(column_ranks(data.table[data.covariates], data.kinds).T)
    order = neighbourly_order(np.column_stack(ranks))
    if data.total <= _PROBES:
        return order.repeat(data.counts[order])
    edges = np.arange(_PROBES + 1) * data.total // _PROBES
    places = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    return order[weighted.rows_at(data.counts[order], places)]


def match(pivot: Floats, membership: Floats, kinds: Integers) -> Integers:
    """The order of `membership`'s components that overlaps most with `pivot`'s, kind by kind."""
    overlaps = np.where(kinds[:, None] == kinds, pivot @ membership.T, -np.inf)
    return optimize.linear_sum_assignment(overlaps, maximize=True)[1]


def relabel(model: Specification, sampled: Parameters) -> tuple[dict[str, Floats], list[str]]:
    """Draws (chain, draw, ...) with the states in the order of `keys`, and any cause for doubt."""
    states, lead = cast(Several, model.states), next(iter(sampled.values())).shape[:2]
    drawn = {name: x.reshape(-1, *x.shape[2:]) for name, x in sampled.items()}
    membership = claims(model, drawn)
    draw, pivot = np.arange(len(membership))[:, None], membership[-1]
    kinds = states.kinds
    for _ in range(3):
        order = np.array([match(pivot, claimed, kinds) for claimed in membership])
        pivot = membership[draw, order].mean(axis=0)
    spacing = max(1, len(order) // _DRAWS_FOR_PASSES) if model.is_markov else 1
    some = {name: x[::spacing] for name, x in states.in_order(drawn, order).items()}
    ranks = states.order_by(keys(model, some).mean(axis=0))
    order, sizes = order[:, ranks], np.median(occupancy(model, some), axis=0)[ranks]
    by_chain = membership[draw, order].reshape(*lead, *pivot.shape).mean(axis=1)
    relabelled = {n: x.reshape(sampled[n].shape) for n, x in states.in_order(drawn, order).items()}
    return relabelled, _problems(by_chain, sizes[: model.components] * model.data.total, states.dim)


def keys(model: Specification, drawn: Parameters) -> Floats:
    """The numbers (draw, state) that rise with a state's label.

    For hidden states with a linear variable, that is the first one's mean. Else the fullest is 0.
    """
    response = model.response
    if not (model.is_markov and isinstance(response, Joint) and response.linears):
        return -occupancy(model, drawn)
    means = (law.component_means() for law in _laws(model, drawn, _probes(model.data)))
    return np.concatenate([own[..., 2 * len(response.angles)].mean(axis=-1) for own in means])


def occupancy(model: Specification, drawn: Parameters) -> Floats:
    """The share of the observations (draw, state) that each state holds."""
    if not model.is_markov:
        laws = _laws(model, drawn, _probes(model.data))
        return np.concatenate([law.weight.mean(axis=-1) for law in laws])
    series = Series.read(model, None)
    seen = series.tracks.step_of_seen
    each = passes.passes(model, drawn, series)
    return np.concatenate([own.chain.smoothed[..., seen].mean(axis=-1) for own in each])


def _problems(by_chain: Floats, sizes: Floats, kind: str) -> list[str]:
    messages = []
    apart = np.abs(by_chain[:, None] - by_chain).sum(axis=2).mean(axis=-1) / 2
    if apart.max() > _MODES_APART:
        a, b = np.unravel_index(apart.argmax(), apart.shape)
        messages.append(
            f"Chains {a} and {b} sit in different modes: they put {apart.max():.0%} of the rows in "
            f"different {kind}s. Use fewer {kind}s, or summarise the chains one by one."
        )
    if (empty := np.flatnonzero(sizes < _EMPTY)).size:
        messages.append(
            f"{kind.capitalize()} {tables.listing([str(j) for j in empty])} is nearly empty (fewer "
            f"than {_EMPTY} rows), so its parameters follow the prior. Use fewer {kind}s."
        )
    return messages
