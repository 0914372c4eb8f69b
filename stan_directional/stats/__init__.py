"""Distributions of directions, in SciPy's style. Densities are per unit surface area."""

from stan_directional.stats._abe_ley import abe_ley
from stan_directional.stats._bingham import bingham, watson
from stan_directional.stats._bivariate_von_mises import (
    cosine_von_mises,
    full_von_mises,
    hybrid_von_mises,
    sine_von_mises,
)
from stan_directional.stats._esag import esag
from stan_directional.stats._jpnsn import jpnsn
from stan_directional.stats._polya_tree import projected_polya_tree
from stan_directional.stats._projected_normal import projected_normal
from stan_directional.stats._skew_normal import skew_normal
from stan_directional.stats._von_mises import von_mises
from stan_directional.stats._von_mises_fisher import von_mises_fisher
from stan_directional.stats._wrapped_cauchy import wrapped_cauchy

__all__ = [
    "abe_ley",
    "bingham",
    "cosine_von_mises",
    "esag",
    "full_von_mises",
    "hybrid_von_mises",
    "jpnsn",
    "projected_normal",
    "projected_polya_tree",
    "sine_von_mises",
    "skew_normal",
    "von_mises",
    "von_mises_fisher",
    "watson",
    "wrapped_cauchy",
]
