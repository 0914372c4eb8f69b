"""The projected Pólya tree as a model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from stan_directional.combinations import PAPER_PRIORS, Feature, Profile, Space
from stan_directional.errors import InputError
from stan_directional.families.common.responses import require_direction
from stan_directional.families.polya_tree.family import TreeFamily
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Direction
from stan_directional.stats._partition import Partition
from stan_directional.terms.priors import PriorsArgument

_DEFAULT_DRAWS = 4000


class ProjectedPolyaTree(Model):
    """A nonparametric density around the projected normal; see `sd.stats.projected_polya_tree`.

    ``engine="auto"`` is the Gibbs sampler.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        Which columns hold the direction, and in which units.
    mu
        The right-hand side of a formula. With covariates, mu is the median of the vector before
        projection, and the tree describes the errors around it.
    depth
        The number of levels, or a list of one for each axis.
    delta
        Branches at level m are Dirichlet with parameters alpha m^delta.
    priors
        A dict by parameter (see `sd.priors`), or "paper". ``model.priors`` shows the defaults.
    counts
        A column that says how many observations each row stands for.
    """

    profile = Profile(
        "projected Pólya tree",
        "polya-tree",
        Space.SPHERE,
        ("mu",),
        "Nieto-Barajas, Multivariate and regression models for directional data based on projected "
        "Pólya trees.",
        sampler="Gibbs sampling with Metropolis steps",
        paper_priors=PAPER_PRIORS,
        lacks={
            Feature.MIXTURES: "It can have several modes as it is. Compare depths with sd.compare.",
            Feature.MLE: "It has more branches than rows can fix. Use fit().",
            Feature.AXES: "Rows cannot tell which end of an axis a branch is at. Use a mixture of "
            "another family or, for one angle, half a turn as the units.",
            Feature.ROUNDING: "Its density has kinks, which the rule over an arc cannot follow. "
            "Use sd.SmoothDensity, or a mixture of another family.",
            Feature.THREADS: "Leave out threads.",
        },
        is_nonparametric=True,
    )

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        depth: int | Sequence[int] = 3,
        *,
        delta: float = 1.1,
        priors: PriorsArgument = None,
        counts: str | None = None,
    ) -> None:
        partition = Partition.of(depth, len(require_direction(response).axes))
        partition.require_room(_DEFAULT_DRAWS, f"{_DEFAULT_DRAWS:,} draws")
        if not (isinstance(delta, int | float | np.number) and 0 <= delta <= 10):
            raise InputError(f"delta must lie between 0 and 10, such as 1.1, not {delta!r}.")
        family = partial(TreeFamily, partition=partition, delta=float(delta))
        super().__init__(
            family, data, response, [Formula("mu", mu)], None, counts,
            mu=mu, depth=partition.depths, delta=float(delta), priors=priors,
        )  # fmt: skip

    def _details(self) -> list[object]:
        depths = self.arguments["depth"]
        depth = depths[0] if len(set(depths)) == 1 else list(depths)
        return [*super()._details(), f"depth={depth}", f"delta={self.arguments['delta']:g}"]
