"""The density in each cell of a grid of covariates, averaged as effects are."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from stan_directional.arrays import Floats, pair_angles, pair_vectors
from stan_directional.errors import FitWarning, warn
from stan_directional.posterior import by_row
from stan_directional.posterior.activity.panels import Panels
from stan_directional.posterior.averaging import CHECKS, spaced_draws
from stan_directional.posterior.effects.means import Means, Reported
from stan_directional.posterior.effects.variation import Grid
from stan_directional.posterior.new_groups import accuracy
from stan_directional.posterior.new_groups.integrated import DENSITY_NODES
from stan_directional.rows import Designs, some_rows
from stan_directional.rows.population import Sample
from stan_directional.specification import Specification

#: From a rule and densities (draw, cell, node), the numbers (draw, ·) to report.
Measure = Callable[[Panels, Floats], Floats]

#: A density at so many nodes costs about as much as a mean does.
_NODES_TO_A_MEAN = 10
#: For placing the nodes: the most rows of a population, and a cell's angles under each draw.
_PILOT_ROWS, _PILOT_ANGLES = 32, 64
#: The error in a density's whole mass that calls for more nodes, and that calls for a warning.
_AIM, _NOTABLE, _MOST_HALVINGS = 5e-4, 5e-3, 3
#: For a new group's effects: the most nodes; and a log density's error to aim at, and to warn of.
_MOST_GROUP_NODES, _GROUP_AIM, _GROUP_NOTABLE = 512, 0.01, 0.05


class CellDensities:
    """They are those of the direction itself, even if it was recorded roughly."""

    def __init__(self, model: Specification, posterior: xr.Dataset, grid: Grid) -> None:
        self._model, self._grid, self._means = model, grid, Means(model, posterior)
        self._pilot, rng = spaced_draws(posterior, CHECKS)[1], np.random.default_rng(0)
        self._some_rows = grid.population.sample(_PILOT_ROWS, rng)
        self._samples, self._group_nodes, self._noise = [], DENSITY_NODES, 0.0
        picks = grid.population.picks(_PILOT_ANGLES, rng)
        for cell in range(grid.cases.cell[-1] + 1):
            (cases,) = np.nonzero(grid.cases.cell == cell)
            shares = grid.cases.shares[cases]
            chosen = rng.choice(cases, len(picks), p=shares / shares.sum())
            designs = grid.designs(grid.pairs(chosen, picks))
            laws = by_row.laws(model, self._pilot, designs, len(picks))
            vectors = np.concatenate([law.rvs(len(picks), rng) for _, law in laws])
            self._samples.append(pair_angles(vectors).ravel())
            if model.groups:
                self._allow_for_new_groups(designs, vectors[0])

    def measured(self, measure: Measure, arc: tuple[float, float] | None = None) -> Floats:
        """`measure` under the draws. No panel crosses an end of the `arc`: a start and a length."""
        panels = self._panels(arc)
        repeats = len(panels.nodes) * self._group_nodes // (_NODES_TO_A_MEAN * DENSITY_NODES)

        def total(posterior: xr.Dataset, sample: Sample) -> Floats:
            return self._at_nodes(panels, posterior, sample)

        def report(densities: Floats) -> Reported:
            densities = densities.clip(0)  # the correction of a sampled average can overshoot
            whole = densities @ panels.weights
            return Reported.without_angles(measure(panels, densities / whole[..., None]))

        draws = self._means.draws_for(self._grid, repeats)
        densities = self._means.average(self._grid, draws, total, report, repeats)
        error = self._error(panels, densities)
        if error > _NOTABLE or self._noise > _GROUP_NOTABLE:
            over = "the angle" if error > _NOTABLE else "a new group's effects"
            warn(
                f"The integrals over {over} did not settle, so results may be off by "
                f"{max(error, self._noise):.1%}. Fix some covariates or groups with at=, or "
                "compare with the draws of model.predict.",
                FitWarning,
            )
        return report(densities).plain

    def _allow_for_new_groups(self, designs: Designs, vectors: Floats) -> None:
        """Noise in a density raises its maximum and lowers an overlap, so each draw's counts."""
        drawn = by_row.draws_of(self._model, self._pilot)
        while True:
            noise = accuracy.noise(self._model, drawn, designs, vectors, self._group_nodes)
            if noise <= _GROUP_AIM or self._group_nodes >= _MOST_GROUP_NODES:
                break
            self._group_nodes *= 2
        self._noise = max(self._noise, noise)

    def _panels(self, arc: tuple[float, float] | None) -> Panels:
        panels = Panels.around(self._samples, arc[0] if arc else 0.0)
        panels = panels.cut_at(np.array([sum(arc)])) if arc else panels
        for _ in range(_MOST_HALVINGS):
            if self._error(panels, self._at_nodes(panels, self._pilot, self._some_rows)) <= _AIM:
                break
            panels = panels.halved()
        return panels

    def _error(self, panels: Panels, densities: Floats) -> float:
        """In the worst cell, the usual gap between the whole mass and 1 that noise leaves."""
        gaps = np.abs(densities @ panels.weights - 1).mean(axis=0)
        return float(gaps.max()) - self._noise

    def _at_nodes(self, panels: Panels, posterior: xr.Dataset, sample: Sample) -> Floats:
        """The weighted sums (draw, cell, node) over a sample of the population."""
        grid, vectors = self._grid, pair_vectors(panels.nodes[:, None])
        designs, drawn = (
            grid.designs(grid.table(sample.rows)),
            by_row.draws_of(self._model, posterior),
        )
        weights = np.outer(grid.cases.shares, sample.weights).ravel()
        sums = np.zeros((len(next(iter(drawn.values()))), len(self._samples), len(vectors)))
        for row, cell in enumerate(grid.cases.cell.repeat(len(sample.rows))):
            own = some_rows(designs, slice(row, row + 1))
            laws = accuracy.laws(self._model, drawn, own, len(vectors), None, self._group_nodes)
            for block, law in laws:
                sums[block, cell] += weights[row] * np.exp(law.logpdf(vectors))
        return sums
