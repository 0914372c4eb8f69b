"""A paragraph that says what was done, for a paper's methods."""

from typing import Any

import numpy as np
import pandas as pd

from stan_directional import inference_data
from stan_directional.inference_data import InferenceData
from stan_directional.models.base import Model
from stan_directional.version import __version__

_RONKKO = "Rönkkö, Numpyro implementations of univariate & bivariate von Mises distributions."
_MASTRANTONIO = (
    "Mastrantonio, The joint projected normal and skew-normal: a distribution for poly-cylindrical "
    "data."
)
#: Each family's name in prose, and the paper whose form of it is used.
FAMILIES = {
    "ProjectedNormal": (
        "projected normal",
        "Hernandez-Stumpfhauser, Breidt and van der Woerd, The general projected normal "
        "distribution of arbitrary dimension: modeling and Bayesian inference.",
    ),
    "ESAG": (
        "elliptically symmetric angular Gaussian (ESAG)",
        "Yu and Huang, A new parameterization for elliptically symmetric angular Gaussian "
        "distributions of arbitrary dimension.",
    ),
    "VonMises": ("von Mises", _RONKKO),
    "BivariateVonMises": ("bivariate von Mises", _RONKKO),
    "JPNSN": ("joint projected normal and skew-normal", _MASTRANTONIO),
    "AbeLey": ("Abe–Ley", _MASTRANTONIO),
    "ProjectedPolyaTree": (
        "projected Pólya tree",
        "Nieto-Barajas, Multivariate and regression models for directional data based on projected "
        "Pólya trees.",
    ),
}
_ENGINES = {"cmdstan": "CmdStan", "stanli": "stanli"}
_OPTIONS = {
    "covariance": "{} covariance",
    "variant": "the {} form",
    "skew": "skewness",
    "unimodal": "one mode",
    "depth": "depth {}",
}


def paragraph(model: Model, idata: InferenceData, summary: pd.DataFrame, is_default: bool) -> str:
    groups, attrs = inference_data.take_apart(idata)
    return " ".join(
        [*_model(model, is_default), *_sampling(groups, attrs, summary), *_reporting(model)]
    )


def _model(model: Model, is_default: bool) -> list[str]:
    name, data = FAMILIES[type(model).__name__][0], model._data
    kind = (
        f"mixture of {model.components} {name} distributions"
        if model.components > 1
        else f"{name} model"
    )
    options = [text.format(x) for key, text in _OPTIONS.items() if (x := model._arguments.get(key))]
    options += ["γ fixed at 0"] * (model._arguments.get("gamma", "") is None)
    found = [
        f"We analysed {len(data.table):,} observations of {_and(model.response._labels())} with a "
        f"Bayesian {kind}{' with ' * bool(options)}{_and(options)}, using "
        f"stan_directional {__version__}."
    ]
    if formulas := [
        f"{key} ~ {p.formula.text}" for key, p in data.predictors.items() if not p.is_constant
    ]:
        found.append(
            f"The linear predictor{'s were' if formulas[1:] else ' was'} {_and(formulas)}."
        )
    if model._groups:
        found.append("Group effects were multivariate normal.")
    else:
        found.append(
            f"Observations were treated as independent{', given the covariates' * bool(formulas)}."
        )
    if gaps := int(np.isnan(data.values).sum()):
        found.append(f"The {gaps:,} missing values of the response were imputed.")
    source = "the package's defaults, which are weak and take their scale from the data"
    return [*found, f"Priors were {source if is_default else 'those of the source paper'}."]


def _sampling(groups: dict[str, Any], attrs: dict[str, Any], summary: pd.DataFrame) -> list[str]:
    sizes, stats = groups["posterior"].sizes, groups["sample_stats"]
    sampler = "Gibbs sampling"
    if attrs["engine"] != "gibbs":
        sampler = (
            f"Stan's No-U-Turn sampler ({_ENGINES[attrs['engine']]} {attrs['engine_version']})"
        )
    thin = int(np.max(stats.get("sweeps", attrs.get("thin", 1))))
    found = [
        f"We drew {sizes['chain']} chain{'s' * (sizes['chain'] > 1)} of {sizes['draw']:,} draws by "
        f"{sampler}, after {'at least ' * ('sweeps' in stats)}{attrs['warmup']:,} warm-up "
        "iterations"
        f"{f', thinning by up to {thin}' * (thin > 1)} (seed {attrs['seed']})."
    ]
    ess, r_hat = summary[["ess_bulk", "ess_tail"]].min(axis=None), summary["r_hat"].max()
    checks = [
        f"The largest R-hat was {r_hat:.3f}",
        f"the smallest effective sample size was {ess:,.0f}",
    ]
    if "diverging" in stats:
        checks.append(f"{int(stats['diverging'].sum()) or 'no'} draws ended in a divergence")
    found.append(f"{_and(checks)}.")
    return found + ["The fit did not pass all of the package's checks."] * ("fit_warnings" in attrs)


def _reporting(model: Model) -> list[str]:
    found = ["Estimates are posterior means with equal-tailed 95% credible intervals."]
    if model.response._directions():
        found.append("Spread is √(−2 log R), where R is the length of the mean unit vector.")
    return found


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
