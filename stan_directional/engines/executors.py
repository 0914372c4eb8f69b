"""Running calls on the user's executor."""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from typing import TypeVar

from stan_directional.engines import processes
from stan_directional.errors import InputError, warn

T = TypeVar("T")


def checked(executor: object) -> Executor | None:
    """A user's argument as an executor. A Dask client stands for its own."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise InputError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a Dask "
        f"Client, not {executor!r}."
    )


def run(
    calls: Sequence[Callable[[], T]], executor: Executor, done: Callable[[int, T], object]
) -> list[T]:
    """The calls' results, in order. `done(call_number, result)` gets each as it arrives.

    A process pool breaks for good when one of its workers is killed. What it finished is kept, and
    local workers run the rest.
    """
    futures: dict[Future[T], int] = {}
    results: dict[int, T] = {}

    def keep(number: int, result: T) -> None:
        results[number] = result
        done(number, result)

    try:
        with contextlib.suppress(BrokenExecutor):
            for number, call in enumerate(calls):
                futures[executor.submit(call)] = number
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenExecutor):
                keep(futures[future], future.result())
    finally:
        for future in futures:
            future.cancel()
    if left := [number for number in range(len(calls)) if number not in results]:
        warn(
            f"The executor broke, perhaps because a worker ran out of memory, with {len(left)} of "
            f"{len(calls)} tasks unfinished. Running those on this machine, to the same result.",
            UserWarning,
        )
        processes.run([calls[n] for n in left], done=lambda n, result: keep(left[n], result))
    return [results[number] for number in range(len(calls))]
