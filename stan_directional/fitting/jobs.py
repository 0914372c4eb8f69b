"""A fit's chains, ready to run."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stan_directional.engines import running
from stan_directional.engines.base import Draws
from stan_directional.fitting import programs
from stan_directional.specification import Specification

#: For a sampler with nothing to learn, which need only leave its start.
SHORT_WARMUP = 100
#: With fewer, a long warm-up costs too little to matter.
MANY_ROWS = 200


class Job(NamedTuple):
    """The chains, their length, what to do with their draws, and how those were made."""

    calls: list[running.Chain]
    iterations: int
    finish: Callable[[Draws], Draws]
    record: dict[str, Any]
    #: The job that takes this one's place, if its draws show that it was not enough.
    sequel: Callable[[Draws], "Job | None"] = lambda sampled: None


def is_large_and_simple(model: Specification) -> bool:
    is_large = model.data.total >= MANY_ROWS
    return is_large and programs.has_few_unknowns(model) and not model.is_mixed
