"""What ESAG declares as a family."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Floats, Integers, unit
from stan_directional.engines.gibbs.metropolis import Metropolis, information
from stan_directional.errors import InputError
from stan_directional.formulas import Formula
from stan_directional.models import coefficients, isotropic, mixture
from stan_directional.models.basis import Basis
from stan_directional.models.esag import priors as esag_priors
from stan_directional.models.esag.chart import Chart, log_matrix, shape_basis, to_shape
from stan_directional.models.esag.estimate import Estimate, Search
from stan_directional.models.esag.law import ESAGLaw
from stan_directional.models.esag.pilot import fit_pilots
from stan_directional.models.esag.structure import Structure
from stan_directional.models.esag.target import Target
from stan_directional.models.family import Family, Parameters, require_direction
from stan_directional.models.groups.normal import NearlyNormalShift, NormalShift
from stan_directional.models.groups.shift import Shift
from stan_directional.models.groups.terms import Guide
from stan_directional.models.rows import Designs, Observations, distinct_rows
from stan_directional.models.variables import SECOND, Variable
from stan_directional.priors import Prior
from stan_directional.responses import Direction
from stan_directional.stats._esag import to_gamma

_V = Variable("V", ("axis", f"axis{SECOND}"), "Covariance, with V mu = mu and det V = 1")
_GAMMA = Variable("gamma", ("gamma_axis",), "The paper's coordinates of V")
_EIGENVALUES = Variable("eigenvalues", ("eigenvalue",), "V's eigenvalues across mu, ascending")
_LOG_V = Variable(
    "gamma_coef",
    ("gamma_term", *_V.dims),
    "Coefficients of log V at the centre, on the covariates' scale. A row's V is the exponential, "
    "turned by the shortest rotation from the centre to its mu",
)
_FAR = np.cos(np.radians(120))


class ESAGFamily(Family):
    _template = "esag/program.stan.j2"
    _takes_threads = True

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        gamma: str | None = "1",
        *,
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
        components: int | None = None,
    ) -> None:
        self._arguments = {
            "response": response,
            "mu": mu,
            "gamma": gamma,
            "priors": copy.copy(priors),
        }
        self.response, d = response, len(require_direction(response).axes)
        if d < 3:
            raise InputError(
                f"ESAG needs three or more dimensions, but {response!r} is on the circle (d = 2), "
                'where V can only be the identity. Use sd.ProjectedNormal(covariance="identity").'
            )
        shape = Formula("gamma", "0" if gamma is None else gamma)
        formulas = [Formula("mu", mu)] + [shape] * (not shape.is_empty)
        self._data = Observations.read(data, response, formulas)
        bases = {name: Basis.of(predictor) for name, predictor in self._data.predictors.items()}
        self._structure = Structure(d, bases["mu"], bases.get("gamma"))
        self._clusters = mixture.clusters(self._data.vectors, components)
        means = self._data.group_means
        self._fit_pilots(None if means is None else Chart.around(means))
        self._stated = esag_priors.choose(priors, self._structure, self._pilots)
        self._priors = esag_priors.at_full_size(self._stated, self._data.predictors, d)
        self._check()

    def _fit_pilots(self, chart: Chart | None) -> None:
        self._pilots = fit_pilots(self._structure, self._data.aligned, self._clusters, chart)
        self._chart: Chart = self._pilots[0].chart

    def _state(self) -> dict[str, Any]:
        chart = {"frame": self._chart.frame, "fold": self._chart.fold}
        return chart if self._structure.regression else {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        if state:
            self._fit_pilots(Chart(np.array(state["frame"], dtype=float), bool(state["fold"])))

    def _own_priors(self) -> dict[str, Prior]:
        return dict(self._stated)

    @property
    def centre(self) -> Floats | None:
        """The unit vector at which `gamma_coef` describes log V, if the model has that variable."""
        return self._chart.centre.copy() if _LOG_V in self._variables() else None

    def _guide(self, parameter: str) -> Guide:
        structure, d = self._structure, self._structure.dimension
        if parameter == "gamma":
            return Guide("shape_axis", range(1, len(shape_basis(d - 1)) + 1), 0.5)
        mu = structure.law_at(self._pilots[0].modes[0], self._chart).mu
        return Guide.of_normal(self.response.axes, self._data, mu, np.eye(d))

    @property
    def _shift(self) -> type[Shift]:
        return NormalShift if self._structure.gamma is None else NearlyNormalShift

    def _description(self) -> str:
        parts = [repr(self.response), *(str(p.formula) for p in self._data.predictors.values())]
        parts += ["gamma=None"] * (self._structure.gamma is None)
        text = self._call("ESAG", parts)
        if (centre := self.centre) is None:
            return text
        return f"{text} with centre {'±' * self._chart.fold}{tuple((centre.round(6) + 0).tolist())}"

    def _variables(self) -> list[Variable]:
        mu = Variable.of(self._data.predictors["mu"], "axis", "Mean of the normal vector")
        if self._structure.gamma is None:
            return [mu]
        return [mu, _LOG_V if self._structure.regression else _V]

    def _derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        shape = self._structure.gamma
        designs = self._data.designs(self._data.settings)
        if shape is None:  # nothing but mu differs between settings
            designs = {"mu": designs["mu"][:1]}
        varying = [_GAMMA, _V] * (self._coordinates == "carried")
        varying += [_EIGENVALUES] * (shape is not None and not shape.constant)
        found = {}
        for variable, values in self._shapes(parameters, designs).items():
            if variable in varying:
                found[variable._replace(dims=("setting", *variable.dims))] = values
            elif variable not in self._variables():
                found[variable] = np.moveaxis(values, len(lead), 0)[0]
        return found

    def _by_row(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        mu = Variable("mu", ("axis",), "Mean of the normal vector")
        found = {mu: self._law(parameters, designs).mu, **self._shapes(parameters, designs)}
        return {v._replace(dims=("row", *v.dims)): values for v, values in found.items()}

    def _shapes(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        """γ takes the form nearest that of the draws' average, far from where forms meet."""
        law = self._law(parameters, designs)
        cov = law.cov()
        mu = np.broadcast_to(law.mu, np.broadcast_shapes(law.mu.shape, cov.shape[:-1]))
        pivot = to_gamma(mu.mean(axis=0), cov.mean(axis=0))
        eigenvalues = np.broadcast_to(law.eigenvalues(), mu[..., 1:].shape).copy()
        return {_GAMMA: to_gamma(mu, cov, pivot), _V: cov, _EIGENVALUES: eigenvalues}

    def _axes(self) -> dict[str, Sequence[Any]]:
        d = self._structure.dimension
        return {
            **dict.fromkeys(_V.dims, self.response.axes),
            "gamma_axis": [f"{j}.{k}" for j in range(1, d - 1) for k in range(1, j + 2)],
            "eigenvalue": range(1, d),
            "setting": list(self._data.settings.index),
        }

    def _law(self, parameters: Parameters, designs: Designs) -> ESAGLaw:
        return self._structure.law(parameters, designs, self._chart)

    def _template_options(self) -> dict[str, Any]:
        sizes = {"mu": "K", "gamma": "M"}
        options = {
            name: coefficients.template_options(predictor, sizes[name])
            for name, predictor in self._data.predictors.items()
        }
        chosen = {"coordinates": self._coordinates, "predictors": [options["mu"]]}
        return {"gamma": None, **options, **chosen}

    @property
    def _coordinates(self) -> str:
        """The template that says how V is sampled."""
        if self._structure.gamma is None:
            return "isotropic"
        return "carried" if self._structure.regression else "constant"

    def _stan_data(self, rows: Integers) -> dict[str, Any]:
        d, predictors, priors = self._structure.dimension, self._data.predictors, self._priors
        data = coefficients.stan_data(predictors["mu"], priors["mu"], rows, self.components > 1)
        if self._coordinates == "constant":
            data |= {"M": len(shape_basis(d)), "shape_basis": shape_basis(d)}
            data["gamma_prior_scale"] = float(priors["gamma"].scale[0, 0])
        elif self._coordinates == "carried":
            data |= {"M": len(shape_basis(d - 1)), "shape_basis": shape_basis(d - 1)}
            data["fold"] = int(self._chart.fold)
            data |= coefficients.stan_data(predictors["gamma"], priors["gamma"], rows, False)
        return {"K": d, **data}

    def _own_data(self, component: int) -> dict[str, Any]:
        pilot = self._pilots[component]
        data: dict[str, Any] = {"frame": pilot.chart.frame, "mu_width": self._width(component)}
        if self._coordinates == "constant":  # about as wide as the posterior of the rest
            data["spare_width"] = 2 / float(np.sqrt(pilot.rows + 4))
        return data

    def _width(self, component: int) -> Floats:
        """How far μ can move along each axis of the frame, for one row's worth of information."""
        mu = self._structure.split(self._pilots[component].modes[0])[0]
        return np.sqrt(1 + (mu**2).sum(axis=0) / (2 * self._structure.dimension))

    def _stan_init(self, component: int, chain: int, rng: np.random.Generator) -> dict[str, Any]:
        pilot = self._pilots[component]
        mode = self._mode_for(chain, pilot.modes)
        mu, shape = self._structure.split(mode)
        init: dict[str, Floats] = {"mu_raw": mu / self._width(component)}
        if self._coordinates == "constant":
            cov = self._structure.variables(mode, pilot.chart)["V"]
            init["whole_raw"] = to_shape(log_matrix(cov))
        elif self._coordinates == "carried":
            init["gamma_rotated"] = shape
        jitter = min(0.3, 1.5 / np.sqrt(pilot.rows))
        return {name: x + jitter * rng.standard_normal(x.shape) for name, x in init.items()}

    def _sampler(self, chains: range, plain: bool, rng: np.random.Generator) -> Metropolis:
        chart = Chart(np.array([pilot.chart.frame for pilot in self._pilots]), self._chart.fold)
        priors = {name: self._priors[name].rotated(p) for name, p in self._data.predictors.items()}
        target = Target(self._structure, chart, self._data.vectors, priors)
        best = np.array([pilot.modes[0] for pilot in self._pilots])
        cov = np.linalg.inv(information(target, best[None], self._clusters)[0])
        means = [[self._mode_for(chain, pilot.modes) for pilot in self._pilots] for chain in chains]
        return Metropolis(target, np.array(means), cov, rng)

    def _maximise(self) -> tuple[dict[str, Floats], float]:
        variables = {name: values[0] for name, values in self._maximum.variables().items()}
        return variables, float(self._maximum.log_likelihood[0])

    @property
    def _estimate(self) -> Estimate:
        self._require_maximum()
        return self._maximum

    @cached_property
    def _maximum(self) -> Estimate:
        modes, curvature = self._pilots[0].modes, self._pilots[0].inverse_hessian
        copies = np.broadcast_to(self._data.vectors, (len(modes), *self._data.vectors.shape))
        found = Search.of(self._structure, copies).climb(self._chart, modes, curvature)
        best = found.pick(np.argsort(-found.log_likelihood)[:1])
        if not best.converged.all():
            raise InputError(
                "The optimiser did not converge: V tends to a singular matrix, or mu to infinity, "
                "for some rows. That happens when a level has few distinct rows. Use fewer terms, "
                "gamma=None, or fit()."
            )
        return best

    def _doubts(self) -> list[str]:
        structure, vectors = self._structure, self._data.vectors
        d, exact = structure.dimension, [pilot.exact for pilot in self._pilots]
        if doubts := isotropic.exact_fit_doubts(self._data, self._clusters, exact):
            return doubts
        if structure.gamma is None:
            return []
        distinct = len(
            distinct_rows(vectors, *(p.matrix for p in self._data.predictors.values()))[0]
        )
        needed = structure.mu.terms + structure.gamma.terms * (d - 1)
        if distinct < needed:
            return [
                f"There are too few rows: {distinct} distinct ones for {structure.unknowns} "
                f"parameters, which need at least {needed}. Use fewer terms, or gamma=None."
            ]
        return [isotropic.flat_doubt(d, "gamma=None")] if isotropic.is_flat(vectors) else []

    def _cautions(self) -> list[str]:
        if self.centre is None or self._chart.fold:
            return []
        far = np.zeros(len(self._data.table), dtype=bool)
        for rows, pilot in zip(self._clusters, self._pilots, strict=True):
            means = self._structure.mu.rotated @ self._structure.split(pilot.modes[0])[0]
            if self._data.group_means is not None:
                means = self._data.group_means @ self._chart.frame
            far |= rows & (unit(means)[:, -1] < _FAR)
        if not far.any():
            return []
        return [
            "The fitted mean directions surround the sphere, and no shape is the same all over a "
            f"sphere: in {tables.name_rows(self._data.table.index[far])}, V's axes are nearly "
            "arbitrary. Use gamma=None, fit the groups apart, or use sd.ProjectedNormal."
        ]
