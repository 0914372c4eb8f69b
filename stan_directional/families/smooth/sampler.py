"""Hamiltonian sampling in NumPy, of all the curves and roughnesses at once."""

import numpy as np

from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs.chains import Members
from stan_directional.engines.gibbs.hamiltonian import Hamiltonian
from stan_directional.families.common import positive
from stan_directional.families.smooth.curves import Curves
from stan_directional.families.smooth.likelihood import Likelihood
from stan_directional.families.smooth.pilot import Pilot
from stan_directional.family import Start
from stan_directional.formulas import Predictor

_USUAL_SD = 0.4  # of a log roughness


class SmoothSampler:
    """A point is the pilot's coordinates, and then the log roughnesses."""

    counts: Integers | None = None  # its likelihood has them already

    def __init__(
        self,
        predictor: Predictor,
        curves: Curves,
        likelihood: Likelihood,
        pilot: Pilot,
        prior: Floats,
        start: Start,
    ) -> None:
        self._variable, self._is_constant = predictor.variable, predictor.is_constant
        self._curves, self._likelihood, self._pilot, self._prior = curves, likelihood, pilot, prior
        starts = (pilot.start(start.rng) for _ in start.chains)
        self.point = np.array([np.append(raw, log_roughness) for raw, log_roughness in starts])
        sds = np.append(np.ones(pilot.pull.size), np.full(len(curves.labels), _USUAL_SD))
        self._mover = Hamiltonian(np.diag(sds))

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        self.point = self._mover.move(self.log_posterior, self.point, rng)

    def tune(self) -> None:
        self._mover.tune()

    def parameters(self) -> dict[str, Floats]:
        """The first wave is not reported, but counts in the choice of thinning."""
        roughness = np.exp(self._split(self.point)[1])
        roughness = roughness if self._is_constant else roughness[:, None]
        return {"roughness": roughness, "first wave": self._present()[..., 0]}

    def latent(self) -> dict[str, Floats]:
        coefficients = self._curves.to_terms @ self._present()
        return {self._variable: coefficients[:, 0] if self._is_constant else coefficients}

    def log_density(self) -> Floats:
        raise NotImplementedError("Only mixtures need it, and this family has none.")

    def log_posterior(self, point: Floats) -> tuple[Floats, Floats]:
        """Up to a constant, with its gradient."""
        pilot, owner = self._pilot, self._curves.owner
        raw, logs = self._split(point)
        sizes, variance = pilot.sizes(raw, logs[:, owner])
        value, gradient = self._likelihood(pilot.curves_of(sizes))
        prior_precision = np.exp(-2 * logs[:, owner, None])
        shrinkage = prior_precision * variance  # its square root has the Jacobian too
        value += (np.log(shrinkage) - prior_precision * sizes**2).sum(axis=(1, 2)) / 2
        value += positive.log_density(self._prior, logs).sum(axis=1)

        by_size = (pilot.axes @ gradient[..., None])[..., 0] - prior_precision * sizes
        drift = shrinkage * (sizes + variance * pilot.pull)  # of the sizes, with a log roughness
        by_curve = (by_size * drift + prior_precision * sizes**2 + shrinkage - 1).sum(axis=2)
        by_log = by_curve @ np.eye(logs.shape[1])[owner] + positive.slope(self._prior, logs)
        return value, np.hstack([(by_size * np.sqrt(variance)).reshape(len(point), -1), by_log])

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        raw, log_roughness = np.split(point, [self._pilot.pull.size], axis=1)
        return raw.reshape(len(point), *self._pilot.pull.shape), log_roughness

    def _present(self) -> Floats:
        raw, log_roughness = self._split(self.point)
        sizes = self._pilot.sizes(raw, log_roughness[:, self._curves.owner])[0]
        return self._pilot.curves_of(sizes)
