"""The family's priors: the defaults, and any of them as a log density with its gradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, pair_vectors
from stan_directional.engines.gibbs.conjugate import NormalPrior
from stan_directional.errors import InputError
from stan_directional.formulas import Predictor
from stan_directional.models.coefficients import (
    CoefficientPrior,
    broadcast_setting,
    choose_priors,
    require_kind,
)
from stan_directional.models.piloted import LENGTH_SD
from stan_directional.models.von_mises.structure import Structure
from stan_directional.priors import (
    Concentration,
    Gamma,
    Hierarchical,
    Normal,
    Prior,
    VonMises,
    Zellner,
)

_HEADROOM = 20  # the default prior on κ fades out at this many times the pilot's


def defaults(structure: Structure, kappa: Floats, link: float) -> dict[str, Prior]:
    """Weak priors, given the greatest κ of each angle and the greatest size of λ's predictor."""
    found: dict[str, Prior] = {
        "mu": VonMises(0, 0),
        "kappa": Concentration(np.squeeze(_HEADROOM * (1 + kappa))),
    }
    if structure.angles == 2:
        sine_correlation = structure.unimodal and structure.kind == "sine"
        found["lam"] = Zellner(1 if sine_correlation else float(np.hypot(1, 2 * link)))
    return found


@dataclass(frozen=True)
class Priors:
    """`pull` (angle, 2) and `settings` (angle, 3) are as in angle_link.stanfunctions.

    If `settings` is zero, κ has a prior on its coefficients instead.
    """

    structure: Structure
    stated: dict[str, Prior]
    pull: Floats
    settings: Floats
    coefficients: dict[str, CoefficientPrior]
    rotated: dict[str, NormalPrior]

    @classmethod
    def resolve(
        cls,
        given: Any,
        default: dict[str, Prior],
        structure: Structure,
        predictors: dict[str, Predictor],
        components: int = 1,
    ) -> "Priors":
        stated, size = choose_priors(given, default, default, components), structure.angles

        def each(name: str, *values: Any) -> Floats:
            return np.column_stack(
                [broadcast_setting(name, v, (size,), "one for each angle") for v in values]
            )

        on_mu = require_kind("mu", stated["mu"], VonMises)
        loc, concentration = each("mu", on_mu._radians, on_mu.concentration).T
        pull = concentration[:, None] * pair_vectors(loc[:, None])
        on_coefficients = {name: stated[name] for name in predictors if name != "mu"}
        match stated["kappa"]:
            case Concentration(scale):
                settings = each("kappa", 1, 1 / np.asarray(scale), 1)
            case Gamma(shape, rate):
                settings = each("kappa", shape, rate, 0)
            case _:
                settings = np.zeros((size, 3))
        if settings.any():
            on_coefficients["kappa"] = Normal(0, 1)  # fills the program's unused data
        if any(isinstance(prior, Hierarchical) for prior in on_coefficients.values()):
            raise InputError(
                "A von Mises model takes no Hierarchical prior. Use Normal or Zellner."
            )
        coefficients = {
            name: CoefficientPrior.of(prior, predictors[name], structure.shapes[name][1])
            for name, prior in on_coefficients.items()
        }
        used = [name for name in coefficients if name != "kappa" or not settings.any()]
        rotated = {name: coefficients[name].rotated(predictors[name]) for name in used}
        return cls(structure, stated, pull, settings, coefficients, rotated)

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        """The log density of points, up to a constant, and its gradient."""
        value, by_direction = direction_prior(self.structure, self.pull, point)
        parts, gradient = self.structure.split(point), self.structure.split(by_direction)

        basis, (shape, rate, damping) = self.structure.bases["kappa"], self.settings.T
        log_kappa = basis.settings @ parts["kappa"]
        kappa = np.exp(log_kappa)
        value += (shape * log_kappa - rate * kappa - damping * np.log1p(kappa)).sum(
            -1
        ) @ basis.leverage
        slope = shape - rate * kappa - damping * kappa / (1 + kappa)
        gradient["kappa"] = (basis.settings.T * basis.leverage) @ slope

        for name, prior in self.rotated.items():
            value += prior.log_density(parts[name].mT)
            gradient[name] = prior.gradient(parts[name].mT).mT
        if self.structure.skew:  # uniform on the diamond
            value -= 2 * np.logaddexp(parts["skew"], -parts["skew"]).sum(axis=(-2, -1))
            gradient["skew"] = -2 * np.tanh(parts["skew"])
        return value, self.structure.join(gradient)


def direction_prior(structure: Structure, pull: Floats, point: Floats) -> tuple[Floats, Floats]:
    """The prior on μ's predictor, and its gradient. With no pull, it acts on the lengths alone."""
    parts, basis = structure.split(point), structure.bases["mu"]
    means = (basis.settings @ parts["mu"]).reshape(*point.shape[:-1], -1, *pull.shape)
    square = (means**2).sum(axis=-1, keepdims=True)
    log_length = np.log(square) / 2
    pulled = (means * pull).sum(axis=-1, keepdims=True) / np.sqrt(square)
    value = (pulled - (log_length / LENGTH_SD) ** 2 / 2).sum(axis=(-2, -1)) @ basis.leverage
    slope = pull / np.sqrt(square) - means * (pulled + log_length / LENGTH_SD**2) / square
    gradient = {name: np.zeros_like(part) for name, part in parts.items()}
    gradient["mu"] = (basis.settings.T * basis.leverage) @ slope.reshape(*slope.shape[:-2], -1)
    return value, structure.join(gradient)
