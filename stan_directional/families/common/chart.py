"""Axes across every direction.

Those across a fixed centre are carried to each direction by the shortest rotation. That fails only
at the point opposite the centre; no choice of axes is smooth on a whole sphere.
"""

from dataclasses import dataclass

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers, dot, length, unit
from stan_directional.stats._esag import basis

_FOLD_WITHIN = np.cos(np.radians(45))


@dataclass(frozen=True)
class Chart:
    """An orthonormal `frame` (..., d, d), whose last column is the centre.

    With `fold`, the axes are carried to whichever of μ and −μ is nearer, so both have the same.
    """

    frame: Floats
    fold: bool = False

    @classmethod
    def at(cls, centre: Floats) -> "Chart":
        return cls(basis(centre))

    @classmethod
    def around(cls, means: Floats, counts: Integers | None = None) -> "Chart":
        """The chart that suits these values (rows, d) of μ, each taken `counts` times."""
        directions = unit(means + 1e-100)
        counts = np.ones(len(means), dtype=np.intp) if counts is None else counts
        axes = np.linalg.eigh(weighted.products(directions, directions, counts))[1].T
        along = directions @ axes[-1]
        if (np.abs(along) > _FOLD_WITHIN).all() and along.min() < 0 < along.max():
            return cls(basis(axes[-1] * np.copysign(1, along @ counts)), fold=True)
        candidates = np.vstack([unit(weighted.mean(directions, counts) + 1e-100), axes, -axes])
        farthest = (directions @ candidates.T).min(axis=0)
        return cls.at(candidates[0 if farthest[0] > 0 else farthest.argmax()])

    @property
    def centre(self) -> Floats:
        return self.frame[..., -1]

    def mirror(self, mu: Floats) -> Floats:
        """For μ (..., rows, d), the v whose reflection I − v vᵀ carries the axes to μ."""
        pole, centre = unit(mu), self.centre[..., None, :]
        if self.fold:
            pole = pole * np.copysign(1, dot(pole, centre))[..., None]
        return np.sqrt(2) * unit(pole + centre + 1e-100)

    def moved(self, mu: Floats, steps: Floats) -> Floats:
        """Unit vectors, each moved along a great circle by `steps` (..., d − 1) in radians."""
        size = length(steps)[..., None]
        if mu.shape[-1] == 2:
            tangent: Floats = steps * _quarter_turn(mu)
        else:
            tangent = self._carried(mu, steps @ self.frame[:, :-1].T)
        return np.cos(size) * mu + np.sinc(size / np.pi) * tangent

    def steps(self, mu: Floats, vectors: Floats) -> Floats:
        """The shortest by which `moved` takes each μ to its vector."""
        across = self.across(mu, vectors)
        sine = np.maximum(length(across), 1e-300)
        return across * (np.arctan2(sine, dot(vectors, mu)) / sine)[..., None]

    def across(self, mu: Floats, vectors: Floats) -> Floats:
        """The vectors' components (..., d − 1) on the axes across each μ."""
        if mu.shape[-1] == 2:
            return dot(vectors, _quarter_turn(mu))[..., None]
        return self._carried(mu, vectors) @ self.frame[:, :-1]

    def _carried(self, mu: Floats, vectors: Floats) -> Floats:
        """With `fold`, opposite directions move opposite ways, and so stay opposite."""
        mirror = self.mirror(mu)
        side = np.copysign(1, mu @ self.centre)[..., None] if self.fold else 1
        return side * (vectors - mirror * dot(vectors, mirror)[..., None])


def _quarter_turn(vectors: Floats) -> Floats:
    return vectors[..., ::-1] * [-1, 1]
