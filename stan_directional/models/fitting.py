"""From models and the arguments of `fit` to checked InferenceData."""

from collections.abc import Sequence
from typing import Any

from stan_directional import inference_data
from stan_directional.analysis import convergence
from stan_directional.analysis.checks import run as checks
from stan_directional.engines.base import TARGET_ACCEPT, Draws, singular_as_error
from stan_directional.errors import FitWarning, warn
from stan_directional.inference_data import InferenceData
from stan_directional.models import labels, mixture, results, sampling
from stan_directional.models.family import Family
from stan_directional.models.options import Options


def fit(models: Sequence[Family], options: Options) -> list[InferenceData]:
    """Fit each model. All their chains share the workers or the executor."""
    for model in models:
        options.for_model(model)  # refuse a mistake before any warning
    doubts = [warn_of_doubts(model) for model in models]
    runs = zip(models, sampling.sample(models, options), doubts, strict=True)
    with singular_as_error():
        return [_finish(model, *sampled, own, options) for model, sampled, own in runs]


def warn_of_doubts(model: Family) -> list[str]:
    doubts = [*model._doubts(), *model._cautions()]
    for doubt in doubts:
        warn(doubt, FitWarning)
    return doubts


def _finish(
    model: Family, sampled: Draws, record: dict[str, Any], doubts: list[str], options: Options
) -> InferenceData:
    problems: list[str] = []
    if model.components > 1:
        own = {v.name: sampled.variables[v.name] for v in mixture.variables(model)}
        relabelled, problems = labels.relabel(model, own)
        sampled = Draws(sampled.variables | relabelled, sampled.stats)
    groups, attrs = results.groups(model, sampled, record, options.progress)
    problems += convergence.problems(
        groups["posterior"],
        groups["sample_stats"],
        record.get("target_accept", TARGET_ACCEPT),
        not model._prefers_gibbs,
    )
    if problems:
        warn(" ".join(problems), FitWarning)
    if notes := [*doubts, *problems]:
        attrs["fit_warnings"] = " ".join(notes)
    if options.check and (misfits := checks.warn_of_misfit(model, groups["posterior"])):
        attrs["misfit_warnings"] = " ".join(misfits)
    return inference_data.assemble(groups, attrs)
