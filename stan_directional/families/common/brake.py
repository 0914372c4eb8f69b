"""Coordinates that slow the sampler before mu's predictor passes through 0.

If the covariates hardly turn mu, only the prior says how its predictor's length changes along them.
It lets that length reach 0 at an extreme row, whose mu then swings by half a turn: a cliff, of
which the gradient gives no warning. Here steps shrink as they near one. They never shrink to
nothing, so whatever lies beyond is still sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, dot, length, unit
from stan_directional.codegen import Declaration, stan
from stan_directional.terms.basis import Basis

_SLOWEST = 0.05  # of the usual speed
_MARGIN = 1.1  # braking aims this many times short of a cliff
_NEAR = 6  # standard deviations; a cliff any farther is never met
_SHEER = 0.4  # a predictor that misses 0 by more than this share of its length swings gently
_GUARDED = 0.2  # with more leverage, a setting's own prior keeps its length from 0
_DEEP = 4  # a fall in log density that stops the sampler
_EXTREME_ROWS, _PROBES = 2000, 200


@dataclass(frozen=True)
class Brake:
    """It acts on the part of `raw` along the orthonormal `axes` (unknown, axis).

    Each row of `cliffs` (cliff, axis) times that part is about 1 at a cliff.
    """

    axes: Floats
    cliffs: Floats

    @classmethod
    def released(cls, unknowns: int) -> "Brake":
        return cls(np.zeros((unknowns, 1)), np.zeros((1, 1)))

    @classmethod
    def of(cls, basis: Basis, predictors: Sequence[tuple[Floats, Floats]]) -> "Brake":
        """Each predictor has its pilot's centre (term, k) and root (term, k, unknown)."""
        parts, depths = zip(*(_approaches(basis, *own) for own in predictors), strict=True)
        approaches = np.vstack(parts)
        axes = np.linalg.eigh(approaches.T @ approaches)[1]
        axes = axes[:, np.abs(approaches @ axes).max(axis=0, initial=0) > 1 / _NEAR]
        # Among diffuse rows, it takes several cliffs to stop the sampler.
        passed = int(_DEEP / min(depths))
        if not axes.size or passed >= len(approaches):
            return cls.released(len(axes))

        approaches = approaches @ axes
        probes = np.random.default_rng(0).standard_normal((axes.shape[1], _PROBES))
        toward = unit(approaches[np.unique((approaches @ probes).argmax(axis=0))])
        nearness = np.maximum(np.sort(approaches @ toward.T, axis=0)[-1 - passed], 1e-3)
        cliffs = nearness[:, None] * toward
        overlap = np.cbrt(_crowding(cliffs, toward.T)) / nearness  # neighbours add up
        return cls(axes, _MARGIN * cliffs / overlap[:, None])

    def __call__(self, raw: Floats) -> tuple[Floats, Floats]:
        """The slowed point, and the log Jacobian."""
        part = raw @ self.axes
        crowding = 1 + _crowding(self.cliffs, part)
        mean_speed, speed = _SLOWEST + (1 - _SLOWEST) * crowding ** np.array([-1 / 3, -4 / 3])
        log_jacobian = (len(part) - 1) * np.log(mean_speed) + np.log(speed)
        return raw + (mean_speed - 1) * self.axes @ part, log_jacobian

    def stan_data(self) -> list[Declaration]:
        heading = (
            "The sampler slows down near cliffs, where mu's predictor passes through 0 in an "
            "extreme row. That too leaves the posterior as it is."
        )
        return [
            Declaration("braked", stan.integer(1), self.axes.shape[1], heading=heading),
            Declaration("cliffs", stan.integer(1), len(self.cliffs)),
            Declaration("brake_axes", stan.matrix("D", "braked"), self.axes),
            Declaration("brake_cliffs", stan.matrix("cliffs", "braked"), self.cliffs),
            Declaration("slowest", stan.real(0), _SLOWEST),
        ]


def _crowding(cliffs: Floats, parts: Floats) -> Floats:
    nearness = cliffs @ parts
    return (nearness**3 * (nearness > 0)).sum(axis=0)


def _approaches(basis: Basis, centre: Floats, root: Floats) -> tuple[Floats, float]:
    """The share of its length that each row with a cliff loses for a unit of each raw unknown.

    Also about how far the log density falls at one: twice a row's information on its direction.
    """
    chosen = np.argsort(-basis.leverage)[:_EXTREME_ROWS]
    design = basis.settings[chosen]
    lengths = length(design @ centre) + 1e-12
    along = design @ centre / lengths[:, None]
    moves = np.tensordot(design / lengths[:, None], root, 1)
    loss = -np.einsum("rk,rku->ru", along, moves)
    across = moves + along[..., None] * loss[:, None]
    variance = (across**2).sum(axis=(1, 2))
    at_zero = np.einsum("rku,ru->rk", across, loss) / (dot(loss, loss)[:, None] + 1e-12)
    is_sheer = dot(at_zero, at_zero) + variance < _SHEER**2
    is_cliff = is_sheer & (basis.leverage[chosen] < _GUARDED) & (length(loss) > 1 / _NEAR)
    leverage = dot(design, design).sum() / basis.total  # of one row at each setting
    return loss[is_cliff], float(2 * (centre.shape[1] - 1) * leverage / variance.sum())
