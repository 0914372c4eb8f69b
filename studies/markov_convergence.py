"""Whether default fits of hidden Markov models converge on real tracks, seed after seed.

R-hat and ESS are the worst in the summary. It reads elk_movement.csv and buffalo_movement.csv from
the folder in STAN_DIRECTIONAL_DATA.
"""

import argparse

import stan_directional as sd
from studies import _tracks
from studies._cases import real_data
from studies._measure import timed

CASES = {"elk-2": (_tracks.elk, 2), "elk-3": (_tracks.elk, 3), "cilla-2": (_tracks.cilla_hourly, 2)}


def build_and_fit(case, seed):
    rows, states = CASES[case]
    return _tracks.model_of(rows(real_data), states).fit(seed=seed, progress=False, check=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    asked = parser.parse_args()
    print("| Case | Seed | CPU seconds | Thinning | R-hat | ESS | Divergent | Heaviest modes |")
    print("|---" * 8 + "|")
    for case in asked.cases:
        for seed in asked.seeds:
            idata, seconds = timed(build_and_fit, case, seed)
            summary = sd.summary(idata)
            weights = " ".join(f"{weight:.2f}" for weight in idata.attrs["mode_weights"][:4])
            print(
                f"| {case} | {seed} | {seconds:.0f} | {idata.attrs['thin']} "
                f"| {summary['r_hat'].max():.4f} "
                f"| {summary[['ess_bulk', 'ess_tail']].min(axis=None):.0f} "
                f"| {int(idata.sample_stats['diverging'].sum())} | {weights} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
