"""The posterior of the point and the rows' latents, and a pilot fit to it."""

from dataclasses import dataclass, replace

import numpy as np

from stan_directional.arrays import Floats, length
from stan_directional.engines.gibbs.conjugate import NormalPrior
from stan_directional.families.common import laplace, lengths
from stan_directional.families.common.varying.coordinates import Coordinates
from stan_directional.families.common.varying.likelihood import Completed, Likelihood, Unknowns
from stan_directional.families.common.varying.rough import Rough
from stan_directional.stats._skew_normal import HALF_MEAN

_PASSES = 3  # of the pilot over several columns


@dataclass(frozen=True)
class Target:
    """`vectors` have NaN for missing cells. The priors are on the rotated coefficients."""

    vectors: Floats
    coordinates: Coordinates
    likelihood: Likelihood
    on_mu: NormalPrior
    on_sigma: NormalPrior
    lam_loc: Floats
    lam_scale: Floats

    def log_prior(self, at: Unknowns) -> tuple[Floats, Unknowns]:
        """Up to a constant, with its gradient."""
        z = (at.lam - self.lam_loc) / self.lam_scale
        value = self.on_mu.log_density(at.mu.mT) + self.on_sigma.log_density(at.sigma.mT)
        by_mu, by_sigma = self.on_mu.gradient(at.mu.mT).mT, self.on_sigma.gradient(at.sigma.mT).mT
        return value - (z**2).sum(axis=(-2, -1)) / 2, Unknowns(by_mu, by_sigma, -z / self.lam_scale)

    def objective(self, rows: Completed, column: int, weight: float = 1.0) -> laplace.Objective:
        """The point's log density given the other columns' latents. `weight` is the prior's."""

        def objective(point: Floats) -> tuple[Floats, Floats]:
            at, log_jacobian, pull_back = self.coordinates.unknowns(point)
            value, by_rows = self.likelihood(at, rows, column)
            prior, by_prior = self.log_prior(at)
            gradient = Unknowns._make(
                a / weight + b for a, b in zip(by_rows, by_prior, strict=True)
            )
            return value + weight * (prior + log_jacobian), weight * pull_back(gradient)

        return objective

    def first_rows(self, point: Floats) -> Completed:
        """With typical latents, and any value in the gaps."""
        link, means = self.likelihood.link, self.likelihood.means(self.unknowns(point))
        vectors = np.where(np.isnan(self.vectors), means + 1e-100, self.vectors)
        latents = np.full((*means.shape[:-1], len(link.columns)), HALF_MEAN)
        for direction, axes in enumerate(link.directions):
            vectors[..., axes] /= length(vectors[..., axes])[..., None]
            latents[..., direction] = length(means[..., axes])
        return Completed(vectors, latents)

    def redraw(self, point: Floats, rows: Completed, first: int, rng: np.random.Generator) -> None:
        """Draw each column's latents and gaps given the others', starting from column `first`."""
        link, at = self.likelihood.link, self.unknowns(point)
        whitener = self.likelihood.whitener(at)
        for column in np.roll(np.arange(len(link.columns)), -first).tolist():
            axes, ray = link.columns[column], self.likelihood.ray(at, whitener, rows, column)
            drawn = lengths.exact_draw(ray.along, axes.stop - axes.start, rng)
            rows.latents[..., column] = drawn / ray.stretch
            if np.isnan(self.vectors[:, axes]).any():
                self._fill_gaps(at, whitener, rows, column, rng)

    def unknowns(self, point: Floats) -> Unknowns:
        return self.coordinates.unknowns(point)[0]

    def _fill_gaps(
        self, at: Unknowns, whitener: Floats, rows: Completed, column: int, rng: np.random.Generator
    ) -> None:
        link = self.likelihood.link
        axes = link.columns[column]
        gaps = np.flatnonzero(np.isnan(self.vectors[:, axes.start]))
        whitener = whitener[..., gaps, :, :]
        others = self.likelihood.residuals(at, rows)[..., gaps, :] * (link.column_of_axis != column)
        own, noise = whitener[..., axes], rng.standard_normal((*others.shape, 1))
        residual = np.linalg.solve(own.mT @ own, own.mT @ (noise - whitener @ others[..., None]))
        values = self.likelihood.means(at)[..., gaps, axes] + residual[..., 0]
        if axes in link.directions:
            latent = length(values)[..., None]
            values = values / latent
        else:
            latent = np.abs(rng.standard_normal(values.shape))
            values = values + at.lam[..., [column - len(link.directions)]] * latent
        rows.vectors[..., gaps, axes], rows.latents[..., gaps, column] = values, latent[..., 0]


@dataclass(frozen=True)
class Pilot:
    """A point near the mode, with latents that suit it, and a root of the covariance there.

    `widths` are large changes of the coordinates.
    """

    #: In coordinates that suit the mode.
    target: Target
    centre: Floats
    rows: Completed
    root: Floats
    widths: Floats

    @classmethod
    def of(cls, target: Target, rough: Rough) -> "Pilot":
        """Climbs in each column's own coordinates in turn."""
        link, rng = target.likelihood.link, np.random.default_rng(0)
        centre, widths = target.coordinates.start(rough)
        rows, root = target.first_rows(centre), np.zeros((len(centre), len(centre)))
        owner, axes = target.coordinates.column_of_coordinate(), np.diag(widths)
        target.redraw(centre, rows, 0, rng)
        for done in range(_PASSES if len(link.columns) > 1 else 1):
            if done:
                target = replace(target, coordinates=target.coordinates.refined(centre))
            for column in link.order:
                own = owner == column
                objective = along(target.objective(rows, column), centre, axes[:, own])
                top = laplace.fit_pilot(
                    objective, np.zeros((1, own.sum())), target.likelihood.mu.total
                )
                centre = centre + axes[:, own] @ top.points[0]
                root[:, own] = axes[:, own] @ top.root
                target.redraw(centre, rows, column, rng)
        return cls(target, centre, rows, root, widths)

    def raw_start(self, rng: np.random.Generator) -> Floats:
        """A random point near the centre, as the `raw` in ``centre + root @ raw``."""
        return rng.uniform(-1.5, 1.5, len(self.centre))


def along(objective: laplace.Objective, centre: Floats, axes: Floats) -> laplace.Objective:
    """As a function of the steps in ``centre + axes @ steps``."""

    def of_steps(steps: Floats) -> tuple[Floats, Floats]:
        value, gradient = objective(centre + steps @ axes.T)
        return value, gradient @ axes

    return of_steps
