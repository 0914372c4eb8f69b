"""The projected Pólya tree as a model."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from stan_directional.arrays import Floats, Integers, dot
from stan_directional.engines.gibbs.polya_tree import Problem, TreeSampler
from stan_directional.errors import InputError
from stan_directional.formulas import Formula
from stan_directional.models import coefficients, isotropic, positive
from stan_directional.models.base import Model
from stan_directional.models.family import Parameters, linear, require_direction
from stan_directional.models.groups.normal import NearlyNormalShift
from stan_directional.models.groups.shift import Shift
from stan_directional.models.groups.terms import Guide
from stan_directional.models.polya_tree.law import TreeLaw
from stan_directional.models.rows import Designs, Observations
from stan_directional.models.variables import Variable
from stan_directional.priors import Gamma, LogNormal, Normal, Prior, Zellner
from stan_directional.responses import Direction
from stan_directional.stats._partition import Partition

_DEFAULT_DRAWS = 4000


class ProjectedPolyaTree(Model):
    """A nonparametric density around the projected normal; see `sd.stats.projected_polya_tree`.

    ``engine="auto"`` is the Gibbs sampler.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        Which columns hold the direction, and in which units.
    mu
        The right-hand side of a formula. With covariates, mu is the median of the vector before
        projection, and the tree describes the errors around it.
    depth
        The number of levels, or a list of one for each axis.
    delta
        Branches at level m are Dirichlet with parameters alpha m^delta.
    priors
        A dict by parameter (see `sd.priors`), or "paper". ``model.priors`` shows the defaults.
    """

    _template = "polya_tree/program.stan.j2"
    _prefers_gibbs = True
    _nonparametric = True
    _in_step_up_to = 30_000

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        depth: int | Sequence[int] = 3,
        *,
        delta: float = 1.1,
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
    ) -> None:
        self.response = require_direction(response)
        k = len(response.axes)
        self._partition: Partition = Partition.of(depth, k)
        self._require_room(_DEFAULT_DRAWS)
        if not (isinstance(delta, int | float | np.number) and 0 <= delta <= 10):
            raise InputError(f"delta must lie between 0 and 10, such as 1.1, not {delta!r}.")
        self._arguments = {"response": response, "mu": mu, "depth": self._partition.depths}
        self._arguments |= {"delta": float(delta), "priors": copy.copy(priors)}
        self._data = Observations.read(data, response, [Formula("mu", mu)])
        self._mu, self._growth = self._data.predictors["mu"], self._partition.growth(float(delta))
        self._clusters = np.ones((1, len(self._data.table)), dtype=bool)
        self._centre, self._exact = isotropic.fit(self._data.aligned, self._mu.rotated)

        default: dict[str, Prior] = {
            "mu": Zellner(coefficients.neutral_scale(self._mu.rotated, self._centre)),
            "alpha": LogNormal(0, 1.5),
        }
        paper = {"mu": Normal(0, 1 if self._mu.is_constant else np.sqrt(10)), "alpha": Gamma(1, 2)}
        self._priors = coefficients.choose_priors(priors, default, paper)
        self._mu_prior = coefficients.CoefficientPrior.of(self._priors["mu"], self._mu, k)
        self._alpha_prior = np.array(positive.settings("alpha", self._priors["alpha"]))
        self._check()

    @functools.cached_property
    def _root(self) -> Floats:
        """A root of the coefficients' (axis, term) covariance, were the tree's branches equal."""
        basis, k = self._mu.rotated, self._centre.shape[1]
        means = basis @ self._centre
        # A row tells little about its mean's length once that is large.
        along = (means[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        along /= np.sqrt(dot(means, means) + 2 * k - 2)[:, None]
        precision = np.kron(np.eye(k), basis.T @ basis) - along.T @ along
        precision += self._mu_prior.rotated(self._mu).precision
        return np.linalg.inv(np.linalg.cholesky(precision)).T

    def _own_priors(self) -> dict[str, Prior]:
        return dict(self._priors)

    def _guide(self, parameter: str) -> Guide:
        axes, mu = self.response.axes, self._mu.rotated @ self._centre
        return Guide.of_normal(axes, self._data, mu, np.eye(len(axes)))

    def _with(self, **changes: Any) -> Self:
        if "components" in changes:
            raise InputError("A Pólya tree has no components. Compare depths with sd.compare.")
        return type(self)(**(self._arguments | {"data": self._data.table} | changes))

    def _require_room(self, draws: int) -> None:
        self._partition.require_room(draws, f"{draws:,} draws")

    @property
    def _shift(self) -> type[Shift]:
        return NearlyNormalShift

    def _description(self) -> str:
        depths = self._partition.depths
        depth = depths[0] if len(set(depths)) == 1 else list(depths)
        settings = f"depth={depth}, delta={self._arguments['delta']:g}"
        return f"ProjectedPolyaTree({self.response!r}, {self._mu.formula}, {settings})"

    def _variables(self) -> list[Variable]:
        return [
            Variable.of(self._mu, "axis", "Centre of the partition"),
            Variable("alpha", (), "Precision: large values mean nearly the projected normal"),
            Variable("branch", ("node",), "Each node's probability given its parent", bulky=True),
        ]

    @functools.cached_property
    def _nodes(self) -> list[str]:
        return self._partition.labels()

    def _axes(self) -> dict[str, Sequence[Any]]:
        return {"axis": self.response.axes, "node": self._nodes}

    def _law(self, parameters: Parameters, designs: Designs) -> TreeLaw:
        return TreeLaw.of(
            self._partition, linear(self._mu, parameters, designs), parameters["branch"]
        )

    def _template_options(self) -> dict[str, Any]:
        return {"mu": coefficients.template_options(self._mu, "K"), "predictors": []}

    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        partition = self._partition
        axis, cut, step = partition.planes
        return coefficients.stan_data(self._mu, self._mu_prior, rows, False) | {
            "K": len(partition.depths),
            **{"C": len(cut), "cut": cut, "axis": axis + 1, "step": step},
            **{"M": len(partition.children), "children": np.array(partition.children)},
            "growth": self._growth,
            "alpha_prior_settings": self._alpha_prior,
        }

    def _own_data(self, component: int) -> dict[str, Any]:
        return {}

    def _start(self, rng: np.random.Generator) -> tuple[Floats, float]:
        """Random coefficients (axis, term) and α."""
        noise = 2 * self._root @ rng.standard_normal(len(self._root))
        return self._centre.T + noise.reshape(self._centre.T.shape), float(rng.uniform(1, 4))

    def _stan_init(self, component: int, chain: int, rng: np.random.Generator) -> dict[str, Any]:
        mu, alpha = self._start(rng)
        sizes = self._partition.sizes
        free = sum(sizes) - (0 if self._mu.is_constant else sizes[0])
        return {"mu_rotated": mu.T, "log_alpha": np.log(alpha), "raw": rng.uniform(-0.5, 0.5, free)}

    def _sweep_size(self) -> int:
        return 8 * len(self._data.table) * len(self._partition.planes[0]) + self._partition.leaves

    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> TreeSampler:
        problem = Problem(
            self._partition,
            self._data.vectors,
            self._mu.rotated[:1] if self._mu.is_constant else self._mu.rotated,
            self._growth,
            not self._mu.is_constant,
            self._mu_prior.rotated(self._mu),
            functools.partial(positive.log_density, self._alpha_prior),
            self._root,
        )
        mu, alpha = map(np.array, zip(*(self._start(rng) for _ in chains), strict=True))
        return TreeSampler(problem, mu, alpha, rng)

    def _from_sampler(self, state: Mapping[str, Floats]) -> dict[str, Floats]:
        return coefficients.reported(self._mu, state["mu"]) | {"alpha": state["alpha"]}

    def _maximise(self) -> tuple[dict[str, Floats], float]:
        raise InputError(
            "A Pólya tree has more branches than rows can fix, so no mle(). Use fit()."
        )

    def _doubts(self) -> list[str]:
        return isotropic.exact_fit_doubts(self._data, self._clusters, [self._exact])
