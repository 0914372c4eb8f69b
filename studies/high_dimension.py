"""Section 5 of the projected normal paper: k = 50, 2,500 rows, a diagonal Σ*, the paper's priors.

Each case draws a truth as the paper does and fits it by Gibbs sampling. If the posterior recovers
the truth, the truth's Mahalanobis distance from it is close to χ² with 3k − 2 degrees of freedom.
"""

import argparse
import time

import numpy as np
from scipy import stats

import stan_directional as sd


def case(seed, k, rows):
    rng = np.random.default_rng(seed)
    variances, gamma = rng.uniform(0.5, 1.5, k - 1), rng.standard_normal(k - 1)
    mu = rng.standard_normal(k)
    mu *= rng.uniform(0, 4) / np.linalg.norm(mu)
    sigma = np.outer([*gamma, 1], [*gamma, 1]) + np.diag([*variances, 0])
    vectors = sd.stats.projected_normal(mu, sigma).rvs(rows, rng)
    table = {f"u{j}": column for j, column in enumerate(vectors.T)}
    model = sd.ProjectedNormal(
        table, sd.UnitVector(list(table)), covariance="diagonal", priors="paper"
    )
    started = time.perf_counter()
    idata = model.fit("gibbs", seed=seed, progress=False)
    seconds = time.perf_counter() - started

    mus, gammas, stars = (idata.posterior[name].values for name in ("mu", "gamma", "Sigma_star"))
    draws = np.concatenate([mus, gammas, stars.diagonal(0, -2, -1)], -1).reshape(-1, 3 * k - 2)
    truth = np.concatenate([mu, gamma, variances])
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    error = truth - draws.mean(axis=0)
    distance = error @ np.linalg.solve(np.cov(draws.T), error)
    summary = sd.summary(idata, ["mu", "gamma", "Sigma_star"])
    print(
        f"| {seed} | {np.mean((low < truth) & (truth < high)):.0%} | {distance:.0f} "
        f"| {stats.chi2.sf(distance, len(truth)):.2f} | {summary['r_hat'].max():.3f} "
        f"| {summary['ess_bulk'].min():.0f} | {seconds:.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=3)
    print("| Seed | Truths in 95% intervals | Distance | p | Worst R-hat | Least ESS | Seconds |")
    print("|---" * 7 + "|")
    for seed in range(1, parser.parse_args().cases + 1):
        case(seed, k=50, rows=2500)
