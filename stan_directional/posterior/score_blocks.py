"""Each score's formula, on a block of rows under every draw."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from stan_directional import inference_data
from stan_directional.arrays import Floats, Integers, blocks
from stan_directional.posterior import by_row
from stan_directional.posterior.crps import arc, between_axes, kernel_score
from stan_directional.posterior.hidden.scoring import ScoredRows
from stan_directional.posterior.new_groups import accuracy
from stan_directional.responses.recorded import recorded_vectors
from stan_directional.rows import Designs, some_rows
from stan_directional.specification import Specification

#: Their totals are means over rows, and they need no density.
AVERAGED = ("crps", "crps_linear")
#: The fewest predictions from which to work out a CRPS.
SIMULATED_COPIES = 1000

_BLOCK_VALUES = 2_000_000


@dataclass
class Block:
    """Some `rows` under every draw. `errors` are those of any log densities worked out so far."""

    model: Specification
    posterior: xr.Dataset
    rows: Integers
    designs: Designs
    vectors: Floats
    rng: np.random.Generator
    errors: Floats | float = 0.0

    @cached_property
    def log_density(self) -> Floats:
        """These add up to the log-likelihood."""
        drawn = by_row.draws_of(self.model, self.posterior)
        values, self.errors = accuracy.log_density(self.model, drawn, self.designs, self.vectors)
        return values

    @property
    def given_rest(self) -> Floats:
        """What the log-likelihood would lose without each row."""
        return self.log_density

    @property
    def at_mean(self) -> Floats:
        """Each row's log density under the posterior mean."""
        if self.model.profile.is_nonparametric:
            return _log_mean_exp(self.log_density)
        drawn = by_row.draws_of(self.model, self.posterior)
        means = {name: values.mean(axis=0, keepdims=True) for name, values in drawn.items()}
        return accuracy.log_density(self.model, means, self.designs, self.vectors)[0][0]

    def predictions(self, some: slice) -> Floats:
        """Vectors (draw, row, axis) for some of its rows."""
        count, repeats = len(self.rows[some]), _repeats(self.posterior)
        laws = by_row.laws(self.model, self.posterior, some_rows(self.designs, some), count)
        return np.concatenate([law.rvs(count, self.rng) for _, law in laws for _ in range(repeats)])


@dataclass(kw_only=True)
class _MarkovBlock(Block):
    """Its values come from passes along the whole tracks."""

    scored: ScoredRows
    simulated: Floats | None

    @cached_property
    def log_density(self) -> Floats:
        return self.scored.log_density[:, self.rows]

    @property
    def given_rest(self) -> Floats:
        return self.scored.log_density_given_rest[:, self.rows]

    @property
    def at_mean(self) -> Floats:
        return self.scored.log_density_at_mean[self.rows]

    def predictions(self, some: slice) -> Floats:
        return cast(Floats, self.simulated)[:, self.rows[some]]


@dataclass(kw_only=True)
class TrackBlock(Block):
    """Each of its rows is a whole track."""

    sums: Floats

    @cached_property
    def log_density(self) -> Floats:
        return self.sums


def independent_blocks(
    model: Specification,
    posterior: xr.Dataset,
    designs: Designs,
    vectors: Floats,
    order: Integers,
    rng: np.random.Generator,
) -> Iterator[Block]:
    for rows in _in_blocks(order, posterior):
        yield Block(model, posterior, rows, some_rows(designs, rows), vectors[rows], rng)


def markov_blocks(
    scored: ScoredRows, names: Sequence[str], rng: np.random.Generator
) -> Iterator[Block]:
    model, posterior = scored.model, scored.posterior
    vectors = cast(Floats, scored.series.vectors)[scored.first :]
    simulated = scored.predictions(_repeats(posterior), rng) if set(names) & set(AVERAGED) else None
    for rows in _in_blocks(np.arange(len(vectors)), posterior):
        yield _MarkovBlock(
            model, posterior, rows, {}, vectors[rows], rng, scored=scored, simulated=simulated
        )


def _in_blocks(order: Integers, posterior: xr.Dataset) -> Iterator[Integers]:
    step = max(1, _BLOCK_VALUES // inference_data.draw_count(posterior))
    return (order[start : start + step] for start in range(0, len(order), step))


def _repeats(posterior: xr.Dataset) -> int:
    """The predictions under each draw: many, if it is an estimate."""
    return SIMULATED_COPIES if inference_data.draw_count(posterior) == 1 else 1


def scores_of(block: Block, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {k: v for name in names for k, v in _SCORES[name](block).items()}, block.rows
    )


def _loo(block: Block) -> dict[str, Floats]:
    by_draw = np.ascontiguousarray(block.given_rest.T)
    log_weights, pareto_k = inference_data.leave_one_out_weights(by_draw)
    elpd = special.logsumexp(log_weights + by_draw, axis=1)
    return {"elpd_loo": elpd, "p_loo": _log_mean_exp(by_draw.T) - elpd, "pareto_k": pareto_k}


def _waic(block: Block) -> dict[str, Floats]:
    penalty = block.given_rest.var(axis=0, ddof=1)
    return {"elpd_waic": _log_mean_exp(block.given_rest) - penalty, "p_waic": penalty}


def _dic(block: Block) -> dict[str, Floats]:
    at_mean, deviance = -2 * block.at_mean, -2 * block.log_density.mean(axis=0)
    return {"dic": 2 * deviance - at_mean, "p_dic": deviance - at_mean}


def _crps(block: Block) -> dict[str, Floats]:
    directions = block.model.response.directional_part()
    assert directions is not None
    spheres, axes = directions.spheres, slice(len(directions.axes))
    distance = between_axes if directions.axial else lambda a, b: arc(spheres(a), spheres(b))
    radians = _kernel_scores(block, axes, distance)
    return {"crps": radians * directions.arc_scale().factor}


def _crps_linear(block: Block) -> dict[str, Floats]:
    axes = slice(angle_axes(block.model), None)
    total = _kernel_scores(block, axes, lambda a, b: np.abs(a - b).sum(axis=-1))
    return {"crps_linear": total / np.sum(~np.isnan(block.vectors[:, axes]), axis=-1)}


def _kernel_scores(
    block: Block, axes: slice, distance: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Each row's score on those of the `axes` that it has, or NaN if it has none."""
    parts, count = [], inference_data.draw_count(block.posterior) * _repeats(block.posterior)
    for rows in blocks(len(block.vectors), count * block.vectors.shape[1]):
        vectors = block.vectors[rows, axes]
        draws = recorded_vectors(block.model.response, block.predictions(rows))[..., axes]
        seen = ~np.isnan(vectors)
        scores = kernel_score(draws * seen, np.nan_to_num(vectors), distance)
        parts.append(np.where(seen.any(axis=-1), scores, np.nan))
    return np.concatenate(parts)


def _log_mean_exp(values: Floats) -> Floats:
    return special.logsumexp(values, axis=0) - np.log(len(values))


_SCORES: dict[str, Callable[[Block], dict[str, Floats]]] = {
    "elpd_loo": _loo,
    "elpd_waic": _waic,
    "lpml": lambda block: {"lpml": -_log_mean_exp(-block.given_rest)},
    "dic": _dic,
    "plsl": lambda block: {"plsl": -2 * block.log_density.mean(axis=0)},
    "elpd": lambda block: {"elpd": _log_mean_exp(block.log_density)},
    "aic": lambda block: {"aic": -2 * block.log_density[0]},
    "bic": lambda block: {"bic": -2 * block.log_density[0]},
    "crps": _crps,
    "crps_linear": _crps_linear,
}


def angle_axes(model: Specification) -> int:
    return len(directions.axes) if (directions := model.response.directional_part()) else 0
