"""Moves between hidden states that are commoner, in some rows, than the model says.

A row's *surprise* for the move from i to j is the probability that it made that move, less the
probability that it came from i times the model's chance of the move, both given the rows up to
itself. Under the model that has mean 0 whatever came before, so surprises are uncorrelated.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from stan_directional.arrays import Floats
from stan_directional.posterior import by_row
from stan_directional.posterior.averaging import spaced_draws
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.splits import Split, Splits
from stan_directional.posterior.checks.verdict import FALSE_ALARM, Verdict, failed, passed
from stan_directional.posterior.hidden.future import track_names
from stan_directional.posterior.hidden.passes import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.specification import Specification

_DRAWS = 16
_BINS = 6
_FEWEST_MOVES = 5.0  # seen or expected, in a class
_NOTABLE = 1.5  # the ratio of those


class _Moves(NamedTuple):
    """Arrays (state, next state, fitted row), which are 0 for staying and at a track's start."""

    seen: Floats
    expected: Floats
    #: The most that the surprise can have, which it has if the states are plain to see.
    variance: Floats


def judge(sample: Sample) -> Verdict:
    if not (splits := list(_splits(sample.model))):
        return passed("The model has no covariates or separate tracks for the moves to follow.")
    moves = _moves(sample)
    for split, remedy in splits:
        seen, expected, variance = (_by_class(x, split) for x in moves)
        is_tested = np.maximum(seen, expected) >= _FEWEST_MOVES
        chances = _chances(seen, expected, variance) * is_tested.sum() * len(splits)
        errors = np.abs(np.log((seen + 0.5) / (expected + 0.5)))
        is_wrong = is_tested & (chances < FALSE_ALARM) & (errors > np.log(_NOTABLE))
        if is_wrong.any():
            worst = np.unravel_index(np.argmin(np.where(is_wrong, chances, np.inf)), seen.shape)
            start, end, level = worst
            return failed(
                f"For {split.labels[level]}, the rows make about {seen[worst]:.0f} moves from "
                f"state {start} to state {end}, where the model expects {expected[worst]:.0f}.",
                "So the transitions, dwell times and shares are wrong there, and their intervals "
                "too narrow.",
                remedy,
            )
    return passed("Moves between states are about as common as the model says.")


def _splits(model: Specification) -> Iterator[tuple[Split, str]]:
    """Of all the fitted rows, each with its remedy."""
    tracks, formula = model.data.tracks, model.data.transitions
    assert tracks is not None
    assert formula is not None
    splits = Splits(model.data, np.arange(len(model.data.table)))
    for split in (*splits.factors, *splits.groupings):
        yield split, f"Add {split.term} to transitions=."
    for number in splits.numbers:
        name = number.column
        where = "sixth of its cycle" if number.goes_round else "sixth"
        ranks = ("first", "second", "third", "fourth", "fifth", "last")
        split = Split(name, name, number.bins(_BINS), [f"{name} in the {x} {where}" for x in ranks])
        if name not in formula.covariates:
            yield split, f"Add {name} to transitions=."
        elif number.goes_round:
            yield split, f"Give transitions= more harmonics of {name}."
        else:
            yield split, f"Let the odds bend, with bs({name}, df=5) in transitions=."
    by = ":".join(map(str, tracks.ordering.by))
    if len(tracks.last_steps) > 1 and by not in [x.column for x in splits.groupings]:
        labels = [f"{by} {name}" for name in track_names(tracks)]
        split = Split(by, f"(1 | {by})", tracks.track[tracks.step_of_seen], labels)
        yield split, f"Let the tracks differ, with {split.term} in transitions=."


def _moves(sample: Sample) -> _Moves:
    """Their means over a few draws."""
    model, draws = sample.model, spaced_draws(sample.posterior, _DRAWS)[1]
    series, total = Series.read(model, None), np.zeros(())
    for own in passes(model, by_row.draws_of(model, draws), series):
        seen = own.chain.filtered_pairs
        expected = seen.sum(axis=2, keepdims=True) * own.moves
        total = total + np.sum([seen, expected, expected * (1 - own.moves)], axis=1)
    is_move = ~np.eye(model.components, dtype=bool)[..., None] & (series.tracks.gaps > 0)
    return _Moves(*(total * is_move / draws.sizes["draw"])[..., series.tracks.step_of_seen])


def _by_class(values: Floats, split: Split) -> Floats:
    return np.apply_along_axis(lambda own: np.bincount(split.codes, own), -1, values)


def _chances(seen: Floats, expected: Floats, variance: Floats) -> Floats:
    """Two-sided, from a Poisson count that is scaled to have this mean and variance."""
    scale = np.maximum(variance, 1e-12) / np.maximum(expected, 1e-12)
    count, mean = seen / scale, expected / scale
    above, below = special.gammainc(count + 1e-12, mean), special.gammaincc(count + 1, mean)
    return 2 * np.minimum(above, below)
