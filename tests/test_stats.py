import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import stan_directional as sd
from helpers import critical, reference
from stan_directional.stats._ray import log_ray_moment

projected_normal = sd.stats.projected_normal
ANGLES = np.linspace(-np.pi, np.pi, 20_000, endpoint=False)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
seeds = st.integers(0, 2**32 - 1)


def random_parameters(seed, k):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((k, k))
    return rng.normal(0, 2, k), root @ root.T + 0.2 * np.eye(k), rng


def test_ray_moments_match_the_reference():
    rows = reference("ray_moments")
    found = [log_ray_moment(row["order"], row["d"]) for row in rows]
    assert found == pytest.approx([row["log_moment"] for row in rows], rel=1e-10, abs=1e-10)


def test_density_matches_the_reference():
    rows = reference("projected_normal")
    found = [projected_normal(row["mu"], row["cov"]).logpdf(row["x"]) for row in rows]
    assert found == pytest.approx([row["logpdf"] for row in rows], rel=1e-10, abs=1e-10)


@given(st.integers(1, 120), st.floats(-12, 12))
def test_ray_moments_match_quadrature(order, d):
    peak = (d + np.sqrt(d * d + 4 * order)) / 2

    def log_kernel(x):
        return order * np.log(x) + stats.norm.logpdf(x - d)

    area = integrate.quad(
        lambda x: np.exp(log_kernel(x) - log_kernel(peak)),
        0,
        peak + 12,
        points=[peak],
        epsrel=1e-12,
    )[0]
    assert log_ray_moment(order, d) == pytest.approx(np.log(area) + log_kernel(peak), abs=1e-8)


@given(seeds)
def test_density_integrates_to_one_and_gives_the_mean(seed):
    law = projected_normal(*random_parameters(seed, 2)[:2])
    mass = law.pdf(CIRCLE) * 2 * np.pi / len(CIRCLE)
    assert mass.sum() == pytest.approx(1, abs=1e-9)
    assert law.mean() == pytest.approx(mass @ CIRCLE, abs=1e-9)


@given(seeds, st.integers(2, 12), st.floats(1e-3, 1e3))
def test_rotating_and_scaling_leave_the_density_alone(seed, k, scale):
    mu, cov, rng = random_parameters(seed, k)
    turn = stats.ortho_group.rvs(k, random_state=rng)
    x = projected_normal(np.zeros(k)).rvs(5, rng)
    moved = projected_normal(scale * turn @ mu, scale**2 * turn @ cov @ turn.T)
    assert moved.logpdf(x @ turn.T) == pytest.approx(projected_normal(mu, cov).logpdf(x), abs=1e-7)


def test_mean_keeps_the_spread_of_a_very_concentrated_law():
    resultant = np.linalg.norm(projected_normal([6e3, 0, 8e3]).mean())
    assert np.sqrt(-2 * np.log(resultant)) == pytest.approx(np.sqrt(2) / 1e4, rel=1e-5)


@pytest.mark.parametrize("k", [3, 50])
def test_mean_matches_draws(k):
    law = projected_normal(*random_parameters(k, k)[:2])
    draws = law.rvs(100_000, random_state=1)
    z = (draws.mean(axis=0) - law.mean()) / stats.sem(draws)
    assert np.abs(z).max() < critical(k)


def test_draws_follow_the_density():
    law = projected_normal([-0.19, 2.09], [[2.5, -1.86], [-1.86, 1.96]])
    cdf = np.cumsum(law.pdf(CIRCLE)) * 2 * np.pi / len(CIRCLE)
    x, y = law.rvs(20_000, random_state=1).T
    assert stats.kstest(np.arctan2(y, x), lambda a: np.interp(a, ANGLES, cdf)).pvalue > 0.001


def test_parameters_broadcast():
    mu, cov = np.arange(6.0).reshape(3, 1, 2), np.stack([np.eye(2), [[2, 1], [1, 3]]])
    law = projected_normal(mu, cov)
    assert law.logpdf([0.6, 0.8])[2, 1] == projected_normal(mu[2, 0], cov[1]).logpdf([0.6, 0.8])
    assert law.rvs(random_state=0).shape == law.mean().shape == (3, 2, 2)
    assert law.rvs((7, 3, 2), np.random.RandomState(0)).shape == (7, 3, 2, 2)
    assert np.isnan(law.logpdf([np.nan, 1])).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: projected_normal([1]), "two components"),
        (lambda: projected_normal([1, np.nan]), "finite"),
        (lambda: projected_normal([1, 0], np.eye(3)), "2 × 2"),
        (lambda: projected_normal([1, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: projected_normal([1, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: projected_normal([1, 0]).logpdf([1, 1]), "length 1.414"),
        (lambda: projected_normal([1, 0]).logpdf([0.1, 0.2, 0.3]), "For angles"),
        (lambda: projected_normal(np.ones((3, 2))).rvs(5), r"size=\(5, 3\)"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sd.InputError, match=message):
        call()
