"""The Abe-Ley model's variables, law and fits, and its part of the Stan program."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import InputError
from stan_directional.families.abe_ley.law import AbeLeyLaw
from stan_directional.families.abe_ley.plain import PlainAbeLey
from stan_directional.families.abe_ley.target import Priors, Target, length_prior
from stan_directional.families.common import laplace, link_mle
from stan_directional.families.common.link_coordinates import LinkCoordinates
from stan_directional.families.common.piloted import PilotedPart, metropolis, unconstrained
from stan_directional.family import Family, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.observation.exact import MergedRows
from stan_directional.plain.part import PlainPart
from stan_directional.responses.joint import Joint
from stan_directional.rows import Designs, Rows
from stan_directional.variables import Variable


class AbeLeyFamily(Family):
    response: Joint

    def __init__(self, data: Rows, clusters: Booleans, given: Any) -> None:
        super().__init__(data, clusters)
        logs = np.column_stack([data.vectors[:, :2], np.log(data.values[:, 1])])
        mean, sd = (
            float(of(logs[:, 2], data.counts)) for of in (weighted.nanmean, weighted.nanstd)
        )
        self._target = Target(logs, data.counts, mean, sd, Priors.resolve(given, mean, sd))
        self.priors = self._target.priors.stated
        self.pilots = [self._pilot(rows) for rows in clusters]

    def _pilot(self, rows: Booleans) -> laplace.Pilot:
        own = self._target.of_rows(rows)
        posterior = laplace.total(own.likelihood, laplace.by_differences(own.log_prior))
        return laplace.fit_pilot(posterior, own.starts(), int(own.counts.sum()))

    def variables(self) -> list[Variable]:
        return [
            Variable("alpha", (), "Shape of the positive variable"),
            Variable("beta", (), "Its rate"),
            Variable("mu", (), "Location, in radians: average it as an angle", angle=True),
            Variable("kappa", (), "The angle's concentration, and its tie to the variable"),
            Variable("lam", (), "Sine-skewness of the angle"),
        ]

    def law(self, parameters: Parameters, designs: Designs) -> AbeLeyLaw:
        return AbeLeyLaw.of(parameters, self.response.linears[0].log)

    @property
    def program(self) -> StanPart:
        return AbeLeyPart(self.data, self._target, self.pilots, self.response.linears[0].log)

    @property
    def plain(self) -> PlainPart:
        return PlainAbeLey(self.data, self._target, self.pilots, self.response.linears[0].log)

    def sampler(self, start: Start) -> Metropolis:
        return metropolis(self._target, self.pilots, start)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        logs = np.column_stack([vectors[:, :2], self._target.logs[rows, 2]])
        return unconstrained(replace(self._target, logs=logs), self.pilots)

    def maximise(self) -> tuple[dict[str, Floats], float]:
        target = self._target
        likelihood = laplace.total(target.likelihood, laplace.by_differences(length_prior))
        top = laplace.climb(likelihood, self.pilots[0].points, self.data.total)
        estimate = target.parameters(top.point[0])
        if not top.converged[0]:
            raise InputError("The optimiser did not converge: the rows are too few. Use fit().")
        if abs(estimate["lam"]) > 0.9999 or estimate["kappa"] < 1e-4:
            link_mle.warn_of_edge("kappa is 0 or the skew is full")
        estimate = {name: np.asarray(value) for name, value in estimate.items()}
        return estimate, float(
            self.law(estimate, {}).logpdf(self.data.vectors).ravel() @ target.counts
        )


class AbeLeyPart(PilotedPart):
    template = "abe_ley/program.stan.j2"
    derived = (
        Declaration("point", stan.vector("D")),
        *(Declaration(name, stan.real()) for name in ("log_alpha", "log_cosh", "log_beta")),
    )

    def __init__(
        self, data: Rows, target: Target, pilots: Sequence[laplace.Pilot], per_log: bool
    ) -> None:
        super().__init__(pilots, LinkCoordinates.of(pilots, data, 1, 2))
        self._target, self._per_log = target, per_log
        self.options = {"missing": bool(np.isnan(target.logs).any())}
        self.takes_threads = not self.options["missing"]

    def data(self, rows: MergedRows) -> list[Declaration]:
        target = self._target
        logs = np.nan_to_num(rows.take(target.logs))
        has_angle, has_y = ~np.isnan(rows.take(target.logs)[:, 1:].T)
        data = [
            *super().data(rows),
            # Not "direction", which tells the engines that a row is nothing more.
            Declaration("angle", stan.matrix("N", 2), logs[:, :2], "cosine and sine"),
            Declaration("y", stan.vector("N"), logs[:, 2], "log x"),
            Declaration("y_mean", stan.real(), target.mean),
            Declaration("y_sd", stan.real(0), target.sd),
            Declaration("per_log", stan.integer(0, 1), int(self._per_log), "1: densities of log x"),
        ]
        if self.options["missing"]:
            alone, flags = np.flatnonzero(has_y & ~has_angle), stan.vector("N", 0, 1)
            data += [
                Declaration(
                    "has_angle", flags, has_angle * 1.0, heading="Missing cells hold zeros."
                ),
                Declaration("has_y", flags, has_y * 1.0),
                Declaration("A", stan.integer(0), len(alone)),
                Declaration(
                    "y_alone", stan.indices("A", "N"), alone + 1, "rows that lack the angle"
                ),
            ]
        return data

    def prior_data(self) -> list[Declaration]:
        priors, heading = self._target.priors, "Priors on mu; and on alpha, beta and kappa."
        return [
            Declaration("mu_prior_pull", stan.vector(2), priors.pull, heading=heading),
            Declaration("positive_prior_numbers", stan.array(3, stan.vector(5)), priors.numbers),
        ]
