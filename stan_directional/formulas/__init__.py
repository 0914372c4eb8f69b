from stan_directional.formulas.grouping import ANY_GROUP
from stan_directional.formulas.predictor import GroupTerm, Predictor
from stan_directional.formulas.syntax import Formula

__all__ = ["ANY_GROUP", "Formula", "GroupTerm", "Predictor"]
