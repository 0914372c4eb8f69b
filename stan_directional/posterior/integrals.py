"""A fitted law as a density of angles, and its integrals over some of them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from stan_directional.arrays import Floats, length
from stan_directional.errors import InputError
from stan_directional.inference_data import draw_count
from stan_directional.laws import Law
from stan_directional.posterior import by_row
from stan_directional.posterior.averaging import spaced_draws
from stan_directional.posterior.new_groups import accuracy
from stan_directional.responses import Hyperspherical
from stan_directional.responses.base import AngleColumns
from stan_directional.rows import Designs
from stan_directional.specification import Specification
from stan_directional.units import Scale, circular_mean, unwrap_around

#: Rules are refined until two in succession agree this well.
TOLERANCE = 2e-3
#: The fewest and the most nodes for each angle, by the number of angles integrated over.
_NODES = {0: (1, 1), 1: (64, 4000), 2: (24, 300), 3: (12, 45), 4: (8, 18)}
_PILOT_DRAWS = 8
_BLOCK_NODES = 20_000
#: For a new group's effects: the fewest nodes, with one angle and with more; the error to aim at.
_GROUP_NODES, _GROUP_ERROR = (64, 8), 0.003

#: From angles (..., angle) in radians to values (..., feature).
Features = Callable[[Floats], Floats]


class Integral(NamedTuple):
    """Its logarithm (draw, point), and the features' means (draw, point, feature) under it."""

    log: Floats
    means: Floats


def _none(angles: Floats) -> Floats:
    return angles[..., :0]


def angles_of(model: Specification) -> tuple[AngleColumns, list[Scale]]:
    """The response if its columns are angles, or else its vectors' hyperspherical angles."""
    response = model.response
    if isinstance(response, AngleColumns):
        return response, model.data.scales
    if response.takes_gaps:
        raise InputError(
            "Densities of angles are for the families on a sphere or a torus. With linear "
            "variables, use the draws of model.predict, which takes given=."
        )
    angles = Hyperspherical(
        [f"theta{j}" for j in range(1, len(response.axes))], "radians", axial=response.axial
    )
    return angles, angles.scales(np.empty((0, len(angles.columns))))


class AngleLaw:
    """The laws of one row under each draw. `error` is the worst that its integrals have had.

    `laws_of` stands in for `by_row.laws`.
    """

    def __init__(
        self,
        model: Specification,
        posterior: xr.Dataset,
        designs: Designs,
        laws_of: Callable[..., Iterator[tuple[slice, Law]]] = by_row.laws,
    ) -> None:
        self._model, self._posterior, self._designs = model, posterior, designs
        self._laws_of = laws_of
        self._angles, scales = angles_of(model)
        self._factors, self.error = [scale.factor for scale in scales], 0.0
        self._pilot = spaced_draws(posterior, _PILOT_DRAWS)[1]

        rng, laws = np.random.default_rng(0), laws_of(model, self._pilot, designs, 200)
        vectors = np.concatenate([law.rvs(200, rng) for _, law in laws])
        drawn = self._angles.coordinates(self._angles.canonical(vectors))
        self._centres = circular_mean(drawn, axis=(0, 1))
        self._widths = 2 * unwrap_around(drawn, self._centres).std(axis=(0, 1))

        # A new group's effects get the nodes that most of its rows would need.
        typical = vectors[:, :3].reshape(-1, vectors.shape[-1])
        least = _GROUP_NODES[len(scales) > 1]
        parameters = by_row.draws_of(model, posterior)
        plan = accuracy.plan(model, parameters, designs, typical, least, _GROUP_ERROR)
        self._group_nodes = int(np.quantile(plan.nodes, 0.5, method="higher"))
        self._noise = accuracy.noise(model, parameters, designs, typical, self._group_nodes)

    def integrate(
        self, points: Floats, over: Sequence[int], features: Features = _none, *, tails: bool
    ) -> Integral:
        """At each of `points` (point, angle), the integral over the angles numbered in `over`.

        With `tails`, each integral must be accurate relative to itself, not just to the largest.
        """
        if len(over) not in _NODES:
            raise InputError(
                f"This needs an integral over {len(over)} angles, and at most {max(_NODES)} are "
                "practical. Summarise the draws of model.predict instead."
            )
        count, most = _NODES[len(over)]

        def under(posterior: xr.Dataset) -> Integral:
            rules = [self._rule(angle, count, tails) for angle in over]
            return self._apply(posterior, points, over, rules, features)

        finer, error = under(self._pilot), 0.0
        while count < most:
            coarser, count = finer, min(most, count * 3 // 2)
            finer = under(self._pilot)
            size = 1 if tails else np.exp(finer.log - finer.log.max(axis=1, keepdims=True))
            gaps = [size * np.tanh(finer.log - coarser.log), finer.means - coarser.means]
            # No rule over angles can undo the noise of that over groups.
            error = max(np.abs(gap).max(initial=0) for gap in gaps) - self._noise / 2
            if len(over) == points.shape[1]:  # the whole mass is 1
                error = max(error, np.abs(np.tanh(finer.log)).max() - 5 * self._noise)
            if error <= TOLERANCE:
                break
        self.error = max(self.error, error)
        return under(self._posterior)

    def _rule(self, angle: int, count: int, tails: bool) -> tuple[Floats, Floats]:
        """Nodes and weights over an angle's whole range, crowded where its mass is."""
        centre, width = self._centres[angle], max(self._widths[angle], 0.5 * tails, 1e-8)
        if (bounds := self._angles.support()[angle]) is None:
            slope, t = min(1, width / 2), np.tan(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
            weights = 2 * np.pi / count * slope * (1 + t**2) / (1 + (slope * t) ** 2)
            return centre + 2 * np.arctan(slope * t), weights
        low, high = np.arctan((np.array(bounds) - centre) / width)
        nodes, weights = special.roots_legendre(count)
        t = np.tan(low + (high - low) * (nodes + 1) / 2)
        return centre + width * t, weights * (high - low) / 2 * width * (1 + t**2)

    def _apply(
        self,
        posterior: xr.Dataset,
        points: Floats,
        over: Sequence[int],
        rules: list[tuple[Floats, Floats]],
        features: Features,
    ) -> Integral:
        nodes, weights = (np.array(list(itertools.product(*(r[i] for r in rules)))) for i in (0, 1))
        shape = (draw_count(posterior), len(points))
        integral = Integral(np.empty(shape), np.empty((*shape, features(points).shape[-1])))
        step = max(1, _BLOCK_NODES // len(nodes))
        for own in (slice(start, start + step) for start in range(0, len(points), step)):
            angles = np.repeat(points[own, None], len(nodes), axis=1)
            angles[..., list(over)] = nodes
            vectors, log_area = self._on_sphere(angles.reshape(-1, points.shape[1]))
            log_weights = log_area.reshape(angles.shape[:2]) + np.log(weights).sum(axis=1)
            values = features(angles)
            laws = self._laws_of(
                self._model, posterior, self._designs, len(vectors), nodes=self._group_nodes
            )
            for draws, law in laws:
                terms = law.logpdf(vectors).reshape(-1, *log_weights.shape) + log_weights
                top = np.maximum(terms.max(axis=-1, keepdims=True), -1e300)
                terms = np.exp(terms - top)
                total = np.maximum(terms.sum(axis=-1, keepdims=True), 1e-300)
                integral.log[draws, own] = (top + np.log(total))[..., 0]
                integral.means[draws, own] = (terms.swapaxes(0, 1) @ values).swapaxes(0, 1) / total
        return integral

    def _on_sphere(self, angles: Floats) -> tuple[Floats, Floats]:
        """Unit vectors, and the log of the area for each unit of the angles.

        The angles are orthogonal coordinates, and each one moves the vector round a circle. An
        axis has the area at both its ends.
        """
        vectors = self._angles.embed(angles * self._factors)
        turned = (angles + np.pi * one for one in np.eye(angles.shape[1]))
        radii = [length(self._angles.embed(x * self._factors) - vectors) / 2 for x in turned]
        return vectors, np.log(np.maximum(radii, 1e-300)).sum(axis=0) + np.log1p(self._angles.axial)
