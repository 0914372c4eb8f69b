"""The checks of hidden Markov models, which go by one-step-ahead residuals in track order."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import stan_directional as sd
from markov_rows import ANGLE, KAPPA, MU, STEP_TURN, movement, one_draw, tracks, true_draw

STATES = sd.Markov(2, "track", "t")


def failures(model, fit):
    table = sd.check(model, fit)
    return table["message"][table["failed"]].to_dict()


def awkward(table):
    """Shuffled, with gaps in time."""
    return table.sample(frac=0.9, random_state=0)


@pytest.mark.parametrize("stay", [0.6, 0.99])
def test_true_models_pass(stay):
    angles = sd.VonMises(awkward(tracks(1500, stay=stay)), ANGLE, states=STATES)
    steps = sd.StepTurn(awkward(movement(1500, stay=stay)), STEP_TURN, states=STATES)
    for model in (angles, steps):
        assert failures(model, true_draw(model, stay)) == {}


def test_a_covariate_of_the_transitions_is_judged():
    states = sd.Markov(2, "track", "t", "x")
    model = sd.VonMises(tracks(2000, slope=3), ANGLE, states=states)
    right, flat = ([[-np.log(9)] * 2, [slope, 0]] for slope in (3, 0))
    assert failures(model, true_draw(model, transition_coef=right)) == {}
    failed = failures(model, true_draw(model, transition_coef=flat))
    assert "For x in the last sixth" in failed["transitions"]
    assert "from state 0 to state 1" in failed["transitions"]


def test_a_restless_track_is_found():
    table = pd.concat([tracks(900), tracks(300, 1, stay=0.6, seed=1).assign(track="z")])
    model = sd.VonMises(table, ANGLE, states=STATES)
    message = failures(model, true_draw(model, 0.85))["transitions"]
    assert "For track z" in message
    assert "(1 | track)" in message


def test_too_few_states_are_found():
    model = sd.StepTurn(awkward(movement(1500, states=3)), STEP_TURN, states=STATES)
    merged = {"step_mean": [0.05, 1.75], "step_sd": [0.04, 1.65], "kappa": [0.5, 1.7]}
    assert "Try more states" in failures(model, true_draw(model, **merged))["series"]


def test_drift_within_states_is_found_in_track_order():
    table = tracks(6000)
    drift = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(0).standard_normal(6000))
    angles = MU[table["state"]] + drift / np.sqrt(KAPPA[table["state"]])
    table["a"] = np.angle(np.exp(1j * angles))
    model = sd.VonMises(awkward(table), ANGLE, states=STATES)
    assert "more alike than the states explain" in failures(model, true_draw(model))["series"]


def test_rows_of_different_tracks_or_far_apart_are_never_paired():
    rng = np.random.default_rng(0)
    table = {"a": rng.normal(0, 0.5, 200).repeat(2) + rng.normal(0, 0.01, 400)}
    table["track"] = (np.arange(400) + 1) // 2  # so like rows are neighbours, in two tracks
    table["t"] = np.tile([1, 0], 200)
    for states, fails in ((sd.Markov(1, "track", "t"), False), (None, True)):
        model = sd.VonMises(table, ANGLE, states=states)
        failed = failures(model, one_draw(model, mu=0.0, kappa=4.0))
        assert ("series" in failed) == fails
    assert "states=sd.Markov(2)" in failed["series"]
    spaced = {"a": table["a"], "t": np.arange(400) + 1000 * table["track"]}
    model = sd.VonMises(spaced, ANGLE, states=sd.Markov(1, time="t"))
    assert "series" not in failures(model, one_draw(model, mu=0.0, kappa=4.0))
