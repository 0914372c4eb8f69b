"""The remedy that several checks share: a formula for Σ."""

from stan_directional.posterior.checks.splits import Split
from stan_directional.specification import Specification


def remedy(model: Specification, split: Split) -> str | None:
    """The start of a sentence, if the model's Σ could follow the split and does not yet."""
    if "Sigma" not in model.profile.formulas or model.is_mixed:
        return None
    sigma, is_group = model.data.predictors.get("Sigma"), split.term != split.column
    if sigma and split.column in sigma.covariates:
        return None
    term = split.column if split.column.isidentifier() else f"`{split.column}`"
    if is_group:  # which Sigma can take only as a factor
        term = ":".join(f"C({name})" for name in split.column.split(":"))
    formula = f"{sigma.formula.text} + {term}" if sigma else term
    defaults = {"gamma": "1", "covariance": "full", "lengths": "marginal"}
    clashes = [name for name, x in defaults.items() if model.arguments.get(name, x) != x]
    instead = f" in place of {' and '.join(clashes)}" if clashes else ""
    return f'Let the covariance follow {split.column}, with Sigma="{formula}"{instead}'
