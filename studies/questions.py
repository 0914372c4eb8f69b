"""How often the cone and the angle's interval hold the truth, and the size of Watson's test.

Every data set has its own true direction. Fits have default priors and one short chain. It resumes.
"""

import argparse
import contextlib
import io
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.transform import Rotation

import stan_directional as sd
from stan_directional.arrays import arc, unit
from stan_directional.storage.journal import Journal

XYZ = ["x", "y", "z"]
DIRECTIONS, AXES = sd.UnitVector(XYZ), sd.UnitVector(XYZ, axial=True)
SHORT = {"chains": 1, "warmup": 150, "draws": 400, "progress": False, "check": False}


def fisher(rng, rows, kappa=30):
    return stats.vonmises_fisher([0, 0, 1], kappa).rvs(rows, rng)


def elongated(rng, rows):
    return unit(rng.normal([0, 0, 5], [1.5, 0.6, 1], (rows, 3)))


def girdle(rng, rows):
    """Its principal axis is z, and its pole x."""
    return sd.stats.bingham(np.eye(3), [-12, -3]).rvs(rows, rng)


#: The family, the response, the rows, and their law. Its mean or principal axis is z.
CONES = {
    "Fisher, 5": ("VonMisesFisher", DIRECTIONS, 5, fisher),
    "Fisher, 30": ("VonMisesFisher", DIRECTIONS, 30, fisher),
    "ESAG, 30": ("ESAG", DIRECTIONS, 30, elongated),
    "Fisher axes, 8": ("VonMisesFisher", AXES, 8, fisher),
    "Bingham, 12": ("Bingham", AXES, 12, girdle),
    "Bingham, 60": ("Bingham", AXES, 60, girdle),
}
#: The response, each group's rows and κ, and the angle between their means in radians.
PAIRS = {
    "one mean, 5 and 20": (DIRECTIONS, [(5, 10), (20, 80)], 0),
    "one mean, diffuse": (DIRECTIONS, [(30, 2), (30, 3)], 0),
    "20 degrees apart": (DIRECTIONS, [(10, 30), (10, 30)], np.radians(20)),
    "one axis, 8 and 20": (AXES, [(8, 15), (20, 60)], 0),
}


def classical_cone_holds(vectors):
    """Fisher's α95, which is exact for a tight cluster. It shows the data sets' own luck."""
    n, total = len(vectors), vectors.sum(axis=0)
    resultant = np.linalg.norm(total)
    return bool(total[2] > resultant - (n - resultant) * (20 ** (1 / (n - 1)) - 1))


def cone(case, rng):
    family, response, rows, law = CONES[case]
    turn, vectors = Rotation.random(None, rng), law(rng, rows)
    model = getattr(sd, family)(pd.DataFrame(turn.apply(vectors), columns=XYZ), response)
    found = sd.cone(model, model.fit("stanli", seed=int(rng.integers(2**31)), **SHORT)).iloc[0]

    def holds(prefix, truth):
        angle = arc(found[[prefix + name for name in XYZ]].to_numpy(float), turn.apply(truth))
        return bool(
            (min(angle, np.pi - angle) if response.axial else angle) < found[prefix + "alpha95"]
        )

    results = {"cone": holds("", [0, 0, 1])}
    if law is fisher:
        results["Fisher's cone"] = classical_cone_holds(vectors)
        results["kappa"] = bool(found["kappa_lower"] < 30 < found["kappa_upper"])
    if law is girdle and not np.isnan(found["girdle_pole_alpha95"]):
        results["pole"] = holds("girdle_pole_", [1, 0, 0])
    return results


def pair(case, rng):
    response, groups, apart = PAIRS[case]
    first, second = (fisher(rng, *group) for group in groups)
    second = Rotation.from_rotvec([apart, 0, 0]).apply(second)
    table = pd.DataFrame(np.r_[first, second], columns=XYZ)
    found = sd.common_mean(table.assign(g=table.index >= len(first)), response, "g")
    return {
        "interval": bool(found.lower <= apart <= found.upper),
        "rejected": found.p_value < 0.05,
        "favours two": found.bayes_factor < 1 / 3,
    }


def main():
    studies = dict.fromkeys(CONES, cone) | dict.fromkeys(PAIRS, pair)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=studies, default=studies)
    parser.add_argument("--sets", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("results", "questions"))
    asked = parser.parse_args()
    os.environ["STAN_DIRECTIONAL_WORKER"] = "1"  # a process for each fit would cost more than it
    warnings.simplefilter("ignore")
    for case in asked.cases:
        settings = {"seed": asked.seed, "version": sd.__version__, **SHORT}
        journal = Journal(asked.out / f"{case}.jsonl", settings)
        for number in range(asked.sets):
            if str(number) not in journal.results:
                rng = np.random.default_rng([asked.seed, list(studies).index(case), number])
                with contextlib.redirect_stdout(io.StringIO()):
                    journal.add(str(number), studies[case](case, rng))
        done = pd.DataFrame([journal.results[str(n)] for n in range(asked.sets)], dtype=float)
        shares = (f"{name} {x.mean():.1%} of {x.count()}" for name, x in done.items())
        print(f"{case}: {', '.join(shares)}", flush=True)


if __name__ == "__main__":
    main()
