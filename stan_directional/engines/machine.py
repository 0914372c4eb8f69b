"""What this machine offers: cores to run on, and a folder to compile in."""

import math
import os
import re
import tempfile
from pathlib import Path, PurePosixPath

from stan_directional.engines import cache

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# CmdStan's makefiles give paths to make and to the shell without quotes.
_PLAIN_PATH = re.compile(r"[\w.+\\:~-]+" if os.name == "nt" else r"[\w.+/-]+")


def cores() -> int:
    """How many processes can work at once. A container sees all its host's cores, but gets less."""
    if hasattr(os, "sched_getaffinity"):
        visible = len(os.sched_getaffinity(0))
    else:
        visible = os.cpu_count() or 1
    return math.ceil(min([visible, *map(_quota, _control_groups())]))


def _control_groups() -> list[Path]:
    """The folders of Linux's control groups that can limit this process's CPU time.

    Each group above its own limits it too, and a container may see its own as the top one.
    """
    try:
        memberships = _OWN_GROUPS.read_text(errors="replace")
    except OSError:
        return []
    folders = []
    for controllers, name in re.findall(r"^\d+:([^:]*):/(.*)$", memberships, re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):  # version 2 names none
            own = PurePosixPath(name)
            top = _GROUPS / "cpu" if controllers else _GROUPS
            folders += [top / group for group in (own, *own.parents)]
    return folders


def _quota(group: Path) -> float:
    """The cores' worth of time that a control group may use, in the files of version 2 or 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        try:
            allowed, period = map(int, " ".join((group / n).read_text() for n in names).split())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        if allowed > 0 and period > 0:
            return allowed / period
    return math.inf


def folder_for_make() -> Path:
    """The temporary folder, or another if make cannot take its path, as with a space in it."""
    usual = Path(tempfile.gettempdir()).resolve()
    shared = [os.environ.get("PUBLIC", usual)] if os.name == "nt" else ["/tmp", "/var/tmp"]
    for candidate in (usual, *shared, cache.folder()):
        folder = Path(candidate).resolve()
        if _PLAIN_PATH.fullmatch(str(folder)) and os.access(folder, os.W_OK) and folder.is_dir():
            return folder
    return usual
