"""Chains on a Stan program: NUTS, or the shortcuts that a nearly normal posterior allows."""

import functools
from collections.abc import Callable
from dataclasses import replace

from stan_directional.arrays import Floats
from stan_directional.engines import curvature, guides, processes, proposals, running, stanli
from stan_directional.engines.base import TARGET_ACCEPT, Draws, Nuts, Program, Tuning
from stan_directional.fitting import programs
from stan_directional.fitting.jobs import MANY_ROWS, SHORT_WARMUP, Job, is_large_and_simple
from stan_directional.fitting.options import Options
from stan_directional.specification import Specification
from stan_directional.terms.groups.term import Groups

_WARMUP = 1000
_MAX_LAPLACE_UNKNOWNS = 300
# So many groups fix their own spread. That leaves no funnel, for which NUTS would need small steps.
_MANY_GROUPS, _BRISK_WARMUP, _BRISK_ACCEPT = 50, 500, 0.9


def job(model: Specification, options: Options, is_careful: bool = False) -> Job:
    program = programs.program(model, keep_latent=options.keep_latent, threads=options.threads)
    program = guided(model, program)
    may_propose = options.leaves_sampler_open and not is_careful
    accept = options.target_accept or programs.target_accept(model)
    draws = options.draws * programs.thinning(model)
    nuts = Nuts(options.warmup or _WARMUP, draws, accept, options.max_treedepth)
    if options.warmup or options.target_accept:
        return _by_nuts(model, options, program, nuts)
    if quicker := _laplace_shortcut(model, program, may_propose):
        program, shortcut = quicker
        if isinstance(shortcut, proposals.Proposal):
            proposed = _by_proposals(model, options, program, shortcut)
            return _unless(proposals.got_stuck, proposed, model, options)
        nuts = Nuts(SHORT_WARMUP, draws, curvature.TARGET_ACCEPT, nuts.max_treedepth, shortcut)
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
        return job(model, options, is_careful=True) if went_wrong(sampled) else None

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
    chain = functools.partial(proposals.sample, program, proposal, SHORT_WARMUP, options.draws)
    starts = programs.starts(model, options.seed, options.chains)
    record = {"warmup": SHORT_WARMUP, "thin": proposal.thin, "threads": 1}
    return Job(
        [functools.partial(chain, *start) for start in starts],
        SHORT_WARMUP + options.draws * proposal.thin,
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


def guided(model: Specification, program: Program) -> Program:
    """With coordinates that suit any group effects within states, or on their odds."""
    is_augmented = model.family.program.is_augmented
    if is_augmented or not (model.is_mixed and model.all_terms and stanli.is_installed()):
        return program
    names = [
        own
        for term in model.all_terms
        if isinstance(term, Groups)
        for own in term.stan_names(model.states.stan_name if term in model.terms else str)
    ]
    prior, (start, _) = programs.program(model, prior_only=True), programs.starts(model, 0, 1)[0]
    (data,) = processes.run([functools.partial(guides.measured, program, prior, start, names)])
    return replace(program, data={**program.data, **data})


def _starting_metric(model: Specification, program: Program) -> Floats | None:
    """Beside a term's effects, the other unknowns are far narrower than Stan first assumes."""
    if not model.all_terms or model.data.total < MANY_ROWS or not stanli.is_installed():
        return None
    start, _ = programs.starts(model, 0, 1)[0]
    return processes.run([functools.partial(curvature.starting_metric, program, start)])[0]


def _laplace_shortcut(
    model: Specification, program: Program, may_propose: bool
) -> tuple[Program, Tuning | proposals.Proposal] | None:
    """A quicker program and how to sample it, if many rows make the posterior nearly normal."""
    if not is_large_and_simple(model) or program.data["N"] < MANY_ROWS:  # once they are merged
        return None
    starts = [init for init, _ in programs.starts(model, 0, 2)]  # at rival modes, if there are any
    if programs.unknowns(starts[0]) > _MAX_LAPLACE_UNKNOWNS or not stanli.is_installed():
        return None
    return processes.run([functools.partial(curvature.of_program, program, starts, may_propose)])[0]
