"""Finding the highest maximum of the likelihood, for the data or for a batch of replicates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stan_directional import optimise
from stan_directional.arrays import Booleans, Floats, Integers, dot, joined, length, unit
from stan_directional.families.common.chart import Chart
from stan_directional.families.esag.law import ESAGLaw
from stan_directional.families.esag.likelihood import Likelihood
from stan_directional.families.esag.shape import spectral, to_matrix, to_shape
from stan_directional.families.esag.structure import Structure

# Rows whose mean cosine with their fitted direction is below this can give several maxima.
_DIFFUSE = 0.75
_RANDOM_STARTS = 6
# Past these, a search is running off to a degenerate law.
_LONGEST_MU = 1e6
_LARGEST_LOG_EIGENVALUE = 12.0

_BY_SET = ("point", "inverse_hessian", "log_likelihood", "converged")


@dataclass(frozen=True)
class Estimate:
    """A maximum for each data set, in a chart with a frame for each."""

    structure: Structure
    chart: Chart
    point: Floats
    inverse_hessian: Floats
    log_likelihood: Floats
    converged: Booleans

    def variables(self) -> dict[str, Floats]:
        return self.structure.variables(self.point, self.chart)

    def law(self) -> ESAGLaw:
        return self.structure.law_at(self.point, self.chart)

    def pick(self, sets: Integers) -> "Estimate":
        chart = replace(self.chart, frame=self.chart.frame[sets])
        return replace(self, chart=chart, **{name: getattr(self, name)[sets] for name in _BY_SET})

    def followed_by(self, other: "Estimate") -> "Estimate":
        chart = replace(self.chart, frame=np.concatenate([self.chart.frame, other.chart.frame]))
        both: Any = joined([{name: getattr(x, name) for name in _BY_SET} for x in (self, other)])
        return replace(self, chart=chart, **both)


@dataclass(frozen=True)
class Search:
    """Data sets (set, row, d) in the user's frame, with how often (set, row) each row counts."""

    structure: Structure
    vectors: Floats
    counts: Floats
    tied: slice | None = None
    ridge: Floats | float = 0.0

    @classmethod
    def of(cls, structure: Structure, vectors: Floats, tied: slice | None = None) -> "Search":
        return cls(structure, vectors, np.tile(structure.mu.counts * 1.0, (len(vectors), 1)), tied)

    def best(self, near: Estimate, fresh: bool = False) -> Estimate:
        """Each set's highest maximum, from one estimate and, unless `fresh`, its curvature."""
        first = self.climb(near.chart, near.point, None if fresh else near.inverse_hessian)
        sets = len(self.vectors)
        if not (diffuse := np.flatnonzero(self.diffuse(first))).size:
            return first
        subset = replace(self, vectors=self.vectors[diffuse], counts=self.counts[diffuse])
        maxima = first.followed_by(subset.others(first.pick(diffuse)))
        starts = (len(maxima.point) - sets) // len(diffuse)
        rivals = np.column_stack([diffuse, np.arange(sets, len(maxima.point)).reshape(-1, starts)])
        heights = np.where(maxima.converged, maxima.log_likelihood, -np.inf)
        chosen = np.arange(sets)
        chosen[diffuse] = rivals[np.arange(len(diffuse)), heights[rivals].argmax(axis=1)]
        return maxima.pick(chosen)

    def climb(self, chart: Chart, start: Floats, inverse_hessian: Floats | None = None) -> Estimate:
        """The maximum uphill from `start`: points, or just μ's coefficients (set, term, d)."""
        structure, (sets, _, d) = self.structure, self.vectors.shape
        chart = replace(chart, frame=np.broadcast_to(chart.frame, (sets, d, d)))
        rows = self.counts.sum(1)
        vectors, weights = self.vectors @ chart.frame, self.counts / rows[:, None]
        likelihood = Likelihood(structure, vectors, weights, chart.fold, self.tied, self.ridge)
        if start.ndim == 3:
            start = likelihood.with_moment_shape(start)
        start = _with_ties(likelihood, np.broadcast_to(start, (sets, structure.unknowns)))
        if inverse_hessian is None:
            inverse_hessian = likelihood.inverse_hessian(start)
        point, loss, inverse, converged = optimise.minimise(likelihood.loss, start, inverse_hessian)
        point = _with_ties(likelihood, point)
        return Estimate(
            structure, chart, point, inverse, -loss * rows, converged & _proper(structure, point)
        )

    def diffuse(self, estimate: Estimate) -> Booleans:
        """Which sets may have other maxima. With V = I the likelihood is concave."""
        means = self.structure.mu.rotated @ self.structure.split(estimate.point)[0]
        cosines = dot(self.vectors @ estimate.chart.frame, unit(means))
        spread = np.average(cosines, axis=1, weights=self.counts) < _DIFFUSE
        return spread & (self.structure.gamma is not None)

    def others(self, first: Estimate) -> Estimate:
        """Maxima from further starts: the same number for each set, set after set."""
        (sets, _, d), structure = self.vectors.shape, self.structure
        if structure.regression:
            count = _RANDOM_STARTS
            chart = replace(first.chart, frame=first.chart.frame.repeat(count, axis=0))
            mu = structure.split(first.point)[0]
            noise = np.random.default_rng(0).standard_normal((count, *mu.shape[1:]))
            mu = (mu[:, None] + noise / np.sqrt(mu[0].size)).reshape(-1, *mu.shape[1:])
        else:  # V's axis along μ could be either end of any principal axis of the rows
            count = 2 * d
            axes = np.linalg.eigh((self.vectors.mT * self.counts[:, None]) @ self.vectors)[1].mT
            chart = Chart.at(np.concatenate([axes, -axes], axis=1).reshape(-1, d))
            mu = np.tile(0.5 * np.eye(d)[-1], (sets * count, 1, 1))
        vectors, counts = (x.repeat(count, axis=0) for x in (self.vectors, self.counts))
        return replace(self, vectors=vectors, counts=counts).climb(chart, mu)


def _with_ties(likelihood: Likelihood, point: Floats) -> Floats:
    structure = likelihood.structure
    if not likelihood.tied:
        return point
    mu, shape = structure.split(point)
    logs, vectors = np.linalg.eigh(to_matrix(shape, structure.dimension - 1))
    return structure.join(mu, to_shape(spectral(likelihood.tie(logs), vectors)))


def is_proper(mu: Floats, log_values: Floats) -> bool:
    """Whether rows with these μ and log eigenvalues of V are clear of any degenerate law."""
    return bool(
        length(mu).max() < _LONGEST_MU and np.abs(log_values).max() < _LARGEST_LOG_EIGENVALUE
    )


def _proper(structure: Structure, point: Floats) -> Booleans:
    mu, shape = structure.split(point)
    proper = length(structure.mu.rotated @ mu).max(axis=-1) < _LONGEST_MU
    if structure.gamma:
        logs = np.linalg.eigvalsh(
            to_matrix(structure.gamma.settings @ shape, structure.dimension - 1)
        )
        proper &= np.abs(logs).max(axis=(1, 2)) < _LARGEST_LOG_EIGENVALUE
    return proper
