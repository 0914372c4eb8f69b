"""The mean direction or axis, with its cone and Fisher's concentration."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stan_directional as sd
from stan_directional.arrays import arc

DEC_INC, AXES = sd.DecInc("dec", "inc", "degrees"), sd.DecInc("dec", "inc", "degrees", axial=True)
QUICK = {"engine": "stanli", "chains": 2, "warmup": 200, "seed": 1, "progress": False}


def cluster(dec, inc, kappa, rows, rng):
    mean = DEC_INC.to_vectors({"dec": [dec], "inc": [inc]})[0]
    return pd.DataFrame(DEC_INC.from_vectors(stats.vonmises_fisher(mean, kappa).rvs(rows, rng)))


def fishers(table):
    """His mean, α95 and k."""
    n, total = len(table), DEC_INC.to_vectors(table).sum(axis=0)
    resultant = np.linalg.norm(total)
    alpha = np.degrees(np.arccos(1 - (n - resultant) / resultant * (20 ** (1 / (n - 1)) - 1)))
    return total / resultant, alpha, (n - 1) / (n - resultant)


def assert_like_fishers(row, table):
    """With 1,000 effective draws, α95 has an error of 2.5%, and k less."""
    mean, alpha, k = fishers(table)
    found = DEC_INC.to_vectors(row.to_frame().T.astype({"dec": float, "inc": float}))[0]
    assert np.degrees(arc(found, mean)) < 0.06 * alpha
    assert row["alpha95"] == pytest.approx(alpha, rel=0.09)
    assert row["kappa"] == pytest.approx(k, rel=0.06)
    assert row["defined"]


def test_each_level_gets_fishers_figures_even_on_the_seam_and_at_the_pole():
    rng = np.random.default_rng(1)
    sites = {"seam": cluster(359.9, 10, 3000, 20, rng), "pole": cluster(0, -90, 40, 25, rng)}
    table = pd.concat(sites, names=["site"]).reset_index("site")
    model = sd.VonMisesFisher(table, DEC_INC, "site", "site")
    idata = model.fit(**QUICK)
    cones = sd.cone(model, idata, "site")
    assert list(cones) == [
        "dec",
        "inc",
        "alpha95",
        "kappa",
        "kappa_lower",
        "kappa_upper",
        "defined",
    ]
    for name, rows in sites.items():
        assert_like_fishers(cones.loc[name], rows)
    assert sd.cone(model, idata)["alpha95"].to_numpy() == pytest.approx(cones["alpha95"])
    with pytest.raises(sd.InputError, match="need a term"):
        sd.cone(model, idata, values=["seam"])


def test_mixed_polarity_as_axes_gives_the_figures_of_one_polarity():
    rows = cluster(350, 4, 60, 30, np.random.default_rng(3))  # it straddles the horizon
    mixed = pd.concat(
        [rows[:12], pd.DataFrame(DEC_INC.from_vectors(-DEC_INC.to_vectors(rows[12:])))]
    )
    model = sd.VonMisesFisher(mixed, AXES)
    found = sd.cone(model, model.fit(**QUICK)).iloc[0]
    assert_like_fishers(found, rows)
    assert found.filter(like="girdle_pole").isna().all()


def test_on_the_circle_the_cone_is_half_the_interval(regression):
    model, idata = regression
    cones, levels = sd.cone(model, idata, "site"), model.effects(idata, "site")
    assert cones["heading"].to_numpy() == pytest.approx(levels["mean_direction"])
    assert cones["alpha95"].to_numpy() == pytest.approx((levels.upper - levels.lower) / 2, rel=0.05)


def test_no_mean_is_warned_of():
    angles = np.random.default_rng(1).permutation(np.arange(40) * 9.0 + 0.3)
    model = sd.VonMises({"a": angles}, sd.Angle("a", "degrees"))
    with sd.errors.silence():
        idata = model.fit(**QUICK, draws=300, check=False)
    with pytest.warns(sd.FitWarning, match="not defined for all"):
        assert not sd.cone(model, idata)["defined"].any()


def test_what_is_not_one_direction_is_refused(regression):
    rows = {"a": [0.1, 0.5, 0.9, 0.3], "b": [1.0, 1.4, 0.7, 2.0]}
    model = sd.BivariateVonMises(rows, [sd.Angle("a", "radians"), sd.Angle("b", "radians")])
    with pytest.raises(sd.InputError, match="one direction"):
        sd.cone(model, regression[1])
    with pytest.raises(sd.InputError, match="a model and then its fit"):
        sd.cone(*regression[::-1])


@pytest.mark.slow
def test_groups_get_their_own_cones_and_the_population_its_two_kappas():
    rng = np.random.default_rng(2)
    means = cluster(10, 50, 30, 15, rng)
    sites = [cluster(*mean, 400, 8, rng).assign(site=i) for i, mean in enumerate(means.to_numpy())]
    model = sd.VonMisesFisher(pd.concat(sites), DEC_INC, "(1 | site)")
    idata = model.fit(**QUICK)
    each, whole = sd.cone(model, idata, "site"), sd.cone(model, idata).iloc[0]
    own = np.array([fishers(site)[0] for site in sites])
    assert np.degrees(arc(DEC_INC.to_vectors(each), own)).max() < 0.5
    assert each["alpha95"].median() == pytest.approx(140 / np.sqrt(8 * 400), rel=0.25)
    _, alpha, k = fishers(means)
    assert whole["alpha95"] == pytest.approx(alpha, rel=0.25)
    assert whole["kappa_between_lower"] < k < whole["kappa_between_upper"]
    assert whole["kappa_within_lower"] < 400 < whole["kappa_within_upper"]


@pytest.mark.slow
def test_the_argentine_red_beds_give_the_published_figures(real_data):
    response = sd.DecInc("dec_deg", "inc_deg", "degrees")
    model = sd.VonMisesFisher(real_data("fle_b2_argentina_remanence"), response)
    found = sd.cone(model, model.fit(**QUICK | {"chains": 4})).iloc[0]
    assert [found["dec_deg"], found["inc_deg"]] == pytest.approx([144.2, 57.2], abs=0.2)
    assert found["kappa"] == pytest.approx(108.9, abs=2)
    assert found["alpha95"] == pytest.approx(2.73, abs=0.13)


@pytest.mark.slow
def test_an_even_girdle_of_planes_has_a_fold_axis_and_no_mean_plane():
    fold = DEC_INC.to_vectors({"dec": [70], "inc": [20]})[0]
    planes = sd.Plane("strike", "dip", "degrees", strike=True)
    rows = planes.from_vectors(sd.stats.watson(fold, -30).rvs(80, 1))
    model = sd.Bingham(rows, planes, symmetric="girdle")
    found = sd.cone(model, model.fit(**QUICK)).iloc[0]
    pole = {"dec": [found["girdle_pole_trend"]], "inc": [found["girdle_pole_plunge"]]}
    sample = np.linalg.svd(planes.to_vectors(rows))[2][-1]
    assert np.degrees(np.arccos(abs(DEC_INC.to_vectors(pole)[0] @ sample))) < 0.2
    # Each of the pole's two errors has the variance 1 / (κ n).
    assert found["girdle_pole_alpha95"] == pytest.approx(140 / np.sqrt(30 * 80), rel=0.25)
    assert found[["strike", "dip", "alpha95"]].isna().all()
    assert not found["defined"]


@pytest.mark.slow
def test_the_cones_of_a_bingham_fit_to_few_axes_are_warned_of():
    model = sd.Bingham(cluster(40, 30, 50, 12, np.random.default_rng(1)), AXES)
    with sd.errors.silence():
        idata = model.fit(**QUICK, draws=100, check=False)
    with pytest.warns(sd.FitWarning, match="can be too narrow"):
        sd.cone(model, idata)
