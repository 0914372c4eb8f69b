"""From models to checked InferenceData, or to the likelihood's maximum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stan_directional import inference_data
from stan_directional.arrays import Floats
from stan_directional.combinations import Feature
from stan_directional.engines.base import TARGET_ACCEPT, Draws, singular_as_error
from stan_directional.errors import FitWarning, InputError, warn
from stan_directional.fitting import arcs, mixed_maximum, results, sampling, summed
from stan_directional.fitting.options import Options
from stan_directional.inference_data import InferenceData
from stan_directional.posterior import by_row, convergence, flatness, labelling, modes, relabelling
from stan_directional.posterior.checks import run as checks
from stan_directional.specification import Specification


def fit_all(models: Sequence[Specification], options: Options) -> list[InferenceData]:
    """Fit each model. All their chains share the workers or the executor."""
    for model in models:
        options.for_model(model)  # refuse a mistake before any warning
    doubts = [warn_of_doubts(model) for model in models]
    runs = zip(models, sampling.sample(models, options), doubts, strict=True)
    with singular_as_error():
        return [_finish(model, *sampled, own, options) for model, sampled, own in runs]


def warn_of_doubts(model: Specification) -> list[str]:
    doubts = [*model.doubts, *model.family.cautions()]
    for doubt in doubts:
        warn(doubt, FitWarning)
    return doubts


def _finish(
    model: Specification,
    sampled: Draws,
    record: dict[str, Any],
    doubts: list[str],
    options: Options,
) -> InferenceData:
    problems: list[str] = []
    of_rule = record.pop(sampling.RULE_DOUBTS, [])
    if model.is_mixed:
        own = {v.name: sampled.variables[v.name] for v in model.variables}
        relabelled, problems = relabelling.relabel(model, own)
        sampled = Draws(sampled.variables | relabelled, sampled.stats)
        if (mode := sampled.stats.get("mode")) is not None:
            record = record | {"mode_weights": np.bincount(mode.ravel()) / mode.size}
        problems += modes.problems(
            record.get("mode_weights", ()), mode is not None, model.states.dim
        )
        problems += flatness.problems(model, relabelled)
    datasets, attrs = results.groups(model, sampled, record, options.progress)
    posterior, stats = datasets["posterior"], datasets["sample_stats"]
    accept = record.get("target_accept", TARGET_ACCEPT)
    problems += convergence.problems(posterior, stats, accept, not model.prefers_gibbs)
    if problems := [*problems, *of_rule]:
        warn(" ".join(problems), FitWarning)
    if notes := [*doubts, *problems]:
        attrs["fit_warnings"] = " ".join(notes)
    if options.check and (misfits := checks.warn_of_misfit(model, posterior)):
        attrs["misfit_warnings"] = " ".join(misfits)
    return inference_data.assemble(datasets, attrs)


def maximise(model: Specification, check: bool) -> labelling.MaximumLikelihood:
    require_maximum(model)
    if model.is_mixed:
        params, log_likelihood = mixed_maximum.maximise(model)
    else:
        search = _maximise_summed if model.observation.is_summed else _maximise_exact
        parameters, log_likelihood = search(model)
        derived = model.family.derived({name: x[None] for name, x in parameters.items()}, (1,))
        params = parameters | {variable.name: x[0] for variable, x in derived.items()}
    estimate = labelling.MaximumLikelihood(params, log_likelihood, model.key)
    if check:
        checks.warn_of_misfit(model, labelling.posterior_of(model, estimate))
    return estimate


def _maximise_exact(model: Specification) -> tuple[dict[str, Floats], float]:
    return model.family.maximise()


def _maximise_summed(model: Specification) -> tuple[dict[str, Floats], float]:
    def as_draws(estimate: dict[str, Floats]) -> dict[str, Floats]:
        return {name: x[None, None] for name, x in estimate.items()}

    estimate, doubts = arcs.refined(model, summed.maximise(model), summed.maximise, as_draws)
    for doubt in doubts:
        warn(doubt, FitWarning)
    posterior = labelling.labelled(model, as_draws(estimate))
    log_likelihood = by_row.log_density(model, posterior, None).to_numpy() @ model.data.counts
    return {name: posterior[name][0, 0].to_numpy() for name in estimate}, log_likelihood.item()


def require_maximum(model: Specification) -> None:
    """Refuse a likelihood without a maximum, and warn of any other trouble."""
    model.require(Feature.MLE)
    model.observation.require_maximum(model.data)
    if doubts := model.doubts:
        raise InputError(f"The likelihood has no maximum. {' '.join(doubts)}")
    for caution in model.family.cautions():
        warn(caution, FitWarning)
