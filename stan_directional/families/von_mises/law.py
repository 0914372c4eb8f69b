"""The von Mises law of one or two angles, for each draw and row."""

from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, Integers, dot, pair_angles, pair_vectors
from stan_directional.families.von_mises.coupling import Coupling
from stan_directional.stats._bivariate_von_mises import Bivariate
from stan_directional.stats._scatter import about
from stan_directional.stats._torus import LOG_2PI, FullKernel, Kernel, log_i0, skewed_moment
from stan_directional.stats._von_mises import log_tilt, resultant, von_mises


@dataclass(frozen=True)
class VonMisesLaw:
    """`mu` is (..., rows, angles), and `skew` (..., 1, angles). A rows axis may have length 1.

    `kappa` (..., settings, angles) and, for two angles, the coupling's `terms` (..., settings,
    size) are given once for each distinct value, as normalising is slow; `setting` is each row's.
    """

    mu: Floats
    kappa: Floats
    setting: Integers
    skew: Floats
    terms: Floats | None = None
    coupling: Coupling | None = None

    def logpdf(self, vectors: Floats) -> Floats:
        along, across = pair_vectors(self.mu), pair_vectors(self.mu + np.pi / 2)
        if self.terms is None:
            log_normaliser = log_i0(self.kappa[..., 0]) + LOG_2PI
            natural: Floats = along * self.kappa[..., self.setting, :]
        else:
            log_normaliser = self.kernel().log_normaliser()
            natural = _natural(self.kernel_by_row(), along, across)
        log = _dot_by_row(natural, statistics(vectors)) - log_normaliser[..., self.setting]
        if self.skew.any():
            log += log_tilt(_dot_by_row(across * self.skew.repeat(2, axis=-1), vectors))
        return log

    def turned_logpdf(self, vectors: Floats, turns: Floats) -> Floats:
        """`logpdf` with `turns` (..., rows, angles) added to mu; quicker where each row has one."""
        gaps = np.moveaxis(pair_angles(vectors) - self.mu - turns, -1, 0)
        if self.terms is None:
            kappa = self.kappa[..., 0]
            log_normaliser = log_i0(kappa) + LOG_2PI
            log = kappa[..., self.setting] * np.cos(gaps[0])
        else:
            log_normaliser = self.kernel().log_normaliser()
            log = self.kernel_by_row().log_kernel(*gaps)
        if self.skew.any():
            log += log_tilt(dot(self.skew, np.moveaxis(np.sin(gaps), 0, -1)))
        return log - log_normaliser[..., self.setting]

    def slope(self, gaps: Floats) -> Floats:
        """The gradient of the log density, skew aside, at `gaps` (..., rows, angles) from mu."""
        if self.terms is None:
            return -self.kappa[..., self.setting, :] * np.sin(gaps)
        cos, sin = np.cos(gaps), np.sin(gaps)
        slopes = []
        for angle in (0, 1):
            along, across = self.given_other(angle, cos[..., 1 - angle], sin[..., 1 - angle])
            slopes.append(across * cos[..., angle] - along * sin[..., angle])
        return np.stack(slopes, axis=-1)

    def given_other(self, angle: int, cos: Floats, sin: Floats) -> tuple[Floats, Floats]:
        """The coefficients of this angle's cosine and sine about mu, given the other angle's."""
        kernel = self.kernel_by_row()
        return (kernel if angle else kernel.swapped()).given(cos, sin)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        shape = (*self.mu.shape[:-2], rows)
        if self.terms is None:
            return pair_vectors(
                von_mises(self.mu, self.kappa[..., self.setting, :]).rvs((*shape, 1), rng)
            )
        return pair_vectors(self.bivariate().rvs(shape, rng))

    def mean(self) -> Floats:
        if self.terms is None:
            about_mu = resultant(self.kappa)
        else:
            moments = self.kernel().moments(2)
            about_mu = np.stack(
                [skewed_moment(moments, self.skew, *j) for j in ((1, 0), (0, 1))], -1
            )
        about_mu = about_mu[..., self.setting, :]
        return pair_vectors(self.mu + np.angle(about_mu)) * np.abs(about_mu).repeat(2, axis=-1)

    def scatter(self) -> Floats:
        """Of one angle, whose mean squared sine about mu is its resultant length over kappa."""
        kappa = np.maximum(self.kappa[..., self.setting, 0], 1e-8)
        return about(pair_vectors(self.mu), 1 - resultant(kappa) / kappa)

    def bivariate(self) -> Bivariate:
        return Bivariate(self.mu, self.kernel_by_row(), self.skew)

    def kernel_by_row(self) -> Kernel:
        return self.kernel()[..., self.setting]

    def kernel(self) -> Kernel:
        assert self.coupling is not None
        assert self.terms is not None
        return self.coupling.kernel(self.kappa, self.terms)


def statistics(vectors: Floats) -> Floats:
    """What the log density is linear in, apart from skew."""
    return vectors if vectors.shape[-1] == 2 else np.hstack([vectors, products(vectors, vectors)])


def products(first: Floats, second: Floats) -> Floats:
    """Each component of `first`'s first angle times each of `second`'s second."""
    return first[..., [0, 0, 1, 1]] * second[..., [2, 3, 2, 3]]


def _natural(kernel: Kernel, along: Floats, across: Floats) -> Floats:
    """The coefficients of `statistics`, from the unit vectors along and across each mu."""

    def by_angle(first: Floats, second: Floats) -> Floats:
        return np.stack([first, first, second, second], axis=-1)

    own = along * by_angle(kernel.kappa1, kernel.kappa2)
    joint = kernel.alpha[..., None] * products(along, along)
    joint += kernel.beta[..., None] * products(across, across)
    if isinstance(kernel, FullKernel):
        own += across * by_angle(kernel.sine1, kernel.sine2)
        joint += kernel.cos_sin[..., None] * products(along, across)
        joint += kernel.sin_cos[..., None] * products(across, along)
    return np.concatenate([own, joint], axis=-1)


def _dot_by_row(by_draw: Floats, by_row: Floats) -> Floats:
    return by_draw[..., 0, :] @ by_row.T if by_draw.shape[-2] == 1 else dot(by_draw, by_row)
