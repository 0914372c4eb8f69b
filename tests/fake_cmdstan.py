"""Folders that only claim to be CmdStan, for testing what surrounds it."""

import os
import shutil

import pytest

#: A program that reports its version, and otherwise prints its arguments and fails.
ECHO = """#!/bin/sh
if [ "$1" = info ]; then
  printf 'stan_version_major = 2\\nstan_version_minor = 38\\nstan_version_patch = 0\\n'
else
  echo "$@" > "$0.arguments"
  exit 1
fi
"""


def empty_cmdstan(folder, version):
    """One that compiles nothing."""
    (folder / "bin").mkdir(parents=True)
    (folder / "bin" / "stanc").touch()
    (folder / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")


def copying_cmdstan(folder, executable, seconds=0):
    """One whose makefile takes so long to turn any program into this text."""
    if os.name == "nt" or not shutil.which("make"):
        pytest.skip("needs make and a POSIX shell")
    empty_cmdstan(folder, "2.38.0")
    (folder / "made").write_text(executable)
    (folder / "made").chmod(0o755)
    with (folder / "makefile").open("a") as makefile:
        makefile.write(f"%: %.stan\n\tsleep {seconds}\n\tcp made $@\n")
