"""What is the smooth density's own: its law, its prior, its samplers, and real activity."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import stan_directional as sd
from helpers import assert_same_distribution, critical, fit, reference, short_fit
from stan_directional.engines.stanli import load
from stan_directional.family import Start
from stan_directional.fitting import programs
from stan_directional.stats import _fourier

HOUR = sd.Angle("hour", "hours")


def animals(rows=60, seed=0):
    """Owls with one peak across midnight, and deer with peaks at dawn and dusk."""
    rng = np.random.default_rng(seed)
    owls, deer = rng.normal(0, 2.5, rows), rng.normal(rng.choice([6, 19], rows), 1)
    return pd.DataFrame(
        {
            "hour": np.r_[owls, deer] % 24,
            "species": np.repeat(["owl", "deer"], rows),
            "zone": np.resize([1, 2, 3], 2 * rows),
            "moon": np.resize([0.1, 0.4, 0.5, 0.9], 2 * rows),
        }
    )


def series(coefficients, angles):
    cycles = np.arange(1, len(coefficients) // 2 + 1)
    phases = np.multiply.outer(angles, cycles)
    return np.cos(phases) @ coefficients[::2] + np.sin(phases) @ coefficients[1::2]


def random_series(roughness, seed):
    return np.random.default_rng(seed).normal(0, roughness / _fourier.orders(24) ** 2)


# The law


@pytest.mark.parametrize("kappa", [0, 1, 300])
def test_one_harmonic_is_the_von_mises_law(kappa):
    mean, log = _fourier.integrals(np.array([0.6 * kappa, -0.8 * kappa, 0, 0]))
    assert log == pytest.approx(np.log(2 * np.pi * special.i0e(kappa)) + kappa, abs=1e-9)
    assert mean == pytest.approx(np.r_[0.6, -0.8] * special.i1e(kappa) / special.i0e(kappa))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0, 20), st.integers(0, 1000))
def test_the_normaliser_is_the_integral(roughness, seed):
    coefficients = random_series(roughness, seed)
    angles = np.linspace(0, 2 * np.pi, 5001)
    total = integrate.simpson(np.exp(series(coefficients, angles)), x=angles)
    assert _fourier.integrals(coefficients)[1] == pytest.approx(np.log(total), abs=1e-6)


def test_draws_follow_each_of_several_laws_even_within_a_step_of_the_grid():
    tight = np.r_[300, np.zeros(47)]  # on the seam, and 3° wide
    laws = np.array([np.zeros(48), random_series(3, 1), random_series(30, 2), tight])
    which, rng = np.arange(80_000) % len(laws), np.random.default_rng(0)
    drawn, angles = _fourier.rvs(laws, which, rng), np.linspace(0, 2 * np.pi, 20_001)
    for number, law in enumerate(laws):
        cdf = integrate.cumulative_trapezoid(np.exp(series(law, angles)), angles, initial=0)
        shares = np.interp(drawn[which == number], angles, cdf / cdf[-1])
        assert stats.kstest(shares, "uniform").pvalue > 0.001 / len(laws)


# The prior


def prior_covariances(model, rows):
    """By label, the covariance between these rows' series that each roughness brings."""
    curves = model.family.curves
    weights = model.data.predictors["shape"].matrix_for(rows) @ curves.to_terms
    own = (weights[:, curves.owner == number] for number in range(len(curves.labels)))
    return {label: x @ x.T for label, x in zip(curves.labels, own, strict=True)}


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("1", ["all"]),
        ("species", ["species=deer", "species=owl"]),
        ("moon", ["all", "moon"]),
        ("0 + moon", ["moon"]),
        ("species + C(zone)", ["zone=1", "zone=2", "zone=3", "species"]),
        ("species * moon", ["species=deer", "species=owl", "moon", "species:moon"]),
        ("I(zone == 1)", ["all", "I(zone == 1)"]),
        (
            "species * C(zone)",
            [f"species={s}, zone={z}" for s in ("deer", "owl") for z in (1, 2, 3)],
        ),
    ],
)
def test_each_level_and_each_other_term_has_a_roughness(formula, labels):
    assert sd.SmoothDensity(animals(), HOUR, formula, harmonics=3).coords["curve"] == labels


def test_levels_are_independent_and_no_way_of_writing_the_formula_matters():
    table = animals()
    by_level = prior_covariances(sd.SmoothDensity(table, HOUR, "species", harmonics=3), table)
    is_owl = (table["species"] == "owl").to_numpy(float)
    assert by_level["species=owl"] == pytest.approx(np.outer(is_owl, is_owl), abs=1e-9)

    other = table.assign(
        species=pd.Categorical(table["species"], ["owl", "deer"]), moon=2000 - 30 * table["moon"]
    )
    a, b = (
        prior_covariances(sd.SmoothDensity(rows, HOUR, formula, harmonics=3), rows)
        for rows, formula in (
            (table, "C(zone) + species * moon"),
            (other, "moon + species + species:moon + 0 + C(zone)"),
        )
    )
    assert a.keys() == b.keys()
    for label in a:
        assert a[label] == pytest.approx(b[label], abs=1e-7)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (sd.priors.LogNormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (sd.priors.Gamma(3, 2), stats.gamma(3, scale=0.5)),
        (sd.priors.InverseGamma(4, 3), stats.invgamma(4, scale=3)),
    ],
)
def test_draws_from_the_prior(prior, law):
    draws = sd.SmoothDensity(animals(), HOUR, priors={"roughness": prior}).sample_prior(seed=1)
    assert stats.kstest(draws["roughness"].to_numpy().ravel(), law.cdf).pvalue > 0.0002
    standard = draws["shape"] / draws["roughness"] * _fourier.orders(24) ** 2
    assert stats.kstest(standard.to_numpy().ravel(), "norm").pvalue > 0.0002


# The posterior


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0, 24), st.sampled_from([1, -1]))
def test_neither_zero_nor_the_sense_of_turning_matters(shift, sense):
    """The same posterior has the same best curves and roughness."""
    table, hours = animals(), np.linspace(0, 24, 50)
    moved = table.assign(hour=(sense * table["hour"] + shift) % 24)
    a, b = (sd.SmoothDensity(rows, HOUR, "species").family.pilot for rows in (table, moved))
    assert a.log_roughness == pytest.approx(b.log_roughness, abs=1e-6)
    for first, second in zip(a.curves, b.curves, strict=True):
        expected = series(first, hours * np.pi / 12)
        turned = series(second, (sense * hours + shift) * np.pi / 12)
        assert turned == pytest.approx(expected, abs=1e-5)


def recorded(kind):
    table, options = animals(), {}
    if "rounded" in kind:
        table, options = table.assign(hour=(table["hour"] / 2).round() * 2), {"resolution": 2}
    return table, sd.Angle("hour", "hours", axial="axial" in kind, **options)


@pytest.mark.parametrize("kind", ["exact", "axial", "rounded", "rounded axial"])
def test_stan_and_numpy_have_one_posterior_density(kind):
    priors = {"roughness": sd.priors.Gamma(2, 1)}
    model = sd.SmoothDensity(*recorded(kind), "species + moon", harmonics=8, priors=priors)
    sampler = model.family.sampler(Start(range(3), np.random.default_rng(0)))
    values, gradients = sampler.log_posterior(sampler.point)
    program, size = load(programs.program(model)), model.family.pilot.pull.size

    def for_stan(point):
        return program.unconstrain(
            {"raw": point[:size].reshape(3, -1), "log_roughness": point[size:]}
        )

    heights, slopes = zip(*(program.log_prob_grad(for_stan(x)) for x in sampler.point), strict=True)
    assert np.ptp(values - heights) < 1e-6
    assert np.array(slopes) == pytest.approx(np.array(list(map(for_stan, gradients))), abs=1e-6)


@pytest.mark.slow
def test_a_fit_follows_each_species_own_shape():
    table = animals(300)
    model = sd.SmoothDensity(table, HOUR, "species")
    idata = short_fit(model, chains=1, warmup=150, draws=300, check=False)
    roughness = sd.summary(idata, "roughness")["mean"]
    assert roughness["roughness[species=deer]"] > 2 * roughness["roughness[species=owl]"]

    hours = np.arange(0, 24, 0.01)
    owls = stats.norm.pdf((hours + 12) % 24 - 12, 0, 2.5)
    deer = (stats.norm.pdf(hours, 6) + stats.norm.pdf(hours, 19)) / 2
    wide = {"prob": 2 * stats.norm.cdf(critical(5)) - 1}
    for result, truth in (
        (sd.overlap(model, idata, "species", **wide), [np.minimum(owls, deer).sum() / 100]),
        (
            sd.activity_level(model, idata, "species", **wide),
            [1 / 24 / x.max() for x in (deer, owls)],
        ),
        (sd.share(model, idata, "22:00", "7:00", "species", **wide), [0.4214, 0.7856]),
    ):
        assert ((result["lower"] < truth) & (truth < result["upper"])).all(), result
        assert (result["upper"] - result["lower"] < 0.2).all()


@pytest.mark.slow
def test_the_engines_agree_on_the_coefficients():
    """A cross-check compares only what the summary has."""
    model = sd.SmoothDensity(animals(20), HOUR, "species + moon", harmonics=4)
    short = {"chains": 4, "warmup": 200, "draws": 400, "check": False}
    fits = short_fit(model, **short), short_fit(model, engine="gibbs", thin=1, **short)
    a, b = (x.posterior["shape_coef"].to_numpy().reshape(4, 400, -1) for x in fits)
    assert_same_distribution(a, b)


@pytest.mark.slow
def test_a_narrow_peak_on_the_seam_gets_short_steps_and_its_own_spread():
    degrees = np.random.default_rng(1).normal(0, 5, 500)
    model = sd.SmoothDensity({"a": degrees}, sd.Angle("a", "degrees"))
    idata = short_fit(model, chains=1, warmup=200, draws=300, check=False)
    assert idata.attrs["target_accept"] > 0.99
    spread = sd.summary(idata).loc["spread"]
    assert spread["lower"] < degrees.std() < spread["upper"], spread


@pytest.mark.slow
def test_many_counts_in_few_arcs_give_each_its_share_and_no_spikes():
    counts = np.array([9000, 14000, 6000, 2000, 1500, 4000, 11000, 5000])
    table, angle = {"a": np.arange(8) * 45, "n": counts}, sd.Angle("a", "degrees", resolution=45)
    model = sd.SmoothDensity(table, angle, counts="n")
    idata = fit(model, chains=2, warmup=300, draws=600)
    north = sd.share(model, idata, 337.5, 22.5).iloc[0]
    error = 1.96 * np.sqrt(9000 * (1 - 9000 / counts.sum())) / counts.sum()
    expected = 9000 / counts.sum() + np.array([0, -error, error])
    assert north.tolist() == pytest.approx(expected, abs=error / 5)
    assert 0.8 < sd.activity_level(model, idata)["mean"].item() * counts.max() / counts.mean() < 1


@pytest.mark.slow
def test_one_row_for_a_level_leaves_it_open():
    table = pd.concat([animals(), pd.DataFrame({"hour": [3.0], "species": ["yeti"]})])
    model = sd.SmoothDensity(table, HOUR, "species")
    idata = short_fit(model, chains=1, warmup=150, draws=300, check=False)
    night = sd.share(model, idata, 18, 6, "species").loc["yeti"]
    assert night["lower"] < 0.3 < 0.9 < night["upper"]


# What is refused or doubted


def test_a_peak_that_is_too_narrow_is_refused():
    table = animals()
    table.loc[:59, "hour"] = np.random.default_rng(0).normal(12, 0.01, 60)
    with pytest.raises(
        sd.InputError, match=r"'hour' has a peak that is too narrow.* 0, 1.*VonMises"
    ):
        sd.SmoothDensity(table, HOUR, "species")


def test_whole_hours_are_refused_or_doubted_unless_they_are_said_to_be_rounded():
    table = animals().round()
    with pytest.raises(sd.InputError, match=r"too narrow.*resolution="):
        sd.SmoothDensity(table, HOUR)
    held = sd.SmoothDensity(table, HOUR, priors={"roughness": sd.priors.LogNormal(0, 0.1)})
    assert "repeats a few values" in held.family.doubts()[0]
    assert not sd.SmoothDensity(table, sd.Angle("hour", "hours", resolution=1)).family.doubts()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"harmonics": 1}, "harmonics"),
        ({"harmonics": 2.5}, "harmonics"),
        ({"harmonics": 500}, "at most 200"),
        ({"priors": {"shape": sd.priors.Normal(0, 1)}}, "no prior on 'shape'"),
        ({"priors": {"roughness": sd.priors.Normal(0, 1)}}, "LogNormal, Gamma or InverseGamma"),
        ({"angle": sd.UnitVector(["zone", "moon"])}, r"takes one sd\.Angle"),
        ({"shape": "0 + moon + I(1 - moon) + C(zone, Sum):moon + species"}, "collinear|constant"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(sd.InputError, match=message):
        sd.SmoothDensity(animals(), **{"angle": HOUR, **arguments})


# Real activity


def kernel_overlaps(rows):
    return pd.Series({tuple(sorted([row["a"], row["b"]])): row["Dhat4"] for row in rows})


def assert_within(values, table):
    own = table.loc[values.index]
    assert ((own["lower"] <= values) & (values <= own["upper"])).all(), own.assign(kernel=values)


@pytest.mark.slow
def test_tigers_and_macaques_overlap_as_published(real_data):
    table = real_data("kerinci_camera_trap_times")
    table = table[(table["zone"] == 2) & table["species"].isin(["tiger", "macaque"])]
    model = sd.SmoothDensity(table, sd.Angle("time_day_fraction", 1), "species")
    result = sd.overlap(model, fit(model, warmup=300, draws=500), "species").iloc[0]
    published = reference("activity_overlap")["published"]
    expected = [published["Dhat4"], *published["basic0_95"]]
    assert result.tolist() == pytest.approx(expected, abs=0.03)


@pytest.mark.long
@pytest.mark.filterwarnings("error::stan_directional.MisfitWarning")
def test_thirteen_species_fit_at_once(real_data):
    table = real_data("bci_camera_trap_times")
    model = sd.SmoothDensity(table, sd.Angle("date_time", "time_of_day"), "species")
    idata = fit(model)
    kernel = kernel_overlaps(reference("activity_overlap")["bci_overlap"][:3])
    assert_within(kernel, sd.overlap(model, idata, "species"))
    days = table.loc[table["species"] == "agouti", "time_day_fraction"]
    night = sd.share(model, idata, "18:00", "6:00", "species").loc["agouti", "mean"]
    assert night == pytest.approx(1 - days.between(0.25, 0.75).mean(), abs=0.01)


# The checks


def messages(model):
    verdicts = sd.check(model, short_fit(model, chains=1, warmup=100, draws=100, check=False))
    return verdicts.loc[verdicts["failed"], "message"]


@pytest.mark.slow
def test_it_is_the_remedy_for_a_wrong_shape_and_needs_no_mean_direction():
    table = animals(200).sample(frac=1, random_state=0)
    wrong = messages(sd.VonMises(table, HOUR, "species", "species"))
    assert wrong["shape"].endswith('use sd.SmoothDensity, with shape="species".')
    assert messages(sd.SmoothDensity(table, HOUR, "species")).empty
    even = {"hour": np.random.default_rng(0).permutation(np.linspace(0, 23.9, 200) ** 1.001)}
    assert "direction" in messages(sd.VonMises(even, HOUR))
    assert "direction" not in messages(sd.SmoothDensity(even, HOUR))


@pytest.mark.slow
def test_groups_that_differ_in_detail_are_sent_to_a_factor():
    rng, site = np.random.default_rng(0), np.arange(600) % 3
    hours = rng.normal(8 * rng.integers(3, size=600) + 2.7 * site, 0.7) % 24
    model = sd.SmoothDensity({"hour": hours, "site": site}, HOUR, "(1 | site)", harmonics=12)
    assert messages(model)["shape"].endswith("write C(site) instead.")
