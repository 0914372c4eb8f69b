"""The law for each draw and row. Rows with equal covariates share their work."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, Integers, dot, pair_vectors
from stan_directional.families.smooth.records import Waves
from stan_directional.formulas import Predictor
from stan_directional.laws import Parameters
from stan_directional.rows import Designs, distinct_rows
from stan_directional.stats import _fourier
from stan_directional.terms.base import offset_name

_FEW_SETTINGS = 200


@dataclass(frozen=True)
class SmoothLaw:
    """The series of each row is ``coefficients[..., setting, :]``."""

    coefficients: Floats
    setting: Integers
    waves: Waves

    @classmethod
    def of(
        cls, predictor: Predictor, waves: Waves, parameters: Parameters, designs: Designs
    ) -> "SmoothLaw":
        values = parameters[predictor.variable]
        if predictor.is_constant:
            return cls(values[..., None, :], np.zeros(1, dtype=np.intp), waves)
        first, setting = distinct_rows(*designs.values())
        fixed = designs[predictor.name][first] @ values
        if (offset := parameters.get(offset_name(predictor.name))) is None:
            return cls(fixed, setting, waves)
        return cls(_with_offset(fixed, offset[..., first, :]), setting, waves)

    def logpdf(self, vectors: Floats) -> Floats:
        *lead, settings, _ = self.coefficients.shape
        waves, log = self.waves(vectors), _fourier.integrals(self.coefficients)[1]
        if settings == 1:
            return self.coefficients[..., 0, :] @ waves.T - log
        if settings > _FEW_SETTINGS:
            return dot(self.coefficients[..., self.setting, :], waves) - log[..., self.setting]
        series = np.empty((*lead, len(vectors)))
        for number in range(settings):
            rows = np.flatnonzero(self.setting == number)
            series[..., rows] = self.coefficients[..., number, :] @ waves[rows].T
        return series - log[..., self.setting]

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        draws, settings, size = self.coefficients.shape
        which = settings * np.arange(draws)[:, None] + np.broadcast_to(self.setting, rows)
        angles = _fourier.rvs(self.coefficients.reshape(-1, size), which.ravel(), rng)
        if self.waves.axial:
            angles = angles / 2 + np.pi * rng.integers(2, size=len(angles))
        return pair_vectors(angles.reshape(draws, rows, 1))

    def mean(self) -> Floats:
        first = self._first_waves()
        return np.zeros_like(first) if self.waves.axial else first

    def scatter(self) -> Floats:
        """E[uu'], which only axes need."""
        assert self.waves.axial
        cos, sin = np.moveaxis(self._first_waves(), -1, 0)
        return np.stack([1 + cos, sin, sin, 1 - cos], axis=-1).reshape(*cos.shape, 2, 2) / 2

    def _first_waves(self) -> Floats:
        """Their means (..., row, 2)."""
        return _fourier.integrals(self.coefficients)[0][..., self.setting, :]


def _with_offset(coefficients: Floats, offset: Floats) -> Floats:
    """An offset has only the first few waves."""
    total = coefficients + np.zeros((*offset.shape[:-1], 1))
    total[..., : offset.shape[-1]] += offset
    return total
