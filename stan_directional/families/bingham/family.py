"""The Bingham's variables, priors and fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats, dot, length
from stan_directional.engines.gibbs.metropolis import Metropolis
from stan_directional.errors import InputError
from stan_directional.families.bingham import pilots
from stan_directional.families.bingham.coordinates import Coordinates, pivot_settings
from stan_directional.families.bingham.forms import Form, Symmetric
from stan_directional.families.bingham.law import (
    AXES,
    CONCENTRATION,
    EIGENVECTORS,
    KAPPA,
    POLE,
    BinghamLaw,
    concentration_and_axes,
)
from stan_directional.families.bingham.program import BinghamPart, PlainBingham
from stan_directional.families.bingham.target import ShapePrior, Target
from stan_directional.families.common.piloted import metropolis
from stan_directional.family import Family, StanPart, Start
from stan_directional.laws import Parameters
from stan_directional.plain.part import PlainPart
from stan_directional.posterior.axes import coefficients_at_one_end
from stan_directional.priors import AxialConcentration, Prior, Zellner
from stan_directional.responses import DecInc, Direction, Plane
from stan_directional.rows import Designs, Rows, distinct_rows
from stan_directional.stats import _bingham as bingham
from stan_directional.terms.basis import Basis
from stan_directional.terms.fixed import linear, reported
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.priors import choose_priors
from stan_directional.variables import Variable

_HEADROOM = 20  # the default prior fades out at this many times the pilot's concentration
_TIGHT, _ROUND = -50.0, 0.5  # k₂, and its ratio to k₁
_SURE = 3.0  # a lead in log-likelihood that settles whether rows are a cluster or a girdle


class BinghamFamily(Family):
    def __init__(self, data: Rows, clusters: Booleans, given: Any, forms: Sequence[Form]) -> None:
        """Of several `forms`, it takes the one that fits best."""
        super().__init__(data, clusters)
        self.predictor = data.predictors["shape"]
        self.basis = Basis.of(self.predictor)
        self._pivots = pivot_settings(self.basis)
        self._require_rows(forms[0].size)
        fits = [pilots.rough_fit(form, data, self.basis, clusters) for form in forms]
        self._rough, *self._rivals = sorted(fits, key=lambda fit: -fit.log_likelihood)
        self.form, estimates = self._rough.form, self._rough.estimates
        self.lacks_direction = self.form.lacks == "mean_direction"
        self._require_spread()

        default = {"shape": self._default_prior()}
        self.priors = choose_priors(given, default, default)
        self.prior = ShapePrior.of(self.priors["shape"], self.form, self.predictor, self.basis)
        if isinstance(self.form, Symmetric) or self.predictor.groups:
            self.coordinates = [Coordinates.linear(own, self.basis) for own in estimates]
        else:
            self.coordinates = [Coordinates.factored(own, self._pivots) for own in estimates]

    @property
    def _is_saturated(self) -> bool:
        """Whether each setting has a law of its own, as without covariates or with one factor."""
        return len(self.basis.settings) == self.basis.terms and not self.predictor.groups

    def _require_rows(self, size: int) -> None:
        data, laws = self.data, self.basis.terms * len(self.clusters)
        simpler = "symmetric=True, which needs 3" if size > 3 else "a simpler model"
        if data.total < size * laws:
            fewer = "fewer terms or components, or " if laws > 1 else ""
            raise InputError(
                f"This Bingham model has {size * laws} numbers to estimate, so it needs at least "
                f"as many rows, but has {data.total}. Add rows, or use {fewer}{simpler}."
            )
        first, level = distinct_rows(self.predictor.matrix)
        few = (np.bincount(level, data.counts) < size)[level]
        if len(first) == self.basis.terms and few.any():
            raise InputError(
                f"The formula {self.predictor.formula} gives each level a law of its own, which "
                f"needs {size} rows, and there are fewer in the levels of "
                f"{tables.name_rows(data.table.index[few])}. Merge or leave out those levels, or "
                f"pool them with a group term such as (1 | site), or use {simpler}."
            )

    def _require_spread(self) -> None:
        """A mixture's clusters are only a guess, so they are not held to it."""
        collapsed = self._rough.estimates[0].collapsed[self.basis.setting]
        if collapsed.any() and not self.data.is_mixed:
            where = "at one axis" if self.form.name == "cluster" else "in one plane"
            raise InputError(
                f"The axes in {tables.name_rows(self.data.table.index[collapsed])} of "
                f"{tables.quoted(self.response.columns)} lie {where}, to 0.03 degrees, or are too "
                "few for the formula's terms, so their concentration has no limit. Add rows that "
                "differ, or use fewer terms. For axes in a plane, fit their angle within it: "
                "sd.Angle(..., axial=True)."
            )

    def _default_prior(self) -> Prior:
        """A prior that is flat in logarithms would draw the mean of a few groups to 0."""
        predictors = self.basis.settings @ np.array([x.coefficients for x in self._rough.estimates])
        if self.predictor.groups:
            return Zellner(_rounded(2 * (1 + float(length(predictors).max()))))
        highest = _HEADROOM * (1 + float(self.form.strength(predictors).max()))
        return AxialConcentration(_rounded(min(highest, bingham.TIGHTEST)))

    def variables(self) -> list[Variable]:
        return [Variable.of(self.predictor, self.form.dim, self.form.meaning)]

    def axes(self) -> dict[str, Sequence[Any]]:
        return {
            self.form.dim: self.form.labels(self.response.axes),
            "eigenvector": EIGENVECTORS,
            "toward": EIGENVECTORS[:2],
            "pole_column": list(map(str, self._lines.columns)),
            "setting": list(self.data.settings.index),
        }

    @property
    def _lines(self) -> Direction:
        """How to show a line. The pole of a girdle of planes is their fold axis, not a plane."""
        if isinstance(self.response, Plane):
            return DecInc("trend", "plunge", self.response.units, axial=True)
        return self.response

    def law(self, parameters: Parameters, designs: Designs) -> BinghamLaw:
        return BinghamLaw(self.form.shape(linear(self.predictor, parameters, designs)))

    def canonical(self, draws: Parameters) -> Parameters:
        """A symmetric law's vector has two ends, of which the draws keep to one."""
        if not isinstance(self.form, Symmetric) or self.predictor.groups or not self.prior.is_even:
            return draws
        values = draws[name := self.predictor.variable]
        coefficients = values[..., None, :] if self.predictor.is_constant else values
        coefficients = coefficients_at_one_end(coefficients, self.predictor, self.response)
        return {**draws, name: coefficients.reshape(values.shape)}

    def derived(self, parameters: Parameters, lead: tuple[int, ...]) -> dict[Variable, Floats]:
        """With group terms, they describe a group whose effects are 0."""
        predictor = linear(self.predictor, parameters, self.data.designs(self.data.settings))
        dims: tuple[str, ...] = ("setting",)
        if not self.data.covariates:
            predictor, dims = predictor[..., 0, :], ()
        return self._described(predictor, dims)

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        described = self._described(linear(self.predictor, parameters, designs), ("row",))
        return super().row_parameters(parameters, designs) | described

    def _described(self, predictor: Floats, dims: tuple[str, ...]) -> dict[Variable, Floats]:
        k, axes = concentration_and_axes(self.form, predictor)
        described = {}
        if self.form.lacks != POLE.name:
            lines = self._lines
            scales = lines.scales(self.data.values if lines is self.response else np.empty((0, 2)))
            described[POLE._replace(scales=tuple(scales))] = lines.coordinates(axes[..., 0, :])
        if isinstance(self.form, Symmetric):
            described[KAPPA] = self.form.sign * dot(predictor, predictor)
        described |= {CONCENTRATION: k, AXES: axes}
        return {own._replace(dims=(*dims, *own.dims)): x for own, x in described.items()}

    def guide(self, parameter: str) -> Guide:
        within = self._rough.within
        predictors = self.basis.settings @ np.array([x.coefficients for x in self._rough.estimates])
        scale = _rounded(np.sqrt(1 + np.max(dot(predictors, predictors)) / self.form.size))
        labels = self.form.labels(self.response.axes)
        if within is None:  # each of several states holds only some of a group's rows
            return Guide(self.form.dim, labels, scale)
        variances, turn = np.linalg.eigh(within.covariance)
        return Guide(self.form.dim, labels, scale, within.measured, 1 / variances, turn)

    @property
    def program(self) -> StanPart:
        return BinghamPart(self.data, self.prior, self.coordinates)

    @property
    def plain(self) -> PlainPart:
        prior = self.priors["shape"]
        return PlainBingham(self.data, prior, self.form, self.coordinates, self._lines)

    def sampler(self, start: Start) -> Metropolis:
        target = Target(self.prior, self.coordinates, bingham.products(self.data.vectors))
        return metropolis(target, [own.pilot for own in self.coordinates], start)

    def maximise(self) -> tuple[dict[str, Floats], float]:
        [top] = self._rough.estimates
        estimate = reported(self.predictor, top.coefficients[None, None])
        return {name: x[0, 0] for name, x in self.canonical(estimate).items()}, top.log_likelihood

    def draw_prior(self, lead: tuple[int, ...], rng: np.random.Generator) -> Parameters | None:
        shape = (*lead, self.basis.terms, self.form.size)
        if own := self.prior.coefficients:
            noise = rng.standard_t(own.df, shape) if own.df else rng.standard_normal(shape)
            to_prior = own.map @ self.predictor.rotation
            return reported(self.predictor, np.linalg.inv(to_prior) @ (own.loc + own.scale * noise))
        if self.prior.scale is None or not self._is_saturated:
            return None
        at_levels = self.form.draw_prior(self.prior.scale, int(np.prod(shape[:-1])), rng)
        return reported(self.predictor, np.linalg.inv(self._pivots) @ at_levels.reshape(shape))

    def cautions(self) -> list[str]:
        return [*self._close_calls(), *self._round_groups()]

    def _round_groups(self) -> list[str]:
        if isinstance(self.form, Symmetric) or (within := self._rough.within) is None:
            return []
        first, second = within.concentration
        if second > min(_TIGHT, _ROUND * first):
            return []
        return [
            "The groups are tight and nearly round. Group effects on the general Bingham law then "
            "overstate their concentration, by up to a fifth. Use symmetric=True."
        ]

    def _close_calls(self) -> list[str]:
        return [
            f"The rows were fitted as a {self.form.name}, but a {rival.form.name} suits them "
            f"nearly as well: its log-likelihood is only {lead:.1f} lower. Leave out "
            'symmetric=True, or choose with symmetric="cluster" or symmetric="girdle".'
            for rival in self._rivals
            if (lead := self._rough.log_likelihood - rival.log_likelihood) < _SURE
        ]


def _rounded(scale: float) -> float:
    """A prior's number, short enough to quote and the same in any frame."""
    return float(f"{scale:.3g}")
