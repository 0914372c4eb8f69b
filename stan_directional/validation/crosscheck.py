"""Whether two independent samplers reach the same posterior."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from stan_directional import inference_data
from stan_directional.arrays import Floats
from stan_directional.errors import FitWarning, InputError, whole_number
from stan_directional.fitting.options import FOR_GIBBS, FOR_NUTS
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.posterior import by_row, labelling, relabelling
from stan_directional.posterior.headlines import headlines
from stan_directional.posterior.quantities import Quantity, quantities
from stan_directional.states.several import Several
from stan_directional.units import circular_mean, unwrap_around

#: The chance that two correct runs are said to disagree.
FALSE_ALARM = 0.001
# Some posteriors have no variance, so means and standard deviations are of draws clipped here.
_CLIP = 0.005


@dataclass(frozen=True, repr=False)
class Crosscheck:
    """The result of `crosscheck`.

    Attributes
    ----------
    table
        For each quantity, Stan minus Gibbs in Monte Carlo standard errors: of the mean, the
        standard deviation, and the 5% and 95% points.
    threshold
        The size of entry beyond which the runs disagree, allowing for the number of entries.
    problems
        Why a run cannot be trusted, by engine.
    fits
        The two fits, by engine.
    """

    table: pd.DataFrame
    threshold: float
    problems: dict[str, str]
    fits: dict[str, InferenceData]
    #: Their posteriors, with a mixture's components in the same order.
    posteriors: tuple[xr.Dataset, xr.Dataset] = field(repr=False)

    @property
    def verdict(self) -> Literal["agree", "disagree", "inconclusive"]:
        """Whether the engines agree. It is inconclusive unless both runs converged."""
        if self.problems or self.table.isna().any(axis=None):
            return "inconclusive"
        return "agree" if self.table.abs().max(axis=None) <= self.threshold else "disagree"

    @property
    def agree(self) -> bool:
        """Whether both runs converged and they agree."""
        return self.verdict == "agree"

    def __repr__(self) -> str:
        lines = [f"Crosscheck of {' and '.join(self.fits)}: {self.verdict}."]
        if self.verdict != "inconclusive":
            worst = self.table.abs().max(axis=1)
            lines.append(
                f"The largest of {self.table.size} differences is {worst.max():.1f} Monte Carlo "
                f"standard errors, for {worst.idxmax()}; the threshold is {self.threshold:.1f}."
            )
        return "\n".join([*lines, *(f"{name}: {text}" for name, text in self.problems.items())])


def crosscheck(
    model: Model, seed: int | None = None, *, engine: str = "auto", **fit_options: Any
) -> Crosscheck:
    """Fit `model` by NUTS and by Gibbs sampling, and compare the posteriors.

    `engine` chooses the Stan engine. Other arguments go to ``fit``, each to the run that takes it.
    """
    if engine == "gibbs":
        raise InputError('crosscheck needs a Stan engine too: "auto", "cmdstan" or "stanli".')
    fit_options = {"check": False, **fit_options}
    for_stan = {k: v for k, v in fit_options.items() if k not in FOR_GIBBS}
    for_gibbs = {k: v for k, v in fit_options.items() if k not in FOR_NUTS}
    second_seed = None if seed is None else whole_number("seed", seed, 0) + 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # they become the result's problems
        gibbs = model.fit("gibbs", seed=second_seed, **for_gibbs)  # first, as it may refuse a prior
        stan = model.preferring_stan().fit(engine, seed=seed, **for_stan)
    return compare_fits(model, stan, gibbs)


def compare_fits(model: Model, stan: InferenceData, gibbs: InferenceData) -> Crosscheck:
    a, b = inference_data.posterior(stan), inference_data.posterior(gibbs)
    if model.is_mixed:
        b = _same_labels(model, a, b)
    others = {quantity.label: quantity for quantity in quantities(b)}
    shared = [q for q in quantities(a) if q.label in others]  # outside_orthant may be 0 in one
    table = pd.DataFrame({q.label: _differences(q, others[q.label]) for q in shared}).T
    table.columns = ["mean", "sd", "q05", "q95"]
    return Crosscheck(
        table,
        float(stats.norm.isf(FALSE_ALARM / 2 / table.size)),
        {x.attrs["engine"]: x.attrs["fit_warnings"] for x in (a, b) if "fit_warnings" in x.attrs},
        {a.attrs["engine"]: stan, b.attrs["engine"]: gibbs},
        (a, b),
    )


def _same_labels(model: Model, pivot: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    first, drawn = (by_row.draws_of(model, x) for x in (pivot, other))
    ours, theirs = (relabelling.claims(model, x).mean(axis=0) for x in (first, drawn))
    states = cast(Several, model.states)
    order = relabelling.match(ours, theirs, states.kinds)
    if (np.diff(order) > 0).all():
        return other
    lead = (other.sizes["chain"], other.sizes["draw"])
    drawn = states.in_order(drawn, np.tile(order, (lead[0] * lead[1], 1)))
    drawn = {name: x.reshape(*lead, *x.shape[1:]) for name, x in drawn.items()}
    posterior = labelling.labelled(model, drawn)
    return headlines(model, posterior).merge(posterior).assign_attrs(other.attrs)


def _differences(first: Quantity, second: Quantity) -> Floats:
    """Each comparison is made one of means, whose Monte Carlo error is known.

    Standard deviations are equal when mean squared deviations are, and quantiles when the shares
    of draws below a common point are.
    """
    runs = [first.draws, second.draws]
    if first.scale.goes_round:
        runs = [unwrap_around(run, circular_mean(first.draws, axis=(0, 1))) for run in runs]
    low, q05, q95, high = np.quantile(
        np.concatenate(runs, axis=None), [_CLIP, 0.05, 0.95, 1 - _CLIP]
    )
    means, errors = [], []
    for run in runs:
        clipped = (np.clip(run, low, high) - low) / (high - low)
        series = np.stack([clipped, (clipped - clipped.mean()) ** 2, run > q05, run > q95], axis=-1)
        means.append(series.mean(axis=(0, 1)))
        errors.append(inference_data.standard_error(series))
    return (means[0] - means[1]) / np.maximum(np.hypot(*errors), 1e-12)
