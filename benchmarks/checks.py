"""The time that sd.check adds to a default fit. Run it with nothing else running."""

import argparse
import time
import warnings

import numpy as np

import stan_directional as sd
from studies._cases import model_of

#: Rows and a formula for mu. The quickest fits are the hardest test: those whose rows can be
#: merged, and that are too large to store their log-likelihood. A Pólya tree's fit takes minutes.
_PLAIN, _LEVELS, _SLOPE = {}, {"mu": "C(g)"}, {"mu": "x + C(g)"}
_MERGED = [(500, _SLOPE), (1000, _PLAIN), (1000, _LEVELS), (10_000, _LEVELS), (20_000, _LEVELS)]
CASES = {
    "VonMises": [*_MERGED, (7000, _PLAIN), (1_000_000, _PLAIN)],
    "ProjectedNormal": _MERGED,
    "ESAG": [(500, _SLOPE), (1000, _PLAIN)],
    "BivariateVonMises": [(1000, _PLAIN), (10_000, _PLAIN), (20_000, _PLAIN)],
    "AbeLey": [(1000, _PLAIN)],
    "JPNSN": [(1000, _PLAIN)],
}


def timed(model):
    """The seconds that a fit takes, and then its checks."""
    started = time.perf_counter()
    idata = model.fit(seed=1, progress=False, check=False)
    fitted = time.perf_counter()
    sd.check(model, idata)
    return fitted - started, time.perf_counter() - fitted


def measure(family, rows, formula):
    """Quick fits are timed five times, each on a fresh model, and the medians count."""
    runs = [timed(model_of(family, rows=rows, **formula))]
    if runs[0][0] < 2:
        runs += [timed(model_of(family, rows=rows, **formula)) for _ in range(4)]
    fit, checks = np.median(runs, axis=0)
    case = f"{family} | {formula.get('mu', '1')} | {rows:,}"
    print(f"| {case} | {fit:.1f} | {checks:.2f} | {checks / fit:.1%} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=CASES, default=CASES)
    families = parser.parse_args().families
    warnings.simplefilter("ignore", sd.FitWarning)
    model_of("VonMises").fit(seed=1, progress=False)  # so that no case pays for imports
    print("| Family | mu | Rows | Fit (s) | Checks (s) | Added |\n" + "|---" * 6 + "|")
    for family in families:
        for rows, formula in CASES[family]:
            measure(family, rows, formula)


if __name__ == "__main__":
    main()
