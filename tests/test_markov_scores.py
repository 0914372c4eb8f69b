"""Scores of hidden Markov models, against sums over all paths and exact posteriors on a grid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

import stan_directional as sd
from helpers import critical, short_fit
from markov_rows import (
    ANGLE,
    KAPPA,
    MOVEMENT,
    MU,
    STEP_TURN,
    movement,
    path_probabilities,
    tracks,
    true_draw,
)
from stan_directional.posterior import labelling
from stan_directional.posterior.freedom import parameter_count
from stan_directional.posterior.hidden.scoring import stretches
from stan_directional.states.filtering import Chain
from stan_directional.validation import comparison, holdout

STATES = sd.Markov(2, "track", "t")
STAYS = np.linspace(0.35, 0.95, 25)


def log_likelihood(table, stay):
    """By a sum over all the paths of each track."""
    matrix = np.where(np.eye(2), stay, 1 - stay)
    known = (lambda _: matrix, np.array([0.5, 0.5]), MU[:2], KAPPA[:2] / 4)
    each = table.sort_values("t").groupby("track")
    return sum(special.logsumexp(path_probabilities(track, *known)[1]) for _, track in each)


def draws_at(model, stays):
    stays = np.asarray(stays)[None, :, None, None]
    laws = {"mu": MU[:2], "kappa": KAPPA[:2] / 4, "initial": np.array([0.5, 0.5])}
    laws = {name: np.tile(x, (1, stays.size, 1)) for name, x in laws.items()}
    return labelling.labelled(model, {"transition": np.where(np.eye(2), stays, 1 - stays), **laws})


def log_evidence(table):
    """With a uniform prior on the grid of chances of staying."""
    return special.logsumexp([log_likelihood(table, stay) for stay in STAYS])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:elpd_loo and lpml are unreliable")  # a grid has a ragged tail
def test_leaving_out_a_row_or_a_track_matches_exact_refits():
    table = tracks(15, 3, stay=0.7, seed=2).sample(frac=1, random_state=0)
    table.loc[3, "a"] = np.nan
    model = sd.VonMises(table, ANGLE, states=STATES)
    chances = special.softmax([log_likelihood(table, stay) for stay in STAYS])
    fit = draws_at(model, STAYS[chances.cumsum().searchsorted((np.arange(4000) + 0.5) / 4000)])
    whole = log_evidence(table)
    by_row = sd.score(model, fit, scores=["elpd_loo", "lpml"], pointwise=True)
    for row in (0, 2, 4, 7, 11):
        exact = whole - log_evidence(table.assign(a=table["a"].mask(table.index == row)))
        assert by_row.loc[row, ["elpd_loo", "lpml"]].tolist() == pytest.approx(
            [exact] * 2, abs=0.01
        )
    by_track = sd.score(model, fit, pointwise=True, leave_out="track")["elpd_loo"]
    exact = {name: whole - log_evidence(table[table["track"] != name]) for name in "pqr"}
    assert by_track.to_dict() == pytest.approx(exact, abs=0.01)


@given(st.integers(2, 4), st.integers(1, 30), st.integers(0, 2**32))
def test_a_steps_density_given_the_rest_is_what_the_likelihood_loses_without_it(count, steps, seed):
    rng = np.random.default_rng(seed)
    moves = np.moveaxis(rng.dirichlet(np.ones(count), (1, count, steps)), 2, -1)
    moves[..., ::7] = moves[:, :1, :, ::7]  # where tracks open
    logs, step = 30 * rng.standard_normal((1, count, steps)), rng.integers(steps)
    whole, without = Chain(moves, logs), Chain(moves, logs * (np.arange(steps) != step))
    loss = whole.log_density.sum() - without.log_density.sum()
    assert whole.log_density_given_rest[0, step] == pytest.approx(loss, abs=1e-9)


def test_a_fitted_row_is_scored_given_the_rest_and_dic_is_of_the_likelihood():
    table = tracks(10, 2, stay=0.6).sample(frac=1, random_state=0)
    model = sd.VonMises(table, ANGLE, states=STATES)
    stays = [0.7, 0.9]
    whole = np.array([log_likelihood(table, stay) for stay in stays])
    without = table.assign(a=table["a"].mask(table.index == 2))
    given_rest = whole - [log_likelihood(without, stay) for stay in stays]
    lpml = sd.score(model, draws_at(model, stays), scores="lpml", pointwise=True)
    assert lpml.loc[2, "lpml"] == pytest.approx(-np.log(np.exp(-given_rest).mean()))
    assert "rest of its track" in lpml.attrs["predicts"]
    dic = sd.score(model, draws_at(model, stays), scores="dic")["dic"]
    assert dic == pytest.approx(-4 * whole.mean() + 2 * log_likelihood(table, 0.8))


def test_held_out_rows_continue_their_tracks_or_start_afresh():
    table = tracks(14, 2, stay=0.6)
    is_late = table["t"] % 7 > 3
    early, late = table[~is_late], table[is_late].iloc[::-1]
    gain = log_likelihood(table, 0.9) - log_likelihood(early, 0.9)

    def elpd(fitted, states, data, **options):
        model = sd.VonMises(fitted, ANGLE, states=states)
        return sd.score(model, draws_at(model, [0.9]), data, "elpd", **options)

    assert elpd(early, STATES, late)["elpd"] == pytest.approx(gain)
    assert "fitted and held-out" in elpd(early, STATES, late).name
    blanked = table.assign(a=table["a"].mask(is_late))
    assert elpd(blanked, STATES, late)["elpd"] == pytest.approx(gain)
    untimed, in_order = sd.Markov(2, "track"), late.iloc[::-1]
    assert elpd(early, untimed, in_order, continues=True)["elpd"] == pytest.approx(gain)
    afresh = pytest.approx(log_likelihood(late, 0.9))
    assert elpd(early, STATES, late, continues=False)["elpd"] == afresh
    assert elpd(early, untimed, in_order)["elpd"] == afresh
    assert elpd(table, STATES, late)["elpd"] == afresh
    with pytest.raises(sd.InputError, match="repeat the times of the fitted rows 4, 5"):
        elpd(table, STATES, late, continues=True)


def estimate_of(model, posterior):
    params = {name: x[0, 0].to_numpy() for name, x in posterior.items()}
    return labelling.MaximumLikelihood(params, np.nan, model.key)


def test_crps_is_that_of_the_forecast_one_step_ahead():
    table = movement(60, 1, stay=0.9)
    model = sd.StepTurn(table[:40], STEP_TURN, states=sd.Markov(2, time="t"))
    fit = estimate_of(model, true_draw(model))
    scored = sd.score(model, fit, table[40:], "crps_linear", pointwise=True)["crps_linear"]
    mean, spread = MOVEMENT["step_mean"][:2], MOVEMENT["step_sd"][:2]
    grid = np.linspace(0, 4, 4001)
    below = stats.gamma.cdf(grid[:, None], (mean / spread) ** 2, scale=spread**2 / mean)
    for row in (40, 45, 59):
        chances = model.membership(fit, table[:row]).iloc[-1] @ [[0.9, 0.1], [0.1, 0.9]]
        exact = np.trapezoid((below @ chances - (grid > table["step"][row])) ** 2, grid)
        assert scored[row] == pytest.approx(exact, abs=critical(3) * 0.3 / np.sqrt(1000))


def test_a_chain_a_mixture_and_one_law_are_compared_on_the_same_rows():
    table = movement(300, 3)
    table.loc[[5, 6, 250], ["turn", "step"]] = np.nan
    table.loc[[9, 260], "turn"] = np.nan
    chain = sd.StepTurn(table[:200], STEP_TURN, states=sd.Markov(2, "track"))
    mixture = sd.StepTurn(table[:200], STEP_TURN, components=2)
    fits = {
        "chain": (chain, true_draw(chain, 0.5).isel(draw=[0, 0])),
        "mixture": (mixture, true_draw(mixture, weight=[0.5, 0.5]).isel(draw=[0, 0])),
    }
    for options in ({}, {"leave_out": "track"}, {"data": table[200:]}):
        ranking = sd.compare(fits, **options)  # such a chain forgets at once, and is the mixture
        assert ranking[["difference", "difference_se"]].to_numpy() == pytest.approx(0, abs=1e-9)
    fits["chain"] = (chain, true_draw(chain))
    ranking = sd.compare(fits, table[200:], "elpd")
    assert ranking["elpd"]["chain"] == pytest.approx(
        chain.log_density(fits["chain"][1], table[200:]).sum()
    )
    assert ranking["difference"]["mixture"] > 3 * ranking["difference_se"]["mixture"]


def test_standard_errors_allow_for_serial_dependence():
    table = pd.DataFrame({"a": np.sin(np.arange(4900)), "t": np.arange(4900), "track": "p"})
    own = sd.VonMises(table.sample(frac=1), ANGLE, states=sd.Markov(1, time="t")).data.tracks
    noise = np.random.default_rng(0).standard_normal((20, 4900))
    gaps, ones = signal.lfilter([1], [1, -0.6], noise)[:, own.step_of_seen], np.ones(4900, int)
    batches = [stretches(own, own.step_of_seen)]
    errors = [comparison._standard_error(x, ones, batches, averaged=False) for x in gaps]
    assert np.mean(errors) == pytest.approx(70 / 0.4, rel=0.1)  # twice that of independent rows


@pytest.mark.parametrize(
    ("family", "formulas", "count"),
    [
        (sd.VonMises, {}, 2),
        (sd.VonMises, {"mu": "track", "kappa": "x"}, 3 + 2),
        (sd.VonMises, {"mu": "x"}, 3 + 1),
        (sd.WrappedCauchy, {"mu": "track * x"}, 3 * 3 + 1),
        (sd.ProjectedNormal, {}, 4),
        (sd.ProjectedNormal, {"mu": "x", "covariance": "identity"}, 4),
    ],
)
def test_only_parameters_that_the_likelihood_tells_apart_are_counted(family, formulas, count):
    assert parameter_count(family(tracks(120), ANGLE, **formulas)) == count
    states = sd.Markov(2, "track", transitions="x")
    assert parameter_count(family(tracks(120), ANGLE, **formulas, states=states)) == 2 * count + 5


def test_what_cannot_be_scored_is_refused():
    model = sd.VonMises(tracks(30, 1), ANGLE, states=sd.Markov(2))
    fit = true_draw(model)
    for call, message in [
        (lambda: sd.score(model, fit, leave_out="track"), "two or more tracks"),
        (lambda: sd.score(model, fit, continues=True), "held-out rows"),
        (lambda: sd.score(model, fit, scores="aic"), r"result of mle\(\)"),
        (lambda: sd.compare({1: (model, fit), 2: (model, estimate_of(model, fit))}), "one kind"),
        (lambda: sd.choose_components(model), "choose_states"),
        (lambda: sd.choose_states(model, by="bic", seed=1), "Leave out seed"),
    ]:
        with pytest.raises(sd.InputError, match=message):
            call()


def test_cells_that_are_set_aside_keep_their_place_in_the_chain():
    table = movement(40, 1, stay=0.99).set_axis([0] * 40)
    table.iloc[3, table.columns.get_indexer(["turn", "step"])] = np.nan
    model = sd.StepTurn(table, STEP_TURN, states=sd.Markov(2))
    aside = pd.DataFrame({"turn": table["t"] == 8, "step": table["t"].isin([8, 20])})
    hidden = holdout._hide(model, aside)
    assert (len(hidden.data.source), len(hidden.data.table)) == (40, 38)
    fit = true_draw(hidden, 0.99).isel(draw=[0] * 1000)
    steps = holdout._imputed(hidden, fit, aside, 0)["step"]
    assert steps.mean(axis=0) == pytest.approx([0.05, 0.05], abs=0.01)  # the track never stirs


@pytest.mark.slow
def test_bic_finds_the_number_of_states():
    priors = {"transition": sd.priors.Dirichlet(2)}
    model = sd.VonMises(tracks(300), ANGLE, states=STATES, priors=priors)
    with pytest.warns(sd.FitWarning, match="largest tried"):
        choice = sd.choose_states(model, [1, 2], by="bic")
    assert (choice.states, choice.table["n_parameters"].tolist()) == (2, [7, 2])
    assert choice.table["bic"][2] == pytest.approx(
        7 * np.log(300) - 2 * choice.idata.log_likelihood
    )


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "count", "aic"),
    [
        ({}, 13, 3811.9507),
        ({"transitions": "dist_water_m"}, 15, 3799.4947),
        ({"initial": "stationary"}, 12, 3811.4143),
    ],
)
def test_aic_is_that_of_movehmm(real_data, options, count, aic):
    elk = real_data("elk_movement").eval("step = step_m / 1000").eval("turn = turn_rad")
    model = sd.StepTurn(elk, STEP_TURN, states=sd.Markov(2, "animal", **options))
    scores = sd.score(model, model.mle(check=False))
    assert scores[["n_parameters", "aic"]].tolist() == pytest.approx([count, aic], abs=0.002)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")  # the chain is short
def test_arviz_finds_the_same_elpd_loo_in_a_fit():
    arviz = pytest.importorskip("arviz")
    model = sd.VonMises(tracks(90), ANGLE, states=STATES)
    idata = short_fit(model, draws=200)
    stored = idata["log_likelihood"]["response"]
    assert "all the other rows" in idata.attrs["log_likelihood_note"]
    assert stored.sum("row").mean() > model.log_density(idata).sum("row").mean() + 5
    theirs = arviz.loo(idata)
    elpd = theirs.elpd_loo if hasattr(theirs, "elpd_loo") else theirs.elpd
    assert elpd == pytest.approx(sd.score(model, idata)["elpd_loo"], abs=0.05)
