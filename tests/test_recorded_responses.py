"""Reading axes, planes and rounded angles."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stan_directional as sd
from stan_directional.storage import recipe

TENTHS = st.integers(0, 3599).map(lambda x: x / 10)
SLOPES = st.sampled_from([0.0, 90.0]) | st.integers(-900, 900).map(lambda x: x / 10)
#: A response, and the two ways to write the axis with a bearing a and a slope b.
BOTH_ENDS = [
    (sd.Angle("a", "degrees", axial=True), lambda a, b: [[a, 0], [(a + 180) % 360, 0]]),
    (sd.DecInc("a", "b", "degrees", axial=True), lambda a, b: [[a, b], [a - 180, -b]]),
    (sd.LatLon("a", "b", "degrees", axial=True), lambda a, b: [[b, a], [-b, a - 180]]),
    (sd.Spherical("a", "b", "degrees", axial=True), lambda a, b: [[90 - b, a], [90 + b, a - 180]]),
    (sd.Plane("a", "b", "degrees"), lambda a, b: [[a, 90], [a - 180, 90]]),
    (sd.UnitVector(["a", "b"], True, axial=True), lambda a, b: [[a + 1, b], [-a - 1, -b]]),
]


@settings(max_examples=25, deadline=None)
@given(TENTHS, SLOPES)
def test_both_ends_of_an_axis_are_read_as_exactly_the_same(a, b):
    for response, ends in BOTH_ENDS:
        first, second = response.read(pd.DataFrame(ends(a, b), columns=["a", "b"]))
        assert first.tobytes() == second.tobytes(), response


def test_axes_are_written_in_the_lower_hemisphere_and_the_first_half_turn():
    lines = sd.DecInc("dec", "inc", "degrees", axial=True)
    written = lines.from_vectors([[0, 1, -1] / np.sqrt(2), [0, -1, 0]])
    np.testing.assert_allclose([written["dec"], written["inc"]], [[270, 90], [45, 0]])
    strikes = sd.Angle("a", "degrees", axial=True).read(pd.DataFrame({"a": [218, -10, 180, None]}))
    np.testing.assert_array_equal(strikes[:, 0], [38, 170, 0, np.nan])


@pytest.mark.parametrize(("strike", "direction"), [(False, 90), (True, 0)])
def test_a_plane_that_dips_east_has_its_pole_plunging_west(strike, direction):
    plane = sd.Plane("a", "b", "degrees", strike)
    for dip in (30, "30E"):
        pole = plane.to_vectors({"a": [direction], "b": [dip]})
        np.testing.assert_allclose(pole, [[0, -0.5, np.sqrt(0.75)]], atol=1e-12)
    back = plane.from_vectors(-pole)
    np.testing.assert_allclose([(back["a"] + 1) % 360, back["b"]], [[direction + 1], [30]])
    with pytest.raises(sd.InputError, match=r"'b' has a side that contradicts.*row 0.*strike=True"):
        plane.to_vectors({"a": [direction], "b": ["30W"]})


@pytest.mark.parametrize("dip", [100, -5])
def test_a_dip_lies_between_level_and_upright(dip):
    with pytest.raises(sd.InputError, match=r"'b' has a dip outside 0 to 90.*row 1.*overturned"):
        sd.Plane("a", "b", "degrees").to_vectors({"a": [10, 20], "b": [90, dip]})


def test_rounded_values_stand_for_the_points_of_their_grid():
    table = pd.DataFrame({"a": ["NNE", 22, 23, 360, -45, None]})
    values = sd.Angle("a", "degrees", resolution=22.5).read(table)[:, 0]
    np.testing.assert_array_equal(values, [22.5, 22.5, 22.5, 360, -45, np.nan])
    radians = sd.Angle("a", "radians", resolution=0.3927).read(pd.DataFrame({"a": [0.785]}))
    assert radians[0, 0] == pytest.approx(np.pi / 4, abs=1e-15)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0, 45, 46, 100], r"'a' has a value that is no multiple of resolution=45 in rows 2 \(46"),
        ([20, 65, 335], "All lie 20 past a multiple: subtract"),
    ],
)
def test_a_value_off_the_grid_is_an_error(values, message):
    with pytest.raises(sd.InputError, match=message):
        sd.Angle("a", "degrees", resolution=45).to_vectors({"a": values})


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        ("degrees", {"resolution": 0}, "a positive number"),
        ("degrees", {"resolution": "16 points"}, "a positive number"),
        ("degrees", {"resolution": 16}, "must divide a turn"),
        ("radians", {"resolution": 22.5}, "Check its units"),
        ("degrees", {"resolution": 40, "axial": True}, "must divide half a turn"),
        (180, {"axial": True}, "already makes opposite values one"),
        ("degrees", {"axial": "yes"}, "True or False"),
    ],
)
def test_bad_arguments_are_refused(units, options, message):
    with pytest.raises(sd.InputError, match=message):
        sd.Angle("a", units, **options)


def test_recipes_have_the_new_arguments_only_when_they_are_given():
    responses = [response for response, _ in BOTH_ENDS]
    responses += [sd.Plane("a", "b", "radians", True), sd.Angle("a", "hours", resolution=1)]
    for response in responses:
        assert repr(recipe.decode(json.loads(json.dumps(recipe.encode(response))))) == repr(
            response
        )
    assert set(recipe.encode(sd.Angle("a", 180))["response"][2]) == {"units", "compass", "wrap"}
