"""The R and Julia code in a plain export's README, run as written on other tables."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import signal

import other_tables
import plain_programs
import stan_directional as sd
from helpers import assert_same_distribution, fit
from other_tables import ANCHORED, JULIA, MODELS, A, R, export, rows
from stan_directional import inference_data
from stan_directional.fitting import plain
from stan_directional.fitting.other_tables.code import Call, Name
from stan_directional.fitting.other_tables.variables import Variables
from stan_directional.posterior.headlines import headlines

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")


@pytest.fixture(
    scope="module",
    params=[pytest.param(R, marks=pytest.mark.slow), pytest.param(JULIA, marks=pytest.mark.long)],
    ids=str,
)
def language(request):
    request.param.require()
    return request.param


def read(folder, name):
    return json.loads((folder / f"{name}.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def built(language, tmp_path_factory):
    """For each model: it, that of the other table, the folder, and what the code said."""
    cases, steps = {}, {}
    for name in MODELS:
        model, other = other_tables.both(name)
        folder = export(model, tmp_path_factory.mktemp("export"))
        data, starts, _, _ = language.blocks(folder)
        (folder / "other.csv").write_text(other_tables.as_csv(other_tables.other_rows()), "utf-8")
        steps[folder] = [
            data,
            language.saving("data", "same"),
            data.replace("exported_rows.csv", "other.csv"),
            starts,
            language.saving("data", "other"),
            *(language.saving(language.start.format(chain), f"start_{chain}") for chain in (1, 2)),
        ]
        cases[name] = (model, other, folder)
    said = language.run(steps)
    return {name: (*case, said[case[2]]) for name, case in cases.items()}


def assert_same_data(found, expected, axial=False):
    assert set(found) == set(expected)
    for name, value in expected.items():
        own = np.reshape(found[name], np.shape(value))
        assert np.shape(found[name]) == np.shape(value) or np.size(value) == 1, name
        if name in ("angle", "recorded_angle"):
            ends = 2 if axial and "node_turn" not in expected else 1
            own, value = np.exp(ends * 1j * own), np.exp(ends * 1j * value)
        elif name == "recorded_direction" or (name == "direction" and "shape_prior_scale" in found):
            # Either end of an axis will do.
            own = own * np.sign(np.sum(own * value, axis=1, keepdims=True))
        assert own == pytest.approx(np.asarray(value), rel=1e-11, abs=1e-11), name


@pytest.mark.parametrize("name", MODELS)
def test_the_data_are_those_of_python(built, name):
    model, other, folder, said = built[name]
    assert "Error" not in said
    assert_same_data(read(folder, "same"), model.stan_data(plain=True), model.response.axial)
    expected = other.stan_data(plain=True)
    for parameter, predictor in model.data.predictors.items() if name in ANCHORED else ():
        if not predictor.is_constant:
            expected[f"{parameter}_design"] = predictor.matrix_for(other.data.table)
            expected[f"{parameter}_settings"] = predictor.matrix_for(other.data.settings)
    if "frame" in expected:
        expected["frame"] = model.stan_data(plain=True)["frame"]
    expected |= {name: x for name, x in model.stan_data(plain=True).items() if "node" in name}
    assert_same_data(read(folder, "other"), expected, model.response.axial)


@pytest.fixture(scope="module")
def summarised(language, built):
    """A few draws beside the starts of two chains, and the code's summary of them."""
    runs, steps = {}, {}
    for name, (model, other, folder, _) in built.items():
        program = stanli.Model(
            stan_code=model.stan_code(plain=True), data=other.stan_data(plain=True)
        )
        rest = plain.starts(other, 0, 1)[0]  # for any parameter that the code leaves to Stan
        starts = np.array([program.unconstrain(rest | read(folder, f"start_{n}")) for n in (1, 2)])
        still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-7, "max_depth": 1}
        run = program.sample(
            chains=2, inits=starts, samples=8, parallel_chains=1, refresh=0, **still
        )
        for chain in (0, 1):
            draws = {}
            for variable in Variables(other).reported:
                values = run.draws(variable.name)[chain]
                for index in np.ndindex(values.shape[:0:-1]):
                    label = ".".join([variable.name, *(str(i + 1) for i in index[::-1])])
                    draws[label] = values[:, *index[::-1]]
            pd.DataFrame(draws).to_csv(folder / f"draws_{chain + 1}.csv", index=False)
        data, _, _, summary = language.blocks(folder)
        data = data.replace("exported_rows.csv", "other.csv")
        steps[folder] = [data, language.load_draws, summary, language.saving("results", "results")]
        runs[name] = (program, starts, run)
    said = language.run(steps)
    return {name: (*run, said[built[name][2]]) for name, run in runs.items()}


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_chains_start_apart_and_near_the_rows(built, summarised, name):
    other, (program, starts, _, _) = built[name][1], summarised[name]
    assert np.abs(starts[0] - starts[1]).max() > 1e-3
    ours = min(program.log_prob_grad(program.unconstrain(x))[0] for x in plain.starts(other, 0, 2))
    for start in starts:
        density, gradient = program.log_prob_grad(start)
        assert np.isfinite(gradient).all()
        is_near = density > ours - 3 * other.data.total
        if name == "hypersphere" and not is_near:
            pytest.xfail("a start has a round covariance, and these rows are very elongated")
        assert is_near


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_the_summary_is_that_of_python(built, summarised, name):
    (_, other, folder, _), (_, _, run, said) = built[name], summarised[name]
    assert "Error" not in said
    assert "R-hat is above 1.01" in said
    results = pd.DataFrame(read(folder, "results"))
    lacks_axis = other.response.axial and not other.family.plain.axes
    if other.all_terms or lacks_axis or not other.response.directional_part():
        return
    drawn = plain_programs.posterior_of(other, run)
    posterior = headlines(other, drawn).merge(drawn)
    for variable in ("mean_direction", "pole" if other.response.axial else "spread"):
        own = results[results["variable"].str.startswith(variable)]
        expected = sd.summary(posterior, variable)
        for column in ("mean", "lower", "upper"):
            assert list(own[column]) == pytest.approx(list(expected[column]), rel=1e-5, abs=1e-6)


def cell(column, row, value):
    def edited(table):
        table = table.astype({column: object})
        table.loc[row - 1, column] = value
        return table

    return edited


def line(old, new):
    return lambda table: other_tables.as_csv(table).replace(old, new, 1)


def tighter(level):
    def edited(table):
        own = table["g"] == level
        return table.assign(a=table["a"].mask(own, table["x"] - 15), b=table["b"].mask(own, 35))

    return edited


#: For some models: a change to the table, and what the code must stop with.
ERRORS = {
    "dec and inc": [
        (cell("g", 3, "Calm"), '"g" has a level that the exported table did not have in row 3'),
        (lambda t: t[t["g"] != "Gusty"], '"g" has no row with the level "Gusty"'),
        (cell("g", 4, None), '"g" has a missing value in row 4'),
        (cell("x", 5, "NA"), '"x" has a missing value in row 5'),
        (cell("s", 5, " "), '"s" has a missing value in row 5'),
        (cell("a", 6, None), '"a" has a missing value in row 6'),
        (cell("x", 7, "1,5"), '"x" has text where a number is needed in row 7 ("1,5")'),
        (cell("x", 7, "0x1A"), '"x" has text where'),
        (cell("x", 7, "1e999"), '"x" has text where'),
        (cell("a", 8, 999), '"a" has an angle outside -360 to 360 in row 8'),
        (cell("b", 8, 91), '"b" has an angle outside -90 to 90 in row 8'),
        (lambda t: t.drop(columns="x"), 'needs one column named "x"'),
        (lambda t: t.rename(columns={"y": "x"}), 'needs one column named "x"'),
        (lambda t: t.assign(x=3), 'the term "x" is always 0, or follows'),
        (lambda t: t.assign(s="one"), '"s" must make two groups or more'),
        (line(",calm,", ",calm,,"), "does not have the header's"),
        (line(",calm,", ',"calm,'), "has a stray quotation mark in row"),
    ],
    "radians": [(lambda t: t.assign(signed=t["a"]), '"signed" has an angle outside')],
    "degrees": [(cell("a", 1, "NE"), '"a" has text where')],
    "am and pm": [(cell("twelve", 2, "13:00 pm"), '"twelve" has no time of day in row 2')],
    "clock hours": [(cell("clock", 2, "08:00-09:00"), '"clock" has no time of day in row 2')],
    "hhmm": [
        (cell("hhmm", 2, 1275), '"hhmm" has no time of day in row 2'),
        (lambda t: t.assign(hhmm=t["hour"]), '"hhmm" has no time of day'),
    ],
    "dates": [
        (cell("date", 2, "2023-02-29"), '"date" has no date with the year first in row 2'),
        (cell("date", 2, "03/04/2023"), '"date" has no date with the year first in row 2'),
    ],
    "composition": [(cell("p1", 9, -1), "has a negative part in row 9")],
    "rounded vectors": [(cell("u1", 9, 0.9), "has a vector whose length is not 1 in row 9")],
    "cylinder": [(cell("y", 9, 0), '"y" has a value that is not above 0 in row 9')],
    "joint": [(cell("z", 9, None), '"z" has a missing value in row 9')],
    "arithmetic": [(cell("z", 9, -1), '"np.log10(z)" is infinite or undefined in row 9')],
    "nesting": [(cell("year", 9, 2003), '"year" has a level that the exported')],
    "Markov by numbers": [
        (lambda t: t.assign(tick=t["tick"] // 1), '"tick" has the same time twice in a track'),
        (cell("tick", 3, None), '"tick" has a missing value in row 3'),
        (cell("bout", 3, None), '"bout" has a missing value in row 3'),
        (cell("z", 4, None), '"z" has a missing value in row 4'),
        (cell("z", 9, -1), '"log(z)" is infinite or undefined in row 9'),
        (cell("switch?", 90, 999), '"switch?" has an angle outside -360 to 360 in row 90'),
        (lambda t: t.assign(bout=t["tick"]), "Every track has one row"),
        (lambda t: t.assign(**{"switch?": None}), "No row has a response"),
    ],
    "Markov by stamps": [
        (cell("stamp", 2, "03/04/2023 10:00"), '"stamp" has no date with the year first in row 2')
    ],
}
#: Likewise, what it must warn of.
WARNINGS = {
    "dec and inc": [
        (cell("s", 2, "S1"), '"s" has labels that differ only in case'),
        (lambda t: t.assign(a=t["a"] / 60, b=t["b"] / 60), "lies within 2 pi of 0"),
        (lambda t: t.assign(a=(t["a"] + 180) % 360, b=-t["b"]), "Revisit frame"),
    ],
    "degrees": [(lambda t: t.assign(a=350 + t["x"] / 2), "Revisit kappa_prior_scale")],
    "cylinder": [(lambda t: t.assign(y=1000 * t["y"]), "Revisit beta_prior_loc")],
    "joint": [(lambda t: t.assign(z=t["z"] / 1000), 'The spread of "z" is 0.001 times')],
    "Sigma by level": [(tighter("calm"), 'The spread of "a, b" in one level is 0.')],
    "Markov by numbers": [
        (lambda t: t.assign(tick=1.5 * t["tick"]), '"tick" has a time that is no whole number')
    ],
    "Markov by rows": [
        (cell("g", 2, None), '"g" has a missing value in row 2 (""). Each such row')
    ],
}


@pytest.mark.parametrize(
    ("kind", "troubles"), [("Error", ERRORS), ("Warning", WARNINGS)], ids=["errors", "warnings"]
)
def test_a_table_that_does_not_suit_is_named(language, kind, troubles, tmp_path):
    steps, expected = {}, []
    for name, changes in troubles.items():
        exported = export(other_tables.both(name)[0], tmp_path / name)
        for change, message in changes:
            folder = shutil.copytree(exported, tmp_path / str(len(steps)))
            table = change(rows(1))
            text = table if isinstance(table, str) else other_tables.as_csv(table)
            (folder / "exported_rows.csv").write_text(text, "utf-8")
            steps[folder] = language.blocks(folder)[:2]
            expected.append(message)
    for said, message in zip(language.run(steps).values(), expected, strict=True):
        assert re.search(f"{kind}: .*{re.escape(message)}", said), said
        assert ("Error" in said) == (kind == "Error")


@pytest.mark.parametrize(
    "name", ["degrees", "dec and inc", "joint", "cylinder", "Sigma by level", "Markov by moments"]
)
def test_a_like_table_draws_no_warning(built, name):
    assert built[name][3].strip() == ""


def test_a_spreadsheets_file_is_read(language, tmp_path):
    model = sd.VonMises(rows(1), A, mu="flag + C(year)")
    table = rows(1).assign(
        flag=lambda t: t["flag"].astype(str).str.upper(), year=lambda t: t["year"] * 1.0
    )
    text = (
        table[["a", "year", "flag"]].to_csv(index=False, lineterminator="\r\n").replace(",2", ", 2")
    )
    (export(model, tmp_path) / "exported_rows.csv").write_bytes(f"{text}\r\n".encode("utf-8-sig"))
    language.run({tmp_path: [language.blocks(tmp_path)[0], language.saving("data", "found")]})
    assert_same_data(read(tmp_path, "found"), model.stan_data(plain=True))


def test_the_code_stops_at_a_term_that_it_cannot_rebuild(language, tmp_path):
    export(sd.VonMises(rows(1), A, mu="I(ordered > 'low')"), tmp_path)
    said = language.run({tmp_path: language.blocks(tmp_path)[:1]})[tmp_path]
    assert "Error: This code cannot rebuild \"I(ordered > 'low')\"" in said


def test_r_hat_and_ess_are_those_of_arviz(language, tmp_path):
    rng = np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.6], rng.standard_normal((3, 2, 2000)))
    values = noise * [[[1], [1]], [[1], [1]], [[1], [2]]] + [[[0], [0]], [[0], [0.7]], [[0], [0]]]
    export(other_tables.both("degrees")[0], tmp_path)
    for chain in (0, 1):
        draws = pd.DataFrame(values[:, chain].T, columns=["v.1", "v.2", "v.3"])
        draws.to_csv(tmp_path / f"draws_{chain + 1}.csv", index=False)
    summary = language.saving(
        language.writer.text(Call("summary_of", Name("draws"), "v", (list("abc"),))), "found"
    )
    language.run({tmp_path: [language.blocks(tmp_path)[0], language.load_draws, summary]})
    found, expected = read(tmp_path, "found"), inference_data.diagnostics(values.transpose(1, 2, 0))
    assert found["r_hat"] == pytest.approx(expected["r_hat"], abs=0.002)
    assert found["ess"] == pytest.approx(expected["ess_bulk"], rel=0.05, abs=1)


FITTED = {
    "von Mises": other_tables.on(sd.VonMises, A, mu="g + (1 | s)", kappa="flag"),
    "sphere": other_tables.on(sd.ProjectedNormal, other_tables.DEC_INC, mu="g"),
    "Markov": other_tables.hidden("bout", "fix", "flag", step="30min"),
}


@pytest.mark.long
@pytest.mark.parametrize("name", FITTED)
def test_the_readme_gives_another_tables_posterior(language, name, tmp_path):
    language.require(cmdstan=True)
    model, table = FITTED[name](rows(1)), other_tables.other_rows()
    export(model, tmp_path)
    (tmp_path / "exported_rows.csv").write_text(other_tables.as_csv(table), "utf-8")
    steps = [*language.blocks(tmp_path), language.saving("results", "results"), language.keep_draws]
    said = language.run({tmp_path: steps})[tmp_path]
    assert said.strip() == ""
    other = model.rebuilt(data=table, priors=model.priors)
    drawn = plain_programs.posterior_of(other, other_tables.Run(tmp_path / "kept.csv", chains=4))
    expected = fit(other).posterior
    assert_same_distribution(*(plain_programs.features(other, x) for x in (drawn, expected)))
    if not other.terms:
        printed = pd.DataFrame(read(tmp_path, "results")).set_index("variable")
        ours = sd.summary(expected, "mean_direction")
        theirs = printed.rename(str.lower).loc[ours.index.str.lower()].set_axis(ours.index)
        error = ours["sd"] * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess"].astype(float))
        assert (abs(theirs["mean"] - ours["mean"]) < 3.8 * error).all()
