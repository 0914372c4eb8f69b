"""Set up a virtual environment beside this file, then run a task in it.

python3 run.py example      fit a model and print its summary
python3 run.py test         the tests; further arguments go to pytest
python3 run.py lint         ruff and mypy
python3 run.py benchmark    time per gradient against the number of rows
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv-{}.{}".format(*sys.version_info)
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Each task's requirement, and its commands.
TASKS = {
    "example": (".", [["examples/animal_headings.py"]]),
    "test": (".[dev]", [["-m", "pytest", "--numprocesses=2", "--dist=worksteal"]]),
    "lint": (
        ".[dev]",
        [["-m", "ruff", "check"], ["-m", "ruff", "format", "--check"], ["-m", "mypy"]],
    ),
    "benchmark": (".", [["benchmarks/gradient_scaling.py"]]),
}


def python(*arguments):
    if status := subprocess.call([PYTHON, *arguments], cwd=ROOT):
        sys.exit(status)


def install(requirement):
    """Install once, and again whenever pyproject.toml changes."""
    stamp = ENVIRONMENT / f"installed{requirement.strip('.')}.toml"
    project = (ROOT / "pyproject.toml").read_bytes()
    if not (stamp.exists() and stamp.read_bytes() == project):
        print(f"Installing into {ENVIRONMENT.name} ...", flush=True)
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        python("-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", requirement)
        stamp.write_bytes(project)


def main():
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("stan_directional needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    requirement, commands = TASKS[sys.argv[1]]
    install(requirement)
    for command in commands:
        python(*command, *sys.argv[2:])


if __name__ == "__main__":
    main()
