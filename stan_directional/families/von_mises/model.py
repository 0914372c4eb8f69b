"""The von Mises models' constructors."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

from stan_directional.combinations import Feature, Profile, Space
from stan_directional.errors import InputError
from stan_directional.families.common.responses import require_angle
from stan_directional.families.fixed_means.family import FixedMeansFamily
from stan_directional.families.generic.definition import Definition, Scalar
from stan_directional.families.von_mises.family import VonMisesFamily
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Angle
from stan_directional.responses.torus import Torus
from stan_directional.rows.means import Mean, checked_means
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.stats._bivariate_von_mises import Interaction, checked_interaction
from stan_directional.stats._von_mises_fisher import logpdf, moments, rvs
from stan_directional.terms.priors import PriorsArgument

_SOURCE = "Rönkkö, Numpyro implementations of univariate & bivariate von Mises distributions."
_ONE_LAW = Definition(
    logpdf, rvs, "one_von_mises", {"kappa": Scalar("Concentration")}, moments, is_linear=True
)
_LACKS = {
    ("hybrid", "unimodal"): "It has one mode whenever its kappas add to 2 or more. Leave it out.",
    ("full", "unimodal"): 'Leave it out, or use variant="sine" or "cosine".',
    ("full", "skew"): "Skewing needs a symmetric density, and this one is not. Leave it out.",
}


class VonMises(Model):
    """Each row is an angle with density proportional to exp(κ cos(angle − μ)).

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        An `sd.Angle`.
    mu, kappa
        Right-hand sides of formulas. μ is the direction of a linear predictor with two
        components, and κ has a log link.
    priors
        A dict by parameter (see `sd.priors`). ``model.priors`` shows the defaults.
    components
        The number of components of a finite mixture.
    weight
        A formula for the log odds of the mixture's components.
    uniform
        Add a last component that is uniform, for guesses or stray rows.
    means
        Fix μ at a number in the response's units, or at a column. For several components, a list
        with one for each, and None where μ is to be estimated.
    states
        An `sd.Markov`, for a hidden Markov model.
    counts
        A column that says how many observations each row stands for.
    """

    profile = Profile(
        "von Mises",
        "von-mises",
        Space.CIRCLE,
        ("mu", "kappa"),
        _SOURCE,
        only={Feature.THREADS: "with a formula or components"},
        takes_means=True,
    )

    def __init__(
        self,
        data: Any,
        response: Angle,
        mu: str = "1",
        kappa: str = "1",
        *,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        means: Mean | Sequence[Mean] = None,
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        sharing = Sharing(components, weight, states, uniform, checked_means(means))
        angle = require_angle("VonMises", response)
        formulas = [Formula("mu", mu), Formula("kappa", kappa)]
        family = partial(FixedMeansFamily, definition=_ONE_LAW) if sharing.means else VonMisesFamily
        super().__init__(
            family, data, angle, formulas, sharing, counts,
            mu=mu, kappa=kappa, priors=priors,
        )  # fmt: skip


class BivariateVonMises(Model):
    """Each row is a pair of angles from the sine, cosine, hybrid or full model; see `sd.stats`.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of two `sd.Angle`.
    variant, interaction
        "sine", "cosine", "hybrid" or "full", and the sign of a cosine model's interaction.
    skew
        Sine-skew the density. Not for the full model.
    unimodal
        Keep λ in the range where the unskewed density has its one mode at μ. For the sine and
        cosine models.
    mu, kappa, lam
        Right-hand sides of formulas. Those for μ and κ apply to both angles, as in `sd.VonMises`.
        That for λ predicts it relative to the concentrations, and likewise the full model's `bend`
        and `corner`.
    priors
        A dict by parameter (see `sd.priors`). ``model.priors`` shows the defaults.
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
        "bivariate von Mises",
        "bivariate-von-mises",
        Space.TORUS,
        ("mu", "kappa", "lam"),
        _SOURCE,
        only={Feature.THREADS: "with a formula or components"},
    )

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle],
        variant: Literal["sine", "cosine", "hybrid", "full"] = "sine",
        skew: bool = False,
        unimodal: bool = False,
        *,
        interaction: Interaction = "positive",
        mu: str = "1",
        kappa: str = "1",
        lam: str = "1",
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        sharing = Sharing(components, weight, states, uniform)
        is_pair = isinstance(response, Sequence) and len(response) == 2
        if not (is_pair and all(isinstance(part, Angle) for part in response)):
            raise InputError(
                'BivariateVonMises takes two angles, such as [sd.Angle("phi", "degrees"), '
                f'sd.Angle("psi", "degrees")], not {response!r}.'
            )
        if variant not in ("sine", "cosine", "hybrid", "full"):
            raise InputError(
                f'variant must be "sine", "cosine", "hybrid" or "full", not {variant!r}.'
            )
        if checked_interaction(interaction) != "positive" and variant != "cosine":
            raise InputError('interaction belongs to variant="cosine". Leave it out.')
        if skew not in (True, False) or unimodal not in (True, False):
            raise InputError(
                f"skew and unimodal must be True or False, not {skew!r}, {unimodal!r}."
            )
        for option, is_on in {"skew": skew, "unimodal": unimodal}.items():
            if is_on and (reason := _LACKS.get((variant, option))):
                raise InputError(f'variant="{variant}" cannot have {option}=True. {reason}')
        texts = {"mu": mu, "kappa": kappa, "lam": lam}
        options: dict[str, Any] = {"skew": bool(skew), "unimodal": bool(unimodal)}
        sign = {"interaction": interaction} if variant == "cosine" else {}
        family = partial(VonMisesFamily, kind=sign.get("interaction", variant), **options)
        super().__init__(
            family, data, Torus(response), [Formula(*item) for item in texts.items()], sharing,
            counts, variant=variant, **sign, **options, **texts, priors=priors,
        )  # fmt: skip

    def _details(self) -> list[object]:
        names = [n for n in ("variant", "interaction", "skew", "unimodal") if n in self.arguments]
        options = [f"{name}={self.arguments[name]!r}".replace("'", '"') for name in names]
        return [*options, *super()._details()]
