"""A recorded row as a weighted set of the directions that it may stand for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, Integers, pair_angles, pair_vectors


@dataclass(frozen=True)
class Nodes:
    """Each node turns a row's leading angles by its `turns` (node, angle), in radians, and then
    multiplies the row by its side, 1 or −1. The `weights` add to 1."""

    turns: Floats
    sides: Floats
    weights: Floats

    @classmethod
    def ends(cls, *sides: float) -> "Nodes":
        return cls(np.empty((len(sides), 0)), np.array(sides), np.full(len(sides), 1 / len(sides)))

    def over_arcs(self, widths: Sequence[float], order: int) -> "Nodes":
        """Each of these, spread by Gauss's rule over an arc of each angle that has a width."""
        points, weights = np.polynomial.legendre.leggauss(order)
        rules = [(width * points / 2, weights / 2) if width else ([0], [1]) for width in widths]
        turns, shares = (np.array(list(itertools.product(*x))) for x in zip(*rules, strict=True))
        return Nodes(
            np.tile(turns, (self.count, 1)),
            self.sides.repeat(len(turns)),
            np.outer(self.weights, shares.prod(axis=1)).ravel(),
        )

    @property
    def count(self) -> int:
        return len(self.weights)

    def of(self, vectors: Floats) -> Floats:
        """The first row's nodes, then the second's, and so on."""
        repeated = vectors.repeat(self.count, axis=0)
        moved = turned(repeated, np.tile(self.turns, (len(vectors), 1)))
        return moved * np.tile(self.sides, len(vectors))[:, None]

    def log_shares(self, log_densities: Floats) -> Floats:
        """From values in the order of `of`, each node's part (..., row, node) of its row's mean."""
        by_row = log_densities.reshape(*log_densities.shape[:-1], -1, self.count)
        return by_row + np.log(self.weights)

    def log_mean(self, log_densities: Floats) -> Floats:
        """The log of each row's mean density (..., row), from the same."""
        shares = self.log_shares(log_densities)
        top = np.maximum(shares.max(axis=-1), -1e300)
        with np.errstate(divide="ignore"):
            return top + np.log(np.exp(shares - top[..., None]).sum(axis=-1))


def turned(vectors: Floats, turns: Floats) -> Floats:
    """Rows with `turns` (row, angle) added to their leading angles."""
    pairs, rest = np.split(vectors, [2 * turns.shape[-1]], axis=-1)
    return np.hstack([pair_vectors(pair_angles(pairs) + turns), rest])


def chosen_nodes(log_shares: Floats, rng: np.random.Generator) -> Integers:
    """A random node (..., row) for each row, given `Nodes.log_shares`."""
    return (log_shares + rng.gumbel(size=log_shares.shape)).argmax(axis=-1)


#: Those of a row that is exactly what was recorded.
ITSELF = Nodes.ends(1.0)
