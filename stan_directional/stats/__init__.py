"""Distributions of directions, in SciPy's style. Densities are per unit surface area."""

from stan_directional.stats._esag import esag
from stan_directional.stats._projected_normal import projected_normal

__all__ = ["esag", "projected_normal"]
