"""A default fit with many groups: ESAG on the McMurdo specimens, with an effect for each site.

Run it with nothing else running. It reads mcmurdo_specimens.csv from the folder in
STAN_DIRECTIONAL_DATA.
"""

import argparse

import stan_directional as sd
from studies._cases import real_data
from studies._measure import of_fit, timed


def build_and_fit(table, engine, seed):
    model = sd.ESAG(table, sd.DecInc("dec_deg", "inc_deg", "degrees"), mu="(1 | site)")
    return model.fit(engine, seed=seed, progress=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="stanli")
    parser.add_argument("--runs", type=int, default=3)
    asked, table = parser.parse_args(), real_data("mcmurdo_specimens")
    print("| Seed | CPU seconds | R-hat | Least ESS | Gradients a draw | Warm-up |")
    print("|---" * 6 + "|")
    for seed in range(1, asked.runs + 1):
        idata, seconds = timed(build_and_fit, table, asked.engine, seed)
        found, gradients = of_fit(idata, seconds), float(idata.sample_stats["n_steps"].mean())
        print(
            f"| {seed} | {seconds:.1f} | {found.r_hat:.3f} "
            f"| {min(found.bulk, found.tail) * seconds:,.0f} | {gradients:.0f} "
            f"| {idata.attrs['warmup']} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
