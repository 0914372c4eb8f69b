"""Directions under the von Mises-Fisher law, whose loss is 1 − cos of the angle from the mean."""

import math
from typing import Self

import numpy as np
from scipy import special, stats

from stan_directional.arrays import Floats, Integers, dot, length
from stan_directional.evidence.sample import Sample, Test
from stan_directional.stats import _von_mises_fisher


class FisherSample(Sample):
    def __init__(self, vectors: Floats, counts: Integers) -> None:
        super().__init__(vectors, counts)
        self.law = {2: "von Mises", 3: "Fisher"}.get(self.dimension, "von Mises–Fisher")
        total = counts @ vectors
        self.resultant = max(float(length(total)), 1e-100)
        self.mean = total / self.resultant if total.any() else vectors[0]
        self.loss = self.loss_at(self.mean)
        self.freedom = (self.dimension - 1) * (self.size - 1)

    def with_rows(self, vectors: Floats, counts: Integers) -> "FisherSample":
        return FisherSample(vectors, counts)

    def log_normaliser(self, kappa: Floats) -> Floats:
        at_the_mean = _von_mises_fisher.logpdf(self.mean, self.mean, kappa)
        return _von_mises_fisher.logpdf(self.mean, self.mean, np.zeros(())) - at_the_mean

    def loss_at(self, mean: Floats) -> float:
        chords = self.vectors - mean  # which keep their digits in a tight cluster
        return float(self.counts @ dot(chords, chords) / 2)

    def log_averaged(self, kappa: Floats) -> Floats:
        return self.log_best(kappa) + self.log_normaliser(kappa * self.resultant)

    def pooled(self, other: Self, ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
        a, b = ours * self.resultant, theirs * other.resultant
        apart, together = length(self.mean - other.mean), length(self.mean + other.mean)
        joint = np.sqrt((a - b) ** 2 + a * b * together**2)
        return a * b * apart**2 / (a + b + joint), self.log_normaliser(joint)

    def draw_means(self, kappa: Floats, rng: np.random.Generator) -> Floats:
        means = np.broadcast_to(self.mean, (len(kappa), self.dimension))
        return _von_mises_fisher.rvs(means, kappa * self.resultant, rng)

    def precision(self) -> float:
        return self.kappa * self.resultant

    def test_uniformity(self, mean: Floats | None = None) -> Test:
        n, k, resultant = self.size, self.dimension, self.resultant
        if mean is not None:
            u = resultant * float(self.mean @ mean) * math.sqrt(k / n)
            return Test("The V test", "u", u, float(special.ndtr(-u)))
        if k == 2:  # the p-values of both branches are corrected for small samples
            root = math.sqrt(max(0, (1 + 2 * n) ** 2 - 4 * resultant**2))
            p_value = math.exp(-4 * resultant**2 / (root + 1 + 2 * n))
            return Test("Rayleigh's test", "Z", resultant**2 / n, p_value)
        statistic = k * resultant**2 / n
        corrected = statistic * (1 - 1 / (2 * n) + statistic / (2 * n * (k + 2)))
        return Test("Rayleigh's test", f"{k}R²/n", statistic, float(stats.chi2.sf(corrected, k)))

    def critical_angle(self, other: Self, critical: float) -> float:
        a, b = self.precision(), other.precision()
        if critical >= 4 * min(a, b):
            return math.pi
        return 2 * math.asin(math.sqrt(critical * (a + b - critical / 4) / (4 * a * b)))
