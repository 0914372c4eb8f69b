"""The rows of a hidden Markov model, beside copies that are each simulated one step ahead."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from stan_directional.arrays import Integers
from stan_directional.inference_data import draw_count
from stan_directional.laws import Law
from stan_directional.posterior import by_row
from stan_directional.posterior.averaging import spaced_draws
from stan_directional.posterior.checks.residuals import RankedPart
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.hidden.passes import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.states.mixture_law import MixtureLaw


class MarkovSample(Sample):
    """Given the earlier rows, each has a law of its own, and its residual is independent."""

    _part = RankedPart

    @cached_property
    def settings(self) -> Integers:
        return np.arange(len(self.positions))

    @cached_property
    def peaks(self) -> float:
        return float(1 / np.mean(np.sum(self._under_first_draw.weight**2, axis=1)))

    @cached_property
    def _under_first_draw(self) -> MixtureLaw:
        return next(self._one_step_ahead(spaced_draws(self.posterior, 1)[1]))

    def _laws(self, draws: xr.Dataset) -> Iterator[Law]:
        if draw_count(self.posterior) == 1:  # an estimate needs only one pass
            return itertools.repeat(self._under_first_draw, draw_count(draws))
        return self._one_step_ahead(draws)

    def _one_step_ahead(self, draws: xr.Dataset) -> Iterator[MixtureLaw]:
        drawn, series = by_row.draws_of(self.model, draws), Series.read(self.model, None)
        for own in passes(self.model, drawn, series):
            yield own.law(own.chain.predicted, self.positions)
