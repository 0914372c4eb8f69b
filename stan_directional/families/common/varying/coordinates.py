"""The point that both engines sample. Its choice changes their speed, and not the posterior.

The rows leave curved ridges in the model's own parameters, and three maps straighten them:

- Concentrated rows fix a level's sd across the mean over the length of μ, but neither of the two.
  So the point has μ in units of that sd. Where the rows hardly show a mean, that would make a
  funnel, so there it goes only part of the way.
- They fix an angle's dependence only through the noise that moves it across its mean. Its shape
  turns that noise, so the point has the slopes before that turn.
- Rows fix a linear variable's mean and covariances better than its skew. So the point has about
  those of the whole variable.

templates/varying_sigma.stan.j2 has the same maps.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats, dot, unit
from stan_directional.families.common.points import Points
from stan_directional.families.common.symmetric import exponential
from stan_directional.families.common.varying.likelihood import Unknowns
from stan_directional.families.common.varying.link import Link
from stan_directional.families.common.varying.rough import Rough
from stan_directional.rows import means_by
from stan_directional.stats._skew_normal import HALF_MEAN, HALF_SD
from stan_directional.terms.basis import Basis

#: The share of a variance, due to skew, at which the point follows the ridge exactly.
_MATCHED_SHARE = 0.6
#: The rows times the squared whitened mean, for each axis, at which μ goes half of the way.
_HALF_FIRM = 15


class Parts(NamedTuple):
    """Orthogonal combinations of a predictor's coefficients, each acting on few settings of Σ.

    `shares` (part, setting) says how much of a part's action is on each.
    """

    axes: Floats
    shares: Floats

    @classmethod
    def of(cls, own: Basis, sigma: Basis) -> "Parts":
        x = own.settings[own.setting]
        telling = sigma.rotated @ np.sqrt(np.arange(2, sigma.terms + 2))  # differs between settings
        axes = np.linalg.eigh(weighted.products(x, x, telling * own.counts))[1]
        squares = means_by((x @ axes) ** 2, sigma.setting, own.counts)
        return cls(axes, squares.T * sigma.share)


class Skews(NamedTuple):
    """How Σ must change with each λ, if the covariance of the whole variables is to stay.

    λ² times `shares` (linear, setting) is the share of a variable's variance, given the other axes,
    that is due to skew. The entries move by its `_excess` times `paths` (linear, setting, entry).
    """

    shares: Floats
    paths: Floats

    @classmethod
    def of(cls, link: Link, entries: Floats, lam: Floats) -> "Skews":
        """Near these entries (setting, entry) and λ."""
        units = np.eye(link.axes)[link.axes - link.linears :]
        units = HALF_SD**2 * units[:, None, :, None] * units[:, None, None, :]
        whole = link.covariance(entries) + np.tensordot(lam**2, units, 1)
        shares = (np.linalg.inv(whole) * units).sum(axis=(-2, -1))
        skewed = whole - _MATCHED_SHARE * units / shares[..., None, None]
        change = link.entries(skewed) - link.entries(whole)
        return cls(shares, change / _excess(np.array(_MATCHED_SHARE))[0])


@dataclass(frozen=True)
class Coordinates(Points):
    link: Link
    mu: Basis
    sigma: Basis
    mu_parts: Parts
    sigma_parts: Parts
    #: The rough axis of the mean (direction, setting, axis), and size (direction, part of μ).
    poles: Floats
    sizes: Floats
    #: The power (direction, part of μ) of the sd that is its unit.
    firmness: Floats
    skews: Skews

    @classmethod
    def of(cls, link: Link, mu: Basis, sigma: Basis, rough: Rough) -> "Coordinates":
        count, k = len(link.directions), link.width
        parts = Parts.of(mu, sigma), Parts.of(sigma, sigma)
        x, firmness = mu.settings[mu.setting], np.empty((count, mu.terms))
        weights = (x @ parts[0].axes) ** 2
        poles = np.empty((count, len(sigma.settings), k))
        for direction, axes in enumerate(link.directions):
            whitened = x @ rough.mu[:, axes] / np.exp(sigma.rotated @ rough.size[:, [direction]])
            evidence = (mu.counts * dot(whitened, whitened)) @ weights
            evidence /= weighted.mean(weights**2, mu.counts)
            firmness[direction] = evidence / (evidence + _HALF_FIRM * k)
            means = unit(whitened + 1e-100)
            squares = (means[:, None] * means[..., None]).reshape(-1, k * k)
            scatter = means_by(squares, sigma.setting, mu.counts).reshape(-1, k, k)
            poles[direction] = np.linalg.eigh(scatter)[1][..., -1]
        entries = np.zeros((len(sigma.settings), link.slopes.stop))
        entries[:, : len(link.columns)] = sigma.settings @ rough.size
        sizes = (parts[0].shares @ entries[:, :count]).T
        skews = Skews.of(link, entries, np.zeros(link.linears))
        return cls(link, mu, sigma, *parts, poles, sizes, firmness, skews)

    def refined(self, point: Floats) -> "Coordinates":
        """Those that suit the neighbourhood of a better fit."""
        at = self.unknowns(point)[0]
        return replace(self, skews=Skews.of(self.link, self.sigma.settings @ at.sigma, at.lam[0]))

    @property
    def shapes(self) -> Mapping[str, tuple[int, int]]:
        return {
            "mu": (self.mu.terms, self.link.axes),
            "sigma": (self.sigma.terms, self.link.slopes.stop),
            "lam": (1, self.link.linears),
        }

    @cached_property
    def projection(self) -> Floats:
        """From values by setting to the rotated coefficients of Σ that fit them best."""
        return self.sigma.settings.T * self.sigma.share

    @cached_property
    def quarter_turns(self) -> Floats:
        """Matrices (angle, slope, slope) that give a row of slopes once an angle's noise is turned.

        They give 0 for the slopes that do not involve it.
        """
        link, (moved, taken) = self.link, self.link.pairs.T
        turns = np.zeros((len(link.directions), len(moved), len(moved)))
        for own, axes in zip(turns, link.directions if len(moved) else [], strict=False):
            turn = np.zeros((link.axes, link.axes))
            turn[axes, axes] = [[0, 1], [-1, 0]]
            own += turn[moved[:, None], moved] * (taken[:, None] == taken)
            own += turn[taken[:, None], taken] * (moved[:, None] == moved)
        return turns

    def column_of_coordinate(self) -> Floats:
        link = self.link
        owners = (link.column_of_axis, link.column_of_entry, np.array(link.order[: link.linears]))
        shapes = self.shapes.items()
        return self.join({n: np.zeros(s) + x for (n, s), x in zip(shapes, owners, strict=True)})

    def start(self, rough: Rough) -> tuple[Floats, Floats]:
        """The rough fit as a point, and a large change in each of its coordinates."""
        link, first = self.link, self.link.axes - self.link.linears
        centre = {name: np.zeros(shape) for name, shape in self.shapes.items()}
        widths = {name: np.ones(shape) for name, shape in self.shapes.items()}
        centre["mu"] = np.hstack([self.mu_parts.axes.T @ rough.mu[:, :first], rough.mu[:, first:]])
        centre["sigma"][:, : len(link.columns)] = rough.size
        for linear, residuals in enumerate(rough.residuals[len(link.directions) :]):
            lam = self.skews.shares[linear].max() ** -0.5  # if the tightest level were all skew
            centre["lam"][0, linear] = lam * np.cbrt(np.clip(np.nanmean(residuals**3), -0.6, 0.6))
            widths["lam"][0, linear] = lam
            widths["mu"][:, first + linear] = self.skews.shares[linear].min() ** -0.5
        return self.join(centre), self.join(widths)

    def unknowns(self, point: Floats) -> tuple[Unknowns, Floats, Callable[[Unknowns], Floats]]:
        """Also the log Jacobian, and a map of their gradient to the point's, Jacobian included."""
        at = Unknowns(**self.split(point.copy()))
        log_jacobian, steps_back = np.zeros(point.shape[:-1]), []
        for direction in range(len(self.link.directions)):
            own, step_back = self._straighten(at, direction)
            log_jacobian += own
            steps_back.append(step_back)
        if self.link.linears:
            steps_back.append(self._take_out_skew(at))

        def pull_back(by: Unknowns) -> Floats:
            for step_back in reversed(steps_back):
                step_back(by)
            return self.join(by._asdict())

        return at, log_jacobian, pull_back

    # Each map changes its argument in place, and returns what does so to a gradient.

    def _straighten(
        self, at: Unknowns, direction: int
    ) -> tuple[Floats, Callable[[Unknowns], None]]:
        link, k, poles = self.link, self.link.width, self.poles[direction]
        axes, shape, (parts, shares) = link.columns[direction], link.shape(direction), self.mu_parts
        entries = self.sigma.settings @ at.sigma
        whitener, from_whitener = exponential(-entries[..., shape] / 2, k)
        whitened = (whitener @ poles[..., None])[..., 0]
        square = dot(whitened, whitened)[..., None]
        log_sd = entries[..., direction, None] + np.log(square) / (2 * k - 2)
        firmness = self.firmness[direction, :, None]
        log_unit = firmness * (shares @ log_sd - self.sizes[direction, :, None])
        by_part = np.exp(log_unit) * at.mu[..., axes]
        at.mu[..., axes] = parts @ by_part
        from_turn = self._turn_slopes(at, direction, whitened) if len(link.pairs) else None

        def step_back(by: Unknowns) -> None:
            by_parts = parts.T @ by.mu[..., axes]
            by.mu[..., axes] = np.exp(log_unit) * by_parts
            by_sd = shares.T @ (firmness * (dot(by_parts, by_part) + k)[..., None])
            by_whitened = by_sd / ((k - 1) * square) * whitened
            if from_turn:
                by_whitened += from_turn(by) / square * whitened[..., ::-1] * [-1, 1]
            by_shape = from_whitener(by_whitened[..., None] * poles[:, None]) / -2
            by.sigma[..., direction] += by_sd[..., 0] @ self.sigma.settings
            by.sigma[..., shape] += self.sigma.settings.T @ by_shape

        return k * log_unit.sum(axis=(-2, -1)), step_back

    def _turn_slopes(
        self, at: Unknowns, angle: int, whitened: Floats
    ) -> Callable[[Unknowns], Floats]:
        """By the angle from each pole to its `whitened` self. The way back gives its gradient."""
        (parts, shares), quarter, poles = (
            self.sigma_parts,
            self.quarter_turns[angle],
            self.poles[angle],
        )
        tangent = dot(whitened, poles[:, ::-1] * [-1, 1]) / dot(whitened, poles)
        turn = shares @ np.arctan(tangent)[..., None]

        def turned(slopes: Floats, by: Floats) -> Floats:
            across = parts.T @ slopes @ quarter
            return slopes + parts @ (np.sin(by) * across + (1 - np.cos(by)) * (across @ quarter))

        slopes = at.sigma[..., self.link.slopes] = turned(at.sigma[..., self.link.slopes], turn)

        def step_back(by: Unknowns) -> Floats:
            by_slopes = by.sigma[..., self.link.slopes]
            by_turn = dot(parts.T @ by_slopes, parts.T @ slopes @ quarter)
            by.sigma[..., self.link.slopes] = turned(by_slopes, -turn)
            return shares.T @ by_turn[..., None]

        return step_back

    def _take_out_skew(self, at: Unknowns) -> Callable[[Unknowns], None]:
        (shares, paths), lam = self.skews, at.lam.mT
        axes = slice(self.link.axes - self.link.linears, None)
        excess, slope = _excess(lam**2 * shares)
        at.sigma[:] += self.projection @ (excess[..., None] * paths).sum(axis=-3)
        at.mu[..., axes] -= HALF_MEAN * self.mu.ones[:, None] * at.lam

        def step_back(by: Unknowns) -> None:
            by_excess = dot((self.projection.T @ by.sigma)[..., None, :, :], paths)
            by.lam[..., 0, :] += dot(by_excess * slope, 2 * lam * shares)
            by.lam[..., 0, :] -= HALF_MEAN * self.mu.ones @ by.mu[..., axes]

        return step_back


def _excess(share: Floats) -> tuple[Floats, Floats]:
    """About −log(1 − share), but without its pole; and the derivative."""
    series = 1 + share * (1 + share * (1 + share))
    return np.log(series), (1 + share * (2 + 3 * share)) / series
