"""The projected normal as a model."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

from stan_directional.combinations import PAPER_PRIORS, Feature, Profile, Space
from stan_directional.errors import InputError
from stan_directional.families.common.responses import require_direction
from stan_directional.families.common.varying.family import varying_formula
from stan_directional.families.projected_normal.family import ProjectedFamily
from stan_directional.families.projected_normal.structure import Covariance
from stan_directional.families.projected_normal.varying import VaryingProjectedFamily
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Direction
from stan_directional.specification import FamilyOf
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument


class ProjectedNormal(Model):
    """Each row is the direction of a draw from N(μ, Σ), in any dimension.

    Σ = [[Σ* + γγᵀ, γ], [γᵀ, 1]]. It can be skewed or have two modes.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        What the columns mean, such as ``sd.Angle("heading", "degrees")``.
    mu, gamma
        Right-hand sides of formulas. ``gamma=None`` fixes γ at 0.
    covariance
        "full" or "diagonal" is the form of Σ*, with γ free. "identity" is Σ = I.
    lengths
        "marginal" integrates the draws' lengths out. "latent" samples them, as the paper does:
        the posterior is the same, and slower to reach.
    Sigma
        The right-hand side of a formula for log Σ. A factor gives each level its own Σ. It takes
        the place of `gamma` and `covariance`, and its prior is a `sd.priors.LogCovariance`.
    priors
        A dict by parameter (see `sd.priors`), or "paper". It takes "mu", and either "Sigma" or
        any of "gamma" and "Sigma_star". The defaults are weak and scaled to the data;
        ``model.priors`` shows them.
    components
        The number of components of a finite mixture.
    weight
        A formula for the log odds of the mixture's components.
    uniform
        Add a last component that is uniform, for guesses or stray rows.
    states
        An `sd.Markov`, for a hidden Markov model.
    counts
        A column that says how many observations each row stands for.
    """

    profile = Profile(
        "projected normal",
        "projected-normal",
        Space.SPHERE,
        ("mu", "gamma", "Sigma"),
        "Hernandez-Stumpfhauser, Breidt and van der Woerd, The general projected normal "
        "distribution of arbitrary dimension: modeling and Bayesian inference.",
        sampler="Gibbs sampling",
        paper_priors=PAPER_PRIORS,
        only={
            Feature.THREADS: 'with lengths="marginal"',
            Feature.MIXTURES: "without a formula for Sigma",
        },
        gibbs_takes_groups=True,
    )

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        gamma: str | None = "1",
        covariance: Covariance = "full",
        lengths: Literal["marginal", "latent"] = "marginal",
        *,
        Sigma: str = "1",
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        sharing = Sharing(components, weight, states, uniform)
        require_direction(response)
        if covariance not in ("full", "diagonal", "identity"):
            raise InputError(
                f'covariance must be "full", "diagonal" or "identity", not {covariance!r}.'
            )
        if lengths not in ("marginal", "latent"):
            raise InputError(f'lengths must be "marginal" or "latent", not {lengths!r}.')
        if sharing.is_mixed and lengths == "latent":
            raise InputError(
                'A mixture or Markov model integrates the lengths out. Leave out lengths="latent".'
            )
        arguments = {"mu": mu, "gamma": gamma, "covariance": covariance, "lengths": lengths}
        formulas = _formulas(mu, gamma, covariance)
        family: FamilyOf = partial(
            ProjectedFamily, covariance=covariance, has_latents=lengths == "latent"
        )
        if varying := varying_formula(Sigma, sharing):
            _require_defaults(varying, gamma=gamma, covariance=covariance, lengths=lengths)
            family, formulas = VaryingProjectedFamily, [formulas[0], varying]
            arguments["Sigma"] = Sigma
        super().__init__(
            family, data, response, formulas, sharing, counts, **arguments, priors=priors
        )

    def _has_latents(self, arguments: Mapping[str, Any]) -> bool:
        return bool(arguments["lengths"] == "latent")

    def _details(self) -> list[object]:
        if not isinstance(self.family, ProjectedFamily):
            return super()._details()
        structure = self.family.structure
        details = super()._details()
        if structure.covariance != "identity" and not structure.gamma:
            details.append("gamma=None")
        return [*details, f'covariance="{structure.covariance}"']


def _require_defaults(sigma: Formula, **given: str | None) -> None:
    for name, default in {"gamma": "1", "covariance": "full", "lengths": "marginal"}.items():
        if (value := given[name]) != default:
            stated = f"{name}=None" if value is None else f'{name}="{value}"'
            raise InputError(
                f"The formula {sigma} sets the whole covariance, with the lengths integrated out, "
                f"so it cannot go with {stated}. Leave out one of them."
            )


def _formulas(mu: str, gamma: str | None, covariance: str) -> list[Formula]:
    slope = Formula("gamma", "0" if gamma is None else gamma)
    if covariance == "identity" and slope.columns:
        raise InputError(
            f'covariance="identity" fixes gamma at 0, so it cannot have the formula {slope}. '
            'Leave gamma out, or use covariance="full".'
        )
    fixed = covariance == "identity" or slope.is_empty
    return [Formula("mu", mu)] if fixed else [Formula("mu", mu), slope]
