"""The files in stan/, called directly."""

import numpy as np
import pytest
import stanli

import stan_directional as sd
from helpers import critical, reference
from stan_directional.codegen.render import stan_functions
from stan_directional.stats._ray import log_ray_moment

FUNCTIONS = stan_functions("ray_moment", "projected_normal", "projected_normal_rows")
SERIES = "transformed data { vector[ray_moment_terms(n)] series = ray_moment_series(n); }"
MOMENTS = {"scalar": "log_ray_moment(n, d[1])", "vector": "log_ray_moments(n, d, series)"}
DENSITIES = {
    "scalar": "projected_normal_lpdf(u | mu, Sigma)",
    "vector": "projected_normal_rows(to_matrix((L \\ u)'), to_matrix((L \\ mu)'), series)"
    " - sum(log(diagonal(L)))",
}


def moment_program(form, order):
    code = f"""functions {{ {FUNCTIONS} }} data {{ int n; }} {SERIES}
        parameters {{ vector[1] d; }} model {{ target += {MOMENTS[form]}; }}"""
    return stanli.Model(stan_code=code, data={"n": order})


@pytest.mark.parametrize("form", MOMENTS)
def test_ray_moments_and_their_gradients(form):
    rows = reference("ray_moments")
    programs = {order: moment_program(form, order) for order in {row["order"] for row in rows}}
    for row in rows:
        order, d = row["order"], float(row["d"])
        value, gradient = programs[order].log_prob_grad(np.array([d]))
        assert value == pytest.approx(row["log_moment"], rel=1e-9, abs=1e-9), row
        step = 1e-4 * max(1, abs(d))
        above, below = (programs[order].log_prob_grad(np.array([d + h]))[0] for h in (step, -step))
        assert gradient[0] == pytest.approx((above - below) / (2 * step), rel=1e-6), row


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6, 9, 21, 45, 94, 500])
def test_the_series_is_accurate_between_the_reference_points(order):
    program, grid = moment_program("vector", order), np.sinh(np.linspace(-5, 5, 401))
    found = [program.log_prob_grad(np.array([d]))[0] for d in grid]
    assert found == pytest.approx(log_ray_moment(order, grid), rel=0, abs=1e-9)


@pytest.mark.parametrize("form", DENSITIES)
def test_densities_and_their_gradients(form):
    code = f"""functions {{ {FUNCTIONS} }}
        data {{ int n; vector[n + 1] u; matrix[n + 1, n + 1] cov; }} {SERIES}
        parameters {{ vector[n + 1] mu; real stretch; }}
        model {{
          matrix[n + 1, n + 1] Sigma = cov + stretch * diag_matrix(diagonal(cov));
          matrix[n + 1, n + 1] L = cholesky_decompose(Sigma);
          target += {DENSITIES[form]};
        }}"""
    for row in reference("projected_normal"):
        data = {"n": len(row["x"]) - 1, "u": row["x"], "cov": row["cov"]}
        program, point = stanli.Model(stan_code=code, data=data), np.array([*row["mu"], 0.0])
        value, gradient = program.log_prob_grad(point)
        assert value == pytest.approx(row["logpdf"], rel=1e-8, abs=1e-8), row
        differences = [
            (program.log_prob_grad(point + h)[0] - program.log_prob_grad(point - h)[0]) / 2e-6
            for h in 1e-6 * np.eye(len(point))
        ]
        noise = 1e-5 * max(1, np.abs(gradient).max())
        assert gradient == pytest.approx(differences, abs=noise), row


def test_random_directions_have_the_right_mean():
    mu, cov = [1.0, -0.5], [[2.0, 0.9], [0.9, 1.0]]
    code = f"""functions {{ {FUNCTIONS} }} data {{ vector[2] mu; matrix[2, 2] Sigma; }}
        parameters {{ real z; }} model {{ z ~ std_normal(); }}
        generated quantities {{ vector[2] u = projected_normal_rng(mu, Sigma); }}"""
    program = stanli.Model(stan_code=code, data={"mu": mu, "Sigma": cov})
    draws = program.sample(chains=1, samples=10_000, seed=1, refresh=0)["u"]
    error = draws.mean(axis=0) - sd.stats.projected_normal(mu, cov).mean()
    assert np.abs(error / draws.std(axis=0) * 100).max() < critical(2)
