"""The maxima of a regression in which the paper's γ is linear. There are often several."""

from dataclasses import dataclass

import numpy as np

from stan_directional import optimise, weighted
from stan_directional.arrays import Floats, Integers, dot, length
from stan_directional.families.common import laplace
from stan_directional.families.esag.law import ESAGLaw
from stan_directional.families.esag.paper.target import law
from stan_directional.families.esag.structure import Structure
from stan_directional.stats._esag import gamma_groups, to_gamma
from stan_directional.terms.basis import Basis

_RANDOM_STARTS = 8
_EXPLORED_ROWS = 500
_LOG_V_SD = 3.0


@dataclass(frozen=True)
class Search:
    """For some `rows` of the vectors. It works on rotated coefficients in units of `width`.

    That has an entry for each of μ's and γ's, and `start` is a point near the highest maximum.
    """

    structure: Structure
    gamma: Basis
    vectors: Floats
    rows: Integers
    start: Floats
    width: Floats

    @classmethod
    def near(
        cls, structure: Structure, basis: Basis, vectors: Floats, rows: Integers, fitted: ESAGLaw
    ) -> "Search":
        """From the law that a regression of log V gives all the fitted rows."""
        d, cov = structure.dimension, fitted.cov()
        mu = np.broadcast_to(fitted.mu, vectors.shape)
        cov = np.broadcast_to(cov, (*vectors.shape, d))
        counts, shares = basis.counts[rows], basis.counts / basis.total
        typical = to_gamma(weighted.mean(mu[rows], counts), weighted.mean(cov[rows], counts))
        gamma = to_gamma(mu, cov, typical)
        start = structure.join(
            weighted.products(_design(structure.mu), mu, shares),
            weighted.products(_design(basis), gamma, shares),
        )
        gaps = [weighted.quantile(length(gamma[rows, own]), counts, 0.5) for own in gamma_groups(d)]
        of_mu = np.sqrt(1 + weighted.mean(mu[rows] ** 2, counts) / (2 * d))
        width = np.r_[of_mu, 1 + np.repeat(gaps, range(2, d))]
        return cls(structure, basis, vectors, rows, start, width)

    def pilot(self) -> laplace.Pilot:
        """The modes of a lightly penalised likelihood. Random starts explore on a few rows."""
        start, rng = self.start / self._units, np.random.default_rng(0)
        starts = np.tile(start, (1 + _RANDOM_STARTS, 1))
        of_gamma = starts[1:, self.structure.mu.terms * self.structure.dimension :]
        of_gamma[:] = rng.standard_normal(of_gamma.shape) / np.sqrt(of_gamma.shape[1])
        counts = self.gamma.counts[self.rows]
        if (total := int(counts.sum())) > _EXPLORED_ROWS:
            some = weighted.rows_at(counts, rng.choice(total, _EXPLORED_ROWS, replace=False))
            objective = self._objective(self.rows[some], np.ones_like(some), True)
            explored = laplace.fit_pilot(objective, starts, len(some))
            starts = np.vstack([start, explored.points[:2]])
        pilot = laplace.fit_pilot(self._objective(self.rows, counts, True), starts, total)
        return laplace.Pilot(pilot.points * self._units, pilot.root * self._units[:, None])

    def maxima(self, starts: Floats) -> optimise.Minimum:
        """Those of the likelihood itself, highest first, with the log-likelihood as `value`."""
        counts = self.gamma.counts[self.rows]
        total = int(counts.sum())
        tops = laplace.climb(self._objective(self.rows, counts, False), starts / self._units, total)
        return tops._replace(point=tops.point * self._units, value=-tops.value * total)

    @property
    def _units(self) -> Floats:
        d, terms = self.structure.dimension, (self.structure.mu.terms, self.gamma.terms)
        return np.r_[np.tile(self.width[:d], terms[0]), np.tile(self.width[d:], terms[1])]

    def _objective(self, rows: Integers, counts: Integers, is_penalised: bool) -> laplace.Objective:
        """Each row's gradient by its own μ and γ comes from differences, whatever the terms."""
        structure, d, vectors = self.structure, self.structure.dimension, self.vectors[rows]
        designs = [_design(basis)[rows] for basis in (structure.mu, self.gamma)]
        mu_variance = 4 * (1 + np.sum(structure.split(self.start)[0] ** 2))

        def log_density(by_row: Floats) -> Floats:
            mu, gamma = np.split(by_row * self.width, [d], axis=-1)
            own = law(mu, gamma)
            penalty = dot(mu, mu) / mu_variance + dot(own.log_values, own.log_values) / _LOG_V_SD**2
            return own.logpdf(vectors) - (penalty / (2 * counts.sum()) if is_penalised else 0)

        def objective(points: Floats) -> tuple[Floats, Floats]:
            by_row = [x @ part for x, part in zip(designs, structure.split(points), strict=True)]
            values, slopes = laplace.by_differences(log_density)(np.concatenate(by_row, axis=-1))
            slopes = slopes * counts[:, None]
            by_mu, by_gamma = designs[0].T @ slopes[..., :d], designs[1].T @ slopes[..., d:]
            return values @ counts, structure.join(by_mu, by_gamma)

        return objective


def _design(basis: Basis) -> Floats:
    """The rotated design, with a row for each fitted row even if it is constant."""
    return basis.settings[basis.setting]
