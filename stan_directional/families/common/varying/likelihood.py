"""The rows' density and its gradient, with one column's latent integrated out.

Each column hides a positive number in a row: a direction's length, or the half-normal d of a linear
variable. The other columns' are held at given values. A lone direction thus has its exact density.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers, dot
from stan_directional.families.common.varying.link import Link
from stan_directional.stats._ray import LOG_SQRT_2PI, positive_part, ray_moment
from stan_directional.terms.basis import Basis


class Unknowns(NamedTuple):
    """Rotated coefficients of μ (..., term, axis) and Σ (..., term, entry), and λ (..., 1, ·)."""

    mu: Floats
    sigma: Floats
    lam: Floats


class Completed(NamedTuple):
    """Rows without gaps (..., row, axis), and their latents (..., row, column)."""

    vectors: Floats
    latents: Floats


class Ray(NamedTuple):
    """A row's residual is ``start + t * slope`` for the latent t. The white ones give its z.

    t times `stretch` has the density xᵏ⁻¹ φ(x − along), for a column of k axes.
    """

    start: Floats
    slope: Floats
    white_start: Floats
    white_slope: Floats
    stretch: Floats
    along: Floats


@dataclass(frozen=True)
class Likelihood:
    link: Link
    mu: Basis
    sigma: Basis

    def __call__(self, at: Unknowns, rows: Completed, column: int) -> tuple[Floats, Unknowns]:
        """For one direction, the log-likelihood; else that up to a constant. And its gradient."""
        link, entries, counts = self.link, self.sigma.settings @ at.sigma, self.sigma.counts
        whiteners, from_whiteners = link.whitener(entries)
        whitener = whiteners.take(self.sigma.setting, axis=-3)
        ray = self.ray(at, whitener, rows, column)
        k = link.width if column < len(link.directions) else 1
        log_mass, mean, variance = _latent_moments(k, ray.along)
        mean, variance = (mean / ray.stretch)[..., None], (variance / ray.stretch**2)[..., None]
        z = ray.white_start + mean * ray.white_slope
        value = log_mass - k * np.log(ray.stretch) - (k - 1) * LOG_SQRT_2PI
        value -= (dot(ray.white_start, ray.white_start) - ray.along**2) / 2

        # By Fisher's identity, the gradient is the mean of the one that complete rows would have.
        products = z[..., None] * (ray.start + mean * ray.slope)[..., None, :]
        products += (variance * ray.white_slope)[..., None] * ray.slope[..., None, :]
        by_entries = from_whiteners(-self._by_setting(products * counts[:, None, None]))
        by_entries[..., : len(link.columns)] -= self._axes_by_setting
        by_mean = np.einsum("...ij,...i->...j", whitener, z)
        first = link.axes - link.linears
        by_lam = by_mean[..., first:] * rows.latents[..., len(link.directions) :]
        if k == 1:
            axis = link.columns[column].start
            spread = variance[..., 0] * dot(whitener[..., axis], ray.white_slope)
            by_lam[..., axis - first] = mean[..., 0] * by_mean[..., axis] + spread
        gradient = Unknowns(
            weighted.products(self._design, by_mean, counts),
            self.sigma.settings.T @ by_entries,
            counts[None] @ by_lam,
        )
        return value @ counts - link.log_det(entries) @ self.sigma.sizes, gradient

    def whitener(self, at: Unknowns) -> Floats:
        """Each row's (..., row, axis, axis)."""
        return self.link.whitener(self.sigma.settings @ at.sigma)[0].take(self.sigma.setting, -3)

    def means(self, at: Unknowns) -> Floats:
        return self._design @ at.mu

    def residuals(self, at: Unknowns, rows: Completed) -> Floats:
        offsets, slopes = self._lines(at, rows)
        return offsets + slopes * rows.latents[..., self.link.column_of_axis]

    def ray(self, at: Unknowns, whitener: Floats, rows: Completed, column: int) -> Ray:
        offsets, slopes = self._lines(at, rows)
        is_own = self.link.column_of_axis == column
        start = offsets + slopes * (rows.latents[..., self.link.column_of_axis] * ~is_own)
        slope = slopes * is_own
        white_start, white_slope = (
            np.einsum("...ij,...j->...i", whitener, x) for x in (start, slope)
        )
        stretch = np.sqrt(dot(white_slope, white_slope) + (column >= len(self.link.directions)))
        along = -dot(white_start, white_slope) / stretch
        return Ray(start, slope, white_start, white_slope, stretch, along)

    def _lines(self, at: Unknowns, rows: Completed) -> tuple[Floats, Floats]:
        """Each axis's residual is an offset plus a slope times its column's latent."""
        offsets, linear = -self.means(at), slice(self.link.axes - self.link.linears, None)
        slopes = np.broadcast_to(rows.vectors, offsets.shape).copy()
        offsets[..., linear] += rows.vectors[..., linear]
        slopes[..., linear] = -at.lam
        return offsets, slopes

    def _by_setting(self, matrices: Floats) -> Floats:
        starts = np.cumsum(self._lengths) - self._lengths
        return np.add.reduceat(matrices.take(self._order, axis=-3), starts, axis=-3)

    @cached_property
    def _design(self) -> Floats:
        return self.mu.settings[self.mu.setting]

    @cached_property
    def _lengths(self) -> Integers:
        return np.bincount(self.sigma.setting)

    @cached_property
    def _order(self) -> Integers:
        return np.argsort(self.sigma.setting, kind="stable")

    @cached_property
    def _axes_by_setting(self) -> Floats:
        return np.outer(self.sigma.sizes, np.bincount(self.link.column_of_axis))


def _latent_moments(k: int, along: Floats) -> tuple[Floats, Floats, Floats]:
    """The log mass, mean and variance of the density xᵏ⁻¹ φ(x − along) over positive x."""
    if k == 1:
        log_mass, mean = positive_part(along)
        return log_mass, mean, 1 - (mean - along) * mean
    log_mass, ratio = ray_moment(k - 1, along)
    mean = along + (k - 1) / ratio
    return log_mass, mean, 1 - (k - 1) * (mean / ratio - 1)
