"""Large regressions with continuous covariates: default fits beside NumPyro, or an older version.

Run it with nothing else running. The problems are those of `regressions`. Those without a NumPyro
model run only with --before, a folder that has another version of this repository.
"""

import argparse
import functools
from pathlib import Path

import numpy as np

from benchmarks import _release, _rivals, regressions
from studies._measure import Efficiency, efficiency, of_fit, timed

SEEDS = (1, 2, 3)


def camera(build):
    data = build().data
    return functools.partial(_rivals.numpyro_regression, data.designs()["mu"], data.vectors)


def von_mises(build):
    table = build.args[0]
    covariates, angles = table[["x", "z"]].to_numpy(), table["angle"].to_numpy()
    return functools.partial(_rivals.numpyro_von_mises, covariates, angles)


NUMPYRO = {"camera": camera, "VonMises": von_mises}
OLDER = ("ESAG", "BivariateVonMises", "AbeLey")


def race(name, before):
    """The two take turns."""
    build, runs = regressions.PROBLEMS[name](20_000), []
    for seed in SEEDS:
        if name in NUMPYRO:
            theirs = efficiency(*timed(NUMPYRO[name](build), seed))
        else:
            theirs = _release.efficiency(before, build, seed)
        runs.append([theirs, of_fit(*timed(regressions.build_and_fit, build, "auto", seed))])
    theirs, ours = (Efficiency(*row) for row in np.median(runs, axis=0))
    for sampler, own in {
        "NumPyro" if name in NUMPYRO else "Older": theirs,
        "Default": ours,
    }.items():
        print(
            f"| {name} | {sampler} | {own.seconds:.1f} | {own.r_hat:.3f} | {own.bulk:.3g} "
            f"| {own.tail:.3g} | {own.bulk / theirs.bulk:.1f} | {own.tail / theirs.tail:.1f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*NUMPYRO, *OLDER], default=[*NUMPYRO, *OLDER])
    parser.add_argument("--before", type=Path)
    asked = parser.parse_args()
    print(
        "| Problem | Sampler | CPU seconds | R-hat | Bulk ESS a second | Tail | Ratio | In tails |"
    )
    print("|---" * 8 + "|")
    for name in asked.only:
        if name in NUMPYRO or asked.before:
            race(name, asked.before)


if __name__ == "__main__":
    main()
