"""Integrals, in logs, of functions whose peak may be far narrower than their range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_directional.arrays import Floats

#: From points (..., node) to the log of the integrand there. It may add leading axes, one entry
#: for each of several integrals, and later gets points with those axes.
LogIntegrand = Callable[[Floats], Floats]

_SEARCH_NODES, _NODES, _MOST_ZOOMS = 20, 96, 20
#: What lies so far below the peak's logarithm is left out.
_DEPTH = 16.0


class Grid(NamedTuple):
    """The midpoints (..., node) of equal cells, and the log of the integral over each."""

    points: Floats
    log_masses: Floats

    def log_total(self) -> Floats:
        return special.logsumexp(self.log_masses, axis=-1)

    def shares(self) -> Floats:
        return special.softmax(self.log_masses, axis=-1)


def grid(integrand: LogIntegrand, low: float, high: float) -> Grid:
    """Cells over the part of the range that matters, which is found by zooming in."""
    start, width = np.array([low]), np.array([high - low])
    for _ in range(_MOST_ZOOMS):
        values = _cells(integrand, start, width, _SEARCH_NODES).log_masses
        matters = values >= values.max(axis=-1, keepdims=True) - _DEPTH
        first = np.maximum(matters.argmax(axis=-1, keepdims=True) - 1, 0)
        spare = np.maximum(matters[..., ::-1].argmax(axis=-1, keepdims=True) - 1, 0)
        kept = 1 - (first + spare) / _SEARCH_NODES
        start, width = start + width * first / _SEARCH_NODES, width * kept
        if (kept >= 0.5).all():
            break
    return _cells(integrand, start, width, _NODES)


def _cells(integrand: LogIntegrand, start: Floats, width: Floats, count: int) -> Grid:
    points = start + width * (np.arange(count) + 0.5) / count
    return Grid(*np.broadcast_arrays(points, integrand(points) + np.log(width / count)))
