"""The three calls. Each measures every draw's densities, and summarises that."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import inference_data
from stan_directional.arrays import Floats
from stan_directional.errors import InputError, interval_ends
from stan_directional.inference_data import InferenceData
from stan_directional.posterior.activity import arcs
from stan_directional.posterior.activity.densities import CellDensities
from stan_directional.posterior.activity.panels import Panels
from stan_directional.posterior.effects.variation import Averaging, Grid, Variation
from stan_directional.responses import Angle
from stan_directional.specification import Specification

_MOST_PAIRED = 100


def overlap(
    model: Specification,
    idata: InferenceData,
    term: str,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """For each pair of levels, the area under the lower of their two densities, from 0 to 1.

    It is for any model of one angle. Uncertainty about two densities makes them differ, so near 1
    the overlap is too low and its interval never reaches 1: it is no test of a difference.

    Parameters
    ----------
    term
        A column of the formulas, such as "species". The others are averaged over or held, as in
        ``model.effects``, before the densities are compared.
    values
        Of `term`. By default, those of ``model.effects``.
    at
        Values at which to hold other columns.
    prob
        The probability of the equal-tailed intervals.

    Returns
    -------
    A row for each pair, with the posterior `mean`, `lower` and `upper`.
    """
    _angle_of(model, "overlap")
    ends = interval_ends(prob)
    if term is None:
        raise InputError('overlap compares levels. Name their column, as in term="species".')
    grid, levels = _cells(model, term, values, at)
    if not 2 <= len(levels) <= _MOST_PAIRED:
        raise InputError(
            f"overlap needs 2 to {_MOST_PAIRED} levels, not {len(levels)}. Choose them with "
            "values=."
        )
    pairs = list(itertools.combinations(range(len(levels)), 2))

    def measure(panels: Panels, densities: Floats) -> Floats:
        lower = (np.minimum(densities[:, a], densities[:, b]) for a, b in pairs)
        return np.column_stack([own @ panels.weights for own in lower])

    labels = [(levels[a], levels[b]) for a, b in pairs]
    draws = CellDensities(model, inference_data.posterior(idata), grid).measured(measure)
    return _table(draws, ends, pd.MultiIndex.from_tuples(labels, names=[levels.name, "with"]))


def activity_level(
    model: Specification,
    idata: InferenceData,
    term: str | None = None,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """The mean density over the highest: 1 for a uniform law, and near 0 for a narrow peak.

    For times of day, it is the share of the day that animals are active, if all are at the peak.
    It is for any model of one angle, and the arguments are those of `overlap`. Where a smooth
    density has a wide, flat top, the level and its interval are too low: 0.40 for a true 0.54.

    Returns
    -------
    The posterior `mean`, `lower` and `upper`: for each level of `term`, or without one in a row
    "all", for the levels together in the shares that the fitted rows have.
    """
    _angle_of(model, "activity_level")
    ends, (grid, levels) = interval_ends(prob), _cells(model, term, values, at)

    def measure(panels: Panels, densities: Floats) -> Floats:
        return 1 / (2 * np.pi * panels.highest(densities))

    draws = CellDensities(model, inference_data.posterior(idata), grid).measured(measure)
    return _table(draws, ends, levels)


def share(
    model: Specification,
    idata: InferenceData,
    start: float | str,
    end: float | str,
    term: str | None = None,
    *,
    values: Any = None,
    at: Mapping[str, Any] | None = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """The probability of the arc from `start` to `end`, such as the share of activity at night.

    It is for any model of one angle. The other arguments, and the table, are those of
    `activity_level`.

    Parameters
    ----------
    start, end
        Numbers in the response's units; or clock times such as "18:00", dates for "time_of_year",
        or compass points. The arc runs the way in which the values increase, through zero if need
        be. For axes, the opposite arc counts too.
    """
    angle = _angle_of(model, "share")
    ends, arc = interval_ends(prob), arcs.read(angle, start, end)
    grid, levels = _cells(model, term, values, at)

    def measure(panels: Panels, densities: Floats) -> Floats:
        weights = panels.weights * (panels.nodes < sum(arc))
        return densities @ weights * (2 if angle.axial else 1)

    draws = CellDensities(model, inference_data.posterior(idata), grid).measured(measure, arc)
    return _table(draws, ends, levels)


def _angle_of(model: Specification, call: str) -> Angle:
    if not isinstance(model, Specification):
        raise InputError(f"{call} takes a model and then its fit, not {type(model).__name__}.")
    if not isinstance(model.response, Angle):
        raise InputError(
            f"{call} is for a model of one sd.Angle, not of {model.response!r}. Fit that angle "
            "alone, or summarise the draws of model.predict."
        )
    return model.response


def _cells(
    model: Specification, term: str | None, values: Any, at: Mapping[str, Any] | None
) -> tuple[Grid, pd.Index]:
    """A cell for each level, and their labels."""
    if term is None:
        if values is not None:
            raise InputError("values are those of a term. Name it with term=.")
        return Averaging(model.data, at or {}).as_one(), pd.Index(["all"])
    if not model.data.columns:
        raise InputError(
            f"The model has no covariates, so it has one density. Put {term!r} in its formula."
        )
    variation = Variation(model.data, term, at or {})
    levels = variation.values(values)
    return variation.at_levels(levels), pd.Index(levels, name=variation.name)


def _table(draws: Floats, ends: list[float], index: pd.Index) -> pd.DataFrame:
    draws = draws.clip(0, 1)  # rounding can pass the bounds
    lower, upper = np.quantile(draws, ends, axis=0)
    return pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper}, index)
