"""Choosing an engine, and running its chains behind one progress bar."""

import functools
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from tqdm.auto import tqdm

from stan_directional.engines import executors, processes
from stan_directional.engines.base import Draws, Program, StanEngine
from stan_directional.engines.stanli import Stanli
from stan_directional.errors import EngineError, warn

_ITERATION = re.compile(r"Iteration:\s*(\d+)")

#: Runs one chain, or several in step, printing "Iteration: n" from time to time.
Chain = Callable[[], Draws]


def ready_engine(name: str, program: Program, progress: bool) -> StanEngine:
    """The named engine, with the program compiled if it needs that."""
    if name == "stanli":
        return Stanli()

    from stan_directional.engines.cmdstan import CmdStan

    engine = None
    try:
        engine = CmdStan()
        if preparation := engine.preparation(program):
            with tqdm(bar_format="Compiling the Stan program, once only", disable=not progress):
                processes.run([preparation])
    except EngineError as error:
        if name == "cmdstan":
            raise
        if engine is not None:
            warn(f"Using stanli instead of CmdStan. {error}", UserWarning)
        return Stanli()
    return engine


def run_chains(
    chains: Sequence[Chain],
    iterations: Sequence[int],
    progress: bool,
    executor: Executor | None,
    threads: int = 1,
) -> list[Draws]:
    """Run chains of so many iterations, in worker processes or on the user's executor."""
    reached = [0] * len(chains)
    with tqdm(total=sum(iterations), desc="Sampling", disable=not progress) as bar:

        def advance(chain: int, iteration: int) -> None:
            bar.update(iteration - reached[chain])
            reached[chain] = iteration

        def listen(chain: int, line: str) -> None:
            if match := _ITERATION.search(line):
                advance(chain, int(match[1]))

        if executor is None:
            return processes.run(chains, listen, threads=threads)
        # Still a process for each chain: stanli crashes in the threads that executors use.
        calls = [functools.partial(processes.run, [chain]) for chain in chains]
        found = executors.run(calls, executor, lambda n, _: advance(n, iterations[n]))
        return [draws for [draws] in found]
