"""Right-hand-side formulas, turned into design matrices by `formulae`."""

from stan_directional.formulas.predictor import Predictor
from stan_directional.formulas.syntax import Formula

__all__ = ["Formula", "Predictor"]
