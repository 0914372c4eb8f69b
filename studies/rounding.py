"""How often 95% intervals hold the true mu and kappa, for angles rounded to 8 points. It resumes.

Every data set has its own truth, and its own von Mises model with the default priors.
"""

import argparse
import contextlib
import io
import os
from pathlib import Path

import numpy as np

import stan_directional as sd
from stan_directional.fitting import sampling
from stan_directional.fitting.options import Options
from stan_directional.posterior import labelling
from stan_directional.storage.journal import Journal
from stan_directional.units import unwrap_around
from studies.coverage import interval

NUTS = {"engine": "stanli", "chains": 1, "warmup": 150, "draws": 600, "target_accept": 0.8}
STEP = 45
#: Both are uniform in their logarithm. The spread runs from 48° to 13°, under a third of a step.
KAPPAS, ROWS = (2, 20), (50, 500)


def replicate(number, seed, resolution):
    rng = np.random.default_rng([seed, number])
    mu, (kappa, rows) = rng.uniform(-np.pi, np.pi), np.exp(rng.uniform(*np.log([KAPPAS, ROWS]).T))
    angles = np.degrees(rng.vonmises(mu, kappa, round(rows)))
    table = {"a": np.round(angles / STEP) * STEP % 360}
    model = sd.VonMises(table, sd.Angle("a", 360, resolution=resolution))
    options = Options.of(int(rng.integers(2**31)), progress=False, **NUTS)
    with contextlib.redirect_stdout(io.StringIO()):
        [(sampled, _)] = sampling.sample([model], options)
    posterior = labelling.labelled(model, sampled.variables)
    centre, *mu_ends = np.radians(interval(posterior, "mu"))
    estimate, *kappa_ends = interval(posterior, "kappa")
    return {
        "mu": bool(mu_ends[0] < unwrap_around(mu, centre) < mu_ends[1]),
        "kappa": bool(kappa_ends[0] < kappa < kappa_ends[1]),
        "ratio": float(estimate / kappa),
        "doubted": bool(model.doubts),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--exact", action="store_true", help="take the values as exact")
    parser.add_argument("--out", type=Path, default=Path("results", "rounding"))
    asked = parser.parse_args()
    os.environ["STAN_DIRECTIONAL_WORKER"] = "1"  # a process for each fit would cost more than it
    name, resolution = ("exact", None) if asked.exact else ("rounded", STEP)
    settings = {"seed": asked.seed, "version": sd.__version__, **NUTS}
    journal = Journal(asked.out / f"{name}.jsonl", settings)
    for number in range(asked.sets):
        if str(number) not in journal.results:
            journal.add(str(number), replicate(number, asked.seed, resolution))
    done = [journal.results[str(number)] for number in range(asked.sets)]
    mu, kappa, doubted = (np.mean([x[what] for x in done]) for what in ("mu", "kappa", "doubted"))
    print(f"A share near 95% has a standard error of {np.sqrt(0.95 * 0.05 / asked.sets):.1%}.")
    print(f"Of {asked.sets} intervals, {mu:.1%} hold mu and {kappa:.1%} hold kappa.")
    print(f"The median of kappa over its truth is {np.median([x['ratio'] for x in done]):.2f}.")
    print(f"The rows left the spread to the prior, with a warning, in {doubted:.1%}.")


if __name__ == "__main__":
    main()
