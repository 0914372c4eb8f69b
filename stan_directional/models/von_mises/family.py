"""What the von Mises models declare as a family."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stan_directional.arrays import Floats, Integers, pair_angles
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.formulas import Formula
from stan_directional.models import coefficients, isotropic, laplace, mixture
from stan_directional.models.basis import Basis
from stan_directional.models.family import Parameters
from stan_directional.models.groups.shift import Shift
from stan_directional.models.groups.terms import Guide
from stan_directional.models.piloted import Piloted
from stan_directional.models.rows import Designs, Observations, distinct_rows
from stan_directional.models.variables import Variable
from stan_directional.models.von_mises import mle, pilot, priors
from stan_directional.models.von_mises.law import VonMisesLaw, statistics
from stan_directional.models.von_mises.likelihood import Likelihood
from stan_directional.models.von_mises.structure import Structure
from stan_directional.models.von_mises.target import Target
from stan_directional.models.von_mises.turn import Turn
from stan_directional.priors import Prior
from stan_directional.units import unwrap_around

_LAM = Variable("lam", (), "Interaction between the two angles")
_CORRELATION = Variable("correlation", (), "Correlation of the angles' sines about their means")

_APART = 3  # standard deviations from 0, of a mode of λ
_CHEAP = 10  # rows of averages
_NEARLY_UNIFORM = 25  # rows × κ², which is about χ² with 2 degrees of freedom for uniform rows


class VonMisesFamily(Piloted):
    _template = "von_mises/program.stan.j2"

    def _prepare(
        self,
        data: Any,
        formulas: Mapping[str, str],
        given_priors: Any,
        components: int | None,
        **options: Any,
    ) -> None:
        self._data = Observations.read(data, self.response, [Formula(*f) for f in formulas.items()])
        vectors, predictors = self._data.aligned, self._data.predictors
        self._structure = structure = Structure(
            {n: Basis.of(p) for n, p in predictors.items()}, **options
        )
        self._clusters = mixture.clusters(vectors, components)
        members = [np.flatnonzero(rows) for rows in self._clusters]
        self._moments = [pilot.Moments.of(structure, vectors, rows) for rows in members]
        self._likelihoods = [Likelihood(structure, vectors, rows) for rows in members]

        # A fit under very weak priors sets the scale of the defaults.
        rough = np.array([moments.kappa for moments in self._moments], dtype=float).max(axis=0)
        headroom = 1.0 if any(moments.exact.any() for moments in self._moments) else 1e4
        weak = priors.defaults(structure, headroom * rough, 2.0)
        first = self._fit_pilots(
            priors.Priors.resolve(None, weak, structure, predictors), self._moments
        )
        parts = structure.split(np.array([found.points[0] for found in first]))
        kappa = np.exp(structure.bases["kappa"].settings @ parts["kappa"]).max(axis=(0, 1))
        link = float(np.linalg.norm(parts["lam"], axis=1).max()) if "lam" in parts else 0.0
        default = priors.defaults(structure, kappa, link)
        self._priors = priors.Priors.resolve(
            given_priors, default, structure, predictors, self.components
        )
        self._pilots = self._fit_pilots(self._priors, first)
        self._check()

    def _fit_pilots(
        self, prior: priors.Priors, starts: Sequence[pilot.Moments | laplace.Pilot]
    ) -> list[laplace.Pilot]:
        return [
            laplace.fit_pilot(laplace.total(likelihood, prior), start.points, likelihood.rows)
            for likelihood, start in zip(self._likelihoods, starts, strict=True)
        ]

    def _own_priors(self) -> dict[str, Prior]:
        return dict(self._priors.stated)

    def _guide(self, parameter: str) -> Guide:
        """Group effects on μ are angles, in radians."""
        structure, columns = self._structure, list(map(str, self.response.columns))
        if parameter == "lam":
            return Guide("link", ["lam"], 0.5)
        if self._data.group_means is None or parameter == "kappa":
            return Guide("angle", columns, 1.0)
        law = structure.law(structure.variables(self._pilots[0].points[0]), structure.designs)
        groups = unwrap_around(pair_angles(self._data.group_means), law.mu)
        target = unwrap_around(pair_angles(self._data.vectors), groups) - law.mu
        kappa = np.median(law.kappa, axis=0)
        return Guide("angle", columns, 1.0, target, kappa**2 / (kappa + 1))

    @property
    def _shift(self) -> type[Shift]:
        return Turn

    def _description(self) -> str:
        shown = {k: v for k, v in self._arguments.items() if k not in ("response", "priors")}
        parts = [repr(self.response)]
        for name, value in shown.items():
            predictor = self._data.predictors.get(name)
            parts.append(
                str(predictor.formula) if predictor else f"{name}={value!r}".replace("'", '"')
            )
        return self._call(type(self).__name__, parts)

    @property
    def _constant_variables(self) -> tuple[Variable, Variable]:
        """μ and κ without covariates."""
        dims = ("column",) * (self._structure.angles - 1)
        return Variable(
            "mu", dims, "Location, in radians: average it as an angle", angle=True
        ), Variable("kappa", dims, "Concentration")

    def _variables(self) -> list[Variable]:
        structure, (mu, kappa) = self._structure, self._constant_variables
        if not structure.bases["mu"].constant:
            meaning = "Coefficients of the vector whose direction is mu"
            mu = Variable("mu_coef", ("mu_term", "axis"), meaning)
        if not structure.bases["kappa"].constant:
            kappa = Variable("kappa_coef", ("kappa_term", *kappa.dims), "Coefficients of log kappa")
        found = [mu, kappa]
        if structure.angles == 2:
            link = Variable("lam_coef", ("lam_term",), "Coefficients of lam's link: see model.stan")
            found.append(link if structure.lam_varies else _LAM)
        return found + [Variable("skew", ("column",), "Sine-skewness")] * structure.skew

    def _derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        structure = self._structure
        designs = self._data.designs(self._data.settings)
        law, found = self._law(parameters, designs), {}
        for variable, values in self._values(law).items():
            if not variable.angle and variable not in self._variables():
                found[variable._replace(dims=("setting", *variable.dims))] = values
        if structure.angles == 2:
            about_zero = dataclasses.replace(law, mu=np.zeros((1, 2)))
            correlation = about_zero.bivariate().correlation()
            if structure.lam_varies:
                found[_CORRELATION._replace(dims=("setting",))] = correlation
            else:
                found[_CORRELATION] = correlation[..., 0]
        return found

    def _by_row(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        values = self._values(self._law(parameters, designs))
        return {v._replace(dims=("row", *v.dims)): x for v, x in values.items()}

    def _values(self, law: VonMisesLaw) -> dict[Variable, Floats]:
        mu, kappa = self._constant_variables
        if law.lam is None:
            return {mu: law.mu[..., 0], kappa: law.kappa[..., law.setting, 0]}
        return {mu: law.mu, kappa: law.kappa[..., law.setting, :], _LAM: law.lam[..., law.setting]}

    def _axes(self) -> dict[str, Sequence[Any]]:
        return {
            "axis": self.response.axes,
            "column": list(map(str, self.response.columns)),
            "setting": list(self._data.settings.index),
        }

    def _law(self, parameters: Parameters, designs: Designs) -> VonMisesLaw:
        return self._structure.law(parameters, designs)

    def _template_options(self) -> dict[str, Any]:
        structure = self._structure
        options = {
            name: coefficients.template_options(predictor, str(structure.shapes[name][1]))
            for name, predictor in self._data.predictors.items()
        }
        return {
            "lam": None,
            **options,
            "predictors": [],
            "variant": "sine" if structure.kind == "sine" else "cosine",
            "unimodal": structure.unimodal,
            "skew": structure.skew,
            "flipped": self._flipped,
        }

    @property
    def _plain(self) -> bool:
        """Whether the model has neither covariates nor components."""
        return self.components == 1 and all(b.constant for b in self._structure.bases.values())

    @property
    def _takes_threads(self) -> bool:
        return not self._plain

    @property
    def _flipped(self) -> bool:
        """Whether the samplers cross between the modes that `Structure.flips` relates."""
        return self._plain and self._structure.angles == 2 and not self._structure.unimodal

    def _statistics(self) -> dict[str, Floats]:
        return {"statistics": statistics(self._data.vectors)}

    @property
    def _linear_in_statistics(self) -> bool:
        return not self._structure.skew

    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        structure, prior, predictors = self._structure, self._priors, self._data.predictors
        designs = {name: predictor.key[rows] for name, predictor in predictors.items()}
        setting_row, setting = distinct_rows(*designs.values())
        spread_row, spread = distinct_rows(*(x for name, x in designs.items() if name != "mu"))
        data = {
            "G": len(setting_row),
            "S": len(spread_row),
            "setting_row": setting_row + 1,
            "spread_row": spread_row + 1,
            "setting": setting + 1,
            "spread": spread[setting_row] + 1,
            "mu_prior_pull": prior.pull,
            "kappa_prior_settings": prior.settings,
            "D": len(self._pilots[0].root),
        }
        data |= {f"{name}_leverage": structure.bases[name].leverage for name in ("mu", "kappa")}
        if structure.kind != "sine":
            data["interaction"] = 1 if structure.kind == "positive" else -1
        for name, predictor in predictors.items():
            data |= coefficients.stan_data(predictor, prior.coefficients.get(name), rows, False)
        return data

    def _stan_thinning(self) -> int:
        """Nearly uniform rows leave μ to wander round its circle and log κ down a long tail."""
        structure, likelihood = self._structure, self._likelihoods[0]
        if self.components > 1 or self._groups or len(likelihood.statistics) > _CHEAP:
            return 1
        basis = structure.bases["kappa"]
        kappa = np.exp(basis.settings @ structure.split(self._pilots[0].points[0])["kappa"])
        return 4 if kappa.min() ** 2 * likelihood.rows / basis.terms < _NEARLY_UNIFORM else 1

    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> Metropolis:
        target = Target(self._structure, self._data.vectors, self._priors)
        flips = self._structure.flips if self._flipped else None
        return self._metropolis(target, chains, rng, flips)

    def _maximise(self) -> tuple[dict[str, Floats], float]:
        point, log_likelihood = mle.maximise(self._likelihoods[0], self._pilots[0].points)
        return self._structure.variables(point), log_likelihood

    def _doubts(self) -> list[str]:
        exact = [moments.exact for moments in self._moments]
        return isotropic.exact_fit_doubts(self._data, self._clusters, exact)

    def _cautions(self) -> list[str]:
        if not (self._flipped and _has_opposite_modes(self._structure, self._pilots[0])):
            return []
        return [
            "There are rival modes with opposite signs of lam, and locations half a turn apart, "
            "because a kappa is near 0. Their laws are nearly the same, so report the fitted "
            "density: lam, mu and correlation are ambiguous, and their means lie between the modes."
        ]


def _has_opposite_modes(structure: Structure, found: laplace.Pilot) -> bool:
    link = structure.split(found.points)["lam"].ravel()
    sd = np.linalg.norm(structure.split(found.root.T)["lam"])
    return bool(min(link.max(), -link.min()) > _APART * sd)
