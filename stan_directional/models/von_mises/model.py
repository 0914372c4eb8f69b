"""The von Mises models' constructors."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from stan_directional.errors import InputError
from stan_directional.models.base import Model
from stan_directional.models.von_mises.family import VonMisesFamily
from stan_directional.priors import Prior
from stan_directional.responses import Angle
from stan_directional.responses.torus import Torus
from stan_directional.stats._bivariate_von_mises import Interaction, checked_interaction


class VonMises(VonMisesFamily, Model):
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
    """

    def __init__(
        self,
        data: Any,
        response: Angle,
        mu: str = "1",
        kappa: str = "1",
        *,
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
        components: int | None = None,
    ) -> None:
        if not isinstance(response, Angle):
            raise InputError(
                'VonMises takes one angle, such as sd.Angle("heading", "degrees"), not '
                f"{response!r}. For two, use sd.BivariateVonMises; on a sphere, sd.ESAG."
            )
        formulas, self.response = {"mu": mu, "kappa": kappa}, response
        self._arguments = {"response": response, **formulas, "priors": copy.copy(priors)}
        self._prepare(data, formulas, priors, components)


class BivariateVonMises(VonMisesFamily, Model):
    """Each row is a pair of angles from the sine or the cosine model; see `sd.stats`.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        A list of two `sd.Angle`.
    variant, interaction
        "sine" or "cosine", and the sign of a cosine model's interaction.
    skew
        Sine-skew the density.
    unimodal
        Keep λ in the range where the unskewed density has its one mode at μ.
    mu, kappa, lam
        Right-hand sides of formulas. Those for μ and κ apply to both angles, as in `sd.VonMises`.
        That for λ predicts it relative to the concentrations.
    priors
        A dict by parameter (see `sd.priors`). ``model.priors`` shows the defaults.
    components
        The number of components of a finite mixture.
    """

    def __init__(
        self,
        data: Any,
        response: Sequence[Angle],
        variant: Literal["sine", "cosine"] = "sine",
        skew: bool = False,
        unimodal: bool = False,
        *,
        interaction: Interaction = "positive",
        mu: str = "1",
        kappa: str = "1",
        lam: str = "1",
        priors: Mapping[str, Prior] | Literal["paper"] | None = None,
        components: int | None = None,
    ) -> None:
        if not (
            isinstance(response, Sequence)
            and [isinstance(r, Angle) for r in response] == [True] * 2
        ):
            raise InputError(
                'BivariateVonMises takes two angles, such as [sd.Angle("phi", "degrees"), '
                f'sd.Angle("psi", "degrees")], not {response!r}.'
            )
        if variant not in ("sine", "cosine"):
            raise InputError(f'variant must be "sine" or "cosine", not {variant!r}.')
        if checked_interaction(interaction) != "positive" and variant == "sine":
            raise InputError('interaction belongs to variant="cosine". Leave it out.')
        if skew not in (True, False) or unimodal not in (True, False):
            raise InputError(
                f"skew and unimodal must be True or False, not {skew!r}, {unimodal!r}."
            )
        formulas, self.response = {"mu": mu, "kappa": kappa, "lam": lam}, Torus(response)
        options = {"skew": bool(skew), "unimodal": bool(unimodal)}
        sign = {"interaction": interaction} if variant == "cosine" else {}
        self._arguments = {"response": tuple(response), "variant": variant, **sign, **options}
        self._arguments |= {**formulas, "priors": copy.copy(priors)}
        self._prepare(
            data, formulas, priors, components, kind=sign.get("interaction", "sine"), **options
        )
