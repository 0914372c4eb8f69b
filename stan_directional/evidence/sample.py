"""A sample under a law that is round about its mean direction or axis, with concentration κ."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, stats

from stan_directional.arrays import Floats, Integers
from stan_directional.evidence.concentration import LOG_RANGE, ConcentrationPrior


class Test(NamedTuple):
    """A classical test."""

    name: str
    symbol: str
    statistic: float
    p_value: float


class Sample(ABC):
    """Unit vectors, each seen `counts` times.

    A row's log density is −κ times its *loss*, which is 0 at best, less a normaliser. Likelihoods
    are relative to the uniform law's, and take arrays of κ.
    """

    #: The law, as a result names it.
    law: str
    #: The direction or axis at which the rows' total loss is least, and that loss.
    mean: Floats
    loss: float
    #: The degrees of freedom that the loss has.
    freedom: float

    def __init__(self, vectors: Floats, counts: Integers) -> None:
        self.vectors, self.counts = vectors, counts
        self.size, self.dimension = float(counts.sum()), vectors.shape[1]

    @abstractmethod
    def with_rows(self, vectors: Floats, counts: Integers) -> "Sample":
        """Other rows under the same law."""

    @abstractmethod
    def log_normaliser(self, kappa: Floats) -> Floats:
        """The log of the average of exp(−κ loss) over all directions."""

    @abstractmethod
    def loss_at(self, mean: Floats) -> float:
        """The rows' total loss."""

    @abstractmethod
    def log_averaged(self, kappa: Floats) -> Floats:
        """The log-likelihood, averaged over all means."""

    @abstractmethod
    def pooled(self, other: Self, ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
        """For one mean and each sample's κ: how far the best log-likelihood falls short of that
        with two means, and the log of the likelihood's average over that mean, over its best."""

    @abstractmethod
    def draw_means(self, kappa: Floats, rng: np.random.Generator) -> Floats:
        """A mean from the posterior given each κ. An axis points to the side of `mean`."""

    @abstractmethod
    def precision(self) -> float:
        """The inverse of the variance of `mean` in any one direction."""

    @abstractmethod
    def test_uniformity(self, mean: Floats | None = None) -> Test:
        """Against any mean, or the given one."""

    def estimates(self, means: Floats, kappas: Floats) -> tuple[Floats, float]:
        """The mean and κ to report, given their draws: the classical ones, where those hold."""
        return self.mean, self.kappa

    def joined(self, other: Self) -> "Sample":
        return self.with_rows(np.r_[self.vectors, other.vectors], np.r_[self.counts, other.counts])

    def log_likelihood(self, mean: Floats, kappa: Floats) -> Floats:
        return -kappa * self.loss_at(mean) - self.size * self.log_normaliser(kappa)

    def log_best(self, kappa: Floats) -> Floats:
        return -kappa * self.loss - self.size * self.log_normaliser(kappa)

    def log_evidence_of_one_mean(self, other: Self, prior: ConcentrationPrior) -> float:
        """The likelihood of both samples, averaged over their one mean and over each one's κ."""

        def given_both(ours: Floats, theirs: Floats) -> Floats:
            shortfall, log_share = self.pooled(other, ours, theirs)
            return other.log_best(theirs) - shortfall + log_share

        def given_ours(ours: Floats) -> Floats:
            rest = prior.log_average(lambda theirs: given_both(ours[..., None], theirs))
            return self.log_best(ours) + rest

        return float(prior.log_average(given_ours))

    @cached_property
    def kappa(self) -> float:
        """The classical estimate, which for a tight cluster on the sphere is (n − 1) / (n − R)."""
        rows = self.freedom * self.size / (self.freedom + self.dimension - 1)

        def cost(log_kappa: Floats) -> Floats:
            kappa = np.exp(log_kappa)
            return kappa * self.loss + rows * self.log_normaliser(kappa)

        return float(np.exp(optimize.minimize_scalar(cost, bounds=(-10, LOG_RANGE[1])).x))

    def test_common_mean(self, other: Self) -> tuple[Test, float]:
        """Watson's V and its 5% point, from an F law with Welch's degrees of freedom."""
        statistic = 2 * float(self.pooled(other, np.array(self.kappa), np.array(other.kappa))[0])
        variances = 1 / np.array([self.precision(), other.precision()])
        freedom = variances.sum() ** 2 / np.sum(variances**2 / [self.freedom, other.freedom])
        null = stats.f(self.dimension - 1, freedom, scale=self.dimension - 1)
        return Test("Watson's test", "V", statistic, float(null.sf(statistic))), null.isf(0.05)

    def critical_angle(self, other: Self, critical: float) -> float:
        """The angle between the means at which V would be `critical`: π if there is none, and NaN
        if it depends on which way they part."""
        return math.nan
