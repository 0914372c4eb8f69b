"""The kind of observation that a response asks for."""

from stan_directional.arrays import Booleans
from stan_directional.observation.axial import Axial
from stan_directional.observation.exact import Exact
from stan_directional.observation.rounded import Rounded
from stan_directional.rows import Rows


def observation_of(data: Rows, clusters: Booleans, law_is_axial: bool) -> Exact:
    """A law that is already the same at both ends of an axis takes either as it is."""
    unrounded = Axial() if data.response.axial and not law_is_axial else Exact()
    return Rounded.of(data, clusters, unrounded) if data.response.is_rounded else unrounded
