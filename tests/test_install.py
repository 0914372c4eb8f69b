"""The README's example, run by an installed copy from outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT

EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]


def test_the_example_file_is_the_readmes():
    assert (ROOT / "examples" / "animal_headings.py").read_text().endswith(EXAMPLE)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_example(source, tmp_path):
    if source == "wheel":  # build makes it from the source archive, so this tests that too
        subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, ROOT], check=True)
        requirement = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists() and shutil.which("git"):
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, requirement]
    subprocess.run(pip, check=True)
    output = subprocess.check_output(
        [sys.executable, "-c", f"{EXAMPLE}\nprint(sd.__file__)"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(site), "CMDSTAN": str(tmp_path / "none")},
        text=True,
    )
    assert "mean_direction[sky=overcast]" in output
    assert str(site) in output
