"""Overlap, activity level and share, against sums over fine grids and closed forms."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import stan_directional as sd
from contract_cases import CASES, CIRCLE, FORMS, SPHERE
from made_up_draws import ANGLE, made_up, with_angles
from plain_programs import posterior_of, run_at_starts
from stan_directional.fitting import plain

FINE = (np.arange(3600) + 0.5) / 10  # degrees


def two_von_mises(mus, kappas, angle=ANGLE, values=(10, 40, 70, 20, 90, 50)):
    """A model by level, with one draw in which level a and b have these laws, in degrees."""
    model = sd.VonMises({"a": values, "g": list("aaabbb")}, angle, "0 + g", "0 + g")
    draws, radians = made_up(model, draws=1), np.radians(mus)
    draws["mu_coef"][:] = np.column_stack([np.cos(radians), np.sin(radians)])
    draws["kappa_coef"][:] = np.log(kappas).reshape(draws["kappa_coef"].shape)
    return model, draws


def on_fine_grid(model, draws, **columns):
    """The probability (draw, node) of each tenth of a degree."""
    log = model.log_density(draws, pd.DataFrame({"a": FINE, **columns}))
    return np.exp(log.to_numpy()[0]) * 2 * np.pi / len(FINE)


def assert_summarises(table, draws, tolerance):
    expected = [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
    assert list(table.columns) == ["mean", "lower", "upper"]
    assert table.iloc[0].tolist() == pytest.approx(expected, abs=tolerance)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0, 360), st.floats(-2, 9), st.floats(0.1, 4))
def test_von_mises_laws_of_any_width_and_place(mu, power, gap):
    kappa = 10**power
    sd_ = min(np.degrees(kappa**-0.5), 40)
    model, draws = two_von_mises([mu, mu + gap * sd_], [kappa, kappa])

    def mass(start, end):
        """From mu, in degrees."""
        x = np.radians(np.linspace(max(start, -12 * sd_), min(end, 12 * sd_), 20_001))
        density = np.exp(-2 * kappa * np.sin(x / 2) ** 2) / (2 * np.pi * special.i0e(kappa))
        return np.trapezoid(density, x)

    crossing = gap * sd_ / 2
    overlap = sd.overlap(model, draws, "g").loc[("a", "b"), "mean"]
    assert overlap == pytest.approx(2 * mass(crossing, crossing + 180), abs=5e-4)
    level = sd.activity_level(model, draws, "g")["mean"]
    assert level.tolist() == pytest.approx([special.i0e(kappa)] * 2, rel=1e-4)
    share = sd.share(model, draws, (mu - sd_) % 360, (mu + crossing) % 360, "g").loc["a", "mean"]
    assert share == pytest.approx(mass(-sd_, crossing), abs=1e-4)


def test_a_narrow_law_within_a_wide_one():
    model, draws = two_von_mises([359.99, 0], [1e6, 1])
    x = np.linspace(-0.02, 0.02, 40_001)
    narrow, wide = stats.norm.pdf(x, np.radians(-0.01), 1e-3), stats.vonmises.pdf(x, 1)
    expected = np.trapezoid(np.minimum(narrow, wide), x)
    assert sd.overlap(model, draws, "g")["mean"].item() == pytest.approx(expected, rel=0.02)


def _circular():
    for case in (case for case in CASES if case.domain is CIRCLE):
        for form in ("formulas", "mixed formulas"):
            if not case.objections(*FORMS[form]):
                yield pytest.param(case, form, id=f"{case}-{form}", marks=pytest.mark.slow)


@pytest.mark.parametrize(("case", "form"), list(_circular()))
def test_every_family_on_the_circle_has_its_densitys(case, form):
    """At the starts of its program, which need no sampler."""
    model = case.model(form, count=24, spread=25)
    draws = posterior_of(model, run_at_starts(model, plain.program(model)))
    draws = draws.rename(chain="draw", draw="chain").transpose("chain", "draw", ...)
    x = model.data.table["x"].mean() if "x" in model.data.table else 0
    calm, windy = (on_fine_grid(model, draws, g=g, x=x) for g in ("calm", "windy"))
    tolerance = 2e-3 if case.profile.is_nonparametric else 2e-4
    assert_summarises(sd.overlap(model, draws, "g"), np.minimum(calm, windy).sum(1), tolerance)
    assert_summarises(sd.activity_level(model, draws, "g"), calm.mean(1) / calm.max(1), tolerance)
    across = calm[:, (FINE > 340) | (FINE < 12.5)].sum(1)
    assert_summarises(sd.share(model, draws, 340, 12.5, "g"), across, tolerance)


def test_other_factors_are_averaged_before_densities_are_compared():
    table = with_angles({"g": list("ab") * 10, "h": ["p"] * 15 + ["q"] * 5, "x": np.arange(20.0)})
    model = sd.VonMises(table, ANGLE, "g + h + x")
    draws = made_up(model)
    each = {(g, h): on_fine_grid(model, draws, g=g, h=h, x=9.5) for g in "ab" for h in "pq"}
    a, b = (0.75 * each[g, "p"] + 0.25 * each[g, "q"] for g in "ab")
    assert_summarises(sd.overlap(model, draws, "g"), np.minimum(a, b).sum(1), 2e-4)
    fixed = np.minimum(each["a", "q"], each["b", "q"]).sum(1)
    assert_summarises(sd.overlap(model, draws, "g", at={"h": "q"}), fixed, 2e-4)

    pooled = sum(each[key] * rows / 20 for key, rows in table.groupby(["g", "h"]).size().items())
    whole = sd.activity_level(model, draws)
    assert list(whole.index) == ["all"]
    assert_summarises(whole, pooled.mean(1) / pooled.max(1), 2e-4)
    assert_summarises(sd.share(model, draws, 0, 45), pooled[:, FINE < 45].sum(1), 1e-5)


@pytest.mark.slow
def test_a_cycle_with_many_values_is_averaged_over():
    days = np.random.default_rng(1).uniform(0, 365, 150)
    model = sd.VonMises(with_angles({"day": days}), ANGLE, "harmonic(day, 365)")
    draws = made_up(model, draws=400)
    own = model.row_parameters(draws).isel(chain=0)
    gaps = np.radians(FINE[:600:10] + 0.45) - own["mu"].to_numpy()[..., None]
    densities = stats.vonmises.pdf(gaps, own["kappa"].to_numpy()[..., None])
    assert_summarises(sd.share(model, draws, 0, 60), densities.mean(1).sum(1) * np.pi / 180, 1e-3)


def test_groups_are_themselves_by_name_and_otherwise_new():
    table = with_angles({"g": list("ab") * 12, "s": np.arange(24) // 6})
    model = sd.VonMises(table, ANGLE, "g + (1 | s)")
    draws = made_up(model)
    named = [on_fine_grid(model, draws, g="a", s=s) for s in (1, 3)]
    overlap = sd.overlap(model, draws, "s", values=[1, 3], at={"g": "a"})
    assert_summarises(overlap, np.minimum(*named).sum(1), 2e-4)

    # A new group's effect turns the law by a normal angle.
    turns = draws["mu_sd_s"].to_numpy().reshape(-1, 1) * np.fft.fftfreq(len(FINE), 1 / len(FINE))
    new = []
    for level in "ab":
        typical = on_fine_grid(model, draws.assign(mu_by_s=0 * draws["mu_by_s"]), g=level, s=0)
        new.append(np.fft.ifft(np.fft.fft(typical) * np.exp(-(turns**2) / 2)).real)
    assert_summarises(sd.overlap(model, draws, "g"), np.minimum(*new).sum(1), 3e-3)
    assert_summarises(sd.activity_level(model, draws, "g"), new[0].mean(1) / new[0].max(1), 3e-3)


def test_the_table_names_each_pair():
    model = sd.VonMises(with_angles({"species": list("cab") * 4}), ANGLE, "species")
    table = sd.overlap(model, made_up(model, draws=50), "species", prob=0.5)
    assert list(table.index) == [("a", "b"), ("a", "c"), ("b", "c")]
    assert table.index.names == ["species", "with"]
    wider = sd.overlap(model, made_up(model, draws=50), "species")
    assert ((wider["lower"] < table["lower"]) & (table["upper"] < wider["upper"])).all()


@pytest.mark.parametrize(
    ("angle", "start", "end"),
    [
        (sd.Angle("a", "degrees"), 270, 90),
        (sd.Angle("a", "degrees"), -90, "90"),
        (sd.Angle("a", "degrees", compass=True), "W", "E"),
        (sd.Angle("a", "hours"), "18:00", 6),
        (sd.Angle("a", "hours"), "6:00 pm", datetime.time(6)),
        (sd.Angle("a", 1), "18:00", 0.25),
        (sd.Angle("a", "radians"), "18:00", "06:00:00"),
        (sd.Angle("a", "time_of_day"), 18, "6:00"),
        (sd.Angle("a", "time_of_year"), "2023-10-01 18:00", "2023-04-02 06:00"),
        (sd.Angle("a", 180), 135, 45),
    ],
)
def test_an_arc_across_zero_in_any_terms(angle, start, end):
    values = np.array([0.1, 0.2, 0.4, 0.5, 0.7, 0.9]) * angle.unit_system.period
    if isinstance(angle.units, str) and angle.units.startswith("time"):
        values = pd.date_range("2023-01-05 03:10", periods=6, freq="1301h")
    model, draws = two_von_mises([20, 200], [1.5, 1.5], angle, values)
    expected = np.diff(stats.vonmises.cdf(np.radians([-110, 70]), 1.5))[0]
    shares = sd.share(model, draws, start, end, "g")["mean"]
    assert shares.tolist() == pytest.approx([expected, 1 - expected], abs=1e-8)
    assert sd.share(model, draws, end, start, "g")["mean"].tolist() == pytest.approx(1 - shares)


def test_a_whole_turn_holds_everything():
    model, draws = two_von_mises([20, 200], [3, 3])
    assert sd.share(model, draws, -180, 180)["mean"].item() == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda *fit: sd.share(*fit, 10, 10), "same place"),
        (lambda *fit: sd.share(*fit, 360, 0), "same place"),
        (lambda *fit: sd.share(*fit, -300, 300), "longer than 360 degrees"),
        (lambda *fit: sd.share(*fit, 10, 999), "Cannot read end=999"),
        (lambda *fit: sd.share(*fit, "dusk", 20), "Cannot read start='dusk'"),
        (lambda *fit: sd.share(*fit, "25:00", 20), "not a time of day"),
        (lambda *fit: sd.share(*fit, np.nan, 20), "start is nan"),
        (lambda *fit: sd.share(*fit, [1, 2], 20), "start must be one number"),
        (lambda *fit: sd.overlap(*fit, None), "Name their column"),
        (lambda *fit: sd.overlap(*fit, "h"), "'h' is not a column"),
        (lambda *fit: sd.overlap(*fit, "g", values=["a"]), "needs 2 to 100 levels"),
        (lambda *fit: sd.activity_level(*fit, values=["a"]), "Name it with term="),
        (lambda model, draws: sd.activity_level(draws, model), "a model and then its fit"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(sd.InputError, match=message):
        call(*two_von_mises([20, 200], [3, 3]))


def test_other_models_are_refused():
    with pytest.raises(sd.InputError, match=r"one sd\.Angle, not of DecInc"):
        sd.activity_level(sd.VonMisesFisher(SPHERE.rows(), SPHERE.response), xr.Dataset())
    one = sd.VonMises(CIRCLE.rows(), CIRCLE.response)
    with pytest.raises(sd.InputError, match="Put 'g' in its formula"):
        sd.overlap(one, made_up(one), "g")
    compass = two_von_mises([20, 200], [3, 3], sd.Angle("a", "degrees", compass=True))
    with pytest.raises(sd.InputError, match="is not a day"):
        sd.share(*compass, "18:00", "6:00")


def test_an_axis_counts_at_both_ends():
    axes = sd.Angle("a", "degrees", axial=True)
    model, draws = two_von_mises([170, 20], [9, 4], axes)
    a, b = (
        sum(stats.vonmises.pdf(np.radians(FINE[:1800] - mu + end), kappa) for end in (0, 180))
        for mu, kappa in ((170, 9), (20, 4))
    )
    overlap = np.minimum(a, b).sum() / a.sum()
    assert sd.overlap(model, draws, "g")["mean"].item() == pytest.approx(overlap, abs=2e-4)
    level = sd.activity_level(model, draws, "g").loc["a", "mean"]
    assert level == pytest.approx(a.mean() / a.max(), abs=1e-5)
    for ends in ((160, 10), (340, 10), (160, 190), ("NNW", 7.5)):
        start, end = (157.5, 7.5) if "NNW" in ends else (160, 10)
        expected = a[(FINE[:1800] > start) | (FINE[:1800] < end)].sum() / a.sum()
        assert sd.share(model, draws, *ends, "g").loc["a", "mean"] == pytest.approx(expected, 1e-5)
    assert sd.share(model, draws, 0, 180)["mean"].item() == pytest.approx(1)


def test_rounded_rows_give_the_measures_of_the_angle_itself():
    rounded = sd.Angle("a", "degrees", resolution=10)
    fits = [two_von_mises([3, 9], [400, 90], angle) for angle in (ANGLE, rounded)]
    for measure in (sd.overlap, sd.activity_level, lambda *fit: sd.share(*fit[:2], 1, 4, "g")):
        pd.testing.assert_frame_equal(*(measure(*fit, "g") for fit in fits))


def test_levels_are_pooled_by_their_counts():
    table = with_angles({"g": list("aabb"), "n": [1, 2, 8, 9]})
    model = sd.VonMises(table, ANGLE, "g", counts="n")
    draws = made_up(model)
    each = sd.share(model, draws, 0, 45, "g")["mean"]
    assert sd.share(model, draws, 0, 45)["mean"].item() == pytest.approx(each @ [0.15, 0.85])
