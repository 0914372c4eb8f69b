"""The projected normal's sampler and search, where a row stands for several directions."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_directional.arrays import Floats, Integers, dot
from stan_directional.engines.gibbs import metropolis
from stan_directional.engines.gibbs.chains import Members
from stan_directional.families.projected_normal.law import ProjectedLaw
from stan_directional.families.projected_normal.mle import Likelihood
from stan_directional.families.projected_normal.sampler import ProjectedNormalSampler
from stan_directional.observation.nodes import Nodes, chosen_nodes


class CompletingSampler:
    """Each sweep draws every row's node, with its length integrated out, and then the rest."""

    counts: Integers | None = None

    def __init__(self, exact: ProjectedNormalSampler, nodes: Nodes) -> None:
        self.exact, self.log_weights = exact, np.log(nodes.weights)
        k, rows = exact.problem.vectors.shape
        #: (node, axis, row)
        self.vectors = nodes.of(exact.problem.vectors.T).reshape(rows, -1, k).transpose(1, 2, 0)
        self._shares: Floats | None = None

    def tune(self) -> None:
        """There is nothing to tune."""

    def parameters(self) -> dict[str, Floats]:
        return self.exact.parameters()

    def latent(self) -> dict[str, Floats]:
        return self.exact.latent()

    def log_density(self) -> Floats:
        return special.logsumexp(self._log_shares(), axis=-1)

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        shares, self._shares = self._log_shares(), None
        if members is not None:
            shares = np.where(members[..., None], shares, 0).sum(axis=1, keepdims=True)
        rows = np.arange(self.vectors.shape[-1])
        self.exact.observe(self.vectors[chosen_nodes(shares, rng), :, rows].mT)
        self.exact.sweep(rng, members)

    def _log_shares(self) -> Floats:
        """(chain, component, row, node)"""
        if self._shares is None:
            self.exact.observe(self.vectors[:, None, None])
            self._shares = np.moveaxis(self.exact.log_density(), 0, -1) + self.log_weights
        return self._shares


@dataclass(frozen=True)
class Search(metropolis.Target):
    """Over the points of `Likelihood`. Its prior only keeps a search near the pilot."""

    likelihood: Likelihood
    rows: Integers
    vectors: Floats

    def parameters(self, point: Floats) -> dict[str, Floats]:
        mu, gamma, factor = self._unpack(point)
        return {"mu": mu, "gamma": gamma, "star": factor @ factor.mT}

    def log_density(self, point: Floats) -> Floats:
        own, (mu, gamma, factor) = self.likelihood, self._unpack(point)
        law = ProjectedLaw(own.mu_basis[self.rows] @ mu, own.gamma_basis[self.rows] @ gamma, factor)
        return law.logpdf(self.vectors)

    def log_prior(self, point: Floats) -> Floats:
        return -dot(point, point) / 2

    def _unpack(self, point: Floats) -> list[Floats]:
        each = zip(*map(self.likelihood.unpack, point.reshape(-1, point.shape[-1])), strict=True)
        return [np.array(own).reshape(*point.shape[:-1], *own[0].shape) for own in each]
