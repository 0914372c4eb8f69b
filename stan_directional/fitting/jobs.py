"""A fit's chains, ready to run."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stan_directional.engines import running
from stan_directional.engines.base import Draws


class Job(NamedTuple):
    """The chains, their length, what to do with their draws, and how those were made."""

    calls: list[running.Chain]
    iterations: int
    finish: Callable[[Draws], Draws]
    record: dict[str, Any]
    #: The job that takes this one's place, if its draws show that it was not enough.
    sequel: Callable[[Draws], "Job | None"] = lambda sampled: None
