"""What makes NUTS quick with group terms: round coordinates, a starting metric, a brisk warm-up."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stan_directional as sd
from grouped_rows import ANGLE
from helpers import assert_recovers, assert_same_distribution, columns, fit
from stan_directional.engines import curvature
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs, stan_job


@pytest.fixture(autouse=True)
def _chains_run_in_this_process(monkeypatch):
    monkeypatch.setenv("STAN_DIRECTIONAL_WORKER", "1")


def sites(count, rows=4, between=2.0, within=0.1):
    """Each site has its own mean angle and slope, and its own range of x."""
    rng, site = np.random.default_rng(0), np.arange(count).repeat(rows)
    x = rng.normal(0, 1, count)[site] + rng.normal(0, 0.3, len(site))
    mean = rng.normal(0, between, count)[site] + x * rng.normal(0, between / 4, count)[site]
    return {"angle": rng.normal(mean, within) % (2 * np.pi), "x": x, "site": site}


@given(st.integers(2, 40), st.integers(0, 100))
def test_scales_are_near_the_sds_of_a_normal(size, seed):
    rng = np.random.default_rng(seed)
    sds = 10 ** rng.uniform(-3, 0, size)
    coupling = np.eye(size) + 0.3 * (np.eye(size, k=1) + np.eye(size, k=-1))
    found = curvature.scales(lambda x: -coupling @ (x / sds) / sds, rng.normal(0, sds))
    assert np.abs(np.log(found / sds)).max() < np.log(1.5)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sd.ProjectedNormal(sites(12, 10, 2), ANGLE, "(1 | site)", covariance="identity"),
        lambda: sd.VonMises(sites(12, 10, 0.5, 0.02), ANGLE, "x + (1 + x | site)"),
    ],
    ids=["means all round the circle", "slopes"],
)
def test_a_groups_coordinates_are_nearly_uncorrelated(build):
    program = programs.program(model := build())

    def correlations(data):
        stan = load(replace(program, data=data))
        start = programs.starts(model, 1, 1)[0][0]
        point = stan.unconstrain(start | {"mu_g1_raw": np.zeros((12, 2))})
        steps = 1e-6 * np.eye(len(point))[-24:]
        changes = [stan.log_prob_grad(point + h)[1] - stan.log_prob_grad(point)[1] for h in steps]
        hessian = np.array(changes)[:, -24:]
        return np.abs(hessian.diagonal(12)) / np.sqrt(hessian.diagonal().reshape(2, 12).prod(0))

    unturned = np.eye(2)[:, None].repeat(12, axis=1)
    assert np.median(correlations({**program.data, "mu_g1_own_axes": unturned})) > 0.5
    assert np.median(correlations(program.data)) < 0.2


@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")  # of so few draws
def test_many_groups_warm_up_briskly_unless_a_draw_diverges(monkeypatch):
    def settings(count, **options):
        model = sd.VonMises(sites(count, 5, 0.3), ANGLE, "(1 | site)")
        attrs = fit(model, chains=1, draws=20, check=False, **options).attrs
        return attrs["warmup"], attrs["target_accept"]

    assert settings(50) == (500, 0.9)
    assert settings(49) == (1000, 0.95)
    assert settings(50, warmup=30) == (30, 0.95)
    monkeypatch.setattr(stan_job, "_BRISK_ACCEPT", 0.02)
    assert settings(50) == (1000, 0.95)


def test_effects_on_kappa_mix_well_in_large_groups():
    rng, site = np.random.default_rng(0), np.arange(6).repeat(2000)
    log_kappa = np.array([0.5, 1, 1.5, 2, 3, 4])
    table = {"angle": rng.vonmises(3, np.exp(log_kappa)[site]), "site": site}
    idata = fit(sd.VonMises(table, ANGLE, kappa="(1 | site)"), check=False)
    assert idata.sample_stats["n_steps"].mean() < 40  # non-centred effects take about 140
    each = idata.posterior["kappa_coef"].squeeze() + idata.posterior["kappa_by_site"].squeeze()
    assert_recovers(each, log_kappa)


@pytest.mark.slow
@pytest.mark.long
def test_the_brisk_fit_agrees_with_gibbs():
    model = sd.ProjectedNormal(sites(60, 4, 1, 0.5), ANGLE, "(1 | site)", covariance="identity")
    fits = fit(model), fit(model, engine="gibbs")
    assert fits[0].attrs["warmup"] == 500
    assert_same_distribution(*(columns(x, ["mu_coef", "mu_sd_site", "mu_by_site"]) for x in fits))
