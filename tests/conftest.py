import os
import re
import subprocess
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import stan_directional as sd
from helpers import ROOT, headings
from stan_directional.engines import processes

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


#: The markers that keep a test out of a plain run, and how to ask for each. The first one counts.
ON_REQUEST = {"cmdstan": "-m cmdstan", "long": "-m long", "slow": "--slow"}
LEFT_OUT = pytest.StashKey[dict[str, int]]()


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow tests as well")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """After -k and -m have chosen, leave out what nobody asked for. -m asks for what it names."""
    asked = set(re.findall(r"\w+", config.getoption("markexpr")))
    if config.getoption("slow"):
        asked.add("slow")
    kept, counts = [], Counter()
    for item in items:
        marker = next(filter(item.get_closest_marker, ON_REQUEST), None)
        if marker is None or marker in asked:
            kept.append(item)
        else:
            counts[marker] += 1
            config.hook.pytest_deselected(items=[item])
    items[:] = kept
    config.stash[LEFT_OUT] = dict(counts)
    if hasattr(config, "workeroutput"):
        config.workeroutput["left_out"] = dict(counts)


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    """Under xdist only the workers collect. One that crashed has no output."""
    if counts := getattr(node, "workeroutput", {}).get("left_out"):
        node.config.stash[LEFT_OUT] = counts


def pytest_terminal_summary(terminalreporter, config):
    for marker, count in config.stash.get(LEFT_OUT, {}).items():
        terminalreporter.line(f"Left out: {count} marked {marker}. {ON_REQUEST[marker]} runs them.")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("STAN_DIRECTIONAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set STAN_DIRECTIONAL_DATA to the folder of real data sets")
    return lambda name: pd.read_csv(Path(folder) / f"{name}.csv")


@pytest.fixture(scope="session")
def regression():
    """A small model with a factor and a covariate, and its fit."""
    model = sd.ProjectedNormal(headings(), sd.Angle("heading", "degrees"), mu="site + wind")
    return model, model.fit(engine="stanli", seed=1, progress=False)


@pytest.fixture
def chains_in_this_process(monkeypatch):
    monkeypatch.setattr(processes, "run", lambda calls, *_, **__: [call() for call in calls])


@pytest.fixture
def stanc(tmp_path):
    """A check that the real compiler takes a program without a warning, and that it reads well."""
    if not (package := find_spec("httpstan")):
        pytest.skip("install httpstan, whose wheel has stanc")

    def check(code):
        (path := tmp_path / "model.stan").write_text(code)
        command = [
            Path(package.origin).with_name("stanc"),
            f"--include-paths={ROOT / 'stan'}",
            path,
        ]
        result = subprocess.run(command, capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")
        assert code.isascii()
        assert [line for line in code.splitlines() if len(line) > 100] == []

    return check
