"""Figures in the response's units. Each function returns a matplotlib Figure.

`ax` takes an Axes, or one for each panel, to draw on a figure of your own.
"""

from stan_directional.plot._chains import calibration, crosscheck, trace
from stan_directional.plot._checks import predictive_check, qq
from stan_directional.plot._densities import state_densities
from stan_directional.plot._estimates import dependence, effects
from stan_directional.plot._residuals import pseudo_residuals
from stan_directional.plot._rose import rose
from stan_directional.plot._series import series
from stan_directional.plot._sphere import sphere
from stan_directional.plot._state_effects import state_effects
from stan_directional.plot._torus import torus
from stan_directional.plot._track import track

__all__ = [
    "calibration",
    "crosscheck",
    "dependence",
    "effects",
    "predictive_check",
    "pseudo_residuals",
    "qq",
    "rose",
    "series",
    "sphere",
    "state_densities",
    "state_effects",
    "torus",
    "trace",
    "track",
]
