"""ESAG's distribution and its maps between gamma and V, in NumPy and in Stan."""

import numpy as np
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import stan_directional as sd
from helpers import critical, reference
from stan_directional.codegen.render import stan_functions
from stan_directional.stats._esag import gamma_size, to_gamma
from stan_directional.stats._projected_normal import mean_square

FUNCTIONS = stan_functions("ray_moment", "projected_normal", "esag")
DECLARATIONS = "data { int K; int M; vector[K] u; } parameters { vector[K] mu; vector[M] gamma; }"


@st.composite
def parameters(draw):
    """With exact zeros, where the paper's basis and its angles need special cases."""
    d, zeros = draw(st.integers(3, 12)), draw(st.sampled_from([0, 0.3, 0.8]))
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    mu, gamma = (
        rng.normal(0, s, n) * (rng.random(n) >= zeros) for s, n in [(5, d), (1, gamma_size(d))]
    )
    return mu, gamma


def in_stan(mu, gamma, x):
    code = f"""functions {{ {FUNCTIONS} }} {DECLARATIONS}
        model {{ target += esag_lpdf(u | mu, gamma); }}"""
    return stanli.Model(stan_code=code, data={"K": len(mu), "M": len(gamma), "u": x})


@pytest.mark.parametrize("row", reference("esag"), ids=lambda row: str(row["mu"]))
def test_reference_values(row):
    law, point = sd.stats.esag(row["mu"], row["gamma"]), np.array(row["mu"] + row["gamma"], float)
    assert law.cov == pytest.approx(np.array(row["cov"]), abs=1e-12)
    assert law.logpdf(row["x"]) == pytest.approx(row["logpdf"], abs=1e-10)
    cov = stanli.Function("esag_cov", stan_code=f"functions {{ {FUNCTIONS} }}")
    assert cov(mu=law.mu, gamma=law.gamma) == pytest.approx(np.array(row["cov"]), abs=1e-12)
    program = in_stan(row["mu"], row["gamma"], row["x"])
    value, gradient = program.log_prob_grad(point)
    assert value == pytest.approx(row["logpdf"], abs=1e-10)
    if point.all():  # the map is smooth there
        steps = 1e-6 * np.eye(len(point))
        above, below = (
            np.array([program.log_prob_grad(p)[0] for p in point + s]) for s in (steps, -steps)
        )
        assert gradient == pytest.approx((above - below) / 2e-6, abs=1e-6)


@given(parameters())
def test_the_constraints_hold_and_gamma_makes_the_round_trip(drawn):
    mu, gamma = drawn
    law = sd.stats.esag(mu, gamma)
    size = np.abs(law.cov).max()
    assert law.cov @ mu == pytest.approx(mu, abs=1e-12 * size)
    assert np.linalg.det(law.cov) == pytest.approx(1, rel=1e-8)
    assert np.linalg.eigvalsh(law.cov) == pytest.approx(
        np.sort([*law.eigenvalues, 1]), abs=1e-12 * size
    )
    canonical = sd.stats.esag.from_cov(mu, law.cov)
    assert canonical.cov == pytest.approx(law.cov, abs=1e-9 * size)
    if gamma.all():
        assert to_gamma(mu, law.cov, near=gamma) == pytest.approx(gamma, abs=1e-6)
        assert np.abs(canonical.gamma) == pytest.approx(np.abs(gamma), abs=1e-6)
        again = sd.stats.esag.from_cov(mu, canonical.cov)
        assert again.gamma == pytest.approx(canonical.gamma, abs=1e-6)


def test_equal_eigenvalues_keep_the_other_axes():
    axis = np.array([1.0, 2.0, -2.0, 0.0]) / 3
    cov = np.diag([2.0, 2, 2, 1]) - 1.75 * np.outer(axis, axis)
    assert sd.stats.esag.from_cov([0, 0, 0, 3], cov).cov == pytest.approx(cov)
    assert not sd.stats.esag.from_cov([0, 0, 0, 3], np.eye(4)).gamma.any()


def test_parameters_broadcast():
    rng = np.random.default_rng(0)
    mu, gamma = rng.normal(size=(3, 1, 4)), rng.normal(size=(2, 5))
    law = sd.stats.esag(mu, gamma)
    assert law.rvs((7, 3, 2), 1).shape == (7, 3, 2, 4)
    assert law.cov[2, 1] == pytest.approx(sd.stats.esag(mu[2, 0], gamma[1]).cov)


@pytest.mark.parametrize("mu", [[0, 0, 0, 0], [0.5, 1, 0.2, -1], [30, 100, 5, 60]])
def test_mean_squares_match_draws(mu):
    law = sd.stats.esag(mu, [1, 2, -3, 4, 1])
    exact, squares = mean_square(law.mu, law.cov), law.rvs(100_000, 0) ** 2
    assert exact.sum() == pytest.approx(1, abs=1e-7)
    assert np.abs((squares.mean(0) - exact) / squares.std(0)).max() * 100_000**0.5 < critical(12)


def test_stans_exponential_of_many_matrices():
    axes = stats.ortho_group.rvs(3, 20, random_state=0)
    values = np.linspace(-10, 10, 20)[:, None] * [1, 0.3, -0.2]
    code = f"functions {{ {stan_functions('shape_rows')} }}"
    found = stanli.Function("row_expm1", stan_code=code)(
        a=(axes * values[:, None] @ axes.mT).reshape(20, 9), n=3
    )
    found = np.linalg.eigvalsh(np.reshape(found, (20, 3, 3)) + np.eye(3))
    assert found == pytest.approx(np.exp(np.sort(values)), rel=1e-9, abs=0)


def test_stans_random_directions():
    law = sd.stats.esag([1, -1, 0.5], [2, -1])
    code = f"""functions {{ {FUNCTIONS} }} data {{ vector[3] mu; vector[2] gamma; }}
        parameters {{ real z; }} model {{ z ~ std_normal(); }}
        generated quantities {{ vector[3] u = esag_rng(mu, gamma); }}"""
    program = stanli.Model(stan_code=code, data={"mu": law.mu, "gamma": law.gamma})
    squares = program.sample(chains=1, samples=10_000, seed=1, refresh=0)["u"] ** 2
    error = squares.mean(axis=0) - mean_square(law.mu, law.cov)
    assert np.abs(error / squares.std(axis=0) * 100).max() < critical(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sd.stats.esag([1, 2], []), "three or more"),
        (lambda: sd.stats.esag([1, 2, 3, 4], [1, 2]), "gamma needs 5"),
        (lambda: sd.stats.esag(np.ones((2, 3)), np.ones((3, 2))), "do not broadcast"),
        (lambda: sd.stats.esag.from_cov([0, 0, 1], np.diag([2, 1, 1])), "determinant 1"),
        (lambda: sd.stats.esag.from_cov([0, 0, 1], np.diag([0.5, 1, 2])), "cov @ mu = mu"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sd.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("length", "eigenvalue", "modes"),
    [(2, 2, [0]), (2, 4, [-43, 43]), (10, 34, [0]), (10, 36, [-10, 10])],
)
def test_a_long_oval_has_two_modes_as_the_manual_says(length, eigenvalue, modes):
    """They appear at an eigenvalue of about (length² + 5) / 3. Modes are in degrees from μ."""
    mu, cov = [0, 0, length], np.diag([eigenvalue, 1 / eigenvalue, 1])
    degrees = np.arange(-90, 91)
    along, across = np.meshgrid(np.radians(degrees), np.radians([0, -1, 1]), indexing="ij")
    points = np.stack(
        [np.sin(along) * np.cos(across), np.sin(across), np.cos(along) * np.cos(across)], axis=-1
    )
    normal = stats.multivariate_normal(mu, cov)
    density = integrate.quad_vec(lambda r: r**2 * normal.pdf(r * points), 0, 80)[0]
    assert sd.stats.esag.from_cov(mu, cov).pdf(points) == pytest.approx(density, abs=1e-8)
    ridge = density[:, 0]
    assert (ridge[:, None] > density[:, 1:]).all()
    is_peak = (ridge[1:-1] > ridge[:-2]) & (ridge[1:-1] > ridge[2:])
    assert degrees[1:-1][is_peak].tolist() == modes
