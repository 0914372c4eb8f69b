"""A mixture's last component, which has no parameters: guesses, or a background of stray rows."""

import math
from dataclasses import dataclass

import numpy as np

from stan_directional.arrays import Floats, unit
from stan_directional.engines.gibbs.chains import Components, Members
from stan_directional.errors import InputError
from stan_directional.laws import Law, scatter
from stan_directional.responses import Composition, Direction


@dataclass(frozen=True)
class Uniform:
    """The uniform law on so many `spheres` at once, each in `size` dimensions."""

    spheres: int
    size: int

    @classmethod
    def of(cls, response: Direction) -> "Uniform":
        if isinstance(response, Composition):
            raise InputError(
                "Compositions cannot have uniform=True: they fill one orthant, and most of a "
                "uniform law lies outside it. Leave it out, and add a component for stray rows."
            )
        return cls(*response.spheres(np.zeros(len(response.axes))).shape)

    @property
    def log_density(self) -> float:
        half = self.size / 2
        return self.spheres * (math.lgamma(half) - math.log(2) - half * math.log(math.pi))

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return unit(rng.standard_normal((*shape, self.spheres, self.size))).reshape(*shape, -1)


@dataclass(frozen=True)
class LawsAndUniform:
    """Its draws run over those of the fit, and then over `count` fitted laws and the uniform."""

    fitted: Law
    count: int
    uniform: Uniform

    def logpdf(self, vectors: Floats) -> Floats:
        return self._with(self.fitted.logpdf(vectors), self.uniform.log_density)

    def rvs(self, rows: int, rng: np.random.Generator) -> Floats:
        drawn = self.fitted.rvs(rows, rng)
        return self._with(drawn, self.uniform.rvs((len(drawn) // self.count, 1, rows), rng))

    def mean(self) -> Floats:
        return self._with(self.fitted.mean(), 0.0)

    def scatter(self) -> Floats:
        matrices = scatter(self.fitted)
        return self._with(matrices, np.eye(matrices.shape[-1]) / self.uniform.size)

    def _with(self, of_fitted: Floats, of_uniform: Floats | float) -> Floats:
        rest = of_fitted.shape[1:]
        both = np.empty((len(of_fitted) // self.count, self.count + 1, *rest))
        both[:, :-1], both[:, -1:] = of_fitted.reshape(-1, self.count, *rest), of_uniform
        return both.reshape(-1, *rest)


class SamplerAndUniform:
    """A family's sampler, with a last component that has nothing to update."""

    def __init__(self, fitted: Components, uniform: Uniform) -> None:
        self._fitted, self._uniform, self.counts = fitted, uniform, fitted.counts

    def log_density(self) -> Floats:
        own = self._fitted.log_density()
        return np.insert(own, own.shape[1], self._uniform.log_density, axis=1)

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        assert members is not None
        self._fitted.sweep(rng, members[:, :-1])

    def tune(self) -> None:
        self._fitted.tune()

    def parameters(self) -> dict[str, Floats]:
        return self._fitted.parameters()

    def latent(self) -> dict[str, Floats]:
        return self._fitted.latent()
