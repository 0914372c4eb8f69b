"""A rule for integrals round the circle, whose nodes crowd wherever some density has its mass."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stan_directional.arrays import Booleans, Floats

_FEWEST_PANELS, _NARROWEST = 96, 1e-9
#: The most of any one sample that a panel may hold.
_MOST_SHARE = 1 / 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Panels:
    """Arcs between `edges`, which run through one turn. Each has Gauss and Legendre's nodes."""

    edges: Floats

    @classmethod
    def around(cls, samples: Sequence[Floats], start: float = 0.0) -> "Panels":
        """From `start`, and narrow enough for the law of each sample of angles."""
        panels = cls(start + np.linspace(0, 2 * np.pi, _FEWEST_PANELS + 1))
        ordered = [np.sort(start + (sample - start) % (2 * np.pi)) for sample in samples]
        while True:
            widths = np.diff(panels.edges)
            shares = [np.diff(own.searchsorted(panels.edges)) / len(own) for own in ordered]
            # Widths change gradually, so that the tails of a narrow peak have nodes too.
            is_abrupt = widths > 3 * np.minimum(np.roll(widths, 1), np.roll(widths, -1))
            too_wide = (is_abrupt | (np.max(shares, axis=0) > _MOST_SHARE)) & (widths > _NARROWEST)
            if not too_wide.any():
                return panels
            panels = panels.halved(too_wide)

    def halved(self, which: Booleans | slice = slice(None)) -> "Panels":
        return self.cut_at((self.edges[:-1] + self.edges[1:])[which] / 2)

    def cut_at(self, angles: Floats) -> "Panels":
        return Panels(np.union1d(self.edges, angles))

    @cached_property
    def nodes(self) -> Floats:
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * (1 + _NODES) / 2).ravel()

    @cached_property
    def weights(self) -> Floats:
        return np.outer(np.diff(self.edges), _WEIGHTS / 2).ravel()

    def highest(self, densities: Floats) -> Floats:
        """The maxima of densities (..., node): of a parabola through three of their logarithms."""
        places = densities.argmax(axis=-1)[..., None] + [-1, 0, 1]
        turns, near = np.divmod(places, len(self.nodes))
        logs = np.log(np.maximum(np.take_along_axis(densities, near, axis=-1), 1e-300))
        gaps = np.diff(self.nodes[near] + 2 * np.pi * turns)
        left, right = np.moveaxis(gaps, -1, 0)
        rise, fall = np.moveaxis(np.diff(logs) / gaps, -1, 0)
        slope, bend = (rise * right + fall * left) / (left + right), (rise - fall) / (left + right)
        return np.exp(logs[..., 1] + slope**2 / (4 * np.maximum(bend, 1e-300)))
