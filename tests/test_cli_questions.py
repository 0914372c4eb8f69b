"""The command line's counts, rounding, axes and planes, and its questions."""

import shlex

import numpy as np
import pandas as pd
import pytest

import stan_directional as sd
from stan_directional.cli import arguments, building, main, messages, methods

SHORT = "--engine stanli --chains 2 --draws 100 --warmup 150 --seed 1 --no-check"


def run(words):
    return main(shlex.split(words))


def options(path, words):
    return arguments.parser().parse_args(["fit", str(path), *shlex.split(words)])


def text_of(path):
    return " ".join(path.read_text("utf-8").split())


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("data") / "records.csv"
    hours = np.r_[rng.normal(23, 2, 40), rng.normal(4, 2, 40)].round() % 24
    table = pd.DataFrame({"hour": hours, "species": np.repeat(["owl", "=fox"], 40)})
    table = table.assign(zone=rng.integers(1, 4, 80), n=rng.integers(1, 4, 80))
    table.assign(dec=10 * rng.integers(3, 9, 80), inc=rng.integers(20, 60, 80)).to_csv(
        path, index=False
    )
    return path


@pytest.mark.parametrize(
    ("words", "response", "said"),
    [
        ("--angle dec:degrees --axial", "Angle('dec', 'degrees', axial=True)", "were axes"),
        (
            "--angle hour:hours --resolution hour=1/2",
            "Angle('hour', 'hours', resolution=0.5)",
            "hour were recorded to the nearest 0.5 hours",
        ),
        (
            "--dec-inc dec,inc:degrees --axial",
            "DecInc('dec', 'inc', 'degrees', axial=True)",
            "axes",
        ),
        ("--plane dec,inc:degrees --axial", "Plane('dec', 'inc', 'degrees')", "by dip direction"),
        (
            "--plane dec,inc:degrees --strike",
            "Plane('dec', 'inc', 'degrees', strike=True)",
            "right-hand rule",
        ),
        ("--angle dec:180", "Angle('dec', 180.0)", "were doubled"),
        ("--angle dec:degrees --counts n", "Angle('dec', 'degrees')", "with counts in n"),
        ("--angle dec:degrees --missing dec=30", "Angle('dec', 'degrees')", "30 in dec were"),
    ],
)
def test_what_was_recorded_reaches_the_response_and_the_methods(records, words, response, said):
    stated = options(records, f"--family von-mises-fisher {words}")
    (found,) = building.responses(stated)
    assert repr(found) == response
    assert said in " ".join(methods._recorded(found, stated))


def test_where_and_counts_choose_and_weigh_the_rows(records):
    words = "--family von-mises --angle hour:hours --counts n"
    stated = options(records, f"{words} --where zone=1 --where zone=3 --where species=owl")
    model, kept = (
        building.model(stated),
        pd.read_csv(records).query("zone != 2 and species == 'owl'"),
    )
    assert list(model.data.table.index) == list(kept.index + 2)
    assert f"{kept['n'].sum()} observations" in methods._model(model)[0]
    assert "zone 1 or 3 and species owl" in methods._recorded(model.response, stated)[0]


def test_a_column_of_counts_that_no_option_names_is_pointed_to(tmp_path, capsys):
    (path := tmp_path / "winds.csv").write_text("from,Frequency\nN,30\nE,2\nS,1\nW,9\n")
    assert run(f"uniformity {path} --angle from:degrees") == 0
    assert "pass --counts 'frequency'" in capsys.readouterr().err


@pytest.mark.slow
def test_questions_are_printed_written_and_reported(records, tmp_path, capsys):
    model = f"fit {records} --family von-mises --angle hour:hours --mu species {SHORT}"
    asked = "--cone --overlap --activity-level --share 18:00,06:00 --share 0,12"
    assert run(f"{model} {asked} --out {tmp_path}") == 0
    printed, fit = capsys.readouterr().out, sd.load(tmp_path / "fit.nc")
    overlap = sd.overlap(*fit, "species")["mean"].item()
    assert pd.read_csv(tmp_path / "overlap.csv")["mean"].item() == pytest.approx(overlap)
    assert f"{overlap:.4g}" in printed
    shares = pd.read_csv(tmp_path / "share.csv")
    assert list(shares) == ["start", "end", "species", "mean", "lower", "upper"]
    assert list(shares["species"]) == ["'=fox", "owl"] * 2
    assert shares["mean"][:2].tolist() == pytest.approx(
        list(sd.share(*fit, 18, 6, "species")["mean"])
    )
    page = text_of(tmp_path / "report.html")
    assert all(x in page for x in (f">{overlap:.2f} (", "α95", "<h2>Activity level", "<h2>Share"))

    assert run(f"ask {tmp_path} --cone --out {tmp_path}") == 2
    assert run(f"ask {tmp_path} --cone --out {tmp_path / 'again'}") == 0
    assert text_of(tmp_path / "again" / "cone.csv") == text_of(tmp_path / "cone.csv")
    assert run(f"{model} --cone --out {tmp_path} --overwrite") == 0
    assert sorted(path.name for path in tmp_path.glob("*.csv")) == ["cone.csv", "summary.csv"]


def test_the_commands_that_need_no_fit_give_what_python_does(records, tmp_path, capsys):
    table, hours = pd.read_csv(records), sd.Angle("hour", "hours")
    common = f"{records} --angle hour:hours --counts n --out {tmp_path}"
    assert run(f"uniformity {common} --direction 01:30 --prior gamma:2,1") == 0
    expected = sd.uniformity(table, hours, 1.5, counts="n", prior=sd.priors.Gamma(2, 1))
    found = pd.read_csv(tmp_path / "uniformity.csv").iloc[0]
    assert found["log_bayes_factor"] == pytest.approx(expected.log_bayes_factor)
    assert "The V test" in capsys.readouterr().out

    assert run(f"common-mean {common} --by zone --levels 3,1 --same-kappa") == 0
    expected = sd.common_mean(table, hours, "zone", levels=[3, 1], counts="n", same_kappa=True)
    assert capsys.readouterr().out == f"{expected}\n"
    found = pd.read_csv(tmp_path / "common_mean.csv").iloc[0]
    assert [found["angle"], found["p_value"]] == pytest.approx([expected.angle, expected.p_value])
    page = text_of(tmp_path / "common_mean.html")
    assert all(x in page for x in ("Concentration(scale=1e+09)", "counts in n", "SHA-256"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --angle hour:hours --overlap", "as in --by species"),
        ("fit --angle hour:hours --mu species --cone --by zone", "in none of the formulas"),
        ("fit --angle hour:hours --mu species --by species", "go with a question"),
        ("fit --angle hour:hours --share 18:00", "--share needs START,END"),
        ("fit --angle hour:hours --share dusk,dawn", "dusk"),
        ("fit --dec-inc dec,inc:degrees --overlap", "--overlap is for one --angle"),
        ("fit --dec-inc dec,inc:degrees --resolution 5", "a column given with --angle"),
        ("fit --angle inc:degrees --resolution 10", "no multiple of --resolution 10"),
        ("fit --angle inc:degrees --resolution ten", "takes a number"),
        ("fit --angle inc:180 --axial", "With --axial, give"),
        ("fit --angle inc:degrees --strike", "--strike does not apply"),
        ("fit --angle inc:degrees --where zone=9", "No row has zone '9'"),
        ("fit --angle inc:degrees --counts species", "Column 'species' has"),
        ("common-mean --angle hour:hours --by zone", "Choose two with --levels."),
        ("common-mean --plane dec,inc:degrees --by species --antipodal", "Leave out --antipodal,"),
        ("uniformity --angle hour:hours --prior flat", "--prior takes concentration:SCALE"),
        ("uniformity --angle hour:hours --direction 1,2", "--direction needs one value"),
        ("uniformity --composition dec,inc", "takes one direction"),
    ],
)
def test_errors_name_options_and_come_before_any_fit(records, tmp_path, capsys, words, message):
    command, rest = words.split(" ", 1)
    family = "--family von-mises-fisher" if command == "fit" else ""
    assert run(f"{command} {records} {family} {rest} --out {tmp_path}") == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("python", "command"),
    [
        (
            "Use sd.Plane('a b', 'c', 'degrees', strike=True).",
            "Use --plane 'a b,c:degrees' --strike.",
        ),
        ("Fit sd.SmoothDensity with shape='g'.", "Fit --family smooth-density with --shape 'g'."),
        ("Say so with sd.Angle(..., resolution=22.5); then", "Say so with --resolution 22.5; then"),
        ("Not UnitVector(['x', 'y']).", "Not --unit-vector x,y."),
        ("Choose one with at={'site': ...}.", "Choose one with --at site=...."),
        ("Column 'Angle(s)' and 'draws=2'", "Column 'Angle(s)' and 'draws=2'"),
    ],
)
def test_messages_name_options(python, command):
    assert messages.in_flags(python) == command
