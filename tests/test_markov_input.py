"""How a hidden Markov model reads its rows: order, gaps, missing values and refusals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stan_directional as sd
from markov_rows import ANGLE, one_draw, tracks
from stan_directional.rows.tracks import Ordering, Tracks

START = pd.Timestamp("2024-03-30 22:00", tz="UTC")
HOURS = np.array([0, 1, 2, 5, 6, 7, 8, 20])
CLOCKS = {
    "numbers": HOURS / 10,
    "numbers as text": (HOURS * 3600 + 1_700_000_000).astype(str),
    "datetimes": (START + pd.to_timedelta(HOURS, "h")).tz_localize(None),
    "across a change of the clocks": (START + pd.to_timedelta(HOURS, "h")).tz_convert("CET"),
    "text": [(START + pd.Timedelta(hours=h)).tz_convert("CET").isoformat() for h in HOURS],
    "dates": (START + pd.to_timedelta(HOURS, "D")).date,
    "months": pd.date_range("2023-01-01", periods=21, freq="MS")[HOURS],
    "durations": pd.to_timedelta(HOURS, "min"),
    "late fixes": START + pd.to_timedelta(60 * HOURS + [0, 2, 1, 0, -1, 2, 0, 1], "min"),
}


def model(table=None, family=sd.VonMises, own=None, **chain):
    table = tracks(30) if table is None else table
    return family(table, ANGLE, states=sd.Markov(**{"n": 2, **chain}), **(own or {}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_gap_takes_as_many_transitions_however_times_are_written(clock):
    table = pd.DataFrame({"t": CLOCKS[clock]}).iloc[::-1]
    read = Tracks.read(table, Ordering(time="t"), [])
    assert read.order.tolist() == list(range(8))[::-1]
    assert read.gaps.tolist() == [0, *np.diff(HOURS)]


@given(st.lists(st.integers(1, 30), min_size=2, max_size=9), st.floats(1e-3, 1e4), st.randoms())
def test_tracks_are_recovered_from_any_order_and_any_unit(gaps, unit, random):
    gaps = [0, 1, *gaps]
    times = np.cumsum(gaps) * unit
    table = pd.DataFrame({"t": np.r_[times, times + unit / 3], "g": np.repeat([1, 2], len(gaps))})
    table = table.sample(frac=1, random_state=random.randrange(99))
    assert Tracks.read(table, Ordering(("g",), "t"), []).gaps.tolist() == 2 * gaps


def test_irregular_times_are_named():
    table = tracks(30).astype({"t": float})
    table.loc[12:, "t"] += 0.4
    with pytest.warns(sd.InputWarning, match=r"'t' is irregular.* steps of 1 in row 12 \(1.4\)"):
        model(table, by="track", time="t")


def test_a_given_step_settles_what_the_intervals_cannot():
    table = pd.DataFrame({"t": [0, 2, 5, 7, 10]})
    assert Tracks.read(table, Ordering((), "t", 1.0), []).gaps.tolist() == [0, 2, 3, 2, 3]


@pytest.mark.filterwarnings("error")
def test_a_missing_response_is_the_same_as_a_gap_and_needs_no_warning():
    table = tracks(30)
    blank, gone = table.assign(a=table["a"].mask(table["t"].isin([4, 5]))), table.drop(index=[4, 5])
    values = {"mu": [3, 0], "kappa": [1, 2], "initial": [0.4, 0.6]}
    values["transition"] = [[0.8, 0.2], [0.4, 0.6]]
    with_blanks, with_gap = model(blank, by="track"), model(gone, by="track", time="t")
    first, second = (own.log_density(one_draw(own, **values)) for own in (with_blanks, with_gap))
    assert first.to_numpy() == pytest.approx(second.to_numpy(), abs=1e-12)
    assert with_blanks.decode(one_draw(with_blanks, **values)).index.equals(table.index)


def test_a_response_without_its_covariate_keeps_its_place_and_is_named():
    table = tracks(30)
    table.loc[7, "x"] = np.nan
    with pytest.warns(sd.InputWarning, match="'x' is missing in row 7. Each such row keeps"):
        read = model(table, own={"kappa": "x"})
    assert (len(read.data.table), len(read.data.source)) == (29, 30)


def test_draws_belong_to_one_order_of_the_rows():
    table = tracks(30)
    keys = [
        model(rows, by="track").key for rows in (table, table[::-1], table.iloc[np.r_[10:30, :10]])
    ]
    assert keys[0] != keys[1]
    assert keys[0] == keys[2]
    assert model(table, time="t").key == model(table[::-1], time="t").key


def test_other_rows_and_a_saved_recipe_keep_the_fitted_step():
    table = tracks(30).assign(t=lambda rows: START + pd.to_timedelta(rows["t"], "h"))
    fitted = model(table, time="t")
    assert 'states=Markov(2, time="t", step="1h")' in repr(fitted)
    assert set(fitted.rebuilt(data=table[::2]).data.tracks.gaps) == {0, 2}


def changed(column, row, value):
    table = tracks(30).astype({column: object})
    table.loc[row, column] = value
    return table


def test_a_group_without_responses_is_refused_if_both_parts_vary_by_it():
    table, states = tracks(40, 4), sd.Markov(2, "track", transitions="(1 | track)")
    table.loc[table["track"] == "q", "a"] = None
    assert sd.VonMises(table, ANGLE, states=states).coords["track_level"] == list("pqrs")
    with pytest.raises(sd.InputError, match="no row of 'q' has a response"):
        sd.VonMises(table, ANGLE, mu="(1 | track)", states=states)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sd.Markov(0), "whole number, 1 or more"),
        (lambda: sd.Markov(2, initial="uniform"), '"free" or "stationary"'),
        (lambda: sd.Markov(2, by=tracks(9)["track"]), "by must be the name of a column"),
        (lambda: sd.Markov(2, step=1), "step needs time="),
        (lambda: sd.Markov(2, time="t", step="3"), "positive number, or a duration"),
        (lambda: sd.Markov(2, transitions="x +"), "Cannot read the formula"),
        (lambda: model(time="t", step="1h"), "holds numbers, so step must be a number"),
        (lambda: model(by="t"), "no state follows another"),
        (lambda: model(by="trak"), "Did you mean 'track'"),
        (lambda: model(transitions="0 + x"), "needs an intercept"),
        (lambda: model(changed("t", 4, 3), time="t"), r"same time .* rows 3 \(3\), 4 \(3\)"),
        (lambda: model(changed("t", 4, None), time="t"), "has no time in row 4"),
        (lambda: model(changed("t", 4, "noon"), time="t"), "has text .* row 4"),
        (lambda: model(tracks(30).assign(t="03/04/2024"), time="t"), "with the year first"),
        (lambda: model(changed("track", 4, " "), by="track"), "names no track in row 4"),
        (lambda: model(changed("x", 4, None), transitions="x"), "depend on it, in row 4"),
        (lambda: model(tracks(30).assign(a=np.nan)), "No row has a value in 'a'"),
        (lambda: model(own={"components": 2}), "components= or states=, not both"),
        (lambda: model(own={"weight": "x"}), "give the formula to sd.Markov"),
        (lambda: model(own={"priors": {"transition": sd.priors.Normal(0, 1)}}), "Dirichlet"),
        (lambda: sd.VonMises(tracks(30), ANGLE, states=2), r"such as sd.Markov\(2\)"),
        (lambda: sd.VonMises(tracks(30), ANGLE, weight="x"), "weight= needs a mixture"),
        (lambda: model(family=sd.SmoothDensity), "has no states="),
        (lambda: model(transitions="(1 | track)").mle(), "cannot combine mle"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sd.InputError, match=message):
        call()
