"""How often sd.check fails on true hidden Markov models, and how often it finds what they lack.

Each fit is by maximum likelihood, to shuffled tracks with gaps in time and missing responses.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import signal, special, stats

import stan_directional as sd
from stan_directional.errors import silence

TURN, STEP = sd.Angle("turn", "radians"), sd.Linear("step")
#: Each kind of data, with its share of the data sets.
KINDS = {
    "true": 4,
    "a state too few": 1,
    "drift within states": 1,
    "tracks differ": 1,
    "odds bend": 1,
}


def path_of(log_odds, count, track, rng):
    """`log_odds` are those of leaving, in each row. Each other state is as likely to come next."""
    leaves = rng.random(len(track)) < special.expit(log_odds)
    jumps = leaves * rng.integers(1, count, len(track))
    return (jumps.cumsum() + rng.integers(count, size=track.max() + 1)[track]) % count


def simulated(kind, rng):
    """A model of the kind's data. Steps have means 3 to 8 times those of the state before."""
    rows, tracks = int(300 * 10 ** rng.random()), rng.integers(2, 9)
    count = 3 if kind == "a state too few" or (kind == "true" and rng.random() < 0.25) else 2
    track, x = np.arange(rows) * tracks // rows, rng.standard_normal(rows)
    log_odds, transitions = np.full(rows, rng.uniform(-3.5, -1)), "1"
    if kind == "odds bend":
        log_odds, transitions = log_odds + 0.7 * (np.minimum(x**2, 4) - 1), "x"
    elif kind == "tracks differ":
        log_odds += rng.standard_normal(tracks)[track]
    elif kind == "true" and rng.random() < 0.3:
        log_odds, transitions = log_odds + x, "x"
    state = path_of(log_odds, count, track, rng)

    memory = rng.uniform(0.3, 0.8) if kind == "drift within states" else 0.0
    noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(rows))
    mean, shape = rng.uniform(3, 8, count).cumprod()[state], rng.uniform(1, 4, count)[state]
    step = stats.gamma.ppf(special.ndtr(noise), shape, scale=mean / shape)
    has_steps = kind != "true" or count == 3 or rng.random() < 0.6
    kappa = np.sort(rng.uniform(*((0.2, 3) if has_steps else (2, 12)), count))
    turn = rng.vonmises(np.array([rng.uniform(1.5, np.pi), 0, 0])[state], kappa[state])
    table = pd.DataFrame({"turn": turn, "step": step, "x": x, "track": track, "t": range(rows)})
    table.loc[rng.random(rows) < 0.03, ["turn", "step"]] = np.nan
    table = table.sample(frac=1 if transitions == "x" else 0.95, random_state=rng)

    states = sd.Markov(count - (kind == "a state too few"), "track", "t", transitions)
    if has_steps:
        return sd.StepTurn(table, [TURN, STEP], states=states)
    return sd.VonMises(table, TURN, states=states)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=30, help="data sets of each kind of misfit")
    each = parser.parse_args().each
    for position, (kind, share) in enumerate(KINDS.items()):
        failures = []
        for number in range(each * share):
            with silence():
                model = simulated(kind, np.random.default_rng([position, number]))
                failures.append(sd.check(model, model.mle(check=False))["failed"])
        table = pd.DataFrame(failures)
        by_check = table.sum()[table.any()].to_dict()
        print(f"{kind}: {table.any(axis=1).sum()} of {len(table)} warned, {by_check}", flush=True)


if __name__ == "__main__":
    main()
