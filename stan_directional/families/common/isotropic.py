"""The projected normal with Σ = I, fitted quickly: where the richer families start."""

from collections.abc import Sequence

import numpy as np

from stan_directional import tables, weighted
from stan_directional.arrays import Booleans, Floats, Integers, dot, length
from stan_directional.rows import Rows, distinct_rows
from stan_directional.stats._projected_normal import whitened_logpdf
from stan_directional.stats._ray import length_moments

# A mean this long puts a row within 1e-5 radians of its fitted direction.
_EXACT = 1e5


def fit(vectors: Floats, basis: Floats, counts: Integers) -> tuple[Floats, Booleans]:
    """Coefficients (terms, k) of μ, and the rows that the formula fits exactly."""
    ridge = np.full(len(vectors), 0.01 / _EXACT**2)
    mu = _newton(vectors, basis, counts, ridge)
    lengths = length(basis @ mu)
    exact = lengths > _EXACT
    if exact.any():  # hold their means to the length of the others', or to 10 if there are none
        typical = 100 if exact.all() else 1 + weighted.mean(lengths**2, counts * ~exact)
        mu = _newton(
            vectors, basis, counts, np.where(exact, (vectors.shape[1] - 1) / typical, ridge)
        )
    return mu, exact


def exact_fit_doubts(data: Rows, clusters: Booleans, exact: Sequence[Booleans]) -> list[str]:
    """What to tell the user, given the exactly fitted rows of each cluster."""
    named = np.zeros(len(data.table), dtype=bool)
    for rows, fitted in zip(clusters, exact, strict=True):
        # A component may rightly have a single row of some level.
        named[rows] = fitted.all() if data.is_mixed else fitted
    if not named.any():
        return []
    return [
        f"{data.predictors['mu'].formula} fits {tables.name_rows(data.table.index[named])} "
        "exactly (to 1e-5 radians), so only the prior sets the spread there. Merge levels "
        "that have one row or identical rows, or use fewer terms or components."
    ]


def is_flat(vectors: Floats) -> bool:
    """Whether the rows lie in a subspace, onto which a covariance can collapse."""
    spread = np.linalg.svd(vectors, compute_uv=False)
    return len(spread) < vectors.shape[1] or spread[-1] < 1e-8 * spread[0]


def flat_doubt(dimension: int, isotropic: str) -> str:
    """What to tell the user of such rows, given the argument that makes the model isotropic."""
    return (
        f"The rows span fewer than {dimension} dimensions, so only the prior sets the spread in "
        f"the others. Drop a column that is zero or a multiple of another, or use {isotropic}."
    )


def tie_cautions(vectors: Floats, counts: Integers, columns: Sequence[str]) -> list[str]:
    """What to tell the user if a free covariance can collapse onto one repeated direction.

    As it does, each row there gains k − 1 times what any other loses. Past a share of 1 / k, and
    the few rows that a prior is worth, the posterior runs off.
    """
    seen = ~np.isnan(vectors[:, 0])
    vectors, counts = vectors[seen], counts[seen]
    rows, k = int(counts.sum()), vectors.shape[1]
    ties = int(np.bincount(distinct_rows(vectors.round(9) + 0.0)[1], counts).max())
    if ties * k <= rows + k + 1:
        return []
    return [
        f"{ties:,} of {rows:,} {weighted.noun(counts)} of {tables.quoted(columns, 4)} have "
        "exactly the same direction, as after coarse rounding or from a code for calm. This "
        "model's covariance can collapse onto them, and its results then mean nothing. Leave out "
        "coded rows, give a rounded sd.Angle its resolution=, or use finer records or a law with a "
        "round peak, such as the von Mises."
    ]


def _newton(vectors: Floats, basis: Floats, counts: Integers, ridge: Floats) -> Floats:
    """Maximise the likelihood for Σ = I, less ridge |μ|² / 2 for each row, by Newton's method.

    The objective is concave, so the maximum found is the only one.
    """
    (rows, k), terms = vectors.shape, basis.shape[1]

    def objective(mu: Floats) -> float:
        means = basis @ mu
        return float(counts @ (whitened_logpdf(vectors, means) - 0.5 * ridge * dot(means, means)))

    flat_curvature = np.kron(weighted.products(basis, basis, counts * (1 + ridge)), np.eye(k))
    flat_curvature += 1e-14 * counts.sum() * np.eye(terms * k)  # a cluster may lack some levels
    mu = np.zeros((terms, k))
    value = objective(mu)
    for _ in range(100):
        means = basis @ mu
        expected, variance = length_moments(k, dot(vectors, means))
        pulls = expected[:, None] * vectors - (1 + ridge[:, None]) * means
        gradient = weighted.products(basis, pulls, counts)
        spread = (basis[:, :, None] * vectors[:, None, :]).reshape(rows, -1)
        curvature = flat_curvature - weighted.products(spread, spread, counts * variance)
        step = np.linalg.solve(curvature, gradient.ravel()).reshape(terms, k)
        if abs(np.vdot(step, gradient)) < 1e-12:
            break
        for shrink in 0.5 ** np.arange(20):
            if (better := objective(mu + shrink * step)) > value:
                mu, value = mu + shrink * step, better
                break
        else:
            break
    return mu
