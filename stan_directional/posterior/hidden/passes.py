"""Passes along tracks under each draw, and what follows from them directly."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.errors import FitWarning, warn
from stan_directional.laws import Parameters
from stan_directional.posterior.hidden.series import Series
from stan_directional.posterior.new_groups.laws import Laws
from stan_directional.rows import Designs, some_rows
from stan_directional.specification import Specification
from stan_directional.states import filtering
from stan_directional.states.hidden import HiddenMarkov
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.terms.base import offset_name

ALL = slice(None)


@dataclass(frozen=True)
class Pass:
    """A series under one `block` of the draws. `drawn` has the effects of any new groups."""

    model: Specification
    series: Series
    block: slice
    drawn: Parameters

    @cached_property
    def moves(self) -> Floats:
        """As `filtering.Chain` has them."""
        states, designs = cast(HiddenMarkov, self.model.states), self.series.step_designs
        offsets = {
            offset_name(term.parameter): term.offset(designs, _unused())(self.drawn)
            for term in states.terms
        }
        return states.moves_into({**self.drawn, **offsets}, designs, self.series.tracks.gaps)

    @cached_property
    def chain(self) -> filtering.Chain:
        """Given the series's responses."""
        series, moves = self.series, self.moves
        by_step = np.zeros((*moves.shape[:2], moves.shape[-1]))
        if series.vectors is not None:
            rows = np.flatnonzero(~np.isnan(series.vectors).all(axis=1))
            if len(rows):
                known = some_rows(series.designs, rows), series.vectors[rows]
                values = self.model.observation.log_likelihood(self._log_densities, *known)
                by_step[..., series.tracks.step_of_seen[rows]] = values
        return filtering.Chain(moves, by_step)

    def law(self, chances: Floats, rows: Integers | slice = ALL) -> MixtureLaw:
        """That of some seen `rows`, given the `chances` (draw, state, step) of the states."""
        source = Laws(self.model, some_rows(self.series.designs, rows), _unused())
        own = chances[..., self.series.tracks.step_of_seen[rows]]
        return MixtureLaw(own, source.of_each(self.drawn))

    def law_on(self, paths: Integers, rows: Integers | slice = ALL) -> MixtureLaw:
        """The same, given each step's state (draw, step)."""
        return self.law(1.0 * (paths[:, None] == np.arange(self.model.components)[:, None]), rows)

    def _log_densities(self, designs: Designs, vectors: Floats) -> Floats:
        each = Laws(self.model, designs, _unused()).of_each(self.drawn).logpdf(vectors)
        return each.reshape(-1, self.model.components, len(vectors))


def passes(
    model: Specification, drawn: Parameters, series: Series, rng: np.random.Generator | None = None
) -> Iterator[Pass]:
    """For successive blocks of draws. Under each draw, `rng` gives a new group its effects."""
    rng, states, count = rng or np.random.default_rng(0), model.states, model.components
    size = len(series.tracks.gaps) * count * max(count, len(model.response.axes))
    for block in blocks(len(next(iter(drawn.values()))), size // 2):
        own = {name: x[block] for name, x in drawn.items()}
        for term in states.terms:
            own |= term.extended(own, series.step_designs, rng)
        for term in model.terms:
            extended = term.extended(states.flat(own), series.designs, rng)
            own |= {name: x.reshape(-1, count, *x.shape[1:]) for name, x in extended.items()}
        yield Pass(model, series, block, own)


def log_density(
    model: Specification,
    drawn: Parameters,
    series: Series,
    rows: slice = ALL,
    given_rest: bool = False,
) -> Floats:
    """Of some seen rows (draw, row), given the earlier ones or else all the rest."""
    seen = series.tracks.step_of_seen[rows]
    values = np.empty((len(next(iter(drawn.values()))), len(seen)))
    for own in passes(model, drawn, series):
        by_step = own.chain.log_density_given_rest if given_rest else own.chain.log_density
        values[own.block] = by_step[:, seen]
    return values


def membership(model: Specification, drawn: Parameters, series: Series) -> Floats:
    """The probability (state, row) of each state, for all the table's rows and given them all."""
    _warn_of_new_groups(model, series)
    total = sum(own.chain.smoothed.sum(axis=0) for own in passes(model, drawn, series))
    return (total / np.sum(total, axis=0))[:, series.tracks.step_of_row]


def decode(model: Specification, drawn: Parameters, series: Series) -> pd.Series:
    """The path whose log probability is highest on average over the draws."""
    _warn_of_new_groups(model, series)
    log_moves = log_likelihood = np.zeros(())
    for own in passes(model, drawn, series):
        log_moves = log_moves + np.log(own.chain.moves).sum(axis=0)
        log_likelihood = log_likelihood + own.chain.log_likelihood.sum(axis=0)
    path = filtering.likeliest_path(log_moves, log_likelihood)
    return pd.Series(path[series.tracks.step_of_row], series.tracks.table.index, name="state")


def _warn_of_new_groups(model: Specification, series: Series) -> None:
    if new := series.new_groups(model):
        warn(
            f"There is no fitted {new[0]} in {new[1]}. A new group's effects are drawn at random, "
            "not learnt from its rows, so its states may be wrong. Fit the model with those rows.",
            FitWarning,
        )


def _unused() -> np.random.Generator:
    """For calls that would draw the effects of new groups, which a pass already has."""
    return np.random.default_rng(0)
