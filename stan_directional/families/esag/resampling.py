"""What the bootstrap and the tests share, and the bootstrap itself."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.arrays import Booleans, Floats
from stan_directional.engines.replicates import Batch, Replicates
from stan_directional.errors import FitWarning, InputError, interval_ends, warn
from stan_directional.families.esag.estimate import Estimate, Search
from stan_directional.posterior import labelling
from stan_directional.posterior.quantities import quantities
from stan_directional.specification import Specification
from stan_directional.terms.basis import Basis

_VALUES_AT_ONCE = 50_000


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """Each quantity's `estimate`, `se`, `lower` and `upper`, and its value in each replicate."""

    table: pd.DataFrame
    replicates: xr.Dataset

    def __repr__(self) -> str:
        return repr(self.table)


def bootstrap(model: Specification, estimate: Estimate, run: Replicates, prob: float) -> Bootstrap:
    ends = interval_ends(prob)
    refits = refit(run, functools.partial(_resampled, estimate, model.data.vectors), estimate)
    both = {
        name: np.concatenate([x, refits[name]])[None] for name, x in estimate.variables().items()
    }
    values = labelling.labelled(model, both)  # the estimate is draw 0
    rows = {}
    for quantity in quantities(values.drop_vars("gamma")):
        at_data, others = quantity.draws[0, 0], quantity.draws[0, 1:]
        bounds = np.quantile(others, ends)
        rows[quantity.label] = [at_data, others.std(ddof=1), *bounds]
    return Bootstrap(
        pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "lower", "upper"]),
        values.isel(chain=0, draw=slice(1, None), drop=True).rename(draw="replicate"),
    )


def refit(run: Replicates, batch: Batch, estimate: Estimate) -> dict[str, Floats]:
    """What `batch` gives for the replicates that it marks as "converged"."""
    structure = estimate.structure
    refits = run.run(
        batch, max(1, _VALUES_AT_ONCE // structure.mu.setting.size // structure.dimension)
    )
    converged = refits.pop("converged").astype(bool)
    failures = (
        f"In {np.sum(~converged)} of {run.count} replicates the likelihood had no maximum that the "
        "optimiser could find"
    )
    remedy = "There are too few distinct rows for the parameters: use fewer terms, or fit()."
    if converged.sum() < max(2, run.count / 2):
        raise InputError(f"{failures}. {remedy}")
    if not converged.all():
        warn(f"{failures}. They are left out, which can bias the result. {remedy}", FitWarning)
    return {name: values[converged] for name, values in refits.items()}


def simulate(estimate: Estimate, sets: int, rng: np.random.Generator) -> Floats:
    """Data sets (set, row, d) from one estimate, with the fitted rows' covariates."""
    law = estimate.law()
    copies = replace(law, mu=np.broadcast_to(law.mu, (sets, *law.mu.shape[1:])))
    return copies.rvs(estimate.structure.mu.setting.size, rng)


def p_value(statistic: float, replicates: Floats) -> float:
    """The data count as one more replicate, so this is never 0. Ties count against rejection."""
    return float((np.sum(replicates >= statistic - 1e-12) + 1) / (len(replicates) + 1))


def _resampled(
    estimate: Estimate, vectors: Floats, sets: int, rng: np.random.Generator
) -> dict[str, Any]:
    structure, rows = estimate.structure, estimate.structure.mu.total
    counts = rng.multinomial(rows, structure.mu.counts / rows, sets).astype(float)
    refits = Search(structure, np.broadcast_to(vectors, (sets, *vectors.shape)), counts).best(
        estimate
    )
    spanned = [_spans(basis, counts) for basis in (structure.mu, structure.gamma) if basis]
    return {**refits.variables(), "converged": np.all([refits.converged, *spanned], axis=0)}


def _spans(basis: Basis, counts: Floats) -> Booleans:
    """Whether each resample still has rows for every term."""
    design = np.broadcast_to(basis.rotated, (counts.shape[1], basis.terms))
    return np.linalg.eigvalsh((design.T * counts[:, None]) @ design)[:, 0] > 1e-8
