"""The clusters from which components start, beside a uniform or with fixed means.

k-means would count a flat background as part of a peak, and knows no fixed means. So these come
from a rough mixture of round peaks, fitted by expectation and maximisation. Default priors take
their scale from the clusters, so a narrow peak must be found even among mostly stray rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import spatial, special

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers, dot, pair_vectors, unit
from stan_directional.errors import InputError
from stan_directional.rows import Rows, distinct_rows
from stan_directional.states.uniform import Uniform
from stan_directional.stats._von_mises_fisher import logpdf

_MOST_ROWS = 600  # in the sample that is fitted
_STARTS, _FIRST_STEPS, _FINALISTS, _STEPS = 12, 6, 3, 40
_NEIGHBOURS = (0.3, 0.08)  # the shares of the rows that a peak starts with
_FEWEST_ROWS = 10  # in a cluster
_SPENT_ROWS = 1.0  # on a peak's mean, so that it cannot shrink onto one row


class _Peaks(NamedTuple):
    """Coefficients (peak, term, axis) of the means, concentrations (peak, sphere), and weights."""

    coefficients: Floats
    kappa: Floats
    weight: Floats


def clusters(data: Rows, count: int, uniform: Uniform | None) -> Booleans:
    """Which rows (cluster, row) start in each fitted component. The uniform's are in none."""
    if data.total < 2 * count:
        raise InputError(f"A mixture needs two rows for each component, but has {data.total}.")
    whole, rng = _Rough(data, count, uniform, np.arange(len(data.counts))), np.random.default_rng(0)
    order = np.lexsort(np.hstack([whole.design, data.vectors]).T)  # whatever the table's order
    sample = _Rough(
        data, count, uniform, order[weighted.repeated_rows(data.counts[order], _MOST_ROWS)]
    )
    fits = [sample.improved(sample.start(number, rng), _FIRST_STEPS) for number in range(_STARTS)]
    finalists = sorted(fits, key=sample.log_likelihood)[-_FINALISTS:]
    best = max((sample.improved(fit, _STEPS) for fit in finalists), key=sample.log_likelihood)
    membership = special.softmax(whole.log_joint(best), axis=0)
    chosen = membership.argmax(axis=0) == np.arange(count)[:, None]
    fewest = min(_FEWEST_ROWS, data.total // count)
    for own, chances in zip(chosen, membership, strict=False):
        own |= chances >= weighted.quantile(chances, data.counts, 1 - fewest / data.total)
    return chosen


class _Rough:
    """The rough mixture on the fitted `rows`. Each is one observation."""

    def __init__(self, data: Rows, count: int, uniform: Uniform | None, rows: Integers) -> None:
        self._count, self._uniform, self._response = count, uniform, data.response
        self._vectors = data.response.spheres(data.vectors[rows])
        mu = data.predictors.get("mu")
        self.design = np.ones((len(rows), 1)) if mu is None or mu.is_constant else mu.matrix[rows]
        self._is_free = data.means.is_free if data.means else np.ones(count, dtype=bool)
        self._fixed: Floats = np.zeros(())
        if data.means:
            radians = data.means.design(data.table.iloc[rows]).T
            self._fixed = pair_vectors(radians[..., None])[:, :, None]
        self._grain = _grain(data.vectors[rows[:_MOST_ROWS]])

    def start(self, number: int, rng: np.random.Generator) -> _Peaks:
        """Peaks on the neighbours of random rows. In the first start, one peak takes all rows."""
        shares = []
        for peak in range(self._count):
            centre = self._vectors[rng.integers(len(self._vectors))]
            centre = centre if self._is_free[peak] else self._fixed[peak]
            cosines = dot(self._vectors, centre)
            nearness = (np.abs(cosines) if self._response.axial else cosines).sum(axis=-1)
            share = _NEIGHBOURS[(number + peak) % 2] if number + peak else 1.0
            is_near = nearness >= np.quantile(nearness, 1 - share)
            shares.append(is_near[:, None] * self._sides(centre))
        labels = self._count + bool(self._uniform)
        return self._fitted(np.array(shares))._replace(weight=np.full(labels, 1 / labels))

    def improved(self, peaks: _Peaks, steps: int) -> _Peaks:
        for _ in range(steps):
            membership = special.softmax(self.log_joint(peaks), axis=0)
            sizes = membership.sum(axis=1) + 1
            signed = membership[: self._count, :, None] * self._sides(
                self._means(peaks.coefficients)
            )
            peaks = self._fitted(signed)._replace(weight=sizes / sizes.sum())
        return peaks

    def log_likelihood(self, peaks: _Peaks) -> float:
        return float(special.logsumexp(self.log_joint(peaks), axis=0).sum())

    def log_joint(self, peaks: _Peaks) -> Floats:
        """Each component's part (component, row) of the density."""
        means, kappa = self._means(peaks.coefficients), peaks.kappa[:, None]
        each = logpdf(self._vectors, means, kappa)
        if self._response.axial:
            each = np.logaddexp(each, logpdf(-self._vectors, means, kappa)) - np.log(2)
        each = each.sum(axis=-1)
        if self._uniform:
            each = np.insert(each, self._count, self._uniform.log_density, axis=0)
        return each + np.log(peaks.weight)[:, None]

    def _fitted(self, signed: Floats) -> _Peaks:
        """From the rows' shares (peak, row, sphere), negative where an axis faces away."""
        shares, facing = np.abs(signed), np.sign(signed)[..., None] * self._vectors
        flat = facing.reshape(*facing.shape[:2], -1)
        coefficients = np.array(
            [
                weighted.least_squares(self.design, x, w[:, 0])
                for x, w in zip(flat, shares, strict=True)
            ]
        )
        gaps = (shares * (1 - dot(facing, self._means(coefficients)))).sum(axis=1)
        shortfall = gaps / np.maximum(shares.sum(axis=1) - _SPENT_ROWS, 1e-9) + self._grain
        resultant, size = np.clip(1 - shortfall, 0.1, None), self._vectors.shape[-1]
        kappa = resultant * (size - resultant**2) / (1 - resultant**2)
        return _Peaks(coefficients, kappa, np.ones(0))

    def _means(self, coefficients: Floats) -> Floats:
        """Unit vectors (peak, row, sphere, axis)."""
        free = unit(self._response.spheres(self.design @ coefficients) + 1e-12)
        return np.where(self._is_free[:, None, None, None], free, self._fixed)

    def _sides(self, means: Floats) -> Floats:
        """−1 for an axis whose other end is nearer to its mean, and else 1."""
        return np.where(self._response.axial & (dot(self._vectors, means) < 0), -1.0, 1.0)


def _grain(vectors: Floats) -> float:
    """The least that 1 less a resultant length can be seen to be, if tied rows were rounded."""
    distinct = vectors[distinct_rows(vectors.round(9))[0]]
    if len(distinct) < 2:
        return 1e-4
    gaps = spatial.KDTree(distinct).query(distinct, 2)[0][:, 1]
    return float(max(np.quantile(gaps, 0.1) ** 2 / 24, 1e-12))
