"""Metropolis sampling from Laplace proposals: that it is exact, and when it gives way to NUTS."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stan_directional as sd
from helpers import assert_mean, assert_same_distribution, columns, esag_rows, fit, simulate
from stan_directional.cli import methods
from stan_directional.engines import curvature, proposals
from stan_directional.engines.base import Program
from stan_directional.engines.proposals import Proposal

ROWS = proposals.MANY_ROWS


@pytest.fixture(autouse=True)
def _chains_run_in_this_process(monkeypatch):
    monkeypatch.setenv("STAN_DIRECTIONAL_WORKER", "1")


def program(statement):
    code = f"data {{ int N; }} parameters {{ real x; }} model {{ {statement} }}"
    return Program(code, {"N": ROWS}, {"x": "x"}, "diag_e")


def regression(rows=ROWS):
    return sd.ProjectedNormal(*simulate([1, -1], None, rows), mu="x", covariance="identity")


@given(st.integers(1, 6), st.integers(0, 100))
def test_the_proposals_density_is_that_of_its_mixture(size, seed):
    rng = np.random.default_rng(seed)
    root = np.tril(rng.normal(size=(size, size))) + 4 * np.eye(size)
    proposal, cov = Proposal(rng.normal(size=size), root), root @ root.T
    points = 3 * proposal.draw(5, rng)
    normal = stats.multivariate_normal(proposal.mode, cov).logpdf(points)
    wide = stats.multivariate_t(proposal.mode, cov, df=3).logpdf(points)
    expected = np.logaddexp(np.log(0.98) + normal, np.log(0.02) + wide)
    assert np.ptp(proposal.log_density(points) - expected) < 1e-9


def test_its_draws_follow_that_density():
    proposal = Proposal(np.zeros(3), np.eye(3))
    squares = (proposal.draw(400_000, np.random.default_rng(0)) ** 2).sum(axis=1)
    cuts = np.array([1, 4, 20, 200])
    beyond = 0.98 * stats.chi2(3).sf(cuts) + 0.02 * stats.f(3, 3).sf(cuts / 3)
    assert_mean(squares[:, None] > cuts, beyond)


def test_skewed_draws_follow_their_density():
    """Weighted by a normal over that density, they have the normal's moments."""
    rng = np.random.default_rng(0)
    plain = Proposal(np.array([1.0, -2]), np.array([[2.0, 0], [1, 0.5]]))
    skewed = replace(plain, skew=rng.normal(size=(2, 2, 2)))
    points = skewed.draw(200_000, rng)
    z = np.linalg.solve(plain.root, (points - plain.mode).T).T
    weights = np.exp(-(z**2).sum(axis=1) / 2 - skewed.log_density(points))
    assert np.abs(z.mean(axis=0)).max() > 0.1
    moments = np.column_stack([np.ones(len(z)), z, z**2, z**3, z[:, 0] ** 2 * z[:, 1]])
    assert_mean(weights[:, None] * moments, [1, 0, 0, 1, 1, 0, 0, 0])


def test_a_skewed_posterior_gets_skewed_proposals():
    def log_gamma(x):
        return 30 * np.sum(x - np.exp(x)), 30 * (1 - np.exp(x))

    found = proposals.tried(log_gamma, np.zeros(3), np.eye(3) / 30)
    exact = -np.eye(3)[:, None] * np.eye(3) / np.sqrt(30)
    assert found.skew == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("skew", [None, np.full((1, 1, 1), -0.7)], ids=["normal", "tilted"])
@pytest.mark.parametrize(
    ("statement", "law"),
    [
        ("target += 4 * x - 4 * exp(x);", stats.loggamma(4, -np.log(4))),
        ("target += student_t_lpdf(x | 5, 0.2, 0.4);", stats.t(5, 0.2, 0.4)),
        ("target += normal_lpdf(x | 0, 0.5) + 0 * log(x + 0.5);", stats.truncnorm(-1, 99, 0, 0.5)),
    ],
    ids=["skewed", "heavy tails", "undefined in part"],
)
def test_draws_are_exact_even_from_rough_proposals(statement, law, skew):
    rough = Proposal(np.zeros(1), np.full((1, 1), 0.6), thin=2, skew=skew)
    draws = proposals.sample(program(statement), rough, 100, 8000, {"x": 1.0}, 1).variables["x"]
    exact = law.rvs((2, 20_000, 1), random_state=1)
    assert_same_distribution(draws.reshape(2, -1, 1), exact)


@pytest.mark.parametrize(
    ("statement", "is_proposed"),
    [
        ("target += normal_lpdf(x | 1, 3);", True),
        ("target += x - exp(x);", False),
        ("target += student_t_lpdf(x | 3, 0, 1);", False),
        ("target += log_mix(0.5, normal_lpdf(x | -4, 1), normal_lpdf(x | 4, 1));", False),
    ],
    ids=["normal", "skewed", "heavy tails", "two modes"],
)
def test_only_a_nearly_normal_posterior_gets_proposals(statement, is_proposed):
    found = curvature.of_program(program(statement), [{"x": -2.0}, {"x": 2.0}], may_propose=True)
    assert (found is not None and isinstance(found[1], Proposal)) == is_proposed


def test_worse_proposals_are_thinned_and_poor_ones_refused():
    def thinning(size):
        """Each axis has an sd of 1.1, and the proposals have 1."""
        found = proposals.tried(lambda x: (-x @ x / 2.42, -x / 1.21), np.zeros(size), np.eye(size))
        return found and found.thin

    assert [thinning(size) for size in (2, 40, 300)] == [1, 2, None]


def test_a_large_fit_takes_this_route_by_default_and_agrees_with_nuts(tmp_path):
    model = regression()
    quick, nuts = fit(model, engine="auto"), fit(model, seed=2)
    assert [x.attrs["sampler"] for x in (quick, nuts)] == ["laplace_metropolis", "nuts"]
    assert quick.attrs["engine_version"] == nuts.attrs["engine_version"]
    assert set(quick.sample_stats.data_vars) == set(nuts.sample_stats.data_vars)
    assert_same_distribution(*(columns(x, ["mu_coef", "spread"]) for x in (quick, nuts)))
    assert "Laplace" in methods._sampler(model, sd.load(model.save(quick, tmp_path / "a"))[1].attrs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "names"),
    [
        (
            lambda: sd.ProjectedNormal(*simulate([1, -1, 0.5], 0.3 + 0.7 * np.eye(3), ROWS), "x"),
            ["mu_coef", "Sigma"],
        ),
        (lambda: sd.ESAG(*esag_rows([2, 3, 1], [0.5, 0.2], ROWS), "x"), ["mu_coef", "gamma_coef"]),
    ],
    ids=["projected normal", "ESAG"],
)
def test_so_do_other_families(build, names):
    fits = fit(model := build(), engine="auto"), fit(model, seed=2)
    assert fits[0].attrs["sampler"] == "laplace_metropolis"
    assert_same_distribution(*(columns(idata, names) for idata in fits))


@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")  # of so few draws
def test_a_seed_fixes_the_draws_and_any_setting_of_nuts_asks_for_nuts():
    model, short = regression(), {"engine": "auto", "chains": 2, "draws": 20, "check": False}
    a, b, other = (fit(model, seed, **short).posterior["mu_coef"] for seed in (1, 1, 2))
    assert a.equals(b)
    assert not a.equals(other)
    for setting in ({"warmup": 20}, {"max_treedepth": 3}, {"engine": "stanli"}):
        assert fit(model, **short | setting).attrs["sampler"] == "nuts"
    assert fit(regression(ROWS - 1), **short).attrs["sampler"] == "nuts"


def test_a_chain_that_sticks_makes_nuts_take_over(monkeypatch):
    tried = proposals.tried

    def misplaced(*arguments):
        good = tried(*arguments)
        return replace(good, mode=good.mode + good.root @ np.full(len(good.mode), 3))

    monkeypatch.setattr(proposals, "tried", misplaced)
    assert fit(regression(), engine="auto").attrs["sampler"] == "nuts"
