"""The CmdStan engine and exported folders, on a real CmdStan."""

import json
import os
import re
import subprocess
import tempfile

import cmdstanpy
import numpy as np
import pandas as pd
import pytest
import stanli

import stan_directional as sd
from grouped_rows import ANGLE, crossed, grouped
from guessing_rows import REPORT, reports
from helpers import (
    PAIR,
    assert_same_distribution,
    columns,
    esag_rows,
    fit,
    headings,
    pairs,
    short_fit,
    simulate,
    two_modes,
)
from interrupts import interrupt
from joint_rows import cylinder, small
from stan_directional.engines import cache
from stan_directional.engines.cmdstan import CmdStan
from threaded_models import threaded

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    try:
        CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def compiled(folder):
    return {path: path.stat().st_mtime_ns for path in folder.iterdir() if path.suffix != ".lock"}


def test_it_agrees_with_stanli_and_compiles_once(regression, own_cache):
    model, on_stanli = regression
    idata = fit(model, engine="auto", seed=2)
    assert idata.attrs["engine"] == "cmdstan"
    assert set(idata.sample_stats.data_vars) == set(on_stanli.sample_stats.data_vars)
    assert_same_distribution(*(columns(x, ["mu_coef", "Sigma"]) for x in (idata, on_stanli)))

    before = compiled(own_cache)
    other = sd.ProjectedNormal(*simulate(np.ones(4), None, 70), mu="x", priors="paper")
    a, b = (short_fit(other, engine="cmdstan").posterior["mu_coef"] for _ in range(2))
    assert a.equals(b)
    assert len(before) == 1
    assert compiled(own_cache) == before


def test_the_short_warm_up_in_folders_with_spaces(tmp_path, monkeypatch):
    (tmp_path / "my files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my files"))
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "my files" / "my cache"))
    model = sd.ProjectedNormal(*simulate([1, -1, 0.5], 0.3 + 0.7 * np.eye(3), 300))
    fits = fit(model, engine="cmdstan", seed=2), fit(model)
    assert [idata.attrs["warmup"] for idata in fits] == [100, 100]
    steps = [idata.sample_stats["step_size"].values for idata in fits]
    assert steps[0] == pytest.approx(steps[1])
    assert fits[0].sample_stats["acceptance_rate"].mean() > 0.8
    assert_same_distribution(*(columns(idata, ["mu", "Sigma"]) for idata in fits))


@pytest.mark.parametrize(
    "options",
    [{"covariance": "diagonal", "gamma": "x", "lengths": "latent"}, {"gamma": None}],
    ids=str,
)
def test_the_other_forms_agree_with_stanli(options):
    model = sd.ProjectedNormal(*simulate([1, -1, 0.5], None, 100), **options)
    fits = [fit(model, engine="cmdstan", seed=2), fit(model)]
    assert_same_distribution(*(columns(idata, ["mu", "Sigma_star"]) for idata in fits))


def test_a_mixture_agrees_with_gibbs():
    model = sd.ProjectedNormal(*two_modes(), components=2)
    result = sd.crosscheck(model, seed=1, engine="cmdstan", progress=False)
    assert result.agree, result


@pytest.mark.parametrize("options", [{}, {"mu": "x", "gamma": "g"}], ids=str)
def test_esag_agrees_with_metropolis(options):
    model = sd.ESAG(*esag_rows([2, 3, 1, 4], [1, 2, 0, 1, 1], 60), **options)
    result = sd.crosscheck(model, seed=1, engine="cmdstan", progress=False)
    assert result.agree, result


def test_a_skewed_cosine_export_gives_numpys_densities(tmp_path):
    table = pairs(3, 1, 0.7, 1, 0.5, skew=[0.5, -0.3])
    folder = sd.BivariateVonMises(table, PAIR, "cosine", skew=True).export(tmp_path, log_lik=True)
    run = cmdstanpy.CmdStanModel(stan_file=folder / "model.stan").sample(
        data=str(folder / "data.json"),
        inits=str(folder / "inits_1.json"),
        chains=1,
        seed=1,
        iter_warmup=200,
        iter_sampling=50,
        sig_figs=17,
    )
    mu, kappa, lam, skew = (run.stan_variable(name) for name in ("mu", "kappa", "lam", "skew"))
    law = sd.stats.cosine_von_mises(*mu.T, *kappa.T, lam, skew=skew)
    expected = law.logpdf(table[["phi", "psi"]].to_numpy()[:, None]).T
    assert run.stan_variable("log_lik") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sd.VonMises(pairs(), PAIR[0], "x", "g"),
        lambda: sd.BivariateVonMises(pairs(3, 1, 400, 600, 200), PAIR),
    ],
    ids=["one angle", "sine"],
)
def test_von_mises_agrees_with_numpy(build):
    result = sd.crosscheck(build(), seed=1, engine="cmdstan", progress=False)
    assert result.agree, result


@pytest.mark.parametrize(
    "build",
    [lambda: sd.JPNSN(*small(2, 1, 100, 0.1), mu="g"), lambda: sd.AbeLey(*cylinder(gaps=0.1))],
    ids=["JPNSN", "AbeLey"],
)
def test_angles_with_linear_variables_agree_with_numpy(build):
    result = sd.crosscheck(build(), seed=1, engine="cmdstan", progress=False, draws=2000)
    assert result.agree, result
    cells = [[x.values for x in f.imputed.data_vars.values()] for f in result.fits.values()]
    assert_same_distribution(*(np.concatenate(own, axis=-1) for own in cells))


def test_the_tree_agrees_with_gibbs_on_the_deer(real_data):
    deer = real_data("el_triunfo_camera_trap_times").query("species == 'deer'")
    priors = {"alpha": sd.priors.Gamma(4, 2)}
    model = sd.ProjectedPolyaTree(deer, sd.Angle("time_rad", "radians"), priors=priors)
    options = {"target_accept": 0.8, "draws": 3000, "thin": 20}
    result = sd.crosscheck(model, seed=1, engine="cmdstan", progress=False, **options)
    assert result.agree, result
    assert_same_distribution(*(f.log_likelihood["response"].values for f in result.fits.values()))


@pytest.mark.parametrize("name", grouped(40))
def test_group_terms_give_the_gradient_of_stanli(name, tmp_path):
    model = grouped(40)[name]()
    folder = model.export(tmp_path / "export")
    found = cmdstanpy.CmdStanModel(stan_file=folder / "model.stan").log_prob(
        str(folder / "inits_1.json"), str(folder / "data.json"), sig_figs=17
    )
    stan = stanli.Model(stan_code=model.stan_code(), data=model.stan_data())
    start = stan.unconstrain(json.loads((folder / "inits_1.json").read_text()))
    assert found.iloc[0, 1:].to_numpy() == pytest.approx(stan.log_prob_grad(start)[1], abs=1e-6)


def test_a_hierarchical_target_and_guess_mixture_agrees_with_stanli():
    each = "load + (1 | subject)"
    model = sd.VonMises(reports(), REPORT, kappa=each, weight=each, means="target", uniform=True)
    names = ["kappa_coef", "weight_coef", "kappa_sd_subject", "weight_sd_subject"]
    fits = [short_fit(model, engine=x, warmup=300, draws=700) for x in ("cmdstan", "stanli")]
    assert_same_distribution(*(columns(idata, names) for idata in fits))


def test_group_terms_agree_with_gibbs():
    model = sd.ProjectedNormal(crossed(), ANGLE, "x + (1 | subject) + (1 | item)")
    result = sd.crosscheck(model, seed=1, engine="cmdstan", progress=False, draws=2000)
    assert result.agree, result


def test_ctrl_c_while_compiling_and_while_sampling(tmp_path, own_cache):
    interrupt("cmdstan", "SIGINT", tmp_path, lambda child: child.name() in ("cc1plus", "clang"))
    assert not compiled(own_cache)
    interrupt("cmdstan", "SIGINT", tmp_path, lambda child: child.name().startswith("model_"))
    assert len(compiled(own_cache)) == 1
    assert not list((tmp_path / "tmp").iterdir())


def indices(column):
    return [int(index) for index in column.split(".")[1:]]


def test_an_export_runs_by_its_own_readme(regression, tmp_path):
    model, idata = regression
    folder = model.export(tmp_path / "for_r", log_lik=True)
    script = re.search(r"```sh\n(.*?)```", (folder / "README.md").read_text(), re.DOTALL)[1]
    environment = {**os.environ, "CMDSTAN": cmdstanpy.cmdstan_path()}
    subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, check=True)
    chains = [pd.read_csv(path, comment="#") for path in sorted(folder.glob("draws_*.csv"))]
    coef, log_lik = (
        np.stack([chain[sorted(chain.filter(like=name), key=indices)] for chain in chains])
        for name in ("mu_coef.", "log_lik.")
    )
    assert log_lik.shape == (4, 1000, len(headings()))
    assert_same_distribution(coef, columns(idata, ["mu_coef"]))
    assert_same_distribution(log_lik[:, :, :5], idata.log_likelihood["response"].values[:, :, :5])


@pytest.mark.parametrize(
    "name", ["covariates", "mixture", "ESAG regression", "AbeLey", "von Mises spread", "sine"]
)
def test_threads_agree_with_one_thread_on_stanli(name):
    model = threaded(300)[name]()
    fits = [fit(model, engine="cmdstan", seed=2, threads=2), fit(model)]
    names = [name for name in fits[0].posterior.data_vars if name.endswith(("_coef", "kappa"))]
    assert_same_distribution(*(columns(idata, names) for idata in fits))
    a, b = (short_fit(model, engine="cmdstan", threads=2).posterior[names] for _ in range(2))
    assert a.equals(b)


@pytest.mark.parametrize(
    ("shape", "resolution"), [("1", None), ("species", 0.5), ("species + (1 | zone)", None)]
)
def test_a_smooth_density_agrees_with_stanli(shape, resolution):
    rng = np.random.default_rng(0)
    hours = (2 * rng.normal(np.resize([1, 7, 1, 19], 80), 2)).round() / 2 % 24
    table = {"hour": hours, "species": ["a", "b"] * 40, "zone": np.arange(80) % 5}
    angle = sd.Angle("hour", "hours", resolution=resolution)
    model = sd.SmoothDensity(table, angle, shape, harmonics=6)
    short = {"chains": 2, "warmup": 300, "draws": 600}
    fits = [short_fit(model, engine=engine, **short) for engine in ("cmdstan", "stanli")]
    names = [variable.name for variable in model.family.variables()]
    assert_same_distribution(*(columns(idata, names) for idata in fits))
