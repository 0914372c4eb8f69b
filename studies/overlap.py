"""How often SmoothDensity's 95% intervals hold a true overlap, activity level and night share.

The truths are made of von Mises peaks and of plateaus, so none comes from the model's prior.
It resumes.
"""

import argparse
import contextlib
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import stan_directional as sd
from stan_directional.fitting import sampling
from stan_directional.fitting.options import Options
from stan_directional.posterior import labelling
from stan_directional.storage.journal import Journal

SHORT = {"engine": "stanli", "chains": 1, "warmup": 150, "draws": 400, "target_accept": 0.8}
STEP = 24 / 2880
HOURS = (np.arange(2880) + 0.5) * STEP


def peak(hour, kappa):
    return np.exp(kappa * np.cos((HOURS - hour) * np.pi / 12)) / special.i0(kappa) / 24


def plateau(start, end, edge=0.25):
    """It rises from 12% to 88% of its height within four times `edge` hours."""
    from_middle = np.abs((HOURS - (start + end) / 2 + 12) % 24 - 12)
    return special.expit(((end - start) / 2 - from_middle) / edge) / (end - start)


TWILIGHT = 0.4 * peak(6, 5) + 0.35 * peak(18, 4) + 0.25 * peak(0, 0.3)
MORNING = 0.6 * peak(9, 7) + 0.4 * peak(15, 5)
NIGHT = 0.85 * plateau(18, 30) + 0.15 / 24
DAY = 0.97 * plateau(6, 18) + 0.03 / 24
#: Each of two species' density on HOURS, and its number of records.
CASES = {
    "peaks": ((TWILIGHT, 80), (MORNING, 120)),
    "peaks-many": ((TWILIGHT, 800), (MORNING, 1200)),
    "peaks-few": ((TWILIGHT, 25), (MORNING, 25)),
    "plateaus": ((NIGHT, 300), (DAY, 1000)),
    "mixed": ((NIGHT, 100), (TWILIGHT, 100)),
    "alike": ((TWILIGHT, 200), (np.roll(TWILIGHT, 120), 200)),
    "identical": ((TWILIGHT, 200), (TWILIGHT, 200)),
}


def truths(densities):
    """The overlap; and the first species' activity level and share of the night."""
    first, second = (own / own.sum() for own in densities)
    night = first[(HOURS < 6) | (HOURS > 18)].sum()
    overlap = np.minimum(first, second).sum()
    return {"overlap": overlap, "activity": first.mean() / first.max(), "share": night}


def replicate(case, number, seed):
    """Each quantity's mean and interval."""
    rng = np.random.default_rng([seed, number])
    hours = np.concatenate([rng.choice(HOURS, rows, p=own / own.sum()) for own, rows in case])
    table = {
        "hour": hours + rng.uniform(-STEP / 2, STEP / 2, len(hours)),
        "species": np.repeat(["a", "b"], [rows for _, rows in case]),
    }
    model = sd.SmoothDensity(table, sd.Angle("hour", "hours"), "species")
    options = Options.of(int(rng.integers(2**31)), progress=False, **SHORT)
    with contextlib.redirect_stdout(io.StringIO()):
        [(sampled, _)] = sampling.sample([model], options)
    draws, first = labelling.labelled(model, sampled.variables), {"term": "species", "values": "a"}
    tables = {
        "overlap": sd.overlap(model, draws, "species"),
        "activity": sd.activity_level(model, draws, **first),
        "share": sd.share(model, draws, 18, 6, **first),
    }
    return {name: own.iloc[0].tolist() for name, own in tables.items()}


def summary(case, results):
    rows = {}
    for name, true in truths(own for own, _ in case).items():
        mean, lower, upper = np.array([result[name] for result in results]).T
        covered = np.mean((lower <= true) & (true <= upper))
        rows[name] = [true, mean.mean(), lower.mean(), upper.mean(), covered]
    return pd.DataFrame(rows, ["true", "mean", "lower", "upper", "covered"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("results/overlap"))
    arguments = parser.parse_args()
    os.environ["STAN_DIRECTIONAL_WORKER"] = "1"  # a process for each fit would cost more than it
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.cases:
        journal = Journal(arguments.folder / f"{name}.jsonl", {"seed": arguments.seed, **SHORT})
        numbers = list(map(str, range(arguments.replicates)))
        for number in (number for number in numbers if number not in journal.results):
            journal.add(number, replicate(CASES[name], int(number), arguments.seed))
        table = summary(CASES[name], [journal.results[number] for number in numbers])
        print(name, table.round(3).to_string(), sep="\n", flush=True)
