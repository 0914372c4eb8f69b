"""Values rounded so coarsely that the results change."""

import math

import numpy as np

from stan_directional.combinations import Feature
from stan_directional.posterior.checks.columns import Column
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import Verdict, failed, moves_spread, passed

# Up to so many standard deviations, a step leaves the mean alone and adds step² / 12 to the
# variance (Sheppard's correction).
_CORRECTABLE = 2.2
_SLACK = 0.03  # of a step, as 22.5 may be written 23


def judge(sample: Sample) -> Verdict:
    for column in sample.columns:
        if column.step is None or column.grid:
            continue
        for where, rows in sample.splits.subsets(column.part.rows, 5):
            width = column.width(sample.peaks, rows)
            count = len(column.observed[rows]) * sample.weight
            if width > 0 and moves_spread(_share(column.step, width), count):
                spread = width if sample.model.is_mixed else column.spread(rows)
                return _explain(sample, column, column.step, where, width, spread)
    return passed("No rounding is coarse enough to change the results.")


def _share(step: float, spread: float) -> float:
    """How much of a standard deviation is due to rounding."""
    return 1 - math.sqrt(max(0, 1 - (step / spread) ** 2 / 12))


def _explain(
    sample: Sample, column: Column, step: float, where: str, width: float, spread: float
) -> Verdict:
    seen = (
        f"Column {column.name!r} is rounded to steps of {column.amount(step)}, which is coarse "
        f"beside its spread{where}, and the model takes the values as exact."
    )
    if step > _CORRECTABLE * width * (1 - _share(step, width)):
        spoils = (
            "So the mean and the spread can both be far off, with intervals that are too narrow."
        )
        otherwise = "report the number of rows at each value"
    else:
        spoils = (
            "So the spread is too large and the concentration too small, though the mean holds. "
            f"Sheppard's correction takes about {_share(step, spread):.0%} off that spread."
        )
        otherwise = "apply that"
    remedy = f"Fit finer records if you have them. Otherwise {otherwise}"
    if _is_grid_of_angle(column, step):
        remedy = f"Say so with sd.Angle(..., resolution={step * column.scale.factor:.6g})"
        if Feature.ROUNDING in sample.model.profile.lacks:
            remedy += ", in a family that takes it"
    return failed(seen, spoils, f"{remedy}; adding noise does not undo rounding.")


def _is_grid_of_angle(column: Column, step: float) -> bool:
    """Whether the column is an angle by itself, and its values and a turn are whole steps."""
    points = np.r_[math.tau, column.observed] / step
    is_whole = bool(np.abs(points - points.round()).max() < _SLACK)
    return column.goes_round and column.part.size == 2 and is_whole
