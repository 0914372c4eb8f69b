"""The projected normal with a formula for Σ: its law, program and maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers, dot, times, unit
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs import metropolis
from stan_directional.families.common import isotropic, laplace
from stan_directional.families.common.declarations import SERIES, directions
from stan_directional.families.common.symmetric import shape_basis
from stan_directional.families.common.varying.family import VaryingFamily
from stan_directional.families.common.varying.link import Link
from stan_directional.families.common.varying.plain import PlainVarying
from stan_directional.families.common.varying.program import VaryingPart
from stan_directional.families.common.varying.target import Target, along
from stan_directional.families.projected_normal import mle
from stan_directional.family import StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.observation.nodes import Nodes
from stan_directional.plain import observations
from stan_directional.plain.part import Mean, PlainPart
from stan_directional.rows import Designs, Rows
from stan_directional.stats._outside_orthant import of_normal
from stan_directional.stats._projected_normal import (
    mean_square,
    mean_vector,
    scatter,
    whitened_logpdf,
)
from stan_directional.terms.basis import Basis
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.groups.normal import NormalShift

_STARTS = 5
_FAINT = 1e-6  # of the prior: it only fixes the scales that the likelihood ignores


@dataclass(frozen=True)
class VaryingLaw:
    """`mu` is (..., rows, k), and `entries` (draws, setting, entry), with each row's `setting`."""

    link: Link
    mu: Floats
    entries: Floats
    setting: Integers

    def whitener(self) -> Floats:
        return self.link.whitener(self.entries)[0].take(self.setting, axis=-3)

    def logpdf(self, vectors: Floats) -> Floats:
        whitener, log_det = self.whitener(), self.link.log_det(self.entries)[..., self.setting]
        return whitened_logpdf(times(whitener, vectors), times(whitener, self.mu)) - log_det

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((*self.mu.shape[:-2], rows, self.link.axes))
        root = self.link.stretch(self.entries)[0].take(self.setting, axis=-3)
        return unit(self.mu + times(root, noise))

    def mean(self) -> Floats:
        return mean_vector(*self.normal())

    def mean_square(self) -> Floats:
        return mean_square(*self.normal())

    def scatter(self) -> Floats:
        return scatter(*self.normal())

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        return of_normal(*self.normal(), points, rng)

    def normal(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the vector before projection."""
        return self.mu, self.link.covariance(self.entries).take(self.setting, axis=-3)


@dataclass(frozen=True)
class _Marginal(metropolis.Target):
    """The posterior with the lengths integrated out, for rows with these designs and vectors."""

    target: Target
    mu: Basis
    sigma: Basis
    vectors: Floats

    def parameters(self, point: Floats) -> dict[str, Floats]:
        at = self.target.unknowns(point[:, 0])
        return {name: values[:, None] for name, values in at._asdict().items()}

    def log_density(self, point: Floats) -> Floats:
        at, link = self.target.unknowns(point[:, 0]), self.target.likelihood.link
        mu, entries = self.mu.rotated @ at.mu, self.sigma.settings @ at.sigma
        return VaryingLaw(link, mu, entries, self.sigma.setting).logpdf(self.vectors)[:, None]

    def log_prior(self, point: Floats) -> Floats:
        at, log_jacobian, _ = self.target.coordinates.unknowns(point[:, 0])
        return (self.target.log_prior(at)[0] + log_jacobian)[:, None]


class VaryingProjectedFamily(VaryingFamily):
    shift = NormalShift

    def __init__(self, data: Rows, clusters: Booleans, given: Any) -> None:
        link = Link([slice(0, len(data.response.axes))], np.zeros(1, dtype=np.intp))
        super().__init__(data, clusters, given, link)

    def law(self, parameters: Parameters, designs: Designs) -> VaryingLaw:
        entries, setting = self.entries(parameters, designs)
        return VaryingLaw(self.link, self.means(parameters, designs), entries, setting)

    def guide(self, parameter: str) -> Guide:
        mu, variances = self.scaled_rough_fit()
        return Guide.of_normal(self.response.axes, self.data, mu, np.diag(variances))

    @property
    def program(self) -> StanPart:
        return _Part(self)

    @property
    def plain(self) -> PlainPart:
        return _Plain(self)

    def summed_sampler(self, start: Start, nodes: Nodes) -> None:
        self.refuse_groups(start)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        pilot, (mu, sigma) = self.pilot, self._bases
        target = _Marginal(pilot.target, mu.of_rows(rows), sigma.of_rows(rows), vectors)
        return Unconstrained(target, [pilot.centre[None]], pilot.root[None])

    def maximise(self) -> tuple[dict[str, Floats], float]:
        target, pilot, rows = self.pilot.target, self.pilot, self.data.total
        axes = pilot.root * np.sqrt(rows)
        starts = np.random.default_rng(0).standard_normal((_STARTS, len(axes))) * 2 / np.sqrt(rows)
        starts[0] = 0
        objective = along(target.objective(pilot.rows, 0, _FAINT), pilot.centre, axes)
        top = laplace.climb(objective, starts, rows)
        at = target.unknowns(pilot.centre + axes @ top.point[0])
        estimate = self.from_sampler(at._asdict())
        law = self.law({name: x[None] for name, x in estimate.items()}, self.data.designs())
        whitened = times(law.whitener(), law.mu)
        is_flat = bool(dot(whitened, whitened).max() > mle.FLAT_BEYOND * rows)
        distortion = np.linalg.cond(self.link.covariance(law.entries)).max()
        if not top.converged[0] or is_flat or distortion > mle.MAX_DISTORTION:
            mle.warn_of_no_maximum()
        return estimate, float(law.logpdf(self.data.vectors)[0] @ self.data.counts)

    def doubts(self) -> list[str]:
        if (doubts := super().doubts()) or not isotropic.is_flat(self.data.vectors):
            return doubts
        return [isotropic.flat_doubt(self.link.axes, 'covariance="identity" without Sigma')]


class _Part(VaryingPart):
    template = "projected_normal/varying.stan.j2"
    constants = (SERIES,)
    derived = (
        Declaration("whitener", stan.matrix("Sigma_settings", "K * K")),
        Declaration("log_det", stan.vector("Sigma_settings")),
    )

    def data(self, rows: MergedRows) -> list[Declaration]:
        return directions(rows.take(self.family.data.vectors)) + super().data(rows)


class _Plain(PlainVarying):
    template = "projected_normal/plain_varying.stan.j2"

    def __init__(self, family: VaryingFamily) -> None:
        super().__init__(family)
        self.mean = Mean.of(family.response)

    def observations(self) -> list[Declaration]:
        return observations.directions(self.family.data.vectors)

    def settings(self) -> list[Declaration]:
        kind, note = stan.matrix("E - 1", "K * K"), "traceless symmetric matrices, one a row"
        basis = Declaration("shape_basis", kind, shape_basis(self.link.axes), note)
        return [*super().settings(), basis]
