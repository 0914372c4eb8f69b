"""Stopping a running fit from outside, as a user would."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

SCRIPT = """
import signal, sys
import stan_directional as sd
signal.signal(signal.SIGINT, signal.default_int_handler)
model = sd.ProjectedNormal({"a": range(0, 360, 2)}, sd.Angle("a", "degrees"), covariance="identity")
model.fit(engine=sys.argv[1], warmup=10**8)
"""


def interrupt(engine, how, folder, when):
    """Start an endless fit, signal it once a descendant satisfies `when`, and see them all end."""
    if os.name == "nt":
        pytest.skip("needs POSIX signals")
    (folder / "tmp").mkdir(exist_ok=True)
    environment = {**os.environ, "TMPDIR": str(folder / "tmp")}
    command = [sys.executable, "-c", SCRIPT, engine]
    parent = psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: any(map(when, parent.children(recursive=True))))
        family = parent.children(recursive=True)
        parent.send_signal(getattr(signal, how))
        assert parent.wait(60) != 0
        wait_for(lambda: not any(map(alive, family)))
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent.kill()


def alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def wait_for(condition):
    for _ in range(3000):
        with contextlib.suppress(psutil.NoSuchProcess):
            if condition():
                return
        time.sleep(0.1)
    pytest.fail("the processes never reached the expected state")
