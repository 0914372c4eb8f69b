"""The command line for tracks, hidden states and the weights of mixtures."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import stan_directional as sd
from markov_rows import ANGLE, KAPPA, MU, one_draw, tracks
from stan_directional.cli import arguments, building, methods
from test_cli import SHORT, Page, run
from test_state_plots import guesses

CHAIN = "--family von-mises --angle a:radians --states 2"
MOVES = "--family step-turn --positions east,north:local --track animal --time when --states 2"


def built(path, words):
    options = arguments.parser().parse_args(["fit", str(path), *words.split()])
    return building.model(options), options


def printed(capsys):
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.fixture(scope="module")
def fixes(tmp_path_factory):
    """Two animals' hourly positions, shuffled. One fix was missed, and one has no position."""
    table, rng = tracks(120, 2).rename(columns={"track": "animal"}), np.random.default_rng(0)
    legs = rng.gamma(4, np.array([0.25, 5])[table["state"]]) * np.exp(1j * table["a"].cumsum())
    places = np.r_[0, np.cumsum(legs.to_numpy())[:-1]].round(3)
    when = pd.Timestamp("2024-05-01") + pd.to_timedelta(table["t"], "h")
    table = table.assign(east=places.real, north=places.imag, when=when).drop(30)
    table.loc[80, "east"] = np.nan
    path = tmp_path_factory.mktemp("fixes") / "fixes.csv"
    table.sample(frac=1, random_state=0).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "series.csv"
    table = tracks(40, 2).round(4)
    table.assign(a=table["a"].mask(table["t"] == 5)).to_csv(path, index=False)
    return path


def test_the_options_are_the_arguments_of_markov(series):
    words = "--track track --time t --time-step 0.5 --transitions x --initial stationary"
    states = sd.Markov(2, "track", "t", "x", "stationary", step=0.5)
    expected = sd.VonMises(pd.read_csv(series), ANGLE, states=states)
    model, _ = built(series, f"{CHAIN} {words}")
    assert model.key == expected.key
    assert model.data.tracks.is_seen.tolist() == [t != 5 for t in range(40)]
    said = " ".join(methods._model(model))
    assert "40 rows formed 2 tracks, by track, in order of t, with a time step of 0.5" in said
    assert "(38 in all, of up to 2 steps)" in said
    assert "transitions ~ x" in said
    assert "stationary distribution at that row's covariates" in said
    assert "treated as independent" not in said


def test_positions_become_steps_but_not_across_a_missed_fix(fixes):
    model, options = built(fixes, MOVES)
    table = pd.read_csv(fixes)
    expected = sd.steps_and_turns(table, "east", "north", "local", by="animal", time="when")
    assert expected.loc[table["t"] == 29, "duration"].item() == 2
    expected.loc[table["t"] == 29, "step"] = np.nan
    expected.loc[table["t"].isin([29, 31]), "turn"] = np.nan
    for name in ("step", "turn"):
        np.testing.assert_allclose(model.data.source[name], expected[name])
    assert "Of 117 steps, 1 differed in duration by over 25% from 1h" in options.of_steps[1]
    assert built(fixes, f"{MOVES} --where animal=p")[1].of_steps[1].startswith("Of 58 steps, 1 ")
    model, _ = built(fixes, f"{MOVES} --where state=1")
    np.testing.assert_allclose(model.data.source["step"], expected["step"][table["state"] == 1])
    model, options = built(fixes, f"{MOVES} --step-mean log(duration)")
    assert model.data.source["step"][table["t"].to_numpy() == 29].notna().all()


@pytest.mark.parametrize(
    ("text", "words", "seen"),
    [
        ("a\n0.1\n\n0.3\nNA\n2\n2.5\n3\n", "", "1010111"),
        ("a,b\n0.1,1\n,\n0.3,1\n\n2,1\n2.5,1\n3,1\n", "", "101111"),
        ("a,b\n0.1,p\n,\n0.3,p\n,\n2,q\n2.5,q\n3,q\n", "--track b", "101111"),
    ],
)
def test_an_empty_row_keeps_its_place(tmp_path, text, words, seen):
    (path := tmp_path / "rows.csv").write_text(text)
    with pytest.warns(sd.InputWarning, match="nothing on lines? 3.*keeps its place"):
        model, _ = built(path, f"{CHAIN} {words}")
    assert model.data.tracks.is_seen.tolist() == [x == "1" for x in seen]


@pytest.fixture(scope="module")
def saved(series):
    model, _ = built(series, f"{CHAIN} --track track --time t")
    moves = {"transition": [[0.9, 0.1], [0.2, 0.8]], "initial": [0.5, 0.5]}
    draws = one_draw(model, mu=MU[:2], kappa=KAPPA[:2], **moves).isel(draw=[0] * 20)
    return model, draws.assign_coords(draw=range(20))


def test_decode_and_predict_follow_the_tracks_of_a_new_file(saved, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sd, "load", lambda _: saved, raising=False)
    (model, draws), table = saved, tracks(30, 3, seed=1).drop(4).round(4)[::-1]
    table.loc[12, "a"] = np.nan
    table.to_csv(path := tmp_path / "new.csv", index=False)
    assert run("decode", "fit.nc", path) == 0
    found = printed(capsys)
    assert list(found) == ["line", "track", "t", "a", "state", "probability_0", "probability_1"]
    assert found["t"].tolist() == table["t"].tolist()
    assert found["state"].tolist() == model.decode(draws, table).tolist()
    assert found.iloc[:, -2:].to_numpy() == pytest.approx(model.membership(draws, table).values)

    table.drop(columns="a").to_csv(path, index=False)
    assert run("predict", "fit.nc", path, "--samples", 20) == 0
    found = printed(capsys)
    assert list(found) == ["line", "track", "t", "a"]
    expected = model.predict(draws, table, seed=0)["a"].to_numpy()[0]
    assert found["a"].to_numpy() == pytest.approx(expected.T.ravel())


def test_a_forecast_starts_from_the_end_of_each_track(saved, capsys, monkeypatch):
    monkeypatch.setattr(sd, "load", lambda _: saved, raising=False)
    assert run("forecast", "fit.nc", "--ahead", 3) == 0
    found, (model, draws) = printed(capsys), saved
    assert found[["track", "ahead", "time"]].to_numpy().tolist()[2:4] == [
        ["p", 3, 22],
        ["q", 1, 40],
    ]
    last = model.membership(draws).iloc[-1].to_numpy()
    expected = last @ np.linalg.matrix_power([[0.9, 0.1], [0.2, 0.8]], 3)
    assert found.iloc[-1][["probability_0", "probability_1"]].tolist() == pytest.approx(expected)
    angles = sd.forecast(model, draws, 3, seed=0)["a"][:, 1, 2].to_numpy()
    assert found["a_mean"].iloc[-1] == pytest.approx(np.angle(np.exp(1j * angles).sum()))


def test_a_forecast_reads_the_covariates_of_the_future(series, tmp_path, capsys, monkeypatch):
    model, _ = built(series, f"{CHAIN} --track track --transitions x")
    values = {"transition_coef": [[0, 0], [9, -9]], "initial": [0.5, 0.5]}
    draws = one_draw(model, mu=MU[:2], kappa=KAPPA[:2], **values)
    monkeypatch.setattr(sd, "load", lambda _: (model, draws), raising=False)
    assert run("forecast", "fit.nc", "--ahead", 2) == 2
    assert "Give it in --future" in capsys.readouterr().err
    (future := tmp_path / "future.csv").write_text("x\n3\n-3\n")
    assert run("forecast", "fit.nc", "--ahead", 2, "--future", future) == 0
    assert printed(capsys)["probability_1"].tolist() == pytest.approx([1, 0, 1, 0], abs=1e-6)


MEMORY = "--family von-mises --angle a:degrees --uniform --weight load"


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    path = tmp_path_factory.mktemp("trials") / "trials.csv"
    guesses(["target", "other"], weight="load").data.table[:120].round(1).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("text", "means", "sentence"),
    [
        ("target", "target", "1 von Mises distribution and a uniform distribution"),
        ("target,other", ["target", "other"], "component 1 was fixed at each row's other"),
        ("90,free", [90, None], "component 0 was fixed at 90 degrees"),
    ],
)
def test_means_are_columns_numbers_or_free(trials, text, means, sentence):
    model, _ = built(trials, f"{MEMORY} --means {text}")
    same = {"uniform": True, "weight": "load", "means": means}
    assert model.key == sd.VonMises(pd.read_csv(trials), sd.Angle("a", "degrees"), **same).key
    assert sentence in " ".join(methods._model(model))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("means", "figures"), [("target", 6), pytest.param("target,other", 4, marks=pytest.mark.long)]
)
def test_a_memory_task_gets_a_whole_report(trials, tmp_path, capsys, means, figures):
    words = [*MEMORY.split(), "--means", means, "--engine", "gibbs", "--thin", 1, *SHORT]
    assert run("fit", trials, *words, "--out", tmp_path) == 0
    page, found = Page(tmp_path), pd.read_csv(tmp_path / "components.csv")
    assert len(page.sources) == figures
    assert "Component 0, at target" in page.text
    assert not re.search(r"\bnan\b|figure is left out", page.text)
    model, idata = sd.load(tmp_path / "fit.nc")
    assert found.filter(like="probability").to_numpy() == pytest.approx(model.membership(idata))
    capsys.readouterr()
    assert run("predict", tmp_path, trials) == 0
    found = printed(capsys).query("load == 'high'")
    assert np.cos(np.radians(found["a_mean"] - found["target"])).mean() > 0.8


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--track track", "--track needs --states"),
        ("--states 2 --time-step 1h", "--time-step needs --time"),
        ("--states 2 --time t --time-step soon", "--time-step must be a positive number"),
        ("--states 2 --time t --time-step 1h", "so --time-step must be a number"),
        ("--states 2 --time state", "or name the tracks with --track."),
        ("--states 2 --time track", "Write times as 2024-03-31 14:30."),
        ("--states 2 --components 2", "takes --components or --states, not both"),
        ("--states 2 --weight x", "give the formula as --transitions."),
        ("--states 2 --counts t", "counts"),
        ("--states 2 --transitions a", "Fill it in."),
        ("--states 2 --where state=1", "Give --time, so that the gaps count"),
        ("--states 2 --track t", "Give --track the column that names the tracks"),
        ("--states 0", "1 or more"),
        ("--weight x", "--weight needs a mixture. Give the model --components 2"),
        ("--means x --components 2", "--means needs an entry for each fitted component"),
        ("--means a", "--means names the response"),
        ("--means x,", "--means needs a column, a number or free"),
        ("--states 2 --uniform", "uniform"),
        ("--positions x,t", "--positions needs X,Y:KIND"),
        ("--positions x,t:local --time state", "name the tracks with --track."),
    ],
)
def test_errors_name_options(series, tmp_path, capsys, words, message):
    assert run("export", series, *CHAIN.split()[:4], *words.split(), "--out", tmp_path / "x") == 2
    error = capsys.readouterr().err.splitlines()[-1]
    assert message in error
    assert "sd." not in error
    assert "= " not in error


@pytest.mark.slow
def test_the_report_gives_each_states_mean_of_a_linear_column(fixes, tmp_path):
    words = MOVES.replace("step-turn", "jpnsn --angle turn:radians --linear step:log").split()
    words += ["--transitions", "animal", "--thin", 1, "--no-check", *SHORT, "--out", tmp_path]
    assert run("fit", fixes, *words) == 0
    rows, text = pd.read_csv(tmp_path / "states.csv"), Page(tmp_path).text
    cells = re.search(r"Mean log step(\S+) \((\S+) to (\S+)\)(\S+) \((\S+) to (\S+)\)\n", text)
    ends = np.array([float(x.replace("−", "-")) for x in cells.groups()]).reshape(2, 3)
    observed = np.log(rows["step"]).groupby(rows["state"]).mean()
    assert ((ends[:, 1] < observed) & (observed < ends[:, 2])).all()
    assert "Dependence between the columns" in text
    assert "forward filtering and backward sampling" in text


def test_export_writes_a_chains_program(series, tmp_path):
    assert run("export", series, *CHAIN.split(), "--track", "track", "--out", tmp_path) == 0
    model = sd.VonMises(pd.read_csv(series), ANGLE, states=sd.Markov(2, "track"))
    assert (tmp_path / "model.stan").read_text() == model.stan_code()


@pytest.mark.slow
def test_one_command_goes_from_positions_to_states(fixes, tmp_path, capsys):
    words = [*MOVES.split(), "--transitions", "x", "--engine", "stanli", *SHORT]
    assert run("fit", fixes, *words, "--out", tmp_path) == 0
    found, truth = pd.read_csv(tmp_path / "states.csv"), pd.read_csv(fixes)
    model, idata = sd.load(tmp_path / "fit.nc")
    assert found["east"].equals(truth["east"])
    assert found["state"].tolist() == model.decode(idata).tolist()
    assert found["probability_1"].to_numpy() == pytest.approx(model.membership(idata)[1].values)
    assert (found["state"] == truth["state"])[found["step"].notna()].mean() > 0.97

    page, summary = Page(tmp_path), sd.summary(idata)
    leaving = summary[summary.index.str.startswith("transition[0, 1")].iloc[0]
    assert f"{leaving['mean']:.2f} ({leaving['lower']:.2f} to {leaving['upper']:.2f})" in page.text
    for sentence in ("119 rows formed 2 tracks", "by increasing mean step", "forward algorithm"):
        assert sentence in page.text
    assert "figure is left out" not in page.text
    assert len(page.sources) == 9

    capsys.readouterr()
    assert run("decode", tmp_path, fixes, "--positions", "east,north:local") == 0
    pd.testing.assert_frame_equal(printed(capsys), found, check_like=True)
