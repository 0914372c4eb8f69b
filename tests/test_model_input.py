"""What a model accepts as data, arguments and priors."""

import numpy as np
import pandas as pd
import polars
import pytest

import stan_directional as sd
from helpers import fit, headings, short_fit, simulate
from stan_directional.priors import InverseGamma, InverseWishart, Normal, StudentT, Zellner

HEADING = sd.Angle("heading", "degrees")


def test_missing_rows_are_counted_and_labels_stay_aligned():
    table = headings(30)
    table.loc["bird2", "heading"] = table.loc["bird5", "wind"] = np.nan
    table.loc["bird5", "site"], table.loc["bird7", "site"] = None, " "
    table["unused"] = np.nan
    with pytest.warns(sd.InputWarning, match="3 of 30 rows.*'bird2', 'bird5', 'bird7'") as caught:
        model = sd.ProjectedNormal(table, HEADING, "site + wind")
    assert caught[0].filename == __file__
    idata, kept = short_fit(model), table.drop(["bird2", "bird5", "bird7"])
    for group in (idata.observed_data, idata.log_likelihood, model.predict(idata)):
        assert list(group["row"].values) == list(kept.index)
    assert idata.observed_data["heading"].values == pytest.approx(kept["heading"].to_numpy())
    with pytest.warns(sd.InputWarning, match="3 of 30 rows"):
        again = model.log_density(idata, table)
    assert again.values == pytest.approx(idata.log_likelihood["response"].values)


def test_the_table_is_neither_modified_nor_followed():
    table = headings()
    model = sd.ProjectedNormal(table, HEADING, "site + scale(wind)")
    before = model.stan_data()
    model.predict(short_fit(model), table)
    pd.testing.assert_frame_equal(table, headings())
    table.loc[:, "heading"] = 0.0
    model.stan_data()["direction"][:] = 0
    np.testing.assert_equal(model.stan_data(), before)


@pytest.mark.parametrize("convert", [dict, polars.DataFrame])
def test_other_kinds_of_table(convert):
    table = headings()
    other = convert({name: column.tolist() for name, column in table.items()})
    a, b = (sd.ProjectedNormal(data, HEADING, "site + wind").stan_data() for data in (table, other))
    np.testing.assert_equal(a, b)


def test_awkward_names_and_indices():
    table = headings(30).rename(columns={"heading": "row", "site": "chain", "wind": "m/s"})
    table.index = pd.MultiIndex.from_product([range(15), [7, 7]])
    model = sd.ProjectedNormal(table, sd.Angle("row", "degrees"), "chain + `m/s`")
    idata = short_fit(model)
    assert set(idata.constant_data.data_vars) == {"chain_", "m_s", "unit_vector"}
    assert list(model.predict(idata, table)["row_"]["row"].values[:3]) == ["0, 7", "0, 7", "1, 7"]


def test_degrees_that_look_like_radians():
    with pytest.warns(sd.InputWarning, match='say "radians"'):
        sd.ProjectedNormal({"heading": [0.1, 3.0, 6.2]}, HEADING)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (headings().iloc[:0], {}, "no rows"),
        (headings().assign(heading=np.nan), {}, "all 90 have a missing value"),
        ({"heading": [1, 2], "x": [1]}, {}, "equal length"),
        ("birds.csv", {}, "cannot be read as a table"),
        (pd.concat([headings()] * 2, axis=1), {}, "several columns named 'heading'"),
        (headings(), {"mu": "Site"}, "no column 'Site'. Did you mean 'site'"),
        (headings(3), {"mu": "site + wind"}, "4 terms, but there are only 3 rows"),
        (headings(), {"response": sd.Linear("wind")}, "must describe a direction"),
        (headings(), {"covariance": "diag"}, "covariance must be"),
        (headings(), {"lengths": "none"}, "lengths must be"),
        (headings(), {"covariance": "identity", "gamma": "wind"}, "fixes gamma at 0"),
        (headings(), {"priors": "flat"}, 'must be "paper" or a dict'),
        (headings(), {"priors": {"sigma_star": 1}}, "Did you mean 'Sigma_star'"),
        (headings(), {"priors": {"mu": 100}}, "must be sd.priors.Normal"),
        (headings(), {"priors": {"mu": Normal(0, [1, 2, 3])}}, r"broadcasts to \(1, 2\)"),
        (headings(), {"priors": {"gamma": Zellner(1, relative=True)}}, "cannot be relative"),
        (headings(), {"priors": {"Sigma": InverseWishart(1, 1)}}, "df above 1"),
        (headings(), {"priors": {"Sigma": InverseWishart(4, 1), "gamma": Zellner(1)}}, "not both"),
        (headings(), {"gamma": "wind", "priors": {"Sigma": InverseWishart(4, 1)}}, "its parts"),
        (headings(), {"gamma": None, "priors": {"gamma": Zellner(1)}}, "no prior on 'gamma'"),
    ],
)
def test_refused_models(data, options, message):
    with pytest.raises(sd.InputError, match=message):
        sd.ProjectedNormal(data, **{"response": HEADING, **options})


@pytest.mark.parametrize(
    "call",
    [
        lambda: Normal(0, 0),
        lambda: Normal(np.nan, 1),
        lambda: StudentT([3, 4], 0, 1),
        lambda: InverseGamma(1, "one"),
        lambda: InverseWishart(4, [1, 1]),
        lambda: InverseWishart(4, [[1, 2], [2, 1]]),
    ],
)
def test_refused_priors(call):
    with pytest.raises(sd.InputError):
        call()


@pytest.mark.parametrize(
    "option",
    [
        {"engine": "pymc"},
        {"chains": 0},
        {"draws": 10.5},
        {"warmup": -1},
        {"seed": -1},
        {"target_accept": 95},
        {"keep_latent": True},
    ],
    ids=str,
)
def test_refused_fits(option):
    with pytest.raises(sd.InputError, match=next(iter(option))):
        fit(sd.ProjectedNormal(headings(), HEADING), **option)


def test_priors_in_use_are_shown():
    def shown(priors, k=2, **options):
        return sd.ProjectedNormal(*simulate(np.ones(k), None, 30), priors=priors, **options).priors

    assert list(shown(None)) == ["mu", "Sigma"]
    assert list(shown({"gamma": Normal(0, 1)})) == ["mu", "gamma", "Sigma_star"]
    assert repr(shown("paper")["mu"]) == "Normal(loc=0, scale=316.228)"
    assert repr(shown("paper")["Sigma_star"]) == "InverseGamma(shape=0.01, scale=0.01)"
    assert repr(shown("paper", 3)["Sigma_star"]) == "InverseWishart(df=4, scale=1)"
    assert shown("paper", 3, covariance="diagonal")["Sigma_star"].shape == 0.1


@pytest.mark.parametrize("covariance", ["identity", "full"])
def test_a_level_with_one_row_is_reported(covariance):
    table = headings()
    table.loc["bird4", "site"] = "west"
    model = sd.ProjectedNormal(table, HEADING, "site", covariance=covariance)
    assert model.priors["mu"].scale < 10
    with pytest.warns(sd.FitWarning) as caught:
        fit(model, chains=1, draws=20)
    assert "fits row 'bird4' exactly" in str(caught[0].message)
    with pytest.raises(sd.InputError, match="no maximum"):
        model.mle()


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_a_part_that_is_always_zero_is_reported(covariance):
    table = pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["a", "b"]).assign(c=0)
    model = sd.ProjectedNormal(table, sd.Composition(["a", "c", "b"]), covariance=covariance)
    with pytest.raises(sd.InputError, match="span fewer than 3 dimensions"):
        model.mle()
