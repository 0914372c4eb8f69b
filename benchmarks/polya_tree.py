"""The Pólya tree paper's workload, its quadrature, and a large tree's memory.

Run it with nothing else running. It needs Linux, for the peak memory.
"""

import resource
import time
import timeit
import warnings

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional.stats._partition import Partition


def model_of(mu, rows):
    response = sd.Hyperspherical([f"theta{j}" for j in range(1, len(mu))], "radians")
    law = sd.stats.projected_polya_tree.prior(mu, random_state=1)
    table = pd.DataFrame(response.from_vectors(law.rvs(rows, 1)))
    return sd.ProjectedPolyaTree(table, response, priors="paper")


def by_quadrature(rays, mu, branch, nodes=100):
    """The paper's rule along each ray, from 0 to |mu| + 4."""
    partition, r = Partition.of(3, 3), np.linspace(0, np.linalg.norm(mu) + 4, nodes + 1)[1:]
    weights, found = partition.weights(branch), []
    for block in np.array_split(rays, 20):  # small enough for the processor's cache
        leaf = partition.leaf(block[:, None] * r[:, None] - mu)
        found.append((weights[leaf] * np.exp(np.outer(block @ mu, r) - r**2 / 2)) @ r**2)
    return np.concatenate(found) * r[0] * np.exp(-mu @ mu / 2) / (2 * np.pi) ** 1.5


def workload():
    model, started = model_of([-1, 0, 1], 94), time.perf_counter()
    idata = model.fit(chains=1, warmup=2000, draws=800, thin=10, seed=1, progress=False)
    fitted = time.perf_counter()
    model.density(idata)
    print(
        f"10,000 sweeps: {fitted - started:.1f} s; the grid: {time.perf_counter() - fitted:.1f} s"
    )


def density():
    law = sd.stats.projected_polya_tree.prior([-1, 0, 1], random_state=1)
    rays = sd.stats.projected_normal(np.zeros(3), np.eye(3)).rvs(10_000, 1)
    calls = (lambda: law.pdf(rays), lambda: by_quadrature(rays, law.mu, law.branch))
    exact, rough = (min(timeit.repeat(call, number=5, repeat=7)) / 5 for call in calls)
    error = np.abs(calls[1]() / calls[0]() - 1)
    print(f"10,000 rays: exact {1e3 * exact:.1f} ms, {rough / exact:.1f} times the rule's speed")
    print(f"the rule's error: median {np.median(error):.1%}, 99th centile", end=" ")
    print(f"{np.quantile(error, 0.99):.0%}")


def large():
    model, started = model_of([1, 0, 1, 0, 1], 200), time.perf_counter()
    model.fit(seed=1, thin=1, progress=False)
    own, child = (
        resource.getrusage(who).ru_maxrss / 1e6
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"k = 5, depth 3, 4 × 1,000 draws: {time.perf_counter() - started:.0f} s;", end=" ")
    print(f"peak {own:.2f} GB, and {child:.2f} GB in a chain's process")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.FitWarning)
    workload()
    density()
    large()
