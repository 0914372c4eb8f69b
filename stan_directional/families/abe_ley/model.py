"""Abe and Ley's distribution as a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stan_directional.arrays import Floats, Integers
from stan_directional.combinations import PAPER_PRIORS, Feature, Profile, Space
from stan_directional.errors import InputError
from stan_directional.families.abe_ley.family import AbeLeyFamily
from stan_directional.model import Model
from stan_directional.responses import Angle, Linear
from stan_directional.responses.joint import Joint
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument


class _Cylindrical(Joint):
    """One angle and one positive variable."""

    def __init__(self, parts: object) -> None:
        super().__init__(parts, "AbeLey")
        if (len(self.angles), len(self.linears)) != (1, 1):
            raise InputError(
                f"AbeLey takes one sd.Angle and one sd.Linear, not {self!r}. Use sd.JPNSN for more."
            )

    def read(self, table: pd.DataFrame) -> Floats:
        values = super().read(table)
        self.linears[0].require_positive(
            table, values[:, 1], "where AbeLey has no density", "use sd.JPNSN"
        )
        return values

    def for_clustering(self, vectors: Floats, counts: Integers) -> Floats:
        logs = vectors[:, 2] if self.linears[0].log else np.log(vectors[:, 2])
        return super().for_clustering(np.column_stack([vectors[:, :2], logs]), counts)


class AbeLey(Model):
    """An angle and a positive variable that is Weibull given the angle; see `sd.stats.abe_ley`.

    Missing response cells are integrated out, and then imputed.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of one `sd.Angle` and one `sd.Linear`. The parameters are the same with or without
        ``log=True``, which makes densities, scores and summaries those of the logarithm.
    priors
        A dict by parameter (see `sd.priors`), or "paper". ``model.priors`` shows the defaults.
    components
        The number of components of a finite mixture.
    weight
        A formula for the log odds of the mixture's components.
    states
        An `sd.Markov`, for a hidden Markov model.
    counts
        A column that says how many observations each row stands for.
    """

    profile = Profile(
        "Abe–Ley",
        "abe-ley",
        Space.CYLINDER,
        (),
        "Mastrantonio, The joint projected normal and skew-normal: a distribution for "
        "poly-cylindrical data.",
        paper_priors=PAPER_PRIORS,
        lacks=dict.fromkeys((Feature.FORMULAS, Feature.GROUPS), "Use sd.JPNSN, which has."),
        only={Feature.THREADS: "without missing cells"},
    )

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle | Linear],
        *,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        sharing = Sharing(components, weight, states)
        super().__init__(
            AbeLeyFamily, data, _Cylindrical(response), [], sharing, counts, priors=priors
        )
