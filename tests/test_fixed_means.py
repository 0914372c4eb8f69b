"""Means that are fixed at a value or at a column."""

import numpy as np
import pandas as pd
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import stan_directional as sd
from guessing_rows import REPORT, reports
from helpers import assert_mean, assert_recovers, draws_with_checked_densities, fit, two_modes
from markov_rows import one_draw
from stan_directional.fitting import programs
from stan_directional.fitting.arcs import with_margin
from stan_directional.posterior import relabelling
from stan_directional.posterior.headlines import headlines

TABLE, (MODES, HEADING) = reports(), two_modes()
ERRORS = np.radians(TABLE["error"].to_numpy())
ROUNDED = TABLE.round({"report": -1}), sd.Angle("report", "degrees", resolution=10)
AXIS = sd.Angle("report", "degrees", axial=True)
BY_SUBJECT = "load + (1 | subject)"

QUICK = {
    "one law": lambda: sd.VonMises(TABLE, REPORT, kappa="x", means="target"),
    "one free": lambda: sd.VonMises(MODES, HEADING, means=[None, 0]),
    "groups": lambda: sd.VonMises(
        TABLE, REPORT, kappa=BY_SUBJECT, weight=BY_SUBJECT, uniform=True, means="target"
    ),
}
OTHERS = {
    "two columns": lambda: sd.WrappedCauchy(TABLE, REPORT, means=["target", "other"], uniform=True),
    "rounded": lambda: sd.VonMises(*ROUNDED, means="target", uniform=True),
    "axes": lambda: sd.WrappedCauchy(TABLE, AXIS, means=["target", None, 30]),
}
MODELS = [*QUICK, *(pytest.param(name, marks=pytest.mark.long) for name in OTHERS)]


@pytest.mark.parametrize("name", MODELS)
def test_stan_has_the_density_of_the_law(name, stanc):
    model = with_margin((QUICK | OTHERS)[name]())
    drawn, _ = draws_with_checked_densities(model, stanc)
    assert ("mu" in drawn) == ("mu" in model.priors) == (None in model.sharing.means)


def test_a_fixed_mean_leaves_no_unknown():
    for means, unknowns in {(0,): 1, (0, 110): 3, (None, 0): 5}.items():
        model = sd.VonMises(MODES, HEADING, means=means)
        stan = stanli.Model(stan_code=model.stan_code(), data=model.stan_data())
        assert len(stan.unconstrain(programs.starts(model, 1, 1)[0][0])) == unknowns


@given(st.floats(-360, 360), st.sampled_from(["degrees", 24, "radians"]), st.booleans())
def test_a_value_and_a_column_are_read_in_the_responses_units(degrees, units, compass):
    factor = {"degrees": 1, 24: 24 / 360, "radians": np.pi / 180}[units]
    table, angle = TABLE[["report"]][:9] * factor, sd.Angle("report", units, compass)
    means = sd.VonMises(table, angle, means=degrees * factor).data.means
    at_column = type(means)(("at",), angle).design(table.assign(at=degrees * factor))
    assert at_column == pytest.approx(np.radians(degrees))
    assert means.design(table) == pytest.approx(np.radians(degrees))


def test_compass_points_can_be_the_means():
    table = pd.DataFrame({"report": [10, 80, 200, 265], "target": ["N", "E", "S", "W"]})
    model = sd.VonMises(table, sd.Angle("report", "degrees", compass=True), means="target")
    expected = stats.vonmises.logpdf(np.radians([10, -10, 20, -5]), 4)
    assert model.log_density(one_draw(model, kappa=4.0)).values.ravel() == pytest.approx(expected)


def test_other_rows_have_their_own_targets():
    model = sd.VonMises(TABLE, REPORT, means=["target", 90], uniform=True)
    draw, other = one_draw(model, weight=[0.5, 0.3, 0.2], kappa=[9.0, 2.0]), reports(3000, seed=1)
    report, target = np.radians(other[["report", "target"]].to_numpy().T)
    density = 0.5 * stats.vonmises.pdf(report, 9, target) + 0.2 / (2 * np.pi)
    density += 0.3 * stats.vonmises.pdf(report, 2, np.pi / 2)
    assert model.log_density(draw, other).values.ravel() == pytest.approx(np.log(density))
    drawn = np.radians(model.predict(draw, other[["target"]], seed=1)["report"].values.ravel())
    first, second = special.i1([9, 2]) / special.i0([9, 2])
    expected = 0.5 * first + 0.3 * second * np.sin(target).mean()
    assert_mean(np.cos(drawn - target), expected)
    with pytest.raises(sd.InputError, match="target"):
        model.predict(draw, other[["report"]])
    assert "spread" not in sd.summary(headlines(model, draw).merge(draw)).index


def test_headlines_and_effects_describe_the_error():
    model = sd.VonMises(TABLE, REPORT, means="target", uniform=True, weight="0 + load")
    draw = one_draw(model, weight_coef=[[0.0], [2.0]], kappa=[6.0])
    shares = special.expit([0, 2])
    spread = np.sqrt(-2 * np.log(shares * special.i1(6) / special.i0(6)))
    described = headlines(model, draw)
    assert described["spread"].values.ravel() == pytest.approx(spread)
    assert not described["mean_direction"].values.any()
    assert model.effects(draw, "load")["spread"].to_numpy() == pytest.approx(np.degrees(spread))
    by_row = model.row_parameters(draw)
    assert set(by_row) == {"kappa", "weight"}
    expected = np.where(TABLE["load"] == "high", *shares)
    assert by_row["weight"].sel(component=0).values.ravel() == pytest.approx(expected)


def test_effects_warn_if_the_components_have_no_target_in_common():
    model = sd.VonMises(TABLE, REPORT, means=["target", "other"], weight="load")
    with pytest.warns(sd.FitWarning, match="describe a row with 0 in 'target'"):
        model.effects(one_draw(model, weight_coef=[[1.0], [0.5]], kappa=[6.0, 3.0]), "load")


def test_the_checks_see_a_bias_away_from_the_target():
    table = reports(500)
    for bias in (0, 15):
        biased = table.assign(report=(table["report"] + bias) % 360)
        model = sd.VonMises(biased, REPORT, means="target", uniform=True)
        shape = sd.check(model, one_draw(model, weight=[0.7, 0.3], kappa=[8.0])).loc["shape"]
        assert shape["failed"] == bool(bias)
    assert "the error about 'target'" in shape["message"]
    assert "If the errors are biased" in shape["message"]


def test_fixed_components_keep_their_labels():
    model = sd.VonMises(MODES, HEADING, means=[None, 200, None])
    values = {"weight": [0.3, 0.1, 0.6], "mu": [1.9, np.radians(200), 0], "kappa": [20.0, 1, 15]}
    found, _ = relabelling.relabel(model, {name: np.array([[x]]) for name, x in values.items()})
    assert found["weight"].ravel().tolist() == [0.6, 0.1, 0.3]


def test_the_estimate_solves_the_likelihood_equation():
    kappa = optimize.brentq(
        lambda k: special.i1(k) / special.i0(k) - np.cos(ERRORS).mean(), 0.1, 50
    )
    estimate = sd.VonMises(TABLE, REPORT, means="target").mle(check=False)
    assert estimate.params == {"kappa": pytest.approx(kappa, rel=1e-5)}
    assert estimate.log_likelihood == pytest.approx(stats.vonmises.logpdf(ERRORS, kappa).sum())
    with pytest.warns(sd.FitWarning, match="kappa is at an end"):
        sd.VonMises(TABLE, sd.Angle("error", "degrees"), means=180).mle(check=False)


def test_a_row_without_its_target_is_left_out_with_a_warning():
    with pytest.warns(sd.InputWarning, match="target"):
        model = sd.VonMises(TABLE.assign(target=TABLE["target"][1:]), REPORT, means="target")
    assert model.data.total == len(TABLE) - 1
    assert model.key != sd.VonMises(TABLE[1:].assign(target=7), REPORT, means="target").key


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"means": "taget"}, "target"),
        ({"means": "report"}, "names the response"),
        ({"means": TABLE["target"]}, "name of a column"),
        ({"means": [0, np.nan]}, "cannot be nan"),
        ({"means": 400}, "more than a turn"),
        ({"means": 0, "components": 2}, "an entry for each fitted component"),
        ({"means": 0, "mu": "x"}, "cannot go with the formula"),
        ({"means": 0, "priors": {"mu": sd.priors.VonMises(0, 1)}}, "mu has no prior"),
        ({"means": [0, 180], "states": sd.Markov(2)}, "states= with means="),
    ],
)
def test_mistakes_are_refused(arguments, message):
    with pytest.raises(sd.InputError, match=message):
        sd.VonMises(TABLE, REPORT, **arguments)


def test_other_families_refuse_it_by_name():
    for family in (sd.ProjectedNormal, sd.VonMisesFisher):
        with pytest.raises(sd.InputError, match=r"has no means=\. Only sd\.VonMises"):
            family(TABLE, REPORT, means=0)


@pytest.mark.slow
def test_the_posterior_of_target_and_guess_matches_quadrature():
    model = sd.VonMises(TABLE, REPORT, means="target", uniform=True)
    idata = fit(model)
    share, kappa = np.linspace(0.4, 0.95, 80)[:, None], np.linspace(2, 20, 90)
    peak = stats.vonmises.pdf(ERRORS[:, None, None], kappa)
    logs = np.log(share * peak + (1 - share) / (2 * np.pi)).sum(axis=0)
    mass = special.softmax(logs - kappa / model.priors["kappa"].scale - np.log1p(kappa))
    table = sd.summary(idata)
    assert not table.index.str.contains("mu|direction").any()
    for name, values in {"weight[0]": share, "kappa[0]": kappa}.items():
        mean, sd_, size = table.loc[name, ["mean", "sd", "ess_bulk"]]
        assert mean == pytest.approx((mass * values).sum(), abs=3.5 * sd_ / np.sqrt(size))
    assert not sd.check(model, idata)["failed"].any()


@pytest.mark.long
def test_a_free_mean_is_estimated_beside_a_fixed_one():
    idata = fit(sd.VonMises(MODES, HEADING, means=[None, 0]))
    assert_recovers(idata.posterior["weight"], [0.4, 0.6])
    assert_recovers(idata.posterior["mu"], [np.radians(110), 0])
    assert {"mu[0]", "mu[1]"} & set(sd.summary(idata).index) == {"mu[0]"}


@pytest.mark.long
@pytest.mark.parametrize("name", ["one law", "one free"])
def test_the_engines_agree(name):
    result = sd.crosscheck((QUICK | OTHERS)[name](), engine="stanli", seed=1, progress=False)
    assert result.agree, result
