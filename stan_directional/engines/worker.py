"""The process that runs some calls: ``python -m stan_directional.engines.worker FOLDER FILE...``.

Each file holds a pickled call, and is replaced by its result or the package's error. The parent
keeps standard input open; if it closes, the parent has died, and the worker ends its process group.
"""

import os
import pickle
import signal
import sys
import threading
from pathlib import Path

from stan_directional.errors import EngineError, InputError

#: The line printed after each call.
DONE = "stan_directional: call done"


def main() -> None:
    threading.Thread(target=_follow_parent, daemon=True).start()
    for path in (Path(sys.argv[1], name) for name in sys.argv[2:]):
        try:
            result = pickle.loads(path.read_bytes())()
        except (EngineError, InputError) as error:
            result = error
        path.write_bytes(pickle.dumps(result))
        print(f"\n{DONE}", flush=True)


def _follow_parent() -> None:
    os.read(0, 1)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGTERM)
    os._exit(1)


if __name__ == "__main__":
    main()
