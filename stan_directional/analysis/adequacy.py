"""Whether a fitted model could have given the data's histograms."""

import numpy as np
import xarray as xr

from stan_directional import inference_data, tables
from stan_directional.arrays import Floats
from stan_directional.errors import FitWarning, warn
from stan_directional.models import by_row
from stan_directional.models.family import Family
from stan_directional.units import circular_mean, unwrap_around

_DRAWS = 400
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

    The distance is Kuiper's: the largest gap in the share of rows within any one interval.
    """
    response, data = model.response, model._data
    posterior = inference_data.thinned(posterior, _DRAWS)
    simulated = simulate(model, posterior, np.random.default_rng(0))
    observed, found = response._coordinates(data.vectors), []
    for j, scale in enumerate(response._scales(data.values)):
        seen = ~np.isnan(observed[:, j])
        sets = np.vstack([observed[seen, j], simulated[:, seen, j]])
        if scale.start is not None:
            sets = unwrap_around(sets, circular_mean(sets[0], axis=0))
        values = np.unique(sets[0])
        cuts = (values[1:] + values[:-1])[:: len(values) // 200 + 1] / 2  # between rounded values
        below = np.array([np.searchsorted(np.sort(x), [-np.inf, *cuts]) for x in sets]) / seen.sum()
        gaps = np.ptp(below - below[1:].mean(axis=0), axis=1)
        if len(gaps) > 100 and gaps[0] > max(_NOTABLE, gaps[1:].max()):
            found.append(
                f"{response._labels()[j]} (by {100 * gaps[0]:.0f}% of the rows, over some interval)"
            )
    if found:
        warn(
            f"The model misses the shape of {tables.listing(found)}. Its intervals may be too "
            "narrow or misplaced. See the predictive check, and try other covariates, a mixture "
            "or another family.",
            FitWarning,
        )
