"""The family's priors: the defaults, and any of them as a log density with its gradient."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.families.common.link_priors import DirectionPrior, ScalarPrior
from stan_directional.families.von_mises.structure import Structure
from stan_directional.formulas import Predictor
from stan_directional.priors import Concentration, Prior, VonMises, Zellner
from stan_directional.terms.priors import CoefficientPrior

_HEADROOM = 20  # the default prior on κ fades out at this many times the pilot's


def defaults(
    structure: Structure, kappa: Floats, link: float, is_mixture: bool = False
) -> dict[str, Prior]:
    """Weak priors, given the greatest κ of each angle and the greatest size of λ's predictor.

    Beyond about 1, that predictor gives a law two peaks. A mixture's spare components would use
    those to hold stray rows in two places at once, in a great many ways.
    """
    default: dict[str, Prior] = {
        "mu": VonMises(0, 0),
        "kappa": Concentration(np.squeeze(_HEADROOM * (1 + kappa))),
    }
    if structure.angles == 2:
        is_bounded = structure.coupling.bounds_correlation
        scale = max(1, link) / 2 if is_mixture else float(np.hypot(1, 2 * link))
        default["lam"] = Zellner(1 if is_bounded else scale)
    return default


@dataclass(frozen=True)
class Priors:
    structure: Structure
    on_mu: DirectionPrior
    on_kappa: ScalarPrior
    on_lam: ScalarPrior | None

    @classmethod
    def resolve(
        cls, stated: dict[str, Prior], structure: Structure, predictors: dict[str, Predictor]
    ) -> "Priors":
        size, on_lam = structure.angles, None
        if size == 2:
            links = structure.coupling.size
            CoefficientPrior.of(stated["lam"], predictors["lam"], links)  # refuses other kinds
            on_lam = ScalarPrior.of(stated["lam"], predictors["lam"], links)
        on_mu = DirectionPrior.on_angles(stated["mu"], structure.bases["mu"], size)
        on_kappa = ScalarPrior.of(stated["kappa"], predictors["kappa"], size)
        return cls(structure, on_mu, on_kappa, on_lam)

    def on_coefficients(self, name: str) -> CoefficientPrior | None:
        own = {"kappa": self.on_kappa, "lam": self.on_lam}.get(name)
        return own.coefficients if own else None

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        """The log density of points, up to a constant, and its gradient."""
        return self.structure.total(
            point, {"mu": self.on_mu, "kappa": self.on_kappa, "lam": self.on_lam, "skew": _on_skew}
        )


def _on_skew(unbounded: Floats) -> tuple[Floats, Floats]:
    """Uniform on the diamond."""
    return -2 * np.logaddexp(unbounded, -unbounded).sum(axis=(-2, -1)), -2 * np.tanh(unbounded)
