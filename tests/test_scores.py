import warnings

import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stan_directional as sd
from helpers import critical, fit, headings, short_fit, two_modes
from stan_directional.posterior import score_blocks, scores

HEADING = sd.Angle("heading", "degrees")
HELD_OUT = headings(200, seed=1)
pytestmark = pytest.mark.filterwarnings("ignore:elpd_waic is unreliable")


@pytest.fixture(scope="module")
def constant():
    model = sd.ProjectedNormal(headings(), HEADING, covariance="identity")
    return model, fit(model)


def test_loo_matches_arviz(regression):
    theirs = arviz.loo(regression[1], pointwise=True, reff=1.0)
    ours = sd.score(*regression, scores="elpd_loo", pointwise=True)
    expected = theirs.loo_i if hasattr(theirs, "loo_i") else theirs.elpd_i
    assert ours["elpd_loo"].to_numpy() == pytest.approx(expected.values)
    assert ours["pareto_k"].to_numpy() == pytest.approx(theirs.pareto_k.values)
    assert list(ours.index) == list(headings().index)


def test_scores_match_integration_over_the_posterior(constant):
    """With two parameters, every score but the CRPS is an integral over a grid."""
    model, idata = constant
    grid = np.stack(np.meshgrid(*[np.linspace(-0.5, 1.7, 150)] * 2), axis=-1).reshape(-1, 1, 2)
    law = sd.stats.projected_normal(grid)
    fitted, new = (law.logpdf(HEADING.to_vectors(table)) for table in (headings(), HELD_OUT))
    log_weight = fitted.sum(axis=1) + stats.norm(0, model.priors["mu"].scale).logpdf(grid).sum(
        (1, 2)
    )
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    at_mean = sd.stats.projected_normal(weight @ grid[:, 0]).logpdf(HEADING.to_vectors(headings()))
    left_out = -np.log(weight @ np.exp(-fitted)).sum()
    variance = weight @ fitted**2 - (weight @ fitted) ** 2
    exact = {
        "elpd_loo": left_out,
        "lpml": left_out,
        "elpd_waic": (np.log(weight @ np.exp(fitted)) - variance).sum(),
        "dic": -4 * (weight @ fitted).sum() + 2 * at_mean.sum(),
        "plsl": -2 * (weight @ new).sum(),
        "elpd": np.log(weight @ np.exp(new)).sum(),
    }
    # Sixteen batches give the Monte Carlo error of a score from all the draws.
    batches = [
        idata.isel(chain=[c], draw=slice(d, d + 250)) for c in range(4) for d in range(0, 1000, 250)
    ]
    for data, names in [(None, list(exact)[:4]), (HELD_OUT, list(exact)[4:])]:
        error = stats.sem([sd.score(model, batch, data, names)[names] for batch in batches])
        gap = sd.score(model, idata, data, names)[names] - [exact[name] for name in names]
        assert (gap.abs() < stats.t.isf(0.0005 / 6, 15) * error).all()


def test_scores_need_no_stored_likelihood_and_ignore_the_block_size(regression, monkeypatch):
    model, idata = regression
    whole = sd.score(model, idata)
    monkeypatch.setattr(score_blocks, "_BLOCK_VALUES", 4000 * 31)
    assert sd.score(model, idata.posterior).to_dict() == pytest.approx(whole.to_dict())


def test_crps_of_a_normal_and_of_a_uniform_angle():
    rng, y = np.random.default_rng(0), np.array([-1.0, 0.0, 2.5])
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - np.pi**-0.5
    found = sd.crps(rng.standard_normal((40_000, 3)), y)
    assert found == pytest.approx(exact, abs=critical(3) * 1.5 / 200)
    found = sd.crps(rng.uniform(0, 24, (40_000, 3)), y, "hours")
    assert found == pytest.approx(3, abs=critical(3) * 5 / 200)


@given(st.lists(st.floats(-80, 80), min_size=3, max_size=30), st.floats(0, 360))
def test_crps_on_half_a_circle_is_the_linear_one_wherever_the_seam_is(values, turn):
    y, *draws = values
    draws = np.array(draws)[:, None]
    pairs = np.abs(draws - draws.T).sum() / (len(draws) * (len(draws) - 1))
    expected = np.abs(draws - y).mean() - pairs / 2
    assert sd.crps(draws, [y]) == pytest.approx(expected, abs=1e-9)
    assert sd.crps((draws + turn) % 360, [y + turn], "degrees") == pytest.approx(expected, abs=1e-9)


def test_a_models_crps_is_that_of_its_predictions_in_the_users_units(regression):
    model, idata = regression
    ours = sd.score(model, idata, HELD_OUT, "crps", pointwise=True)["crps"]
    again = sd.crps(
        model.predict(idata, HELD_OUT, seed=5)["heading"], HELD_OUT["heading"], "degrees"
    )
    assert abs((ours - again).mean()) < critical(1) * (ours - again).sem()
    assert sd.score(model, idata, HELD_OUT, "crps")["crps"] == pytest.approx(ours.mean())


@pytest.mark.parametrize("by", [*scores.FITTED, "plsl", "elpd", "crps"])
def test_every_score_ranks_the_true_model_first(by, regression, constant):
    data = HELD_OUT if by in scores.HELD_OUT else None
    table = sd.compare({"constant": constant, "true": regression}, data, by)
    assert list(table.index) == ["true", "constant"]
    assert table.loc["constant", "difference"] > 3 * table.loc["constant", "difference_se"] > 0
    assert not table["fit_warned"].any()


@pytest.mark.parametrize(
    ("table", "message"),
    [(headings().iloc[1:], "only one has row 'bird0'"), (headings(seed=1), "responses differ")],
)
def test_models_of_different_rows_are_refused(table, message, constant):
    model = sd.ProjectedNormal(table, HEADING)
    with pytest.raises(sd.InputError, match=f"different rows: .*{message}"):
        sd.compare({"a": constant, "b": (model, short_fit(model))})


def test_a_score_for_the_other_kind_of_rows_is_refused(constant):
    with pytest.raises(sd.InputError, match="no score 'plsl' for the fitted rows"):
        sd.score(*constant, scores="plsl")


def test_an_influential_row_makes_loo_warn():
    table = {"heading": [*np.random.default_rng(0).normal(90, 2, 25), 130]}
    model = sd.ProjectedNormal(table, HEADING, covariance="identity")
    with pytest.warns(sd.FitWarning, match="Pareto k is above 0.7 in row 25"):
        sd.score(model, fit(model), scores="elpd_loo")


@pytest.mark.slow
def test_one_call_chooses_the_number_of_components():
    model = sd.ProjectedNormal(*two_modes(), covariance="identity")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        choice = sd.choose_components(model, [1, 2], two_modes(seed=1)[0], engine="gibbs", seed=1)
    assert (choice.components, choice.model.components, list(choice.table.index)) == (2, 2, [2, 1])
    assert choice.idata is choice.fits[2][1]
    assert ["largest tried" in str(w.message) for w in caught if w.category is sd.FitWarning] == [
        True
    ]
