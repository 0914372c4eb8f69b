"""The posterior as the NumPy engine sees it, with Gibbs steps for μ where they exist."""

from dataclasses import dataclass, replace

import numpy as np

from stan_directional.arrays import Floats, pair_lengths, pair_vectors
from stan_directional.engines.gibbs.chains import Members
from stan_directional.families.von_mises.likelihood import tame
from stan_directional.families.von_mises.priors import Priors
from stan_directional.families.von_mises.structure import Structure


@dataclass(frozen=True)
class Target:
    structure: Structure
    vectors: Floats
    priors: Priors

    def parameters(self, point: Floats) -> dict[str, Floats]:
        return self.structure.variables(point)

    def log_density(self, point: Floats) -> Floats:
        law = self.structure.law(self.parameters(point), self.structure.designs)
        wild = np.asarray(np.isnan(tame(law.kappa)).any(axis=-1))
        if law.terms is not None:
            wild |= np.isnan(tame(law.terms)).any(axis=-1)
            kappa, terms = (np.where(wild[..., None], 0, x) for x in (law.kappa, law.terms))
            law = replace(law, kappa=kappa, terms=terms)
        log = law.logpdf(self.vectors)
        log[wild.any(axis=-1)] = np.nan
        return log

    def log_prior(self, point: Floats) -> Floats:
        return self.priors(point)[0]

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        """Without covariates or skew, each mean angle is von Mises given everything else."""
        structure = self.structure
        if structure.skew or not structure.bases["mu"].constant:
            return point
        law = structure.law(self.parameters(point), structure.designs)
        parts = structure.split(point.copy())
        weights = np.ones((1, 1, len(self.vectors))) if members is None else members
        mu = law.mu[..., 0, :].copy()
        for angle in range(structure.angles):
            own = self.vectors[:, 2 * angle : 2 * angle + 2]
            # The log-likelihood is linear in (cos μ, sin μ), with this gradient.
            pull = self.priors.on_mu.pull[angle]
            if law.terms is None:
                pull = pull + (weights * law.kappa[..., law.setting, angle]) @ own
            else:
                other, turn = self.vectors[:, 2 - 2 * angle : 4 - 2 * angle], mu[..., [1 - angle]]
                cos, sin = (pair_vectors(turn + quarter) @ other.T for quarter in (0, np.pi / 2))
                along, across = ((weights * x) @ own for x in law.given_other(angle, cos, sin))
                pull = pull + along + across[..., ::-1] * [1, -1]
            x, y = pull[..., 0], pull[..., 1]
            mu[..., angle] = rng.vonmises(np.arctan2(y, x), np.hypot(x, y))
        lengths = pair_lengths(parts["mu"]).repeat(2, axis=-1)
        return structure.join(parts | {"mu": lengths * pair_vectors(mu)[..., None, :]})


class WithoutSteps(Target):
    """For rows that are not the observations themselves."""

    def gibbs_steps(
        self, point: Floats, members: Members | None, rng: np.random.Generator
    ) -> Floats:
        return point
