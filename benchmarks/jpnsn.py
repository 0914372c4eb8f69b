"""The JPNSN at the size of its paper's zebra study: 442 rows, four angles, four linear variables.

Run it with nothing else running.
"""

import timeit

import numpy as np
import pandas as pd

import stan_directional as sd
from benchmarks._steps import step
from studies._measure import of_fit, timed

ROWS = 442


def zebras(rows):
    """Turns about 0 and left-skewed log steps, all correlated at 0.3."""
    law = sd.stats.jpnsn([0.6, 0] * 4 + [6] * 4, 0.3 + 0.7 * np.eye(12), [-2] * 4)
    table = pd.DataFrame(law.rvs(rows, 1)).add_prefix("c")
    response = [sd.Angle(c, "radians") for c in table.columns[:4]]
    return sd.JPNSN(table, response + [sd.Linear(c) for c in table.columns[4:]])


def efficiency(model, engine):
    found = of_fit(*timed(model.fit, engine, seed=1, progress=False))
    return f"R-hat {found.r_hat:.3f}, {found.seconds:.0f} CPU s: ESS {found.bulk:.2f} a second"


def scaling(models, engine):
    """The sizes take turns, so that a drift in the machine's speed reaches all of them alike."""
    steps = [step(model, engine) for model in models]
    ms = np.array([[1e3 * timeit.timeit(f, number=16) / 16 for f in steps] for _ in range(15)])
    first, second = np.median(ms[:, 1:] / ms[:, :-1], axis=0)
    return f"{np.median(ms[:, 0]):.2f} ms a step; tenfold rows: × {first:.1f}, then × {second:.1f}"


def main():
    models = [zebras(rows) for rows in (ROWS, 10 * ROWS, 100 * ROWS)]
    for engine in ("gibbs", "stanli"):
        print(f"{engine}: {scaling(models, engine)}")
        print(f"{engine}: {efficiency(models[0], engine)}", flush=True)


if __name__ == "__main__":
    main()
