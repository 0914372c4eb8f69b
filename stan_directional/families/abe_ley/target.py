"""The posterior over unconstrained points, which both engines and the optimiser share.

A point is a vector whose direction is mu, and then log(alpha sd), the mean of the variable's
logarithm in standard units, log kappa and atanh lam. With beta in place of that mean, the
posterior would lie along a curved ridge.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from stan_directional.arrays import Booleans, Floats, Integers, length
from stan_directional.engines.gibbs import metropolis
from stan_directional.families.abe_ley.law import AbeLeyLaw
from stan_directional.families.common import laplace, positive
from stan_directional.priors import Gamma, InverseGamma, LogNormal, Prior, VonMises, require_kind
from stan_directional.stats._abe_ley import Cylinder
from stan_directional.terms.priors import choose_priors

POSITIVE = ("alpha", "beta", "kappa")


@dataclass(frozen=True)
class Priors:
    """`pull` and the rows of `numbers` are as in the Stan program. lam is uniform."""

    stated: dict[str, Prior]
    pull: Floats
    numbers: Floats

    @classmethod
    def resolve(cls, given: Any, mean: float, sd: float) -> "Priors":
        """`mean` and `sd` are those of the variable's logarithm."""
        default: dict[str, Prior] = {
            "alpha": LogNormal(np.log(1.7 / sd), 1.5),  # alpha × sd lies between 1.28 and 2.22
            "beta": LogNormal(-mean, 10 * sd),
            "mu": VonMises(0, 0),
            "kappa": Gamma(1, 0.25),
        }
        paper = default | dict.fromkeys(POSITIVE, InverseGamma(1, 1))
        stated = choose_priors(given, default, paper)
        on_mu = require_kind("mu", stated["mu"], VonMises)
        loc, concentration = positive.single_numbers("mu", on_mu.radians, on_mu.concentration)
        pull = concentration * np.array([np.cos(loc), np.sin(loc)])
        return cls(
            stated, pull, np.array([positive.numbers(name, stated[name]) for name in POSITIVE])
        )


@dataclass(frozen=True)
class Target(metropolis.Target):
    """`logs` are the rows with the variable's logarithm last, whose `mean` and `sd` are given."""

    logs: Floats
    counts: Integers
    mean: float
    sd: float
    priors: Priors

    def of_rows(self, rows: Booleans) -> "Target":
        return replace(self, logs=self.logs[rows], counts=self.counts[rows])

    def parameters(self, point: Floats) -> dict[str, Floats]:
        x, y, shape, centre, log_kappa, skew = np.moveaxis(point, -1, 0)
        unit = Cylinder(
            np.exp(shape) / self.sd, np.ones(()), np.arctan2(y, x), np.exp(log_kappa), np.tanh(skew)
        )
        beta = np.exp(unit.moments(log=True)[0] - self.mean - self.sd * centre)
        return unit._replace(beta=beta)._asdict()

    def log_density(self, point: Floats) -> Floats:
        return AbeLeyLaw.of(self.parameters(point), log=True).logpdf(self.logs)

    def likelihood(self, point: Floats) -> tuple[Floats, Floats]:
        """Its logarithm and gradient. Only rows with a missing cell are differenced."""
        is_whole, at = np.asarray(~np.isnan(self.logs).any(axis=1)), self.parameters(point)
        value, slopes = _of_whole_rows(self.logs[is_whole], self.counts[is_whole], **at)
        gaps = self.of_rows(~is_whole)

        def nearby(other: Floats) -> Floats:
            """The whole rows' part is right to first order."""
            own = self.parameters(other)
            steps = {name: np.log(own[name] / at[name]) for name in POSITIVE}
            steps |= {"mu": np.sin(own["mu"] - at["mu"]), "lam": own["lam"] - at["lam"]}
            change = sum(slopes[name] * step for name, step in steps.items())
            return change + gaps.log_density(other) @ gaps.counts

        of_gaps, gradient = laplace.by_differences(nearby)(point)
        return value + of_gaps, gradient

    def log_prior(self, point: Floats) -> Floats:
        values, vector, skew = self.parameters(point), point[..., :2], point[..., -1]
        sizes = positive.log_density(
            self.priors.numbers, np.log(np.stack([values[n] for n in POSITIVE], -1))
        )
        angular = vector @ self.priors.pull / length(vector) + length_prior(point)
        return sizes.sum(axis=-1) + angular - 2 * np.logaddexp(skew, -skew)

    def starts(self) -> Floats:
        """Points from the rows' moments. Diffuse or skewed angles can have several modes."""
        seen = self.counts @ ~np.isnan(self.logs)
        cos, sin, centre = self.counts @ np.nan_to_num(self.logs - [0, 0, self.mean]) / seen.clip(1)
        y = np.nan_to_num(self.logs[:, 2] - self.mean - centre) / self.sd
        shape = np.log(1.7) - np.log((1 + self.counts @ y**2) / (1 + seen[2])) / 2
        resultant = np.clip(np.hypot(cos, sin), 0.05, 1 - 1e-6)
        turns = np.arctan2(sin, cos) + np.pi / 2 * np.arange(4 if resultant < 0.6 else 1)
        rest = [shape, centre / self.sd, np.log(2 * np.arctanh(resultant))]
        pairs = itertools.product(turns, (0.0, -0.8, 0.8))
        return np.array([[np.cos(turn), np.sin(turn), *rest, skew] for turn, skew in pairs])


def _of_whole_rows(
    logs: Floats, counts: Integers, **parameters: Floats
) -> tuple[Floats, dict[str, Floats]]:
    """The log-likelihood, and its slopes by mu, lam and the logarithms of the others."""
    alpha, beta, mu, kappa, lam = (parameters[name][..., None] for name in Cylinder._fields)
    (cos, sin, y), tie, untied = logs.T, np.tanh(kappa), 2 * special.expit(-2 * kappa)
    fall = ((cos - np.cos(mu)) ** 2 + (sin - np.sin(mu)) ** 2) / 2  # 1 - cos(angle - mu)
    sine, power = sin * np.cos(mu) - cos * np.sin(mu), alpha * (y + np.log(beta))
    scaled, skew = np.exp(power), 1 + lam * sine
    exponent = scaled * (untied + tie * fall)
    constant = np.log(alpha / np.pi) - np.logaddexp(kappa, -kappa)
    slopes = {
        "alpha": 1 + power * (1 - exponent),
        "beta": alpha * (1 - exponent),
        "mu": tie * scaled * sine - lam * (1 - fall) / skew,
        "kappa": kappa * (untied * (1 + tie) * scaled * (1 - fall) - tie),
        "lam": sine / skew,
    }
    value = (power - exponent + np.log(skew) + constant) @ counts
    return value, {name: slope @ counts for name, slope in slopes.items()}


def length_prior(point: Floats) -> Floats:
    """Holds the length of mu's vector near 1, as direction_prior does in Stan."""
    return -8 * np.log(length(point[..., :2])) ** 2
