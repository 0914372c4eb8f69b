"""The process that runs some calls: ``python -m stan_directional.engines.worker FOLDER FILE...``.

Each file holds a pickled call, and is replaced by its result or the package's error.

The worker learns of its parent's death by writing to it: a pipe without a reader refuses the write,
on every system. It has no standard input to wait on, because on Windows a thread that waits there
can hang the import of NumPy in another.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

from stan_directional.errors import EngineError, InputError

#: The line printed after each call.
DONE = "stan_directional: call done"
#: Written amid the output, for the parent to drop.
HEARTBEAT = "\0"
_SECONDS_BETWEEN_BEATS = 0.2


def main() -> None:
    threading.Thread(target=_follow_parent, daemon=True).start()
    try:
        for name in sys.argv[2:]:
            _answer(Path(sys.argv[1], name))
    finally:
        _end_if_orphaned()  # a call that prints can meet the parent's death before the next beat


def end_windows_tree(pid: int) -> None:
    """End a process with all that it started. Windows has no process groups to signal."""
    subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)


def _answer(path: Path) -> None:
    try:
        result = pickle.loads(path.read_bytes())()
    except (EngineError, InputError) as error:
        result = error
    path.write_bytes(pickle.dumps(result))
    print(f"\n{DONE}", flush=True)


def _follow_parent() -> None:
    while True:
        time.sleep(_SECONDS_BETWEEN_BEATS)
        _end_if_orphaned()


def _end_if_orphaned() -> None:
    try:
        os.write(1, HEARTBEAT.encode())
    except OSError:
        try:
            if sys.platform == "win32":
                end_windows_tree(os.getpid())
            else:
                os.killpg(0, signal.SIGTERM)
        finally:
            os._exit(1)


if __name__ == "__main__":
    main()
