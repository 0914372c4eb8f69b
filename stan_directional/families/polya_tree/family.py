"""The tree's variables, law and sampler, and its part of the Stan program."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, dot
from stan_directional.codegen import Declaration, stan
from stan_directional.families.common import isotropic, positive
from stan_directional.families.polya_tree.declarations import raw_branches, tree_data
from stan_directional.families.polya_tree.plain import PlainTree
from stan_directional.families.polya_tree.sampler import Jumps, Problem, TreeSampler
from stan_directional.family import Family, Gibbs, StanPart, Start
from stan_directional.laws import Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.plain.part import PlainPart
from stan_directional.priors import Gamma, LogNormal, Normal, Prior, Zellner
from stan_directional.rows import Designs, Rows
from stan_directional.stats._partition import Partition
from stan_directional.stats._polya_tree import Trees
from stan_directional.terms.fixed import Coefficients, linear, reported
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.groups.normal import NearlyNormalShift
from stan_directional.terms.priors import CoefficientPrior, choose_priors, neutral_scale
from stan_directional.variables import Variable


@dataclass(frozen=True)
class TreeLaw:
    trees: Trees

    @classmethod
    def of(cls, partition: Partition, mu: Floats, branch: Floats) -> "TreeLaw":
        """`mu` is (draws, rows or 1, k), and `branch` (draws, node)."""
        weights = partition.weights(branch)
        weights /= weights.mean(axis=1, keepdims=True)  # branches may be in single precision
        return cls(Trees(partition, mu, weights, np.arange(len(weights))[:, None]))

    def logpdf(self, vectors: Floats) -> Floats:
        return self.trees.logpdf(vectors)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        return self.trees.rvs((len(self.trees.weights), rows), rng)

    def mean(self) -> Floats:
        return self.trees.moment(1)

    def normal(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the normal on which the tree is centred."""
        return self.trees.mu, np.eye(self.trees.mu.shape[-1])[None]

    def mean_square(self) -> Floats:
        return self.trees.moment(2)

    def outside_orthant(self, points: int, rng: np.random.Generator) -> Floats:
        return 1 - self.trees.orthant()


class TreeFamily(Family):
    shift = NearlyNormalShift

    def __init__(
        self, data: Rows, clusters: Booleans, given: Any, partition: Partition, delta: float
    ) -> None:
        super().__init__(data, clusters)
        self.mu, k = data.predictors["mu"], len(self.response.axes)
        self.partition, self.growth = partition, partition.growth(delta)
        self._centre, self._exact = isotropic.fit(self.data.aligned, self.mu.rotated, data.counts)

        default: dict[str, Prior] = {
            "mu": Zellner(neutral_scale(self.mu.rotated, self._centre)),
            "alpha": LogNormal(0, 1.5),
        }
        paper = {"mu": Normal(0, 1 if self.mu.is_constant else np.sqrt(10)), "alpha": Gamma(1, 2)}
        self.priors = choose_priors(given, default, paper)
        self.mu_prior = CoefficientPrior.of(self.priors["mu"], self.mu, k)
        self.alpha_prior = np.array(positive.numbers("alpha", self.priors["alpha"]))
        sweep_size = 8 * data.total * len(partition.planes[0]) + partition.leaves
        self.gibbs = Gibbs(
            is_default=True, has_latents=True, in_step_up_to=30_000, sweep_size=sweep_size
        )
        self._jumps = Jumps.suited_to(data.total, partition, self._centre.size)
        if self._jumps:  # sweeps are dearer, and the chains learn together where to jump
            self.gibbs = self.gibbs._replace(
                in_step_up_to=sweep_size, warmup=500, max_thin=12, thin_to=2.5
            )

    @functools.cached_property
    def _root(self) -> Floats:
        """A root of the coefficients' (axis, term) covariance, were the tree's branches equal."""
        basis, k = self.mu.rotated, self._centre.shape[1]
        means = basis @ self._centre
        # A row tells little about its mean's length once that is large.
        along = (means[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        along /= np.sqrt(dot(means, means) + 2 * k - 2)[:, None]
        precision = np.kron(np.eye(k), weighted.products(basis, basis, self.data.counts))
        precision -= weighted.products(along, along, self.data.counts)
        precision += self.mu_prior.rotated(self.mu).precision
        return np.linalg.inv(np.linalg.cholesky(precision)).T

    def guide(self, parameter: str) -> Guide:
        axes, mu = self.response.axes, self.mu.rotated @ self._centre
        return Guide.of_normal(axes, self.data, mu, np.eye(len(axes)))

    def require_room(self, draws: int) -> None:
        self.partition.require_room(draws, f"{draws:,} draws")

    def variables(self) -> list[Variable]:
        return [
            Variable.of(self.mu, "axis", "Centre of the partition"),
            Variable("alpha", (), "Precision: large values mean nearly the projected normal"),
            Variable("branch", ("node",), "Each node's probability given its parent", bulky=True),
        ]

    @functools.cached_property
    def _nodes(self) -> list[str]:
        return self.partition.labels()

    def axes(self) -> dict[str, Sequence[Any]]:
        return {"node": self._nodes}

    def law(self, parameters: Parameters, designs: Designs) -> TreeLaw:
        return TreeLaw.of(
            self.partition, linear(self.mu, parameters, designs), parameters["branch"]
        )

    def random_start(self, rng: np.random.Generator) -> tuple[Floats, float]:
        """Random coefficients (axis, term) and α."""
        noise = 2 * self._root @ rng.standard_normal(len(self._root))
        return self._centre.T + noise.reshape(self._centre.T.shape), float(rng.uniform(1, 4))

    @property
    def program(self) -> StanPart:
        return TreePart(self)

    @property
    def plain(self) -> PlainPart:
        return PlainTree(self.data, self.partition, self.growth, self.priors, self.random_start)

    def sampler(self, start: Start) -> TreeSampler:
        each = self.data.each_observation  # has its own length
        problem = Problem(
            self.partition,
            self.data.vectors[each],
            self.mu.rotated[:1] if self.mu.is_constant else self.mu.rotated[each],
            self.growth,
            not self.mu.is_constant,
            self.mu_prior.rotated(self.mu),
            functools.partial(positive.log_density, self.alpha_prior),
            self._root,
        )
        mu, alpha = map(
            np.array, zip(*(self.random_start(start.rng) for _ in start.chains), strict=True)
        )
        return TreeSampler(problem, mu, alpha, self._jumps, start.rng)

    def from_sampler(self, drawn: Mapping[str, Floats]) -> dict[str, Floats]:
        return reported(self.mu, drawn["mu"]) | {"alpha": drawn["alpha"]}

    def doubts(self) -> list[str]:
        return isotropic.exact_fit_doubts(self.data, self.clusters, [self._exact])


class TreePart(StanPart):
    template = "polya_tree/program.stan.j2"
    takes_threads = False

    def __init__(self, family: TreeFamily) -> None:
        self._family, self.sizes = family, {"axis": "K", "node": "before[M + 1]"}
        self.coefficients = [Coefficients(family.mu, "K", family.mu_prior)]

    def data(self, rows: MergedRows) -> list[Declaration]:
        family, vectors = self._family, rows.take(self._family.data.vectors)
        return [
            Declaration("K", stan.integer(2), vectors.shape[1], "dimension", "The response."),
            Declaration("direction", stan.array("N", stan.vector("K")), vectors),
            *tree_data(family.partition, family.growth),
        ]

    def prior_data(self) -> list[Declaration]:
        numbers, heading = self._family.alpha_prior, "Prior on alpha, as positive_prior takes it."
        return [Declaration("alpha_prior_numbers", stan.vector(5), numbers, heading=heading)]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        mu, alpha = self._family.random_start(rng)
        return [
            Declaration("mu_rotated", self.coefficients[0].type, mu.T),
            Declaration("log_alpha", stan.real(), np.log(alpha)),
            raw_branches(self._family.partition, not self._family.mu.is_constant, rng),
        ]
