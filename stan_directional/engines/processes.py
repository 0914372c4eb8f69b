"""Running calls in worker processes that are certain to be gone afterwards.

Each worker leads a process group, so stopping it also stops the compiler or sampler it started.
Unlike multiprocessing, this needs no ``if __name__ == "__main__"`` in the user's script.
"""

import collections
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from stan_directional.engines import machine, worker
from stan_directional.errors import EngineError, InputError

T = TypeVar("T")
Listener = Callable[[int, str], None]

_IN_WORKER = "STAN_DIRECTIONAL_WORKER"


def run(
    calls: Sequence[Callable[[], T]],
    listen: Listener = lambda number, line: None,
    done: Callable[[int, T], object] = lambda number, result: None,
    threads: int = 1,
    *,
    tick: Callable[[], object] = lambda: None,
    scratch_in: Path | None = None,
) -> list[T]:
    """The results, in order, of calls that each use so many threads.

    `listen(call_number, line)` gets each line that they print, and `done(call_number, result)` each
    result as it arrives. `tick()` is called several times a second. Temporary files go to a folder
    in `scratch_in`. A worker runs its own calls itself.
    """
    results: dict[int, T] = {}
    if _IN_WORKER in os.environ:
        for number, call in enumerate(calls):
            results[number] = call()
            done(number, results[number])
        return list(results.values())
    count = min(len(calls), max(1, machine.cores() // threads))
    lines: queue.SimpleQueue[tuple[_Worker, str | None]] = queue.SimpleQueue()
    with tempfile.TemporaryDirectory(dir=scratch_in) as scratch, contextlib.ExitStack() as workers:
        files = [Path(scratch, str(number)) for number in range(len(calls))]
        for file, call in zip(files, calls, strict=True):
            file.write_bytes(pickle.dumps(call))
        for first in range(count):
            workers.callback(_Worker(Path(scratch), range(first, len(calls), count), lines).stop)
        while len(results) < len(calls):
            tick()
            try:
                source, line = lines.get(timeout=0.2)  # a wait without end would hide Ctrl-C
            except queue.Empty:
                continue
            if not source.pending:
                continue
            if line is None:
                raise source.failure()
            if line != worker.DONE:
                listen(source.pending[0], line)
                continue
            number = source.pending.popleft()
            result = pickle.loads(files[number].read_bytes())
            if isinstance(result, EngineError | InputError):
                raise result
            results[number] = result
            done(number, result)
    return [results[number] for number in range(len(calls))]


class _Worker:
    def __init__(
        self,
        folder: Path,
        numbers: Sequence[int],
        lines: "queue.SimpleQueue[tuple[_Worker, str | None]]",
    ) -> None:
        self.pending = collections.deque(numbers)
        self._last_lines: collections.deque[str] = collections.deque(maxlen=12)
        self._process = subprocess.Popen(
            [sys.executable, "-uP", "-m", worker.__name__, folder, *map(str, numbers)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=_environment(scratch=folder),
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read, args=(lines,), daemon=True)
        self._reader.start()

    def _read(self, lines: "queue.SimpleQueue[tuple[_Worker, str | None]]") -> None:
        for written in self._process.stdout or ():
            line = written.replace(worker.HEARTBEAT, "")
            self._last_lines.append(line)
            lines.put((self, line.strip()))
        lines.put((self, None))

    def failure(self) -> EngineError:
        status = self._process.wait()
        cause = " It was killed, perhaps for lack of memory." if status == -9 else ""
        return EngineError(
            f"The sampler's process ended with status {status}.{cause} Its last output:\n"
            + "".join(self._last_lines)
        )

    def stop(self) -> None:
        with self._process as process:
            if sys.platform == "win32":
                worker.end_windows_tree(process.pid)
            else:
                # SIGTERM first, so that make can delete a half-written target.
                for request in (signal.SIGTERM, signal.SIGKILL):
                    with contextlib.suppress(ProcessLookupError, PermissionError):
                        os.killpg(process.pid, request)
                    self._reader.join(timeout=2)
            self._reader.join(timeout=2)


def _environment(scratch: Path) -> dict[str, str]:
    """The parent's imports, one thread each, and temporary files where the parent clears them."""
    return {
        # glibc would hand a sweep's temporary arrays back to the system, and fault them in again.
        "MALLOC_MMAP_THRESHOLD_": str(2**25),
        "MALLOC_TRIM_THRESHOLD_": str(2**28),
        **os.environ,
        **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "PYTHONIOENCODING": "utf-8",
        "TMPDIR": str(scratch),
        _IN_WORKER: "1",
    }
