"""The log-likelihood with its exact gradient, for a batch of points."""

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.models.von_mises.law import angles_of, unit_vectors
from stan_directional.models.von_mises.structure import TO_DIAMOND, Structure
from stan_directional.stats._bivariate_von_mises import COUPLINGS
from stan_directional.stats._torus import LOG_2PI, Kernel, bessel_ratios, log_i0

#: Searches and proposals turn back here: a spread of 1e-5 radians.
MAX_KAPPA = 1e10


class Likelihood:
    """Of the numbered rows."""

    def __init__(self, structure: Structure, vectors: Floats, rows: Integers) -> None:
        self.structure, self.angles = structure, angles_of(vectors[rows])
        first, setting = structure.spread_settings
        self.setting = setting[rows % len(setting)]
        self.counts = np.bincount(self.setting, minlength=len(first))
        rotated = {name: basis.rotated for name, basis in structure.bases.items()}
        self.by_row = {n: x[rows % len(x)] for n, x in rotated.items()}
        self.by_setting = {n: x[first % len(x)] for n, x in rotated.items()}

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        structure, parts, gradient = self.structure, self.structure.split(point), {}
        means = self.by_row["mu"] @ parts["mu"]
        mu = angles_of(means)
        cos, sin = np.cos(self.angles - mu), np.sin(self.angles - mu)
        kappa = tame(np.exp(self.by_setting["kappa"] @ parts["kappa"]))
        own = kappa[:, self.setting]
        value, by_mu = (own * cos).sum(axis=(1, 2)), own * sin

        if structure.angles == 1:
            log_normaliser = log_i0(kappa[..., 0]) + LOG_2PI
            by_log_kappa = own * (cos - bessel_ratios(kappa, 1)[1][:, self.setting])
        else:
            a, b = COUPLINGS[structure.kind]
            lam, by_link, elasticity = structure.lam(
                kappa, (self.by_setting["lam"] @ parts["lam"])[..., 0]
            )
            lam = tame(lam)
            kernel = Kernel(*np.nan_to_num([kappa[..., 0], kappa[..., 1], a * lam, b * lam]))
            log_normaliser, moments = kernel.log_normaliser(), kernel.moments(1)
            expected = ((a - b) * moments[..., 1, 1] + (a + b) * moments[..., 1, -1]) / 2
            joint, lam = a * cos.prod(axis=-1) + b * sin.prod(axis=-1), lam[:, self.setting]
            value += (lam * joint).sum(axis=1)
            by_mu += lam[..., None] * (a * sin * cos[..., ::-1] - b * cos * sin[..., ::-1])
            by_lam = joint - expected[:, self.setting]
            by_log_kappa = own * (cos - moments[..., [1, 0], [0, 1]][:, self.setting])
            by_log_kappa += (by_lam * lam)[..., None] * elasticity[:, self.setting]
            gradient["lam"] = self.by_row["lam"].T @ (by_lam * by_link[:, self.setting])[..., None]

        if structure.skew:
            square = np.tanh(parts["skew"])
            skew = square @ TO_DIAMOND
            factor = 1 + (skew * sin).sum(axis=-1, keepdims=True)
            value += np.log(factor).sum(axis=(1, 2))
            by_mu -= skew * cos / factor
            gradient["skew"] = (
                (sin / factor).sum(axis=1, keepdims=True) @ TO_DIAMOND * (1 - square**2)
            )

        by_mu /= np.hypot(means[..., ::2], means[..., 1::2])
        gradient["mu"] = self.by_row["mu"].T @ (
            unit_vectors(mu + np.pi / 2) * by_mu.repeat(2, axis=-1)
        )
        gradient["kappa"] = self.by_row["kappa"].T @ by_log_kappa
        return value - log_normaliser @ self.counts, structure.join(gradient)


def tame(values: Floats) -> Floats:
    """NaN in place of concentrations too great to integrate."""
    return np.where(np.abs(values) < MAX_KAPPA, values, np.nan)
