"""What the figures draw, read back from their artists."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.path import Path

import stan_directional as sd
from helpers import PAIR, critical, esag_rows, pairs, short_fit
from joint_rows import small
from stan_directional.plot import _bins

pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def fitted(model):
    return model, short_fit(model, engine="gibbs", draws=100, warmup=200, thin=2)


def labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def assert_nothing_is_cut_off(figure):
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) >= 0


def assert_contours_hold_their_mass(ax):
    """Each contour is one closed curve round its share of the points, which the model suits."""
    lines, points = (
        next(c for c in ax.collections[::-1] if hasattr(c, x)) for x in ("levels", "get_sizes")
    )
    for mass, path in zip((0.95, 0.8, 0.5), lines.get_paths(), strict=True):
        inside = Path(path.vertices).contains_points(points.get_offsets())
        error = np.sqrt(mass * (1 - mass) * (1 / len(inside) + 1 / 4000))
        assert abs(inside.mean() - mass) < critical(3) * error


def test_a_roses_areas_are_shares(regression):
    model, idata = regression
    figure = sd.plot.rose(model, idata, by="site")
    assert [ax.get_title() for ax in figure.axes] == [
        f"{site} (n = 30)" for site in ("east", "north", "south")
    ]
    for ax in figure.axes:
        assert sum(bar.get_height() ** 2 for bar in ax.patches) == pytest.approx(1)
        angle, radius = ax.lines[0].get_data()
        area = np.trapezoid(radius**2, angle) / ax.patches[0].get_width()
        assert area == pytest.approx(1, abs=0.005)
    assert_nothing_is_cut_off(figure)


@pytest.mark.parametrize(
    ("response", "value", "on_page", "first"),
    [
        (sd.Angle("a", "degrees"), 90, (0, 1), "0°"),
        (sd.Angle("a", "degrees", compass=True), 90, (1, 0), "N"),
        (sd.Angle("a", 180, compass=True), 90, (1, 0), "N"),
        (sd.Angle("a", "hours"), 18, (-1, 0), "00:00"),
    ],
)
def test_a_rose_points_the_way_its_units_do(response, value, on_page, first):
    table = {"a": value * np.random.default_rng(0).normal(1, 0.03, 50)}
    (ax,) = sd.plot.rose(*fitted(sd.VonMises(table, response))).axes
    ax.figure.draw_without_rendering()
    angle, radius = ax.lines[0].get_data()
    tip, centre = ax.transData.transform([(angle[radius.argmax()], radius.max()), (0, 0)])
    assert (tip - centre) / np.linalg.norm(tip - centre) == pytest.approx(on_page, abs=0.1)
    assert labels(ax.xaxis)[0] == first


@pytest.mark.parametrize("step", [5, 10, 22.5, 45])
def test_rounded_uniform_angles_give_equal_bins(step):
    angles = np.radians(np.arange(0, 360, step).repeat(7))
    edges = _bins.round_edges(angles, np.ones(len(angles), dtype=int), None)
    assert np.ptp(_bins.shares(angles, edges, True)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("view", ["auto", "hemispheres"])
def test_the_spheres_contours_hold_their_mass(view):
    figure = sd.plot.sphere(*fitted(sd.ESAG(*esag_rows([1, 1, 9], [0.8, 0.4], 1000))), view=view)
    assert_contours_hold_their_mass(*figure.axes)
    assert_nothing_is_cut_off(figure)


def test_a_stereonet_has_north_up_and_keeps_areas():
    rng = np.random.default_rng(0)
    table = {"dec": rng.normal(80, 10, 30), "inc": rng.normal(40, 8, 30)}
    model = sd.ESAG(table, sd.DecInc("dec", "inc", "degrees"), gamma=None)
    (ax,) = sd.plot.sphere(*fitted(model), view="hemispheres").axes
    dec, radius = np.radians(table["dec"]), 2 * np.sin(np.radians(90 - table["inc"]) / 2)
    expected = radius[:, None] * np.c_[np.sin(dec), np.cos(dec)]
    assert np.asarray(ax.collections[-1].get_offsets()) == pytest.approx(expected)
    assert ax.get_title() == "lower hemisphere (n = 30)"


@pytest.mark.slow
@pytest.mark.parametrize("family", [sd.BivariateVonMises, sd.JPNSN])
def test_the_toruss_contours_hold_their_mass(family):
    model, idata = fitted(family(pairs(1, -0.5, 12, 30, 10, rows=600), PAIR))
    figure = sd.plot.torus(model, idata, ["psi", "phi"])
    assert_contours_hold_their_mass(*figure.axes)
    assert figure.axes[0].get_xlabel() == "psi (radians)"
    assert_nothing_is_cut_off(figure)


def test_effects_draw_their_table(regression):
    model, idata = regression
    curve = sd.plot.effects(model, idata, "wind").axes[0].lines[0].get_ydata()
    assert curve % 360 == pytest.approx(model.effects(idata, "wind")["mean_direction"].to_numpy())
    assert np.abs(np.diff(curve)).max() < 30
    figure = sd.plot.effects(model, idata, "site")
    spreads = model.effects(idata, "site")["spread"].to_numpy()
    assert figure.axes[1].lines[0].get_xdata() == pytest.approx(spreads)
    assert_nothing_is_cut_off(figure)


def test_dates_are_drawn_as_dates():
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.arange(0, 360, 6), "D")
    table = {"day": days, "laid": days[:10].repeat(6)}
    model = sd.VonMises(table, sd.Angle("laid", "time_of_year"), "harmonic(day, 'time_of_year')")
    ax = sd.plot.effects(*fitted(model), "day").axes[0]
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_xdata()[[0, -1]] == pytest.approx([6, 348], abs=0.3)
    assert "2 Jul" in labels(ax.xaxis)
    assert any(label.endswith(" Feb") for label in labels(ax.yaxis))


def test_a_trace_does_not_tear_at_the_seam():
    table = {"a": np.linspace(-30, 30, 20) % 360}
    _, idata = fitted(sd.VonMises(table, sd.Angle("a", "degrees")))
    (ax,) = sd.plot.trace(idata, "mu").axes
    drawn = np.array([line.get_ydata() for line in ax.lines])
    assert np.ptp(drawn) < 60
    assert drawn % 360 == pytest.approx(np.degrees(idata.posterior["mu"].to_numpy()) % 360)


def test_the_dependence_matrix_prints_its_entries():
    model, idata = fitted(sd.JPNSN(*small(1, 2, 200)))
    figure = sd.plot.dependence(model, idata)
    expected = model.dependence(idata).draws["pearson"].mean(("chain", "draw"))[2, 1].item()
    printed = figure.axes[0].texts[-1].get_text().strip("()").replace("−", "-")
    assert float(printed) == pytest.approx(expected, abs=0.005)
    assert_nothing_is_cut_off(figure)


def test_checks_show_all_rows_and_the_qq_table(regression):
    model, idata = regression
    for draws in (idata, model.sample_prior(100, seed=1)):
        figure = sd.plot.predictive_check(model, draws, by="site")
        assert [ax.lines[-1].get_ydata().sum() for ax in figure.axes] == pytest.approx([100] * 3)
        assert_nothing_is_cut_off(figure)
    esag = sd.ESAG(*esag_rows([2, 3, 1], [0.5, 0.2], 40))
    points = np.asarray(sd.plot.qq(esag).axes[0].collections[0].get_offsets())
    assert points == pytest.approx(esag.qq(0)[["reference", "observed"]].to_numpy())


def test_a_users_axes_are_used_and_dollars_are_not_mathematics():
    table = {"$a$": np.arange(20, 80, 3)}
    figure, ax = pyplot.subplots(subplot_kw={"projection": "polar"})
    assert sd.plot.rose(*fitted(sd.VonMises(table, sd.Angle("$a$", "degrees"))), ax=ax) is figure
    assert ax.get_title().startswith(r"\$a\$")
    assert not figure.legends


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (sd.plot.sphere, {}, "three dimensions"),
        (sd.plot.torus, {}, "two sd.Angle"),
        (sd.plot.dependence, {}, "for sd.JPNSN"),
        (sd.plot.rose, {"by": "wind"}, "must be a factor"),
        (sd.plot.rose, {"column": "headng"}, "Did you mean 'heading'"),
    ],
)
def test_refusals(regression, plot, options, message):
    with pytest.raises(sd.InputError, match=message):
        plot(*regression, **options)


def test_the_predictive_check_refuses_a_bad_seed(regression):
    with pytest.raises(sd.InputError, match="seed must be a whole number"):
        sd.plot.predictive_check(*regression, seed=-1)
