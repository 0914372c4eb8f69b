"""The manual's links, reference, tutorial and examples."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([^)]+))?\)", page.read_text("utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text("utf-8")


def test_the_reference_is_current():
    script = runpy.run_path(ROOT / "docs" / "write_api.py")
    assert script["PAGE"].read_text("utf-8") == "\n".join(script["parts"]()), "run the script"


def test_the_table_of_combinations_is_current():
    script = runpy.run_path(ROOT / "docs" / "write_combinations.py")
    assert script["PAGE"].read_text("utf-8") == script["text"](), "run the script"


def test_the_reference_has_the_results_and_what_calls_return():
    text = " ".join(" ".join(runpy.run_path(ROOT / "docs" / "write_api.py")["parts"]()).split())
    kinds = "Bootstrap Calibration ComponentChoice Crosscheck Dependence GoodnessOfFit Holdout"
    for name in [*kinds.split(), "IsotropyTest", "MaximumLikelihood", "Dependence.matrix"]:
        assert f"### {name} " in text
    assert "It has `params`, `log_likelihood`." in text
    assert "Returns: The score, how much worse" in text
    assert "sd.__version__" in text


def test_a_study_says_which_data_it_lacks(monkeypatch, tmp_path):
    real_data = runpy.run_path(ROOT / "studies" / "_cases.py")["real_data"]
    monkeypatch.delenv("STAN_DIRECTIONAL_DATA", raising=False)
    with pytest.raises(SystemExit, match=r"turtles\.csv.*not set"):
        real_data("turtles")
    monkeypatch.setenv("STAN_DIRECTIONAL_DATA", str(tmp_path))
    with pytest.raises(SystemExit, match="does not have it"):
        real_data("turtles")


@pytest.mark.slow
def test_the_tutorial_finds_what_it_simulates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    text, names = (ROOT / "docs" / "tutorial.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    turn, drift = names["turn"].iloc[0], names["drift"].loc["averaged"]
    assert 0 < turn["lower"] < 40 < turn["upper"]
    assert 0 < drift["lower"] < 2 < drift["upper"]


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "data", "printed"),
    [
        ("hand_movements", "motor_resonance", r"agree.*\nexp +4\d\.\d"),
        ("backbone_angles", "protein_8tim_phi_psi", r"fit_warned\nfull +-12[78]\d.*\nsine "),
        ("elk_tracks", "elk_movement", r"step_mean\[0\] +3\d\d\..*step_mean\[1\] +3\d{3}\."),
        ("colour_memory", "bays2009_colour_report", r"\n6 +0 +0\.5\d"),
        ("remanence", "fle_b2_argentina_remanence", r"dec_deg\] +14[34]\..*inc_deg\] +5[67]\."),
    ],
)
def test_examples_on_real_data(real_data, tmp_path, name, data, printed):
    path = Path(os.environ["STAN_DIRECTIONAL_DATA"]).absolute() / f"{data}.csv"
    output = subprocess.check_output(
        [sys.executable, ROOT / "examples" / f"{name}.py", path],
        cwd=tmp_path,
        env={**os.environ, "CMDSTAN": str(tmp_path)},
        text=True,
    )
    assert re.search(printed, output, re.DOTALL), output
    assert (tmp_path / f"{name}.png").exists()
