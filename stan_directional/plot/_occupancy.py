"""Which states the fitted rows are in, and their laws with the states weighted accordingly."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.arrays import Floats, Integers
from stan_directional.formulas.covariates import Covariate
from stan_directional.laws import Law
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.rows import Designs, distinct_rows
from stan_directional.rows.distinct import means_by
from stan_directional.rows.population import column_ranks
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw

#: How many draws get a pass along the tracks.
DRAWS = 400
#: Among designs: the mean probability (row, state) of each state.
CHANCES = "state chances"
#: In a posterior: each draw's number of rows in each state, over the mean of that.
_FACTOR = "state factor"


def of_rows(
    model: Specification, posterior: xr.Dataset, parts: Sequence[Integers]
) -> tuple[Floats, Floats]:
    """The states' mean probabilities (row, state), and their sums (part, draw, state) over parts.

    They are given the responses, unless the draws are the prior's.
    """
    series = Series.read(model, None, with_response=posterior.attrs.get("source") != "prior")
    chances, totals = np.zeros(()), []
    for own in passes.passes(model, by_row.draws_of(model, posterior), series):
        smoothed = own.chain.smoothed[..., series.tracks.step_of_seen]
        chances = chances + smoothed.sum(axis=0)
        totals.append([smoothed[..., rows].sum(axis=-1) for rows in parts])
    return (chances / chances.sum(axis=0)).T, np.concatenate(totals, axis=1)


def with_totals(posterior: xr.Dataset, totals: Floats) -> xr.Dataset:
    """The draws, with the rows (draw, state) that each puts in each state, for `laws`."""
    factors = (totals + 1e-9) / (totals + 1e-9).mean(axis=0)
    by_chain = factors.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    return posterior.assign({_FACTOR: (("chain", "draw", "state"), by_chain)})


def pooled(
    chances: Floats, rows: pd.DataFrame, distinct: pd.DataFrame, kinds: Mapping[str, Covariate]
) -> Floats:
    """The mean of the rows' chances, for each of the distinct rows of their covariates."""
    if rows.columns.empty:
        return chances.mean(axis=0, keepdims=True)
    ranks = column_ranks(pd.concat([distinct, rows], ignore_index=True), kinds)
    return means_by(chances, distinct_rows(ranks.astype(float))[1][len(distinct) :])


def laws(
    model: Specification, posterior: xr.Dataset, designs: Designs, *rest: Any, **named: Any
) -> Iterator[tuple[slice, Law]]:
    """As `by_row.laws`, but any `CHANCES` take the place of the long-run shares."""
    for block, law in by_row.laws(model, posterior, designs, *rest, **named):
        if CHANCES not in designs:
            yield block, law
            continue
        factors = posterior[_FACTOR].transpose("chain", "draw", "state").to_numpy()
        weight = factors.reshape(-1, model.components, 1)[block] * designs[CHANCES].T
        yield block, replace(cast(MixtureLaw, law), weight=weight / weight.sum(1, keepdims=True))
