"""What the figures of hidden states and of mixtures draw, read back from their artists."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colors, dates
from scipy import special, stats

import stan_directional as sd
from helpers import critical
from markov_rows import ANGLE, KAPPA, MU, one_draw, tracks
from stan_directional.plot import _looks, _series
from stan_directional.posterior import labelling
from stan_directional.units import Scale
from test_plots import assert_nothing_is_cut_off, closed  # noqa: F401

STICKY = [[0.9, 0.1], [0.1, 0.9]]
#: Its long run is 99% state 0, and it starts in state 1.
SLOW = {"transition": [[1 - 1e-7, 1e-7], [1e-5, 1 - 1e-5]], "initial": [1e-9, 1 - 1e-9]}


def chain(table, response=ANGLE, drawn=(), **arguments):
    model = sd.VonMises(table, response, states=sd.Markov(2, **arguments))
    values = {"mu": MU[:2], "kappa": KAPPA[:2], "transition": STICKY, "initial": [0.5, 0.5]}
    return model, one_draw(model, **values | dict(drawn))


def walk(rows=60):
    table = tracks(rows, count=2)
    east, north = np.random.default_rng(0).normal(0, 100, (2, rows)).cumsum(axis=1)
    return table.assign(east=east, north=north)


def curves(ax, count=2):
    """The places, and each state's density: its percentage of a bin, over the bin's width."""
    x = ax.lines[0].get_xdata()
    left, right = ax.patches[0].get_x(), ax.patches[1].get_x()
    width = np.log(right / left) if ax.get_xscale() == "log" else right - left
    return x, np.array([line.get_ydata() for line in ax.lines[:count]]) / 100 / width


def test_a_track_joins_its_fixes_in_time_and_colours_steps_by_state():
    table = walk().drop([7, 8]).sample(frac=1, random_state=0)
    table.loc[20, "east"] = np.nan
    model, draws = chain(table, by="track", time="t")
    figure = sd.plot.track(model, draws, table, "east", "north", "local", tracks="p")
    (ax,) = figure.axes
    own = table.assign(path=model.decode(draws)).query("track == 'p'").dropna().sort_values("t")
    assert set(own["path"]) == {0, 1}
    *points, steps, gaps = ax.collections
    for state, dots in enumerate(points):
        expected = own.loc[own["path"] == state, ["east", "north"]].to_numpy()
        assert np.asarray(dots.get_offsets()) == pytest.approx(expected)
    leaves = own[own["t"].diff(-1) == -1]
    assert np.array(steps.get_segments())[:, 0] == pytest.approx(leaves[["east", "north"]].values)
    palette = np.array([dots.get_facecolor()[0] for dots in points])
    assert steps.get_colors() == pytest.approx(palette[leaves["path"]])
    over_gaps = table.loc[[6, 9, 19, 21], ["east", "north"]].to_numpy()
    assert np.concatenate(gaps.get_segments()) == pytest.approx(over_gaps)
    assert (ax.get_title(), ax.get_aspect()) == ("p", 1)
    assert_nothing_is_cut_off(figure)

    figure = sd.plot.track(model, draws, table, "east", "north", "local", tracks="p", probability=1)
    shades = np.asarray(figure.axes[0].collections[0].get_array())
    assert shades == pytest.approx(model.membership(draws).loc[own.index, 1].to_numpy())


def test_a_track_crosses_the_date_line_at_a_true_scale():
    table = tracks(20, 1).assign(lon=(np.linspace(179, 181, 20) + 180) % 360 - 180)
    table["lat"] = np.linspace(59.5, 60.5, 20)
    (ax,) = sd.plot.track(*chain(table), table, "lon", "lat", "lon_lat").axes
    ax.figure.draw_without_rendering()
    ends = np.array(ax.collections[2].get_segments())[[0, -1], [0, 1]]
    across, up = np.diff(ax.transData.transform(ends), axis=0)[0]
    assert across == pytest.approx(up)  # at 60° north, two degrees east are one north
    assert {"179", "180", "−179"} <= {label.get_text() for label in ax.get_xticklabels()}


def test_a_series_breaks_at_gaps_missing_rows_and_the_seam():
    hours, angles = [0, 1, 2, 3, 6, 7, 8, 9, 10], [170, 175, 355, 5, 20, 30, np.nan, 40, 45]
    when = pd.Timestamp("2024-03-01") + pd.to_timedelta(hours, "h")
    table = pd.DataFrame({"a": angles, "when": when.astype(str)})[::-1]
    table.loc[1, "a"] = 180
    model, draws = chain(table, sd.Angle("a", "degrees"), time="when")
    top, bottom = (figure := sd.plot.series(model, draws)).axes
    x, y = top.lines[0].get_data()
    pieces = [own[~np.isnan(own)].round().tolist() for own in np.split(y, np.isnan(y).nonzero()[0])]
    assert [own for own in pieces if own] == [[170, 180, 355], [5], [20, 30], [40, 45]]
    assert x[~np.isnan(x)] == pytest.approx(dates.date2num(when), rel=0, abs=1e-9)
    path = model.decode(draws)
    for state, dots in enumerate(top.collections):
        expected = table["a"][path == state].sort_index().dropna().to_numpy()
        assert dots.get_offsets()[:, 1].compressed() == pytest.approx(expected)

    def is_filled(hour, height):
        place = (dates.date2num(when[0]) + hour / 24, height)
        return any(own.contains_point(place) for own in bottom.collections[0].get_paths())

    for hour, chance in zip(hours, model.membership(draws)[0].sort_index(), strict=True):
        assert is_filled(hour, 0.99 * chance)
        assert not is_filled(hour, chance + 0.01)
    assert not is_filled(4.5, 1e-30)
    (part,) = sd.plot.series(model, draws, rows=slice(4, 6), probabilities=False).axes
    assert part.lines[0].get_ydata()[1:] == pytest.approx([20, 30])
    assert_nothing_is_cut_off(figure)


@settings(max_examples=25)
@given(st.lists(st.floats(0, 359), min_size=1, max_size=9))
def test_a_line_joins_only_what_is_nearer_on_the_page_than_round_the_back(angles):
    breaks = _series._crosses_seam(np.array(angles), Scale("degrees", 180 / np.pi, 0))
    assert breaks.tolist() == [False, *(abs(a - b) > 180 for a, b in itertools.pairwise(angles))]


def test_each_states_density_has_its_share_of_these_rows():
    model, draws = chain(tracks(200, 1), drawn={"transition": [[0.99, 0.01], [0.2, 0.8]]})
    figure = sd.plot.state_densities(model, draws)
    x, drawn = curves(ax := figure.axes[0])
    shares = model.membership(draws).mean().to_numpy()
    assert abs(shares[0] - draws["state_share"].values.flat[0]) > 0.2
    expected = shares[:, None] * stats.vonmises.pdf(x, KAPPA[:2, None], MU[:2, None])
    assert drawn == pytest.approx(expected)
    assert ax.lines[2].get_ydata() == pytest.approx(sum(x.get_ydata() for x in ax.lines[:2]))
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(100)
    assert figure.legends[0].texts[0].get_text() == f"State 0 ({shares[0]:.0%} of rows)"
    assert_nothing_is_cut_off(figure)


@pytest.mark.parametrize("is_modelled_as_log", [False, True])
@pytest.mark.parametrize("log", [False, True])
def test_the_densities_of_steps_are_right_on_either_axis(is_modelled_as_log, log):
    table = tracks(120, 1)
    means, sds = np.array([2.0, 30.0]), np.array([1.0, 20.0])
    gamma = stats.gamma((means / sds)[:, None] ** 2, scale=(sds**2 / means)[:, None])
    table["step"] = gamma.rvs((2, 120), random_state=0)[table["state"], np.arange(120)]
    table.loc[[3, 4], "step"] = np.nan if is_modelled_as_log else 0
    response = [ANGLE, sd.Linear("step", log=is_modelled_as_log)]
    model = sd.StepTurn(table, response, components=2)
    values = {"weight": [0.5, 0.5], "mu": MU[:2], "kappa": KAPPA[:2]}
    values |= {"step_mean": means, "step_sd": sds}
    zero_mass = 0 if is_modelled_as_log else 0.1
    draws = one_draw(model, **values, **({"zero_mass": [0.1, 0.1]} if zero_mass else {}))
    ax = sd.plot.state_densities(model, draws, log=log).axes[1]
    x, drawn = curves(ax)
    shares = model.membership(draws)[table["step"].notna()].mean().to_numpy()[:, None]
    assert drawn == pytest.approx(shares * (1 - zero_mass) * gamma.pdf(x) * x**log)
    assert ax.get_title() == ("Not drawn: 2 at exactly 0" if zero_mass else "")


def test_densities_follow_the_covariates_and_counts_of_each_panel():
    table = tracks(90, 3).assign(n=np.arange(90) % 4 + 1)
    model = sd.VonMises(table, ANGLE, kappa="x", components=2, weight="track", counts="n")
    odds, slopes = [[0.5], [-1], [1]], [[2, 0.3], [1, -0.5]]
    draws = one_draw(model, weight_coef=odds, mu=MU[:2], kappa_coef=slopes)
    own = table["track"] == "q"
    each = np.exp(np.c_[np.ones(30), table["x"][own]] @ np.transpose(slopes))
    x, drawn = curves(sd.plot.state_densities(model, draws, by="track").axes[1])
    weights = model.membership(draws)[own].mul(table["n"][own] / table["n"][own].sum(), axis=0)
    densities = stats.vonmises.pdf(x[:, None, None], each, MU[:2])
    assert drawn == pytest.approx(np.einsum("prj,rj->jp", densities, weights))


def test_an_axis_has_the_density_of_both_its_ends():
    table = tracks(100, 1).assign(a=lambda rows: rows["a"] % np.pi)
    model, draws = chain(table, sd.Angle("a", "radians", axial=True))
    x, drawn = curves(sd.plot.state_densities(model, draws).axes[0])
    law, shares = stats.vonmises(KAPPA[:2, None], MU[:2, None]), model.membership(draws).mean()
    assert drawn == pytest.approx(shares.to_numpy()[:, None] * (law.pdf(x) + law.pdf(x + np.pi)))


@pytest.mark.slow
def test_a_column_without_a_closed_density_is_simulated():
    table = tracks(100, 1).assign(b=lambda rows: rows["a"][::-1].to_numpy())
    model = sd.BivariateVonMises(table, [ANGLE, sd.Angle("b", "radians")], components=2)
    values = {"mu": [[3, 0], [0.5, 1]], "kappa": [[8, 2], [4, 2]], "lam": [0, 0]}
    draws = one_draw(model, weight=[0.5, 0.5], **values)
    ax = sd.plot.state_densities(model, draws).axes[0]
    (x, drawn), half = curves(ax), ax.patches[0].get_width() / 2
    law = stats.vonmises(KAPPA[:2, None], MU[:2, None])
    in_bin = law.cdf(x + half) - law.cdf(x - half)
    shares = model.membership(draws).mean().to_numpy()[:, None]
    error = np.sqrt(in_bin.max() / 200_000) * shares.max()
    assert np.abs(2 * half * drawn - shares * in_bin).max() < critical(drawn.size) * error * 1.5


@pytest.fixture(scope="module")
def never_settled():
    """Rows that are all in state 1, of a chain that in the long run is in state 0."""
    table = tracks(200, 2).assign(a=np.random.default_rng(0).vonmises(MU[1], KAPPA[1], 200))
    return chain(table, drawn=SLOW, by="track")


def test_a_rose_is_of_these_rows_and_not_of_the_long_run(never_settled):
    (ax,) = sd.plot.rose(*never_settled).axes
    angle, radius = ax.lines[0].get_data()
    expected = stats.vonmises.pdf(angle, KAPPA[1], MU[1])
    assert radius**2 / ax.patches[0].get_width() == pytest.approx(expected, abs=1e-4)


def test_a_predictive_check_simulates_tracks_from_their_starts(never_settled):
    model, draws = never_settled
    draws = draws.isel(draw=[0] * 100).assign_coords(draw=range(100))
    shares, edges, _ = sd.plot.predictive_check(model, draws).axes[0].patches[1].get_data()
    expected = np.diff(stats.vonmises.cdf(edges, KAPPA[1], MU[1]))
    error = np.sqrt(expected.max() / (100 * 200))
    assert np.abs(shares / 100 - expected).max() < critical(len(shares)) * error


def test_a_roses_band_has_the_doubt_about_the_rows_states():
    table = tracks(40, 1).assign(a=np.random.default_rng(0).vonmises(1.9, 200, 40))
    model = sd.VonMises(table, ANGLE, states=sd.Markov(2))
    stays = [[[1 - 1e-9, 1e-9]] * 2, [[1e-9, 1 - 1e-9]] * 2]
    values = {"mu": [MU[:2]] * 2, "kappa": [[1.0, 1.0]] * 2, "transition": stays}
    values["initial"] = [own[0] for own in stays]
    draws = labelling.labelled(model, {name: np.array([x]) for name, x in values.items()})
    (ax,) = sd.plot.rose(model, draws, prob=0.999999).axes
    angle, radius = ax.collections[0].get_paths()[0].vertices.T
    each = stats.vonmises.pdf(angle, 1, MU[:2, None]) * ax.patches[0].get_width()
    assert np.abs(radius**2 - each).min(axis=0).max() < 1e-5


def test_a_rose_of_one_of_two_angles_weighs_states_by_each_levels_rows():
    table = tracks(60, 2).assign(a=np.repeat(MU[:2], 30) + np.linspace(-0.1, 0.1, 60))
    table["b"] = np.linspace(-1, 1, 60)
    states = sd.Markov(2, "track", transitions="track")
    model = sd.BivariateVonMises(table, [ANGLE, sd.Angle("b", "radians")], states=states)
    values = {"mu": [[3, 0], [0.5, 0]], "kappa": [[8, 2], [4, 2]], "lam": [0, 0]}
    draws = one_draw(model, transition_coef=[[-5, -5], [0, 0]], initial=[0.5, 0.5], **values)
    for state, ax in enumerate(sd.plot.rose(model, draws, by="track").axes):
        angle, radius = ax.lines[0].get_data()
        expected = stats.vonmises.pdf(angle, KAPPA[state], MU[state])
        assert radius**2 / ax.patches[0].get_width() == pytest.approx(expected, abs=1e-3)


def guesses(means="target", **arguments):
    """A von Mises error of concentration 8 about the target, or else a guess."""
    rng = np.random.default_rng(0)
    target, other, guess = rng.uniform(0, 360, (3, 300))
    reported = (target + np.degrees(rng.vonmises(0, 8, 300))) % 360
    table = pd.DataFrame({"a": np.where(np.arange(300) % 4, reported, guess), "target": target})
    table = table.assign(other=other, load=np.array(["low", "high"])[np.arange(300) % 2])
    return sd.VonMises(table, sd.Angle("a", "degrees"), means=means, uniform=True, **arguments)


def test_a_memory_task_is_drawn_as_errors_about_the_target():
    model = guesses()
    draws = one_draw(model, weight=[0.75, 0.25], kappa=[8.0])
    errors = np.radians((model.data.table["a"] - model.data.table["target"] + 180) % 360 - 180)
    figure = sd.plot.state_densities(model, draws, bins=12)
    (x, drawn), bars = curves(ax := figure.axes[0]), ax.patches
    each = np.array([stats.vonmises.pdf(np.radians(x), 8) * np.pi / 180, 0 * x + 1 / 360])
    assert drawn == pytest.approx(model.membership(draws).mean().to_numpy()[:, None] * each)
    observed = np.histogram(errors, np.linspace(-np.pi, np.pi, 13))[0] / 3
    assert [bar.get_height() for bar in bars] == pytest.approx(observed)
    assert ax.get_xlabel() == "a − target (degrees)"
    assert figure.legends[0].texts[1].get_text().startswith("Component 1, uniform")
    assert_nothing_is_cut_off(figure)

    (ax,) = sd.plot.rose(model, draws, bins=12).axes
    angle, radius = ax.lines[0].get_data()
    expected = 0.75 * stats.vonmises.pdf(angle, 8) + 0.25 / (2 * np.pi)
    assert radius**2 / (np.pi / 6) == pytest.approx(expected)
    assert [100 * bar.get_height() ** 2 for bar in ax.patches] == pytest.approx(
        np.roll(observed, 6)
    )
    (ax,) = sd.plot.predictive_check(model, draws).axes
    predicted, seen = ax.patches[1].get_data()[0], ax.lines[0].get_ydata()
    assert {predicted.argmax(), seen.argmax()} <= {11, 12}


def test_a_component_at_another_column_is_spread_over_the_errors():
    model = guesses(["target", "other"])
    draws = one_draw(model, weight=[0.6, 0.2, 0.2], kappa=[8.0, 5.0])
    x, drawn = curves(sd.plot.state_densities(model, draws).axes[0])
    offsets = np.radians(model.data.table["other"] - model.data.table["target"]).to_numpy()
    expected = stats.vonmises.pdf(np.radians(x)[:, None], 5, offsets) @ model.membership(draws)[1]
    assert drawn[1] == pytest.approx(expected / 300 * np.pi / 180)
    with pytest.raises(sd.InputError, match="Use state_densities"):
        sd.plot.rose(model, draws)


def test_many_distinct_rows_are_dealt_among_the_draws():
    model = guesses(["target", "other"])
    one = one_draw(model, weight=[0.6, 0.2, 0.2], kappa=[8.0, 5.0])
    exact, dealt = (
        curves(sd.plot.state_densities(model, draws, bins=4).axes[0], 3)[1]
        for draws in (one, one.isel(draw=[0] * 40).assign_coords(draw=range(40)))
    )
    assert 0 < np.abs(dealt - exact).max() < 0.01 * exact.max()


def test_shares_and_their_band_follow_a_covariate():
    model = sd.VonMises(tracks(), ANGLE, states=sd.Markov(2, "track", transitions="x"))
    slopes = np.array([0.5, 1.5])
    values = {"mu": [MU[:2]] * 2, "kappa": [KAPPA[:2]] * 2, "initial": [[0.5, 0.5]] * 2}
    values["transition_coef"] = [[[-2, -1], [slope, 0]] for slope in slopes]
    draws = labelling.labelled(model, {name: np.array([x]) for name, x in values.items()})
    figure = sd.plot.state_effects(model, draws, "x", prob=1 - 1e-9)
    x, share = figure.axes[0].lines[1].get_data()
    leaves, returns = special.expit(-2 + np.outer(slopes, x)), special.expit(-1)
    each = leaves / (leaves + returns)
    assert share == pytest.approx(each.mean(axis=0))
    outline = figure.axes[0].collections[1].get_paths()[0].vertices[:, 1]
    assert np.unique(outline.round(7)) == pytest.approx(np.unique(each.round(7)), abs=1e-6)
    assert_nothing_is_cut_off(figure)
    from_first = sd.plot.state_effects(model, draws, "x", "transition").axes[0]
    assert from_first.lines[1].get_ydata() == pytest.approx(leaves.mean(axis=0))


def test_weights_are_drawn_by_level():
    model = guesses(weight="load")
    draws = one_draw(model, weight_coef=[[0.5], [2.0]], kappa=[8.0])
    (ax,) = sd.plot.state_effects(model, draws, "load").axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["high", "low"]
    assert ax.lines[1].get_xdata() == pytest.approx(special.expit([-0.5, -2.5]))


def test_residuals_are_paired_by_time_within_a_track():
    table = tracks(120, 2).drop([10, 11, 70]).sample(frac=1, random_state=0)
    model, draws = chain(table, by="track", time="t")
    quantiles, lags = sd.plot.pseudo_residuals(model, draws).axes
    table["r"] = sd.pseudo_residuals(model, draws)["a"]
    assert np.asarray(quantiles.collections[1].get_offsets()[:, 1]) == pytest.approx(
        np.sort(table["r"])
    )
    for lag, drawn in zip(*lags.lines[0].get_data(), strict=True):
        pairs = table.merge(table.assign(t=table["t"] + lag), on=["track", "t"])
        assert drawn == pytest.approx(pairs["r_x"].corr(pairs["r_y"]))
    assert lag == 11


def test_the_first_states_differ_in_grey_and_all_by_more_than_colour():
    looks = _looks.of(sd.VonMises(tracks(), ANGLE, components=6), "")
    luminance = [np.array(colors.to_rgb(x.colour)) ** 2.2 @ [0.2126, 0.7152, 0.0722] for x in looks]
    assert np.diff(np.sort(116 * np.cbrt(luminance[:3]))).min() > 18  # CIE lightness
    assert len({x.marker for x in looks}) == 6
    assert len({x.dashes for x in looks[:5]}) == 5


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda m, d: sd.plot.series(m, d, tracks="z"), "no track 'z'. Choose from 'p', 'q'"),
        (lambda m, d: sd.plot.series(m, d, columns="b"), "not a column of the response"),
        (lambda m, d: sd.plot.series(m, d, walk().assign(track=range(60))), "room for 18 tracks"),
        (lambda m, d: sd.plot.track(m, d, walk(), "east", "north"), "Say what the positions are"),
        (lambda m, d: sd.plot.track(m, d, walk(), "x", "y", "local"), "'y'"),
        (
            lambda m, d: sd.plot.track(m, d, walk(), "east", "north", "local", probability=2),
            "from 0 to 1",
        ),
        (lambda m, d: sd.plot.series(m.rebuilt(states=None, components=2), d), "hidden states"),
        (lambda m, d: sd.plot.state_densities(m.rebuilt(states=None), d), "needs a mixture"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(sd.InputError, match=message):
        draw(*chain(walk(), by="track"))
