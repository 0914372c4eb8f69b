"""The prior on the concentration κ, and averages over it."""

from collections.abc import Callable

import numpy as np

from stan_directional import priors
from stan_directional.arrays import Floats
from stan_directional.errors import InputError
from stan_directional.evidence import quadrature

HESLOP_ROBERTS = "heslop-roberts"
#: The range of log κ, from no concentration that any sample could show to a spread of 0.1″.
LOG_RANGE = (-25.0, 30.0)
_NEGLIGIBLE = 1e-3  # as a density of log κ at an end of that range

#: The log of a likelihood, for an array of κ.
LogLikelihood = Callable[[Floats], Floats]


class ConcentrationPrior:
    """One of `sd.priors`, or Heslop and Roberts's by name."""

    def __init__(self, prior: priors.Prior | str) -> None:
        self._log_kernel = _log_kernel(prior)
        self._log_normaliser = quadrature.grid(self._log_kernel, *LOG_RANGE).log_total()
        if np.exp(self._log_kernel(np.array(LOG_RANGE)) - self._log_normaliser).max() > _NEGLIGIBLE:
            raise InputError(
                f"The prior {prior!r} has much of its mass below 1e-11 or above 1e13, and a Bayes "
                "factor would reflect that more than the data. Choose a less vague one."
            )

    def posterior(self, log_likelihood: LogLikelihood) -> quadrature.Grid:
        """The prior times a likelihood, on a grid of log κ."""

        def integrand(log_kappa: Floats) -> Floats:
            log_prior = self._log_kernel(log_kappa) - self._log_normaliser
            return log_prior + log_likelihood(np.exp(log_kappa))

        return quadrature.grid(integrand, *LOG_RANGE)

    def log_average(self, log_likelihood: LogLikelihood) -> Floats:
        return self.posterior(log_likelihood).log_total()

    def draw(self, log_likelihood: LogLikelihood, size: int, rng: np.random.Generator) -> Floats:
        """Values of κ from the posterior's grid."""
        posterior = self.posterior(log_likelihood)
        return np.exp(rng.choice(posterior.points, size, p=posterior.shares()))


def describe(prior: priors.Prior | str) -> str:
    return "Heslop and Roberts's, 4κ² / (π (1 + κ²)²)" if isinstance(prior, str) else repr(prior)


def _log_kernel(prior: priors.Prior | str) -> quadrature.LogIntegrand:
    """The log density of x = log κ, but for a constant."""
    if isinstance(prior, str) and prior == HESLOP_ROBERTS:
        return lambda x: 3 * x - 2 * np.logaddexp(0, 2 * x)
    if not isinstance(prior, priors.Concentration | priors.Gamma | priors.LogNormal):
        raise InputError(
            "The prior on the concentration must be sd.priors.Concentration, Gamma or LogNormal, "
            f'or "{HESLOP_ROBERTS}", not {prior!r}.'
        )
    numbers = prior.arguments()
    if any(np.ndim(number) for number in numbers.values()):
        raise InputError(f"Each argument of the prior {prior!r} must be one number.")
    if isinstance(prior, priors.Concentration):
        return lambda x: x - np.exp(x) / numbers["scale"] - np.logaddexp(0, x)
    if isinstance(prior, priors.Gamma):
        return lambda x: numbers["shape"] * x - numbers["rate"] * np.exp(x)
    return lambda x: -0.5 * ((x - numbers["loc"]) / numbers["scale"]) ** 2
