"""The smooth density's priors, variables, law and samplers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stan_directional import tables
from stan_directional.arrays import Booleans, Floats
from stan_directional.errors import InputError
from stan_directional.families.common import positive
from stan_directional.families.smooth.curves import Curves
from stan_directional.families.smooth.law import SmoothLaw
from stan_directional.families.smooth.likelihood import Likelihood
from stan_directional.families.smooth.pilot import Pilot, wave_scales
from stan_directional.families.smooth.plain import PlainSmooth
from stan_directional.families.smooth.program import SmoothPart
from stan_directional.families.smooth.records import Waves
from stan_directional.families.smooth.sampler import SmoothSampler
from stan_directional.family import Family, Gibbs, StanPart, Start
from stan_directional.laws import Parameters
from stan_directional.observation.nodes import Nodes
from stan_directional.plain.part import PlainPart
from stan_directional.priors import LogNormal, Prior
from stan_directional.rows import Designs, Rows, distinct_rows
from stan_directional.stats import _fourier
from stan_directional.terms.groups.effects import Guide
from stan_directional.terms.priors import choose_priors
from stan_directional.variables import Variable

#: A group's effects are on so many waves: those of the first two harmonics.
GROUP_WAVES = 4

_HIGHEST, _ALIASING = 400, 1e-4  # of a series, whose exponential Stan takes; of its log normaliser
_TIES = 4  # observations for each distinct value, beyond which spikes can outweigh the prior


class SmoothFamily(Family):
    def __init__(self, data: Rows, clusters: Booleans, given: Any, harmonics: int) -> None:
        super().__init__(data, clusters)
        self._shape, self._waves = data.predictors["shape"], Waves(harmonics, self.response.axial)
        default: dict[str, Prior] = {"roughness": LogNormal(0, 1.5)}
        self.priors = choose_priors(given, default, default)
        self._prior = np.array(positive.numbers("roughness", self.priors["roughness"]))
        self.curves = Curves.of(self._shape, data.table)
        self._likelihood = Likelihood.of(data, self.curves, self._waves)
        self.pilot = Pilot.of(self._likelihood, self.curves.owner, self._prior)
        self.gibbs = Gibbs(in_step_up_to=10**9, sweep_size=self.pilot.pull.size, max_thin=8)
        self._require_width()

    def _require_width(self) -> None:
        """The trapezoid rule must give the same normaliser half a step further round."""
        series = self._likelihood.weights @ self.pilot.curves
        heights = [series @ _fourier.grid(self._waves.harmonics, shift) for shift in (0.0, 0.5)]
        first, second = (_fourier.masses(own)[1] for own in heights)
        narrow = (np.abs(first - second) > _ALIASING) | (heights[0].max(axis=1) > _HIGHEST)
        if narrow.any():
            raise InputError(
                f"Column {self.response.columns[0]!r} has a peak that is too narrow for a smooth "
                f"density, in {self._rows_of(narrow)}. If the values are rounded, say to what with "
                "resolution= in sd.Angle. If they truly lie within a few degrees, use sd.VonMises, "
                "with components= for several peaks."
            )

    def doubts(self) -> list[str]:
        """A series can have as many equal spikes as it has harmonics."""
        if self.response.is_rounded:
            return []
        setting, counts = self._likelihood.setting, self._likelihood.counts
        first = distinct_rows(setting[:, None] * 1.0, self.data.vectors.round(9))[0]
        values = np.bincount(setting[first])
        tied = (values <= self._waves.harmonics) & (counts > _TIES * np.maximum(values, 2))
        if not tied.any():
            return []
        return [
            f"Column {self.response.columns[0]!r} repeats a few values in {self._rows_of(tied)}, "
            "so the density may have a false peak at each. If the values are rounded, say to what "
            "with resolution= in sd.Angle."
        ]

    def _rows_of(self, settings: Booleans) -> str:
        return tables.name_rows(self.data.table.index[settings[self._likelihood.setting]].unique())

    def variables(self) -> list[Variable]:
        dims = () if self._shape.is_constant else ("curve",)
        coefficients = Variable.of(self._shape, "wave", "Fourier series of the log density")
        return [
            Variable("roughness", dims, "Harmonic k's coefficients have the sd roughness / k²"),
            coefficients._replace(bulky=True),
        ]

    def axes(self) -> dict[str, Sequence[Any]]:
        return {"wave": self._waves.labels(), "curve": self.curves.labels}

    def law(self, parameters: Parameters, designs: Designs) -> SmoothLaw:
        return SmoothLaw.of(self._shape, self._waves, parameters, designs)

    def row_parameters(self, parameters: Parameters, designs: Designs) -> dict[Variable, Floats]:
        law, meaning = self.law(parameters, designs), self.variables()[1].meaning
        return {Variable("shape", ("row", "wave"), meaning): law.coefficients[:, law.setting]}

    @property
    def program(self) -> StanPart:
        return SmoothPart(
            self.data, self._waves, self.curves, self.pilot, self._prior, self._as_offset
        )

    @property
    def plain(self) -> PlainPart:
        return PlainSmooth(self.data, self.curves, self.pilot, self.priors["roughness"])

    def sampler(self, start: Start) -> SmoothSampler:
        parts = self._shape, self.curves, self._likelihood, self.pilot, self._prior
        return SmoothSampler(*parts, start)

    def summed_sampler(self, start: Start, nodes: Nodes) -> SmoothSampler:
        """Its likelihood has its own rule over the arcs."""
        return self.sampler(start)

    def least_order(self, width: float) -> int:
        return self._waves.order_over(width)

    def from_sampler(self, drawn: Mapping[str, Floats]) -> dict[str, Floats]:
        return {"roughness": drawn["roughness"]}

    def draw_prior(self, lead: tuple[int, ...], rng: np.random.Generator) -> Parameters:
        curves = self.curves
        roughness = positive.draw(self._prior, (*lead, len(curves.labels)), rng)
        scales = roughness[..., curves.owner, None] * wave_scales(self._waves.harmonics)
        coefficients = curves.to_terms @ rng.normal(0, scales)
        if self._shape.is_constant:
            roughness, coefficients = roughness[..., 0], coefficients[..., 0, :]
        return {"roughness": roughness, self._shape.variable: coefficients}

    def guide(self, parameter: str) -> Guide:
        """Each row's measurement is one Newton step from the pilot, which has no groups."""
        likelihood, own = self._likelihood, slice(GROUP_WAVES)
        expected = likelihood.masses(self.pilot.curves)[0] @ likelihood.grid[own].T
        seen = Waves(GROUP_WAVES // 2, self._waves.axial)(self.data.aligned)
        scores = seen - expected[likelihood.setting]
        fixed = likelihood.weights @ self.pilot.curves @ self._as_offset
        target = (
            fixed[likelihood.setting] + np.linalg.solve(self._information[own, own], scores.T).T
        )
        precision, turn = np.linalg.eigh(self._information[own, own])
        return Guide("group_wave", self.axes()["wave"][own], 1.0, target, precision, turn)

    @cached_property
    def _information(self) -> Floats:
        """That of one observation about a change in every setting's series."""
        return self._likelihood.information(self.pilot.curves) / self.data.total

    @cached_property
    def _as_offset(self) -> Floats:
        own = self._information[:GROUP_WAVES]
        return np.linalg.solve(own[:, :GROUP_WAVES], own).T
