"""The wrapped Cauchy as a model."""

from collections.abc import Sequence
from typing import Any

from stan_directional.combinations import Profile, Space
from stan_directional.families.generic.definition import Definition, Scalar
from stan_directional.families.generic.model import GenericModel
from stan_directional.responses import Angle
from stan_directional.rows.means import Mean
from stan_directional.states.markov import Markov
from stan_directional.stats._wrapped_cauchy import logpdf, moments, rvs
from stan_directional.terms.priors import PriorsArgument


class WrappedCauchy(GenericModel):
    """Each row is an angle with density (1 − ρ²) / (2π (1 + ρ² − 2ρ cos(angle − μ))).

    It has a sharper peak and heavier tails than the von Mises, so stray rows move it little.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    angle
        An `sd.Angle`.
    mu, rho
        Right-hand sides of formulas. μ is the direction of a linear predictor with a component for
        each axis, and ρ has a logit link.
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
        "wrapped Cauchy",
        "wrapped-cauchy",
        Space.CIRCLE,
        ("mu", "rho"),
        "the form of the distribution that SciPy calls wrapcauchy.",
        takes_means=True,
    )
    definition = Definition(
        logpdf, rvs, "wrapped_cauchy", {"rho": Scalar("Mean resultant length", upper=1)}, moments
    )

    def __init__(
        self,
        data: Any,
        angle: Angle,
        mu: str = "1",
        rho: str = "1",
        *,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        means: Mean | Sequence[Mean] = None,
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        super().__init__(
            data, angle, priors, components, counts,
            weight=weight, uniform=uniform, means=means, states=states, mu=mu, rho=rho,
        )  # fmt: skip
