"""Chains of a family's NumPy sampler."""

import functools
from dataclasses import replace

import numpy as np

from stan_directional.engines import running
from stan_directional.engines.base import Draws
from stan_directional.engines.gibbs import chains as gibbs
from stan_directional.family import Start
from stan_directional.fitting import programs, summed
from stan_directional.fitting.jobs import SHORT_WARMUP, Job, is_large_and_simple
from stan_directional.fitting.options import Options
from stan_directional.specification import Specification
from stan_directional.terms.groups import gibbs as group_gibbs
from stan_directional.version import __version__

# Automatic thinning stops where the default 1,000 draws would take about a minute for each chain.
_VALUES_PER_DRAW = 1_000_000


def job(model: Specification, options: Options) -> Job:
    traits = model.family.gibbs
    # Choosing the thinning extends the warm-up until it spans many autocorrelation times.
    is_quick = traits.is_conjugate and options.thin is None and is_large_and_simple(model)
    rows = model.data.total if traits.has_latents else len(model.data.table)
    work = traits.sweep_size or rows * model.data.vectors.shape[1] * model.components
    counts = model.data.counts if model.data.has_repeats else None
    warmup = options.warmup or (SHORT_WARMUP if is_quick else traits.warmup)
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
        sampler = model.states.sampler(*components(model, start), chains, rng)
        calls.append(functools.partial(gibbs.run, sampler, schedule, int(rng.integers(2**63))))
    record = {"warmup": warmup, "scale_move": int(options.scale_move)}
    return Job(
        calls,
        warmup + options.draws,
        functools.partial(_from_gibbs, model, latent),
        {"engine": "gibbs", "engine_version": __version__, "sampler": "gibbs", **record},
    )


def components(model: Specification, start: Start) -> tuple[gibbs.Components, gibbs.SamplerRows]:
    """The family's sampler for what was recorded, and its rows."""
    family, observation = model.family, model.observation
    if not observation.is_summed:
        own = family.sampler(start)
    elif for_nodes := family.summed_sampler(start, observation.nodes):
        own = for_nodes
    else:
        return summed.sampler(model, start)
    rows, origins = family.sampler_rows(), family.data.origins
    return own, gibbs.SamplerRows.unmerged(rows if origins is None else origins[rows])


def _from_gibbs(model: Specification, latent: tuple[str, ...], sampled: Draws) -> Draws:
    variables = model.states.from_sampler(model.family.from_sampler(sampled.variables))
    others = {*(variable.name for variable in model.states.variables), *latent}
    variables |= {name: sampled.variables[name] for name in others}
    variables |= group_gibbs.variables(model.groups, sampled.variables)
    return Draws(variables, sampled.stats)
