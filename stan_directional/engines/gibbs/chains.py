"""Running a sampler: warm-up, the choice of thinning, and storing draws."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers
from stan_directional.engines.base import Draws, singular_as_error

_WINDOW = 500  # states from which an autocorrelation time is estimated
_TRUSTED = 15  # a longer time is underestimated in so short a window

#: Arrays by name, with the chain as their first axis.
State = dict[str, Floats]
#: How many of each row's observations (chain, component, row) are in each component.
Members = Booleans | Integers


class Sampler(Protocol):
    """Several chains that advance together."""

    def sweep(self, rng: np.random.Generator) -> None:
        """Update every unknown once."""

    def tune(self) -> None:
        """Learn from the last sweep. Only warm-up calls it."""

    def parameters(self) -> dict[str, Floats]:
        """The current parameters, each with chain as its first axis."""

    def latent(self) -> dict[str, Floats]:
        """The current latent variables, likewise."""


class Components(Sampler, Protocol):
    """A family's sampler, holding one set of parameters for each chain and component."""

    #: How many observations each of its rows stands for; None if each is one.
    counts: Integers | None

    def log_density(self) -> Floats:
        """Of each row under each component (chain, component, row).

        Without linear variables it has every constant, so that it can stand beside a uniform's.
        """

    def sweep(self, rng: np.random.Generator, members: Members | None = None) -> None:
        """Update each component on its own rows, drawing the rows' latent variables afresh."""


class SamplerRows(NamedTuple):
    """How the rows of some `Components` match the fitted ones, which they may sort or merge."""

    #: For each of the sampler's rows, the first fitted row that it stands for.
    first: Integers
    #: For each fitted row, the first of the sampler's that stands for it.
    own: Integers

    @classmethod
    def unmerged(cls, fitted: Integers) -> "SamplerRows":
        """From the one fitted row of each."""
        return cls(fitted, np.unique(fitted, return_index=True)[1])


@dataclass(frozen=True)
class Schedule:
    """How long to run. Without `thin`, warm-up chooses it, up to `max_thin`."""

    warmup: int
    draws: int
    thin: int | None
    max_thin: int
    #: The latent variables to store.
    latent: tuple[str, ...] = ()
    #: Whether the states that show no need of thinning are draws: so if nothing is tuned.
    keeps_window: bool = False
    #: The autocorrelation time to leave in the kept draws.
    thin_to: float = 1.5


@singular_as_error()
def run(sampler: Sampler, schedule: Schedule, seed: int) -> Draws:
    """Draws (chain, draw, ...). Nothing is stored for a row unless the schedule asks."""
    rng = np.random.default_rng(seed)
    for done in range(schedule.warmup):
        sampler.sweep(rng)
        sampler.tune()
        _report(done + 1)
    thin, window = schedule.thin, list[State]()
    if thin is None:
        thin, window = _choose_thinning(sampler, schedule.max_thin, schedule.thin_to, rng)
    ready = window[-schedule.draws :] if thin == 1 and schedule.keeps_window else []
    states = itertools.chain(ready, _states(sampler, thin, schedule.latent, rng))
    kept: State = {}
    for draw, state in enumerate(itertools.islice(states, schedule.draws)):
        for name, value in state.items():
            if draw == 0:
                kept[name] = np.empty((len(value), schedule.draws, *value.shape[1:]), value.dtype)
            kept[name][:, draw] = value
        _report(schedule.warmup + draw + 1, last=draw + 1 == schedule.draws)
    return Draws(kept, {"sweeps": np.full(next(iter(kept.values())).shape[:2], thin)})


def _states(
    sampler: Sampler, thin: int, stored: tuple[str, ...], rng: np.random.Generator
) -> Iterator[State]:
    while True:
        for _ in range(thin):
            sampler.sweep(rng)
        latent = sampler.latent() if stored else {}
        yield sampler.parameters() | {name: latent[name] for name in stored}


def _report(iteration: int, last: bool = False) -> None:
    if last or iteration % 20 == 0:
        print(f"Iteration: {iteration}", flush=True)


def _choose_thinning(
    sampler: Sampler, limit: int, aim: float, rng: np.random.Generator
) -> tuple[int, list[State]]:
    """Extend the warm-up, at ever wider spacing, until the slowest parameter's pace is known.

    Returns the thinning, and the last window of states.
    """
    spacing = 1
    while spacing < limit:
        window = []
        for _ in range(_WINDOW):
            for _ in range(spacing):
                sampler.sweep(rng)
                sampler.tune()
            window.append({name: x.copy() for name, x in sampler.parameters().items()})
        flat = [np.hstack([x.reshape(len(x), -1) for x in state.values()]) for state in window]
        time = autocorrelation_time(np.stack(flat, axis=-1))
        thin = math.ceil(spacing * time / aim)
        if time < _TRUSTED or thin >= limit:
            return min(thin, limit), window
        spacing = thin // 3
    return limit, []


def autocorrelation_time(series: Floats) -> float:
    """The longest among series (chain, quantity, step), from the ranks within each chain."""
    series = series[:, (np.ptp(series, axis=-1) > 0).all(axis=0)]
    steps = series.shape[-1]
    ranks = series.argsort().argsort() - (steps - 1) / 2
    spectrum = (np.abs(np.fft.rfft(ranks, 2 * steps)) ** 2).mean(axis=0)
    covariance = np.fft.irfft(spectrum)[:, :steps]
    correlation = covariance / covariance[:, :1]
    before_noise = np.logical_and.accumulate(correlation > 0.1, axis=-1)
    return float((2 * (correlation * before_noise).sum(axis=-1) - 1).max(initial=1))
