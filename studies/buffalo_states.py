"""Two hidden states against one, for three buffalo's turns and steps, on held-out hours.

It reads buffalo_joint_hourly.csv from the folder in STAN_DIRECTIONAL_DATA.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy import special

import stan_directional as sd
from stan_directional import inference_data
from stan_directional.posterior import by_row
from stan_directional.posterior.hidden import passes
from stan_directional.posterior.hidden.series import Series
from stan_directional.states.filtering import Chain
from studies._cases import real_data

ANIMALS = ("cilla", "mvubu", "toni")
HELD_OUT, SCORED_DRAWS, REPEATS = 0.2, 60, 16


def report_noise(model, idata):
    """Of the estimated densities under one draw, against the mean of many such estimates."""
    drawn = by_row.draws_of(model, inference_data.posterior(idata))
    copies = {name: x[[-1] * REPEATS] for name, x in drawn.items()}
    chains = [own.chain for own in passes.passes(model, copies, Series.read(model, None))]
    logs = np.concatenate([chain.log_likelihood for chain in chains])
    each = Chain(chains[0].moves[:1].repeat(REPEATS, axis=0), logs)
    finer = Chain(each.moves[:1], special.logsumexp(logs, axis=0, keepdims=True))
    errors, bias = each.smoothed - finer.smoothed, each.smoothed.mean(axis=0) - finer.smoothed
    print(f"The median sd of a log density's estimate is {np.median(logs.std(axis=0)):.3f}.")
    print(f"Membership is off by {np.abs(errors).mean():.4f} on average under one estimate;")
    print(f"averaged over {REPEATS}, by {np.abs(bias).max():.4f} at most.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"chains": 2, "warmup": 500, "draws": 300, "thin": 16}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())

    table = real_data("buffalo_joint_hourly")
    table["hour_utc"] = pd.to_datetime(table["hour_utc"])
    table["toni_step_m"] = table["toni_step_m"].replace(0, np.nan)  # it has no logarithm
    response = [sd.Angle(f"{name}_turn_rad", "radians") for name in ANIMALS]
    response += [sd.Linear(f"{name}_step_m", log=True) for name in ANIMALS]
    fitted = round(len(table) * (1 - HELD_OUT))
    early, later, fits = table[:fitted], table[fitted:], {}
    for count in (1, 2):
        model = sd.JPNSN(early, response, states=sd.Markov(count, time="hour_utc"))
        started = time.process_time()
        idata = model.fit("gibbs", seed=1, progress=False, check=False, **options)
        summary = sd.summary(idata)
        print(f"{count} state(s), in {time.process_time() - started:.0f} CPU seconds here.")
        print(summary.filter(regex="linear_mean|transition|dwell|share", axis=0).to_string())
        print(summary["r_hat"].nlargest(3).to_string(), end="\n\n", flush=True)
        spacing = max(1, options["chains"] * options["draws"] // SCORED_DRAWS)
        fits[f"{count} state(s)"] = model, idata.isel(draw=slice(None, None, spacing))
    print(f"Fitted to {len(early)} hours, and scored one step ahead on the last {len(later)}.")
    for score in ("crps", "crps_linear"):
        print(sd.compare(fits, later, by=score).to_string(), end="\n\n", flush=True)
    report_noise(*fits["2 state(s)"])


if __name__ == "__main__":
    main()
