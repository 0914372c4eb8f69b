"""The command line, from a file to its results."""

import base64
import io
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import stan_directional as sd
from helpers import ROOT, esag_rows, headings, pairs, short_fit
from joint_rows import small
from stan_directional import clock
from stan_directional.cli import arguments, building, main, methods, report
from stan_directional.inference_data import posterior

MODEL = ["--family", "projected-normal", "--angle", "heading:degrees", "--mu", "site"]
SHORT = ["--chains", "2", "--draws", "25", "--warmup", "60", "--seed", "1"]
FILES = ["fit.nc", "report.html", "summary.csv"]
AWKWARD = {"north": "<script>alert(1)</script>", "east": "=1+1", "south": '"a", $b$ é'}


def run(*words):
    return main(list(map(str, words)))


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def birds(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "birds.csv"
    headings().replace(AWKWARD).round(3).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def results(birds):
    options = ["--engine", "stanli", "--seed", 1, "--out", folder := birds.with_name("results")]
    assert run("fit", birds, *MODEL, *options) == 0
    return folder


def test_the_command_gives_what_python_does(birds, results):
    model = sd.ProjectedNormal(pd.read_csv(birds), sd.Angle("heading", "degrees"), "site")
    expected = sd.summary(model.fit("stanli", seed=1, progress=False))
    found = pd.read_csv(results / "summary.csv", index_col="quantity")
    assert sorted(path.name for path in results.iterdir()) == FILES
    assert list(found.index) == list(expected.index)
    assert found[expected.columns].to_numpy() == pytest.approx(expected.to_numpy())
    assert sd.summary(sd.load(results / "fit.nc")[1]).equals(expected)
    first = expected.iloc[0]
    assert (
        f"{first['mean']:.0f} ({first['lower']:.0f} to {first['upper']:.0f})" in Page(results).text
    )


def test_the_report_stands_alone_and_keeps_text_as_text(results):
    page = Page(results)
    assert not page.tags & {"script", "link", "iframe"}
    assert all(level in page.text for level in AWKWARD.values())
    assert "90 observations of heading" in page.text
    assert "Yes, by every check" in page.text
    assert len(page.sources) == 4
    for source in page.sources:
        kind, image = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert b"<script" not in base64.b64decode(image)


@pytest.mark.slow
def test_earlier_results_are_kept_unless_asked(birds, tmp_path, capsys):
    (tmp_path / "summary.csv").write_text("earlier")
    assert run("fit", birds, *MODEL, *SHORT, "--out", tmp_path) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert run("fit", birds, *MODEL, "--kappa", "site", "--out", tmp_path, "--overwrite") == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]

    assert run("fit", birds, *MODEL, *SHORT, "--out", tmp_path, "--overwrite") == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == FILES
    assert "warning: " in capsys.readouterr().err
    assert "did not pass every check" in Page(tmp_path).text


def test_the_checks_are_warned_of_listed_and_reported(tmp_path, capsys):
    calms = ROOT / "tests" / "cases" / "calms.csv"
    words = ["fit", calms, "--family", "von-mises", "--angle", "dir:degrees", *SHORT, "--overwrite"]
    assert run(*words, "--out", tmp_path) == 0
    said, text = capsys.readouterr().err, Page(tmp_path).text
    assert "warning: Column 'dir' has a spike" in said
    assert "Checks against the data: spike FAILED" in said
    assert text.count("14 of 56 rows are exactly 0") == 2
    assert "No rounding is coarse enough" in text
    assert "failed at least one check against the data" in text

    assert run(*words, "--out", tmp_path, "--no-check") == 0
    assert "spike" not in capsys.readouterr().err
    assert "were not run" in Page(tmp_path).text


@pytest.mark.slow
def test_stopping_during_the_report_keeps_the_fit(birds, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(report, "write", stop)
    assert run("fit", birds, *MODEL, *SHORT, "--out", tmp_path) == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.nc", "summary.csv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--family esag", "Say what the response is"),
        ("--family normal --angle heading:degrees", "invalid choice"),
        ("--family von-mises --angle heading", "Units are never guessed"),
        ("--family von-mises --angle headng:degrees", "Did you mean 'heading'"),
        ("--family von-mises --angle heading:radians", "--wrap"),
        ("--family von-mises --angle site:degrees", "'site'"),
        ("--family von-mises --angle heading:degrees --mu open(1)", "open"),
        ("--family von-mises --angle heading:degrees --depth 2", "has no --depth"),
        ("--family von-mises --angle heading:degrees --draws 0", "draws"),
        ("--family von-mises --angle heading:degrees --linear wind", "takes one direction"),
        ("--family esag --dec-inc heading:degrees", "needs two columns"),
    ],
)
def test_an_error_is_one_line(birds, tmp_path, capsys, words, message):
    assert run("fit", birds, *words.split(), "--out", tmp_path / "out") == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert not printed.out
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_fresh_process_prints_only_the_error(tmp_path):
    command = [sys.executable, "-m", "stan_directional", "predict", tmp_path / "none.nc"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_predictions_are_the_models(results, tmp_path, capsys):
    (rows := tmp_path / "new.csv").write_text("Site\n=1+1\n=1+1\n")
    assert run("predict", results, rows, "--prob", 0.5) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert found["site"].tolist() == ["'=1+1"] * 2
    assert run("predict", results, rows, "--samples", 4000, "--out", tmp_path / "draws.csv") == 0
    draws = pd.read_csv(tmp_path / "draws.csv")["heading"][:4000].to_numpy()
    model, idata = sd.load(results / "fit.nc")
    expected = model.predict(idata, {"site": ["=1+1"] * 2}, seed=0)["heading"][..., 0]
    assert draws == pytest.approx(expected.to_numpy().ravel())
    mean, lower, upper = found.iloc[0][["heading_mean", "heading_lower", "heading_upper"]]
    assert mean == pytest.approx(np.degrees(np.angle(np.exp(1j * np.radians(draws)).sum())) % 360)
    assert np.mean((draws - lower) % 360 < upper - lower) == pytest.approx(0.5, abs=0.001)


def test_export_writes_the_models_program(birds, tmp_path, capsys):
    assert run("export", birds, *MODEL, "--out", tmp_path / "r") == 0
    model = sd.ProjectedNormal(pd.read_csv(birds), sd.Angle("heading", "degrees"), "site")
    assert (tmp_path / "r" / "model.stan").read_text() == model.stan_code()
    assert run("export", birds, *MODEL[:4], "--out", tmp_path / "r") == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.slow
def test_crosscheck_reports_agreement_in_its_status(birds, tmp_path):
    assert (
        run("crosscheck", birds, *MODEL, "--engine", "stanli", "--seed", 1, "--out", tmp_path) == 0
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["crosscheck.csv", "crosscheck.png"]
    assert run("crosscheck", birds, *MODEL, "--engine", "stanli", *SHORT) == 3


def test_doctor_says_how_to_get_cmdstan(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    assert run("doctor") == 0
    printed = capsys.readouterr().out
    assert re.search("stanli: works.*gibbs: works.*cmdstan: does not work.*Install", printed, re.S)


def dated():
    table = headings(40)
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(table["heading"].round(), "D")
    return table.assign(day=days, flock=np.arange(40) // 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "words", "figures"),
    [
        (dated, "von-mises --angle day:time_of_year --mu wind+(1|flock) --kappa site", 5),
        (pairs, "bivariate-von-mises --angle phi:radians --angle psi:radians --mu g", 4),
        (pairs, "von-mises --angle phi:radians --components 2", 4),
        (pairs, "polya-tree --angle phi:radians --depth 2 --thin 1", 3),
        (lambda: esag_rows([2, 3, 4], [1, 0], 50)[0], "esag --unit-vector u0,u1,u2 --mu x", 5),
        (
            lambda: esag_rows([4, 5, 4, 6], [0] * 5, 50)[0].iloc[:, :4] ** 2,
            "projected-normal --composition u0,u1,u2,u3 --covariance identity",
            2,
        ),
        (
            lambda: small(2, 1, 60, 0.1)[0],
            "jpnsn --angle a0:radians --angle a1:radians --linear y0 --mu g --engine gibbs",
            7,
        ),
    ],
    ids=["groups", "torus", "mixture", "tree", "sphere", "composition", "jpnsn"],
)
def test_every_family_gets_a_whole_report(table, words, figures, tmp_path):
    table().to_csv(tmp_path / "rows.csv", index=False)
    out = ["--out", tmp_path]
    assert run("fit", tmp_path / "rows.csv", "--family", *words.split(), *SHORT, *out) == 0
    page = Page(tmp_path)
    assert len(page.sources) == figures
    assert not re.search(r"\bnan\b|[Ll]eft out", page.text)
    assert run("predict", tmp_path) == 0


def built(tmp_path, cells, words):
    rows = "".join(f"{cell},{10 * i + 10}\n" for i, cell in enumerate(cells.split()))
    (path := tmp_path / "rows.csv").write_text(f"x,turn\n{rows}")
    return building.model(arguments.parser().parse_args(["fit", str(path), *words.split()]))


@pytest.mark.parametrize(
    "words",
    [
        "abe-ley --angle turn:degrees --linear x",
        "von-mises --angle x:hours",
        "esag --lat-lon x,turn:degrees",
        "esag --dec-inc turn,x:degrees",
        "projected-normal --composition x,turn",
    ],
)
def test_a_compass_point_is_no_number_in_other_columns(tmp_path, words):
    with pytest.raises(sd.InputError, match=r"'x' has text .* row 4 \('NNE'\)"):
        built(tmp_path, "3.2 4.1 NNE 7", f"--family {words}")


@pytest.mark.parametrize(("units", "west"), [("degrees", 270), ("radians", 4.712), (180, 90)])
def test_a_compass_point_is_read_in_the_angles_units(tmp_path, units, west):
    model = built(tmp_path, "3.2 4.1 W 1", f"--family von-mises --angle x:{units}")
    assert model.data.values[:, 0] == pytest.approx([3.2, 4.1, west, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "sampler", "priors"),
    [
        ("projected-normal --angle x:degrees", "Gibbs sampling", "those of the source paper."),
        ("von-mises --angle x:degrees", "Metropolis", "the package's defaults"),
        ("bivariate-von-mises --angle x:360 --angle turn:360", "Metropolis", "the package's def"),
        ("esag --lat-lon x,turn:degrees", "Metropolis", "nearly flat."),
        (
            "abe-ley --angle turn:degrees --linear x --components 2",
            "Metropolis",
            "those of the source paper, with the package's defaults for mixture weights.",
        ),
    ],
)
def test_the_methods_name_the_sampler_and_priors_in_use(tmp_path, words, sampler, priors):
    cells = "31 8 52 17 44 60 25 12 38 47 5 29 55 21 34 41"
    model = built(tmp_path, cells, f"--family {words} --priors paper")
    assert methods._sampler(model, {"engine": "gibbs"}).startswith(sampler)
    assert methods._priors(model, False).startswith(f"Priors were {priors}")


@pytest.mark.parametrize(
    ("days", "printed"),
    [
        (["03-10 15:00", "03-08 23:00", "03-12 00:30"], "10 Mar (8 Mar to 12 Mar)"),
        (["12-31 18:00", "12-30 00:00", "01-01 13:00"], "31 Dec (30 Dec to 1 Jan)"),
    ],
)
def test_a_moment_is_printed_as_its_own_date(days, printed):
    values = clock.days_of_year("2023-" + pd.Series(days))
    (scale,) = sd.Angle("day", "time_of_year").scales(values[:, None])
    assert not clock.are_whole_days(values)
    assert report._estimate(pd.Series(values, ["mean", "lower", "upper"]), scale) == printed


def test_the_mean_of_whole_dates_is_the_nearest_date():
    table = {"day": ["2023-03-09", *["2023-03-10"] * 8]}
    model = sd.VonMises(table, sd.Angle("day", "time_of_year"))
    idata = short_fit(model, engine="gibbs", draws=5, warmup=20, thin=1)
    summary = sd.summary(idata).assign(mean=model.data.values.mean(), lower=66.9, upper=69.1)
    table = report._headlines(model, posterior(idata), summary)
    assert table.rows[0][1] == "10 Mar (9 Mar to 11 Mar)"


@pytest.mark.parametrize("words", [["predict", "fit.nc"], ["export", "rows.csv", *MODEL]])
def test_only_commands_with_a_progress_bar_take_quiet(words, capsys):
    assert run(*words, "--quiet") == 2
    assert "arguments: --quiet" in capsys.readouterr().err
    assert arguments.parser().parse_args(["fit", "rows.csv", *MODEL, "--quiet"]).quiet


def test_predictions_are_rounded_only_on_a_terminal(results, capsys, monkeypatch):
    def printed():
        assert run("predict", results) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    whole = printed()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert list(whole) == ["line", "site", "heading_mean", "heading_lower", "heading_upper"]
    assert not whole.equals(whole.round(1))
    pd.testing.assert_frame_equal(printed(), whole.round(1))
