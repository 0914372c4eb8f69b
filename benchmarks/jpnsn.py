"""The JPNSN at the size of its paper's zebra study: 442 rows, four angles, four linear variables.

Run it with nothing else running. It needs a Unix, for the CPU time of the chains' processes.
"""

import resource
import timeit
import warnings

import numpy as np
import pandas as pd
import stanli

import stan_directional as sd
from stan_directional.models import programs

ROWS = 442


def zebras(rows):
    """Turns about 0 and left-skewed log steps, all correlated at 0.3."""
    law = sd.stats.jpnsn([0.6, 0] * 4 + [6] * 4, 0.3 + 0.7 * np.eye(12), [-2] * 4)
    table = pd.DataFrame(law.rvs(rows, 1)).add_prefix("c")
    response = [sd.Angle(c, "radians") for c in table.columns[:4]]
    return sd.JPNSN(table, response + [sd.Linear(c) for c in table.columns[4:]])


def cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def efficiency(model, engine):
    started = cpu_seconds()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.FitWarning)
        idata = model.fit(engine, seed=1, progress=False)
    seconds, table = cpu_seconds() - started, sd.summary(idata)
    ess, r_hat = table["ess_bulk"].min(), table["r_hat"].max()
    return f"ESS {ess:.0f}, R-hat {r_hat:.3f}, {seconds:.0f} CPU s: {ess / seconds:.2f} a second"


def step(model, engine):
    """One chain's sweep, or one gradient."""
    if engine == "gibbs":
        rng = np.random.default_rng(1)
        sampler = model._sampler(range(1), False, rng)
        return lambda: sampler.sweep(rng)
    stan = stanli.Model(stan_code=model.stan_code(), data=model.stan_data())
    point = stan.unconstrain(programs.starts(model, 1, 1)[0][0])
    return lambda: stan.log_prob_grad(point)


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
