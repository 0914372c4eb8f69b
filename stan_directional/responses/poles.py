"""Showing the pole of a girdle of axes."""

from stan_directional.arrays import Floats
from stan_directional.responses.base import Direction
from stan_directional.responses.spherical import DecInc, Plane


def girdle_poles(response: Direction, axes: Floats) -> dict[str, Floats]:
    """As columns of a table. That of planes is a line, such as a fold axis, and not a plane."""
    if isinstance(response, Plane):
        response = DecInc("trend", "plunge", response.units, axial=True)
    return {f"girdle_pole_{name}": x for name, x in response.from_vectors(axes).items()}
