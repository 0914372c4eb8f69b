import ast
import json
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st

import other_tables
import plain_programs
import stan_directional as sd
from contract_cases import CASES, FORMS
from helpers import assert_same_distribution, columns, headings
from other_tables import JULIA, A, rows
from stan_directional.fitting import plain
from stan_directional.fitting.other_tables import code
from stan_directional.fitting.other_tables.data import DataScript
from stan_directional.fitting.other_tables.variables import Variables


def test_the_files_alone_reproduce_the_fit(regression, tmp_path):
    model, idata = regression
    folder = model.export(tmp_path / "new" / "folder")
    stan = stanli.Model(
        stan_file=folder / "model.stan", data=json.loads((folder / "data.json").read_text())
    )
    inits = [stan.unconstrain(path.read_text()) for path in sorted(folder.glob("inits_*.json"))]
    run = stan.sample(inits=np.array(inits), seed=2, delta=0.95, metric="dense_e", refresh=0)
    assert_same_distribution(run.draws("mu_coef").reshape(4, 1000, -1), columns(idata, ["mu_coef"]))
    assert "log_lik" not in run


def test_the_readme_explains_the_variables(regression, tmp_path):
    text = (regression[0].export(tmp_path, log_lik=True) / "README.md").read_text("utf-8")
    for expected in ("cmdstanr", "`--plain`", "| `mu_coef` | mu_term, axis |", "| `log_lik` |"):
        assert expected in text
    assert "mu_term: 1 = `Intercept`, 2 = `site[north]`, 3 = `site[south]`, 4 = `wind`" in text


def test_edited_files_are_not_overwritten_unasked(tmp_path):
    model = sd.ProjectedNormal(headings(), sd.Angle("heading", "degrees"))
    model.export(tmp_path)
    model.export(tmp_path)
    (tmp_path / "model.stan").write_text("// mine")
    with pytest.raises(sd.InputError, match=r"model\.stan.*overwrite=True"):
        model.export(tmp_path)
    assert (tmp_path / "model.stan").read_text() == "// mine"
    model.export(tmp_path, overwrite=True)
    assert (tmp_path / "model.stan").read_text() == model.stan_code()


def plain_readme(model, folder):
    return (model.export(folder, plain=True) / "README.md").read_text("utf-8")


def test_a_plain_readme_has_the_plain_programs_variables(tmp_path):
    text = plain_readme(sd.VonMises(rows(1), A, mu="flag + (1 + x | s)"), tmp_path)
    for expected in (
        "The default export",
        "| `typical_mean_direction` | setting |",
        "| `mu_g1_effect` | mu_g1_level, mu_g1_entry |",
        "| `mu_g1_L` |",
        "mu_g1_entry: 1 = `Intercept:a`, 2 = `x:a`",
        "2 = `x=9.",
        "| `kappa_prior_scale` | Multiply it by t²",
    ):
        assert expected in text
    assert "| `mu_sd_prior_scale` |" not in text


@pytest.mark.filterwarnings("ignore:stanli. parts of this model")
@pytest.mark.parametrize(
    ("case", "form"),
    [
        pytest.param(case, form, id=f"{case}-{form}", marks=marks)
        for case in CASES
        for form, marks in {
            "groups": pytest.mark.slow,
            "plain": pytest.mark.long,
            "mixed formulas": pytest.mark.long,
            "mixed groups": pytest.mark.long,
            "weights": pytest.mark.long,
            "markov": pytest.mark.long,
        }.items()
        if not case.objections(*FORMS[form])
    ],
)
def test_each_family_has_the_variables_that_its_plain_readme_lists(case, form):
    model = case.model(form, count=24)
    run, listed = plain_programs.run_at_starts(model, plain.program(model)), Variables(model)
    sizes = {dim: len(labels) for dim, labels in (model.coords | listed.labels).items()}
    for variable in listed.reported:
        assert run.draws(variable.name).shape[2:] == tuple(sizes[dim] for dim in variable.dims)
    assert DataScript(model).lost == []


@pytest.mark.parametrize("name", ["odd names", "joint gaps", "clock terms", "Markov by numbers"])
def test_the_exported_rows_are_the_fitted_ones(name, tmp_path):
    model = other_tables.both(name)[0]
    path = other_tables.export(model, tmp_path) / "exported_rows.csv"
    table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    found = model.rebuilt(data=table).stan_data(plain=True)
    for name, value in model.stan_data(plain=True).items():
        assert found[name] == pytest.approx(value, rel=1e-12, abs=1e-12), name


@pytest.mark.parametrize("is_plain", [False, True])
def test_a_markov_readme_says_what_the_labels_and_log_lik_are(is_plain, tmp_path):
    model = other_tables.both("Markov by numbers")[0]
    text = (model.export(tmp_path, plain=is_plain, log_lik=True) / "README.md").read_text("utf-8")
    for expected in (
        "States are in no order",
        "given the earlier rows of its track",
        "Do not give `log_lik` to `loo()` row by row",
        "| `transition_coef` | transition_term, move |",
        "move: 1 = `1 -> 2`, 2 = `1 -> 3`, 3 = `2 -> 1`",
        "1 = `Intercept:1 -> 2`",
    ):
        assert expected in text
    assert "for LOO" not in text


@pytest.mark.parametrize("is_plain", [False, True])
def test_components_that_cannot_switch_are_not_said_to(is_plain, tmp_path):
    model = other_tables.both("fixed means")[0]
    text = (model.export(tmp_path, plain=is_plain) / "README.md").read_text("utf-8")
    assert "The last component is uniform" in text
    assert "in the order of `means`" in text
    assert "switch labels" not in text


def test_a_level_that_no_response_has_is_named_if_it_cannot_be_rebuilt():
    table = rows(1)
    table.loc[table["g"] == "calm", "a"] = np.nan
    states = sd.Markov(2, transitions="g")
    assert DataScript(sd.VonMises(table, A, states=states)).lost == []
    assert DataScript(sd.VonMises(table, A, mu="g", states=states)).lost == ["transition_settings"]


def test_letters_are_exported_as_signs(tmp_path):
    table = rows(1).assign(b=lambda t: t["b"].round().abs().map("{:.0f}°S".format))
    text = plain_readme(sd.VonMisesFisher(table, sd.LatLon("b", "a", "degrees")), tmp_path)
    assert "`b` had letters" in text
    assert (pd.read_csv(tmp_path / "exported_rows.csv")["b"] == -rows(1)["b"].round().abs()).all()


def test_a_term_that_cannot_be_rebuilt_is_named(tmp_path):
    text = plain_readme(sd.VonMises(rows(1), A, mu="x + I(ordered > 'low')"), tmp_path)
    assert "cannot rebuild `I(ordered > 'low')`, and stops there" in text


def test_no_level_can_start_a_block_of_code(tmp_path):
    model = other_tables.both("odd names")[0]
    fences = re.findall(r"^```\w+", plain_readme(model, tmp_path), re.MULTILINE)
    assert fences == ["```r"] * 4 + ["```julia"] * 4 + ["```sh"]


@given(st.text())
def test_any_text_is_one_quoted_string(text):
    for language in (code.R(), code.Julia()):
        written = language.text(text)
        assert re.fullmatch(r'"([^"\\\n\r]|\\["\\$uU])*"', written)
        plain = written.replace("\\\\", "\\x5c")
        assert isinstance(language, code.R) or not re.search(r"(?<!\\)\$", plain)
        assert ast.literal_eval(plain.replace("\\$", "$")) == text


def test_what_another_kind_of_export_leaves_is_named(tmp_path):
    model = sd.VonMises(rows(1), A)
    model.export(tmp_path, plain=True)
    (tmp_path / "draws_2.csv").touch()
    model.export(tmp_path, plain=True)
    with pytest.raises(sd.InputError, match="overwrite=True"):
        model.export(tmp_path)
    left = r"exported_rows\.csv, stan_directional\.R, stan_directional\.jl, draws_2\.csv"
    with pytest.warns(sd.InputWarning, match=left):
        model.export(tmp_path, overwrite=True)


@pytest.mark.long
def test_julia_starts_each_chain_of_a_default_export_from_its_own_file(regression, tmp_path):
    JULIA.require(cmdstan=True)
    model, idata = regression
    (block,) = JULIA.blocks(model.export(tmp_path))
    saving = 'write("means.txt", join(vec(draws["mu_coef.2.1"]), " "))'
    subprocess.run([*JULIA.command, "-e", block + saving], cwd=tmp_path, check=True)
    for chain in range(1, 5):
        assert f"init = inits_{chain}.json" in (tmp_path / f"draws_{chain}.csv").read_text()
    expected = idata.posterior["mu_coef"].to_numpy()[:, :, 1, :1]
    assert_same_distribution(np.loadtxt(tmp_path / "means.txt").reshape(4, -1, 1), expected)
