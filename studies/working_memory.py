"""A hierarchical target-and-guess mixture with default settings, beside bmm's posterior.

It reads bays2009_colour_report.csv from the folder in STAN_DIRECTIONAL_DATA.
"""

import argparse
import json
from pathlib import Path

import stan_directional as sd
from stan_directional.inference_data import posterior
from studies._cases import real_data
from studies._measure import timed

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "working_memory.json"
BY_SUBJECT = "0 + C(set_size) + (0 + C(set_size) | subject)"


def build_and_fit(trials, engine, seed):
    report = sd.Angle("response_rad", "radians")
    model = sd.VonMises(
        trials, report, kappa=BY_SUBJECT, weight=BY_SUBJECT, means="target_rad", uniform=True
    )
    return model, model.fit(engine, seed=seed, progress=False)


def beside_bmm(idata):
    """A row for each of its 16 quantities. `gap` is in its posterior standard deviations."""
    reference = json.loads(REFERENCE.read_text())["bmm"]
    table = sd.summary(idata, list(reference))[["mean", "sd"]]
    for column in ("mean", "sd"):
        table[f"bmm_{column}"] = [x for own in reference.values() for x in own[column]]
    return table.assign(gap=(table["mean"] - table["bmm_mean"]) / table["bmm_sd"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="stanli")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    asked, trials = parser.parse_args(), real_data("bays2009_colour_report")
    for seed in asked.seeds:
        (_, idata), seconds = timed(build_and_fit, trials, asked.engine, seed)
        table, notes = sd.summary(idata), posterior(idata).attrs
        print(beside_bmm(idata).round(2).to_string())
        print(
            f"Seed {seed}: {seconds:.0f} CPU seconds, R-hat up to {table['r_hat'].max():.3f}, bulk "
            f"ESS from {table['ess_bulk'].min():.0f}, "
            f"{idata.sample_stats['n_steps'].mean().item():.0f} gradients for each draw."
        )
        for kind in ("fit_warnings", "misfit_warnings"):
            print(f"{kind}: {notes.get(kind, 'none')}", flush=True)


if __name__ == "__main__":
    main()
