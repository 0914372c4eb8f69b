"""Whether a fitted model could have given the data's histograms."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats
from stan_directional.errors import FitWarning, warn
from stan_directional.models import by_row
from stan_directional.models.family import Family
from stan_directional.models.rows import Observations
from stan_directional.models.settings import covariate_kinds, factor_levels
from stan_directional.units import circular_mean, unwrap_around

_DRAWS, _LEAST_ROWS = 400, 20
# Rounding, and large samples, make small gaps certain. Only those beyond this matter.
_NOTABLE = 0.05


def simulate(model: Family, posterior: xr.Dataset, rng: np.random.Generator) -> Floats:
    """A data set for each draw, as coordinates (draw, row, column)."""
    rows, response = len(model._data.table), model.response
    laws = by_row.laws(model, posterior, model._data.designs(), rows)
    return np.concatenate(
        [response._coordinates(law.rvs(rows, rng)).astype(np.float32) for _, law in laws]
    )


def warn_of_misfit(model: Family, posterior: xr.Dataset) -> None:
    """Warn of a column that is further from the prediction than every simulated data set is.

    It looks at all rows, and at those of each level of each factor. Gaps are taken relative to
    their simulated mean, and the simulated sets' largest, wherever it is, sets the bar.
    """
    response, data = model.response, model._data
    simulated = simulate(model, inference_data.thinned(posterior, _DRAWS), np.random.default_rng(0))
    observed, found = response._coordinates(data.vectors), {}
    for j, scale in enumerate(response._scales(data.values)):
        for where, rows in _subsets(data):
            if (seen := rows & ~np.isnan(observed[:, j])).sum() >= _LEAST_ROWS:
                sets = np.vstack([observed[seen, j], simulated[:, seen, j]])
                found[f"{response._labels()[j]}{where}"] = _gaps(sets, scale.start is not None)
    if not found or len(simulated) < 100:
        return
    gaps = np.array(list(found.values()))
    relative = gaps / (gaps[:, 1:].mean(axis=1, keepdims=True) + 1e-12)
    misfits = [
        f"{name} ({own:.0%})"
        for name, own, ratio in zip(found, gaps[:, 0], relative[:, 0], strict=True)
        if own > _NOTABLE and ratio > relative[:, 1:].max()
    ]
    if misfits:
        warn(
            f"The model misses the shape of {tables.listing(misfits)}. In brackets is the largest "
            "error in the share of rows within any range. Estimates may be misplaced, and their "
            "intervals too narrow. See the predictive check, and try other covariates, a formula "
            "for the shape or concentration, a mixture or another family.",
            FitWarning,
        )


def _subsets(data: Observations) -> Iterator[tuple[str, np.ndarray]]:
    yield "", np.ones(len(data.table), bool)
    kinds = covariate_kinds(data.predictors.values())
    for name, levels in factor_levels(kinds).items():
        codes = kinds[name].codes(data.table[name])
        for code, level in enumerate(levels.tolist()):
            yield f" for {name} {level}", codes == code


def _gaps(sets: Floats, goes_round: bool) -> Floats:
    """Kuiper's distance of each set (set, row) from the mean of all but the first."""
    if goes_round:
        sets = unwrap_around(sets, circular_mean(sets[0], axis=0))
    values = np.unique(sets[0])
    cuts = (values[1:] + values[:-1])[:: len(values) // 200 + 1] / 2  # between rounded values
    below = np.array([np.searchsorted(np.sort(x), [-np.inf, *cuts]) for x in sets]) / sets.shape[1]
    return np.ptp(below - below[1:].mean(axis=0), axis=1)
