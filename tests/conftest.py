import os
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import stan_directional as sd
from helpers import ROOT, headings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Long tests are slow too, so that `-m "not slow"` leaves them out."""
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker("slow")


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
