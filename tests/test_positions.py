"""From positions to steps and turns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import stan_directional as sd

NAN, PI = np.nan, np.pi
KM_A_DEGREE = 6371 * PI / 180
#: Whole numbers, so that positions repeat and tracks double back.
GRID = st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=1, max_size=8)
FEW = settings(max_examples=25)


def moves(positions, coordinates="local", **options):
    table = pd.DataFrame(np.array(positions, dtype=float), columns=["x", "y"])
    return sd.steps_and_turns(table, "x", "y", coordinates, **options)


def assert_same(found, steps, turns, error=1e-9):
    assert list(found["step"]) == pytest.approx(list(steps), abs=error, nan_ok=True)
    assert np.isnan(found["turn"]).tolist() == np.isnan(turns).tolist()
    gaps = np.sin((found["turn"].to_numpy() - np.asarray(turns)) / 2)
    assert np.nanmax(np.abs([0, *gaps])) <= error


def test_left_is_positive_and_a_repeated_or_missing_position_has_no_turn():
    path = [(0, 0), (3, 0), (3, 4), (5, 4), (5, 4), (6, 4), (5, 4), (NAN, 1), (0, 0), (0, 2)]
    found = moves(path)
    steps = [3, 4, 2, 0, 1, 1, NAN, NAN, 2, NAN]
    assert_same(found, steps, [NAN, PI / 2, -PI / 2, NAN, NAN, PI, NAN, NAN, NAN, NAN])
    assert found["turn"][5] == moves([(1, 0), (0, 0), (1, 0)])["turn"][1] == PI


@FEW
@given(GRID, st.floats(-PI, PI), st.floats(-1e3, 1e3), st.floats(0.1, 10))
def test_a_plane_can_be_turned_moved_and_scaled(path, angle, shift, scale):
    z = (np.array(path) @ [1, 1j]) * scale * np.exp(1j * angle) + shift
    first = moves(path)
    assert_same(moves(np.column_stack([z.real, z.imag])), scale * first["step"], first["turn"])


@FEW
@given(GRID, st.sampled_from(["local", "lon_lat"]))
def test_a_reversed_track_turns_the_other_way(path, coordinates):
    first = moves(path, coordinates)[::-1]
    assert_same(moves(path[::-1], coordinates), np.roll(first["step"], -1), -first["turn"])


def on_sphere(lon_lat):
    lon, lat = np.radians(lon_lat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@FEW
@given(GRID, st.floats(0.001, 14), st.floats(-180, 180), st.sampled_from([0, 40, 89.99, 90, -90]))
def test_anywhere_on_the_sphere_a_turn_is_the_angle_between_two_planes(path, size, lon, lat):
    u = on_sphere(size * np.array(path))
    poles = np.cross(u[:-1], u[1:])
    sines = np.linalg.norm(poles, axis=1)
    steps = 6371 * np.arctan2(sines, np.sum(u[:-1] * u[1:], axis=1))
    across = np.sum(np.cross(poles[:-1], poles[1:]) * u[1:-1], axis=1)
    turns = np.arctan2(across, np.sum(poles[:-1] * poles[1:], axis=1))
    turns = np.r_[NAN, np.where(sines[:-1] * sines[1:] > 0, turns, NAN), NAN][: len(u)]

    x, y, z = Rotation.from_euler("yz", [-lat, lon], degrees=True).apply(u).T
    moved = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
    moved[::2, 0] %= 360
    assert_same(moves(moved, "lon_lat"), np.r_[steps, NAN], turns, 1e-7)


def test_the_date_line_and_the_pole_are_ordinary_places():
    across = moves([(179, 0), (-180, 0), (181, 0), (-179, 1)], "lon_lat")
    assert_same(across, [KM_A_DEGREE] * 3 + [NAN], [NAN, 0, PI / 2, NAN])
    over = moves([(0, 89), (123, 90), (180, 89)], "lon_lat")
    assert_same(over, [KM_A_DEGREE] * 2 + [NAN], [NAN, 0, NAN])
    for same in ([(10, 90), (70, 90)], [(350.1, 5), (-9.9, 5)], [(180, 5), (-180, 5)]):
        assert moves(same, "lon_lat")["step"][0] == 0


def test_interleaved_tracks_are_sorted_by_time_and_keep_their_rows():
    table = pd.DataFrame(
        {
            "id": ["b", "a", "b", "a", "c", "a"],
            "x": [0, 1, 0, 0, 9, 1],
            "y": [5, 0, 0, 0, 9, -2],
            "t": [f"2024-03-31T{t}" for t in ("04:00+02", "00:30Z", "01:00+01", *["00:00Z"] * 2)]
            + ["2024-04-01"],
        },
        index=[7, 7, 3, 2, 1, 0],
    )
    before = table.copy()
    found = sd.steps_and_turns(table, "x", "y", "local", by="id", time="t")
    pd.testing.assert_frame_equal(found[table.columns], before)
    pd.testing.assert_frame_equal(table, before)
    assert_same(found, [NAN, 2, 5, 1, NAN, NAN], [NAN, -PI / 2, NAN, NAN, NAN, NAN])
    assert list(found["duration"]) == pytest.approx([NAN, 23.5, 2, 0.5, NAN, NAN], nan_ok=True)

    moments = pd.to_datetime(table["t"], format="ISO8601", utc=True)
    elapsed = moments - moments.min()
    for times in (moments.dt.tz_convert("Europe/Berlin"), elapsed, elapsed / pd.Timedelta("1h")):
        again = sd.steps_and_turns(table.assign(t=times), "x", "y", "local", by=["id"], time="t")
        pd.testing.assert_frame_equal(again.drop(columns="t"), found.drop(columns="t"))


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({}, {"coordinates": None}, "Say what the positions are"),
        ({"y": [0, 95, 1]}, {}, r"'y' has a latitude beyond ±90 degrees in row 1 \(95\)"),
        ({"x": [0, 1, 7e5]}, {}, "'x' has a longitude beyond"),
        ({"lat": 1, "lon": 2}, {"x": "lat", "y": "lon"}, "Swap 'lat' and 'lon'"),
        ({"step": 1}, {}, "already have a column 'step'.*prefix"),
        ({"id": ["a", None, "a"]}, {"by": "id"}, "names no track in row 1"),
        ({"t": [1, 2, 1]}, {"time": "t"}, r"same time twice in one track in rows 0 \(1\), 2"),
        ({"t": [1, NAN, 2]}, {"time": "t"}, "has no time in row 1"),
        ({"t": ["1/2/2024", "2/2/2024", "3/2/2024"]}, {"time": "t"}, "with the year first"),
    ],
)
def test_what_would_give_wrong_steps_is_refused(columns, arguments, message):
    table = {"x": [0, 1, 2], "y": [0, 1, 1]} | columns
    with pytest.raises(sd.InputError, match=message):
        sd.steps_and_turns(table, **{"x": "x", "y": "y", "coordinates": "lon_lat"} | arguments)


def test_degrees_given_as_projected_draw_a_warning():
    with pytest.warns(sd.InputWarning, match="look like longitude and latitude"):
        moves([(31.8, -24.9), (31.9, -24.8)], "projected")


def test_the_elk_have_the_steps_and_turns_of_their_source(real_data):
    elk = real_data("elk_movement")
    found = sd.steps_and_turns(elk, "easting_m", "northing_m", "projected", by="animal")
    assert list(found["step"]) == pytest.approx(list(elk["step_m"]), abs=0.00501, nan_ok=True)
    assert_same(found, found["step"], elk["turn_rad"], 3e-6)


def test_so_have_the_buffalo_but_for_their_sources_flat_projection(real_data):
    rows = real_data("buffalo_movement").sample(frac=1, random_state=0)
    found = sd.steps_and_turns(rows, "lon_deg", "lat_deg", "lon_lat", by="animal", time="time_utc")
    np.testing.assert_allclose(1000 * found["step"], rows["step_m"], atol=0.1)  # its last digit
    assert_same(found, found["step"], rows["turn_rad"], 1e-3)
    np.testing.assert_allclose(60 * found["duration"], rows["step_min"], atol=1)
