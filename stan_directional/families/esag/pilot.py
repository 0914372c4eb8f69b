"""A lightly penalised fit, which chooses the chart, scales the priors and starts the chains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stan_directional.arrays import Booleans, Floats, unit
from stan_directional.families.common import isotropic
from stan_directional.families.common.chart import Chart
from stan_directional.families.common.laplace import RIVAL
from stan_directional.families.common.piloted import mode_for
from stan_directional.families.esag.estimate import Estimate, Search
from stan_directional.families.esag.shape import log_matrix, to_shape
from stan_directional.families.esag.structure import Structure
from stan_directional.stats._esag import to_gamma

_SHAPE_SD = 3.0


@dataclass(frozen=True)
class Pilot:
    """Points (mode, unknown) in one chart, highest first, and the rows that μ fits exactly."""

    chart: Chart
    modes: Floats
    exact: Booleans
    #: The number of observations.
    rows: int
    inverse_hessian: Floats | None = None

    @property
    def jitter(self) -> float:
        """How far chains start from a mode, in coordinates where a row's information is about 1."""
        return float(min(0.3, 1.5 / np.sqrt(self.rows)))

    def mu_width(self, structure: Structure) -> Floats:
        """How far μ can move along each axis of the frame, for one row's worth of information."""
        mu = structure.split(self.modes[0])[0]
        return np.sqrt(1 + (mu**2).sum(axis=0) / (2 * structure.dimension))


def fit_pilots(
    structure: Structure, vectors: Floats, clusters: Booleans, shared: Chart | None = None
) -> list[Pilot]:
    """One for each cluster. In a regression the chart is part of the model, so they share one."""
    basis = np.broadcast_to(structure.mu.rotated, (len(vectors), structure.mu.terms))
    counts = structure.mu.counts
    starts = [isotropic.fit(vectors[rows], basis[rows], counts[rows]) for rows in clusters]
    if structure.regression and shared is None:
        means = [basis[rows] @ mu for rows, (mu, _) in zip(clusters, starts, strict=True)]
        shared = Chart.around(np.vstack(means), np.hstack([counts[rows] for rows in clusters]))
    pilots = []
    for rows, (mu, exact) in zip(clusters, starts, strict=True):
        mu = mu + 1e-6 * np.outer(structure.mu.ones, vectors[rows][0])  # V needs a direction
        chart = shared or Chart.at(mu[0])
        modes = _modes(structure, vectors, rows, chart, mu @ chart.frame, bool(exact.any()))
        size = int(counts[rows].sum())
        if (modes.chart.frame == chart.frame).all():
            pilots.append(Pilot(chart, modes.point, exact, size, modes.inverse_hessian))
        else:
            pilots.append(Pilot(*_in_one_chart(modes), exact, size))
    return pilots


def random_start(
    structure: Structure,
    pilots: Sequence[Pilot],
    component: int,
    chain: int,
    rng: np.random.Generator,
) -> Floats:
    """A chain's first point for one component."""
    pilot = pilots[component]
    mode = mode_for(chain, pilot.modes, len(pilots))
    mu, shape = structure.split(pilot.jitter * rng.standard_normal(structure.unknowns))
    return mode + structure.join(mu * pilot.mu_width(structure), shape)


def in_gamma(structure: Structure, pilot: Pilot, point: Floats, frame: Floats) -> Floats:
    """A point of a model without covariates, as μ and then the paper's γ on `frame`'s axes."""
    own, best = (structure.variables(x, pilot.chart) for x in (point, pilot.modes[0]))
    near = to_gamma(best["mu"] @ frame, frame.T @ best["V"] @ frame)
    gamma = to_gamma(own["mu"] @ frame, frame.T @ own["V"] @ frame, near)
    return np.r_[own["mu"], gamma]


def _modes(
    structure: Structure, vectors: Floats, rows: Booleans, chart: Chart, mu: Floats, exact: bool
) -> Estimate:
    ridge = np.full(structure.unknowns, 1 / _SHAPE_SD**2)
    ridge[: mu.size] = (1 if exact else 1e-4) / (1 + np.sum(mu**2))
    counts = structure.mu.counts * rows
    search = Search(structure, vectors[None], counts[None] * 1.0, ridge=ridge / counts.sum())
    maxima = search.climb(chart, mu[None])
    if search.diffuse(maxima).any():
        maxima = maxima.followed_by(search.others(maxima))
    heights = np.nan_to_num(maxima.log_likelihood, nan=-np.inf)
    order = np.argsort(-heights)
    distinct = np.diff(heights[order], prepend=np.inf) < -1e-6
    return maxima.pick(order[distinct & (heights[order] > heights.max() - RIVAL)])


def _in_one_chart(modes: Estimate) -> tuple[Chart, Floats]:
    variables = modes.variables()
    mu = variables["mu"][:, None]
    chart = replace(Chart.around(mu[:, 0]), fold=False)
    if (unit(mu) @ chart.centre).min() < -0.5:  # opposite modes: stand between them
        chart = Chart.at(chart.frame[:, 0])
    mirror, across = chart.mirror(mu), chart.frame[:, :-1]
    carried = across - mirror.mT * (mirror @ across)
    shape = to_shape(carried.mT @ log_matrix(variables["V"]) @ carried)
    return chart, modes.structure.join(mu @ chart.frame, shape[:, None])
