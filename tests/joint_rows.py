"""Tables of angles and linear variables, simulated without the package."""

import numpy as np
import pandas as pd

import stan_directional as sd


def _symmetric(upper):
    matrix = np.zeros((5, 5))
    matrix[np.triu_indices(5)] = np.concatenate(upper)
    return matrix + np.triu(matrix, 1).T


# Mastrantonio (2018), section 4.1. The first two matrices are the estimates in its Table 2.
PAPER = [
    (
        [0.5, -1, -0.1, 0.1, -5],
        _symmetric(
            [
                [2.062, 0.085, -0.031, 0.011, -0.001],
                [1, -0.008, -0.009, 0.149],
                [0.201, 0.002, 0.007],
                [1, 0.047],
                [2.151],
            ]
        ),
        [-5],
    ),
    (
        [0.2, 0.2, 0, 0.1, -5],
        _symmetric(
            [
                [3.23, 0.04, 0.581, 0.862, 0.882],
                [1, -0.293, 0.429, 0.419],
                [0.521, 0.034, -0.223],
                [1, 0.496],
                [1.001],
            ]
        ),
        [5],
    ),
    (
        [0.5, 0.5, 0, 0.5, 5],
        _symmetric(
            [
                [3, -0.783, 0.377, 0.684, 0.781],
                [1, 0.214, 0.335, -0.092],
                [0.2, 0.231, 0.209],
                [1, -0.382],
                [1],
            ]
        ),
        [6],
    ),
]


def covariance(size, seed=0):
    root = np.random.default_rng(seed).standard_normal((size, 2 * size))
    cov = root @ root.T
    return cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))


def simulate(mu, cov, lam, rows, gaps=0.0, seed=0):
    """Columns a0, a1, ... and y0, y1, ..., a spare covariate x and factor g; and the response."""
    rng, q = np.random.default_rng(seed), len(lam)
    p = (len(cov) - q) // 2
    z = mu + rng.multivariate_normal(np.zeros(len(cov)), cov, rows)
    table = {f"a{i}": np.arctan2(z[:, 2 * i + 1], z[:, 2 * i]) for i in range(p)}
    table |= {f"y{j}": z[:, 2 * p + j] + lam[j] * np.abs(rng.normal(size=rows)) for j in range(q)}
    response = [sd.Angle(c, "radians") if c[0] == "a" else sd.Linear(c) for c in table]
    spare = {"x": rng.standard_normal(rows), "g": np.resize(["u", "v"], rows)}
    return pd.DataFrame(table).mask(rng.random((rows, p + q)) < gaps).assign(**spare), response


def small(p=2, q=1, rows=60, gaps=0.0):
    mu = [*[1.0, 0.8, -0.7, 0.9, 0.3, -1][: 2 * p], *[3, -1, 0][:q]]
    return simulate(mu, covariance(2 * p + q), [4, -3, 2][:q], rows, gaps)


def cylinder(rows=150, gaps=0.0, log=False, parameters=(2, 0.5, 1, 1.2, 0.4)):
    """Rows from Abe and Ley's distribution."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(sd.stats.abe_ley(*parameters).rvs(rows, rng), columns=["turn", "step"])
    response = [sd.Angle("turn", "radians"), sd.Linear("step", log=log)]
    return table.mask(rng.random(table.shape) < gaps), response


#: Of each row of `switching`.
STATE = np.arange(60) // 10 % 2
#: These rows have only the second angle, which tells nothing of the state.
BLIND = [4, 15, 26, 35, 44, 55]


def switching(gaps=0.0):
    """Two angles and a variable, whose mean is 0 or 12. So is x, nearly. Times have a gap."""
    mu = np.array([[2, 1, 1, 0, 0], [-1, 2, 1, 0, 12]])[STATE]
    table, response = simulate(mu, covariance(5), [1], len(STATE), gaps)
    table.loc[BLIND, ["a0", "y0"]] = np.nan
    times = table.index + 3 * (table.index > 31)
    return table.assign(x=table["x"] + 6 * STATE, t=times, track=table.index // 40), response
