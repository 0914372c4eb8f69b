"""What the likelihood needs of each setting's rows, whether they are exact or rounded."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers, blocks, pair_angles, pair_vectors
from stan_directional.rows import Rows, distinct_rows
from stan_directional.stats import _fourier


@dataclass(frozen=True)
class Waves:
    """The series' terms. For axes they are those of twice the angle, so both ends are alike."""

    harmonics: int
    axial: bool

    @property
    def folds(self) -> int:
        """How often the density repeats in a turn."""
        return 2 if self.axial else 1

    def __call__(self, vectors: Floats) -> Floats:
        """Their values (..., wave) at unit vectors."""
        if self.axial:
            vectors = _fourier.waves(vectors, 2)[..., 2:]
        return _fourier.waves(vectors, self.harmonics)

    def labels(self) -> list[str]:
        cycles = self.folds * np.arange(1, self.harmonics + 1)
        return [f"{kind}{count}" for count in cycles for kind in ("cos", "sin")]

    def order_over(self, width: float) -> int:
        """That of a Gauss's rule over an arc, with nodes too close for a peak to hide between."""
        return 1 + math.ceil(self.folds * self.harmonics * width)


@dataclass(frozen=True)
class Sums:
    """Exact rows matter only by the sums (setting, wave) of their waves."""

    sums: Floats

    @classmethod
    def of(cls, data: Rows, setting: Integers, waves: Waves) -> "Sums":
        sums = np.zeros((setting.max() + 1, 2 * waves.harmonics))
        for rows in blocks(len(setting), sums.shape[1]):
            np.add.at(sums, setting[rows], waves(data.vectors[rows]) * data.counts[rows, None])
        return cls(sums)

    def at(self, settings: Integers) -> "Sums":
        return Sums(self.sums[settings])

    def kernel(self, series: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood of series (..., setting, wave) without normalisers; its gradient."""
        return (series * self.sums).sum(axis=(-2, -1)), self.sums

    def lost_information(self, series: Floats, log_normaliser: Floats, weights: Floats) -> Floats:
        """That which rounding takes from one row of each setting, summed with these weights."""
        return np.zeros(())


@dataclass(frozen=True)
class Arcs:
    """The `counts` (setting, arc) of rounded rows, and the `waves` (arc, node, wave) of a rule."""

    counts: Floats
    waves: Floats
    log_weights: Floats

    @classmethod
    def of(cls, data: Rows, setting: Integers, waves: Waves, width: float) -> "Arcs":
        first, arc = distinct_rows(data.vectors.round(12))
        counts = np.zeros((setting.max() + 1, len(first)))
        np.add.at(counts, (setting, arc), data.counts)
        nodes, weights = np.polynomial.legendre.leggauss(waves.order_over(width))
        angles = pair_angles(data.vectors[first]) + nodes * width / 2
        log_weights = np.log(weights * waves.folds * width / 2)
        return cls(counts, waves(pair_vectors(angles[..., None])), log_weights)

    def at(self, settings: Integers) -> "Arcs":
        return replace(self, counts=self.counts[settings])

    def kernel(self, series: Floats) -> tuple[Floats, Floats]:
        shares, logs = self._within(series)
        sums = np.tensordot(shares * self.counts[..., None], self.waves, 2)
        return (logs * self.counts).sum(axis=(-2, -1)), sums

    def lost_information(self, series: Floats, log_normaliser: Floats, weights: Floats) -> Floats:
        """The waves' covariance within the arcs, each as often as the model expects it."""
        shares, logs = self._within(series)
        expected = np.exp(logs - log_normaliser[:, None]) * weights[:, None]
        means, both = shares.swapaxes(0, 1) @ self.waves, ((0, 1), (0, 1))
        at_nodes = np.einsum("sa,san->an", expected, shares)
        squares = np.tensordot(self.waves * at_nodes[..., None], self.waves, both)
        return squares - np.tensordot(means * expected.T[..., None], means, both)

    def _within(self, series: Floats) -> tuple[Floats, Floats]:
        """Each node's share (..., setting, arc, node) of its arc, and the log of that arc's sum."""
        heights = np.tensordot(series, self.waves, (-1, -1)) + self.log_weights
        logs = special.logsumexp(heights, axis=-1)
        return np.exp(heights - logs[..., None]), logs
