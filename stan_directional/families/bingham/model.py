"""Bingham's law as a model."""

import copy
from functools import partial
from typing import Any, Literal

from stan_directional.combinations import Profile, Space
from stan_directional.errors import InputError
from stan_directional.families.bingham.family import BinghamFamily
from stan_directional.families.bingham.forms import Form, General, Symmetric
from stan_directional.families.common.responses import require_direction
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Composition, Direction
from stan_directional.responses.base import Several
from stan_directional.states.markov import Markov
from stan_directional.states.sharing import Sharing
from stan_directional.terms.priors import PriorsArgument

#: By the `symmetric` argument, the forms to choose from.
_FORMS: dict[bool | str, list[Form]] = {
    False: [General()],
    True: [Symmetric(1), Symmetric(-1)],
    "cluster": [Symmetric(1)],
    "girdle": [Symmetric(-1)],
}


class Bingham(Model):
    """Each row is an axis x in three dimensions, with density proportional to exp(xᵀ A x).

    That is a cluster, a girdle around a great circle, or anything between. A fit reports A's
    eigenvectors as `axes`, the one that the rows avoid as `pole`, and the two lower eigenvalues
    less the highest as `concentration`.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    response
        What the columns mean, such as ``sd.DecInc("trend", "plunge", "degrees")`` or `sd.Plane`.
        The rows are axes whether or not it says ``axial=True``.
    shape
        The right-hand side of a formula for the five numbers of A, which is symmetric with trace 0.
    symmetric
        Fit Watson's law, exp(κ (μ·x)²), in which the formula is for the vector √|κ| μ. "cluster"
        has κ > 0, "girdle" has κ < 0, and True takes whichever fits better.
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
        "Bingham",
        "bingham",
        Space.AXES,
        ("shape",),
        "the form of Bingham's distribution in which the greatest of three concentrations is 0.",
        is_axial=True,
    )
    family: BinghamFamily

    def __init__(
        self,
        data: Any,
        response: Direction,
        shape: str = "1",
        symmetric: bool | Literal["cluster", "girdle"] = False,
        *,
        priors: PriorsArgument = None,
        components: int | None = None,
        weight: str = "1",
        uniform: bool = False,
        states: Markov | None = None,
        counts: str | None = None,
    ) -> None:
        sharing = Sharing(components, weight, states, uniform)
        if not any(symmetric == known for known in _FORMS):
            raise InputError(
                f'symmetric must be False, True, "cluster" or "girdle", not {symmetric!r}.'
            )
        family, formulas = (
            partial(BinghamFamily, forms=_FORMS[symmetric]),
            [Formula("shape", shape)],
        )
        super().__init__(
            family, data, _as_axes(response), formulas, sharing, counts,
            shape=shape, symmetric=symmetric, priors=priors,
        )  # fmt: skip

    @property
    def recipe(self) -> dict[str, Any]:
        """A refit to other rows keeps this model's choice of cluster or girdle."""
        form = self.family.form
        return super().recipe | {"symmetric": isinstance(form, Symmetric) and form.name}

    def _details(self) -> list[object]:
        chosen = [f"symmetric={name!r}"] if (name := self.recipe["symmetric"]) else []
        return [*super()._details(), *chosen]


def _as_axes(stated: object) -> Direction:
    response = require_direction(stated)
    if len(response.axes) != 3 or isinstance(response, Composition | Several):
        raise InputError(
            'Bingham takes axes in three dimensions, such as sd.DecInc("trend", "plunge", '
            f'"degrees") or sd.Plane, not {response!r}. For others, give axial=True to the '
            "response and use another family, such as sd.VonMises on a circle."
        )
    axial = copy.copy(response)
    axial.axial = True
    return axial
