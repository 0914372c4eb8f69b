"""The von Mises-Fisher as a model."""

from typing import Any

from stan_directional.combinations import Profile, Space
from stan_directional.families.generic.definition import Definition, Scalar
from stan_directional.families.generic.model import GenericModel
from stan_directional.responses import Direction
from stan_directional.states.markov import Markov
from stan_directional.stats._von_mises_fisher import logpdf, moments, rvs
from stan_directional.terms.priors import PriorsArgument


class VonMisesFisher(GenericModel):
    """Each row is a unit vector x with density proportional to exp(κ μ·x), in any dimension.

    Its contours are circles around μ. In three dimensions it is Fisher's distribution.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        What the columns mean, such as ``sd.DecInc("dec", "inc", "degrees")``.
    mu, kappa
        Right-hand sides of formulas. μ is the direction of a linear predictor with a component for
        each axis, and κ has a log link.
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
        "von Mises–Fisher",
        "von-mises-fisher",
        Space.SPHERE,
        ("mu", "kappa"),
        "the form of the distribution that SciPy calls vonmises_fisher.",
    )
    definition = Definition(
        logpdf, rvs, "von_mises_fisher", {"kappa": Scalar("Concentration")}, moments, is_linear=True
    )

    def __init__(
        self,
        data: Any,
        response: Direction,
        mu: str = "1",
        kappa: str = "1",
        *,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        super().__init__(
            data,
            response,
            priors,
            components,
            counts,
            weight=weight,
            uniform=uniform,
            states=states,
            mu=mu,
            kappa=kappa,
        )
