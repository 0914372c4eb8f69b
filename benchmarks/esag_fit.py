"""One ESAG fit to the Anoia rows, against SciPy's BFGS with finite differences on the same density.

It reads llobregat_hydrochem.csv from the folder in STAN_DIRECTIONAL_DATA. Run it with nothing else
running.
"""

import statistics
import time
import timeit

import numpy as np
from scipy import optimize

import stan_directional as sd
from studies._cases import real_data

IONS = sd.Composition(["K", "Na", "Ca", "Mg"])


def milliseconds(call, repeat=15):
    times = timeit.repeat(call, timer=time.process_time, number=1, repeat=repeat)
    return 1000 * statistics.median(times)


def main():
    water = real_data("llobregat_hydrochem")
    rows = water[water["location"] == "At"]
    vectors = IONS.to_vectors(rows)

    def by_scipy():  # from the paper's start: μ all ones, and γ zero
        start = np.r_[np.ones(4), np.zeros(5)]
        return optimize.minimize(
            lambda x: -sd.stats.esag(x[:4], x[4:]).logpdf(vectors).sum(), start
        )

    def by_mle():  # from the table, so with its validation and the pilot fit
        return sd.ESAG(rows, IONS).mle(check=False)

    print(f"Log-likelihoods: {by_mle().log_likelihood:.3f} and {-by_scipy().fun:.3f}")
    ours, theirs = milliseconds(by_mle), milliseconds(by_scipy, 5)
    print(f"CPU ms: mle {ours:.1f}, SciPy {theirs:.0f}; ratio {theirs / ours:.0f}")
    test = milliseconds(lambda: sd.ESAG(rows, IONS).goodness_of_fit(seed=1, progress=False), 5)
    print(f"CPU ms for a goodness-of-fit test of 200 replicates: {test:.0f}")


if __name__ == "__main__":
    main()
