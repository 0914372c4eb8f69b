"""A paragraph that says what was done, for a paper's methods."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from stan_directional import inference_data
from stan_directional.cli import building, tracks
from stan_directional.cli.answers import Answer
from stan_directional.combinations import DEFAULT_PRIORS
from stan_directional.evidence.result import Evidence
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.responses import Angle, Direction, Plane
from stan_directional.version import __version__

_ENGINES = {"cmdstan": "CmdStan", "stanli": "stanli"}
_OPTIONS = {
    "covariance": "{} covariance",
    "coordinates": "Yu and Huang's γ as the parameter of V",
    "variant": "the {} form",
    "skew": "skewness",
    "unimodal": "one mode",
    "depth": "depth {}",
    "harmonics": "{} harmonics",
    "symmetric": "rotational symmetry (Watson's distribution)",
}
_LAWS = {
    "von_mises": "von Mises turns",
    "wrapped_cauchy": "wrapped Cauchy turns",
    "gamma": "gamma steps",
    "weibull": "Weibull steps",
}


def paragraph(
    model: Model,
    idata: InferenceData,
    summary: pd.DataFrame,
    asked: list[Answer],
    options: Namespace,
) -> str:
    datasets, attrs = inference_data.take_apart(idata)
    first, *design = _model(model)
    sentences = [
        first,
        *_recorded(model.response, options),
        *options.of_steps,
        *design,
        _priors(model, options.priors is None),
        *_paths(model, attrs),
        *_sampling(_sampler(model, attrs), datasets, attrs, summary),
        *_reporting(model),
        *(answer.meaning for answer in asked),
    ]
    return " ".join(sentences)


def of_evidence(result: Evidence, response: Direction, options: Namespace) -> str:
    if options.command == "common-mean":
        turned = ", the second reversed" if options.antipodal else ""
        question = f"one mean against two in two groups by {options.by}{turned}"
    else:
        expected = f" at {options.direction}" if options.direction else ""
        question = f"a preferred orientation{expected} against uniformity"
    return " ".join(
        [
            f"From {result.observations:,} observations of {_and(response.labels())}, treated as "
            f"independent, we computed the Bayes factor for {question}. We did so by quadrature, "
            f"using stan_directional {__version__}.",
            *_recorded(response, options),
            f"We assumed {result.prior}.",
            f"{result.test} is given beside it.",
        ]
    )


def _recorded(response: Direction, options: Namespace) -> list[str]:
    """Which rows were used, and what each stands for."""
    sentences = []
    if kept := building.conditions(options):
        each = [f"{name} {' or '.join(values)}" for name, values in kept.items()]
        sentences.append(f"Only rows with {_and(each)} were used.")
    if options.missing:
        codes = [" in ".join(filter(None, x.rpartition("=")[::-2])) for x in options.missing]
        sentences.append(f"Values of {_and(codes)} were treated as missing.")
    if options.counts:
        sentences.append(f"The data were a frequency table, with counts in {options.counts}.")
    if isinstance(response, Plane):
        direction = "strike (right-hand rule)" if response.strike else "dip direction"
        sentences.append(
            f"Planes were recorded by {direction} and dip, and analysed as the axes of their poles."
        )
    elif response.axial:
        sentences.append("The observations were axes: a direction and its opposite were one.")
    elif isinstance(response, Angle) and response.unit_system.turn != response.unit_system.period:
        sentences.append("The observations were axes, and their angles were doubled.")
    for name, grid in zip(response.columns, response.grids(), strict=True):
        if grid:
            sentences.append(
                f"Values of {name} were recorded to the nearest {grid.step:.4g} "
                f"{grid.units.label}, and the likelihood of each was the probability of its arc."
            )
    return sentences


def _model(model: Model) -> list[str]:
    name, data = model.profile.title, model.data
    kind = f"{name} model"
    if model.is_markov:
        kind = f"{model.components}-state hidden Markov model of {name} distributions"
    elif model.is_mixed:
        count = model.components
        kind = f"mixture of {count} {name} distribution{'s' * (count > 1)}"
    options = [text.format(x) for key, text in _OPTIONS.items() if (x := model.arguments.get(key))]
    options += [_LAWS[model.arguments[key]] for key in ("turn", "step") if key in model.arguments]
    if model.arguments.get("zero_mass"):
        options.append("a probability of a step of 0")
    if model.arguments.get("gamma", "") is None:
        options.append("γ fixed at 0")
    if options:
        kind += f" with {_and(options)}"
    if model.sharing.uniform:
        kind += f"{',' * bool(options)} and a uniform distribution"
    sentences = [
        f"We analysed {data.total:,} observations of {_and(model.response.labels())} with a "
        f"Bayesian {kind}, using stan_directional {__version__}."
    ]
    sentences += _fixed_means(model)
    if formulas := [
        f"{key} ~ {p.formula.text}" for key, p in data.predictors.items() if not p.is_constant
    ]:
        own = f", with coefficients for each {model.states.dim}" if model.components > 1 else ""
        sentences.append(
            f"The linear predictor{'s were' if formulas[1:] else ' was'} {_and(formulas)}{own}."
        )
    if model.is_markov:
        sentences += _chain(model)
    elif data.shares:
        sentences.append(
            "The log odds of each component against the last followed the linear predictor "
            f"weight ~ {data.shares.formula.text}."
        )
    if data.group_terms:
        sentences.append("Group effects were multivariate normal.")
    elif not model.is_markov:
        given = ", given the covariates" if data.covariates else ""
        sentences.append(f"Observations were treated as independent{given}.")
    if gaps := int(np.isnan(data.values).sum()):
        partial = ", in rows that had another," if data.tracks else ""
        sentences.append(f"The {gaps:,} missing values of the response{partial} were imputed.")
    if model.is_mixed:
        sentences.append(numbering(model))
    return sentences


def _fixed_means(model: Model) -> list[str]:
    sentences, means = [], model.data.means
    for j, mean in enumerate(means.entries if means else ()):
        whose = f"The mean of component {j}" if model.is_mixed else "The mean"
        if isinstance(mean, str):
            sentences.append(f"{whose} was fixed at each row's {mean}.")
        elif mean is not None:
            sentences.append(f"{whose} was fixed at {mean:g} {model.data.scales[0].label}.")
    return sentences


def _chain(model: Model) -> list[str]:
    """The tracks, their gaps, the transitions and the start."""
    chain, own = model.sharing.states, model.data.tracks
    assert chain is not None
    assert own is not None
    by, time, step = own.ordering
    count = int((own.gaps == 0).sum())
    named = f"{count:,} tracks, by {_and(list(by))}," if count > 1 else "one track,"
    order = "in the file's order, one step apart"
    if step is not None:
        order = f"in order of {time}, with a time step of {tracks.step_text(step)}"
    sentences = [f"The {len(own.table):,} rows formed {named} {order}."]
    if (gaps := own.gaps[own.gaps > 1]).size:
        sentences.append(
            f"Across each gap in time ({len(gaps):,} in all, of up to {gaps.max():,} steps), the "
            "chain made one transition for each step."
        )
    if unseen := int((~own.is_seen).sum()):
        sentences.append(f"Rows without a usable response ({unseen:,}) kept their place.")
    moves = "one transition matrix"
    if chain.formula.columns:
        moves = (
            "the log odds of each move against staying given by the linear predictor "
            f"transitions ~ {chain.formula.text}, at the row being entered"
        )
    start = "had one estimated distribution"
    if chain.initial == "stationary":
        start = "had the chain's stationary distribution"
        start += " at that row's covariates" if chain.formula.columns else ""
    return [
        *sentences,
        f"The states followed a first-order Markov chain, with {moves}.",
        f"Each track's first state {start}.",
        "Given the states, observations were independent.",
    ]


def numbering(model: Model) -> str:
    """What the label of a state or component means."""
    kind, linears = model.states.dim, getattr(model.response, "linears", ())
    order = "from the one with most observations to that with fewest"
    if model.is_markov and linears:
        order = f"by increasing mean {linears[0].label}"
    if means := model.sharing.means:
        ties = f", and where those are alike {order}" if len(set(means)) < len(means) else ""
        order = f"in the order in which their means were stated{ties}"
    if model.components == 1:
        return "Component 0 was the fitted distribution, and component 1 the uniform."
    last = ", with the uniform last" if model.sharing.uniform else ""
    return f"{kind.capitalize()}s were matched across draws, and numbered from 0 {order}{last}."


def _priors(model: Model, is_default: bool) -> str:
    if is_default or model.profile.paper_priors == DEFAULT_PRIORS:
        return f"Priors were {DEFAULT_PRIORS}."
    shares = "the Markov chain" if model.is_markov else "mixture weights"
    has = {shares: model.is_mixed, "group effects": bool(model.data.group_terms)}
    others = [name for name in has if has[name]]
    rest = f", with the package's defaults for {_and(others)}" if others else ""
    return f"Priors were {model.profile.paper_priors}{rest}."


def _paths(model: Model, attrs: dict[str, Any]) -> list[str]:
    if not model.is_markov:
        return []
    if attrs["engine"] == "gibbs":
        return ["The hidden states were drawn by forward filtering and backward sampling."]
    return ["The hidden states were summed out of the likelihood by the forward algorithm."]


def _sampler(model: Model, attrs: dict[str, Any]) -> str:
    if attrs["engine"] == "gibbs":
        return model.profile.sampler
    engine = f"{_ENGINES[attrs['engine']]} {attrs['engine_version']}"
    if attrs.get("sampler") == "laplace_metropolis":
        return (
            "Metropolis–Hastings sampling with independent proposals from a Laplace approximation, "
            f"corrected by the Stan program's exact density ({engine})"
        )
    if attrs.get("sampler") == "mode_jumping":
        return (
            "Hamiltonian Monte Carlo with Metropolis–Hastings jumps between the modes that a "
            f"search had found, on the Stan program's density ({engine})"
        )
    return f"Stan's No-U-Turn sampler ({engine})"


def _sampling(
    sampler: str, datasets: dict[str, Any], attrs: dict[str, Any], summary: pd.DataFrame
) -> list[str]:
    sizes, stats = datasets["posterior"].sizes, datasets["sample_stats"]
    thin = int(np.max(stats.get("sweeps", attrs.get("thin", 1))))
    chains = "1 chain" if sizes["chain"] == 1 else f"{sizes['chain']} chains"
    least = "at least " if "sweeps" in stats else ""
    thinning = f", thinning by up to {thin}" if thin > 1 else ""
    sentences = [
        f"We drew {chains} of {sizes['draw']:,} draws by {sampler}, after {least}"
        f"{attrs['warmup']:,} warm-up iterations{thinning} (seed {attrs['seed']})."
    ]
    ess, r_hat = summary[["ess_bulk", "ess_tail"]].min(axis=None), summary["r_hat"].max()
    checks = [
        f"The largest R-hat was {r_hat:.3f}",
        f"the smallest effective sample size was {ess:,.0f}",
    ]
    if "diverging" in stats and attrs.get("sampler") != "laplace_metropolis":
        checks.append(f"{int(stats['diverging'].sum()) or 'no'} draws ended in a divergence")
    sentences.append(f"{_and(checks)}.")
    if "fit_warnings" in attrs:
        sentences.append("The fit did not pass all of the package's checks.")
    if "misfit_warnings" in attrs:
        sentences.append("The model failed at least one check against the data.")
    return sentences


def _reporting(model: Model) -> list[str]:
    sentences = ["Estimates are posterior means with equal-tailed 95% credible intervals."]
    if model.is_markov:
        sentences.append(
            "States were decoded by Viterbi's algorithm under the posterior mean of the log "
            "probabilities, and a state's probability in a row is given the whole track."
        )
    if model.response.axial:
        k = len(model.response.axes)
        sentences.append(
            f"The mean is the principal axis of the fitted orientation tensor. Spread is "
            f"√(−{k - 1}/{k} log A), where A = ({k}λ − 1)/{k - 1} for its largest eigenvalue λ."
        )
    elif model.response.directional_part():
        sentences.append("Spread is √(−2 log R), where R is the length of the mean unit vector.")
    return sentences


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
