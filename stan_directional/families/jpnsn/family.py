"""The JPNSN's variables, law and sampler."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.gibbs.chains import Components
from stan_directional.families.common import isotropic
from stan_directional.families.jpnsn import gibbs
from stan_directional.families.jpnsn.frames import Frame, Layout
from stan_directional.families.jpnsn.law import JPNSNLaw
from stan_directional.families.jpnsn.marginal import MarginalPart
from stan_directional.families.jpnsn.plain import PlainJoint
from stan_directional.families.jpnsn.priors import Priors
from stan_directional.families.jpnsn.program import JointPart, guide
from stan_directional.families.jpnsn.shift import JointShift
from stan_directional.family import Family, Gibbs, StanPart, Start
from stan_directional.formulas import Formula
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.responses.joint import Joint
from stan_directional.rows import Designs, Rows
from stan_directional.terms.fixed import linear, reported
from stan_directional.terms.groups.effects import Guide
from stan_directional.variables import SECOND, Variable


class JointFamily(Family):
    response: Joint
    gibbs = Gibbs(is_default=True, has_scale_move=True, in_step_up_to=10_000)
    shift = JointShift
    _part: type[JointPart] = JointPart

    def __init__(self, data: Rows, clusters: Booleans, given: Any, block: Integers) -> None:
        super().__init__(data, clusters)
        self._mu = data.predictors["mu"]
        self.layout = Layout(self.response, data.vectors, data.aligned, self._mu.rotated, block)
        self.frames = [Frame.of(self.layout, rows) for rows in clusters]
        self._priors = Priors.resolve(given, self.layout, self.frames)
        self.priors = self._priors.stated
        self.no_likelihood = why_no_likelihood(block)

    def guide(self, parameter: str) -> Guide:
        return Guide.widest(guide(self.layout, frame, self.data) for frame in self.frames)

    def variables(self) -> list[Variable]:
        scaled = "Covariance of the normal vector; each angle's second axis has variance 1"
        mu = Variable.of(self._mu, "axis", "Mean of the normal vector")
        sigma = Variable("Sigma", ("axis", f"axis{SECOND}"), scaled)
        lam = Variable("lam", ("linear",), "Skewness")
        return [mu, sigma, lam] if self.response.linears else [mu, sigma]

    def axes(self) -> dict[str, Sequence[Any]]:
        return joint_axes(self.response)

    def law(self, parameters: Parameters, designs: Designs) -> JPNSNLaw:
        cov = parameters["Sigma"]
        lam = parameters.get("lam", np.empty((len(cov), 0)))
        return JPNSNLaw(linear(self._mu, parameters, designs), cov, lam, self.layout.block)

    @property
    def program(self) -> StanPart:
        return self._part(self._mu, self.layout, self.frames, self._priors)

    def marginalised(self) -> Self:
        if (self.layout.angles, self.layout.linears) != (1, 1) or self.data.group_terms:
            return self
        marginal = copy.copy(self)
        vars(marginal).update(_part=MarginalPart)
        return marginal

    @property
    def plain(self) -> PlainPart:
        return PlainJoint(self._mu, self.layout, self.frames, self._priors)

    def sampler(self, start: Start) -> Components:
        return gibbs.sampler(self.layout, self.frames, self._priors, start)

    def draw_prior(self, lead: tuple[int, ...], rng: np.random.Generator) -> Parameters:
        return self.from_sampler(self._priors.draw(self.layout, lead, rng))

    def from_sampler(self, drawn: Mapping[str, Floats]) -> dict[str, Floats]:
        return super().from_sampler({**drawn, **reported(self._mu, drawn["mu"])})

    def doubts(self) -> list[str]:
        exact = [frame.exact for frame in self.frames]
        return isotropic.exact_fit_doubts(self.data, self.clusters, exact)

    def cautions(self) -> list[str]:
        cautions = gap_cautions(self.layout, self._mu.formula)
        for angle, axes in zip(self.response.angles, self.response.slices(), strict=False):
            vectors = self.data.vectors[:, axes]
            cautions += isotropic.tie_cautions(vectors, self.data.counts, angle.columns)
        return cautions


def why_no_likelihood(block: Integers) -> str | None:
    if np.bincount(block).max() == 1:
        return None
    return (
        "This JPNSN's likelihood has no closed form, so it has no log density, LOO, WAIC "
        "or DIC. Compare models by CRPS: sd.holdout_crps, or sd.score with held-out rows."
    )


def joint_axes(response: Joint) -> dict[str, Sequence[Any]]:
    return {
        f"axis{SECOND}": response.axes,
        "angle": [str(part.column) for part in response.angles],
        "linear": [part.label for part in response.linears],
    }


def gap_cautions(layout: Layout, mu: Formula) -> list[str]:
    """What the missing cells leave to the prior."""
    names, cautions = layout.response.columns, []
    for name, seen in zip(names, layout.seen.T, strict=True):
        if np.linalg.matrix_rank(layout.basis[seen], 1e-8) < layout.basis.shape[1]:
            cautions.append(
                f"The rows that have {name!r} do not determine every term of "
                f"{mu}, so only the prior sets some of its coefficients. Merge "
                "levels for which it is always missing."
            )
    never = [
        f"{names[i]!r} with {names[j]!r}"
        for i, j in itertools.combinations(range(len(names)), 2)
        if layout.block[i] == layout.block[j] and not layout.seen[:, [i, j]].all(axis=1).any()
    ]
    if never:
        cautions.append(
            f"No row has {tables.listing(never)}, so only the prior sets their dependence. Put "
            "them in different blocks, or do not report it."
        )
    return cautions
