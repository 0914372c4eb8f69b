"""Leave-one-out weights for rows to which no Pareto tail can be fitted."""

import numpy as np
import pytest
from scipy import special, stats

import stan_directional as sd
from stan_directional.inference_data import leave_one_out_weights, posterior

# The log density of an observation at 1 under 1,000 draws of its mean.
ORDINARY = stats.norm.logpdf(1, np.random.default_rng(0).normal(0, 0.2, 1000))


def elpd_and_k(*rows):
    log_weights, pareto_k = leave_one_out_weights(np.array(rows))
    return special.logsumexp(log_weights + rows, axis=1), pareto_k


def harmonic_mean(log_density):
    return np.log(len(log_density)) - special.logsumexp(-log_density)


@pytest.mark.parametrize(
    ("row", "k"),
    [
        (np.full(1000, -1.8), 0),
        (-1.8 + 1e-15 * ORDINARY, 0),
        (np.maximum(ORDINARY, np.median(ORDINARY)), np.inf),
        (np.r_[-5, -4, np.full(998, -1.0)], np.inf),
        (np.r_[np.linspace(-3, -2, 40), np.full(960, -1.0)], np.inf),
        (np.r_[-2000, ORDINARY[1:]], np.inf),
        (np.r_[-np.inf, ORDINARY[1:]], np.inf),
        (np.full(1000, -np.inf), np.inf),
    ],
    ids=["constant", "rounding", "flat", "short", "tied", "one draw", "impossible", "always so"],
)
def test_such_a_row_gets_plain_importance_sampling_and_spoils_no_other(row, k):
    elpd, pareto_k = elpd_and_k(ORDINARY, row, 2 * ORDINARY)
    assert (elpd[1], pareto_k[1]) == (pytest.approx(harmonic_mean(row)), k)
    assert np.array_equal([elpd[::2], pareto_k[::2]], elpd_and_k(ORDINARY, 2 * ORDINARY))
    assert elpd[0] == pytest.approx(harmonic_mean(ORDINARY), abs=0.005)
    assert pareto_k[0] < 0.7


def test_an_undefined_row_stays_so():
    elpd, pareto_k = elpd_and_k(np.r_[np.nan, ORDINARY[1:]], ORDINARY)
    assert np.isnan(elpd).tolist() == [True, False]
    assert pareto_k[0] == np.inf


@pytest.mark.parametrize("draws", [2, 20, 24, 29])
def test_few_draws_give_a_score_and_a_warning(regression, draws):
    model, few = regression[0], posterior(regression[1]).isel(chain=[0], draw=slice(draws))
    with pytest.warns(sd.FitWarning, match="Pareto k"):
        scores = sd.score(model, few, scores=["elpd_loo", "lpml"])
    assert scores["elpd_loo"] == pytest.approx(scores["lpml"])


def test_one_draw_repeated_scores_its_own_density(regression):
    model, same = regression[0], posterior(regression[1]).isel(chain=[0], draw=[0] * 100)
    expected = regression[1].log_likelihood["response"].values[0, 0].sum()
    scores = sd.score(model, same, scores="elpd_loo")
    assert scores.to_dict() == pytest.approx({"elpd_loo": expected, "p_loo": 0}, abs=1e-9)
