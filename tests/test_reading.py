"""Files as people save them give the clean table, or a message that names the cause."""

import datetime
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stan_directional as sd
from stan_directional.reading import options, table

CLEAN = "site,depth,heading\nÅs,1.5,10\nBø,-0.25,350\nÅs,12.125,45\nBø,3,200\n"
EXPECTED = pd.DataFrame(
    {"site": ["Ås", "Bø"] * 2, "depth": [1.5, -0.25, 12.125, 3], "heading": [10, 350, 45, 200]}
)


@pytest.fixture
def read(tmp_path):
    def call(content, *columns, **stated):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sd.read_table(path, *columns, **stated)

    return call


def each_line(change, text=CLEAN):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


def european(text):
    return text.replace(",", ";").replace(".", ",")


VARIANTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": european(CLEAN),
    "quoted decimal commas": each_line(
        lambda x: '"' + x.replace(";", '","') + '"', european(CLEAN)
    ),
    "sep line": "sep=;\n" + european(CLEAN),
    "title": "Headings, spring 2024\n\n" + CLEAN,
    "padded title": "Headings;;\nYear:;2024;\n;;\n" + european(CLEAN),
    "units": CLEAN.replace("\n", "\n,m,deg\n", 1),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "spaces": each_line(lambda x: " " + x.replace(",", " ,\xa0") + " "),
    "empty columns": each_line(lambda x: f",{x},,"),
    "degree signs": CLEAN.replace("0\n", "0°\n").replace("45\n", "45 º\n"),
    "minus sign": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("columns", [None, list(EXPECTED)], ids=["all", "named"])
def test_a_variant_gives_the_clean_table(read, name, columns):
    pd.testing.assert_frame_equal(read(VARIANTS[name], columns), EXPECTED, check_dtype=False)


@pytest.mark.parametrize("columns", [None, list(EXPECTED)], ids=["all", "named"])
def test_a_compass_point_among_numbers_is_read_with_a_warning(read, columns):
    with pytest.warns(sd.InputWarning, match="'heading' has 'NE' among numbers on line 4.* 45 deg"):
        found = read(CLEAN.replace(",45", ",NE"), columns)
    pd.testing.assert_frame_equal(found, EXPECTED, check_dtype=False)
    assert read("depth\n3.2\n4.1\nNE\n", missing="NE")["depth"].isna().sum() == 1


def test_named_columns_are_found_in_any_case(read):
    found = read(CLEAN.replace("site,depth,heading", "Site,DEPTH, Heading "), list(EXPECTED))
    pd.testing.assert_frame_equal(found, EXPECTED)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("angle\n8,5\n9\n13,25\n", [8.5, 9, 13.25]),
        ("Turtles, after treatment\nangle\n8\n9\n", [8, 9]),
        ("angle\nN\nNNE\nwsw\n", [0, 22.5, 247.5]),
        ("angle\n12°30'\n-0°30'36\"\n10.5°S\n", [12.5, -0.51, -10.5]),
        ('angle\n"1,234.5"\n"1,234"\n', [1234.5, 1234]),
        ("angle;x\n1.234,5;1\n1 000;2\n", [1234.5, 1000]),
        ("angle\nNA\n1e-3\n.5\nn/a\n", [np.nan, 0.001, 0.5, np.nan]),
        ("angle\n8°\n9°\n".encode("cp1252"), [8, 9]),
    ],
)
def test_numbers(read, content, expected):
    assert read(content)["angle"].tolist() == pytest.approx(expected, nan_ok=True)


def test_clock_times_and_few_compass_points_stay_text_that_an_angle_reads(read):
    found = read("time,wind\n06:00,N\n6:00 pm,W\n")
    assert found["wind"].tolist() == ["N", "W"]
    for response in (sd.Angle("time", "hours"), sd.Angle("time", "time_of_day")):
        assert response.to_vectors(found) == pytest.approx(np.array([[0, 1], [0, -1]]))
    assert sd.Angle("wind", "radians").to_vectors(found) == pytest.approx(
        np.array([[1, 0], [0, -1]])
    )
    with pytest.raises(sd.InputError, match="text where a number"):
        sd.LatLon("wind", "lon", "degrees").to_vectors(found.assign(lon=0))


def test_missing_codes_match_by_value_and_by_column(read):
    content = "a;b;c\n999,0;999;x\n1,5;2;?\n"
    assert read(content, missing=[999, "?"]).isna().to_numpy().tolist() == [[1, 1, 0], [0, 0, 1]]
    assert read(content, missing={"A": 999}).isna().to_numpy().tolist() == [[1, 0, 0], [0, 0, 0]]


def test_a_gap_in_the_first_row_is_not_taken_for_a_name(read):
    for gap, codes in (("calm", "calm"), ("none", ())):
        found = read(f"site,angle\nA,{gap}\n" + "B,10\n" * 9, missing=codes)
        assert found["angle"].isna().tolist() == [True] + [False] * 9


def test_a_bearing_with_its_point_is_not_a_western_longitude(read):
    with pytest.raises(sd.InputError, match="'270° W'"):
        sd.Angle("a", "degrees").to_vectors(read("a\n10°\n20°\n270° W\n"))


def test_a_workbooks_percentages_are_those_that_it_shows(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["share", "plain"])
    sheet.append([0.07, 7])
    sheet["A2"].number_format, sheet["B2"].number_format = "0%", '0"%"'
    book.save(tmp_path / "a.xlsx")
    assert sd.read_table(tmp_path / "a.xlsx").to_numpy().tolist() == [[7, 7]]


def test_points_as_a_straight_line_warn_and_so_do_dates_as_times(read):
    found = read("a,aspect\n" + "10,N\n20,NNE\n50,S\n30,NNW\n" * 2).assign(day=pd.Timestamp(0))
    with pytest.warns(sd.InputWarning, match=r"harmonic\(aspect, 360\)"):
        sd.VonMises(found, sd.Angle("a", "degrees"), "aspect")
    sd.VonMises(found, sd.Angle("a", "degrees"), "harmonic(aspect, 360)")
    with pytest.warns(sd.InputWarning, match="only dates"):
        sd.VonMises(found, sd.Angle("day", "time_of_day"))


def test_text_can_be_kept(read):
    found = read(
        "region,code,serial\nNA,01,12345678901234567891\nEU,1,12345678901234567892\n",
        text=["region", "code"],
    )
    assert found.nunique().tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no data"),
        ("1,2\n3,4\n5,6\n", "Line 1 has values"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 cells"),
        ("a,b\n1,5,2\n3,5,4\n", "Line 2 has 3 cells"),
        ('a,b\n1,"x\n2,y\n', "Line 2 .* quotation"),
        ('a,b\n1,"x\n2,y\n3,z"\n', "line 2 runs over 3 lines"),
        ("a;b\n1.234;1\n2.500;2\n", "'1.234' on line 2, which could be 1.234 or 1234"),
        ("a\tb\n1,234\t1\n2\t2\n", "could be 1.234 or 1234"),
        ("a,a\n1,2\n", "2 columns named"),
        ("p,q\na,b\n1,2\n3,4\n5,6\n", "lines 1 or 2"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        (b"PK\x03\x04 broken", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, content, message):
    with pytest.raises(sd.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message", "rows"),
    [
        (CLEAN.encode("cp1252"), "Western European text: line 2 has 'Ås'", 4),
        (CLEAN + "Mean,4.1,151\n", "Left out line 6", 4),
        (CLEAN + "\nSource: field notes\n", "Left out line 7", 4),
        (CLEAN + CLEAN, "Left out line 6", 8),
        (CLEAN + "Ås,7\n", "fewer cells than names on line 6", 5),
        (CLEAN + "ås,7,1\n", "different levels", 5),
        (CLEAN + "Ås.,7,1\n", "different levels", 5),
        ("plot\n1.1\n1.2\n1.10\n", "'1.1' and, on line 4, '1.10', which are one number", 3),
        ("plot\n01\n2\n1\n", "one number", 3),
        (CLEAN + "NA,7,1\n", "counts as missing", 5),
    ],
)
def test_what_is_doubtful_warns(read, content, message, rows):
    with pytest.warns(sd.InputWarning, match=message):
        assert len(read(content)) == rows


def test_stated_options_settle_a_doubt(read):
    assert read("a;b\n1.234;1\n", decimal=",")["a"].item() == 1234
    assert read("a;b\n1.234;1\n", decimal=".")["a"].item() == 1.234
    assert read("a,b\nŘíp,1\n".encode("cp1250"), encoding="cp1250")["a"].item() == "Říp"
    assert list(read("p,q\na,b\n1,2\n", header_row=2)) == ["a", "b"]
    assert read("a   b\n 1  2.5\n", delimiter=" ").to_numpy().tolist() == [[1, 2.5]]


def test_a_typo_among_decimal_commas_is_the_only_cell_that_a_model_names(read):
    with pytest.raises(sd.InputError, match=r"in row 1 \('2O,5'\)"):
        sd.Angle("a", "degrees").to_vectors(read("a;b\n10,5;1\n2O,5;1\n30,5;1\n"))


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    rows = [
        ["Spring"],
        [],
        ["a", "time", "b"],
        [1.234, datetime.time(6, 30), "2,5"],
        [2, datetime.time(0), "3"],
    ]
    for row in rows:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(path)
    assert sd.read_table(path).to_numpy().tolist() == [[1.234, "06:30:00", 2.5], [2, "00:00:00", 3]]
    book.create_sheet("more").append(["z"])
    book["more"].append(["=1+1"])
    book.save(path)
    assert len(sd.read_table(path, "a")) == 2
    for stated, message in [
        ({}, "sheets 'Sheet', 'more'"),
        ({"sheet": "more"}, "A2 has a formula"),
    ]:
        with pytest.raises(sd.InputError, match=message):
            sd.read_table(path, **stated)


def test_limits(tmp_path, read):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(options.MAX_BYTES + 1)
    with pytest.raises(sd.InputError, match="limit is 200 MB"):
        sd.read_table(path)
    with pytest.raises(sd.InputError, match="limit is 5,000"):
        read(",".join(f"c{i}" for i in range(5001)) + "\n" + "1," * 5000 + "1\n")
    with pytest.raises(sd.InputError, match="can have 200 columns"):
        sd.UnitVector([f"c{i}" for i in range(201)])


@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=1, max_size=8),
    st.sampled_from([",.", ";,", "\t."]),
)
def test_numbers_come_back_exactly(rows, form):
    text = pd.DataFrame(rows, columns=["a", "b"]).to_csv(sep=form[0], decimal=form[1], index=False)
    assert table._table(text.encode(), options.Options(), ()).to_numpy().tolist() == [
        *map(list, rows)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_no_text_gives_a_traceback(seed):
    rng, parts = (
        np.random.default_rng(seed),
        [*",,;\t\"\n\n\n\r .-°#='", "1", "234", "a", "NA", "NNE", "sum", "m", "1:30"],
    )
    outcomes = set()
    for _ in range(600):
        content = "".join(rng.choice(parts, rng.integers(30))).encode()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sd.InputWarning)
                outcomes.add(len(table._table(content, options.Options(), ())) > 0)
        except sd.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    "name", ["turtles", "motor_resonance", "fle_b2_argentina_remanence", "buoy_46022_wind_waves"]
)
def test_real_tables_survive_a_european_spreadsheet(real_data, read, name):
    clean = real_data(name)
    text = "Field season\n\n" + clean.rename(columns=str.upper).to_csv(
        sep=";", decimal=",", index=False
    )
    pd.testing.assert_frame_equal(
        read(text.encode("utf-16"), list(clean)), clean, check_dtype=False
    )


SITES = "id,heading\na,10\nb,20\nc,30\n"


@pytest.mark.parametrize(
    "foot",
    [
        "Mean,45.2\nSD,12.1\nN,30",
        "Mean,45.2\nSE,2\nn =,3\nSource: field notes,",
        "Std dev,3",
        "Std. Dev.:,3",
        "S.D.,3",
        "Standard error,3",
        "Circular mean (deg),3\nR,0.9",
        "Mean resultant length,0.9",
        "Circular SD,3",
        "Sample size,3",
        "95% CI,3",
    ],
)
def test_summaries_at_the_foot_are_left_out(read, foot):
    with pytest.warns(sd.InputWarning, match="Left out lines? 5"):
        assert read(f"{SITES}{foot}\n")["heading"].tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (SITES + "SE,3\n", 5),
        (SITES + "N,30\n", 5),
        (SITES + "Mean,20\nd,40\n", 5),
        (SITES + "Mean,20\nRayleigh p,0.01\n", 5),
        (SITES + "Mean,20\nd,40\nMean,40\n", 5),
        ("id,heading\nN,10\nS,20\nN,30\nS,40\nN,4\n", 6),
        ("site,id,heading\nx,a,10\nx,b,20\nx,Mean,15\n", 4),
    ],
)
def test_a_row_that_may_be_a_summary_is_kept_with_a_warning(read, content, line):
    with pytest.warns(sd.InputWarning, match=f"Kept lines? {line}.*column 'id'"):
        assert len(read(content)) == content.count("\n") - 1
    assert len(read(content, text="id")) == content.count("\n") - 1


def test_sites_named_for_compass_points_are_data(read):
    sites = "site,heading\nW,10\nNE,20\nN,30\nSE,40\n"
    assert len(read(sites)) == 4
    assert len(read("side,heading\nL,10\nMin,20\nR,30\nR,40\n")) == 4
    assert len(read("state,heading\nND,10\n" + "SD,20\n" * 5000)) == 5001
    assert read("wind\nW\nE\nN\n")["wind"].tolist() == ["W", "E", "N"]
    with pytest.warns(sd.InputWarning, match="Left out line 6,"):
        assert len(read(sites + "Mean,25\n")) == 4
