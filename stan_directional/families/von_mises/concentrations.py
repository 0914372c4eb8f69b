"""Each row as a rough measurement of log κ, which guides the sampling of group effects on it."""

import numpy as np

from stan_directional import weighted
from stan_directional.arrays import Floats
from stan_directional.formulas.grouping import Grouping
from stan_directional.stats._torus import bessel_ratios

_STEPS = 12


def measurements(errors: Floats, kappa: Floats, grouping: Grouping) -> tuple[Floats, Floats]:
    """The measurements (row, 1) and their precision, from the angles' `errors` and a pilot's κ.

    Each is one scoring step from its own group's estimate, which has a standard normal prior.
    """
    effects = np.zeros((len(grouping.levels), 1))
    for _ in range(_STEPS):
        own = kappa * np.exp(effects[grouping.codes])
        score = own * (np.cos(errors) - bessel_ratios(own, 1)[1])
        information = own**2 / (2 + 1.7 * own**2)  # within a third of Fisher's
        effects += np.clip(
            (grouping.sums(score) - effects) / (grouping.sums(information) + 1), -1, 1
        )
    precision = weighted.mean(information, grouping.counts)
    return np.log(own) + score / np.maximum(information, precision), precision
