"""The JPNSN as a model."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from stan_directional import inference_data, tables
from stan_directional.arrays import Integers
from stan_directional.combinations import PAPER_PRIORS, Feature, Profile, Space
from stan_directional.errors import InputError
from stan_directional.families.common.varying.family import varying_formula
from stan_directional.families.jpnsn.dependence import Dependence, dependence
from stan_directional.families.jpnsn.family import JointFamily
from stan_directional.families.jpnsn.varying import VaryingJointFamily
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Angle, Linear
from stan_directional.responses.joint import Joint
from stan_directional.specification import FamilyOf
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument


class JPNSN(Model):
    """Angles and skewed linear variables, all from one normal vector; see `sd.stats.jpnsn`.

    Missing response cells are imputed. ``engine="auto"`` is the Gibbs sampler.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of `sd.Angle` and `sd.Linear`. Results put the angles first.
    mu
        The right-hand side of a formula, for the means of all columns.
    Sigma
        The same for their covariance. A factor gives each level its own. The skewness is shared.
    blocks
        A dict of lists of columns. Columns in different lists are independent.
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

    response: Joint
    family: JointFamily | VaryingJointFamily
    profile = Profile(
        "joint projected normal and skew-normal",
        "jpnsn",
        Space.JOINT,
        ("mu", "Sigma"),
        "Mastrantonio, The joint projected normal and skew-normal: a distribution for "
        "poly-cylindrical data.",
        sampler="Gibbs sampling with Metropolis steps",
        paper_priors=PAPER_PRIORS,
        only={Feature.MIXTURES: "without a formula for Sigma"},
        lacks={
            Feature.MLE: "Its likelihood has no closed form in general. Use fit(); for one angle "
            "alone, sd.ProjectedNormal has one.",
            Feature.ROUNDING: "Its programs have a latent length for each exact angle. Leave it "
            "out, or use sd.ProjectedNormal, sd.BivariateVonMises or sd.AbeLey.",
            Feature.THREADS: "Leave out threads.",
            Feature.LOG_LIK: "Use model.log_density(idata) if each block is one column. Otherwise "
            "the likelihood has no closed form, so compare models by CRPS.",
        },
    )

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle | Linear],
        mu: str = "1",
        *,
        Sigma: str = "1",
        blocks: Mapping[str, Sequence[str]] | None = None,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        sharing = Sharing(components, weight, states)
        joint = Joint(response, "JPNSN")
        block = _block_of_column(blocks, joint.columns)
        lists = blocks and {name: list(own) for name, own in blocks.items()}
        arguments = {"mu": mu, "priors": priors, "blocks": lists}
        family: FamilyOf = partial(JointFamily, block=block)
        formulas = [Formula("mu", mu)]
        if varying := varying_formula(Sigma, sharing):
            family, formulas = partial(VaryingJointFamily, block=block), [*formulas, varying]
            arguments["Sigma"] = Sigma
        super().__init__(family, data, joint, formulas, sharing, counts, **arguments)

    def dependence(self, idata: inference_data.InferenceData, *, prob: float = 0.95) -> Dependence:
        """The posterior of the dependence between each pair of columns, with `prob` intervals."""
        return dependence(self, self.response, inference_data.posterior(idata), prob)

    def _has_latents(self, arguments: Mapping[str, Any]) -> bool:
        return True

    def _details(self) -> list[object]:
        blocks = [f"blocks={self.arguments['blocks']!r}"] if self.family.layout.block.any() else []
        return [*super()._details(), *blocks]


def _block_of_column(blocks: object, columns: Sequence[str]) -> Integers:
    """Each column's block, numbered in the order of the columns."""
    if blocks is None:
        return np.zeros(len(columns), dtype=np.intp)
    if not isinstance(blocks, Mapping) or not all(
        isinstance(names, Iterable) and not isinstance(names, str) for names in blocks.values()
    ):
        raise InputError(
            'blocks must be a dict of lists of columns, such as {"wind": ["direction", "speed"], '
            f'"waves": ["height"]}}, not {blocks!r}.'
        )
    owner: dict[str, object] = {}
    for block, names in blocks.items():
        for name in names:
            if name not in columns:
                raise InputError(
                    f"Block {block!r} has {name!r}, which is not a column of the response. "
                    f"{tables.suggest(name, columns)}"
                )
            if name in owner:
                raise InputError(
                    f"Column {name!r} is in block {owner[name]!r} and again in {block!r}. List "
                    "each column once."
                )
            owner[name] = block
    if left := [repr(name) for name in columns if name not in owner]:
        raise InputError(
            f"No block has {tables.listing(left)}. Put every column of the response in a block, "
            "alone if it is independent of all the others."
        )
    order = list(dict.fromkeys(owner[name] for name in columns))
    return np.array([order.index(owner[name]) for name in columns])
