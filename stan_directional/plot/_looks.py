"""How each state or component is told apart: by colour and lightness, and by shape or dashes."""

from typing import Any, NamedTuple

from stan_directional.errors import InputError
from stan_directional.specification import Specification

# Each differs from the others in lightness too, and the first three by the most.
_COLOURS = ("#DDAA33", "#004488", "#BB5566", "#88CCEE", "#111111", "#44AA99")
_MARKERS = ("o", "^", "s", "D", "v", "P", "X")
_DASHES: tuple[Any, ...] = (
    "solid",
    (0, (5, 1.5)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (2, 1.2)),
    (0, (8, 1.2, 1, 1.2, 1, 1.2)),
)


class Look(NamedTuple):
    name: str
    colour: str
    marker: str
    dashes: Any

    @property
    def line(self) -> dict[str, Any]:
        """The options of a curve."""
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 1.6}


def of(model: Specification, plot: str) -> list[Look]:
    """That of each state. The `plot` is refused if there are none."""
    if not model.is_mixed:
        raise InputError(
            f"{plot} needs a mixture or hidden states. Give the model components=2 or more, "
            "uniform=True, or states=sd.Markov(2)."
        )
    looks = [
        Look(name, *(own[j % len(own)] for own in (_COLOURS, _MARKERS, _DASHES)))
        for j, name in enumerate(names(model))
    ]
    if model.sharing.uniform:
        looks[-1] = Look(looks[-1].name, "#555555", "x", (0, (1, 1.2)))
    return looks


def names(model: Specification) -> list[str]:
    """Each state's number, with what is fixed about it."""
    every = [f"{model.states.dim.capitalize()} {j}" for j in range(model.states.count)]
    for j, mean in enumerate(model.data.means.entries if model.data.means else ()):
        if mean is not None:
            every[j] += f", at {mean}" if isinstance(mean, str) else f", at {mean:g}"
    if model.sharing.uniform:
        every[-1] += ", uniform"
    return every
