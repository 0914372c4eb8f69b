"""The priors, on a point's parts. Each gives a log density, up to a constant, and its gradient.

Those on a parameter's own scale apply at each setting of its covariates, by the setting's leverage.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stan_directional import priors, weighted
from stan_directional.arrays import Floats, Integers, dot, length
from stan_directional.errors import InputError
from stan_directional.families.common import positive
from stan_directional.families.common.link_priors import DirectionPrior, ScalarPrior
from stan_directional.families.step_turn.kinds import SHARES, Kinds
from stan_directional.formulas import Predictor
from stan_directional.rows import Rows, distinct_rows
from stan_directional.terms.basis import Basis
from stan_directional.terms.priors import CoefficientPrior

_ON_COEFFICIENTS = (priors.Normal, priors.StudentT, priors.Zellner)
_OWN_KINDS = {
    "kappa": (priors.TurnConcentration, priors.Concentration, priors.Gamma),
    "rho": (priors.TurnConcentration, priors.Concentration, priors.Beta),
    "step_mean": (priors.LogNormal, priors.Gamma),
    "zero_mass": (priors.LogNormal, priors.Beta),
}
_SMALL = 1e-150  # keeps a radius from 0


@dataclass(frozen=True)
class TurnPrior:
    """`TurnConcentration`, under which the radius r has density tanh r exp(−cosh r / scale)."""

    kinds: Kinds
    basis: Basis
    scale: float

    def __call__(self, rotated: Floats) -> tuple[Floats, Floats]:
        basis, predictor = self.basis, self.basis.settings @ rotated
        slope = (self._of_predictor(predictor + 1e-5) - self._of_predictor(predictor - 1e-5)) / 2e-5
        value = self._of_predictor(predictor)[..., 0] @ basis.leverage
        return value, (basis.settings.T * basis.leverage) @ slope

    def of_vector(self, turn: Floats) -> tuple[Floats, Floats]:
        """With a uniform mu, that of the radius times mu's unit vector (..., 1, 2)."""
        r = length(turn)[..., None] + _SMALL
        value = np.log(np.tanh(r) / r) - np.cosh(r) / self.scale
        slope = (2 * r / np.sinh(2 * r) - 1) / r - np.sinh(r) / self.scale
        return value[..., 0, 0], slope * turn / r

    def _of_predictor(self, predictor: Floats) -> Floats:
        r = self.kinds.radius(predictor)
        return np.log(np.tanh(r) * self.kinds.radius_slope(r)) - np.cosh(r) / self.scale


@dataclass(frozen=True)
class VariationPrior:
    """On step_sd over step_mean, at each pair of their settings that some fitted row has."""

    mean: Basis
    sd: Basis
    #: A fitted row for each pair, and each fitted row's pair.
    first: Integers
    setting: Integers
    leverage: Floats
    numbers: Floats

    @classmethod
    def of(cls, prior: priors.Prior, mean: Basis, sd: Basis) -> "VariationPrior":
        first, setting = distinct_rows(np.column_stack([mean.setting, sd.setting]) * 1.0)
        of_rows = sd.counts * dot(sd.settings, sd.settings)[sd.setting] / sd.total
        numbers = np.array(positive.numbers("step_cv", prior))
        return cls(mean, sd, first, setting, weighted.sizes(setting, of_rows), numbers)

    def __call__(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
        """It has a gradient for each."""
        of_mean, of_sd = (own.settings[own.setting[self.first]] for own in (self.mean, self.sd))
        log_cv = (of_sd @ sd - of_mean @ mean)[..., 0]
        slope = (self.leverage * positive.slope(self.numbers, log_cv))[..., None]
        value = positive.log_density(self.numbers, log_cv) @ self.leverage
        return value, -of_mean.T @ slope, of_sd.T @ slope


@dataclass(frozen=True)
class Priors:
    """`each` has those of one parameter alone, which is all but step_sd."""

    stated: Mapping[str, priors.Prior]
    each: Mapping[str, DirectionPrior | ScalarPrior | TurnPrior]
    variation: VariationPrior

    @classmethod
    def of(
        cls,
        stated: Mapping[str, priors.Prior],
        kinds: Kinds,
        data: Rows,
        bases: Mapping[str, Basis],
    ) -> "Priors":
        each: dict[str, DirectionPrior | ScalarPrior | TurnPrior] = {
            "mu": DirectionPrior.on_angles(stated["mu"], bases["mu"], 1)
        }
        for name in (name for name in bases if name in _OWN_KINDS):
            each[name] = _on_scalar(stated[name], kinds, data.predictors[name], bases[name])
        variation = VariationPrior.of(stated["step_cv"], bases["step_mean"], bases["step_sd"])
        return cls(stated, each, variation)

    @property
    def on_turn_vector(self) -> TurnPrior | None:
        """The prior on mu and the concentration as one vector, if they are smooth in that."""
        mu, concentration, *_ = self.each.values()
        if not (isinstance(mu, DirectionPrior) and isinstance(concentration, TurnPrior)):
            return None
        is_constant = mu.basis.constant and concentration.basis.constant
        return concentration if is_constant and not mu.pull.any() else None


def _on_scalar(
    prior: priors.Prior, kinds: Kinds, predictor: Predictor, basis: Basis
) -> ScalarPrior | TurnPrior:
    name = predictor.name
    if not isinstance(prior, (*_OWN_KINDS[name], *_ON_COEFFICIENTS)):
        raise InputError(
            f"The prior on {name} must be sd.priors."
            f"{' or '.join(kind.__name__ for kind in _OWN_KINDS[name])}; or, for its coefficients, "
            f"Normal, StudentT or Zellner. It cannot be {prior!r}."
        )
    if isinstance(prior, priors.TurnConcentration):
        return TurnPrior(kinds, basis, prior.scale)
    if isinstance(prior, priors.LogNormal):
        return _normal_at_settings(prior, predictor, basis)
    return ScalarPrior.of(prior, predictor, 1, name in SHARES)


def _normal_at_settings(prior: priors.LogNormal, predictor: Predictor, basis: Basis) -> ScalarPrior:
    """The sum over the settings is a normal density of the coefficients."""
    weighed = basis.settings.T * basis.leverage
    root = linalg.cholesky(weighed @ basis.settings)
    loc = prior.loc * np.linalg.solve(root.T, weighed.sum(axis=1, keepdims=True))
    own = CoefficientPrior(
        root @ np.linalg.inv(basis.rotation), 0.0, loc, np.full(loc.shape, prior.scale)
    )
    return ScalarPrior(basis, np.zeros((1, 3)), own, own.rotated(predictor))
