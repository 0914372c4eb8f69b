"""The von Mises models' variables, law and fits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers, pair_angles
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import InputError
from stan_directional.families.common import isotropic, laplace
from stan_directional.families.common.link_coordinates import LinkCoordinates
from stan_directional.families.common.piloted import metropolis, unconstrained
from stan_directional.families.von_mises import concentrations, peaks, pilot, priors
from stan_directional.families.von_mises.law import VonMisesLaw
from stan_directional.families.von_mises.likelihood import Likelihood, maximise
from stan_directional.families.von_mises.plain import PlainTorus, PlainVonMises
from stan_directional.families.von_mises.program import VonMisesPart
from stan_directional.families.von_mises.structure import Structure
from stan_directional.families.von_mises.target import Target, WithoutSteps
from stan_directional.families.von_mises.turn import Turn
from stan_directional.family import Family, StanPart, Start, Unconstrained
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.rows import Designs, Rows
from stan_directional.terms.basis import Basis
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.priors import choose_priors
from stan_directional.units import unwrap_around
from stan_directional.variables import Variable

_TERMS = {
    "lam": Variable("lam", (), "Interaction between the two angles"),
    "bend": Variable("bend", ("column",), "Pull on an angle as the other leaves mu either way"),
    "corner": Variable("corner", (), "Gain in log density as both angles leave mu"),
}
_CORRELATION = Variable("correlation", (), "Correlation of the angles' sines about their means")

_APART = 3  # standard deviations from 0, of a mode of λ
_CHEAP = 10  # rows of averages
_NEARLY_UNIFORM = 25  # rows × κ², which is about χ² with 2 degrees of freedom for uniform rows


class VonMisesFamily(Family):
    shift = Turn

    def __init__(self, data: Rows, clusters: Booleans, given: Any, **options: Any) -> None:
        super().__init__(data, clusters)
        vectors, predictors = data.aligned, data.predictors
        bases = {name: Basis.of(predictor) for name, predictor in predictors.items()}
        self.structure = structure = Structure(bases, **options)
        self._is_plain = not data.is_mixed and all(basis.constant for basis in bases.values())
        members = [np.flatnonzero(rows) for rows in self.clusters]
        self._moments = [pilot.Moments.of(structure, vectors, rows) for rows in members]
        self.likelihoods = [Likelihood(structure, vectors, rows) for rows in members]

        # A fit under very weak priors sets the scale of the defaults.
        rough = np.array([moments.kappa for moments in self._moments], dtype=float).max(axis=0)
        headroom = 1.0 if any(moments.exact.any() for moments in self._moments) else 1e4
        weak = priors.defaults(structure, headroom * rough, 2.0)
        first = self._fit_pilots(priors.Priors.resolve(weak, structure, predictors), self._moments)
        parts = structure.split(np.array([fit.points[0] for fit in first]))
        kappa = np.exp(structure.bases["kappa"].settings @ parts["kappa"]).max(axis=(0, 1))
        link = float(np.linalg.norm(parts["lam"], axis=1).max()) if "lam" in parts else 0.0
        default = priors.defaults(structure, kappa, link, data.is_mixed)
        self.priors = choose_priors(given, default, default)
        self._priors = priors.Priors.resolve(self.priors, structure, predictors)
        self.pilots = self._fit_pilots(self._priors, first)
        if structure.kind == "full":
            self.pilots = [
                peaks.one_for_each_law(found, likelihood, self._priors, vectors)
                for found, likelihood in zip(self.pilots, self.likelihoods, strict=True)
            ]

    def _fit_pilots(
        self, prior: priors.Priors, starts: Sequence[pilot.Moments | laplace.Pilot]
    ) -> list[laplace.Pilot]:
        return [
            laplace.fit_pilot(laplace.total(likelihood, prior), start.points, likelihood.rows)
            for likelihood, start in zip(self.likelihoods, starts, strict=True)
        ]

    def guide(self, parameter: str) -> Guide:
        """Group effects on μ are angles, in radians."""
        structure, columns = self.structure, list(map(str, self.response.columns))
        if parameter == "lam" and structure.kind == "full":
            raise InputError(
                'variant="full" cannot have group terms in lam. Give them to mu or kappa, use the '
                "grouping as a factor, or choose another variant."
            )
        if parameter == "lam":
            return Guide("link", ["lam"], 0.5)
        law = structure.law(structure.variables(self.pilots[0].points[0]), structure.designs)
        if parameter == "kappa" and structure.angles == 1:
            errors = pair_angles(self.data.aligned) - law.mu
            finest = self.data.predictors["kappa"].groups[-1].grouping
            measured = concentrations.measurements(errors, law.kappa[law.setting], finest)
            return Guide("angle", columns, 1.0, *measured)
        if self.data.group_means is None or parameter == "kappa":
            return Guide("angle", columns, 1.0)
        groups = unwrap_around(pair_angles(self.data.group_means), law.mu)
        target = unwrap_around(pair_angles(self.data.vectors), groups) - law.mu
        kappa = np.median(law.kappa, axis=0)
        return Guide("angle", columns, 1.0, target, kappa**2 / (kappa + 1))

    @property
    def _constant_variables(self) -> tuple[Variable, Variable]:
        """μ and κ without covariates."""
        dims = ("column",) if self.structure.angles == 2 else ()
        mu = Variable("mu", dims, "Location, in radians: average it as an angle", angle=True)
        return mu, Variable("kappa", dims, "Concentration")

    @property
    def _coupling_variables(self) -> list[Variable]:
        is_full = self.structure.kind == "full"
        if not self.structure.lam_varies:
            return list(_TERMS.values()) if is_full else [_TERMS["lam"]]
        dims = ("lam_term", "link") if is_full else ("lam_term",)
        return [Variable("lam_coef", dims, "Coefficients of lam's link: see model.stan")]

    def variables(self) -> list[Variable]:
        structure, (mu, kappa) = self.structure, self._constant_variables
        if not structure.bases["mu"].constant:
            meaning = "Coefficients of the vector whose direction is mu"
            mu = Variable("mu_coef", ("mu_term", "axis"), meaning)
        if not structure.bases["kappa"].constant:
            kappa = Variable("kappa_coef", ("kappa_term", *kappa.dims), "Coefficients of log kappa")
        variables = [mu, kappa]
        if structure.angles == 2:
            variables += self._coupling_variables
        if structure.skew:
            variables.append(Variable("skew", ("column",), "Sine-skewness"))
        return variables

    def canonical(self, draws: Parameters) -> Parameters:
        """A chain can pass from one peak of a full law to the other, and keep the law."""
        if not (self._is_plain and self.structure.kind == "full"):
            return draws
        return peaks.about_nearest(draws, self.structure.variables(self.pilots[0].points[0])["mu"])

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        structure = self.structure
        designs = self.data.designs(self.data.settings)
        law, derived = self.law(parameters, designs), {}
        for variable, values in self._values(law).items():
            if not variable.angle and variable not in self.variables():
                derived[variable._replace(dims=("setting", *variable.dims))] = values
        if structure.angles == 2:
            about_zero = replace(law, mu=np.zeros((1, 2)))
            correlation = about_zero.bivariate().correlation()
            if structure.lam_varies:
                derived[_CORRELATION._replace(dims=("setting",))] = correlation
            else:
                derived[_CORRELATION] = correlation[..., 0]
        return derived

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        values = self._values(self.law(parameters, designs))
        return {v._replace(dims=("row", *v.dims)): x for v, x in values.items()}

    def _values(self, law: VonMisesLaw) -> dict[Variable, Floats]:
        mu, kappa = self._constant_variables
        if law.terms is None:
            return {mu: law.mu[..., 0], kappa: law.kappa[..., law.setting, 0]}
        terms = self.structure.coupling.variables(law.terms[..., law.setting, :])
        own = {mu: law.mu, kappa: law.kappa[..., law.setting, :]}
        return own | {_TERMS[name]: values for name, values in terms.items()}

    def axes(self) -> dict[str, Sequence[Any]]:
        columns = list(map(str, self.response.columns))
        links = ["lam", *(f"bend {column}" for column in columns), "corner"]
        return {"column": columns, "setting": list(self.data.settings.index), "link": links}

    def law(self, parameters: Parameters, designs: Designs) -> VonMisesLaw:
        return self.structure.law(parameters, designs)

    @property
    def _flipped(self) -> bool:
        """Whether the samplers cross between the modes that `Structure.flips` relates."""
        has_mode_at_mu = self.structure.unimodal or self.structure.kind == "full"
        is_exact_pair = self.structure.angles == 2 and not self.response.is_rounded
        return self._is_plain and is_exact_pair and not has_mode_at_mu

    def _stan_thinning(self) -> int:
        """Nearly uniform rows leave μ to wander round its circle and log κ down a long tail."""
        structure, likelihood = self.structure, self.likelihoods[0]
        if self.data.is_mixed or self.data.group_terms or len(likelihood.statistics) > _CHEAP:
            return 1
        basis = structure.bases["kappa"]
        kappa = np.exp(basis.settings @ structure.split(self.pilots[0].points[0])["kappa"])
        return 4 if kappa.min() ** 2 * likelihood.rows / basis.terms < _NEARLY_UNIFORM else 1

    @cached_property
    def _coordinates(self) -> LinkCoordinates | None:
        return LinkCoordinates.of(self.pilots, self.data, self.structure.angles, 2)

    @property
    def program(self) -> StanPart:
        part = VonMisesPart(self.data, self._priors, self.pilots, self._coordinates, self._flipped)
        part.takes_threads, part.thinning = not self._is_plain, self._stan_thinning()
        return part

    @property
    def plain(self) -> PlainPart:
        part = PlainVonMises if self.structure.angles == 1 else PlainTorus
        return part(self.data, self.structure, self.priors, self.pilots)

    def sampler(self, start: Start) -> Metropolis:
        target = Target(self.structure, self.data.vectors, self._priors)
        flips = self.structure.flips if self._flipped else None
        return metropolis(target, self.pilots, start, flips)

    def unconstrained(self, rows: Integers, vectors: Floats) -> Unconstrained:
        bases = {name: basis.of_rows(rows) for name, basis in self.structure.bases.items()}
        target = WithoutSteps(replace(self.structure, bases=bases), vectors, self._priors)
        return unconstrained(target, self.pilots)

    def maximise(self) -> tuple[dict[str, Floats], float]:
        point, log_likelihood = maximise(self.likelihoods[0], self.pilots[0].points)
        return self.structure.variables(point), log_likelihood

    def doubts(self) -> list[str]:
        exact = [moments.exact for moments in self._moments]
        return isotropic.exact_fit_doubts(self.data, self.clusters, exact)

    def cautions(self) -> list[str]:
        if not (self._flipped and _has_opposite_modes(self.structure, self.pilots[0])):
            return []
        return [
            "There are rival modes with opposite signs of lam, and locations half a turn apart, "
            "because a kappa is near 0. Their laws are nearly the same, so report the fitted "
            "density: lam, mu and correlation are ambiguous, and their means lie between the modes."
        ]


def _has_opposite_modes(structure: Structure, modes: laplace.Pilot) -> bool:
    link = structure.split(modes.points)["lam"].ravel()
    sd = np.linalg.norm(structure.split(modes.root.T)["lam"])
    return bool(min(link.max(), -link.min()) > _APART * sd)
