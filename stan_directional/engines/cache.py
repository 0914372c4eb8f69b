"""The user's cache of compiled programs."""

import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import filelock
import platformdirs

from stan_directional.errors import EngineError

VARIABLE = "STAN_DIRECTIONAL_CACHE"


def folder() -> Path:
    """Where compiled programs are kept. Nothing is ever written beside the package."""
    chosen = os.environ.get(VARIABLE) or platformdirs.user_cache_dir("stan_directional")
    # Path.expanduser raises for a name that is no user's.
    return Path(os.path.expanduser(chosen)).resolve()  # noqa: PTH111


def obtain(name: str, build: Callable[[Path], Path], scratch_in: Path | None = None) -> Path:
    """The cached file `name`, first made by `build(scratch_folder)` if it is not there.

    A file appears by one rename, so it is whole or absent whenever its builder is stopped. Of
    several processes that want it, one builds and the others wait.
    """
    path = folder() / name
    if path.is_file():
        return path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_suffix(".lock")):
            if not path.is_file():
                with tempfile.TemporaryDirectory(dir=scratch_in) as scratch:
                    partial = path.with_suffix(".partial")
                    shutil.copy(build(Path(scratch)), partial)
                    partial.replace(path)
    except OSError as error:
        raise EngineError(
            f"Cannot keep a compiled program in {path.parent}: {error}. Set {VARIABLE} to a "
            'folder that you can write to, or use engine="stanli".'
        ) from error
    return path
