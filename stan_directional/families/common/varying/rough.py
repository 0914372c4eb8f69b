"""A quick fit of each column alone, with a size but no shape or skew. It singles out no axis."""

from dataclasses import dataclass

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, dot, unit
from stan_directional.families.common import isotropic
from stan_directional.families.common.varying.link import Link
from stan_directional.stats._ray import length_moments
from stan_directional.terms.basis import Basis
from stan_directional.terms.priors import neutral_scale

_DIRECTION_STEPS, _LINEAR_STEPS = 10, 30
_SETTLED = 0.01
_REACH = 2.0  # the sd of a weak prior that keeps each size near its start


@dataclass(frozen=True)
class Rough:
    """Rotated coefficients of μ (term, axis) and of the sizes (term, column).

    A direction's are scaled so that those of μ have a mean square of about 1.
    """

    mu: Floats
    size: Floats
    #: For each column (row, axis), with a mean square of 1, and NaN where it is missing.
    #: A direction's lie across its mean.
    residuals: list[Floats]
    #: The rows in which mu's formula fits a direction exactly.
    exact: Booleans

    @classmethod
    def of(cls, link: Link, vectors: Floats, mu: Basis, sigma: Basis) -> "Rough":
        x = np.broadcast_to(mu.rotated, (len(vectors), mu.terms))
        means, sizes, residuals, exact = [], [], [], np.zeros(len(vectors), dtype=bool)
        for axes in link.columns:
            own = vectors[:, axes]
            seen = ~np.isnan(own[:, 0])
            size = _Size(sigma, seen)
            if axes in link.directions:
                mean, exactly = _fit_direction(own[seen], x[seen], size)
                exact[seen] |= exactly
                pole = unit(x @ mean + 1e-100)
                gaps = (own - pole * dot(own, pole)[:, None]) * np.sqrt(_squares(x @ mean))
            else:
                mean = _fit_linear(own[seen], x[seen], size)
                gaps = own - x @ mean
            gaps = gaps * np.exp(-sigma.rotated @ size.coefficients)[:, None]
            means.append(mean)
            sizes.append(size.coefficients)
            mean_square = weighted.nanmean(_squares(gaps), mu.counts).item()
            residuals.append(gaps / np.sqrt(mean_square + 1e-300))
        return cls(np.hstack(means), np.column_stack(sizes), residuals, exact)


class _Size:
    """One column's size, as it is improved by Fisher's scoring."""

    def __init__(self, sigma: Basis, seen: Booleans) -> None:
        self.basis, self.ones, self.counts = sigma.rotated[seen], sigma.ones, sigma.counts[seen]
        self._prior = (sigma.settings.T * sigma.leverage) @ sigma.settings / _REACH**2
        self.coefficients = self._start = np.zeros(sigma.terms)

    @property
    def sd(self) -> Floats:
        return np.exp(self.basis @ self.coefficients)[:, None]

    def start_near(self, log_sd: Floats) -> None:
        """Levels without rows get the mean of the others."""
        gram = weighted.products(self.basis, self.basis, self.counts) + 1e-6 * self._prior
        mean = weighted.mean(log_sd, self.counts)
        around = np.linalg.solve(gram, weighted.products(self.basis, log_sd - mean, self.counts))
        self.coefficients = self._start = mean * self.ones + around

    def step(self, scores: Floats, information: Floats) -> bool:
        """Given the rows' own. Returns whether it has settled."""
        scores, information = self.counts * scores, self.counts * information
        gradient = self.basis.T @ scores - self._prior @ (self.coefficients - self._start)
        step = np.linalg.solve((self.basis.T * information) @ self.basis + self._prior, gradient)
        longest = np.abs(self.basis @ step).max()
        self.coefficients = self.coefficients + step / max(longest, 1)
        return bool(longest < _SETTLED)


def _fit_direction(vectors: Floats, x: Floats, size: _Size) -> tuple[Floats, Booleans]:
    """Where either the size or μ's length could give a level its spread, the size does."""
    k, (mean, exact) = vectors.shape[1], isotropic.fit(vectors, x, size.counts)
    size.start_near(np.log(k * np.maximum(dot(x, x), 1) / (1 + _squares(x @ mean)[:, 0])) / 2)
    for _ in range(_DIRECTION_STEPS):
        mean = isotropic.fit(vectors, x / size.sd, size.counts)[0]
        whitened = x @ mean / size.sd
        along, square = dot(vectors, whitened), dot(whitened, whitened)
        scores = square - length_moments(k, along)[0] * along
        if size.step(scores * ~exact, 1 / (1 / (square + 1e-100) + 1 / (2 * k - 2))):
            break
    scale = neutral_scale(x, mean, float(weighted.mean(size.sd[:, 0] ** 2, size.counts)))
    size.coefficients = size.coefficients - np.log(scale) * size.ones
    return mean / scale, exact


def _fit_linear(values: Floats, x: Floats, size: _Size) -> Floats:
    """Models with linear variables have a row for each observation."""
    spare = 1 - dot(x, np.linalg.pinv(x).T)  # each row's share of the degrees of freedom
    mean: Floats = np.linalg.lstsq(x, values)[0]
    size.start_near(np.full(len(x), np.log(np.mean((values - x @ mean) ** 2)) / 2))
    for _ in range(_LINEAR_STEPS):
        scores = ((values - x @ mean) / size.sd)[:, 0] ** 2 - spare
        is_settled = size.step(scores, 2 * spare)
        mean = np.linalg.lstsq(x / size.sd, values / size.sd)[0]
        if is_settled:
            break
    return mean


def _squares(vectors: Floats) -> Floats:
    return dot(vectors, vectors)[:, None]
