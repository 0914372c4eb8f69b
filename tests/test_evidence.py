"""Bayes factors for a preferred direction and for a common mean, and the tests beside them."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from scipy.spatial.transform import Rotation

import stan_directional as sd
from stan_directional.evidence.fisher import FisherSample
from stan_directional.evidence.watson import WatsonSample

RADIANS, DEGREES = sd.Angle("a", "radians"), sd.Angle("a", "degrees")
VECTOR, AXIS = sd.UnitVector(list("xyz")), sd.UnitVector(list("xyz"), axial=True)
GAMMA = sd.priors.Gamma(3, 0.5)

# The independent computation: SciPy's densities, summed over fixed grids of κ and of the mean.
KAPPAS, KAPPA_WEIGHTS = special.roots_legendre(70)
KAPPAS = 30 * (KAPPAS + 1)
KAPPA_WEIGHTS = 30 * KAPPA_WEIGHTS * stats.gamma(3, scale=2).pdf(KAPPAS)
RING = np.arange(240) * math.tau / 240
GLOBE, GLOBE_WEIGHTS = special.roots_legendre(60)
GLOBE = np.stack(
    np.broadcast_arrays(
        np.sqrt(1 - GLOBE**2)[:, None] * np.cos(RING[::2]),
        np.sqrt(1 - GLOBE**2)[:, None] * np.sin(RING[::2]),
        GLOBE[:, None],
    ),
    axis=-1,
).reshape(-1, 3)
GLOBE_WEIGHTS = GLOBE_WEIGHTS.repeat(120) / 240


def on_circle(angles, means=RING, step=None):
    """The likelihood (κ, mean) over that of the uniform law."""
    gaps, kappa = np.subtract.outer(np.asarray(angles), means)[:, None], KAPPAS[:, None]
    if step is None:
        return np.prod(math.tau * stats.vonmises.pdf(gaps, kappa), axis=0)
    offsets, weights = special.roots_legendre(30)
    arcs = stats.vonmises.pdf(gaps[..., None] + offsets * step / 2, kappa[..., None]) @ weights
    return np.prod(math.pi * arcs, axis=0)


def under_fisher(vectors, means=GLOBE):
    kappa = KAPPAS[:, None]
    return (kappa / np.sinh(kappa)) ** len(vectors) * np.exp(kappa * (means @ vectors.sum(axis=0)))


def under_watson(vectors, means=GLOBE, sign=1):
    kappa, squares = sign * KAPPAS[:, None], np.sum((means @ vectors.T) ** 2, axis=1)
    return np.exp(kappa * squares - len(vectors) * np.log(special.hyp1f1(0.5, 1.5, kappa)))


def one_against_two(first, second, weights, same_kappa):
    if same_kappa:
        two = KAPPA_WEIGHTS @ ((first @ weights) * (second @ weights))
        return KAPPA_WEIGHTS @ (first * second) @ weights / two
    first, second = KAPPA_WEIGHTS @ first, KAPPA_WEIGHTS @ second
    return (first * second) @ weights / (first @ weights) / (second @ weights)


def two_clusters(seed=1, sizes=(5, 4), kappas=(12, 7), apart=0.4):
    rng, means = np.random.default_rng(seed), [[0, 0, 1], [np.sin(apart), 0, np.cos(apart)]]
    return [
        stats.vonmises_fisher(mean, kappa).rvs(size, rng)
        for mean, kappa, size in zip(means, kappas, sizes, strict=True)
    ]


def table_of(*groups):
    values = np.concatenate(groups)
    table = pd.DataFrame(values, columns=["a"] if values.ndim == 1 else list("xyz"))
    return table.assign(g=np.arange(len(groups)).repeat([len(group) for group in groups]))


@pytest.fixture
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.MisfitWarning)
        yield


@pytest.mark.parametrize("resolution", [None, 45])
def test_factors_on_the_circle_match_sums_over_a_grid(resolution, quietly):
    first, second = np.array([0, 315, 45, 0, 90.0]), np.array([45, 90, 135, 45.0])
    response, step = sd.Angle("a", "degrees", resolution=resolution), resolution and math.pi / 4
    table, weights = table_of(first, second), np.full(240, 1 / 240)
    a, b = (on_circle(np.radians(x), step=step) for x in (first, second))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.InputWarning)
        anywhere = sd.uniformity(table, response, prior=GAMMA)
        there = sd.uniformity(table, response, 30, prior=GAMMA)
        for same in (False, True):
            found = sd.common_mean(table, response, "g", prior=GAMMA, same_kappa=same)
            assert found.bayes_factor == pytest.approx(one_against_two(a, b, weights, same), 1e-3)
    assert anywhere.bayes_factor == pytest.approx(KAPPA_WEIGHTS @ (a * b) @ weights, 1e-3)
    assert there.bayes_factor == pytest.approx(KAPPA_WEIGHTS @ (a * b)[:, 20], 1e-3)


@pytest.mark.parametrize(
    ("response", "law", "girdle"),
    [(VECTOR, under_fisher, False), (AXIS, under_watson, False), (AXIS, under_watson, True)],
)
def test_factors_on_the_sphere_match_sums_over_a_grid(response, law, girdle, quietly):
    groups, sign = two_clusters(), {"sign": -1} if girdle else {}
    table, (a, b) = table_of(*groups), (law(x, **sign) for x in groups)
    for same in (False, True):
        found = sd.common_mean(table, response, "g", prior=GAMMA, same_kappa=same, girdle=girdle)
        assert found.bayes_factor == pytest.approx(one_against_two(a, b, GLOBE_WEIGHTS, same), 1e-3)
    if girdle:
        return
    rows = np.concatenate(groups)
    either = (a * b + under_watson(rows, sign=-1)) / 2 if response.axial else a * b
    found = sd.uniformity(table, response, prior=GAMMA)
    assert found.bayes_factor == pytest.approx(KAPPA_WEIGHTS @ either @ GLOBE_WEIGHTS, 1e-3)
    found = sd.uniformity(table, response, [0.6, 0, 0.8], prior=GAMMA)
    expected = KAPPA_WEIGHTS @ law(rows, np.array([[0.6, 0, 0.8]]))
    assert found.bayes_factor == pytest.approx(expected[0], 1e-3)


@pytest.mark.parametrize("rows", [1, 10, 60, 400])
@pytest.mark.parametrize("prior", [None, sd.priors.LogNormal(0, 2)])
def test_other_priors_match_adaptive_quadrature(rows, prior):
    angles = np.random.default_rng(rows).vonmises(1, 0.5, rows)
    resultant = np.abs(np.exp(1j * angles).sum())

    def weighed(kappa):
        density = np.exp(-kappa / 10 - 0.1) / (1 + kappa) / special.exp1(0.1)
        ratio = special.i0e(kappa * resultant) * np.exp(
            kappa * (resultant - rows) - rows * np.log(special.i0e(kappa))
        )
        return ratio * (stats.lognorm(2).pdf(kappa) if prior else density)

    expected = 1 if rows == 1 else integrate.quad(weighed, 0, 50, points=[0.1, 0.5, 1])[0]
    found = sd.uniformity({"a": angles}, RADIANS, prior=prior)
    assert found.bayes_factor == pytest.approx(expected, 1e-4)


def test_huge_samples_stay_finite_and_reach_the_normal_limit():
    many = 10**9
    table = table_of(np.array([-20, 20.0]), np.array([-10, 10.0]) + 0.001).assign(n=many)
    preferred = sd.uniformity(table, DEGREES, counts="n")
    assert preferred.bayes_factor == math.inf
    kappa = stats.vonmises.fit(np.radians(table["a"]), fscale=1)[0]
    best = many * np.log(math.tau * stats.vonmises.pdf(np.radians(table["a"]), kappa)).sum()
    assert preferred.log_bayes_factor == pytest.approx(best, 1e-6)
    assert "about 10^" in repr(preferred)

    found = sd.common_mean(table, DEGREES, "g", counts="n")
    resultants = 2 * many * np.cos(np.radians([20, 10]))
    error = np.sqrt(np.sum(1 / (found.groups["kappa"] * resultants)))
    expected = math.tau * stats.norm.pdf(np.radians(0.001), scale=error)
    assert found.bayes_factor == pytest.approx(expected, 1e-3)
    assert found.upper - found.angle == pytest.approx(np.degrees(1.96 * error), 0.02)


def test_tight_groups_give_the_interval_and_p_value_of_a_t_test():
    rng = np.random.default_rng(2)
    first, second = rng.normal(0, 0.01, 6), rng.normal(0.05, 0.03, 4)
    table = table_of(first % 360, second % 360)
    found = sd.common_mean(table, sd.Angle("a", 360), "g", same_kappa=True)
    assert found.p_value == pytest.approx(stats.ttest_ind(first, second, equal_var=False)[1], 1e-3)
    low, high = stats.ttest_ind(second, first).confidence_interval()
    assert found.angle == pytest.approx((low + high) / 2, 1e-4)
    assert found.upper - found.angle == pytest.approx((high - low) / 2, 0.03)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([5, 300, 1e6]))
def test_turning_flipping_and_counting_change_nothing(seed, kappa):
    rng, groups = np.random.default_rng(seed), two_clusters(seed, kappas=(kappa, 3 * kappa))
    counted = table_of(*groups).assign(n=rng.integers(1, 4, 9))
    turned = table_of(*map(Rotation.random(None, rng).apply, groups))
    expanded = turned.iloc[np.arange(9).repeat(counted["n"])]
    flipped = expanded.copy()
    flipped[list("xyz")] *= rng.choice([-1, 1], (len(flipped), 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.MisfitWarning)
        pairs = [
            (
                sd.common_mean(counted, VECTOR, "g", counts="n"),
                sd.common_mean(expanded, VECTOR, "g"),
            ),
            (sd.uniformity(counted, AXIS, counts="n"), sd.uniformity(flipped, AXIS)),
        ]
    for one, other in pairs:
        assert one.log_bayes_factor == pytest.approx(other.log_bayes_factor, abs=1e-4)
        assert one.statistic == pytest.approx(other.statistic, 1e-4)
        assert one.observations == other.observations


def test_axes_on_the_circle_are_doubled_angles():
    rng = np.random.default_rng(3)
    table = table_of(rng.normal(175, 10, 12), rng.normal(190, 12, 9))
    doubled = sd.common_mean(table.assign(a=2 * table["a"] % 360), DEGREES, "g")
    table["a"] = (table["a"] + 180 * rng.integers(2, size=21)) % 360
    for response in (sd.Angle("a", "degrees", axial=True), sd.Angle("a", 180)):
        found = sd.common_mean(table, response, "g")
        assert found.log_bayes_factor == pytest.approx(doubled.log_bayes_factor)
        assert [found.angle, found.upper] == pytest.approx([doubled.angle / 2, doubled.upper / 2])
        assert found.groups["a"].to_numpy() == pytest.approx(doubled.groups["a"] / 2)
        assert sd.uniformity(table, response, 0).bayes_factor > 1e6
        assert sd.uniformity(table, response, 90).bayes_factor < 0.1


def test_rounded_rows_in_one_arc_give_no_more_evidence_than_their_arcs_hold():
    table = {"a": ["NE"] * 4}
    assert 8 < sd.uniformity(table, sd.Angle("a", "degrees", resolution=45)).bayes_factor < 8**3
    with pytest.warns(sd.InputWarning, match="resolution="):
        sd.uniformity(table, DEGREES)


def test_a_direction_is_read_as_the_column_is():
    times, clock = {"t": ["05:10", "06:20", "07:45", "06:00"]}, sd.Angle("t", "time_of_day")
    assert (
        sd.uniformity(times, clock, "06:30").statistic == sd.uniformity(times, clock, 6.5).statistic
    )
    rows, plane = {"d": [80, 95, 100], "p": [30, 35, 28]}, sd.Plane("d", "p", "degrees")
    assert sd.uniformity(rows, plane, {"p": 30, "d": "E"}).bayes_factor > 10
    assert sd.uniformity(rows, plane, (270, 60)).bayes_factor < 1


@pytest.mark.parametrize(("kind", "k"), [(FisherSample, 2), (FisherSample, 3), (WatsonSample, 3)])
def test_the_classical_tests_of_uniformity_have_their_size(kind, k):
    sets = stats.uniform_direction(k).rvs((1000, 15), np.random.default_rng(k))
    samples = [kind(rows, np.ones(15, int)) for rows in sets]
    for mean in (None, np.eye(k)[0]):
        rejected = sum(sample.test_uniformity(mean).p_value < 0.05 for sample in samples)
        assert stats.binomtest(rejected, 1000, 0.05).pvalue > 0.001 / 6


def test_mcmurdo_passes_the_reversal_test_as_in_pmagpy(real_data):
    sites = real_data("mcmurdo_sites").dropna(subset="polarity_group")
    response = sd.DecInc("dec_deg", "inc_deg", "degrees")
    found = sd.common_mean(sites, response, "polarity_group", antipodal=True)
    assert found.angle == pytest.approx(3.4958149)
    assert found.lower == 0
    assert found.bayes_factor > 100
    assert found.statistic == pytest.approx(2.7, abs=0.05)
    assert found.critical_angle == pytest.approx(5.19, abs=0.1)
    assert found.groups.round(1).to_numpy().tolist() == [
        [75, 16.3, -80.8, 26.0],
        [46, 186.8, 77.7, 27.2],
    ]
    assert "class B" in repr(found)
    theirs = sd.common_mean(sites, response, "polarity_group", True, prior="heslop-roberts")
    assert theirs.bayes_factor == pytest.approx(29.908262, 1e-5)
    assert "the factor is 376" in " ".join(repr(theirs).split())


def test_doubtful_data_get_a_warning():
    first, second = two_clusters(sizes=(30, 20), kappas=(20, 20))
    with pytest.warns(sd.MisfitWarning, match="two opposite clusters.*axial=True"):
        sd.uniformity(table_of(first, -second), VECTOR)
    with pytest.warns(sd.InputWarning, match="same way"):
        sd.common_mean(table_of(first, second), VECTOR, "g", antipodal=True)
    with pytest.warns(sd.InputWarning, match="counts='freq'"):
        sd.uniformity({"a": range(0, 360, 45), "freq": range(8)}, DEGREES)
    with pytest.warns(sd.InputWarning, match="seems rounded.*resolution=45,"):
        sd.uniformity({"a": ["N"] * 9 + ["NE"] * 4 + ["NW"]}, DEGREES)
    rng = np.random.default_rng(1)
    with pytest.warns(sd.MisfitWarning, match="g 1 may have no preferred direction"):
        sd.common_mean(table_of(first, stats.uniform_direction(3).rvs(20, rng)), VECTOR, "g")
    girdles = rng.normal(size=(2, 100, 3)) * [1.1, 1, 0.1]
    axes = sd.UnitVector(list("xyz"), normalize=True, axial=True)
    with pytest.warns(sd.MisfitWarning, match="far from a round cluster"):
        sd.common_mean(table_of(*girdles), axes, "g")
    assert sd.common_mean(table_of(*girdles), axes, "g", girdle=True).upper < 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": None}, "column 'g' has 3: 0, 1, 2. Choose two with levels="),
        ({"levels": [0, 5]}, "No row has g 5"),
        ({"levels": [0, 0]}, "two different groups"),
        ({"levels": [0, 2]}, "g 2 has 2"),
        ({"by": "h"}, "no column 'h'"),
        ({"response": AXIS, "antipodal": True}, "Reversing an axis"),
        ({"response": AXIS, "prior": "heslop-roberts"}, "directions on the sphere"),
        ({"response": sd.Composition(list("xyz"))}, "takes one direction"),
        ({"girdle": True}, "for axes on the sphere"),
        ({"prior": sd.priors.Normal(0, 1)}, "must be sd.priors.Concentration"),
        ({"prior": sd.priors.Gamma(0.001, 0.001)}, "less vague"),
    ],
)
def test_bad_input_is_refused(options, message):
    first, second = two_clusters()
    usual = {"response": VECTOR, "by": "g", "levels": [0, 1]}
    with pytest.raises(sd.InputError, match=message):
        sd.common_mean(table_of(first, second, first[:2]), **usual | options)


@pytest.mark.parametrize("direction", [[1, 2], "up", math.nan, 999])
def test_a_bad_direction_is_refused(direction):
    with pytest.raises(sd.InputError, match="direction="):
        sd.uniformity({"a": [10, 25, 31]}, DEGREES, direction)
