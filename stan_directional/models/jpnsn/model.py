"""The JPNSN as a model."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats, Integers
from stan_directional.engines.gibbs.mixture import Components
from stan_directional.errors import InputError
from stan_directional.formulas import Formula
from stan_directional.models import coefficients, isotropic, mixture
from stan_directional.models.base import Model
from stan_directional.models.family import Parameters, linear
from stan_directional.models.groups.shift import Shift
from stan_directional.models.groups.terms import Guide
from stan_directional.models.jpnsn import gibbs, program
from stan_directional.models.jpnsn.blocks import block_of_column
from stan_directional.models.jpnsn.dependence import Dependence, dependence
from stan_directional.models.jpnsn.frames import Frame, Layout
from stan_directional.models.jpnsn.law import JPNSNLaw
from stan_directional.models.jpnsn.priors import Priors
from stan_directional.models.jpnsn.shift import JointShift
from stan_directional.models.rows import Designs, Observations
from stan_directional.models.variables import SECOND, Variable
from stan_directional.priors import Prior
from stan_directional.responses import Angle, Linear
from stan_directional.responses.joint import Joint


class JPNSN(Model):
    """Angles and skewed linear variables, all from one normal vector; see `sd.stats.jpnsn`.

    Missing response cells are imputed. ``engine="auto"`` is the Gibbs sampler.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of `sd.Angle` and `sd.Linear`. Results put the angles first.
    mu
        The right-hand side of a formula, for the means of all columns.
    blocks
        A dict of lists of columns. Columns in different lists are independent.
    priors
        A dict by parameter (see `sd.priors`), or "paper". ``model.priors`` shows the defaults.
    components
        The number of components of a finite mixture.
    """

    response: Joint
    _template = "jpnsn/program.stan.j2"
    _prefers_gibbs = True
    _has_scale_move = True
    _in_step_up_to = 10_000

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle | Linear],
        mu: str = "1",
        *,
        blocks: Mapping[str, Sequence[str]] | None = None,
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
        components: int | None = None,
    ) -> None:
        self.response = Joint(response, "JPNSN")
        block = block_of_column(blocks, self.response.columns)
        self._arguments = {"response": self.response.parts, "mu": mu, "priors": copy.copy(priors)}
        self._arguments["blocks"] = blocks and {name: list(own) for name, own in blocks.items()}
        self._data = Observations.read(data, self.response, [Formula("mu", mu)])
        self._mu = self._data.predictors["mu"]
        self._layout = Layout(
            self.response, self._data.vectors, self._data.aligned, self._mu.rotated, block
        )
        self._clusters = mixture.clusters(self.response._filled(self._data.vectors), components)
        self._frames = [Frame.of(self._layout, rows) for rows in self._clusters]
        self._priors = Priors.resolve(priors, self._layout, self._frames)
        self._check()

    def _own_priors(self) -> dict[str, Prior]:
        return dict(self._priors.stated)

    def dependence(self, idata: inference_data.InferenceData, *, prob: float = 0.95) -> Dependence:
        """The posterior of the dependence between each pair of columns, with `prob` intervals."""
        return dependence(self, self.response, inference_data.posterior(idata), prob)

    def _guide(self, parameter: str) -> Guide:
        return program.guide(self._layout, self._frames[0], self._data)

    @property
    def _shift(self) -> type[Shift]:
        return JointShift

    def _description(self) -> str:
        parts = [repr(self.response), str(self._mu.formula)]
        parts += [f"blocks={self._arguments['blocks']!r}"] * bool(self._layout.block.any())
        return self._call("JPNSN", parts)

    def _variables(self) -> list[Variable]:
        scaled = "Covariance of the normal vector; each angle's second axis has variance 1"
        return [
            Variable.of(self._mu, "axis", "Mean of the normal vector"),
            Variable("Sigma", ("axis", f"axis{SECOND}"), scaled),
            *[Variable("lam", ("linear",), "Skewness")] * bool(self.response.linears),
        ]

    def _latent(self) -> list[Variable]:
        lengths = Variable("lengths", ("row", "angle"), "Length of each angle's normal pair")
        return [lengths] * bool(self.response.angles)

    @property
    def _augmented(self) -> bool:
        return True

    def _draw_prior(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        lead = (count, self.components) if self.components > 1 else (count,)
        found = self._from_sampler(self._priors.draw(self._layout, lead, rng))
        if self.components > 1:
            found["weight"] = rng.dirichlet([mixture.concentration(self)] * self.components, count)
        return found

    def _no_likelihood(self) -> str | None:
        if np.bincount(self._layout.block).max() == 1:
            return None
        return (
            "This JPNSN's likelihood has no closed form, so it has no log density, LOO, WAIC or "
            "DIC. Compare models by CRPS: sd.holdout_crps, or sd.score with held-out rows."
        )

    def _no_log_lik(self) -> str:
        return self._no_likelihood() or (
            "The JPNSN's program does not generate log_lik. Use model.log_density(idata)."
        )

    def _axes(self) -> dict[str, Sequence[Any]]:
        return {
            "axis": self.response.axes,
            f"axis{SECOND}": self.response.axes,
            "angle": [str(part.column) for part in self.response.angles],
            "linear": [part._label for part in self.response.linears],
        }

    def _law(self, parameters: Parameters, designs: Designs) -> JPNSNLaw:
        cov = parameters["Sigma"]
        lam = parameters.get("lam", np.empty((len(cov), 0)))
        return JPNSNLaw(linear(self._mu, parameters, designs), cov, lam, self._layout.block)

    def _template_options(self) -> dict[str, Any]:
        return {
            "mu": coefficients.template_options(self._mu, "K"),
            "predictors": [],
            "angles": bool(self.response.angles),
            "linears": bool(self.response.linears),
            "missing": not self._layout.seen.all(),
        }

    def _statistics(self) -> dict[str, Floats]:
        return {}

    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        design = coefficients.stan_data(self._mu, None, rows, False)
        return design | program.data(self._layout, self._priors)

    def _own_data(self, component: int) -> dict[str, Any]:
        return program.own_data(self._layout, self._frames[component], self._priors)

    def _stan_init(self, component: int, chain: int, rng: np.random.Generator) -> dict[str, Any]:
        return program.init(self._layout, self._frames[component], self._priors, rng)

    def _shared_init(self, rng: np.random.Generator) -> dict[str, Any]:
        return program.latent_init(self._layout, rng)

    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> Components:
        return gibbs.sampler(self._layout, self._frames, self._priors, len(chains), plain, rng)

    def _from_sampler(self, state: Mapping[str, Floats]) -> dict[str, Floats]:
        found = {**state, **coefficients.reported(self._mu, state["mu"])}
        return {variable.name: found[variable.name] for variable in self._variables()}

    def _maximise(self) -> tuple[dict[str, Floats], float]:
        raise InputError(
            "JPNSN has no mle(), as its likelihood has no closed form in general. Use fit(); for "
            "one angle alone, sd.ProjectedNormal has one."
        )

    def _doubts(self) -> list[str]:
        exact = [frame.exact for frame in self._frames]
        return isotropic.exact_fit_doubts(self._data, self._clusters, exact)

    def _cautions(self) -> list[str]:
        layout, names, found = self._layout, self.response.columns, []
        for name, seen in zip(names, layout.seen.T, strict=True):
            if np.linalg.matrix_rank(layout.basis[seen], 1e-8) < layout.basis.shape[1]:
                found.append(
                    f"The rows that have {name!r} do not determine every term of "
                    f"{self._mu.formula}, so only the prior sets some of its coefficients. Merge "
                    "levels for which it is always missing."
                )
        for angle, axes in zip(self.response.angles, self.response._factors(), strict=False):
            found += isotropic.tie_cautions(self._data.vectors[:, axes], angle.columns)
        never = [
            f"{names[i]!r} with {names[j]!r}"
            for i, j in itertools.combinations(range(len(names)), 2)
            if layout.block[i] == layout.block[j] and not layout.seen[:, [i, j]].all(axis=1).any()
        ]
        if never:
            found.append(
                f"No row has {tables.listing(never)}, so only the prior sets their dependence. Put "
                "them in different blocks, or do not report it."
            )
        return found
