"""A smooth density of any shape on the circle, as a model."""

from functools import partial
from typing import Any

from stan_directional.combinations import Feature, Profile, Space
from stan_directional.errors import InputError, whole_number
from stan_directional.families.smooth.family import GROUP_WAVES, SmoothFamily
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.responses import Angle
from stan_directional.terms.priors import PriorsArgument

_MOST_HARMONICS = 200


class SmoothDensity(Model):
    """A density of any shape on the circle, such as a species' activity through the day.

    Its logarithm is a Fourier series, whose coefficients are `shape`. Those of harmonic k have a
    normal prior with the standard deviation `roughness` / k², and `roughness` is learnt from the
    rows. No result depends on which direction is called zero.

    Parameters
    ----------
    data
        A DataFrame, or anything that converts to one.
    angle
        Which column holds the angle, and in which units.
    shape
        The right-hand side of a formula. "species" gives each species its own density and
        roughness. Further terms add curves to the log density. Group terms, such as (1 | site),
        act on its first two harmonics.
    harmonics
        The length of the series. The default follows changes within half an hour of a day, or
        7.5°. More are slower, and need many thousands of rows to make a difference.
    priors
        A dict by parameter (see `sd.priors`). ``model.priors`` shows the defaults.
    counts
        A column that says how many observations each row stands for.
    """

    profile = Profile(
        "smooth density",
        "smooth-density",
        Space.CIRCLE,
        ("shape",),
        "a Fourier series for the log density, with a normal prior that penalises its curvature.",
        sampler="Hamiltonian Monte Carlo",
        lacks={
            Feature.MIXTURES: "It can have several peaks as it is.",
            Feature.MLE: "Only its prior keeps it smooth. Use fit().",
            Feature.THREADS: "Leave out threads.",
        },
        is_nonparametric=True,
        is_axial=True,
        is_free_form=True,
    )

    def __init__(
        self,
        data: Any,
        angle: Angle,
        shape: str = "1",
        *,
        harmonics: int = 24,
        priors: PriorsArgument = None,
        counts: str | None = None,
    ) -> None:
        if not isinstance(angle, Angle):
            raise InputError(f"SmoothDensity takes one sd.Angle, not {angle!r}.")
        harmonics = whole_number("harmonics", harmonics, GROUP_WAVES // 2)
        if harmonics > _MOST_HARMONICS:
            raise InputError(f"harmonics can be at most {_MOST_HARMONICS}, not {harmonics}.")
        super().__init__(
            partial(SmoothFamily, harmonics=harmonics), data, angle, [Formula("shape", shape)],
            None, counts, shape=shape, harmonics=harmonics, priors=priors,
        )  # fmt: skip

    def _details(self) -> list[object]:
        return [*super()._details(), f"harmonics={self.arguments['harmonics']}"]
