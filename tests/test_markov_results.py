"""What is read from a hidden Markov fit, against closed forms and sums over all paths."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import stan_directional as sd
from helpers import assert_mean, critical
from markov_rows import (
    ANGLE,
    KAPPA,
    MOVEMENT,
    MU,
    STEP_TURN,
    matrix_of,
    movement,
    one_draw,
    path_probabilities,
    tracks,
    true_draw,
)
from stan_directional.posterior import labelling

COEFFICIENTS = np.array([[-1.0, -2.0], [1.5, -0.5]])
INITIAL = np.array([0.3, 0.7])
KNOWN = (matrix_of(COEFFICIENTS), INITIAL, MU[:2], KAPPA[:2] / 8)


@pytest.fixture(scope="module")
def short():
    """Two shuffled tracks with a gap and missing responses, whose transitions follow x."""
    table = tracks(12, 2, stay=0.5)
    table["t"] += 2 * (table["t"] > 3)
    table.loc[[2, 5, 6], "a"] = np.nan
    table = table.sample(frac=1, random_state=0)
    model = sd.VonMises(table, ANGLE, states=sd.Markov(2, "track", "t", "x"))
    known = {"mu": KNOWN[2], "kappa": KNOWN[3], "initial": INITIAL}
    return table, model, one_draw(model, transition_coef=COEFFICIENTS, **known)


def chance_of_state_one(track):
    """In each row of a sorted track, given all its responses."""
    paths, logs = path_probabilities(track, *KNOWN)
    return special.softmax(logs) @ paths


def test_pseudo_residuals_are_scores_of_the_one_step_ahead_distribution():
    table = movement(16, 2, stay=0.7).sample(frac=1, random_state=0)
    table.loc[3, "step"] = np.nan
    table.loc[5, ["step", "turn"]] = np.nan
    mu, kappa, mean, spread = (x[:2] for x in MOVEMENT.values())
    steps, expected = stats.gamma((mean / spread) ** 2, scale=spread**2 / mean), {}
    for _, track in table.sort_values("t").groupby("track"):
        chances = np.array([0.5, 0.5])
        for row in track.itertuples():
            turns = stats.vonmises.cdf([[row.turn], [-np.pi]], kappa, mu)
            expected[row.Index] = [chances @ (turns[0] - turns[1]), chances @ steps.cdf(row.step)]
            for density in (stats.vonmises.pdf(row.turn, kappa, mu), steps.pdf(row.step)):
                chances = chances * np.nan_to_num(density, nan=1)
            chances = chances / chances.sum() @ [[0.7, 0.3], [0.3, 0.7]]
    states = sd.Markov(2, "track", "t")
    pooled = sd.StepTurn(table, STEP_TURN, states=states)
    by_row = sd.StepTurn(table, STEP_TURN, kappa="x", states=states)
    for model, copies in ((pooled, 400_000), (by_row, 2000)):
        fit = true_draw(model, 0.7, kappa_coef=np.column_stack([np.log(kappa), [0, 0]]))
        residuals = sd.pseudo_residuals(model, fit)
        assert residuals.index.equals(table.index.drop(5))
        truth = np.array([expected[row] for row in residuals.index])
        error = critical(60) * 0.5 / np.sqrt(copies)
        assert special.ndtr(residuals.to_numpy()) == pytest.approx(truth, abs=error, nan_ok=True)


def test_pseudo_residuals_are_normal_with_zeros_rounding_or_no_states():
    table = movement(1500)
    table["step"] *= np.random.default_rng(0).random(len(table)) > 0.3
    model = sd.StepTurn(table, STEP_TURN, states=sd.Markov(2, "track"))
    steps = sd.pseudo_residuals(model, true_draw(model, zero_mass=[0.3, 0.3]))["step"]
    degrees = np.degrees(np.random.default_rng(0).vonmises(0.2, 3, 300))
    rounded = sd.Angle("a", "degrees", resolution=45)
    plain = sd.VonMises({"a": np.round(degrees / 45) % 8 * 45}, rounded)
    angles = sd.pseudo_residuals(plain, one_draw(plain, mu=0.2, kappa=3.0))["a"]
    assert min(stats.kstest(x, "norm").pvalue for x in (steps, angles)) > 0.001 / 2
    assert abs(steps.autocorr()) < critical(1) / np.sqrt(len(steps))


def test_shares_transitions_and_dwell_times_follow_a_covariate_with_intervals():
    table = tracks(40, 2)
    table["when"] = pd.Timestamp("2024-01-01") + table["t"] * pd.Timedelta("30min")
    table["sex"] = np.where(table["t"] < 10, "f", "m")
    model = sd.VonMises(table, ANGLE, states=sd.Markov(2, "track", "when", "x + sex", "stationary"))
    coefficients = np.random.default_rng(0).normal(-1, 0.5, (1, 50, 3, 2))
    laws = {"mu": np.tile(MU[:2], (1, 50, 1)), "kappa": np.ones((1, 50, 2))}
    fit = labelling.labelled(model, {"transition_coef": coefficients, **laws})
    leave = special.expit(np.array([[1, 2, 0], [1, 2, 1]]) @ coefficients[0])  # draw, sex, state
    share = leave[..., ::-1] / leave.sum(axis=-1, keepdims=True)
    for quantity, key, by_sex in [
        ("share", (2, 1), share[..., 1]),
        ("transition", (2, 1, 0), leave[..., 1]),
        ("dwell", (2, 0), 0.5 / leave[..., 0]),
    ]:
        for at, draws in ((None, by_sex @ [0.25, 0.75]), ({"sex": "f"}, by_sex[:, 0])):
            result = sd.state_effects(model, fit, "x", quantity, values=[0, 2], at=at, prob=0.8)
            expected = [draws.mean(), *np.quantile(draws, [0.1, 0.9])]
            assert result.loc[key].tolist() == pytest.approx(expected)
    assert result.attrs["units"] == "hours"
    assert sd.state_effects(model, fit)["mean"].sum() == pytest.approx(1)
    with pytest.raises(sd.InputError, match="quantity must be"):
        sd.state_effects(model, fit, "x", "stay")


def test_weights_are_those_of_a_group_or_an_average_over_groups():
    model = sd.VonMises(tracks(60), ANGLE, components=2, weight="x + (1 | track)")
    effects = {"weight_sd_track": [[1.5]], "weight_corr_track": [[1.0]]}
    effects["weight_by_track"] = [[[0.7], [0.0], [-0.7]]]
    fit = one_draw(model, mu=MU[:2], kappa=KAPPA[:2], weight_coef=[[0.5], [1.0]], **effects)
    own = sd.state_effects(model, fit, "x", values=[1], at={"track": "p"})
    assert own["mean"][1, 0] == pytest.approx(special.expit(2.2))
    assert own["lower"].isna().all()
    overall = sd.state_effects(model, fit, "x", values=[1])["mean"][1, 0]
    assert overall == pytest.approx(stats.norm(1.5, 1.5).expect(special.expit), abs=0.003)
    with pytest.raises(sd.InputError, match="no dwell"):
        sd.state_effects(model, fit, "x", "dwell")


def test_a_forecast_matches_a_sum_over_all_paths(short):
    table, model, fit = short
    future = pd.DataFrame({"track": list("qpqpqp"), "x": [0.3, -1, 2, 0, -2, 1]})
    result = sd.forecast(model, fit, 3, future=future, draws=4000, seed=0)
    for name, track in table.sort_values("t").groupby("track"):
        ahead = future[future["track"] == name].assign(t=track["t"].max() + np.arange(1, 4))
        chances, own = chance_of_state_one(pd.concat([track, ahead]))[-3:], result.sel(track=name)
        assert own["probability"].sel(state=1).to_numpy() == pytest.approx(chances)
        assert own["time"].to_numpy().tolist() == ahead["t"].tolist()
        cosines = np.cos(KNOWN[2]) * special.i1(KNOWN[3]) / special.i0(KNOWN[3])
        assert_mean(own["path"].to_numpy(), chances)
        assert_mean(np.cos(own["a"].to_numpy()), cosines[0] + chances * np.diff(cosines))
    with pytest.raises(sd.InputError, match="needs 'x' at each step ahead"):
        sd.forecast(model, fit, 3)
    with pytest.raises(sd.InputError, match=r"3 rows for '[pq]', but the forecast has 2"):
        sd.forecast(model, fit, 2, future=future)


def test_a_forecast_carries_on_the_clock_and_what_never_changes():
    table = tracks(48, 2)
    when = pd.Timestamp("2024-01-01") + table["t"] * pd.Timedelta("1h")
    table = table.assign(when=when.astype(str), sex=table["track"].map({"p": "f", "q": "m"}))
    states = sd.Markov(2, "track", "when", "harmonic(when, 'time_of_day') + sex")
    model = sd.VonMises(table, ANGLE, states=states)
    fit = true_draw(model, transition_coef=np.random.default_rng(0).normal(size=(4, 2)))
    result = sd.forecast(model, fit, 2, table.iloc[:-2], draws=2).sel(track="q")
    blank = table.assign(a=table["a"].mask(table["t"] >= 46))
    assert result["probability"].to_numpy() == pytest.approx(model.membership(fit, blank)[-2:])
    assert (result["time"].to_numpy() == when[-2:].to_numpy()).all()


def test_missing_rows_are_filled_given_both_sides(short):
    table, model, fit = short
    filled = sd.impute(model, fit, draws=4000, seed=0)
    chances = pd.concat(
        pd.Series(chance_of_state_one(track), track.index)
        for _, track in table.sort_values("t").groupby("track")
    )[filled["row"].to_numpy()].to_numpy()
    assert sorted(filled["row"].to_numpy()) == [2, 5, 6]
    sines = np.sin(KNOWN[2]) * special.i1(KNOWN[3]) / special.i0(KNOWN[3])
    assert_mean(filled["state"].to_numpy(), chances)
    assert_mean(np.sin(filled["a"].to_numpy()), sines[0] + chances * np.diff(sines))
    with pytest.raises(sd.InputError, match="No row misses"):
        sd.impute(model, fit, table.dropna())


def test_a_known_cell_is_kept_and_tells_of_the_missing_one():
    table = movement(30, 1)
    table.loc[7, ["step", "turn"]] = [2.0, np.nan]
    model = sd.StepTurn(table, STEP_TURN, states=sd.Markov(2))
    filled = sd.impute(model, true_draw(model), draws=20, seed=0)
    assert (filled["step"] == 2).all()
    assert (filled["state"] == 1).all()


def test_simulated_tracks_have_the_chain_and_give_back_their_steps_and_turns():
    table = movement(200, 2).sample(frac=1, random_state=0)
    model = sd.StepTurn(table, STEP_TURN, states=sd.Markov(2, "track", "t"))
    new = sd.simulate(model, true_draw(model), draws=10, positions=True, seed=0)
    assert list(new) == ["draw", "track", "t", "turn", "step", "state", "east", "north"]
    again = sd.steps_and_turns(
        new, "east", "north", "local", by=["draw", "track"], time="t", prefix="its_"
    ).dropna()
    assert again[["its_step", "its_turn"]].to_numpy() == pytest.approx(again[["step", "turn"]])
    each = new.sort_values("t").reset_index().groupby(["draw", "track"])
    assert (each[["east", "north"]].first() == 0).all(axis=None)
    assert_mean(each["state"].diff().dropna().abs().to_numpy(), 0.1)
    assert_mean(new["step"][new["state"] == 1].to_numpy(), 0.5)


@pytest.mark.parametrize(
    "sharing",
    [
        {"states": sd.Markov(2, "track", transitions="x")},
        {"states": sd.Markov(2, "track", transitions="x + (1 | track)")},
        {"components": 2, "weight": "x"},
    ],
)
def test_effects_and_densities_are_those_of_the_long_run_mixture(sharing):
    model = sd.VonMises(tracks(30), ANGLE, **sharing)
    groups = {"transition_sd_track": [[0.6, 0.8]], "transition_corr_track": np.eye(2)}
    groups["transition_by_track"] = np.zeros((1, 3, 2))
    fit = true_draw(model, transition_coef=COEFFICIENTS, weight_coef=[[0.5], [1.0]], **groups)
    fit = fit.isel(draw=[0] * 20)  # each has its own nodes for the groups

    def first_share(x):
        if not model.is_markov:
            return special.expit(0.5 + x)
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        odds = [1, x] @ COEFFICIENTS + np.outer(nodes, [0.6, 0.8]) * bool(model.all_terms)
        leave, back = special.expit(odds).T
        return weights @ (back / (back + leave[:, None])) @ weights / weights.sum() ** 2

    def density(x, angles):
        each = stats.vonmises.pdf(angles[:, None], KAPPA[:2], MU[:2])
        return each @ [first_share(x), 1 - first_share(x)]

    grid, close = (np.arange(2000) + 0.5) * np.pi / 1000, {"abs": 0.01}
    low, high, row = density(0, grid), density(1, grid), pd.DataFrame({"x": [1.0]})
    mean, at_one = high @ np.exp(1j * grid) / high.sum(), {"term": "x", "values": [1]}
    assert model.density(fit, {"a": grid[::100]}, row)["mean"][0].to_numpy() == pytest.approx(
        high[::100], **close
    )
    assert [
        model.effects(fit, **at_one)["mean_direction"].item(),
        sd.cone(model, fit, **at_one)["a"].item(),
        model.angle_moments(fit, row)["concentration"].mean().item(),
        sd.share(model, fit, 0, np.pi / 2, **at_one)["mean"].item(),
        sd.activity_level(model, fit, **at_one)["mean"].item(),
        sd.overlap(model, fit, "x", values=[0, 1])["mean"].item(),
    ] == pytest.approx(
        [
            *[np.angle(mean)] * 2,
            abs(mean),
            high[:500].sum() / high.sum(),
            high.mean() / high.max(),
            np.minimum(low, high).sum() / high.sum(),
        ],
        **close,
    )


def test_a_new_group_is_simulated_and_scored_but_its_states_are_not_trusted():
    table = tracks(40, 4)
    model = sd.VonMises(table[:30], ANGLE, states=sd.Markov(2, "track", "t", "(1 | track)"))
    groups = {"transition_sd_track": [[3.0, 3.0]], "transition_corr_track": np.eye(2)}
    fit = true_draw(
        model, transition_coef=[[0.0, 0.0]], transition_by_track=np.zeros((1, 3, 2)), **groups
    )
    new = sd.simulate(model, fit, table[30:], draws=400, seed=0)["state"].to_numpy()
    assert np.abs(np.diff(new.reshape(400, 10))).sum(axis=1).var() > 2 * 9 / 4  # the binomial's
    assert list(sd.score(model, fit, table[30:]).index) == ["elpd", "crps"]
    with pytest.warns(sd.FitWarning, match="no fitted track in rows 30, 31"):
        model.decode(fit, table)
    with pytest.raises(sd.InputError, match="forecast needs a fitted track"):
        sd.forecast(model, fit, 1, table)


def test_esags_classical_tests_refuse_hidden_states():
    table = tracks(60).eval("dec = a * 50").eval("inc = x * 10")
    model = sd.ESAG(table, sd.DecInc("dec", "inc", "degrees"), states=sd.Markov(2))
    calls = (model.bootstrap, model.isotropy_test, model.residuals, model.qq, model.goodness_of_fit)
    for call in calls:
        with pytest.raises(sd.InputError, match="With hidden states"):
            call()


def test_calls_for_hidden_states_refuse_other_models(short):
    table, model, fit = short
    plain = sd.VonMises(table.dropna(), ANGLE)
    for call in (sd.simulate, sd.impute, sd.state_effects, lambda *own: sd.forecast(*own, 1)):
        with pytest.raises(sd.InputError, match=r"sd.Markov\(2\)"):
            call(plain, one_draw(plain, mu=0.0, kappa=1.0))
    with pytest.raises(sd.InputError, match="one turn and one step"):
        sd.simulate(model, fit, positions=True)
