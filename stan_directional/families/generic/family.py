"""A defined law's variables, priors and fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_directional import tables, weighted
from stan_directional.arrays import Booleans, Floats, Integers, dot, pair_angles, pair_vectors, unit
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import FitWarning, warn
from stan_directional.families.common import isotropic, laplace, link_mle
from stan_directional.families.common.chart import Chart
from stan_directional.families.common.link_coordinates import LinkCoordinates
from stan_directional.families.common.link_priors import DirectionPrior
from stan_directional.families.common.piloted import metropolis, unconstrained
from stan_directional.families.generic.definition import HIGHEST, Definition
from stan_directional.families.generic.law import GenericLaw
from stan_directional.families.generic.plain import PlainGeneric
from stan_directional.families.generic.program import GenericPart
from stan_directional.families.generic.shift import Move
from stan_directional.families.generic.target import Target
from stan_directional.family import Family, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.rows import Designs, Rows
from stan_directional.terms.base import offset_name
from stan_directional.terms.basis import Basis
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.priors import choose_priors
from stan_directional.variables import Variable

_OPPOSITE = -0.6  # the mean cosine, from mu, of a group's rows
_COLLAPSE = (
    "So many rows are equal, or fitted exactly, that the law collapses onto them, and only the "
    "prior sets its spread. Leave out coded rows, such as calms, give a rounded sd.Angle its "
    "resolution=, or use finer records, fewer terms or components, or a law with lighter tails."
)


class GenericFamily(Family):
    shift = Move

    def __init__(
        self, data: Rows, clusters: Booleans, given: Any, definition: Definition, is_angle: bool
    ) -> None:
        super().__init__(data, clusters)
        bases = {name: Basis.of(predictor) for name, predictor in data.predictors.items()}
        whole = Target(definition, bases, data.vectors, np.arange(len(data.table)), is_angle)
        targets = [replace(whole, vectors=data.aligned[c], rows=c.nonzero()[0]) for c in clusters]
        fits, self._doubts = self._rough_fits(targets)
        default = whole.default_priors(lambda name: max(t.highest(x, name) for t, x in fits))

        self.definition, self.priors = definition, choose_priors(given, default, default)
        self.target = replace(whole, priors=whole.on_points(self.priors, data))
        self.pilots = [target.pilot(point, self.target.priors) for target, point in fits]
        self._at_pilot = whole.law(self.pilots[0].points[0])
        self.chart = None
        if data.predictors["mu"].groups:  # one chart must suit all states, even opposite ones
            means = [whole.law(pilot.points[0]).mu for pilot in self.pilots]
            self.chart = Chart.around(np.vstack(means), np.tile(data.counts, len(means)))

    def _rough_fits(
        self, targets: Sequence[Target]
    ) -> tuple[list[tuple[Target, Floats]], list[str]]:
        """Each cluster's mode under very weak priors, or its start if one collapses; and doubts."""
        starts, exact = zip(*map(Target.start, targets), strict=True)
        doubts, first = isotropic.exact_fit_doubts(self.data, self.clusters, exact), targets[0]
        weak = first.on_points(first.default_priors(lambda _: HIGHEST), self.data)
        begun = list(zip(targets, starts, strict=True))
        modes = [(target, target.pilot(start, weak).points[0]) for target, start in begun]
        if any(target.is_collapsed(mode) for target, mode in modes):
            return begun, doubts or [_COLLAPSE]
        return modes, doubts

    def variables(self) -> list[Variable]:
        variables = []
        for name, predictor in self.data.predictors.items():
            dims: tuple[str, ...] = (f"{name}_term", "axis")
            meaning = "the vector whose direction is mu"
            if scalar := self.definition.scalars.get(name):
                dims, meaning = dims[:1], f"{scalar.link} {name}"
            coefficients = Variable(predictor.variable, dims, f"Coefficients of {meaning}")
            variables.append(self._variable(name) if predictor.is_constant else coefficients)
        return variables

    def _variable(self, name: str, *dims: str) -> Variable:
        """A parameter on its own scale."""
        if scalar := self.definition.scalars.get(name):
            return Variable(name, dims, scalar.meaning)
        if self.target.is_angle:
            return Variable(name, dims, "Location, in radians: average it as an angle", angle=True)
        return Variable(name, (*dims, "axis"), "Mean direction, a unit vector")

    def axes(self) -> dict[str, Sequence[Any]]:
        return {"setting": list(self.data.settings.index)}

    def law(self, parameters: Parameters, designs: Designs) -> GenericLaw:
        scalars = self._scalars(parameters, designs)
        if not self.data.predictors["mu"].is_constant:
            mu = unit(designs["mu"] @ parameters["mu_coef"])
        elif self.target.is_angle:
            mu = pair_vectors(parameters["mu"][..., None, None])
        else:
            mu = unit(parameters["mu"][..., None, :])  # an average of draws is shorter
        if self.chart is None or (steps := parameters.get(offset_name("mu"))) is None:
            return GenericLaw(self.definition, mu, scalars)
        moved = self.chart.moved(mu, steps)
        return GenericLaw(self.definition, moved, scalars, self.chart, mu, steps)

    def _scalars(self, parameters: Parameters, designs: Designs) -> list[Floats]:
        scalars = []
        for name, scalar in self.definition.scalars.items():
            if self.data.predictors[name].is_constant:
                scalars.append(parameters[name][..., None])
            else:
                offset = parameters.get(offset_name(name), np.zeros(1))[..., 0]
                scalars.append(scalar.value(parameters[f"{name}_coef"] @ designs[name].T + offset))
        return scalars

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        law = self.law(parameters, self.data.designs(self.data.settings))
        return {
            self._variable(name, "setting"): values
            for name, values in zip(self.definition.scalars, law.scalars, strict=True)
            if not self.data.predictors[name].is_constant
        }

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        law = self.law(parameters, designs)
        mu = pair_angles(law.mu)[..., 0] if self.target.is_angle else law.mu
        named = zip(self.data.predictors, [mu, *law.scalars], strict=True)
        return {self._variable(name, "row"): values for name, values in named}

    def guide(self, parameter: str) -> Guide:
        """Group effects on mu are angles, in radians. A row measures them by one scoring step."""
        if self.chart is None or self.data.group_means is None or parameter != "mu":
            return Guide(f"{parameter}_link", [parameter], 1.0)
        law, across = self._at_pilot, len(self.response.axes) - 1
        counts = self.data.counts
        medians = [weighted.quantile(np.resize(x, len(counts)), counts, [0.5]) for x in law.scalars]
        typical = replace(law, mu=law.mu[:1], scalars=medians)
        scores = typical.score(typical.rvs(500, np.random.default_rng(0)))
        precision = np.full(across, np.mean(dot(scores, scores)) / across)
        means = unit(self.data.group_means + 1e-12 * law.mu)
        slopes = self.chart.across(means, replace(typical, mu=means).score(self.data.vectors))
        target = self.chart.steps(law.mu, means) + slopes / precision
        if len(self.response.columns) == 1:
            return Guide("angle", self.response.labels(), 1.0, target, precision)
        return Guide("across", range(1, across + 1), 1.0, target, precision)

    @cached_property
    def _coordinates(self) -> LinkCoordinates | None:
        return LinkCoordinates.of(self.pilots, self.data, 1, len(self.response.axes))

    @property
    def program(self) -> StanPart:
        part = GenericPart(self.data, self.target, self.pilots, self._coordinates, self.chart)
        # Nearly uniform rows leave mu to wander, and a scalar's predictor to go down a long tail.
        mean, rows = self._at_pilot.mean(), self.data.total / self.target.bases["mu"].terms
        rayleigh, k = mean.shape[-1] * rows * dot(mean, mean).min(), mean.shape[-1]
        if rayleigh < 10 + 1.5 * k and not (self.data.is_mixed or self.data.group_terms):
            part.thinning = 4
        return part

    @property
    def plain(self) -> PlainPart:
        return PlainGeneric(self.data, self.target, self.priors, self.pilots, self.chart)

    def sampler(self, start: Start) -> Metropolis:
        return metropolis(self.target, self.pilots, start)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        return unconstrained(replace(self.target, vectors=vectors, rows=rows), self.pilots)

    def maximise(self) -> tuple[dict[str, Floats], float]:
        """Two climbs start on either side of the pilot, which may lie on a saddle or a ridge."""
        target, pilot = self.target, self.pilots[0]
        starts = pilot.points[0] + np.outer([1, -1], pilot.root.sum(axis=1))
        on_lengths = DirectionPrior(target.bases["mu"], np.zeros((1, len(self.response.axes))))
        top = link_mle.maximise(target.likelihood, target, on_lengths, starts, target.is_collapsed)
        ends = laplace.climb(target.likelihood, starts, target.observations).point
        gains = np.subtract(*target.log_density(ends))
        if abs(gains @ target.counts) < 1e-6 and gains.max() > 0.01:
            warn("Other values fit the rows just as well as this estimate. Use fit().", FitWarning)
        for name, x in zip(self.definition.scalars, target.law(top).scalars, strict=True):
            is_top = x.max() > 0.9999 * (self.definition.scalars[name].upper or np.inf)
            if x.min() < 1e-4 or (is_top and not target.narrows(name)):
                link_mle.warn_of_edge(f"{name} is at an end of its range")
        estimate = {name: np.asarray(x) for name, x in target.parameters(top).items()}
        return estimate, float(target.log_density(top) @ target.counts)

    def doubts(self) -> list[str]:
        return self._doubts

    def cautions(self) -> list[str]:
        """On a sphere, steps in every direction lead to the opposite point."""
        means, mu = self.data.group_means, self._at_pilot.mu
        if means is None or mu.shape[-1] == 2 or self.data.is_mixed:
            return []
        if not (opposite := dot(means, mu) < _OPPOSITE).any():
            return []
        return [
            f"The groups of {tables.name_rows(self.data.table.index[opposite])} point away from "
            "the rest, as with mixed polarity. That makes the fit slow and its mean wrong. Add a "
            "factor for polarity to the formula for mu, or reverse those rows."
        ]

    def anchors(self) -> dict[str, Any]:
        return dict(vars(self.chart)) if self.chart else {}

    def restore(self, anchors: Mapping[str, Any]) -> None:
        if anchors:
            self.chart = Chart(np.array(anchors["frame"], dtype=float), bool(anchors["fold"]))
