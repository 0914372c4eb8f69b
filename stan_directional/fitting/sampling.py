"""From models to plain draws, by whichever route suits each."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stan_directional.engines import running
from stan_directional.engines.base import CannotStart, Draws
from stan_directional.fitting import arcs, gibbs_job, jumping, programs, rivals, stan_job
from stan_directional.fitting.jobs import Job
from stan_directional.fitting.options import Options
from stan_directional.specification import Specification

#: In a record: what to tell the user if no rule over rounded rows' arcs was fine enough.
RULE_DOUBTS = "rule_doubts"

# A fit with fewer draws is a trial, which a search for modes would outlast.
_FEWEST_FOR_SEARCH = 100


def sample(models: Sequence[Specification], options: Options) -> list[tuple[Draws, dict[str, Any]]]:
    """Each model's draws, and a record of how they were made."""
    results = []
    for model, first in zip(models, _sample(models, options), strict=True):
        (sampled, record), doubts = arcs.refined(
            model, first, lambda finer: _sample([finer], options)[0], lambda fit: fit[0].variables
        )
        results.append((sampled, record | {RULE_DOUBTS: doubts} if doubts else record))
    return results


def _sample(
    models: Sequence[Specification], options: Options
) -> list[tuple[Draws, dict[str, Any]]]:
    plans = [(model, options.for_model(model)) for model in models]
    try:
        return _run_plans(plans, options)
    except CannotStart as error:
        if options.engine != "auto":
            raise
        running.warn_of_fallback(str(error))
    # Every chain starts again, so that a fit has one engine and its seed gives that engine's draws.
    return _run_plans([(model, _without_cmdstan(own)) for model, own in plans], options)


def compiled(model: Specification, options: Options) -> Options:
    """Compile once, in view, for many fits like the model's. If that fails, "auto" is stanli."""
    if options.stan_engine in ("gibbs", "stanli") or options.executor:
        return options
    program = programs.program(model, keep_latent=options.keep_latent, threads=options.threads)
    stan = running.ready_engine(options.engine, program, options.progress)
    return _without_cmdstan(options) if stan.name == "stanli" else options


def _without_cmdstan(options: Options) -> Options:
    return replace(options, lacks_cmdstan=True) if options.engine == "auto" else options


def _run_plans(
    plans: Sequence[tuple[Specification, Options]], options: Options
) -> list[tuple[Draws, dict[str, Any]]]:
    jobs = [_job(model, own, options.allows_jumps) for model, own in plans]
    results = []
    for job, sampled in zip(jobs, _run(jobs, options), strict=True):
        results.append(_completed(job, sampled, options))
    return results


def _completed(job: Job, sampled: Draws, options: Options) -> tuple[Draws, dict[str, Any]]:
    if sequel := job.sequel(sampled):
        return _completed(sequel, _run([sequel], options)[0], options)
    record = {**job.record, "draws": options.draws, "seed": options.seed}
    if sampled.versions:
        record["engine_version"] = " and ".join(sorted(sampled.versions))
    return job.finish(sampled), record


def _run(jobs: Sequence[Job], options: Options) -> list[Draws]:
    calls = [call for job in jobs for call in job.calls]
    lengths = [job.iterations for job in jobs for _ in job.calls]
    chains = iter(
        running.run_chains(calls, lengths, options.progress, options.executor, options.threads)
    )
    return [Draws.join(list(itertools.islice(chains, len(job.calls)))) for job in jobs]


def _job(model: Specification, options: Options, allows_jumps: bool) -> Job:
    by_engine = gibbs_job.job if options.engine == "gibbs" else stan_job.job
    if not model.is_mixed or options.draws < _FEWEST_FOR_SEARCH:
        return by_engine(model, options)
    # Group effects are too many to search among, and seldom decide how the states divide the rows.
    if not (landscape := rivals.find(model.without_groups(), options.seed, options.progress)):
        return by_engine(model, options)
    if allows_jumps and not model.all_terms:
        return jumping.job(landscape, options)
    return _from_each_mode(model, landscape, options, by_engine)


def _from_each_mode(
    model: Specification,
    landscape: rivals.Landscape,
    options: Options,
    by_engine: Callable[[Specification, Options], Job],
) -> Job:
    """Chains that cannot jump share out the modes, so that they disagree if the modes do."""
    weights = landscape.estimated_weights()
    shares = np.array_split(range(options.chains), min(len(weights), options.chains))
    jobs = []
    for peak, chains in zip(weights, shares, strict=False):
        seed = np.random.default_rng([options.seed, peak]).integers(2**31)
        own = replace(options, chains=len(chains), seed=int(seed))
        jobs.append(by_engine(model.started_from(landscape.clusters_at(peak)), own))
    return jobs[0]._replace(
        calls=[call for job in jobs for call in job.calls],
        record={**jobs[0].record, "mode_weights": np.array(list(weights.values()))},
    )
