"""The log-likelihood with its exact gradient, for a batch of points; and its maximum."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats, Integers, dot, pair_angles, pair_lengths, pair_vectors
from stan_directional.families.common import link_mle
from stan_directional.families.common.link_priors import DirectionPrior
from stan_directional.families.von_mises.law import products, statistics
from stan_directional.families.von_mises.structure import TO_DIAMOND, Structure
from stan_directional.rows import distinct_rows, means_by
from stan_directional.stats._torus import LOG_2PI, Kernel, bessel_ratios, log_i0

#: Searches and proposals turn back here: a spread of 1e-5 radians.
MAX_KAPPA = 1e10


class Likelihood:
    """Of the numbered rows. Without skew, it keeps only their averages by covariate setting."""

    def __init__(self, structure: Structure, vectors: Floats, rows: Integers) -> None:
        self.structure, self.members = structure, rows
        self.counts = structure.bases["mu"].counts[rows]
        self.rows = int(self.counts.sum())
        vectors = vectors.take(rows, axis=0)
        keys = [
            own.setting[rows, None] * 1.0 for own in structure.bases.values() if not own.constant
        ]
        kept, merged = distinct_rows(*keys, vectors if structure.skew else vectors[:, :0])
        self.weight, rows_kept = weighted.sizes(merged, self.counts)[:, None], rows[kept]
        self.statistics = means_by(statistics(vectors), merged, self.counts)
        first, setting = structure.spread_settings
        self.setting = setting[rows_kept % len(setting)]
        rotated = {name: basis.rotated for name, basis in structure.bases.items()}
        self.by_setting = {name: x[first % len(x)] for name, x in rotated.items()}
        self.mu_basis = rotated["mu"][rows_kept % len(rotated["mu"])]
        self.total = {name: (x[rows_kept % len(x)] * self.weight).T for name, x in rotated.items()}

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        structure, parts, gradient = self.structure, self.structure.split(point), {}
        means = self.mu_basis @ parts["mu"]
        mu = pair_angles(means)
        along, across = pair_vectors(mu), pair_vectors(mu + np.pi / 2)
        cos, sin = self._dot(along), self._dot(across)  # of each angle less its μ
        kappa = tame(np.exp(self.by_setting["kappa"] @ parts["kappa"]))

        if structure.angles == 1:
            own = kappa[:, self.setting]
            value: Floats = (own * cos)[..., 0]
            by_mu: Floats = own * sin
            log_normaliser = log_i0(kappa[..., 0]) + LOG_2PI
            by_log_kappa = own * (cos - bessel_ratios(kappa, 1)[1][:, self.setting])
        else:
            coupling, link = structure.coupling, self.by_setting["lam"] @ parts["lam"]
            kernel = coupling.kernel(kappa, coupling.terms(kappa, link)).map(tame)
            finite = kernel.map(np.nan_to_num)
            log_normaliser = finite.log_normaliser()
            cc, cs, sc, ss = (self._product(x, y) for x in (along, across) for y in (along, across))
            cx, cy, sx, sy = cos[..., 0], cos[..., 1], sin[..., 0], sin[..., 1]
            # What the kernel's coefficients multiply, and the derivatives of that by each μ.
            observed = [cx, cy, cc, ss, sx, sy, cs, sc]
            turned = [[sx, 0, sc, -cs, -cx, 0, ss, -cc], [0, sy, cs, -sc, 0, -cy, -cc, ss]]
            value, *by_each_mu = self._weigh(kernel, observed, *turned)
            by_mu = np.stack(by_each_mu, axis=-1)
            expected = [mean[:, self.setting] for mean in _expected(finite)]
            surplus = [x - mean for x, mean in zip(observed, expected, strict=True)]
            slopes = [self._weigh(slope, surplus)[0] for slope in coupling.slopes(kappa, link)]
            by_log_kappa = np.stack(slopes[:2], axis=-1)
            gradient["lam"] = self.total["lam"] @ np.stack(slopes[2:], axis=-1)

        if structure.skew:
            square = np.tanh(parts["skew"])
            skew = square @ TO_DIAMOND
            factor = 1 + (skew * sin).sum(axis=-1, keepdims=True)
            value += np.log(factor[..., 0])
            by_mu -= skew * cos / factor
            gradient["skew"] = self.weight.T @ (sin / factor) @ TO_DIAMOND * (1 - square**2)

        by_mu /= pair_lengths(means)
        gradient["mu"] = self.total["mu"] @ (across * by_mu.repeat(2, axis=-1))
        gradient["kappa"] = self.total["kappa"] @ by_log_kappa
        value -= log_normaliser[:, self.setting]
        return value @ self.weight[:, 0], structure.join(gradient)

    def _dot(self, axes: Floats) -> Floats:
        """Each angle's mean component along its axis."""
        terms = axes * self.statistics[:, : axes.shape[-1]]
        return terms[..., ::2] + terms[..., 1::2]

    def _product(self, first: Floats, second: Floats) -> Floats:
        """The mean product of the first angle's component along one axis and the second's."""
        return dot(products(first, second), self.statistics[:, 4:])

    def _weigh(self, kernel: Kernel, *series: Sequence[Any]) -> list[Floats]:
        """Each row's coefficients times each series, summed. An even kernel has the first four."""
        by_row = kernel[:, self.setting]
        return [functools.reduce(np.add, map(np.multiply, by_row, own)) for own in series]


def _expected(kernel: Kernel) -> list[Floats]:
    """The means of what a full kernel's coefficients multiply, in their order."""
    moments = kernel.moments(1)
    x, y = moments[..., 1, 0], moments[..., 0, 1]
    with_cos_y = (moments[..., 1, 1] + moments[..., 1, -1]) / 2
    with_sin_y = (moments[..., 1, 1] - moments[..., 1, -1]) / 2j
    even = [x.real, y.real, with_cos_y.real, with_sin_y.imag]
    return [*even, x.imag, y.imag, with_sin_y.real, with_cos_y.imag]


def maximise(likelihood: Likelihood, starts: Floats) -> tuple[Floats, float]:
    """The best point, and the log-likelihood there."""
    structure = likelihood.structure

    def kappa(point: Floats) -> Floats:
        return np.exp(structure.bases["kappa"].settings @ structure.split(point)["kappa"])

    on_lengths = DirectionPrior(structure.bases["mu"], np.zeros((structure.angles, 2)))
    point = link_mle.maximise(
        likelihood, structure, on_lengths, starts, lambda x: kappa(x).max() > MAX_KAPPA / 10
    )
    parts = structure.split(point)
    bounded = [parts["skew"]] if structure.skew else []
    if structure.unimodal or structure.coupling.bounds_correlation:
        bounded.append(parts["lam"][:, 0])
    if kappa(point).min() < 1e-4 or any(np.abs(x).max() > 5 for x in bounded):
        link_mle.warn_of_edge("kappa is 0, the skew is full, or the law is about to be bimodal")
    return point, float(likelihood(point[None])[0][0])


def tame(values: Floats) -> Floats:
    """NaN in place of concentrations too great to integrate."""
    return np.where(np.abs(values) < MAX_KAPPA, values, np.nan)
