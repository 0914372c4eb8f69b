"""The Bingham's parts of its two Stan programs."""

from collections.abc import Sequence

import numpy as np

from stan_directional.codegen import Declaration, stan
from stan_directional.families.bingham.coordinates import Coordinates
from stan_directional.families.bingham.forms import Form, Symmetric
from stan_directional.families.bingham.law import CONCENTRATION, KAPPA, POLE
from stan_directional.families.bingham.target import ShapePrior
from stan_directional.families.common.piloted import PilotedPart, random_point
from stan_directional.observation.exact import MergedRows
from stan_directional.plain import observations
from stan_directional.plain.formulas import Linear
from stan_directional.plain.part import Axis, PlainPart
from stan_directional.priors import Prior
from stan_directional.responses import Direction
from stan_directional.rows import Rows
from stan_directional.stats import _bingham as bingham
from stan_directional.terms.fixed import Coefficients
from stan_directional.variables import Variable

_FEW_ROWS = 20


class BinghamPart(PilotedPart):
    template = "bingham/program.stan.j2"
    is_linear = True
    constants = (Declaration("contour", stan.matrix(10, 12), "bingham_contour()"),)

    def __init__(self, data: Rows, prior: ShapePrior, each: Sequence[Coordinates]) -> None:
        super().__init__([own.pilot for own in each])
        self._vectors, self._prior, self._each, form = data.vectors, prior, each, prior.form
        self.coefficients = [Coefficients(data.predictors["shape"], form.size, prior.coefficients)]
        self.options = {"form": form, "is_factored": each[0].from_pivots is not None}
        self.sizes = {form.dim: form.size}
        if isinstance(form, Symmetric) and data.total < _FEW_ROWS * prior.basis.terms:
            self.target_accept = 0.99  # the vector can come near 0, where its density is steep

    def data(self, rows: MergedRows) -> list[Declaration]:
        heading = "The response: bingham_products of each row's unit vector"
        heading += ", averaged over each setting's rows." if rows.averaged else "."
        products = rows.take(bingham.products(self._vectors))
        return [
            *super().data(rows),
            Declaration("products", stan.matrix("N", 5), products, heading=heading),
        ]

    def own_data(self, component: int) -> list[Declaration]:
        data = super().own_data(component)
        if (from_pivots := self._each[component].from_pivots) is not None:
            note = "from the pivot settings' shapes to coefficients"
            data.append(Declaration("from_pivots", stan.matrix("D", "D"), from_pivots, note))
        return data

    def prior_data(self) -> list[Declaration]:
        if self._prior.scale is None:
            return []
        leverage = stan.vector(self.coefficients[0].settings, 0)
        heading = "Prior on shape: the concentration at which it fades, and each setting's weight."
        return [
            Declaration("shape_prior_scale", stan.real(0), self._prior.scale, heading=heading),
            Declaration("shape_leverage", leverage, self._prior.basis.leverage),
        ]


class PlainShape(Linear):
    """The predictor itself, which can also take an AxialConcentration."""

    template = "bingham/plain_shape.stan.j2"

    @property
    def functions(self) -> list[str]:
        return ["leverages"] if self.varies and not self.on_coefficients else super().functions

    def _own_prior(self) -> list[Declaration]:
        assert self.prior is not None
        return [Declaration("scale", stan.real(0), self.prior.arguments()["scale"])]


class PlainBingham(PlainPart):
    template = "bingham/plain.stan.j2"

    def __init__(
        self, data: Rows, stated: Prior, form: Form, each: Sequence[Coordinates], lines: Direction
    ) -> None:
        """`lines` shows the pole."""
        self._vectors, self._each, self._size = data.vectors, each, form.size
        self.formulas = [PlainShape(data.predictors["shape"], stated, self._size, self._size)]
        self.options, self.mean = {"form": form}, None
        axes = {
            "mean_direction": Axis("The principal axis", data.response),
            POLE.name: Axis(POLE.meaning, lines),
        }
        self.axes = {name: axis for name, axis in axes.items() if name != form.lacks}
        self._strength = KAPPA if isinstance(form, Symmetric) else CONCENTRATION

    def variables(self, fitted: list[Variable]) -> list[Variable]:
        """A symmetric law's vector can change ends, so its mean says nothing."""
        dims = ("setting",) if self.formulas[0].varies else ()
        hidden = self._strength is KAPPA
        strength = self._strength._replace(dims=(*dims, *self._strength.dims))
        return [strength, *(own._replace(bulky=hidden) for own in fitted)]

    def observations(self) -> list[Declaration]:
        return observations.directions(self._vectors)

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        point = random_point([own.pilot for own in self._each], component, chain, rng)
        rotated = self._each[component](point)[0].reshape(-1, self._size)
        return [self.formulas[0].parameter(rotated)]
