"""The priors: the defaults, the paper's, and any of them as a log density."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.models import mixture
from stan_directional.models.coefficients import broadcast_setting, choose_priors, require_kind
from stan_directional.priors import Gamma, InverseGamma, LogNormal, Prior, VonMises

POSITIVE = ("alpha", "beta", "kappa")


@dataclass(frozen=True)
class Priors:
    """`pull` and the rows of `positive` are as in the Stan program. lam is uniform."""

    stated: dict[str, Prior]
    pull: Floats
    positive: Floats

    @classmethod
    def resolve(cls, given: Any, mean: float, sd: float, components: int) -> "Priors":
        """`mean` and `sd` are those of the variable's logarithm."""
        default: dict[str, Prior] = {
            "alpha": LogNormal(np.log(1.7 / sd), 1.5),  # alpha × sd lies between 1.28 and 2.22
            "beta": LogNormal(-mean, 10 * sd),
            "mu": VonMises(0, 0),
            "kappa": Gamma(1, 0.25),
            **(mixture.DEFAULT_PRIORS if components > 1 else {}),
        }
        paper = default | dict.fromkeys(POSITIVE, InverseGamma(1, 1))
        stated = choose_priors(given, default, paper)
        on_mu = require_kind("mu", stated["mu"], VonMises)
        loc, concentration = _numbers("mu", on_mu.loc, on_mu.concentration)
        pull = concentration * np.array([np.cos(loc), np.sin(loc)])
        return cls(stated, pull, np.array([_settings(name, stated[name]) for name in POSITIVE]))

    def of_logs(self, logs: Floats) -> Floats:
        """The log density of the logarithms (..., 3) of alpha, beta and kappa."""
        power, rate, scale, loc, precision = self.positive.T
        tails = rate * np.exp(logs) + scale * np.exp(-logs) + precision * (logs - loc) ** 2 / 2
        return (power * logs - tails).sum(axis=-1)


def _settings(name: str, prior: Prior) -> list[float]:
    match prior:
        case LogNormal(loc, scale):
            return [0, 0, 0, loc, scale**-2]
        case Gamma(shape, rate):
            return [*_numbers(name, shape, rate), 0, 0, 0]
        case InverseGamma(shape, scale):
            power, size = _numbers(name, shape, scale)
            return [-power, 0, size, 0, 0]
    raise InputError(
        f"The prior on {name} must be sd.priors.LogNormal, Gamma or InverseGamma, not {prior!r}."
    )


def _numbers(name: str, *settings: Any) -> list[float]:
    return [float(broadcast_setting(name, x, (1,), "one number")[0]) for x in settings]
