"""The NumPy sampler: Hamiltonian steps for the point, between exact draws of the latents."""

import numpy as np

from stan_directional.arrays import Floats, pair_angles
from stan_directional.engines.gibbs.chains import Members
from stan_directional.engines.gibbs.hamiltonian import Hamiltonian
from stan_directional.engines.gibbs.metropolis import accept
from stan_directional.families.common import laplace
from stan_directional.families.common.varying.likelihood import Completed
from stan_directional.families.common.varying.target import Pilot, along
from stan_directional.family import Start


class VaryingSampler:
    """A sweep moves the point with one column's latents integrated out, and the columns take turns.

    Given its latents, a column's skew and its variance along the mean would hardly move.
    """

    def __init__(self, pilot: Pilot, start: Start) -> None:
        target, rng = pilot.target, start.rng
        self.target, self.widths, self.column = target, pilot.widths, 0
        self.counts = start.counts
        self.point = np.array(
            [pilot.centre + pilot.root @ pilot.raw_start(rng) for _ in start.chains]
        )
        self.rows = Completed._make(np.tile(x, (len(start.chains), 1, 1)) for x in pilot.rows)
        self.kernels, axes = [], np.diag(pilot.widths)
        for column in range(len(target.likelihood.link.columns)):
            objective = along(target.objective(pilot.rows, column), pilot.centre, axes)
            root = laplace.covariance_root(
                objective, np.zeros(len(axes)), target.likelihood.mu.total
            )
            self.kernels.append(Hamiltonian(axes @ root))
        target.redraw(self.point, self.rows, 0, rng)

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        self.column = (self.column + 1) % len(self.kernels)
        objective = self.target.objective(self.rows, self.column)
        self.point = self.kernels[self.column].move(objective, self.point, rng)
        if (linear := self.column - len(self.target.likelihood.link.directions)) >= 0:
            self._walk_skew(objective, linear - self.target.likelihood.link.linears, rng)
        self.target.redraw(self.point, self.rows, self.column, rng)

    def _walk_skew(self, objective: laplace.Objective, lam: int, rng: np.random.Generator) -> None:
        """Random steps in the coordinate `lam`, some across 0: it can have a mode on each side."""
        value, reach = (
            objective(self.point)[0],
            2 * self.widths[lam] / self.target.likelihood.mu.total**0.25,
        )
        for is_flip in (True, False, False):
            proposal = self.point.copy()
            if is_flip:
                proposal[:, lam] *= rng.choice([-1, 1], len(value))
            else:
                proposal[:, lam] += reach * rng.standard_normal(len(value))
            tried = objective(proposal)[0]
            taken = accept(tried - value, rng)
            self.point = np.where(taken[:, None], proposal, self.point)
            value = np.where(taken, tried, value)

    def tune(self) -> None:
        self.kernels[self.column].tune()

    def log_density(self) -> Floats:
        raise NotImplementedError("Only a mixture asks, and none has a formula for Sigma.")

    def parameters(self) -> dict[str, Floats]:
        return {name: x[:, None] for name, x in self.target.unknowns(self.point)._asdict().items()}

    def latent(self) -> dict[str, Floats]:
        """Those of angles and linear variables."""
        link, (vectors, latents) = self.target.likelihood.link, self.rows
        angles, sigma = len(link.directions), self.target.unknowns(self.point).sigma
        cells = np.concatenate(
            [pair_angles(vectors[..., : 2 * angles]), vectors[..., 2 * angles :]], -1
        )
        column, row = np.nonzero(
            np.isnan(self.target.vectors[:, [x.start for x in link.columns]]).T
        )
        scales = np.exp(self.target.likelihood.sigma.ones @ sigma[..., :angles])
        return {
            "imputed": cells[:, row, column],
            "lengths": latents[..., :angles] / scales[:, None],
        }
