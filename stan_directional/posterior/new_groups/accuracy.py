"""Log densities of rows from new groups, each with as many nodes as it needs.

Errors are independent between draws, so a mean over draws has far less than one draw has. A mean of
logarithms keeps a bias of half the squared error, and that limits what one draw may have.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.laws import Law, Parameters
from stan_directional.posterior.new_groups.integrated import DENSITY_NODES
from stan_directional.posterior.new_groups.laws import Laws, unknown_rows
from stan_directional.rows import Designs, distinct_rows, some_rows
from stan_directional.specification import Specification

#: The error in a row's mean log density that is worth a warning.
NOTABLE = 0.01

_AIM = 0.001  # for the error of that mean
_MOST_NOISE = 0.07  # under one draw
_MOST_NODES, _MOST_WORK = 4096, 2**21  # for a row: under one draw, and under all
_FAR = 10.0  # a log density beyond minus this needs only as many digits as one here


class Plan(NamedTuple):
    """For each row, its nodes and the standard error of its log density under one draw."""

    nodes: Integers
    noise: Floats


def laws(
    model: Specification,
    drawn: Parameters,
    designs: Designs,
    rows: int,
    rng: np.random.Generator | None = None,
    nodes: int = DENSITY_NODES,
) -> Iterator[tuple[slice, Law]]:
    """The rows' distributions for successive blocks of draws."""
    source, k = Laws(model, designs, rng, nodes), len(model.response.axes)
    each = max(max(rows, k) * k, *(drawn[v.name][0].size for v in model.family.variables()))
    for block in blocks(_count(drawn), each * source.copies):
        yield block, source.of({name: x[block] for name, x in drawn.items()})


def log_density(
    model: Specification, drawn: Parameters, designs: Designs, vectors: Floats
) -> tuple[Floats, Floats]:
    """Of recorded rows (draw, row), and the likely error of each row's mean over the draws.

    That of a rounded row is the log of its arc's probability.
    """
    if not model.response.is_rounded:
        return _with_errors(model, drawn, designs, vectors)
    errors: Floats = np.zeros(len(vectors))
    rough = 0.0
    if any(rows.any() for rows in unknown_rows(model, designs).values()):
        errors, rough = _with_errors(model, drawn, designs, vectors)[1], _MOST_NOISE
    density = partial(of_directions, model, drawn)
    return model.observation.log_likelihood(density, designs, vectors, rough), errors


def of_directions(
    model: Specification, drawn: Parameters, designs: Designs, vectors: Floats
) -> Floats:
    """Log densities (draw, row) before any rounding."""
    return _with_errors(model, drawn, designs, vectors)[0]


def _with_errors(
    model: Specification, drawn: Parameters, designs: Designs, vectors: Floats
) -> tuple[Floats, Floats]:
    if not any(rows.any() for rows in unknown_rows(model, designs).values()):
        return _with_nodes(model, drawn, designs, vectors, DENSITY_NODES), np.zeros(len(vectors))
    values, errors = np.empty((_count(drawn), len(vectors))), np.empty(len(vectors))
    firsts, kinds = distinct_rows(np.column_stack(list(unknown_rows(model, designs).values())))
    for kind in range(len(firsts)):
        alike = np.flatnonzero(kinds == kind)
        nodes, each = plan(model, drawn, some_rows(designs, alike), vectors[alike])
        errors[alike] = each**2 / 2 + each / np.sqrt(len(values))
        for count in np.unique(nodes).tolist():
            rows = alike[nodes == count]
            own = some_rows(designs, rows)
            values[:, rows] = _with_nodes(model, drawn, own, vectors[rows], count)
    return values, errors / _allowance(values)


def plan(
    model: Specification,
    drawn: Parameters,
    designs: Designs,
    vectors: Floats,
    least: int = DENSITY_NODES,
    aim: float = _AIM,
) -> Plan:
    """Double each row's nodes until its mean over the draws would have the error `aim`.

    The error is judged by what one more doubling changes, under a few of the draws.
    """
    draws, count = _count(drawn), least
    nodes, errors = np.full(len(vectors), count), np.zeros(len(vectors))
    if Laws(model, designs).unknowns.density_is_exact:
        return Plan(nodes, errors)
    pilot = some_draws(drawn, int(np.clip(draws // 100, 8, 32)))
    tolerance = np.clip(aim * np.sqrt(draws), 2 * aim, _MOST_NOISE)
    rows = np.arange(len(vectors))
    coarse = _with_nodes(model, pilot, designs, vectors, count)
    while len(rows):
        fine = _with_nodes(model, pilot, some_rows(designs, rows), vectors[rows], 2 * count)
        gaps = np.maximum(fine, -1e100) - np.maximum(coarse, -1e100)
        errors[rows] = np.sqrt(np.mean(gaps**2, axis=0))
        rough = errors[rows] > tolerance * _allowance(fine)
        rows, coarse, count = rows[rough], fine[:, rough], 2 * count
        nodes[rows] = count
        if 2 * count > min(_MOST_NODES, _MOST_WORK // draws):
            break
    return Plan(nodes, errors)


def noise(
    model: Specification, drawn: Parameters, designs: Designs, vectors: Floats, nodes: int
) -> float:
    """The root mean square error of these rows' log densities, under one draw."""
    if Laws(model, designs).unknowns.density_is_exact:
        return 0.0
    pilot = some_draws(drawn, 8)
    coarse, fine = (_with_nodes(model, pilot, designs, vectors, n) for n in (nodes, 4 * nodes))
    return float(np.sqrt(np.mean((fine - coarse) ** 2)))


def some_draws(drawn: Parameters, count: int) -> Parameters:
    """Evenly spaced, and repeated if there are fewer: each still gets its own nodes."""
    chosen = np.linspace(0, _count(drawn) - 1, count).round().astype(np.intp)
    return {name: x[chosen] for name, x in drawn.items()}


def _with_nodes(
    model: Specification, drawn: Parameters, designs: Designs, vectors: Floats, nodes: int
) -> Floats:
    values = np.empty((_count(drawn), len(vectors)))
    copies = Laws(model, designs, None, nodes).copies
    for rows in blocks(len(vectors), copies * vectors.shape[1]):
        own = vectors[rows]
        for block, law in laws(model, drawn, some_rows(designs, rows), len(own), None, nodes):
            values[block, rows] = law.logpdf(own)
    return values


def _allowance(values: Floats) -> Floats:
    return np.clip(-values.mean(axis=0) / _FAR, 1, 1e100)


def _count(drawn: Parameters) -> int:
    return len(next(iter(drawn.values())))
