"""Following the first advice of a message leads to the right number."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import stan_directional as sd
from helpers import ROOT
from stan_directional.cli import arguments, building, messages
from stan_directional.formulas import Formula, Predictor

CASES = ROOT / "tests" / "cases"
ADVICE = re.compile(
    r'say "(?P<name>\w+)"|give (?P<period>[\d.]+) as the units|missing=(?P<code>-?\d+)'
    r"|pass (?P<wrap>wrap=True)|(?P<scale>multiply them by 100)"
)
rng = np.random.default_rng(0)
MINUTES = np.round(rng.normal(420, 90, 40))
HOURS, HHMM = MINUTES / 60, MINUTES // 60 * 100 + MINUTES % 60
DEGREES = np.round(rng.normal(200, 60, 40) % 360)


def turns(model):
    x, y = model.data.vectors.T
    return np.arctan2(y, x) / (2 * np.pi) % 1


def mean_and_spread(model):
    mean, period = (model.data.vectors @ [1, 1j]).mean(), model.response.unit_system.period
    in_radians = np.angle(mean) % (2 * np.pi), np.sqrt(-2 * np.log(abs(mean)))
    return [x * period / (2 * np.pi) for x in in_radians]


def follow(values, units, wrap=False):
    """The model that a user ends with, who does the first thing that each message says."""
    for _ in range(3):
        try:
            return sd.VonMises({"a": values}, sd.Angle("a", units, wrap=wrap))
        except (sd.InputError, sd.InputWarning) as message:
            first = ADVICE.search(str(message))
        if first["scale"]:
            values, units = 100 * values, "time_of_day"
        elif first["code"]:
            values = values[values != float(first["code"])]
        elif first["wrap"]:
            wrap = True
        else:
            units = first["name"] or float(first["period"])
    raise AssertionError("The advice goes round in circles.")


def command(path, words):
    stated = ["fit", str(path), "--family", "von-mises", *shlex.split(words)]
    return building.model(arguments.parser().parse_args(stated))


@pytest.mark.parametrize("units", ["time_of_day", "hours", "degrees", "radians", 2400, 1440])
def test_times_without_colons(units):
    times = sd.read_table(CASES / "hhmm.csv")["time"].to_numpy()
    mean, spread = mean_and_spread(follow(times, units))
    assert (60 * mean, 60 * spread) == pytest.approx((360, 9.4), abs=0.1)


def test_the_command_reads_times_without_colons_and_strikes():
    times = command(CASES / "hhmm.csv", "--angle time:time_of_day")
    assert mean_and_spread(times)[0] == pytest.approx(6, abs=1e-3)
    strikes = command(CASES / "strikes.csv", "--angle strike:180")
    assert mean_and_spread(strikes)[0] == pytest.approx(38.5, abs=0.05)


def test_strikes_are_not_told_to_be_directions():
    with pytest.raises(sd.InputError) as error:
        command(CASES / "strikes.csv", "--angle strike:radians")
    assert ADVICE.search(str(error.value))["period"] == "180"


TIMES = {
    "hhmm": (HHMM, ["hours", 2400, 2359, 1440, "time_of_day"]),
    "hhmmss": (HHMM * 100, ["hours", 240000, 86400, "time_of_day"]),
    "h.mm": (HHMM / 100, ["hours", 24, "time_of_day"]),
    "hours": (HOURS, ["time_of_day", "hours"]),
    "minutes": (MINUTES, ["hours", "time_of_day", 1440]),
    "seconds": (60 * MINUTES, ["hours", "time_of_day", 86400]),
    "fractions": (HOURS / 24, ["hours", "time_of_day"]),
    "hhmm with a code": (np.r_[HHMM, 9999], ["hours", "time_of_day"]),
    "hours with a code": (np.r_[HOURS, 99], ["hours", "time_of_day"]),
    "hours past midnight": (HOURS + 24 * (HOURS < 6), ["hours"]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("kind", "units"), [(k, u) for k, (_, own) in TIMES.items() for u in own])
def test_times_in_any_form(kind, units):
    assert turns(follow(TIMES[kind][0], units)) == pytest.approx(HOURS / 24)


@pytest.mark.parametrize(
    ("values", "units", "wrap", "expected"),
    [
        (DEGREES, "radians", False, DEGREES / 360),
        (DEGREES, "hours", False, DEGREES / 360),
        (np.r_[DEGREES, 999, -999], "degrees", False, DEGREES / 360),
        (np.r_[DEGREES, 999], "degrees", True, DEGREES / 360),
        (np.r_[DEGREES, 9999], 180, False, DEGREES / 180),
        (np.r_[np.radians(DEGREES), 99], "radians", False, DEGREES / 360),
        (DEGREES + 300, "degrees", False, (DEGREES + 300) / 360),
        (np.radians(DEGREES + 300), "radians", False, (DEGREES + 300) / 360),
        (np.radians(DEGREES), np.pi, False, DEGREES / 180),
        (DEGREES, np.pi, False, DEGREES / 180),
        (DEGREES, 90, False, DEGREES / 90),
        (np.array([10.0, 350, 385, 395]), "degrees", False, np.array([10, 350, 385, 395]) / 400),
        (np.array([1.0, 3, 11]), "time_of_year", False, np.array([1, 3, 11]) / 12),
        (DEGREES, "time_of_year", False, DEGREES / 365.25),
        (HHMM, "hours", True, HOURS / 24),
    ],
)
def test_other_units_and_codes(values, units, wrap, expected):
    reached = np.exp(2j * np.pi * turns(follow(values, units, wrap)))
    assert reached == pytest.approx(np.exp(2j * np.pi * expected))


def test_the_commands_advice_is_in_its_own_options(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,t\n10,001500\n999,054500\n20,060030\n30,061500\n")
    for stated, flag, count in [("a:degrees", "--missing 999", 3), ("t:time_of_day", "--text", 4)]:
        with pytest.raises(sd.InputError) as error:
            command(path, f"--angle {stated}")
        advice = re.search(r'--\w+ "?\w+"?', messages.in_flags(error.value))[0]
        assert advice.startswith(flag)
        with sd.errors.silence():
            model = command(path, f"--angle {stated} {advice}")
        assert len(turns(model)) == count
    assert 86400 * turns(model) == pytest.approx([900, 20700, 21630, 22500])


@pytest.mark.parametrize(
    ("values", "units"),
    [
        (np.arange(14, 40) / 2, "hours"),
        (np.r_[np.arange(24), 5.1], "hours"),
        (np.round(HOURS, 1), "hours"),
        (np.round(HOURS, 2), "hours"),
        (np.arange(305, 356), 1440),
        (np.arange(100, 1400, 50), 1440),
        (np.arange(0, 2400, 100), 2400),
        (np.arange(0, 1500, 3), "degrees"),
        (["0505", "0510"], "time_of_day"),
        ([505, 1730], "time_of_day"),
    ],
)
def test_good_data_draw_no_warning(values, units):
    model = sd.VonMises({"a": values}, sd.Angle("a", units, wrap=True))
    assert len(turns(model)) == len(values)


def test_times_that_could_be_minutes_warn_and_a_slip_is_named():
    with pytest.warns(sd.InputWarning, match="355 for 3:55.*1440"):
        sd.VonMises({"a": [305, 320, 355]}, sd.Angle("a", "time_of_day"))
    with pytest.raises(sd.InputError, match=r"not a time of day in row 40 \(575"):
        sd.Angle("a", "time_of_day").to_vectors({"a": np.r_[HHMM, 575]})
    with pytest.raises(sd.InputError, match="2024-03-31"):
        sd.Angle("a", "time_of_year").to_vectors({"a": [20240331]})


@pytest.mark.parametrize(
    ("values", "period", "advice"),
    [(HHMM, 24, "time_of_day"), (HHMM, 2400, "time_of_day"), (np.r_[DEGREES, 999], 360, "=999")],
)
def test_a_circular_covariate_gets_the_same_advice(values, period, advice):
    table = {"a": np.resize(DEGREES, len(values)), "t": values}
    with pytest.warns(sd.InputWarning, match=f"'t'.*{advice}"):
        sd.VonMises(table, sd.Angle("a", "degrees"), f"harmonic(t, {period})")


def test_a_circular_covariate_reads_times_without_colons():
    formula = Formula("mu", "0 + harmonic(t, 'time_of_day')")
    waves = Predictor(formula, pd.DataFrame({"t": HHMM})).matrix
    assert waves @ [1, 1j] == pytest.approx(np.exp(2j * np.pi * HOURS / 24))


@pytest.mark.parametrize(
    ("response", "rows", "wrong"),
    [
        (sd.UnitVector(["a", "b"]), {"a": [1, -999], "b": [0, -999]}, "normalize"),
        (sd.Linear("a", log=True), {"a": [2, 0, -999]}, "constant"),
    ],
)
def test_a_code_is_not_to_be_made_a_value(response, rows, wrong):
    with pytest.raises(sd.InputError, match="missing=-999") as error:
        response.to_vectors(rows)
    assert wrong not in str(error.value)
