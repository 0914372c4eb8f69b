"""The data and starting values of the JPNSN's Stan program."""

from typing import Any

import numpy as np

from stan_directional.arrays import Integers
from stan_directional.models.groups.terms import Guide
from stan_directional.models.jpnsn.frames import Frame, Layout
from stan_directional.models.jpnsn.priors import Priors
from stan_directional.models.rows import Observations


def data(layout: Layout, priors: Priors) -> dict[str, Any]:
    pairs = _free_pairs(layout)
    found = {
        "P": layout.angles,
        "Q": layout.linears,
        "K": len(layout.block_of_axis),
        "C": len(pairs),
        "pair_row": pairs[:, 0] + 1,
        "pair_column": pairs[:, 1] + 1,
        "pair_rank": np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0]) + 1.0,
        "mu_prior_scale": priors.scale,
        "Sigma_prior_df": priors.block_df(layout),
    }
    if layout.linears:
        found["lam_prior_loc"] = priors.lam_loc / layout.spreads
        found["lam_prior_scale"] = priors.lam_scale / layout.spreads
    if not layout.seen.all():
        column, row = layout.cells
        cell = np.zeros(layout.seen.T.shape, dtype=int)
        cell[column, row] = np.arange(len(row)) + 1
        found |= {"M": len(row), "cell": cell[layout.order]}
        found |= {"cell_row": row + 1, "cell_column": column + 1}
    return found


def own_data(layout: Layout, frame: Frame, priors: Priors) -> dict[str, Any]:
    own = priors.in_frame(frame, layout)
    return {
        "frame": frame.matrix,
        "shift": np.linalg.solve(frame.matrix, frame.shift).T,
        "values": np.nan_to_num(frame.values(layout), nan=np.sqrt(0.5)),
        "mu_prior_loc": own.loc.T,
        "Sigma_prior_scale": own.psi,
    }


def init(layout: Layout, frame: Frame, priors: Priors, rng: np.random.Generator) -> dict[str, Any]:
    mu, sd, t = frame.jittered(rng)
    found = {"location": mu.T, "partial": rng.uniform(-0.1, 0.1, len(_free_pairs(layout)))}
    if layout.linears:
        found |= {"log_sd": np.log(sd), "skew": t}
    if layout.angles:
        own = priors.in_frame(frame, layout).psi.diagonal() / priors.block_df(layout)
        found["log_along"] = rng.uniform(-0.1, 0.1, layout.angles)
        found["log_scale"] = 0.5 * np.log(own[layout.linears :: 2])
    return found


def latent_init(layout: Layout, rng: np.random.Generator) -> dict[str, Any]:
    found = {"raw": rng.standard_normal(layout.seen.T.shape)}
    return found | (
        {} if layout.seen.all() else {"spare": rng.standard_normal(len(layout.cells[0]))}
    )


def guide(layout: Layout, frame: Frame, data: Observations) -> Guide:
    """For group effects, with the sampler's axes as its `turn`."""
    assert data.group_means is not None
    target, pairs = np.where(np.isnan(data.vectors), data.group_means, data.vectors), layout.angles
    scale = np.r_[np.zeros(2 * pairs), target[:, 2 * pairs :].std(axis=0)]
    precision, mu = list(layout.spreads**-2), layout.basis @ (frame.matrix @ frame.mu).T
    for axes in layout.response._factors()[:pairs]:
        own = Guide.of_normal(("across", "along"), data, mu[:, axes], np.eye(2), axes)
        assert own.precision is not None
        scale[axes], target[:, axes] = own.scale, own.target
        precision += list(own.precision)
    turn = frame.matrix / np.linalg.norm(frame.matrix, axis=0)
    return Guide("axis", layout.response.axes, scale, target, np.array(precision), turn)


def _free_pairs(layout: Layout) -> Integers:
    """The entries below Σ's diagonal that lie within a block, row by row."""
    block = layout.block_of_axis
    return np.argwhere(np.tril(block[:, None] == block, -1))
