"""Checks of a model against its data: what fails, what passes, and whether the advice is right."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import stan_directional as sd
from helpers import ROOT, fit, short_fit
from stan_directional.posterior.checks import sample
from studies import _misfits

ANGLE = sd.Angle("a", "degrees", wrap=True)
pytestmark = pytest.mark.filterwarnings("error::stan_directional.MisfitWarning")


def case(name):
    return pd.read_csv(ROOT / "tests" / "cases" / f"{name}.csv")


def failures(model):
    """The failed checks' messages at the maximum of the likelihood."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.FitWarning)
        table = sd.check(model, model.mle(check=False))
    return table.loc[table["failed"], "message"].to_dict()


def von_mises(angles, mu="1", kappa="1", **columns):
    return sd.VonMises({"a": angles, **columns}, ANGLE, mu, kappa)


def mean_of(model):
    return np.degrees(model.mle(check=False).params["mu"]) % 360


def autoregression(rho, rows, seed=0):
    noise = np.random.default_rng(seed).standard_normal(rows + 200)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[200:]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_fit_and_mle_warn_and_the_fit_records_it(tmp_path):
    model = sd.VonMises(case("calms"), sd.Angle("dir", "degrees"))
    with pytest.warns(sd.MisfitWarning, match="14 of 56 rows are exactly 0.*calm") as caught:
        idata = fit(model)
    assert [warning.filename.endswith("helpers.py") for warning in caught] == [True]
    assert "fit_warnings" not in idata.attrs
    assert not sd.compare({"only": (model, idata)}, by="dic")["fit_warned"].any()

    table = sd.check(model, idata)
    assert (list(table.columns), table["failed"].dtype) == (["failed", "message"], bool)
    assert table.loc[table["failed"], "message"].tolist() == [idata.attrs["misfit_warnings"]]
    pd.testing.assert_frame_equal(sd.check(*sd.load(model.save(idata, tmp_path / "a.nc"))), table)

    with pytest.warns(sd.MisfitWarning, match="spike"):
        model.mle()
    model.mle(check=False)
    unchecked = fit(model, check=False)
    assert "misfit_warnings" not in unchecked.attrs
    assert unchecked.posterior["mu"].equals(idata.posterior["mu"])


@pytest.mark.slow
def test_misfit_leaves_cross_checks_and_the_choice_of_components_alone(rng):
    model = von_mises(np.r_[rng.normal(0, 10, 60), rng.normal(100, 10, 60)])
    assert "shape" in failures(model)
    assert sd.crosscheck(model, seed=1, engine="stanli", progress=False).agree
    with pytest.warns(sd.FitWarning, match="largest tried") as caught:
        choice = sd.choose_components(model, [1, 2], engine="gibbs", seed=1, progress=False)
    assert sd.MisfitWarning not in {warning.category for warning in caught}
    assert choice.components == 2
    assert not sd.check(choice.model, choice.idata)["failed"].any()


def test_check_refuses_what_is_no_fit_of_the_model(rng):
    model, other = (von_mises(rng.normal(90, 10, 30)) for _ in range(2))
    with pytest.raises(sd.InputError, match="another model"):
        sd.check(model, other.mle())
    with pytest.raises(sd.InputError, match="a model and then its fit"):
        sd.check(model.mle(), model)
    with pytest.raises(sd.InputError, match="from the prior"):
        sd.check(model, model.sample_prior(10, seed=1))


def test_calms_are_named_and_the_advice_gives_the_right_mean():
    table, response = case("calms"), sd.Angle("dir", "degrees")
    assert list(failures(sd.VonMises(table, response))) == ["spike"]
    mended = sd.VonMises(table[table["dir"] != 0], response)
    assert (failures(mended), mean_of(mended)) == ({}, pytest.approx(255.8, abs=0.05))


@pytest.mark.parametrize(("code", "step"), [(0, 1e-6), (0, 10), (99, 1), (251, 1)])
def test_a_spike_is_found_in_the_tail_or_at_the_peak(rng, code, step):
    angles = np.round(rng.normal(250, 25, 300) / step) * step
    angles[rng.random(300) < 0.15] = code
    assert f"exactly {code}," in failures(von_mises(angles))["spike"]


def test_a_liking_for_round_numbers_is_no_spike(rng):
    angles = rng.normal(250, 30, 4000)
    step = rng.choice([1, 5, 10], 4000)
    assert failures(von_mises(np.round(angles / step) * step)) == {}


def test_counts_are_named_and_the_advice_gives_the_right_mean():
    table, response = case("counts"), sd.Angle("bearing", "degrees")
    advice = re.search(r'counts="(.*)"\.$', failures(sd.VonMises(table, response))["counts"])[1]
    mended = sd.VonMises(table, response, counts=advice)
    assert mean_of(mended) == pytest.approx(99.0, abs=0.05)
    assert not {"counts", "series"} & set(failures(mended))


def test_counts_are_found_by_level_across_levels_and_by_name():
    table = pd.MultiIndex.from_product(
        [list("pqr"), range(0, 360, 30)], names=["g", "a"]
    ).to_frame()
    assert "counts" in failures(sd.VonMises(table, ANGLE))
    without_zeros = table.drop([("p", 0), ("p", 30), ("q", 180)])
    assert "counts" in failures(sd.VonMises(without_zeros, ANGLE, "g"))
    few = {"a": [45, 90, 135, 180, 225]}
    assert "counts" not in failures(sd.VonMises(few, ANGLE))
    named = failures(sd.VonMises({**few, "Frequency": [2, 9, 30, 8, 1]}, ANGLE))
    assert 'counts="Frequency"' in named["counts"]


def test_coarse_rounding_is_named_and_the_correction_is_right():
    response = sd.Angle("dir", "degrees")
    model = sd.VonMises(case("sixteen_points"), response)
    ((name, message),) = failures(model).items()
    assert (name, "steps of 22.5 degrees" in message) == ("rounding", True)
    share = float(re.search(r"about (\d+)% off", message)[1]) / 100
    # 29.2 is the maximum of the grouped likelihood. The share is printed to a whole percent.
    assert model.mle(check=False).params["kappa"] / (1 - share) ** 2 == pytest.approx(
        29.2, rel=0.05
    )
    coarser = failures(sd.VonMises(case("eight_points"), response))
    assert "mean and the spread can both be far off" in coarser["rounding"]
    assert "sd.Angle(..., resolution=22.5)" in message
    assert not failures(model.rebuilt(response=sd.Angle("dir", "degrees", resolution=22.5)))


@pytest.mark.parametrize("family", [sd.ProjectedNormal, sd.JPNSN])
def test_a_covariance_that_collapses_onto_rounded_rows_is_explained(family):
    angle = sd.Angle("dir", "degrees")
    model = family(case("eight_points"), [angle] if family is sd.JPNSN else angle)
    with (
        pytest.warns(sd.FitWarning, match=r"262 of 300 rows of 'dir' .* coarse rounding"),
        pytest.raises(sd.EngineError, match=r"singular covariance.*coarse rounding"),
    ):
        fit(model, engine="gibbs", chains=1, thin=1)


@pytest.mark.parametrize(
    ("write", "units"),
    [(np.round, "degrees"), (lambda x: np.radians(x).round(2), "radians"), (lambda x: x / 15, 24)],
)
def test_rounding_is_found_on_the_seam_however_it_is_written(rng, write, units):
    angles = write(np.round(rng.normal(355, 12, 400) / 22.5) * 22.5 % 360)
    assert list(failures(sd.VonMises({"a": angles}, sd.Angle("a", units)))) == ["rounding"]


def test_rounding_matters_in_a_tight_level_alone(rng):
    tight = rng.random(600) < 0.2
    angles = np.round(rng.normal(100, np.where(tight, 5, 30)), -1)
    assert "for g True" in failures(von_mises(angles, "g", "g", g=tight))["rounding"]


@pytest.mark.slow
@pytest.mark.parametrize("family", [sd.ESAG, sd.ProjectedNormal])
def test_lineations_are_axes_and_the_message_has_the_principal_one(family):
    model = family(case("lineations"), sd.DecInc("trend", "plunge", "degrees"))
    table = sd.check(model, short_fit(model, engine="gibbs", thin=2, check=False))
    axis = re.search(r"principal axis, ([\d.]+)/([\d.]+\d)", table.loc["axes", "message"]).groups()
    assert list(map(float, axis)) == pytest.approx([72.3, 9.3], abs=0.05)


def test_strikes_are_axes_and_the_advice_gives_the_right_mean():
    message = failures(sd.VonMises(case("strikes"), sd.Angle("strike", "degrees")))["axes"]
    assert "give the response axial=True" in message
    mended = sd.VonMises(case("strikes"), sd.Angle("strike", "degrees", axial=True))
    assert (failures(mended), mean_of(mended)) == ({}, pytest.approx(38.5, abs=0.1))


@pytest.mark.parametrize(("spread", "start"), [(12, 0), (60, 0), (60, -90)])
def test_axes_written_within_half_a_turn_are_found(rng, spread, start):
    assert "axes" in failures(von_mises(rng.normal(10, spread, 200) % 180 + start))


def test_polarity_that_the_model_explains_passes(rng):
    is_reversed = rng.random(200) < 0.1
    angles = rng.vonmises(1, 20, 200) * 180 / np.pi + 180 * is_reversed
    assert "mixed polarity" in failures(von_mises(angles))["axes"]
    assert failures(von_mises(angles, "polarity", polarity=is_reversed)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 5, 100])
@pytest.mark.parametrize("family", [sd.VonMises, sd.ProjectedNormal])
def test_four_even_peaks_have_no_mean_direction(rng, family, copies):
    angles = np.tile([45, 135, 225, 315], copies) + rng.normal(0, 4 * (copies > 1), 4 * copies)
    model = family({"a": angles}, ANGLE)
    table = sd.check(model, short_fit(model, engine="gibbs", thin=1, check=False))
    assert table.loc["direction", "failed"]


def test_only_the_level_without_a_mean_direction_is_named(rng):
    angles = np.r_[rng.uniform(0, 360, 200), np.degrees(rng.vonmises(1, 1, 200))]
    model = von_mises(angles, "g", "g", g=np.repeat(["lost", "homing"], 200))
    assert "no mean direction for g lost:" in failures(model)["direction"]


@pytest.mark.parametrize("rate", [2.5, -11, 100])
def test_a_steady_rotation_is_measured_and_the_advice_gives_its_slope(rng, rate):
    t = np.arange(120)
    angles = rate * t + rng.normal(0, 10, 120)
    taken = float(
        re.search(r"Subtract (\S+) times t", failures(von_mises(angles, "t", t=t))["trend"])[1]
    )
    mended = von_mises(angles - taken * t, "t", t=t)
    assert failures(mended) == {}
    assert taken == pytest.approx(np.polyfit(t, angles, 1)[0], abs=0.06)


def test_a_bend_and_an_interaction_fail_until_the_advice_is_taken(rng):
    x, g, h = rng.uniform(-1, 1, 400), *(rng.random((2, 400)) < 0.5)
    bent, crossed = (rng.normal(100 + 30 * term, 10) for term in (x**2, g & h))
    assert "bs(x, df=5)" in failures(von_mises(bent, "x", x=x))["trend"]
    assert failures(von_mises(bent, "bs(x, df=5)", x=x)) == {}
    assert "Put g * h in" in failures(von_mises(crossed, "g + h", g=g, h=h))["trend"]
    assert failures(von_mises(crossed, "g * h", g=g, h=h)) == {}


def test_unequal_spread_fails_until_kappa_has_the_factor(rng):
    g = rng.permutation(["wide"] * 25 + ["narrow"] * 125)
    angles = rng.normal(355, np.where(g == "wide", 30, 12))
    assert "Add g to the formula for kappa" in failures(von_mises(angles, "g", g=g))["spread"]
    assert failures(von_mises(angles, "g", "g", g=g)) == {}


def test_a_series_fails_until_it_is_thinned_as_advised():
    angles = 200 + 25 * autoregression(0.9, 3000)
    message = failures(von_mises(angles))["series"]
    # A mean of such a series has (1 + 0.9) / (1 - 0.9) times the variance.
    assert float(re.search(r"([\d.]+) times too", message)[1]) == pytest.approx(19**0.5, rel=0.3)
    assert failures(von_mises(angles[:: int(re.search(r"every (\d+)", message)[1])])) == {}


def test_interleaved_series_and_unmodelled_batches_are_found(rng):
    stations = np.column_stack([autoregression(0.6, 100, seed) for seed in range(8)])
    model = von_mises(20 * stations.ravel(), "g", g=np.tile(list("abcdefgh"), 100))
    assert "within each g" in failures(model)["series"]
    batches = rng.normal(0, 8, 20).repeat(30) + rng.normal(0, 20, 600)
    assert "(1 | site)" in failures(von_mises(batches))["series"]


@pytest.mark.parametrize("by", [["a"], ["site", "a"], ["signed"], ["text"]])
@pytest.mark.parametrize("ascending", [True, False])
def test_sorted_rows_are_no_series(rng, by, ascending):
    signed = np.degrees(rng.vonmises(0, 3, 400)).round(-1)
    table = pd.DataFrame({"signed": signed, "a": signed % 360, "site": rng.integers(12, size=400)})
    table = table.assign(text=table["a"].astype(str)).sort_values(by, ascending=ascending)
    assert failures(sd.VonMises(table, ANGLE)) == {}


def test_sorted_vectors_and_clusters_in_turn_are_no_series(rng):
    angles = np.sort(rng.vonmises(0.5, 2, 300))
    vectors = {"x": np.cos(angles), "y": np.sin(angles)}
    model = sd.ProjectedNormal(vectors, sd.UnitVector(["x", "y"]), covariance="identity")
    assert "series" not in failures(model)
    clusters = {"a": np.r_[rng.normal(0, 10, 60), rng.normal(100, 10, 60)]}
    model = sd.VonMises(clusters, ANGLE, components=2)
    table = sd.check(model, short_fit(model, engine="gibbs", thin=1))
    assert "sorted by component" in table.loc["series", "message"]


def test_a_shape_that_one_level_has_is_named_with_its_shares(rng):
    split = np.r_[rng.normal(0, 15, 60), rng.normal(110, 12, 40)] % 360
    g = np.repeat(["split", "plain"], [100, 3000])
    model = von_mises(
        np.r_[rng.permutation(split), np.degrees(rng.vonmises(1, 2, 3000)) % 360], "g", "g", g=g
    )
    pattern = (
        r"for g split: it puts ([\d.]+)% of the rows from (\S+) to (\S+) degrees, where ([\d.]+)%"
    )
    predicted, start, end, seen = map(float, re.search(pattern, failures(model)["shape"]).groups())
    width, alone = (end - start) % 360, von_mises(split).mle(check=False).params
    assert seen == pytest.approx(100 * np.mean((split - start) % 360 < width))
    arc = np.radians(start + np.linspace(0, width, 500))
    exact = np.trapezoid(sd.stats.von_mises(alone["mu"], alone["kappa"]).pdf(arc), arc)
    assert predicted == pytest.approx(100 * exact, abs=3.3 * 50 / np.sqrt(100 * 19))


@pytest.mark.parametrize("flaw", ["wrapped normal", "tens", "memory", "spread", "bend", "calms"])
def test_a_real_misfit_that_changes_nothing_passes(rng, flaw):
    rows = 9000
    g, x, noise = rng.random(rows) < 0.5, rng.uniform(-1, 1, rows), rng.standard_normal(rows)
    angles = {
        "wrapped normal": 45 * noise,
        "tens": np.round(25 * noise, -1),
        "memory": 20 * autoregression(0.1, rows),
        "spread": 20 * noise * (1 + 0.12 * g),
        "bend": 20 * noise + 5 * x**2,
        "calms": np.where(rng.random(rows) < 0.01, 0, 20 * noise),
    }[flaw]
    assert failures(von_mises(angles, "g + x", g=g, x=x)) == {}


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([30, 200]))
def test_only_the_series_check_looks_at_the_order_of_rows(seed, rows):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"g": np.resize(list("pqr"), rows), "x": rng.random(rows)})
    table["a"] = rng.standard_t(2, rows) * np.where(table["g"] == "p", 20, 8)
    models = [
        sd.VonMises(t, ANGLE, "g + x") for t in (table, table.sample(frac=1, random_state=rng))
    ]
    terms = {"mu_term": list(models[0].coords["mu_term"]), "axis": ["cos", "sin"]}
    coefficients = rng.normal([[1, 0]] + [[0, 0]] * 3, 0.05, (1, 20, 4, 2))
    draws = xr.Dataset(coords=terms)
    draws["mu_coef"] = (("chain", "draw", *terms), coefficients)
    draws["kappa"] = (("chain", "draw"), np.full((1, 20), 6.0))
    first, second = (sd.check(model, draws).drop("series") for model in models)
    pd.testing.assert_frame_equal(first, second)


def test_a_sample_stands_for_many_rows_sorted_or_in_series(rng, monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 500)
    assert failures(von_mises(np.sort(np.degrees(rng.vonmises(1, 4, 5000))))) == {}
    assert "series" in failures(von_mises(20 * autoregression(0.8, 5000)))


@pytest.mark.slow
@pytest.mark.parametrize("family", _misfits.FAMILIES)
def test_every_family_passes_on_its_own_rows_and_fails_with_calms(rng, family):
    columns = _misfits.drawn(
        family, np.tile([0.6, -0.8, 0][: 2 + (family == "ESAG")], (120, 1)), 4, rng
    )
    table, verdicts = pd.DataFrame(columns), []
    if family in ("JPNSN", "AbeLey"):
        table.loc[:9, "a"] = table.loc[10:19, "b"] = np.nan
    for own in (table, table.assign(a=table["a"].mask(rng.random(120) < 0.2, 0))):
        model = getattr(sd, family)(own, _misfits.response_of(family))
        idata = short_fit(model, engine="gibbs", thin=1, check=False)
        verdicts.append(sd.check(model, idata)["failed"])
    assert not verdicts[0].any()
    assert verdicts[1]["spike"]


@pytest.mark.slow
@pytest.mark.parametrize("angles", [[10], [10, 10, 10], [10, 20], [0] * 30 + [1], [5] * 40])
def test_degenerate_rows_can_be_checked(angles):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.InputWarning)
        model = von_mises(angles)
    assert sd.check(model, short_fit(model, engine="gibbs", thin=1, check=False))["message"].all()


@pytest.mark.slow
def test_real_data_fail_for_their_known_reasons(real_data):
    wind = sd.Angle("wind_dir_deg", "degrees")
    month = real_data("buoy_46022_wind_waves")[:720].dropna(subset="wind_dir_deg")
    assert "series" in failures(sd.VonMises(month, wind))
    airports = real_data("nyc_airport_wind_2013").dropna(subset="wind_dir_deg")
    assert "1,256 of 25,655 rows are exactly 0" in failures(sd.VonMises(airports, wind))["spike"]
    times = sd.Angle("time_day_fraction", 1)
    traps = failures(sd.ProjectedNormal(real_data("bci_camera_trap_times"), times, "species"))
    assert "for species agouti" in traps["shape"]
    remanence = sd.DecInc("dec_deg", "inc_deg", "degrees")
    assert "axes" in failures(sd.ESAG(real_data("mcmurdo_sites"), remanence))
    assert failures(sd.ESAG(real_data("fle_b2_argentina_remanence"), remanence)) == {}
    hands = sd.Angle("phase_diff_deg", "degrees")
    assert failures(sd.VonMises(real_data("motor_resonance"), hands, "condition")) == {}
