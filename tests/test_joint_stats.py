"""The skew-normal, JPNSN and Abe-Ley distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import stan_directional as sd
from helpers import assert_mean
from joint_rows import PAPER, covariance
from stan_directional.stats import _joint_moments
from stan_directional.stats._abe_ley import Cylinder
from stan_directional.stats._orthant import log_orthant

ANGLES = np.linspace(-np.pi, np.pi, 2000, endpoint=False)


@given(st.floats(-5, 5), st.floats(0.01, 9), st.floats(-20, 20), st.floats(-40, 40))
def test_one_skew_normal_is_azzalinis(mu, variance, lam, x):
    theirs = stats.skewnorm(lam / np.sqrt(variance), mu, np.sqrt(variance + lam**2))
    ours = sd.stats.skew_normal(mu, variance, lam)
    assert ours.logpdf(x) == pytest.approx(theirs.logpdf(x), rel=1e-9, abs=1e-9)
    assert (ours.mean(), ours.var()) == pytest.approx(theirs.stats())


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize("x", [0.5, -4, 4])
def test_skew_normal_density_is_the_integral_over_d(q, x):
    mu, cov, lam = np.arange(q) / 2, covariance(q), np.array([1.5, -1, 0.5])[:q]
    nodes, weights = special.roots_legendre(70)
    index = np.indices((70,) * q).reshape(q, -1).T
    d, weight = 4.5 * (nodes[index] + 1), (4.5 * weights[index]).prod(axis=1)
    density = stats.multivariate_normal(mu, cov).pdf(x - lam * d) * stats.halfnorm.pdf(d).prod(1)
    found = sd.stats.skew_normal(mu, cov, lam).logpdf(np.full(q, x))
    assert found == pytest.approx(np.log(density @ weight), abs=1e-7)


@pytest.mark.parametrize(("size", "tolerance"), [(2, 1e-9), (3, 1e-8), (4, 1e-3), (6, 1e-3)])
@pytest.mark.parametrize("shift", [2, 0, -15])
def test_orthant_probabilities_of_equal_correlations(size, tolerance, shift):
    mean, rho, t = shift + np.arange(size) / 3, 0.6, np.linspace(-40, 40, 8001)
    each = special.log_ndtr((mean + np.sqrt(rho) * t[:, None]) / np.sqrt(1 - rho))
    expected = special.logsumexp(each.sum(axis=1) + stats.norm.logpdf(t)) + np.log(0.01)
    found = log_orthant(mean, rho + (1 - rho) * np.eye(size))
    assert found == pytest.approx(expected, abs=tolerance)


def test_skew_normal_draws_have_its_moments():
    law = sd.stats.skew_normal([1, -2], covariance(2), [3, -1])
    x = law.rvs(50_000, 0)
    assert_mean(x, law.mean())
    assert_mean((x - law.mean()) ** 2, law.var())
    assert_mean((x - law.mean()).prod(axis=1), covariance(2)[0, 1])


@pytest.mark.parametrize("parameters", PAPER)
def test_jpnsn_draws_follow_the_one_variable_densities(parameters):
    law = sd.stats.jpnsn(*parameters)
    for column, draws in enumerate(law.rvs(20_000, 0).T):
        grid = np.linspace(*((-np.pi, np.pi) if column < 2 else (-45, 45)), 20_001)
        cdf = integrate.cumulative_trapezoid(law.marginal(column).pdf(grid), grid, initial=0)
        assert cdf[-1] == pytest.approx(1)
        assert stats.kstest(np.interp(draws, grid, cdf), "uniform").pvalue > 0.001 / 9


@pytest.mark.parametrize(
    "parameters", [*PAPER, ([30, 10, -3, 8, 0, 1], covariance(6), [2, 0])], ids=range(4)
)
def test_exact_moments_match_draws(parameters):
    x = sd.stats.jpnsn(*parameters).rvs(200_000, 0)
    vectors = np.column_stack([f(x[:, i]) for i in (0, 1) for f in (np.cos, np.sin)] + [x[:, 2:]])
    arrays = [np.array(part, dtype=float) for part in parameters]
    gaps = vectors - _joint_moments.mean(*arrays)
    assert_mean(gaps, 0)
    assert_mean(gaps[:, :, None] * gaps[:, None], _joint_moments.covariance(*arrays))


def test_parameters_broadcast():
    mu, cov, lam = PAPER[0]
    law = sd.stats.jpnsn([mu, np.add(mu, 1)], cov, lam)
    assert law.rvs((7, 2), 0).shape == (7, 2, 3)
    assert law.marginal([1, 2]).cov.tolist() == cov[2:, 2:].tolist()
    assert law.marginal(2).logpdf([[-9], [-8]]) == pytest.approx(law.marginal(2).logpdf(-9)[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sd.stats.jpnsn(*PAPER[0]).logpdf([0, 0, 0]), "no closed form"),
        (lambda: sd.stats.jpnsn(*PAPER[0]).marginal([2, 0]), "angles first"),
        (lambda: sd.stats.jpnsn(*PAPER[0][:2]), "two entries for each angle"),
        (lambda: sd.stats.skew_normal([0, 0], np.eye(2), [1]), "as many"),
        (lambda: sd.stats.abe_ley(1, 0, 0, 1), "positive"),
        (lambda: sd.stats.abe_ley(1, 1, 0, 1, 1.1), "between"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(sd.InputError, match=message):
        call()


ABE_LEY = st.tuples(
    st.floats(0.5, 8), st.floats(0.01, 50), st.floats(-4, 4), st.floats(0, 3), st.floats(-1, 1)
)


@given(ABE_LEY, st.floats(-3, 3), st.floats(0.05, 2))
def test_abe_ley_density_is_the_papers(parameters, angle, size):
    alpha, beta, mu, kappa, lam = parameters
    x = size / beta
    expected = (
        alpha * beta**alpha / (2 * np.pi * np.cosh(kappa)) * (1 + lam * np.sin(angle - mu))
        * x ** (alpha - 1) * np.exp(-(size**alpha) * (1 - np.tanh(kappa) * np.cos(angle - mu)))
    )  # fmt: skip
    assert sd.stats.abe_ley(*parameters).pdf([angle, x]) == pytest.approx(expected, rel=1e-8)
    in_logs = sd.stats.abe_ley(*parameters, log=True).pdf([angle, np.log(x)])
    assert in_logs == pytest.approx(expected * x, rel=1e-8)


@given(ABE_LEY)
def test_abe_ley_marginals_and_moments_by_quadrature(parameters):
    law, angle = Cylinder(*map(np.float64, parameters)), ANGLES[::4, None]
    y = np.linspace(-30, 12, 300) / law.alpha - np.log(law.beta)
    steps = (2 * np.pi / len(angle), y[1] - y[0])
    mass = np.exp(law.log_joint(angle, y)) * steps[0] * steps[1]
    assert mass.sum() == pytest.approx(1)
    assert np.exp(law.log_of_angle(angle[:, 0])) * steps[0] == pytest.approx(mass.sum(axis=1))
    assert np.exp(law.log_of_y(y)) * steps[1] == pytest.approx(mass.sum(axis=0), abs=1e-9)
    assert law.first_moment() == pytest.approx(np.sum(mass * np.exp(1j * angle)), abs=1e-8)
    for log, values in ((True, y), (False, np.exp(y))):
        mean = np.sum(mass * values)
        expected = (mean, np.sum(mass * (values - mean) ** 2))
        assert law.moments(log) == pytest.approx(expected, rel=1e-5, abs=1e-8)


def test_abe_ley_draws_follow_its_density():
    law = sd.stats.abe_ley(1.5, 0.2, 2.5, 1.3, -0.7, log=True)
    grid = np.stack(np.meshgrid(ANGLES[::10], np.linspace(-20, 8, 400)), axis=-1).reshape(-1, 2)

    def features(x):
        waves = [f(n * x[:, 0]) for n in (1, 2) for f in (np.cos, np.sin)]
        return np.column_stack([w * x[:, 1] ** n for w in [*waves, 1] for n in (1, 2)] + waves)

    assert_mean(features(law.rvs(100_000, 0)), np.average(features(grid), 0, law.pdf(grid)))
