"""Tables of counts. The contract compares every family with its repeated rows; here is the rest."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import optimize, special

import counted_tables
import stan_directional as sd
from contract_cases import CIRCLE, CYLINDER, FORMS, SPHERE, TORUS
from counted_tables import assert_close, for_any_model, repeated, with_counts
from helpers import ROOT, assert_same_distribution, columns, short_fit
from stan_directional import weighted
from stan_directional.formulas import Formula, Predictor
from stan_directional.rows import counts as reading_counts

BEARING, A = sd.Angle("bearing", "degrees"), CIRCLE.response
ROUNDED = sd.Angle("bearing", "degrees", resolution=45)
QUICK = {"engine": "gibbs", "chains": 2, "warmup": 100, "draws": 200, "thin": 1, "check": False}


@pytest.fixture(autouse=True, scope="module")
def _chains_run_in_this_process():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STAN_DIRECTIONAL_WORKER", "1")
        yield


def eight_points(times=1):
    table = pd.read_csv(ROOT / "tests" / "cases" / "counts.csv")
    return table.assign(count=table["count"] * times)


def tallied(domain, count=40, form="formulas"):
    return with_counts(domain.rows(FORMS[form], count=count))


@pytest.fixture(scope="module")
def pair():
    """A counted regression, that of its repeated rows, and draws for both."""
    table = tallied(CIRCLE)
    counted, expanded = counted_tables.both(sd.VonMises(table, A, mu="g + x"), table)
    return counted, expanded, short_fit(counted, **QUICK)


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 6)), min_size=2, max_size=12))
def test_weighted_statistics_are_those_of_the_repeated_rows(rows):
    values, counts = np.array(rows).T
    values, every, levels = values / 7, (values / 7).repeat(counts), np.linspace(0, 1, 14)
    assert weighted.mean(values, counts) == pytest.approx(every.mean())
    assert weighted.std(values, counts, ddof=1) == pytest.approx(every.std(ddof=1))
    assert weighted.quantile(values, counts, levels) == pytest.approx(np.quantile(every, levels))
    assert np.array_equal(values[weighted.repeated_rows(counts, 100)], every)


@pytest.mark.parametrize(
    "text",
    [
        "center(x):g",
        "scale(log(x)) + standardize(x)",
        "poly(x, 3)",
        "bs(x, df=6)",
        "bs(x, 4, None, 1)",
    ],
)
def test_centres_scales_and_knots_are_those_of_the_repeated_rows(text):
    table = tallied(CIRCLE).query("tally > 0")
    counted = Predictor(Formula("mu", text), table, table["tally"].to_numpy())
    expanded = Predictor(Formula("mu", text), repeated(table))
    assert counted.matrix == pytest.approx(expanded.matrix_for(table))
    assert counted.matrix_for(table[:3]) == pytest.approx(counted.matrix[:3])
    assert counted.rotation == pytest.approx(expanded.rotation)


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        (-1, "a negative count"),
        (2.5, "a count that is not a whole number"),
        (np.nan, "no count"),
        ("", "no count"),
        ("many", "something other than a count"),
        (np.inf, "something other than a count"),
        (1e13, "too large a count"),
    ],
)
def test_a_bad_count_is_named(value, problem):
    table = eight_points().astype({"count": object}).rename(index={3: "fourth"})
    table.loc["fourth", "count"] = value
    with pytest.raises(
        sd.InputError, match=rf"Column 'count' has {problem} in row 'fourth' .*\. \w"
    ):
        sd.VonMises(table, BEARING, counts="count")


@pytest.mark.parametrize(
    ("table", "counts", "message"),
    [
        (eight_points(), "counts", "Did you mean 'count'"),
        (eight_points(), [1] * 8, "takes the name of a column"),
        (eight_points(), "bearing", "cannot be both"),
        (eight_points(0), "count", "Every count in column 'count' is 0"),
        (eight_points().assign(count=True), "count", "holds bool values"),
    ],
)
def test_a_bad_column_of_counts_is_named(table, counts, message):
    with pytest.raises(sd.InputError, match=message):
        sd.VonMises(table, BEARING, counts=counts)


def test_a_row_with_no_observations_needs_no_value_and_a_level_with_none_is_named():
    empty = pd.DataFrame({"bearing": [np.nan], "count": [0]}, [8])
    model = sd.VonMises(pd.concat([eight_points(), empty]), BEARING, counts="count")
    assert "on 83 observations in 8 rows" in repr(model)
    table = pd.concat([eight_points(times).assign(site=f"s{times}") for times in range(3)])
    for mu in ("site", "(1 | site)"):
        with pytest.warns(sd.InputWarning, match="'site' is 's0' has a count of 0"):
            sd.VonMises(table, BEARING, mu=mu, counts="count")


def test_rows_that_miss_a_value_are_reported_with_their_counts():
    table = eight_points().assign(bearing=lambda t: t["bearing"].mask(t["bearing"] == 90))
    with pytest.warns(sd.InputWarning, match="Left out 1 of 8 rows.* 41 of 83 observations"):
        sd.VonMises(table, BEARING, counts="count")


def test_eight_compass_points_give_their_mean_without_a_warning(recwarn):
    model = sd.VonMises(eight_points(), BEARING, counts="count")
    table = sd.summary(model.fit("stanli", seed=1, progress=False))
    assert table.loc["mean_direction", "mean"] == pytest.approx(99.0, abs=0.4)
    assert not recwarn.list


@pytest.mark.parametrize("engine", ["stanli", pytest.param("gibbs", marks=pytest.mark.long)])
def test_many_millions_have_the_classical_errors_and_take_no_memory(engine):
    table = eight_points(10**6)
    resultant = table["count"] @ np.exp(1j * np.radians(table["bearing"]))
    length = abs(resultant) / table["count"].sum()
    kappa = optimize.brentq(lambda k: special.i1e(k) / special.i0e(k) - length, 0.1, 50)
    tracemalloc.start()
    model = sd.VonMises(table, BEARING, counts="count")
    idata = model.fit(engine, chains=2, warmup=300, seed=1, progress=False, check=False)
    scores = sd.score(model, idata)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < table["count"].sum()  # in bytes
    mu, error = idata.posterior["mu"], (kappa * abs(resultant)) ** -0.5
    assert float(mu.mean()) == pytest.approx(np.angle(resultant), abs=0.15 * error)
    assert float(mu.std()) == pytest.approx(error, rel=0.1)
    assert 0.5 < scores["p_loo"] == pytest.approx(scores["p_waic"], abs=0.01)
    assert "sd.score" in idata.attrs["log_likelihood_note"]


def test_what_needs_a_row_for_each_observation_is_refused_beyond_memory(monkeypatch):
    monkeypatch.setattr(reading_counts, "memory", lambda: 10**9)
    table = tallied(CYLINDER).assign(b=lambda t: 80 * np.cos(t["x"]), tally=10**5)
    counted = {"counts": "tally"}
    calls = [
        lambda: sd.JPNSN(table, CYLINDER.response, **counted),
        lambda: sd.ProjectedNormal(table, A, lengths="latent", **counted),
        lambda: sd.ProjectedNormal(table, A, **counted).fit("gibbs"),
        lambda: sd.ProjectedPolyaTree(table, A, **counted).fit(),
        lambda: sd.ESAG(table, SPHERE.response, **counted).isotropy_test(),
        lambda: sd.VonMises(table, A, **counted).stan_data(log_lik=True),
        lambda: sd.calibrate(sd.VonMises(table, A, **counted), "gibbs"),
    ]
    for call in calls:
        with pytest.raises(sd.InputError, match=r"add up to 4,000,000.*about 250,000\. \w"):
            call()


OPTIONS = {
    "Sigma": (sd.ProjectedNormal, SPHERE, {"mu": "g + x", "Sigma": "g"}),
    "latent lengths": (sd.ProjectedNormal, CIRCLE, {"mu": "g", "lengths": "latent"}),
    "diagonal": (sd.ProjectedNormal, SPHERE, {"mu": "g + x", "covariance": "diagonal"}),
    "paper's gamma": (sd.ESAG, SPHERE, {"mu": "g", "gamma": "g", "coordinates": "paper"}),
    "skew": (sd.BivariateVonMises, TORUS, {"skew": True}),
    "full": (sd.BivariateVonMises, TORUS, {"variant": "full"}),
    "slopes": (sd.VonMises, CIRCLE, {"mu": "harmonic(x, 7) + (1 + x | s)", "kappa": "x"}),
    "joint Sigma": (sd.JPNSN, CYLINDER, {"Sigma": "g"}),
}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:stanli. parts of this model")  # only with log_lik
@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_gives_the_model_of_the_repeated_rows(name, stanc):
    family, domain, arguments = OPTIONS[name]
    table = tallied(domain)
    counted, expanded = counted_tables.both(family(table, domain.response, **arguments), table)
    counted_tables.assert_same_model(counted, expanded)
    counted_tables.assert_same_plain_program(counted, expanded, stanc)
    if not counted.groups and name != "Sigma":  # its steps follow eigenvectors of any sign
        ours, theirs = map(counted_tables.first_draws, (counted, expanded))
        assert_close(ours, theirs, counted_tables.PILOT)


@pytest.mark.parametrize(
    "response", [ROUNDED, sd.Angle("bearing", "degrees", axial=True)], ids=["rounded", "axial"]
)
def test_counts_go_with_rounding_and_axes(response):
    table = eight_points().rename(columns={"count": "tally"})
    counted, expanded = counted_tables.both(sd.VonMises(repeated(table), response), table)
    counted_tables.assert_same_model(counted, expanded)
    ours, theirs = (model.stan_data(log_lik=True)["observed"] for model in (counted, expanded))
    assert np.array_equal(ours, theirs)


def test_stans_log_lik_has_an_entry_for_each_observation(pair):
    ours, theirs = (model.stan_data(log_lik=True)["observed"] for model in pair[:2])
    assert np.array_equal(ours, theirs)


@pytest.mark.slow
def test_a_counted_row_may_miss_a_cell():
    table = tallied(CYLINDER)
    table.loc[:5, "a"], table.loc[6:11, "y"] = np.nan, np.nan
    counted, expanded = counted_tables.both(sd.AbeLey(table, CYLINDER.response), table)
    counted_tables.assert_same_model(counted, expanded)
    ours, theirs = map(counted_tables.highest_likelihood, (counted, expanded))
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.slow
def test_each_observation_of_a_row_has_its_own_component():
    """The components overlap. Were a row's observations to go together, weights would be vaguer."""
    bearing = np.arange(0, 360, 20)
    density = np.exp(3 * np.cos(np.radians(bearing - np.array([[0], [130]])))).T @ [3, 1.5]
    table = pd.DataFrame({"bearing": bearing, "count": np.round(density)})
    model = sd.VonMises(table, BEARING, components=2, counts="count")
    fits = (
        short_fit(model, engine="gibbs", chains=4, draws=400, warmup=300, thin=4, check=False),
        short_fit(model, engine="stanli", chains=2, draws=500, warmup=300, check=False),
    )
    assert_same_distribution(*(columns(idata, ["weight", "kappa"]) for idata in fits))


def test_arviz_gets_a_log_likelihood_for_each_observation(pair):
    counted, expanded, idata = pair
    expected = expanded.log_density(for_any_model(idata))
    assert idata.log_likelihood["response"].to_numpy() == pytest.approx(expected.to_numpy())
    assert np.array_equal(idata.constant_data["tally"], counted.data.counts)


@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")
def test_pointwise_scores_are_those_of_one_observation(pair):
    counted, expanded, idata = pair
    ours, theirs = (sd.score(x, for_any_model(idata), pointwise=True) for x in (counted, expanded))
    assert_close(repeated(ours, "count"), theirs, 1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")
def test_comparisons_are_those_of_the_repeated_rows(pair):
    counted, expanded, idata = pair
    table = counted.data.table.assign(s=lambda t: np.resize(list("pqrs"), len(t)))
    rivals = counted_tables.both(sd.ProjectedNormal(table, A, mu="(1 | s)"), table)
    draws = for_any_model(idata), for_any_model(short_fit(rivals[0], **QUICK))
    held_out = table[:9].assign(s=list("ppxxyzqww"), tally=[3, 0, 2, 1, 4, 1, 2, 0, 1])

    def compared(first, second, *rows):
        return sd.compare({"a": (first, draws[0]), "b": (second, draws[1])}, *rows)

    expected = compared(expanded, rivals[1])
    assert_close(compared(counted, rivals[0]), expected, 1e-9)
    assert_close(compared(counted, rivals[1]), expected, 1e-9)
    expected = compared(expanded, rivals[1], repeated(held_out))
    assert_close(compared(counted, rivals[0], held_out), expected, 1e-3)  # integrals over groups
    with pytest.raises(sd.InputError, match="their counts differ"):
        compared(counted, rivals[0].rebuilt(counts=None))
    with pytest.warns(sd.InputWarning, match="If 'freq' has their counts"):
        sd.score(counted, idata, held_out.rename(columns={"tally": "freq"}), "elpd")


def drawn(figure):
    """The numbers in a figure's bars, steps and lines, and its titles."""
    numbers, titles = [[]], []
    for axes in figure.axes:
        numbers += [np.ravel(line.get_xydata()) for line in axes.lines]
        numbers += [x.get_path().vertices.ravel() for x in axes.patches]
        numbers += [[x.get_height()] for x in axes.patches if hasattr(x, "get_height")]
        titles += [axes.get_title(side) for side in ("left", "center", "right")]
    pyplot.close(figure)
    return np.concatenate(numbers), titles


@pytest.mark.parametrize("plot", ["rose", "predictive_check"])
def test_plots_are_those_of_the_repeated_rows(pair, plot):
    counted, expanded, idata = pair
    draws = for_any_model(idata).isel(draw=slice(20))
    ours, theirs = (drawn(getattr(sd.plot, plot)(x, draws, by="g")) for x in (counted, expanded))
    assert ours[0] == pytest.approx(theirs[0])
    assert ours[1] == theirs[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plot", "family", "domain"),
    [("sphere", sd.VonMisesFisher, SPHERE), ("torus", sd.BivariateVonMises, TORUS)],
)
def test_a_points_area_is_its_count(plot, family, domain):
    model = family(tallied(domain), domain.response, counts="tally")
    idata = short_fit(model, **QUICK | {"warmup": 10, "draws": 2})
    figure = getattr(sd.plot, plot)(model, idata)
    dots = next(x for x in figure.axes[0].collections if type(x).__name__ == "PathCollection")
    assert np.ptp(dots.get_sizes() / model.data.counts) < 1e-12
    assert any(str(model.data.total) in title for title in drawn(figure)[1])


@pytest.mark.long
def test_esags_tests_and_bootstrap_take_single_observations():
    table = tallied(SPHERE, form="plain")
    models = counted_tables.both(sd.ESAG(table, SPHERE.response), table)
    run = {"seed": 1, "progress": False}
    for call in (
        lambda model: vars(model.isotropy_test(replicates=20, **run))["statistic"],
        lambda model: model.goodness_of_fit(10, **run).replicates,
        lambda model: model.qq(1),
    ):
        assert_close(*map(call, models), 1e-4)
    ours, theirs = (model.bootstrap(400, **run).table for model in models)
    assert list(ours["se"]) == pytest.approx(list(theirs["se"]), rel=0.2)  # 4 errors of a ratio


def test_a_counted_fit_saves_and_loads(pair, tmp_path):
    counted, _, idata = pair
    model, loaded = sd.load(counted.save(idata, tmp_path / "fit.nc"))
    assert (model.key, repr(model)) == (counted.key, repr(counted))
    assert model.effects(loaded, "g").equals(counted.effects(idata, "g"))
    assert counted.key != counted.rebuilt(data=counted.data.table.assign(tally=2)).key


@pytest.mark.long
def test_cells_are_set_aside_one_observation_at_a_time():
    table = tallied(CYLINDER, form="plain")
    models = counted_tables.both(sd.AbeLey(table, CYLINDER.response), table)
    options = {**QUICK, "draws": 1500, "warmup": 500, "progress": False, "thin": 3}
    ours, theirs = (sd.holdout_crps({"model": x}, seed=1, **options) for x in models)
    assert_close(ours.by_column, theirs.by_column, 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("response", [BEARING, ROUNDED], ids=["exact", "rounded"])
def test_a_counted_model_passes_calibration(response):
    """Rounded rows are counted again, so every replicate is a table of counts too."""
    priors = {"kappa": sd.priors.Gamma(4, 1)}
    model = sd.VonMises(eight_points(), response, counts="count", priors=priors)
    assert sd.calibrate(model, "stanli", 100, 1, chains=1, warmup=300, progress=False).passed
