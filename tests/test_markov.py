"""Hidden Markov fits: against moveHMM on real tracks, and against known truths."""

import numpy as np
import pytest

import stan_directional as sd
from helpers import assert_converged, assert_recovers, fit, reference
from markov_rows import ANGLE, KAPPA, MU, one_draw, tracks
from stan_directional.engines import processes
from stan_directional.states import moves
from studies import _tracks

FITS = reference("hmm_movement")["fits"]


@pytest.fixture(autouse=True)
def _chains_run_in_this_process(monkeypatch):
    monkeypatch.setattr(processes, "run", lambda calls, *_, **__: [call() for call in calls])


def model_of(name, real_data):
    stored = FITS[name]
    return _tracks.model_of(
        getattr(_tracks, stored["rows"])(real_data),
        stored["n_states"],
        "von_mises" if stored["turn_family"] == "vm" else "wrapped_cauchy",
        transitions="z" if len(stored["beta"]) > 1 else "1",
        initial="stationary" if stored["stationary_initial"] else "free",
    )


def assert_same_path(decoded, stored):
    """The longest fit has only its counts stored."""
    assert np.bincount(decoded).tolist() == stored["viterbi_counts"]
    if "viterbi_path" in stored:
        assert "".join(map(str, decoded + 1)) == stored["viterbi_path"]


@pytest.mark.parametrize("name", FITS)
def test_move_hmms_estimates_give_its_likelihood_path_and_probabilities(name, real_data):
    model, stored = model_of(name, real_data), FITS[name]
    beta = np.array(stored["beta"])
    known = {
        "transition_coef": beta,
        "transition": moves.matrices(beta[0], stored["n_states"]),
        "mu": stored["turn_mean_rad"],
        **dict.fromkeys(("kappa", "rho"), stored["turn_concentration"]),
        **{name: stored[f"{name}_km"] for name in ("step_mean", "step_sd")},
        **{name: stored[name] for name in ("zero_mass", "initial")},
    }
    posterior = one_draw(model, **{v.name: known[v.name] for v in model.variables})
    expected = stored["loglik_recomputed_in_numpy"]  # which is within 3e-6 of moveHMM's own
    assert model.log_density(posterior).sum() == pytest.approx(expected, abs=1e-8)
    assert_same_path(model.decode(posterior), stored)
    if sums := stored.get("smoothed_state_probability_sums"):
        assert model.membership(posterior).sum().tolist() == pytest.approx(sums, abs=1e-5)


@pytest.mark.parametrize(
    "name",
    [n if n == "elk_2_dist_water" else pytest.param(n, marks=pytest.mark.slow) for n in FITS],
)
def test_mle_reaches_move_hmms_maximum_without_starting_values(name, real_data):
    model, stored = model_of(name, real_data), FITS[name]
    estimate = model.mle(check=False)
    assert estimate.log_likelihood > stored["max_loglik"] - 1e-3
    assert estimate.params["step_mean"] == pytest.approx(stored["step_mean_km"], rel=1e-3)
    assert_same_path(model.decode(estimate), stored)


@pytest.mark.slow
def test_the_elk_have_two_real_maxima_and_the_fit_says_so(real_data):
    with pytest.warns(sd.FitWarning, match="rival modes, in which the states divide"):
        idata = fit(model_of("elk_2", real_data), check=False)
    assert_converged(idata)
    long_steps, mode = idata.posterior["step_mean"][..., 1], idata.sample_stats["mode"]
    assert long_steps.where(mode == 0).mean() < 4 < long_steps.where(mode == 1).mean()


@pytest.mark.slow
def test_a_default_fit_finds_the_states_and_the_slope_of_their_transitions():
    """The rows are shuffled, a tenth lack their angle, and a tenth are gone."""
    whole = tracks(800, slope=1.0)
    table = whole.assign(a=whole["a"].where(whole["t"] % 10 != 3)).sample(frac=0.9, random_state=0)
    model = sd.VonMises(table, ANGLE, states=sd.Markov(2, "track", "t", "x"))
    idata = fit(model)
    assert_converged(idata)
    assert model.membership(idata).sum().is_monotonic_decreasing
    order = np.argsort(-np.cos(idata.posterior["mu"].mean(("chain", "draw")).to_numpy() - MU[0]))
    assert_recovers(idata.posterior["kappa"][..., order], KAPPA[:2])
    truth = [[np.log(1 / 9)] * 2, [1, 0]]
    assert_recovers(idata.posterior["transition_coef"][..., order], truth)
    assert (order[table["state"]] == model.decode(idata)).mean() > 0.95


def test_the_estimate_does_not_depend_on_the_order_of_the_table_or_on_zero():
    table, states = tracks(150), sd.Markov(2, "track", "t")
    other = table.sample(frac=1, random_state=1).eval("a = a + 1.5").eval("t = t / 4 + 100")
    models = [sd.VonMises(rows, ANGLE, states=states) for rows in (table, other)]
    first, second = (model.mle(check=False) for model in models)
    assert second.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-4)
    assert second.params["transition"] == pytest.approx(first.params["transition"], abs=1e-3)
    assert models[1].decode(second).sort_index().equals(models[0].decode(first))


def test_a_chain_that_alternates_is_found_though_starts_expect_stays():
    estimate = sd.VonMises(tracks(120, stay=0.1), ANGLE, states=sd.Markov(2)).mle(check=False)
    assert estimate.params["dwell"] == pytest.approx(1 / 0.9, abs=0.2)


def test_a_change_point_leaves_no_state_empty():
    table = tracks(200).sort_values("state")
    estimate = (model := sd.VonMises(table, ANGLE, states=sd.Markov(2))).mle(check=False)
    assert (model.decode(estimate).diff().abs().sum()) == 1


def test_coefficients_of_a_move_that_never_happens_are_not_passed_off_as_estimates():
    table = tracks(200).sort_values("state")
    with pytest.warns(sd.FitWarning, match="coefficients may be arbitrary"):
        sd.VonMises(table, ANGLE, states=sd.Markov(2, transitions="x")).mle(check=False)


def test_predictions_are_whole_tracks():
    """Opposite states, so the sign of a cosine shows the state."""
    table = tracks(2000, 1).drop(index=range(1, 2000, 4))
    model = sd.VonMises(table, ANGLE, states=sd.Markov(2, time="t", step=1))
    matrix = np.array([[0.9, 0.1], [0.3, 0.7]])
    posterior = one_draw(model, mu=[0, np.pi], kappa=[50, 50], transition=matrix, initial=[0, 1])
    state = 1 * (np.cos(model.predict(posterior, seed=1)["a"][0, 0].to_numpy()) < 0)
    assert state[0] == 1
    for gap in (1, 2):
        after = state[1:][(np.diff(table["t"]) == gap) & (state[:-1] == 0)]
        expected = np.linalg.matrix_power(matrix, gap)[0, 1]
        assert abs(after.mean() - expected) < 3.5 * np.sqrt(expected * (1 - expected) / len(after))


def test_a_spare_state_that_settles_on_a_few_rows_is_not_passed_off_as_an_estimate():
    table = tracks(120, stay=0.95)
    table.loc[60:64, "a"] = -1.5 + np.linspace(-0.02, 0.02, 5)
    with pytest.warns(sd.FitWarning, match="State 2 holds only about 5 rows"):
        sd.VonMises(table, ANGLE, states=sd.Markov(3)).mle(check=False)
