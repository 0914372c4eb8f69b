"""ESAG's part of the plain program."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.codegen import Declaration, stan
from stan_directional.families.esag.pilot import Pilot, random_start
from stan_directional.families.esag.priors import gamma_prior_data
from stan_directional.families.esag.structure import Structure
from stan_directional.plain import observations
from stan_directional.plain.formulas import Linear
from stan_directional.plain.part import Mean, PlainPart
from stan_directional.priors import Prior
from stan_directional.rows import Rows
from stan_directional.stats._esag import gamma_size
from stan_directional.variables import SECOND, Variable

#: For a component and a chain, a random point: μ's rotated coefficients, and then γ's.
GammaStart = Callable[[int, int, np.random.Generator], Floats]


class _PlainESAG(PlainPart):
    mean = Mean.VECTOR

    def __init__(self, data: Rows, structure: Structure, priors: Mapping[str, Prior]) -> None:
        self._vectors, self._structure = data.vectors, structure
        self._mu = Linear(data.predictors["mu"], priors["mu"], structure.dimension, "K")
        self._size, self._has_groups = gamma_size(structure.dimension), bool(data.group_terms)

    def _generated(self, name: str, dims: tuple[str, ...], meaning: str) -> Variable:
        """One that a regression gives at each setting."""
        if self._has_groups:
            name, meaning = f"typical_{name}", f"{meaning}, in a group whose effects are 0"
        return Variable(name, ("setting", *dims) if self._structure.regression else dims, meaning)

    def _covariance(self) -> Variable:
        meaning = "Covariance, with V mu = mu and det V = 1"
        return self._generated("V", ("axis", f"axis{SECOND}"), meaning)

    def observations(self) -> list[Declaration]:
        dimension, direction = observations.directions(self._vectors)
        if self._structure.gamma is None:
            return [dimension, direction]
        size = Declaration("M", stan.integer(2), self._size, "V's unknowns: (K - 2) (K + 1) / 2")
        return [dimension, size, direction]


class PlainGamma(_PlainESAG):
    """V from the paper's γ."""

    template = "esag/plain_gamma.stan.j2"

    def __init__(
        self,
        data: Rows,
        structure: Structure,
        priors: Mapping[str, Prior],
        start: GammaStart,
    ) -> None:
        super().__init__(data, structure, priors)
        self.formulas = [self._mu, Linear(data.predictors["gamma"], None, self._size, "M")]
        self.options = {"guesses": not (data.is_mixed or structure.regression)}
        self._prior, self._start = priors["gamma"], start

    def settings(self) -> list[Declaration]:
        return gamma_prior_data(self._prior)

    def variables(self, fitted: list[Variable]) -> list[Variable]:
        """Draws of γ can jump between its forms, so they are summarised only near a guess."""
        meaning = "The paper's coordinates of V, as sampled. Several give one V: do not average"
        sampled = Variable.of(self.formulas[1].predictor, "gamma_axis", meaning)
        canonical = self._generated("gamma_canonical", ("gamma_axis",), "One form of gamma")
        return [
            fitted[0],
            self._covariance(),
            sampled._replace(bulky=True),
            canonical._replace(bulky=not self.options["guesses"]),
        ]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        rotated = self._structure.split(self._start(component, chain, rng))
        own = [formula.parameter(x) for formula, x in zip(self.formulas, rotated, strict=True)]
        if self.options["guesses"]:
            return [replace(x, type=replace(x.type, offset=f"{x.name}_guess")) for x in own]
        return own


class PlainShape(_PlainESAG):
    """V = I, or a regression of log V."""

    def __init__(
        self, data: Rows, structure: Structure, priors: Mapping[str, Prior], pilots: Sequence[Pilot]
    ) -> None:
        super().__init__(data, structure, priors)
        self.template, self.formulas, self._pilots = "esag/plain.stan.j2", [self._mu], pilots
        if structure.gamma:
            shape = Linear(data.predictors["gamma"], priors["gamma"], self._size, "M", "shape")
            shape.coef_name = "shape_coef"  # a fit's gamma_coef are the matrices themselves
            self.template, self.formulas = "esag/plain_shape.stan.j2", [self._mu, shape]

    def variables(self, fitted: list[Variable]) -> list[Variable]:
        return [*fitted, self._covariance()] if self._structure.gamma else fitted

    def settings(self) -> list[Declaration]:
        if self._structure.gamma is None:
            return []
        chart = self._pilots[0].chart
        heading = (
            "Constants of the model: orthonormal axes, of which the last is the centre. For other "
            "rows, it must lie amid their means."
        )
        return [
            Declaration("frame", stan.matrix("K", "K"), chart.frame, heading=heading),
            Declaration("fold", stan.integer(0, 1), int(chart.fold), "1: -mu has mu's V"),
        ]

    def parameters(self, component: int, chain: int, rng: np.random.Generator) -> list[Declaration]:
        point = random_start(self._structure, self._pilots, component, chain, rng)
        mu, shape = self._structure.split(point)
        rotated = {"mu": mu @ self._pilots[component].chart.frame.T, "gamma": shape}
        return [formula.parameter(rotated[formula.name]) for formula in self.formulas]
