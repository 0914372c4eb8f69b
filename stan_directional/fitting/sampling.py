"""From models to plain draws, by either route."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stan_directional.arrays import Floats
from stan_directional.engines import curvature, processes, proposals, running, stanli
from stan_directional.engines.base import TARGET_ACCEPT, CannotStart, Draws, Nuts, Program, Tuning
from stan_directional.engines.gibbs import chains as gibbs
from stan_directional.family import Start
from stan_directional.fitting import arcs, jumping, programs, rivals, summed
from stan_directional.fitting.jobs import Job
from stan_directional.fitting.options import Options
from stan_directional.specification import Specification
from stan_directional.terms.groups import gibbs as group_gibbs
from stan_directional.version import __version__

#: In a record: what to tell the user if no rule over rounded rows' arcs was fine enough.
RULE_DOUBTS = "rule_doubts"

_WARMUP = 1000
_SHORT_WARMUP = 100  # for a sampler with nothing to learn, which need only leave its start
_MANY_ROWS = 200  # with fewer, the long warm-up costs too little to matter
_MAX_LAPLACE_UNKNOWNS = 300
_FEWEST_FOR_SEARCH = (
    100  # draws: a shorter fit is a trial, which the search for modes would outlast
)
# So many groups fix their own spread. That leaves no funnel, for which NUTS would need small steps.
_MANY_GROUPS, _BRISK_WARMUP, _BRISK_ACCEPT = 50, 500, 0.9
# Automatic thinning stops where the default 1,000 draws would take about a minute for each chain.
_VALUES_PER_DRAW = 1_000_000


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
    by_engine = _by_gibbs if options.engine == "gibbs" else _by_stan
    is_trial = options.draws < _FEWEST_FOR_SEARCH
    if is_trial or not (landscape := rivals.find(model, options.seed, options.progress)):
        return by_engine(model, options)
    if allows_jumps:
        return jumping.job(landscape, options)
    return _from_each_mode(landscape, options, by_engine)


def _from_each_mode(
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
        jobs.append(by_engine(landscape.model_at(peak), own))
    return jobs[0]._replace(
        calls=[call for job in jobs for call in job.calls],
        record={**jobs[0].record, "mode_weights": np.array(list(weights.values()))},
    )


def _by_stan(model: Specification, options: Options, is_careful: bool = False) -> Job:
    program = programs.program(model, keep_latent=options.keep_latent, threads=options.threads)
    may_propose = options.leaves_sampler_open and not is_careful
    accept = options.target_accept or programs.target_accept(model)
    draws = options.draws * programs.thinning(model)
    nuts = Nuts(options.warmup or _WARMUP, draws, accept, options.max_treedepth)
    if options.warmup or options.target_accept:
        return _by_nuts(model, options, program, nuts)
    if quicker := _laplace_shortcut(model, program, may_propose):
        program, shortcut = quicker
        if isinstance(shortcut, proposals.Proposal):
            job = _by_proposals(model, options, program, shortcut)
            return _unless(proposals.got_stuck, job, model, options)
        nuts = Nuts(_SHORT_WARMUP, draws, curvature.TARGET_ACCEPT, nuts.max_treedepth, shortcut)
    elif (metric := _starting_metric(model, program)) is not None:
        nuts = replace(nuts, starting_metric=metric)
        if _has_many_groups(model) and accept == TARGET_ACCEPT and not is_careful:
            brisk = replace(nuts, warmup=_BRISK_WARMUP, target_accept=_BRISK_ACCEPT)
            return _unless(_diverged, _by_nuts(model, options, program, brisk), model, options)
    return _by_nuts(model, options, program, nuts)


def _unless(
    went_wrong: Callable[[Draws], bool], shortcut: Job, model: Specification, options: Options
) -> Job:
    """A job that gives way to a careful NUTS, if its draws show that it did not suit."""

    def sequel(sampled: Draws) -> Job | None:
        return _by_stan(model, options, is_careful=True) if went_wrong(sampled) else None

    return shortcut._replace(sequel=sequel)


def _by_nuts(model: Specification, options: Options, program: Program, nuts: Nuts) -> Job:
    stan = running.ready_engine(options.stan_engine, program, options.progress)
    thin = programs.thinning(model)
    starts = programs.starts(model, options.seed, options.chains)
    record = {name: getattr(nuts, name) for name in ("warmup", "target_accept", "max_treedepth")}
    record |= {"thin": thin, "threads": options.threads, "program_rows": program.data["N"]}
    return Job(
        [functools.partial(stan.sample, program, nuts, *start) for start in starts],
        nuts.warmup + nuts.draws,
        lambda sampled: sampled.thinned(thin),
        {"engine": stan.name, "engine_version": stan.version, "sampler": "nuts", **record},
    )


def _by_proposals(
    model: Specification, options: Options, program: Program, proposal: proposals.Proposal
) -> Job:
    chain = functools.partial(proposals.sample, program, proposal, _SHORT_WARMUP, options.draws)
    starts = programs.starts(model, options.seed, options.chains)
    record = {"warmup": _SHORT_WARMUP, "thin": proposal.thin, "threads": 1}
    return Job(
        [functools.partial(chain, *start) for start in starts],
        _SHORT_WARMUP + options.draws * proposal.thin,
        lambda sampled: sampled,
        {
            "engine": "stanli",
            "sampler": "laplace_metropolis",
            "program_rows": program.data["N"],
            **record,
        },
    )


def _diverged(sampled: Draws) -> bool:
    return bool(sampled.stats["diverging"].any())


def _has_many_groups(model: Specification) -> bool:
    """In every term, and no other unknowns that grow with the rows."""
    counts = [len(term.grouping.levels) for term in model.data.group_terms]
    is_simple = not (model.family.program.is_augmented or model.profile.is_nonparametric)
    return is_simple and min(counts, default=0) >= _MANY_GROUPS


def _starting_metric(model: Specification, program: Program) -> Floats | None:
    """Beside a term's effects, the other unknowns are far narrower than Stan first assumes."""
    if not model.terms or model.data.total < _MANY_ROWS or not stanli.is_installed():
        return None
    start, _ = programs.starts(model, 0, 1)[0]
    return processes.run([functools.partial(curvature.starting_metric, program, start)])[0]


def _is_large_and_simple(model: Specification) -> bool:
    is_large = model.data.total >= _MANY_ROWS
    return is_large and programs.has_few_unknowns(model) and model.components == 1


def _laplace_shortcut(
    model: Specification, program: Program, may_propose: bool
) -> tuple[Program, Tuning | proposals.Proposal] | None:
    """A quicker program and how to sample it, if many rows make the posterior nearly normal."""
    if not _is_large_and_simple(model) or program.data["N"] < _MANY_ROWS:  # once they are merged
        return None
    starts = [init for init, _ in programs.starts(model, 0, 2)]  # at rival modes, if there are any
    if programs.unknowns(starts[0]) > _MAX_LAPLACE_UNKNOWNS or not stanli.is_installed():
        return None
    return processes.run([functools.partial(curvature.of_program, program, starts, may_propose)])[0]


def _by_gibbs(model: Specification, options: Options) -> Job:
    traits = model.family.gibbs
    # Choosing the thinning extends the warm-up until it spans many autocorrelation times.
    is_quick = traits.is_conjugate and options.thin is None and _is_large_and_simple(model)
    rows = model.data.total if traits.has_latents else len(model.data.table)
    work = traits.sweep_size or rows * model.data.vectors.shape[1] * model.components
    counts = model.data.counts if model.data.has_repeats else None
    warmup = options.warmup or (_SHORT_WARMUP if is_quick else traits.warmup)
    max_thin = int(np.clip(_VALUES_PER_DRAW // work, 8, traits.max_thin))
    latent = tuple(variable.name for variable in programs.kept_latent(model, options.keep_latent))
    latent += tuple(variable.name for variable in model.family.variables() if variable.bulky)
    stored = (*latent, *group_gibbs.latent_names(model.groups))
    schedule = gibbs.Schedule(warmup, options.draws, options.thin, max_thin, stored, is_quick)
    schedule = replace(schedule, thin_to=traits.thin_to)
    size = options.chains if work <= traits.in_step_up_to else 1
    in_step = [range(first, first + size) for first in range(0, options.chains, size)]
    streams = np.random.default_rng(options.seed).spawn(len(in_step))
    calls: list[running.Chain] = []
    for chains, rng in zip(in_step, streams, strict=True):
        start = Start(chains, rng, not options.scale_move, model.groups, counts)
        is_summed = model.observation.is_summed
        components = summed.sampler(model, start) if is_summed else model.family.sampler(start)
        sampler = model.states.sampler(components, chains, rng)
        calls.append(functools.partial(gibbs.run, sampler, schedule, int(rng.integers(2**63))))
    record = {"warmup": warmup, "scale_move": int(options.scale_move)}
    return Job(
        calls,
        warmup + options.draws,
        functools.partial(_from_gibbs, model, latent),
        {"engine": "gibbs", "engine_version": __version__, "sampler": "gibbs", **record},
    )


def _from_gibbs(model: Specification, latent: tuple[str, ...], sampled: Draws) -> Draws:
    variables = model.states.from_sampler(model.family.from_sampler(sampled.variables))
    others = {*(variable.name for variable in model.states.variables), *latent}
    variables |= {name: sampled.variables[name] for name in others}
    variables |= group_gibbs.variables(model.groups, sampled.variables)
    return Draws(variables, sampled.stats)
