"""The `states` argument of a model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal

from stan_directional import times
from stan_directional.errors import InputError, whole_number
from stan_directional.formulas import Formula
from stan_directional.rows.tracks import Ordering


@dataclass(frozen=True, repr=False)
class Markov:
    """Hidden states that follow a Markov chain. Give it to a model as ``states=``.

    Each state has its own parameters, with the model's formulas. A row whose response is missing
    keeps its place in the chain.

    Parameters
    ----------
    n
        The number of states.
    by
        The column, or columns, whose values separate the tracks.
    time
        A column of numbers or of dates and times, by which each track is sorted. A gap of several
        steps takes that many transitions. Without it, a track's rows are successive steps.
    transitions
        A formula for the log odds of each move against staying. It reads the row being entered.
    initial
        The law of each track's first state: "free" to estimate it, or "stationary" for the long-run
        shares.
    step
        The time between two steps, such as 0.5 or "1h". By default, the shortest common interval.
    """

    n: int
    by: str | Sequence[str] | None = None
    time: str | None = None
    transitions: str = "1"
    initial: Literal["free", "stationary"] = "free"
    _: KW_ONLY
    step: Any = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"n": whole_number("The number of states", self.n, 1)}
        if isinstance(self.by, list | tuple):
            checked["by"] = tuple(self.by)
        for name, column in [*(("by", x) for x in self.ordering.by), ("time", self.time)]:
            if not isinstance(column, str | int | None):
                raise InputError(
                    f"{name} must be the name of a column, not a {type(column).__name__}."
                )
        if self.initial not in ("free", "stationary"):
            raise InputError(f'initial must be "free" or "stationary", not {self.initial!r}.')
        if self.step is not None:
            if self.time is None:
                raise InputError("step needs time=, the column of times. Give that too.")
            checked["step"] = times.checked_step(self.step)
        _ = self.formula  # which vets it
        vars(self).update(checked)

    def __repr__(self) -> str:
        given = self.arguments
        parts = [str(given.pop("n")), *(f"{name}={x!r}" for name, x in given.items())]
        if self.step is not None:
            parts[-1] = f"step={times.text(self.step)}"
        return f"Markov({', '.join(parts)})".replace("'", '"')

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that are not the default."""
        own = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return {name: value for name, value, default in own if value != default}

    @property
    def ordering(self) -> Ordering:
        by: Sequence[Any] = self.by if isinstance(self.by, list | tuple) else [self.by]
        return Ordering(tuple(name for name in by if name is not None), self.time, self.step)

    @property
    def formula(self) -> Formula:
        return Formula("transition", self.transitions)
