"""The prior on the shape's coefficients, and the posterior that the Metropolis sampler sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stan_directional import priors
from stan_directional.arrays import Floats, dot
from stan_directional.engines.gibbs.chains import Members
from stan_directional.errors import InputError
from stan_directional.families.bingham.coordinates import Coordinates
from stan_directional.families.bingham.forms import Form
from stan_directional.formulas import Predictor
from stan_directional.stats import _bingham as bingham
from stan_directional.terms.basis import Basis
from stan_directional.terms.priors import CoefficientPrior


@dataclass(frozen=True)
class ShapePrior:
    """Either the `scale` of an AxialConcentration at each setting, or one on the `coefficients`."""

    form: Form
    basis: Basis
    scale: float | None
    coefficients: CoefficientPrior | None

    @classmethod
    def of(cls, prior: object, form: Form, predictor: Predictor, basis: Basis) -> "ShapePrior":
        if isinstance(prior, priors.AxialConcentration):
            return cls(form, basis, prior.scale, None)
        if isinstance(prior, priors.Normal | priors.StudentT | priors.Zellner):
            return cls(form, basis, None, CoefficientPrior.of(prior, predictor, form.size))
        raise InputError(
            "The prior on shape must be sd.priors.AxialConcentration; or, for its coefficients, "
            f"Normal, StudentT or Zellner. It cannot be {prior!r}."
        )

    @property
    def is_even(self) -> bool:
        """Whether coefficients and their negatives are as likely."""
        return self.coefficients is None or not self.coefficients.loc.any()

    def __call__(self, rotated: Floats) -> Floats:
        if self.scale is not None:
            at_settings = self.form.log_prior(self.basis.settings @ rotated, self.scale)
            return at_settings @ self.basis.leverage
        own = self.coefficients
        assert own is not None
        square = ((own.map @ self.basis.rotation @ rotated - own.loc) / own.scale) ** 2
        terms = (own.df + 1) * np.log1p(square / own.df) if own.df else square
        return -0.5 * terms.sum(axis=(-2, -1))


@dataclass(frozen=True)
class Target:
    """Points are (chain, component, coordinate), and each component has its own `coordinates`."""

    prior: ShapePrior
    coordinates: Sequence[Coordinates]
    products: Floats

    def log_density(self, point: Floats) -> Floats:
        basis = self.prior.basis
        shapes = self.prior.form.shape(basis.settings @ self._rotated(point)[0])
        normalisers = bingham.log_normaliser(shapes)
        if basis.constant:
            return shapes[..., 0, :] @ self.products.T - normalisers
        return dot(shapes[..., basis.setting, :], self.products) - normalisers[..., basis.setting]

    def log_prior(self, point: Floats) -> Floats:
        rotated, log_jacobian = self._rotated(point)
        return self.prior(rotated) + log_jacobian

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        return point

    def parameters(self, point: Floats) -> dict[str, Floats]:
        values = self.prior.basis.rotation @ self._rotated(point)[0]
        return {"shape": values[..., 0, :]} if self.prior.basis.constant else {"shape_coef": values}

    def _rotated(self, point: Floats) -> tuple[Floats, Floats]:
        parts = [own(point[..., j, :]) for j, own in enumerate(self.coordinates)]
        flat = np.stack([coefficients for coefficients, _ in parts], axis=-2)
        log_jacobian = np.stack([own for _, own in parts], axis=-1)
        return flat.reshape(*flat.shape[:-1], -1, self.prior.form.size), log_jacobian
