"""Maximum likelihood, with exact gradients."""

import numpy as np
from scipy import optimize

from stan_directional.arrays import Floats, dot, length
from stan_directional.errors import FitWarning, warn
from stan_directional.families.projected_normal.law import ProjectedLaw
from stan_directional.families.projected_normal.pilot import Pilot
from stan_directional.families.projected_normal.structure import Structure
from stan_directional.stats._projected_normal import whitened_logpdf
from stan_directional.stats._ray import length_moments

_STARTS = 5
# Past these, the estimate is at a boundary of the parameter space or still moving.
MAX_DISTORTION = 1e5
_MAX_GRADIENT = 1e-5
#: A whitened |μ|² of so many times the rows leaves the variance along μ unknown.
FLAT_BEYOND = 10


class Likelihood:
    """The likelihood as a function of one vector, which is zero at the pilot fit.

    The vector holds the changes in μ and γ, whitened by the pilot, then the free entries of a
    triangular matrix (its diagonal in logs) that multiplies the pilot's factor of Σ*.
    """

    def __init__(self, structure: Structure, pilot: Pilot) -> None:
        self.vectors, self.pilot = structure.vectors, pilot
        self.shares = structure.counts / structure.rows
        self.frame, self.star = pilot.frame, np.linalg.cholesky(pilot.star)
        self.mu_basis = structure.mu.rotated
        self.gamma_basis = structure.gamma.rotated if structure.gamma else self.mu_basis[:, :0]
        size = structure.dimension - 1
        self.free = np.tri(size, dtype=bool) if structure.covariance == "full" else np.eye(size) > 0
        self.free &= structure.covariance != "identity"
        self.cuts = np.cumsum([pilot.mu.size, self.gamma_basis.shape[1] * size, self.free.sum()])

    def unpack(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The rotated coefficients of μ and γ, and the factor of Σ*."""
        mu, gamma, entries = np.split(x, self.cuts[:2])
        triangle = np.zeros_like(self.star)
        triangle[self.free] = entries
        np.fill_diagonal(triangle, np.exp(np.diagonal(triangle)))
        return (
            self.pilot.mu + mu.reshape(self.pilot.mu.shape) @ self.frame.T,
            np.outer(self.shares @ self.gamma_basis, self.pilot.gamma)
            + gamma.reshape(-1, len(self.star)) @ self.star.T,
            self.star @ triangle,
        )

    def loss(self, x: Floats) -> tuple[float, Floats]:
        """Minus the mean log-likelihood, and its gradient."""
        mu, gamma, factor = self.unpack(x)
        k = self.vectors.shape[1]
        law = ProjectedLaw(self.mu_basis @ mu, self.gamma_basis @ gamma, factor)
        w, m = law.whiten(self.vectors), law.whiten(law.mu)
        value = self.shares @ whitened_logpdf(w, m) - law.log_det

        # The gradient is that of the normal density, averaged over the latent length.
        stretch = length(w)[:, None]
        ray = w / stretch
        along = dot(ray, m)[:, None]
        expected = length_moments(k, along)[0]
        by_m = (expected * ray - m) * self.shares[:, None]
        by_w = (expected * (m - along * ray) - k * ray) / stretch * self.shares[:, None]
        inverse = np.linalg.inv(factor)
        by_m_star, by_w_star = by_m[:, :-1] @ inverse, by_w[:, :-1] @ inverse
        by_mu = np.column_stack([by_m_star, by_m[:, -1] - dot(by_m_star, law.gamma)])
        by_gamma = -by_w_star * w[:, -1:] - by_m_star * m[:, -1:]
        by_factor = -by_w_star.T @ w[:, :-1] - by_m_star.T @ m[:, :-1] - inverse.T
        by_triangle = self.star.T @ by_factor
        by_triangle[np.diag_indices(k - 1)] *= np.diagonal(factor) / np.diagonal(self.star)
        gradient = [
            (self.mu_basis.T @ by_mu @ self.frame).ravel(),
            (self.gamma_basis.T @ by_gamma @ self.star).ravel(),
            by_triangle[self.free],
        ]
        return -float(value), -np.concatenate(gradient)

    def guarded_loss(self, x: Floats) -> tuple[float, Floats]:
        """`loss`, but huge where a line search strays to a singular covariance."""
        try:
            with np.errstate(all="raise", under="ignore"):
                return self.loss(x)
        except (FloatingPointError, np.linalg.LinAlgError):
            return 1e100, np.zeros_like(x)

    def distortion(self, x: Floats) -> float:
        """The worst condition number of a row's Σ, in coordinates that whiten the pilot's."""
        _, gamma, factor = self.unpack(x)
        slopes = self.gamma_basis @ gamma
        farthest = slopes[np.argmax(length(slopes - self.pilot.gamma))]
        root = np.block([[factor, farthest[:, None]], [np.zeros(len(factor)), 1.0]])
        return float(np.linalg.cond(np.linalg.solve(self.frame, root)) ** 2)


def maximise(structure: Structure, pilot: Pilot) -> tuple[Floats, Floats, Floats, float]:
    """The rotated coefficients of μ and γ, the factor of Σ*, and the log-likelihood."""
    likelihood = Likelihood(structure, pilot)
    size = int(likelihood.cuts[-1])
    starts = (
        0.5 * np.random.default_rng(0).standard_normal((_STARTS, size)) / np.sqrt(pilot.mu.size)
    )
    starts[0] = 0
    if structure.covariance == "identity":  # concave, and the pilot is at the top already
        starts = starts[:1]
    method, options = "BFGS", {"gtol": 1e-9, "maxiter": 3000}
    if size > 300:
        method, options = "L-BFGS-B", {**options, "ftol": 0, "maxcor": 30}
    results = [
        optimize.minimize(likelihood.guarded_loss, start, jac=True, method=method, options=options)
        for start in starts
    ]
    best = min(results, key=lambda result: result.fun)
    moving = np.abs(best.jac).max() > _MAX_GRADIENT
    if moving or likelihood.distortion(best.x) > MAX_DISTORTION or _flat(structure, pilot):
        warn_of_no_maximum()
    return *likelihood.unpack(best.x), -float(best.fun) * structure.rows


def warn_of_no_maximum() -> None:
    warn(
        "The likelihood has no interior maximum that the optimiser could find: Sigma tends to "
        "a singular matrix, the likelihood is flat, or the search did not converge. This is "
        "usual for few or concentrated rows, and the estimates of mu and Sigma are then "
        "arbitrary. Use fit(), or a simpler covariance.",
        FitWarning,
    )


def _flat(structure: Structure, pilot: Pilot) -> bool:
    """Whether the variance along the mean is free, and the rows too concentrated to tell it.

    A search then stops wherever rounding leaves it. The information is about rows / |μ|², whitened.
    """
    free = structure.whole or (structure.dimension == 2 and structure.covariance == "full")
    whitened = np.linalg.solve(pilot.frame, pilot.mu.T)
    return (
        free
        and structure.mu.is_constant
        and bool(np.sum(whitened**2) > FLAT_BEYOND * structure.rows)
    )
