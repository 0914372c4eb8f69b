"""Axes and planes: what a user reads of them, against known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import stan_directional as sd
from helpers import ROOT, fit, short_fit
from stan_directional import laws
from stan_directional.posterior import labelling
from stan_directional.stats import _scatter

pytestmark = pytest.mark.filterwarnings("error::stan_directional.MisfitWarning")

STRIKE = sd.Angle("strike", "degrees", axial=True)
LINE = sd.DecInc("trend", "plunge", "degrees", axial=True)
QUICK = {"engine": "gibbs", "thin": 1, "warmup": 200, "draws": 150}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def case(name):
    return sd.read_table(ROOT / "tests" / "cases" / f"{name}.csv")


def strikes(means, sd_degrees, rng, **columns):
    """Each is written at either end."""
    angles = rng.normal(means, sd_degrees) + 180 * rng.integers(2, size=len(means))
    return pd.DataFrame({"strike": angles % 360, **columns})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "family", "response", "expected"),
    [
        ("lineations", sd.ESAG, LINE, [72.3, 9.3]),
        ("strikes", sd.VonMises, STRIKE, [38.5]),
        ("dips", sd.VonMisesFisher, sd.Plane("dip_direction", "dip", "degrees"), [270, 42.1]),
    ],
)
def test_default_fits_give_the_principal_axis_and_do_not_warn(name, family, response, expected):
    table = case(name)
    vectors = response.to_vectors(table)
    principal = np.ravel(list(response.from_vectors(np.linalg.svd(vectors)[2][0]).values()))
    summary = sd.summary(fit(family(table, response)), "mean_direction")
    for reference in (principal, expected):  # other estimates from the same rows
        assert (abs(summary["mean"] - reference) < 0.3 * summary["sd"]).all()


@settings(max_examples=5, deadline=None)
@given(st.lists(st.floats(-9, 9), min_size=2, max_size=2))
def test_a_laws_own_scatter_is_that_by_quadrature(mu):
    model = sd.ProjectedNormal(case("strikes"), STRIKE, covariance="identity")
    law = model.family.law({"mu": np.array([mu])}, model.data.designs())
    assert laws.scatter(law) == pytest.approx(_scatter.by_quadrature(law.logpdf, 2), abs=1e-7)


def test_a_tight_clusters_spread_is_that_of_its_directions():
    table = case("dips")
    spreads = []
    for axial in (False, True):
        model = sd.VonMisesFisher(table, sd.DecInc("dip_direction", "dip", "degrees", axial=axial))
        spreads.append(sd.summary(short_fit(model, **QUICK), "spread").iloc[0])
    assert spreads[1]["mean"] == pytest.approx(spreads[0]["mean"], abs=0.3 * spreads[0]["sd"])


def test_an_interval_runs_across_the_horizon_and_the_seam(rng):
    noise = rng.normal(0, 8, (2, 20))
    trend, plunge = np.hstack([noise, -noise]) + np.array([[70], [0.2]])
    lines = sd.VonMisesFisher({"trend": trend, "plunge": plunge}, LINE)
    table = sd.summary(short_fit(lines, **QUICK), "mean_direction")
    assert table["lower"].iloc[1] < 0 <= table["mean"].iloc[1] < 1
    assert table["mean"].iloc[0] % 180 == pytest.approx(70, abs=1)
    assert (table["sd"] < 2).all()
    strike = sd.summary(short_fit(sd.VonMises({"strike": trend - 71}, STRIKE), **QUICK)).iloc[0]
    assert 175 < strike["lower"] < 179 < 180 < strike["upper"] < 183


def test_a_contrast_goes_the_shorter_way_even_near_a_right_angle(rng):
    means = {"a": 170, "b": 10, "c": 79}
    g = np.repeat(list(means), 30)
    noise = np.tile(np.linspace(-15, 15, 30), 3)
    model = sd.VonMises(strikes(pd.Series(g).map(means) + noise, 0.01, rng, g=g), STRIKE, mu="g")
    idata = short_fit(model, **QUICK)
    assert model.effects(idata, "g")["mean_direction"].tolist() == pytest.approx(
        [170, 10, 79], abs=1
    )
    contrasts = model.effects(idata, "g", "contrasts")
    assert contrasts["difference"].tolist() == pytest.approx([20, 89, 69], abs=1)
    assert (contrasts["upper"] - contrasts["lower"] < 12).all()
    assert contrasts["upper"].iloc[1] > 90


def test_an_axis_that_turns_far_along_a_covariate_is_followed(rng):
    x = rng.uniform(0, 360, 120)
    model = sd.VonMises(strikes(30 + x, 8, rng, x=x), STRIKE, mu="harmonic(x, 360)")
    estimate = model.mle(check=False)
    assert estimate.params["kappa"] == pytest.approx(np.radians(8) ** -2, rel=0.4)


def test_a_slope_crosses_the_seam(rng):
    x = np.linspace(-2, 2, 80)
    model = sd.VonMises(strikes(5 * x, 3, rng, x=x), STRIKE, mu="x")
    slopes = model.effects(short_fit(model, **QUICK), "x", "slopes")
    assert slopes["slope"].tolist() == pytest.approx([5, 5], abs=1)


@pytest.mark.parametrize("formula", ["1", "g", "g * x", "g + x"])
def test_draws_that_differ_only_in_the_end_of_mu_are_reported_alike(formula, rng):
    table = case("lineations").assign(g=np.resize(["a", "b"], 80), x=rng.normal(size=80))
    model = sd.VonMisesFisher(table, LINE, mu=formula)
    name, matrix = model.data.predictors["mu"].variable, model.data.predictors["mu"].matrix
    means = np.array([0.3, 0.9, 0.2]) + 0.05 * rng.standard_normal((40, 80, 3))
    draws = np.linalg.pinv(matrix) @ means
    apart = (table["g"] == "b").to_numpy(int) * (formula in ("g", "g * x"))
    signs = rng.choice([-1, 1], (40, 2))[:, apart]
    flipped = np.linalg.pinv(matrix) @ (signs[..., None] * (matrix @ draws))
    if formula == "1":
        draws, flipped = draws[:, 0], flipped[:, 0]
    reported = labelling.labelled(model, {name: flipped[None], "kappa": np.ones((1, 40))})
    assert reported[name].to_numpy()[0] == pytest.approx(draws)


@pytest.mark.slow
def test_groups_of_axes_add_their_spread_to_that_within_them(rng):
    """Turns by a normal angle shorten the doubled angles' resultant by a known factor."""
    s = np.arange(96) % 8
    table = strikes(170 + np.linspace(-30, 30, 8)[s], 8, rng, s=s)
    posterior = short_fit(sd.VonMises(table, STRIKE, "(1 | s)"), draws=50).posterior
    turns = posterior["mu_sd_s"].to_numpy().ravel()
    whole, within, between = (
        posterior[name].to_numpy().ravel() for name in ("spread", "spread_within", "spread_between")
    )
    assert np.degrees([within.mean(), turns.mean()]) == pytest.approx([8, 22], rel=0.25)
    assert between == pytest.approx(turns, rel=0.01)
    assert whole == pytest.approx(np.hypot(within, turns), rel=0.01)


def test_uniform_axes_have_no_principal_one(rng):
    g = np.repeat(["even", "tight"], [200, 30])
    means = np.r_[np.linspace(0, 180, 200, endpoint=False), np.full(30, 40)]
    model = sd.VonMises(strikes(means, 5, rng, g=g), STRIKE, "g", "g")
    idata = short_fit(model, **QUICK)
    assert "for g even" in sd.check(model, idata).loc["direction", "message"]
    with pytest.warns(sd.FitWarning, match="not defined for even: .*no preferred axis"):
        assert model.effects(idata, "g")["defined"].tolist() == [False, True]


def test_densities_and_figures_cover_what_is_recorded():
    model = sd.VonMisesFisher(case("lineations"), LINE)
    idata = short_fit(model, **QUICK)
    density = model.density(idata, "plunge", draws=10)["mean"]
    assert 0 < density["plunge"].min() < density["plunge"].max() < 90
    assert density.sum() * 0.9 == pytest.approx(1, abs=2e-3)
    with pytest.raises(sd.InputError, match="angle_moments is not for axes"):
        model.angle_moments(idata)
    pyplot.close(figure := sd.plot.sphere(model, idata.isel(draw=[0, 1]), view="hemispheres"))
    assert [axes.get_title() for axes in figure.axes] == ["lower hemisphere (n = 80)"]

    model = sd.VonMises(case("strikes"), STRIKE)
    pyplot.close(figure := sd.plot.rose(model, short_fit(model, **QUICK)))
    shares = np.array([bar.get_height() ** 2 for bar in figure.axes[0].containers[0]])
    assert shares == pytest.approx(np.roll(shares, len(shares) // 2))
    assert shares.sum() == pytest.approx(2)


def test_what_makes_no_sense_for_axes_is_refused():
    with pytest.raises(sd.InputError, match="favours one end"):
        sd.VonMises(case("strikes"), STRIKE, priors={"mu": sd.priors.VonMises(1, 2)})
    with pytest.raises(sd.InputError, match=r"in a list cannot have axial=True.*180"):
        sd.AbeLey(case("lineations"), [sd.Angle("trend", 360, axial=True), sd.Linear("plunge")])
    with pytest.raises(sd.InputError, match="no bootstrap"):
        sd.ESAG(case("lineations"), LINE).bootstrap()
    models = [sd.VonMises(case("strikes") % 180, x) for x in (STRIKE, sd.Angle("strike", 360))]
    with pytest.raises(sd.InputError, match="axial=, so their scores are on different"):
        sd.compare({j: (own, short_fit(own, **QUICK)) for j, own in enumerate(models)})


@pytest.mark.slow
def test_mixed_polarity_gives_the_mean_of_the_sites_turned_to_one(real_data):
    sites = real_data("mcmurdo_sites")
    response = sd.DecInc("dec_deg", "inc_deg", "degrees", axial=True)
    estimate = sd.VonMisesFisher(sites, response).mle(check=False)
    vectors = response.to_vectors(sites)
    vectors *= np.sign(vectors @ estimate.params["mu"])[:, None]
    total = vectors.sum(axis=0)
    assert np.degrees(np.arccos(estimate.params["mu"] @ total / np.linalg.norm(total))) < 0.3
