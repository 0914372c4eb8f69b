"""The size and power of ESAG's goodness-of-fit test: section 5 of the ESAG paper, at 250 rows.

With --llobregat, instead the spread of the p-value over seeds on the paper's real data, read from
the folder in STAN_DIRECTIONAL_DATA.
"""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy import stats

import stan_directional as sd
from studies._cases import real_data

LAW = sd.stats.esag([2, -2, 3, -3], [2, 3, 5, 8, 2])
ROWS = 250
#: The first row of the paper's Table 2, after the nominal size under M1.
PUBLISHED = {
    ("M1", 1): 0.05,
    **{("M2", a): p for a, p in [(0.05, 0.10), (0.1, 0.27), (0.2, 0.65)]},
    **{("M3", a): p for a, p in [(0.05, 0.27), (0.1, 0.17), (5, 0.14), (10, 0.17)]},
    **{("M4", a): p for a, p in [(0.1, 0.47), (0.5, 0.16), (2.5, 0.75), (5, 1.00)]},
}


def generate(process, alpha, rng, rows=ROWS):
    along = np.outer(LAW.mu, LAW.mu) / (LAW.mu @ LAW.mu)
    across = LAW.cov - along
    cov = {
        "M3": alpha ** (1 / 3) * across + along,
        "M4": alpha ** (-1 / 3) * across + alpha * along,
    }.get(process, LAW.cov)
    points = rng.multivariate_normal(LAW.mu, cov, rows)
    if process == "M2":  # the paper gives no scale matrix for the Cauchy; this takes V
        cauchy = LAW.mu + (points - LAW.mu) / np.abs(rng.standard_normal((rows, 1)))
        points = np.where(rng.random((rows, 1)) < alpha, cauchy, points)
    return pd.DataFrame(points, columns=list("abcd"))


def rejects(case, reference, seed):
    rng = np.random.default_rng([seed, list(PUBLISHED).index(case)])
    model = sd.ESAG(generate(*case, rng), sd.UnitVector(list("abcd"), normalize=True))
    return model.goodness_of_fit(200, seed, progress=False, reference=reference).p_value <= 0.05


def simulation(sets, reference, processes):
    print(f"Rejections at 5% in {sets} data sets; z is against the published 300\n")
    print("| Process | α | Published | Measured | z |\n" + "|---" * 5 + "|")
    with ProcessPoolExecutor() as pool:
        for case, published in PUBLISHED.items():
            if case[0] in processes:
                rate = np.mean(
                    [*pool.map(functools.partial(rejects, case, reference), range(sets))]
                )
                if case[0] == "M1":
                    error = np.sqrt(published * (1 - published) / sets)
                else:
                    pooled = (rate * sets + published * 300 + 0.5) / (sets + 301)
                    error = np.sqrt(pooled * (1 - pooled) * (1 / sets + 1 / 300))
                cells = [
                    *case,
                    f"{published:.2f}",
                    f"{rate:.2f}",
                    f"{(rate - published) / error:.1f}",
                ]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


def distances():
    """What the test has to detect: T₁'s distance from its reference, with very many rows."""
    for case in PUBLISHED:
        table = generate(*case, np.random.default_rng(0), rows=100_000)
        qq = sd.ESAG(table, sd.UnitVector(list("abcd"), normalize=True)).qq(seed=1)
        print(*case, f"{stats.ks_2samp(qq['observed'], qq['reference']).statistic:.3f}")


def llobregat():
    water = real_data("llobregat_hydrochem")
    print("| Rows | Reference | Median p | Range | Rejections in 20 seeds |\n" + "|---" * 5 + "|")
    for locations in (["At"], ["LLt"], ["At", "LLt"]):
        rows = water[water["location"].isin(locations)]
        model = sd.ESAG(rows, sd.Composition(["K", "Na", "Ca", "Mg"]))
        for reference in ("long", "paper"):
            tests = (
                model.goodness_of_fit(200, s, progress=False, reference=reference)
                for s in range(20)
            )
            p = np.array([test.p_value for test in tests])
            print(
                f"| {' and '.join(locations)} | {reference} | {np.median(p):.3f} "
                f"| {p.min():.3f} to {p.max():.3f} | {np.sum(p <= 0.05)} |"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=300)
    parser.add_argument("--reference", choices=["paper", "long"], default="paper")
    parser.add_argument("--processes", nargs="+", default=["M1", "M2", "M3", "M4"])
    parser.add_argument("--llobregat", action="store_true")
    parser.add_argument("--distances", action="store_true", help=distances.__doc__)
    options = parser.parse_args()
    if options.llobregat:
        llobregat()
    elif options.distances:
        distances()
    else:
        simulation(options.sets, options.reference, options.processes)
