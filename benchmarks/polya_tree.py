"""The Pólya tree's default fits, its paper's workload and quadrature, and a large tree's memory.

Run it with nothing else running. It needs Linux, for the peak memory.
"""

import argparse
import os
import resource
import time
import timeit
import warnings

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional.stats._partition import Partition
from studies._cases import real_data

ANGLE, DEC_INC = sd.Angle("angle", "radians"), sd.DecInc("dec_deg", "inc_deg", "degrees")
#: A data set's name, or the size and concentration of a von Mises sample; a response; a formula.
SAMPLES = {
    "turtles": ("turtles", sd.Angle("direction_deg", "degrees"), "1"),
    "diffuse": ((15, 2), ANGLE, "1"),
    "tight": ((50, 100), ANGLE, "1"),
    "traps": ("el_triunfo_camera_trap_times", sd.Angle("time_rad", "radians"), "1"),
    "motor": ("motor_resonance", sd.Angle("phase_diff_deg", "degrees"), "condition"),
    "argentina": ("fle_b2_argentina_remanence", DEC_INC, "1"),
    "poles": ("fle_b1_laterite_poles", sd.DecInc("lon_deg", "lat_deg", "degrees"), "1"),
    "precambrian": ("fle_b6_precambrian_remanence", DEC_INC, "1"),
    "folds": ("fle_b12_turbidite_folds", sd.DecInc("dip_direction_deg", "dip_deg", "degrees"), "1"),
}


def table_of(source):
    if isinstance(source, str):
        return real_data(source)
    return pd.DataFrame({"angle": np.random.default_rng(0).vonmises(1, source[1], source[0])})


def cpu_seconds():
    """With those of the chains' processes."""
    return sum(os.times()[:4])


def default_fit(family, table, response, mu, seed):
    started = cpu_seconds()
    idata = family(table, response, mu).fit(seed=seed, progress=False)
    return cpu_seconds() - started, idata


def defaults(names, seeds):
    """Default fits beside the projected normal's: medians over the seeds, and the worst R-hat."""
    default_fit(sd.ProjectedNormal, table_of((15, 2)), ANGLE, "1", 1)  # loads the libraries
    print("| Sample | Rows | Tree | Normal | Ratio | R-hat | Least ESS | Converged |")
    for name in names:
        source, response, mu = SAMPLES[name]
        table, runs = table_of(source), []
        for seed in range(1, seeds + 1):
            normal, _ = default_fit(sd.ProjectedNormal, table, response, mu, seed)
            tree, idata = default_fit(sd.ProjectedPolyaTree, table, response, mu, seed)
            summary, converged = sd.summary(idata), "fit_warnings" not in idata.attrs
            ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
            runs.append([tree, normal, ess, summary["r_hat"].max(), converged])
        (tree, normal, ess), runs = np.median(runs, axis=0)[:3], np.array(runs)
        print(
            f"| {name} | {len(table)} | {tree:.1f} | {normal:.2f} | {tree / normal:.0f} "
            f"| {runs[:, 3].max():.3f} | {ess:,.0f} | {runs[:, 4].sum():.0f} of {seeds} |",
            flush=True,
        )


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
    model, started = model_of([-1, 0, 1], 94), cpu_seconds()
    idata = model.fit(chains=1, warmup=2000, draws=800, thin=10, seed=1, progress=False)
    fitted = cpu_seconds()
    model.density(idata)
    print(f"10,000 sweeps: {fitted - started:.1f} CPU s; the grid: {cpu_seconds() - fitted:.1f} s")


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SAMPLES, help="just these default fits")
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    if not asked.only:
        workload()
        density()
        large()
    defaults(asked.only or SAMPLES, asked.seeds)
