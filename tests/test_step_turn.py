"""What is the step-and-turn model's own: zeros, its four pairs of laws, units and priors."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
import stanli
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import contract_tools as contract
import stan_directional as sd
from helpers import assert_same_distribution, critical, fit, short_fit
from plain_programs import features
from stan_directional.engines.cmdstan import CmdStan
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.posterior import labelling
from stan_directional.posterior.headlines import headlines
from stan_directional.stats._steps import GammaLength, WeibullLength

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")

RESPONSE = [sd.Angle("turn", "radians"), sd.Linear("step")]
LAWS = list(itertools.product(("von_mises", "wrapped_cauchy"), ("gamma", "weibull")))


def track(rows=120, zeros=0.1, gaps=0.05, mean=300.0, shape=1.5, kappa=1.0, seed=0):
    rng = np.random.default_rng(seed)
    turn, step = rng.vonmises(3, kappa, rows), rng.gamma(shape, mean / shape, rows)
    step[rng.random(rows) < zeros] = 0
    turn[rng.random(rows) < gaps], step[rng.random(rows) < gaps] = np.nan, np.nan
    groups = {"g": np.resize(["u", "v"], rows), "s": np.arange(rows) % 5}
    return pd.DataFrame({"turn": turn, "step": step, "x": rng.normal(size=rows), **groups})


def scipy_step(step, mean, deviation):
    if step == "gamma":
        return stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean)

    def excess(shape):
        own, variance = stats.weibull_min.stats(shape)
        return np.sqrt(variance) / own - deviation / mean

    shape = optimize.brentq(excess, 0.05, 500, xtol=1e-14)
    return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))


def scipy_log_density(table, step, p):
    gaps, steps = table["turn"].to_numpy() - p["mu"], table["step"].to_numpy()
    if "kappa" in p:
        of_turn = stats.vonmises.logpdf(gaps, p["kappa"])
    else:
        of_turn = stats.wrapcauchy.logpdf(gaps % (2 * np.pi), p["rho"])
    moving = scipy_step(step, p["step_mean"], p["step_sd"]).logpdf(steps)
    of_step = np.where(steps == 0, np.log(p["zero_mass"]), np.log1p(-p["zero_mass"]) + moving)
    return np.where(np.isnan(gaps), 0, of_turn) + np.where(np.isnan(steps), 0, of_step)


@pytest.mark.parametrize(("turn", "step"), LAWS)
def test_the_density_and_its_maximum_are_scipys(turn, step):
    table = track()
    model = sd.StepTurn(table, RESPONSE, turn, step)
    estimate = model.mle(check=False)
    p, steps = {name: float(x) for name, x in estimate.params.items()}, table["step"].dropna()
    expected = scipy_log_density(table, step, p)
    assert model.log_density(
        labelling.posterior_of(model, estimate)
    ).values.ravel() == pytest.approx(expected)
    assert estimate.log_likelihood == pytest.approx(expected.sum())

    law = stats.gamma if step == "gamma" else stats.weibull_min
    best = law(*law.fit(steps[steps > 0], floc=0))
    found = [p["step_mean"], p["step_sd"], p["zero_mass"]]
    assert found == pytest.approx([best.mean(), best.std(), (steps == 0).mean()], rel=1e-4)
    if turn == "von_mises":
        kappa, mu, _ = stats.vonmises.fit(table["turn"].dropna(), fscale=1)
        assert [p["kappa"], p["mu"]] == pytest.approx([kappa, mu], rel=1e-4)


@settings(max_examples=20)
@given(st.floats(-9, 9), st.floats(-4, 3), st.sampled_from(["gamma", "weibull"]))
def test_a_step_has_scipys_density_and_moments_of_its_logarithm(log_mean, log_cv, step):
    mean, cv = np.exp([log_mean, log_cv])
    own = (GammaLength if step == "gamma" else WeibullLength)(mean, cv)
    law = scipy_step(step, mean, mean * cv)
    x = law.ppf([0.3, 0.6, 0.99]).clip(1e-200)
    assert own.logpdf_of_log(np.log(x)) == pytest.approx(law.logpdf(x) + np.log(x), abs=1e-7)
    centre, variance = own.moments_of_log()
    if cv < 2:
        z = np.linspace(-30, 8, 4001)
        mass = np.exp(own.logpdf_of_log(centre + np.sqrt(variance) * z)) * np.sqrt(variance)
        assert integrate.trapezoid([mass, mass * z, mass * z**2], z) == pytest.approx(
            [1, 0, 1], abs=1e-6
        )


def _programs():
    for (turn, step), form in itertools.product(LAWS, ("1", "g + x", "(1 | s)")):
        if (turn, step) not in (LAWS[0], LAWS[-1]) or form == "(1 | s)":
            yield pytest.param(turn, step, form, marks=pytest.mark.long)
        else:
            yield pytest.param(turn, step, form, marks=[] if form == "1" else pytest.mark.slow)


@pytest.mark.parametrize(("turn", "step", "form"), list(_programs()))
def test_stan_has_numpys_densities_and_priors(turn, step, form, stanc):
    names = ["mu", "kappa" if turn == "von_mises" else "rho", "step_mean", "step_sd", "zero_mass"]
    options = dict.fromkeys(names, form) | ({} if "|" in form else {"components": 2})
    model = sd.StepTurn(track(60), RESPONSE, turn, step, **options)
    stanc(code := model.stan_code(log_lik=True))
    program = stanli.Model(stan_code=code, data=model.stan_data(log_lik=True))
    run = contract.at_points(program, points := contract.starting_points(model, program))
    posterior = contract.posterior_of(model, run)
    expected = model.log_density(posterior).to_numpy()
    assert run.draws("log_lik") == pytest.approx(expected, abs=1e-8)
    threaded = contract.heights(load(programs.program(model, threads=2)), points)
    assert threaded == pytest.approx(heights := contract.heights(program, points))
    if not model.terms:
        data, raw = model.stan_data(), run.draws("raw_each")[:, 0]
        point = data["centre_each"] + np.einsum("jab,cjb->cja", data["root_each"], raw)
        of_weights = model.priors["weight"].concentration * np.log(run.draws("weight")[:, 0])
        prior = (model.family.target.log_prior(point) + of_weights).sum(axis=1)
        assert np.ptp(heights - expected.sum(axis=(1, 2)) - prior) < 1e-7


@pytest.mark.parametrize(("turn", "step"), [LAWS[0], LAWS[-1]])
def test_no_state_overflows_on_the_rows_of_another(turn, step):
    slow, fast = track(mean=1e-3, shape=400, kappa=300), track(mean=1e4, shape=0.5, seed=1)
    model = sd.StepTurn(pd.concat([slow, fast]), RESPONSE, turn, step, components=2)
    program = load(programs.program(model))
    for point in contract.starting_points(model, program):
        assert np.isfinite(np.hstack(program.log_prob_grad(point))).all()
    starts = np.array([pilot.points[0] for pilot in model.family.pilots])
    assert np.isfinite(model.family.target.log_density(starts)).all()


@pytest.mark.parametrize(
    "options", [{"components": 2}, {"step_mean": "g", "step_sd": "x"}], ids=str
)
def test_neither_the_unit_nor_the_zero_of_the_turns_matters(options):
    metres = track()
    kilometres = metres.assign(step=metres["step"] / 1000, turn=(metres["turn"] + 2) % (2 * np.pi))
    first, second = (sd.StepTurn(table, RESPONSE, **options) for table in (metres, kilometres))
    assert (first.states.clusters == second.states.clusters).all()
    rows = first.data.vectors[:, 2] > 0
    for one, other in zip(first.family.pilots, second.family.pilots, strict=True):
        a, b = first.family.target, second.family.target
        change = b.log_density(other.points[0]) - a.log_density(one.points[0])
        assert change == pytest.approx(rows * np.log(1000), abs=1e-3)
        assert b.log_prior(other.points[0]) == pytest.approx(a.log_prior(one.points[0]), abs=1e-3)


@functools.cache
def with_many_zeros(step):
    model = sd.StepTurn(track(600, zeros=0.3), RESPONSE, step=step)
    return model, short_fit(model, engine="gibbs", draws=100, thin=1, check=False)


@pytest.mark.parametrize("step", ["gamma", "weibull"])
def test_predictions_and_imputed_steps_have_zeros_and_the_reported_moments(step):
    model, idata = with_many_zeros(step)
    draw = idata.isel(chain=[0], draw=[0])
    p = {name: x.item() for name, x in draw.posterior.data_vars.items()}
    steps = model.predict(draw, pd.DataFrame(index=range(20_000)), seed=1)["step"].values.ravel()
    drawn = np.column_stack([steps == 0, steps, (steps - p["linear_mean"]) ** 2])
    expected = [p["zero_mass"], p["linear_mean"], p["linear_sd"] ** 2]
    assert np.abs((drawn.mean(axis=0) - expected) / stats.sem(drawn)).max() < critical(6)
    law = scipy_step(step, p["step_mean"], p["step_sd"])
    assert stats.kstest(steps[steps > 0], law.cdf).pvalue > 0.0005
    assert (idata["imputed"]["step"] == 0).mean() == pytest.approx(0.3, abs=0.07)


def test_zeros_are_no_spike_but_another_value_is():
    model, idata = with_many_zeros("gamma")
    assert not sd.check(model, idata)["failed"].any()
    table = model.data.table.copy()
    table.loc[::10, "step"] = 999.0
    model = sd.StepTurn(table, RESPONSE)
    assert "exactly 999" in sd.check(model, model.mle(check=False)).loc["spike", "message"]


def test_nor_do_rows_whose_copies_are_all_zero_raise_an_alarm():
    model = sd.StepTurn(track(1500, zeros=0.9), RESPONSE, step_mean="g + x", step_sd="g + x")
    assert not sd.check(model, model.mle(check=False))["failed"].any()


def test_a_check_names_the_steps_own_formulas():
    table = track(400, shape=8)
    table["step"] *= np.exp(0.4 * table["x"])
    model = sd.StepTurn(table, RESPONSE, kappa="x")
    messages = sd.check(model, model.mle(check=False))["message"]
    assert "formula for step_mean" in messages["trend"]
    assert "formula for step_sd" in messages["spread"]


def test_the_sd_of_a_new_groups_steps_includes_that_between_groups():
    model = sd.StepTurn(track(40), RESPONSE, step_mean="(1 | s)")
    program = load(programs.program(model))
    run = contract.at_points(program, contract.starting_points(model, program))
    draw = contract.posterior_of(model, run)
    draw["step_mean_sd_s"] = 0 * draw["step_mean_sd_s"] + 0.5
    found, moves = headlines(model, draw), 1 - draw["zero_mass"].values.ravel()
    mean = np.exp(draw["step_mean_coef"].values.ravel() + 0.5**2 / 2)
    square = mean**2 * np.exp(0.5**2) + draw["step_sd"].values.ravel() ** 2
    assert found["linear_mean"].values.ravel() == pytest.approx(moves * mean, rel=2e-3)
    expected = np.sqrt(moves * square - (moves * mean) ** 2)
    assert found["linear_sd"].values.ravel() == pytest.approx(expected, rel=2e-3)


def test_the_zero_mass_follows_the_data_unless_it_is_asked_for():
    table, moving = track(), track(zeros=0)
    model = sd.StepTurn(moving, RESPONSE)
    assert "zero_mass" not in model.priors
    assert "zero_mass" in sd.StepTurn(moving, RESPONSE, zero_mass="1").priors
    assert "zero_mass" in sd.StepTurn(table, RESPONSE).rebuilt(data=moving).priors
    with pytest.raises(sd.InputError, match=r'step of 0, which the model rules out.*zero_mass="1"'):
        model.log_density(labelling.posterior_of(model, model.mle(check=False)), table)
    with pytest.warns(sd.FitWarning, match="zero_mass is 0"):
        sd.StepTurn(moving, RESPONSE, zero_mass="1").mle(check=False)


@pytest.mark.parametrize(
    ("steps", "arguments", "message"),
    [
        ([1, -2.5, 3, -1], {}, r"negative step in rows 1 \(-2.5\), 3"),
        ([0, 2, 2, 0], {}, "only one value other than 0"),
        ([0, 1, 2, 3], {"response": [RESPONSE[0], sd.Linear("step", True)]}, "Drop log=True"),
        ([1, 2, 3, 4], {"response": RESPONSE[:1]}, "one sd.Angle and one sd.Linear"),
        ([1, 2, 3, 4], {"turn": "vonmises"}, "Did you mean 'von_mises'"),
        ([1, 2, 3, 4], {"rho": "x"}, "there is no rho"),
        ([1, 2, 3, 4], {"priors": {"step_sd": sd.priors.Gamma(1, 1)}}, "Give it to step_cv"),
        ([1, 2, 3, 4], {"priors": {"step_mean": sd.priors.Beta(1, 1)}}, "LogNormal or Gamma"),
    ],
)
def test_what_cannot_be_fitted_is_refused(steps, arguments, message):
    table = {"turn": [0.1, 2, -1, 3], "step": steps, "x": [1, 2, 4, 3]}
    with pytest.raises(sd.InputError, match=message):
        sd.StepTurn(table, **{"response": RESPONSE} | arguments)


def test_a_level_of_equal_steps_is_doubted():
    table = track()
    table.loc[table["g"] == "u", "step"] = 50.0
    model = sd.StepTurn(table, RESPONSE, step_mean="g", step_sd="g")
    assert "collapses" in model.doubts[0]


@pytest.mark.slow
@pytest.mark.parametrize("turn", ["von_mises", "wrapped_cauchy"])
def test_nearly_uniform_turns_have_the_posterior_of_a_grid(turn):
    table = track(200, kappa=0.2)
    idata = fit(sd.StepTurn(table, RESPONSE, turn), engine="stanli", chains=2, check=False)
    assert not idata.sample_stats["diverging"].any()
    mu, kappa = np.meshgrid(np.arange(60) * np.pi / 30, np.arange(0.005, 0.8, 0.01))
    gaps = table["turn"].dropna().to_numpy()[:, None, None] - mu
    if turn == "von_mises":
        name, values, log = "kappa", kappa, stats.vonmises.logpdf(gaps, kappa)
    else:
        name, values = "rho", np.tanh(np.arcsinh(kappa) / 2)
        log = stats.wrapcauchy.logpdf(gaps % (2 * np.pi), values)
    prior = kappa / (1 + kappa**2) * np.exp(-np.hypot(1, kappa) / 200)
    mass = np.exp(log.sum(axis=0) - log.sum(axis=0).max()) * prior
    own = sd.summary(idata).loc[name]
    assert own["ess_bulk"] > 500
    error = own["sd"] / np.sqrt(own["ess_bulk"])
    assert own["mean"] == pytest.approx(np.average(values, weights=mass), abs=critical(2) * error)


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {"components": 2},
        {"turn": "wrapped_cauchy", "step": "weibull", "mu": "(1 | s)", "rho": "x",
         "step_mean": "x + (1 | s)", "step_sd": "g", "zero_mass": "g"},
    ],
    ids=["mixture", "formulas"],
)  # fmt: skip
def test_cmdstan_has_stanlis_posterior(options):
    try:
        CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])
    table = track(150)
    if "components" in options:
        table = pd.concat([table, track(80, mean=2, kappa=0.2, seed=1)], ignore_index=True)
    model = sd.StepTurn(table, RESPONSE, **options)
    fits = (short_fit(model, engine=x, warmup=500, draws=1000) for x in ("cmdstan", "stanli"))
    assert_same_distribution(*(features(model, idata.posterior) for idata in fits))


@pytest.mark.long
@pytest.mark.parametrize("components", [2, 3])
def test_mixtures_of_the_elk_converge(real_data, components):
    response = [sd.Angle("turn_rad", "radians"), sd.Linear("step_m")]
    model = sd.StepTurn(real_data("elk_movement"), response, components=components)
    summary = sd.summary(model.fit("stanli", seed=1, progress=False, check=False))
    means = summary.filter(like="step_mean", axis=0)["mean"]
    assert means.max() > 10 * means.min()
    assert summary.filter(like="zero_mass", axis=0)["upper"].max() < 0.05
