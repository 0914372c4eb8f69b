"""Giving a mixture's components the same labels in every draw.

The likelihood ignores labels, so they can switch. Components are matched by the rows that they
claim, which works for any family, and on a circle, where means have no order.
"""

from typing import cast

import numpy as np
from scipy import optimize

from stan_directional import tables, weighted
from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.laws import Parameters
from stan_directional.rows import Rows, some_rows
from stan_directional.rows.population import column_ranks, neighbourly_order
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw

_PROBES = 400  # rows whose membership identifies a component
_MODES_APART = 0.1  # the share of rows that two chains may allocate differently
_EMPTY = 3  # rows


def claims(model: Specification, drawn: Parameters) -> Floats:
    """Membership (draw, component, row) of a fixed sample of the observations."""
    rows = _probes(model.data)
    vectors, designs = model.data.vectors[rows], some_rows(model.data.designs(), rows)
    laws = (
        cast(MixtureLaw, model.law({name: x[block] for name, x in drawn.items()}, designs))
        for block in blocks(len(drawn["weight"]), vectors.size * model.components)
    )
    return np.concatenate([law.membership(vectors).astype(np.float32) for law in laws])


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


def match(pivot: Floats, membership: Floats) -> Integers:
    """The order of `membership`'s components that overlaps most with `pivot`'s."""
    return optimize.linear_sum_assignment(pivot @ membership.T, maximize=True)[1]


def relabel(model: Specification, sampled: Parameters) -> tuple[dict[str, Floats], list[str]]:
    """Draws (chain, draw, component, ...), heaviest component first, and any cause for doubt."""
    lead = sampled["weight"].shape[:2]
    drawn = {name: x.reshape(-1, *x.shape[2:]) for name, x in sampled.items()}
    membership = claims(model, drawn)
    draw, pivot = np.arange(len(membership))[:, None], membership[-1]
    for _ in range(3):
        order = np.array([match(pivot, claimed) for claimed in membership])
        pivot = membership[draw, order].mean(axis=0)
    order = order[:, np.argsort(-drawn["weight"][draw, order].mean(axis=0))]
    relabelled = {name: x[draw, order].reshape(sampled[name].shape) for name, x in drawn.items()}
    by_chain = membership[draw, order].reshape(*lead, *pivot.shape).mean(axis=1)
    return relabelled, _problems(by_chain, relabelled["weight"], model.data.total)


def _problems(by_chain: Floats, weight: Floats, rows: int) -> list[str]:
    messages = []
    apart = np.abs(by_chain[:, None] - by_chain).sum(axis=2).mean(axis=-1) / 2
    if apart.max() > _MODES_APART:
        a, b = np.unravel_index(apart.argmax(), apart.shape)
        messages.append(
            f"Chains {a} and {b} sit in different modes: they put {apart.max():.0%} of the rows in "
            "different components. Use fewer components, or summarise the chains one by one."
        )
    if (empty := np.flatnonzero(np.median(weight, axis=(0, 1)) * rows < _EMPTY)).size:
        messages.append(
            f"Component {tables.listing([str(j) for j in empty])} is nearly empty (fewer than "
            f"{_EMPTY} rows), so its parameters follow the prior. Use fewer components."
        )
    return messages
