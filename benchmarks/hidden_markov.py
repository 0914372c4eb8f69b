"""Three hidden states for 17,342 buffalo steps, beside moveHMM. Run it with nothing else running.

moveHMM runs only if the Rscript on the PATH has it. With --rows, it times tracks of those lengths
instead, which repeat the buffalo. It reads buffalo_movement.csv from STAN_DIRECTIONAL_DATA.
"""

import argparse
import multiprocessing
import resource
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional.engines import stanli
from stan_directional.fitting import programs
from studies import _tracks
from studies._cases import real_data
from studies._measure import timed

#: Its starting values are near the maximum, as an expert would give them.
_MOVE_HMM = """
suppressMessages(library(moveHMM))
rows <- read.csv(commandArgs(TRUE))
turn <- atan2(sin(rows$turn_rad), cos(rows$turn_rad))
tracks <- data.frame(ID = rows$animal, step = rows$step_km, angle = turn, x = 0, y = 0)
class(tracks) <- c("moveData", "data.frame")
steps <- c(0.02, 0.2, 0.8, 0.02, 0.2, 0.6, 0.01, 0.001, 0.001)
spent <- system.time(fit <- fitHMM(tracks, 3, steps, c(pi, 0, 0, 0.5, 1, 1)))
cat(sprintf("%.4f %.2f", -fit$mod$minimum, spent[["user.self"]] + spent[["sys.self"]]))
"""


def of_move_hmm(table):
    """Its log-likelihood and CPU seconds, or None if it is not there."""
    probe = ["Rscript", "-e", "library(moveHMM)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(rows := Path(folder, "rows.csv"), index=False)
        (script := Path(folder, "fit.R")).write_text(_MOVE_HMM)
        printed = subprocess.check_output(["Rscript", script, rows], text=True)
    return tuple(map(float, printed.split()[-2:]))


def of_mle(table):
    estimate, seconds = timed(lambda: _tracks.model_of(table, 3).mle(check=False))
    return estimate.log_likelihood, seconds


def beside_move_hmm(table, runs):
    print("| Fit | Result | CPU seconds |\n|---|---|---|")
    pairs = [(of_move_hmm(table), of_mle(table)) for _ in range(runs)]
    for name, own in zip(("moveHMM", "mle"), zip(*pairs, strict=True), strict=True):
        if None in own:
            print(f"| {name} | not installed | |")
        else:
            height, seconds = np.median(own, axis=0)
            print(f"| {name} | log-likelihood {height:.4f} | {seconds:.1f} |", flush=True)
    idata, seconds = timed(lambda: _tracks.model_of(table, 3).fit(seed=1, progress=False))
    summary = sd.summary(idata)
    worst = f"R-hat {summary['r_hat'].max():.3f}, ESS {summary['ess_bulk'].min():.0f}"
    print(f"| fit | {worst} | {seconds:.0f} |")


def at_size(rows):
    """Milliseconds for a gradient, seconds for mle and for decode, and the most MB of a process."""
    table = _tracks.buffalo_all(real_data)
    copies = [table.assign(animal=table["animal"] + str(n)) for n in range(rows // len(table) + 1)]
    table = pd.concat(copies, ignore_index=True)[:rows]
    # Equal rows would be merged.
    table["step_km"] *= np.random.default_rng(0).uniform(0.999, 1.001, rows)
    model = _tracks.model_of(table, 3)
    estimate, for_mle = timed(model.mle, check=False)
    _, for_decode = timed(model.decode, estimate)
    density = stanli.load(programs.program(model))
    point, times = density.unconstrain(programs.starts(model, 0, 1)[0][0]), []
    for _ in range(21):
        started = time.process_time()
        density.log_prob_grad(point)
        times.append(time.process_time() - started)
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return 1000 * np.median(times), for_mle, for_decode, max(x.ru_maxrss for x in usages) / 1024


def by_rows(sizes):
    print("| Rows | Gradient (ms) | mle (s) | decode (s) | MB |\n" + "|---" * 5 + "|")
    for rows in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            gradient, mle, decode, megabytes = fresh.submit(at_size, rows).result()
        print(f"| {rows:,} | {gradient:.1f} | {mle:.1f} | {decode:.2f} | {megabytes:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--rows", nargs="+", type=int)
    asked = parser.parse_args()
    if asked.rows:
        by_rows(asked.rows)
    else:
        beside_move_hmm(_tracks.buffalo_all(real_data), asked.runs)


if __name__ == "__main__":
    main()
