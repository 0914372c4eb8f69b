"""From a model to plain draws, by either route."""

import functools
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stan_directional.engines import running
from stan_directional.engines.base import Draws, Nuts
from stan_directional.engines.gibbs import chains as gibbs
from stan_directional.engines.gibbs.mixture import Mixture
from stan_directional.models import mixture, programs
from stan_directional.models.family import Family
from stan_directional.models.groups import gibbs as group_gibbs
from stan_directional.version import __version__

# Automatic thinning stops where the default 1,000 draws would take about a minute for each chain.
_MAX_THIN = 200
_VALUES_PER_DRAW = 1_000_000


@dataclass(frozen=True)
class Run:
    """The settings that all engines take."""

    chains: int
    draws: int
    warmup: int
    seed: int
    progress: bool
    executor: Executor | None
    keep_latent: bool

    def execute(self, calls: list[running.Chain]) -> Draws:
        return running.run_chains(calls, self.warmup + self.draws, self.progress, self.executor)


def by_stan(
    model: Family, run: Run, engine: str, target_accept: float, max_treedepth: int
) -> tuple[Draws, dict[str, Any]]:
    """Draws from NUTS, and a record of how they were made."""
    program = programs.program(model, keep_latent=run.keep_latent)
    stan = running.ready_engine(engine, program, run.progress)
    thin = model._stan_thinning()
    nuts = Nuts(run.warmup, run.draws * thin, target_accept, max_treedepth)
    starts = programs.starts(model, run.seed, run.chains)
    calls: list[running.Chain] = [functools.partial(stan.sample, program, nuts, *s) for s in starts]
    sampled = replace(run, draws=nuts.draws).execute(calls).thinned(thin)
    record = {**vars(nuts), "draws": run.draws, "thin": thin}
    return sampled, {"engine": stan.name, "engine_version": stan.version, **record}


def by_gibbs(
    model: Family, run: Run, scale_move: bool, thin: int | None
) -> tuple[Draws, dict[str, Any]]:
    """Draws from the Gibbs sampler, and a record of how they were made."""
    work = model._sweep_size()
    max_thin = int(np.clip(_VALUES_PER_DRAW // work, 8, _MAX_THIN))
    latent = tuple(variable.name for variable in programs.kept_latent(model, run.keep_latent))
    latent += tuple(variable.name for variable in model._variables() if variable.bulky)
    stored = (*latent, *group_gibbs.latent_names(model._groups))
    schedule = gibbs.Schedule(run.warmup, run.draws, thin, max_thin, stored)
    size = run.chains if work <= model._in_step_up_to else 1
    groups = [range(first, first + size) for first in range(0, run.chains, size)]
    calls: list[running.Chain] = []
    for chains, rng in zip(groups, np.random.default_rng(run.seed).spawn(len(groups)), strict=True):
        family = model._sampler(chains, not scale_move, rng)
        sampler: gibbs.Sampler = family
        if model.components > 1:
            weight = np.array([mixture.starting_weights(model, rng) for _ in chains])
            sampler = Mixture(family, weight, mixture.concentration(model))
        calls.append(functools.partial(gibbs.run, sampler, schedule, int(rng.integers(2**63))))
    sampled = run.execute(calls)

    variables = model._from_sampler(sampled.variables)
    if model.components == 1:
        variables = {name: values[:, :, 0] for name, values in variables.items()}
    others = {mixture.WEIGHT.name, *latent} & set(sampled.variables)
    variables |= {name: sampled.variables[name] for name in others}
    variables |= group_gibbs.variables(model._groups, sampled.variables)
    record = {"warmup": run.warmup, "draws": run.draws, "scale_move": int(scale_move)}
    return Draws(variables, sampled.stats), {
        "engine": "gibbs",
        "engine_version": __version__,
        **record,
    }
