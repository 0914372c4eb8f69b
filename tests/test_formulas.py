import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import stan_directional as sd
from stan_directional.formulas import Formula, Predictor

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "x": rng.normal(size=300),
        "z": rng.uniform(1, 2, 300),
        "g": rng.choice(list("abc"), 300),
        "h": pd.Categorical(rng.choice(list("uv"), 300), categories=list("wvu")),
        "k": rng.choice(list("pqr"), 300),
        "code": rng.integers(0, 3, 300).astype(float),
        "flag": rng.random(300) < 0.5,
        "small": rng.integers(100, 127, 300).astype(np.int8),
        "body mass": rng.random(300),
        "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.uniform(0, 900, 300), "D"),
    }
)


def predictor(text, table=TABLE):
    return Predictor(Formula("mu", text), table)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("~ 0 + g", ["g[a]", "g[b]", "g[c]"]),
        ("h", ["Intercept", "h[u]"]),
        ("C(code) + flag", ["Intercept", "C(code)[1]", "C(code)[2]", "flag"]),
        ("T(g, 'b')", ["Intercept", "T(g, 'b')[a]", "T(g, 'b')[c]"]),
        ("h:x + x:h + x + h", ["Intercept", "x", "h[u]", "h[u]:x"]),
        ("h / x", ["Intercept", "h[u]", "h[v]:x", "h[u]:x"]),
        ("0 + I((x + z) * z) + I(x + z * z)", ["I((x + z) * z)", "I(x + (z * z))"]),
        ("0 + harmonic(x, 7)", ["harmonic(x, 7)[cos1]", "harmonic(x, 7)[sin1]"]),
        ("np.log(`body mass`) - 1", ["np.log(body mass)"]),
    ],
)
def test_terms(text, terms):
    assert predictor(text).terms == terms


@pytest.mark.parametrize(
    "text",
    [
        "g * h",
        "C(h) + S(g) + C(code, Treatment(2))",
        "center(x) + scale(z):g + standardize(small)",
        "poly(x, 3) + bs(z, df=5)",
        "C(x > 0) + I(g == 'a') + flag",
        "harmonic(date, 'time_of_year', 2) + harmonic(date, 'time_of_day')",
    ],
)
def test_one_new_row_is_coded_as_it_was_in_the_fit(text):
    fitted = predictor(text)
    assert fitted.matrix_for(TABLE.iloc[[3]]) == pytest.approx(fitted.matrix[[3]])
    assert fitted.rotated.T @ fitted.rotated / 300 == pytest.approx(np.eye(len(fitted.terms)))


def test_harmonics():
    angle = 2 * np.pi * TABLE["x"].to_numpy() / 3
    waves = [np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
    assert (
        pytest.approx(np.array(waves)) == predictor("0 + harmonic(x, period=3, order=2)").matrix.T
    )


def test_small_integers_do_not_overflow():
    assert predictor("0 + I(small ** 2)").matrix.min() == 100**2


@given(st.lists(st.lists(st.sampled_from("ghkx"), unique=True, max_size=3), min_size=1, max_size=4))
def test_the_design_spans_every_term_or_the_formula_is_refused(terms):
    def columns(name):
        return TABLE[["x"]].to_numpy() if name == "x" else pd.get_dummies(TABLE[name]).to_numpy()

    def product(a, b):
        return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)

    full = np.hstack([functools.reduce(product, map(columns, t), np.ones((300, 1))) for t in terms])
    text = " + ".join(["1" if [] in terms else "0", *(":".join(term) for term in terms if term)])
    assume(not any({*"ghk"} <= set(term) for term in terms))
    matrix = predictor(text).matrix
    rank = np.linalg.matrix_rank
    assert rank(np.hstack([full, matrix])) == rank(full) == matrix.shape[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + I(2 * x)", r"collinear terms: I\(2 \* x\) is a linear combination of x\."),
        ("harmonic(code, 2)", r"\[sin1\] is always 0"),
        ("log(x)", r"log\(x\) .* undefined in rows 1, 4,"),
        ("0", "no terms"),
        ("x z", "from 'z' on"),
        ("x ** 2", "does not raise to a power"),
        ("+x ** 2", "does not raise to a power"),
        ("(x + z) ** 2 ** 2", "does not raise to a power"),
        ("log(z, x)", "takes one value"),
        ("I(x * (-8) ** (1 / 3))", "undefined"),
        ("I(x * 9 ** 9 ** 9)", "infinite"),
        ("I(x * 'a')", "text cannot be used"),
        ("z ~ x", "left-hand side"),
        ("1 | g", "needs parentheses"),
        ("g[a]", "square brackets"),
        ("g:h:k", r"Write g \* h \* k"),
        ("date", "time_of_year"),
        ("log(g)", "Cannot evaluate"),
        ("offset(x)", r"calls offset\(\)"),
        ("I(x * os.getpid())", r"calls os.getpid\(\)"),
        ("np.load(g)", r"calls np.load\(\)"),
        ("C.__globals__.clear()", "which formulas cannot use"),
        (["x"], "in a string"),
    ],
)
def test_refused_formulas(text, message):
    with pytest.raises(sd.InputError, match=message):
        predictor(text)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.5, 2.5, "n.d.", 4.0], r"'v' has text among numbers in row 2 \('n.d.'\)"),
        (["1", "2", "3", "4"], "numbers stored as text"),
        ([1.0, np.inf, 2.0, 3.0], "'v' has an infinite value in row 1"),
        (["a", "a", "a", "a"], "single level 'a'"),
        (["a", "b", "a ", "b"], r"written another way in row 2 \('a '\)"),
        ([2.0, 2.0, 2.0, 2.0], "v is a linear combination of Intercept"),
    ],
)
def test_refused_columns(values, message):
    with pytest.raises(sd.InputError, match=message):
        predictor("v", pd.DataFrame({"v": values}))


@pytest.mark.parametrize(("text", "new"), [("g", {"g": ["a", "z"]}), ("C(code)", {"code": [1, 7]})])
def test_unseen_levels(text, new):
    with pytest.raises(sd.InputError, match=r"level that the fitted data did not have in row 1"):
        predictor(text).matrix_for(pd.DataFrame(new))
