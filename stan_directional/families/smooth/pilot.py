"""A normal approximation to each curve's likelihood, and the samplers' coordinates that it gives.

The rows fix the slow waves of a curve, and leave the quick ones to the prior. So neither the
coefficients nor their ratios to the roughness are free of funnels. Along each principal axis of
the approximation, a coordinate here is the deviation from the posterior mean for the present
roughness, over the posterior's standard deviation. The posterior itself stays exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.families.common import positive
from stan_directional.families.smooth.likelihood import Likelihood
from stan_directional.stats import _fourier

_MOST_SWEEPS, _MOST_HALVINGS, _SETTLED = 60, 30, 0.02
#: The changes of a log roughness that one sweep weighs.
_STEPS = np.linspace(-3, 3, 121)


def wave_scales(harmonics: int) -> Floats:
    """Each coefficient's prior standard deviation, for a roughness of 1."""
    return 1.0 / _fourier.orders(harmonics) ** 2


@dataclass(frozen=True)
class Pilot:
    """A curve is ``sizes @ axes[curve]``, and each size's prior is normal with the roughness as sd.

    A size's log-likelihood is about ``pull * size - precision * size**2 / 2``.
    """

    axes: Floats
    pull: Floats
    precision: Floats
    #: The best curves (curve, wave), and the posterior mean of each log roughness.
    curves: Floats
    log_roughness: Floats

    @classmethod
    def of(cls, likelihood: Likelihood, owner: Integers, prior: Floats) -> "Pilot":
        """Newton's steps for one curve at a time, in turn with estimates of the roughness."""
        count, size = len(owner), len(likelihood.grid)
        pull, precision, curves = np.zeros((3, count, size))
        pilot = cls(np.zeros((count, size, size)), pull, precision, curves, np.zeros(owner[-1] + 1))
        reached = [likelihood.reached_by(curve) for curve in range(count)]
        for _ in range(_MOST_SWEEPS):
            gains = [
                pilot._improve(curve, own, float(np.exp(-2 * pilot.log_roughness[owner[curve]])))
                for curve, own in enumerate(reached)
            ]
            changes = [
                pilot._rescale(number, owner == number, prior) for number in np.unique(owner)
            ]
            if max(*gains, *changes) < _SETTLED:
                break
        return pilot

    def sizes(self, raw: Floats, log_roughness: Floats) -> tuple[Floats, Floats]:
        """From coordinates (..., curve, axis) and each curve's roughness; and their variances."""
        variance = 1 / (self.precision + np.exp(-2 * log_roughness)[..., None])
        return variance * self.pull + np.sqrt(variance) * raw, variance

    def curves_of(self, sizes: Floats) -> Floats:
        return (sizes[..., None, :] @ self.axes)[..., 0, :]

    def vagueness(self, owner: Integers) -> float:
        """The largest posterior sd of a curve's height, measured from where its mass lies."""
        grid = _fourier.grid(self.pull.shape[1] // 2)
        heights, mass = self.axes @ grid, _fourier.masses(self.curves @ grid)[0]
        heights = heights - heights @ mass[..., None]
        variance = self.sizes(self.pull, self.log_roughness[owner])[1]
        return float(np.sqrt((variance[:, None] @ heights**2).max()))

    def start(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Random coordinates and log roughnesses, near the best."""
        log_roughness = self.log_roughness + rng.uniform(-0.3, 0.3, len(self.log_roughness))
        return rng.uniform(-0.5, 0.5, self.pull.shape), log_roughness

    def _improve(self, curve: int, likelihood: Likelihood, prior_precision: float) -> float:
        """Renew a curve's approximation, and climb. Gives the gain that a whole step promised."""
        curves, scales = self.curves, wave_scales(self.pull.shape[1] // 2)
        value, gradient = likelihood(curves)
        precision, turn = np.linalg.eigh(
            scales[:, None] * likelihood.information(curves, curve) * scales
        )
        axes, sizes, precision = turn.T * scales, curves[curve] / scales @ turn, precision.clip(0)
        pull = axes @ gradient[curve] + precision * sizes
        self.axes[curve], self.pull[curve], self.precision[curve] = axes, pull, precision

        step = pull / (precision + prior_precision) - sizes
        height = value - prior_precision * sizes @ sizes / 2
        for halvings in range(_MOST_HALVINGS):
            moved = sizes + step / 2**halvings
            curves[curve] = moved @ axes
            if likelihood(curves)[0] - prior_precision * moved @ moved / 2 >= height:
                break
        return float((precision + prior_precision) @ step**2 / 2)

    def _rescale(self, number: int, own: Booleans, prior: Floats) -> float:
        """Move a log roughness towards its posterior mean. Gives the size of the move."""
        logs = self.log_roughness[number] + _STEPS
        total = self.precision[own].ravel() + np.exp(-2 * logs)[:, None]
        evidence = (self.pull[own].ravel() ** 2 / total - np.log(total)) / 2 - logs[:, None]
        chances = special.softmax(evidence.sum(axis=1) + positive.log_density(prior, logs))
        change = float(np.clip(chances @ _STEPS, -1, 1))
        self.log_roughness[number] += change
        return abs(change)
