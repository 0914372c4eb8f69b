"""A default fit by another version of the package, in a process of its own.

Run as a script, it uses only calls that every release has.
"""

import os
import pickle
import resource
import subprocess
import sys
import warnings

import stan_directional as sd

CHAINS = 2  # as they take minutes; a CPU second's ESS does not depend on their number


def efficiency(checkout, build, seed):
    """As `studies._measure.Efficiency`. `build` is a partial call of a family."""
    table, response, *formulas = build.args
    request = (build.func.__name__, table, repr(response), formulas, build.keywords, seed)
    done = subprocess.run(
        [sys.executable, "-P", __file__],
        input=pickle.dumps(request),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(checkout)},
        check=True,
    )
    return tuple(map(float, done.stdout.split()[-4:]))


def cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main():
    import arviz  # noqa: F401 (no part of any sampler's time)

    family, table, response, formulas, keywords, seed = pickle.load(sys.stdin.buffer)
    response = eval(response, {name: getattr(sd, name) for name in sd.__all__})
    warnings.simplefilter("ignore", sd.FitWarning)
    started = cpu_seconds()
    model = getattr(sd, family)(table, response, *formulas, **keywords)
    idata = model.fit(chains=CHAINS, seed=seed, progress=False)
    seconds, summary = cpu_seconds() - started, sd.summary(idata)
    bulk, tail = summary[["ess_bulk", "ess_tail"]].min() / seconds
    print(bulk, tail, summary["r_hat"].max(), seconds)


if __name__ == "__main__":
    main()
