"""Rival modes: the ways in which components or hidden states can divide the rows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from stan_directional.arrays import Booleans, Floats, Integers, length
from stan_directional.codegen import stan
from stan_directional.engines import processes, stanli
from stan_directional.engines.modes import survey
from stan_directional.engines.modes.atlas import Atlas
from stan_directional.engines.modes.density import Problem
from stan_directional.engines.progress import clock
from stan_directional.fitting import programs
from stan_directional.posterior import relabelling
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.states.several import Several

#: A mode with less of the posterior is not worth a chain or a mention.
MINOR = 0.05

_SEARCHING = "Searching for the posterior's modes: {elapsed}"
_MOST_UNKNOWNS = 300
_MOST_ROWS, _SAMPLE = 2000, 1000  # with more rows than the first, the search is on a sample
_STRETCH = 50  # steps in a row, in a sample of tracks
# Transitions trade against the states' laws along ridges, whose lesser peaks need a long walk.
_STRIDE_FOR_TRACKS = 4
_SHARES = (0.4, 0.04, 0.15, 0.04)  # of the rows, in a subset
_FEWEST_ROWS = 10
_FAR = 18.0  # in log density, below the median row
_SAME_ROWS = 0.6  # the overlap at which two components count as one


@dataclass(frozen=True)
class Landscape:
    """The peaks of a model's posterior. Those that divide the rows alike belong to one *mode*."""

    model: Specification
    problem: Problem
    #: The same, if each fitted row counts so often.
    with_counts: Callable[[Integers], Problem]
    atlas: Atlas
    #: The model's variables (peak, ...) at each.
    variables: dict[str, Floats]

    @cached_property
    def mode_of_peak(self) -> Integers:
        """The number of the heaviest peak in its mode."""
        claims, leaders = relabelling.claims(self.model, self.variables), list[int]()
        kinds = cast(Several, self.model.states).kinds
        for peak, own in enumerate(claims):
            alike = (
                leader for leader in sorted(set(leaders)) if _alike(claims[leader], own, kinds)
            )
            leaders.append(next(alike, peak))
        return np.array(leaders)

    def estimated_weights(self) -> dict[int, float]:
        """Of the modes that are not minor, by their heaviest peaks, in order of weight."""
        weights = np.bincount(self.mode_of_peak, np.exp(self.atlas.log_masses))
        first, *others = np.argsort(-weights).tolist()
        return {peak: weights[peak] for peak in [first, *(j for j in others if weights[j] > MINOR)]}

    def clusters_at(self, peak: int) -> Booleans:
        """The rows (state, row) as that peak divides them, for samplers to start from."""
        model, at_peak = self.model, {name: x[[peak]] for name, x in self.variables.items()}
        if model.is_markov:
            series = Series.read(model, None)
            membership = passes.membership(model, at_peak, series)[:, series.tracks.is_seen]
        else:
            law = cast(MixtureLaw, model.law(at_peak, model.data.designs()))
            membership = law.membership(model.data.vectors)[0]
        # At random, so that where components overlap each still gets rows from all over its range.
        noise = np.random.default_rng(0).gumbel(size=membership.shape)
        chosen = np.argmax(np.log(membership + 1e-300) + noise, axis=0)
        clusters = chosen == np.arange(model.components)[:, None]
        membership = membership[: model.components]
        fewest = np.sort(membership, axis=1)[:, -min(_FEWEST_ROWS, len(chosen) // len(clusters))]
        return clusters | (membership >= fewest[:, None])


def find(
    model: Specification, seed: int, progress: bool = False, only_highest: bool = False
) -> Landscape | None:
    """None, unless the model has states that are alike, and few unknowns for stanli to climb.

    If `only_highest` matters, less time goes on finding the lesser peaks.
    """
    marginal = model.marginalised()
    if not (model.is_mixed and programs.has_few_unknowns(marginal) and stanli.is_installed()):
        return None
    if model.data.means and not model.data.means.are_alike:
        return None
    starts = [start for start, _ in programs.starts(marginal, 0, 2)]
    if programs.unknowns(starts[0]) > _MOST_UNKNOWNS:
        return None
    rng, counts = np.random.default_rng(seed), model.data.counts
    points = model.response.for_clustering(model.data.vectors, counts)
    widest = int(np.argmax([points[rows].var(axis=0).sum() for rows in model.states.clusters]))

    def problem(own: Specification, count: int, counts: Integers | None = None) -> Problem:
        """With so many states, all in the coordinates that suit the widest cluster."""
        states, alike = cast(Several, own.states), [widest] * count
        program = programs.program(own, coordinates=alike, counts=counts)
        first, second = (
            {name: x[alike] for name, x in start.items() if name not in shared} for start in starts
        )
        return Problem(program, (first, second), states.layout(program.data["repeats"].sum() or 1))

    shared = stan.values(cast(Several, model.states).own_parameters(np.random.default_rng(0)))
    whole, sample = problem(marginal, model.components), None
    if rows_of(model, whole) > _MOST_ROWS:
        counts = _sampled_counts(model, rng)
        sample = problem(marginal, model.components, counts)
    subsets = [*model.states.clusters, *_subsets(model, points, counts, rng)]
    plain = marginal.as_plain_mixture()
    singles = [problem(plain, 1, counts * rows) for rows in subsets if counts @ rows]
    stride = _STRIDE_FOR_TRACKS if model.is_markov and not only_highest else 1
    call = functools.partial(survey.run, whole, sample, singles, int(rng.integers(2**63)), stride)
    with clock(_SEARCHING, progress) as tick:
        (found,) = processes.run([call], tick=tick)
    if found is None or (marginal.family is not model.family and _has_outlier(model, found)):
        return None
    return Landscape(model, whole, functools.partial(problem, marginal, model.components), *found)


def rows_of(model: Specification, problem: Problem) -> int:
    """How many rows the program's density goes through."""
    return len(model.data.source) if model.is_markov else len(problem.program.data["repeats"])


def _sampled_counts(model: Specification, rng: np.random.Generator) -> Integers:
    """Those of the fitted rows in a random sample, where tracks give runs of neighbours."""
    counts, tracks = model.data.counts, model.data.tracks
    if not tracks:
        return rng.binomial(counts, _SAMPLE / counts.sum())
    stretch = np.argsort(np.argsort(tracks.step_of_seen)) // _STRETCH
    return 1 * np.isin(stretch, rng.permutation(stretch.max() + 1)[: _MOST_ROWS // _STRETCH])


def _has_outlier(model: Specification, found: survey.Survey) -> bool:
    """Whether a row is so far from every component that a marginal program may misjudge it."""
    law = model.law({name: x[:1] for name, x in found.variables.items()}, model.data.designs())
    log_density = law.logpdf(model.data.vectors)
    return bool(log_density.min() < np.median(log_density) - _FAR)


def _subsets(
    model: Specification, points: Floats, counts: Integers, rng: np.random.Generator
) -> list[Booleans]:
    """Rows that one component might hold: the neighbours of scattered rows, few or many.

    Regressions can cross, so with covariates a few rows from anywhere are candidates too.
    """
    subsets: list[Booleans] = []
    remoteness: Floats = np.ones(len(points))
    for number in range(4 * model.states.count):
        odds = counts * remoteness + 1e-300
        distance = length(points - points[rng.choice(len(points), p=odds / odds.sum())])
        remoteness = np.minimum(remoteness, distance) if number else distance
        order = np.argsort(distance)
        size = max(_FEWEST_ROWS, _SHARES[number % len(_SHARES)] * counts.sum())
        last = min(int(np.searchsorted(counts[order].cumsum(), size)), len(order) - 1)
        subsets.append(distance <= distance[order[last]])
        if model.data.covariates:
            subsets.append(rng.random(len(points)) < _FEWEST_ROWS / np.count_nonzero(counts))
    return subsets


def _alike(first: Floats, second: Floats, kinds: Integers) -> bool:
    """Whether each component (component, row) of one has a counterpart with much the same rows."""
    second = second[relabelling.match(first, second, kinds)]
    shared, either = np.minimum(first, second).sum(axis=1), np.maximum(first, second).sum(axis=1)
    return bool((shared >= _SAME_ROWS * either).all())
