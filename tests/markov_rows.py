"""Tracks from a known hidden Markov model, and its likelihood as a sum over all paths."""

import itertools

import numpy as np
import pandas as pd
from scipy import special, stats

import stan_directional as sd
from stan_directional.posterior import labelling

ANGLE = sd.Angle("a", "radians")
MU, KAPPA = np.array([3.0, 0.5, -1.5]), np.array([8.0, 4.0, 12.0])


def tracks(rows=300, count=3, slope=0.0, stay=0.9, states=2, seed=0):
    """Von Mises angles on `count` tracks. `slope` raises the log odds of leaving state 0 with x."""
    rng = np.random.default_rng(seed)
    x, track = rng.standard_normal(rows), np.arange(rows) * count // rows
    state = np.zeros(rows, int)
    for t in range(1, rows):
        odds = np.full(states, (1 - stay) / stay / (states - 1))
        odds *= np.exp(slope * x[t] * (state[t - 1] == 0))
        odds[state[t - 1]] = 1
        is_new = track[t] != track[t - 1]
        state[t] = rng.integers(states) if is_new else rng.choice(states, p=odds / odds.sum())
    angles = rng.vonmises(MU[state], KAPPA[state])
    columns = {"a": angles, "x": x, "track": np.array(list("pqrstuvwxyz"))[track], "state": state}
    return pd.DataFrame(columns).assign(t=np.arange(rows))


def one_draw(model, **variables):
    """A posterior that has just these values."""
    return labelling.labelled(model, {n: np.asarray(x)[None, None] for n, x in variables.items()})


def path_probabilities(table, matrix_at, initial, mu, kappa):
    """For one sorted track: all paths (path, row), and the log of each one's joint density.

    `matrix_at` gives the transition matrix into a row. Without `initial`, the start is stationary.
    """
    count, rows = len(mu), list(table.itertuples())
    if initial is None:
        values, vectors = np.linalg.eig(matrix_at(rows[0]).T)
        initial = vectors[:, values.real.argmax()].real
        initial = initial / initial.sum()
    paths = np.array(list(itertools.product(range(count), repeat=len(rows))))
    logs = np.log(initial)[paths[:, 0]]
    for t, row in enumerate(rows):
        if t:
            over_gap = np.linalg.matrix_power(matrix_at(row), row.t - rows[t - 1].t)
            logs = logs + np.log(over_gap)[paths[:, t - 1], paths[:, t]]
        if not np.isnan(row.a):
            logs = logs + stats.vonmises.logpdf(row.a, kappa, mu)[paths[:, t]]
    return paths, logs


def matrix_of(coefficients):
    """From (term, move) of "1" or of "x", the function that `path_probabilities` takes."""
    count = round((1 + np.sqrt(1 + 4 * coefficients.shape[1])) / 2)

    def matrix_at(row):
        logits = np.zeros((count, count))
        moves = tuple(np.array(list(itertools.permutations(range(count), 2))).T)
        logits[moves] = np.array([1, row.x])[: len(coefficients)] @ coefficients
        return special.softmax(logits, axis=1)

    return matrix_at


STEP_TURN = [sd.Angle("turn", "radians"), sd.Linear("step")]
#: Resting, foraging and travelling.
MOVEMENT = {
    "mu": np.array([3.0, 0.0, 0.0]),
    "kappa": np.array([0.5, 1.0, 4.0]),
    "step_mean": np.array([0.05, 0.5, 3.0]),
    "step_sd": np.array([0.04, 0.3, 1.5]),
}


def movement(rows=600, count=3, slope=0.0, stay=0.9, states=2, seed=0):
    """As `tracks`, with steps and turns."""
    table = tracks(rows, count, slope, stay, states, seed).drop(columns="a")
    mu, kappa, mean, sd = (x[table["state"]] for x in MOVEMENT.values())
    rng = np.random.default_rng([seed, 1])
    return table.assign(
        turn=rng.vonmises(mu, kappa), step=rng.gamma((mean / sd) ** 2, sd**2 / mean)
    )


def true_draw(model, stay=0.9, **changes):
    """The parameters from which `tracks` or `movement` draw without a slope."""
    count = model.components
    laws = MOVEMENT if isinstance(model, sd.StepTurn) else {"mu": MU, "kappa": KAPPA}
    transition = np.where(np.eye(count), stay, (1 - stay) / (count - 1))
    known = {name: x[:count] for name, x in laws.items()}
    known |= {"transition": transition, "initial": np.full(count, 1 / count)} | changes
    return one_draw(model, **{v.name: known[v.name] for v in model.variables})
