"""Where a point keeps the unknowns that say how often each state occurs.

A point has a row for each state: first those *leading* columns, then the state's own unknowns. A
*piece* is one state by itself: the log of its share, then its own unknowns.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg, special

from stan_directional.arrays import Floats, Integers

_WIDEST_LOG_ODDS = 3.0
_SHARE_PRECISION = 10.0  # of the log share in a piece, where a point has no such unknown
_LEAST_LEFT = 0.1  # the share that a start leaves to a component without unknowns


class Layout:
    """That of a mixture with constant weights, where a point's rows are pieces.

    The weights are the masses over their total, which has a gamma law of its own. That makes each
    mass nearly independent of the others.
    """

    width = 1
    #: The columns that tell one state from another.
    telling = slice(None)

    def __init__(self, observations: float) -> None:
        self._observations = observations

    def values(self, leading: Floats) -> dict[str, Floats]:
        """The program's parameters. Once unconstrained, they are linear in these columns."""
        return {"weight": special.softmax(leading[:, 0])}

    def spare_density(self, leading: Floats) -> tuple[float, Floats]:
        """A log density, and its gradient, along the directions that `values` ignores."""
        masses, shape = np.exp(np.minimum(leading, 100)), self._observations + len(leading)
        if not (total := masses.sum()) > 1e-100:
            return -np.inf, masses
        return shape * (np.log(total) - total + 1), shape * (1 / total - 1) * masses

    def log_shares(self, leading: Floats) -> Floats:
        return leading[:, 0]

    def in_order(self, point: Floats, orders: Integers) -> Floats:
        """The point with its states in each of the `orders` (..., state)."""
        return point[orders]

    def to_pieces(self, point: Floats, precisions: Floats) -> tuple[Floats, Floats]:
        """From a point and the precision matrix of each of its rows, the same for pieces."""
        return point, precisions

    def from_pieces(self, means: Floats, roots: Floats) -> tuple[Floats, Floats]:
        """From pieces and the roots of their covariances, the same for a point's rows."""
        return np.column_stack([special.log_softmax(means[:, 0]), means[:, 1:]]), roots

    def widest(self, of_pieces: Floats) -> Floats:
        """About the most that each column can vary."""
        return of_pieces


class LogOddsLayout(Layout, ABC):
    """The leading columns are coefficients of log odds."""

    #: For each column, the standard deviation of its mean over the states if `values` ignores
    #: that, and else infinity; and roughly that of its entries in the posterior.
    spare: Floats
    scales: Floats

    @property
    def telling(self) -> slice:  # type: ignore[override]
        return slice(self.width, None)

    @abstractmethod
    def leading(self, log_shares: Floats) -> Floats:
        """Columns that give the states about these shares."""

    def columns(self, orders: Integers, size: int) -> Integers:
        """For each entry (..., state, column) of a point in that order, its former column."""
        return np.arange(size)

    def spare_density(self, leading: Floats) -> tuple[float, Floats]:
        z = leading.mean(axis=0) / self.spare
        return -float(z @ z) / 2, -z / self.spare / len(leading) + np.zeros(leading.shape)

    def in_order(self, point: Floats, orders: Integers) -> Floats:
        return point[orders[..., None], self.columns(orders, point.shape[1])]

    def to_pieces(self, point: Floats, precisions: Floats) -> tuple[Floats, Floats]:
        own = self.telling
        means = np.column_stack([self.log_shares(point[:, : self.width]), point[:, own]])
        blocks = [linalg.block_diag(_SHARE_PRECISION, each[own, own]) for each in precisions]
        return means, np.array(blocks)

    def from_pieces(self, means: Floats, roots: Floats) -> tuple[Floats, Floats]:
        blocks = [linalg.block_diag(np.diag(self.scales), each[1:, 1:]) for each in roots]
        return np.hstack([self.leading(means[:, 0]), means[:, 1:]]), np.array(blocks)

    def widest(self, of_pieces: Floats) -> Floats:
        return np.r_[np.full(self.width, _WIDEST_LOG_ODDS), of_pieces[1:]]


class AgainstLast(LogOddsLayout):
    """A mixture whose last component has no unknowns, and so no row. Log odds are against it.

    The coefficients `ones` give every row of the weights' formula 1. Constant weights have none.
    """

    def __init__(self, ones: Floats | None, observations: float) -> None:
        self._is_constant, self._ones = ones is None, np.ones(1) if ones is None else ones
        self.width = len(self._ones)
        self.spare = np.full(self.width, np.inf)
        self.scales = np.full(self.width, 3 / np.sqrt(observations))

    def values(self, leading: Floats) -> dict[str, Floats]:
        if self._is_constant:
            return {"weight": special.softmax(np.append(leading, 0))}
        return {"weight_rotated": leading.T}

    def log_shares(self, leading: Floats) -> Floats:
        return special.log_softmax(np.append(leading @ self._ones, 0))[:-1]

    def leading(self, log_shares: Floats) -> Floats:
        left = max(1 - np.exp(log_shares).sum(), _LEAST_LEFT)
        return np.outer(log_shares - np.log(left), self._ones)
