"""Tracks as the data of the function `forward` in stan/forward.stanfunctions."""

from typing import NamedTuple

import numpy as np

from stan_directional.arrays import Booleans, Integers
from stan_directional.codegen import Declaration, stan
from stan_directional.rows import distinct_rows

_LENGTHS = (1, 2, 4, 8, 16, 32)
# Relative to a step: the cost of joining a stretch to the last, and of advancing all by one step.
_JOINING, _ADVANCING = 3, 10
# One matrix for all steps is quicker, so gaps are filled with up to so many steps for each row.
_MOST_FILLING = 2


class Steps(NamedTuple):
    """For each step: its record or −1, the setting of the move into it, and as in `Tracks.gaps`."""

    record: Integers
    setting: Integers
    gaps: Integers

    def only(self, is_kept: Booleans) -> "Steps":
        """A step whose predecessor is left out opens a track. Of none, one empty step is left."""
        if not is_kept.any():
            return Steps(np.array([-1]), self.setting[:1], np.array([0]))
        gaps = self.gaps * np.r_[False, is_kept[:-1]]
        return Steps(self.record[is_kept], self.setting[is_kept], gaps[is_kept])

    def filled(self) -> "Steps":
        """With an empty step for each one that a gap skips."""
        sizes = np.maximum(self.gaps, 1)
        record = np.full(sizes.sum(), -1)
        record[sizes.cumsum() - 1] = self.record
        return Steps(record, self.setting.repeat(sizes), np.minimum(self.gaps, 1).repeat(sizes))


def keeps_gaps(steps: Steps) -> bool:
    """Whether the program raises matrices to powers, rather than stepping through the gaps."""
    is_filled = not steps.setting.any() and steps.gaps.sum() <= _MOST_FILLING * len(steps.gaps)
    return bool((steps.gaps > 1).any()) and not is_filled


def data(
    steps: Steps, records: int, settings: int, with_powers: bool, is_stationary: bool
) -> tuple[list[Declaration], Integers]:
    """The data, and each step's place when the stretches are laid end to end."""
    last = np.arange(len(steps.gaps))
    if not with_powers:
        last, steps = np.maximum(steps.gaps, 1).cumsum() - 1, steps.filled()
    opening = np.flatnonzero(steps.gaps == 0)
    sizes = np.diff(np.r_[opening, len(steps.gaps)])
    length = min(_LENGTHS, key=lambda own: _cost(sizes, own))
    widths = -(-sizes // length)
    first_stretch = widths.cumsum() - widths
    place = np.arange(len(steps.gaps)) + (first_stretch * length - opening).repeat(sizes)

    def laid_out(values: Integers, elsewhere: int) -> Integers:
        cells = np.full(widths.sum() * length, elsewhere)
        cells[place] = values
        return cells.reshape(-1, length).T + 1

    move, of_gaps = _moves(steps, settings)
    starting, start = np.unique(steps.setting[opening] * is_stationary, return_inverse=True)
    opens = np.zeros(widths.sum(), dtype=np.intp)
    opens[first_stretch] = start + 1
    grid = stan.array("chain_L", stan.array("chain_W", stan.integer(1)))
    declared = [
        Declaration("L", stan.integer(1), length, "steps in a stretch", "The tracks: see forward."),
        Declaration("W", stan.integer(1), len(opens), "stretches"),
        Declaration("record", grid, laid_out(steps.record % (records + 1), records)),
        Declaration("move", grid, laid_out(np.roll(move, -1), 0)),
        Declaration("opens", stan.array("chain_W", stan.integer(0)), opens),
        *(of_gaps if with_powers else []),
    ]
    if is_stationary:
        declared += [
            Declaration("starts", stan.integer(1), len(starting), "settings at which tracks open"),
            Declaration("start_setting", stan.array("chain_starts", stan.integer(1)), starting + 1),
        ]
    return stan.prefixed("chain", *declared), place[last]


def _cost(sizes: Integers, length: int) -> int:
    return int((-(-sizes // length)).sum()) * (length + _JOINING) + _ADVANCING * length


def _moves(steps: Steps, settings: int) -> tuple[Integers, list[Declaration]]:
    """Each step's matrix, numbering those over gaps after the settings; and the data for those."""
    move, is_gap = steps.setting.copy(), steps.gaps > 1
    pairs = np.column_stack([steps.setting, steps.gaps])[is_gap]
    first, kind = distinct_rows(pairs.astype(float))
    move[is_gap] = settings + kind
    kinds = pairs[first] if is_gap.any() else np.array([[0, 1]])
    each = stan.array("chain_gaps", stan.integer(1))
    return move, [
        Declaration("gaps", stan.integer(1), len(kinds), "kinds of gap"),
        Declaration("gap_setting", each, kinds[:, 0] + 1),
        Declaration("gap_steps", each, kinds[:, 1]),
    ]
