"""Chains that jump between the posterior's modes, and go on until they have mixed."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from stan_directional import inference_data
from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.engines.base import Draws
from stan_directional.engines.modes import jumps
from stan_directional.fitting.jobs import SHORT_WARMUP, Job
from stan_directional.fitting.options import Options
from stan_directional.fitting.rivals import Landscape, rows_of
from stan_directional.rows import some_rows
from stan_directional.specification import Specification

# The aims for the watched rows. They leave room for other rows to be a little worse.
_SLOWEST, _MOST_R_HAT = 3.0, 1.008
_ALL_ROWS_UP_TO, _WATCHED_ROWS, _PILOT_DRAWS = 500, 120, 50
# Thinning stops where the default 1,000 draws would take a minute or two for each chain.
_MOST_THIN, _VALUES_PER_DRAW = 12, 40_000
_MOST_GROWTH = 4  # of the thinning at once, as one long stay inflates a short chain's time


def job(landscape: Landscape, options: Options) -> Job:
    """Chains start in turn at the heaviest peak of each mode that is not minor."""
    peaks = list(landscape.estimated_weights())
    starts = landscape.atlas.means[np.resize(peaks, options.chains)]
    return _Stage(landscape, options, starts).job()


@dataclass(frozen=True)
class _Stage:
    """Chains that make up the `earlier` draws, already thinned, to the number asked for."""

    landscape: Landscape
    options: Options
    starts: Floats
    thin: int = 1
    earlier: Draws | None = None

    def job(self) -> Job:
        problem, options = self.landscape.problem, self.options
        warmup = options.warmup or SHORT_WARMUP
        draws = options.draws - (self.earlier.stats["lp"].shape[1] if self.earlier else 0)
        chain = functools.partial(jumps.sample, problem, self.landscape.atlas, warmup)
        seeds = np.random.default_rng([options.seed, self.thin]).integers(1, 2**31, options.chains)
        calls = [
            functools.partial(chain, draws, self.thin, start, int(seed))
            for start, seed in zip(self.starts, seeds, strict=True)
        ]
        record = {"engine": "stanli", "sampler": "mode_jumping", "warmup": warmup, "threads": 1}
        record |= {"thin": self.thin, "program_rows": problem.program.data["N"]}
        return Job(list(calls), warmup + draws * self.thin, self._finish, record, self._sequel)

    def _whole(self, sampled: Draws) -> Draws:
        return self.earlier.followed_by(sampled) if self.earlier else sampled

    def _finish(self, sampled: Draws) -> Draws:
        whole = self._whole(sampled)
        variables, stats = dict(whole.variables), dict(whole.stats)
        del variables[jumps.POINT]
        mode = self.landscape.mode_of_peak[stats.pop(jumps.PEAK)]
        stats["mode"] = np.argsort(np.argsort(-np.bincount(mode.ravel()), kind="stable"))[mode]
        return Draws(variables, stats, whole.versions)

    def _sequel(self, sampled: Draws) -> Job | None:
        whole, model = self._whole(sampled), self.landscape.model
        work = rows_of(model, self.landscape.problem) * model.components
        room = int(np.clip(_VALUES_PER_DRAW // work, 2, _MOST_THIN)) // self.thin
        if room < 2 or (factor := min(_shortfall(model, whole), room, _MOST_GROWTH)) < 2:
            return None
        starts = whole.variables[jumps.POINT][:, -1]
        earlier = whole.first(self.options.draws // factor * factor).thinned(factor)
        return replace(self, starts=starts, thin=self.thin * factor, earlier=earlier).job()


def _shortfall(model: Specification, sampled: Draws) -> int:
    """How many times longer the chains must be for the density to have mixed."""
    measures = inference_data.diagnostics(_watched(model, sampled))
    draws = sampled.stats["lp"].shape[1]
    time = sampled.stats["lp"].size / measures["ess_bulk"].min()
    if time > _SLOWEST:
        return math.ceil(_decay(_SLOWEST) / _decay(time))
    # Fewer draws than the default have a higher R-hat however well they mix.
    allowed = 1 + (_MOST_R_HAT - 1) * max(1, Options.draws / draws)
    return 2 if measures["r_hat"].max() > allowed else 1


def _decay(time: float) -> float:
    """The rate at which an exponential autocorrelation with this time falls."""
    return math.log((time + 1) / (time - 1))


def _watched(model: Specification, sampled: Draws) -> Floats:
    """Log densities (chain, draw, row): of many rows, mainly those where they vary most.

    Then whatever else the states have that no order of them changes.
    """
    lead = sampled.stats["lp"].shape
    drawn = {v.name: sampled.variables[v.name] for v in model.variables}
    drawn = {name: x.reshape(-1, *x.shape[2:]) for name, x in drawn.items()}
    data, designs, count = model.data, model.data.designs(), math.prod(lead)

    def log_density(draws: slice, rows: Integers) -> Floats:
        law = model.law({name: x[draws] for name, x in drawn.items()}, some_rows(designs, rows))
        return law.logpdf(data.vectors[rows])

    rows = np.arange(len(data.vectors))
    if len(rows) > _ALL_ROWS_UP_TO:
        spread = log_density(slice(None, None, count // _PILOT_DRAWS), rows).std(axis=0)
        # All of the first rows, and then ever fewer.
        places = np.unique(np.geomspace(1, len(rows), _WATCHED_ROWS).astype(int)) - 1
        rows = np.argsort(-spread)[places]
    size = len(rows) * data.vectors.shape[1] * model.components
    watched = np.concatenate([log_density(block, rows) for block in blocks(count, size)])
    return np.hstack([watched, *model.states.unlabelled(drawn)]).reshape(*lead, -1)
