"""Which of a plain program's settings follow the exported table, and what to change in them."""

from typing import NamedTuple

import numpy as np

from stan_directional.fitting import plain
from stan_directional.fitting.other_tables import response
from stan_directional.fitting.other_tables.code import DATA, Call, Comment, Statement
from stan_directional.fitting.other_tables.data import EXPORTED
from stan_directional.specification import Specification


class Advice(NamedTuple):
    """For a table whose spread is 1 / t times the exported one's, or whose centre is elsewhere."""

    text: str
    follows_spread: bool = True
    follows_centre: bool = False


_LENGTH = "Multiply it by t: the mean of the normal vector is about 1 / spread long"
_SHAPE = Advice(
    "It follows the exported rows' shape and mean direction. For others, use {}",
    follows_centre=True,
)
_ANY_CONCENTRATION = Advice("Multiply it by t². The prior fades out above it, so too high is safe")
_LINEAR_MEANS = Advice(
    "Its last entries are the linear variables' means, as modelled: use yours",
    follows_spread=False,
    follows_centre=True,
)
_OF_AXES = Advice("Multiply it by t², or for Watson's law by t")
#: By the kind of prior and the name in the data.
_ADVICE = {
    ("Zellner", "mu_prior_scale"): Advice(_LENGTH),
    ("Zellner", "gamma_prior_scale"): _SHAPE._replace(text=_SHAPE.text.format("1 or more")),
    ("Zellner", "lam_prior_scale"): Advice("Raise it if the angles are more closely tied", False),
    ("InverseWishart", "Sigma_prior_scale"): _SHAPE._replace(
        text=_SHAPE.text.format("the identity matrix")
    ),
    ("InverseWishart", "Sigma_star_prior_scale"): _SHAPE._replace(
        text=_SHAPE.text.format("the identity matrix")
    ),
    ("InverseGamma", "Sigma_star_prior_scale"): _SHAPE._replace(text=_SHAPE.text.format("0.5")),
    ("HalfT", "mu_sd_prior_scale"): Advice(
        "Multiply a direction's entries by t. A linear variable's is its standard deviation"
    ),
    ("HalfT", "gamma_sd_prior_scale"): _SHAPE._replace(text=_SHAPE.text.format("0.5")),
    ("Zellner", "shape_prior_scale"): _OF_AXES,
    ("HalfT", "shape_sd_prior_scale"): _OF_AXES,
    ("NormalGivenSigma", "mu_prior_loc"): _LINEAR_MEANS,
    ("NormalGivenSigma", "mu_prior_scale"): Advice(f"{_LENGTH}. Take t from the tightest angle"),
    ("ShiftedZellner", "mu_prior_loc"): _LINEAR_MEANS,
    ("ShiftedZellner", "mu_prior_scale"): Advice("Divide each linear variable's entry by its t"),
    ("LogCovariance", "Sigma_prior_loc"): Advice(
        "Its first columns, the sizes, give each level the log of its exported spread. Lower each "
        "level's by log t, or raise those entries of `Sigma_prior_scale` to 1 + |log t|"
    ),
    ("LogCovariance", "Sigma_prior_scale"): Advice(
        "Raise the entries after the sizes if your rows are more elongated, or more dependent",
        follows_spread=False,
    ),
    ("Normal", "lam_prior_scale"): Advice("Divide each linear variable's entry by its t"),
    ("LogNormal", "alpha_prior_loc"): Advice("It is log(1.7 / sd(log x)): use your x"),
    ("LogNormal", "beta_prior_loc"): Advice("It is −mean(log x): use your x", False, True),
    ("LogNormal", "beta_prior_scale"): Advice("It is 10 sd(log x): use your x"),
    ("LogNormal", "step_mean_prior_loc"): Advice(
        "It is the mean of log x, where x is above 0: use your x", False, True
    ),
    ("LogNormal", "step_mean_prior_scale"): Advice("It is √(1 + their variance): use your x"),
    ("InverseGamma", "step_cv_prior_scale"): Advice(
        "It is the lowest `step_sd / step_mean` of any level or component: use yours"
    ),
    ("LogNormal", "zero_mass_prior_loc"): Advice(
        "It is the log odds of a step of 0. Change it if yours are more than 3 away", False
    ),
}
_WITH_LINEARS = Advice("Divide each linear variable's row by its t, and then its column")
_ON_LOG_V = Advice("Raise it if your rows are much more elongated", follows_spread=False)
_FRAME = Advice(
    "No prior, but axes across the mean, which fail opposite its last column. Use an "
    "orthogonal matrix whose last column is near your mean direction",
    follows_spread=False,
    follows_centre=True,
)
#: Defaults that hold only these numbers owe nothing to the rows.
_FIXED = (0, 0.5, 1)


def scaled_settings(model: Specification) -> dict[str, Advice]:
    """By their names in the data. A model does not know whether its priors were defaults."""
    data, scaled = {own.name: own.value for own in plain.declared_data(model)}, {}
    for name, value in data.items():
        parameter, is_prior, _ = name.partition("_prior_")
        is_papers = model.arguments["priors"] == "paper" and not parameter.endswith("_sd")
        if not is_prior or is_papers or np.isin(value, _FIXED).all():
            continue
        kind = type(model.priors.get(parameter)).__name__
        if kind in ("Concentration", "AxialConcentration", "TurnConcentration"):
            scaled[name] = _ANY_CONCENTRATION
        elif (kind, name) == ("InverseWishart", "Sigma_prior_scale") and "y" in data:
            scaled[name] = _WITH_LINEARS
        elif name == "gamma_prior_scale" and "M" in data:
            scaled[name] = _ON_LOG_V
        elif (kind, name) in _ADVICE:
            scaled[name] = _ADVICE[kind, name]
    return scaled | ({"frame": _FRAME} if "frame" in data else {})


def statements(model: Specification) -> list[Statement]:
    scaled = scaled_settings(model)
    by_spread = [name for name, advice in scaled.items() if advice.follows_spread]
    by_centre = [name for name, advice in scaled.items() if advice.follows_centre]
    if not by_spread and not by_centre:
        return []
    labels = [", ".join(map(str, part.columns)) for part in response.parts(model.response)]
    return [
        Comment("Change any priors before this check: see Priors, below."),
        Call(
            "check_priors",
            response.as_exact(model, DATA),
            response.as_exact(model, EXPORTED),
            labels,
            by_spread=by_spread or None,
            by_centre=by_centre or None,
        ),
    ]
