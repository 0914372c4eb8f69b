"""Responses say what the user's columns mean, and map them to unit vectors and back."""

from stan_directional.responses.angles import Angle
from stan_directional.responses.base import Direction, Response
from stan_directional.responses.linear import Linear
from stan_directional.responses.spherical import DecInc, Hyperspherical, LatLon, Plane, Spherical
from stan_directional.responses.vectors import Composition, UnitVector

__all__ = [
    "Angle",
    "Composition",
    "DecInc",
    "Direction",
    "Hyperspherical",
    "LatLon",
    "Linear",
    "Plane",
    "Response",
    "Spherical",
    "UnitVector",
]
