"""One canonical form for the coefficients of γ.

V stays as it is if one of γ's groups changes sign, together with the last entry of each group
before it. A linear γ can do that in all rows at once, or in each set of rows that shares no
coefficient with the others, such as a factor's level.
"""

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from stan_directional.arrays import Floats, dot
from stan_directional.stats._esag import gamma_groups
from stan_directional.terms.basis import Basis

_ROUNDING = 1e-7


def canonical(coefficients: Floats, basis: Basis, dimension: int) -> Floats:
    """Draws (draw, ..., term, entry), each in the form that is nearest the others.

    In the first set of rows, the largest entry of each group of the average γ is positive. The
    other sets' averages point the same way.
    """
    # γ at as many rows as there are terms fixes it in all: each is a weighted sum of those.
    spanning = np.sort(linalg.qr(basis.settings.T, mode="r", pivoting=True)[1][: basis.terms])
    weights = basis.settings @ np.linalg.inv(basis.settings[spanning])
    is_used, average = np.abs(weights) > _ROUNDING, basis.share @ weights
    count, labels = csgraph.connected_components(is_used.T @ is_used)
    gamma, groups = basis.distinct[spanning] @ coefficients, gamma_groups(dimension)
    for j, group in reversed(list(enumerate(groups))):
        flipped = np.r_[[earlier.stop - 1 for earlier in groups[:j]], group].astype(int)
        first = None
        for rows in (np.flatnonzero(labels == label) for label in range(count)):
            own = gamma[..., rows, group]
            pivot = _principal_axis(own)
            mean = average[rows] @ pivot
            side = mean.max(axis=-1) + mean.min(axis=-1) if first is None else dot(mean, first)
            if first is None:
                first = mean * _sign(side)[..., None]
            signs = _sign(side) * _sign((own * pivot).sum(axis=(-2, -1)))
            gamma[..., rows[:, None], flipped] *= signs[..., None, None]
    return np.linalg.solve(basis.distinct[spanning], gamma)


def _principal_axis(draws: Floats) -> Floats:
    """The matrix that draws (draw, ..., row, entry) lie along, whatever their signs."""
    flat = np.moveaxis(draws.reshape(*draws.shape[:-2], -1), 0, -2)
    return np.linalg.eigh(flat.mT @ flat)[1][..., -1].reshape(draws.shape[1:])


def _sign(values: Floats) -> Floats:
    return np.where(values < 0, -1.0, 1.0)
