"""The JPNSN's posterior: the paper's simulations, both engines, and real data."""

import numpy as np
import pytest

import stan_directional as sd
from helpers import assert_converged, assert_recovers, assert_same_distribution, fit, short_fit
from joint_rows import PAPER, covariance, simulate, small

pytestmark = pytest.mark.slow


def free_entries(mu, cov, lam):
    upper = np.asarray(cov)[..., *np.triu_indices(np.shape(cov)[-1])]
    return np.concatenate([np.asarray(mu), upper, np.asarray(lam)], axis=-1)


@pytest.mark.long
@pytest.mark.parametrize("priors", [None, "paper"])
@pytest.mark.parametrize("design", [0, 1, 2])
def test_the_papers_simulations_are_recovered(design, priors):
    idata = fit(sd.JPNSN(*simulate(*PAPER[design], 1000), priors=priors), engine="gibbs")
    assert_converged(idata)
    drawn = free_entries(*(idata.posterior[name] for name in ("mu", "Sigma", "lam")))
    assert_recovers(drawn, free_entries(*PAPER[design]))


@pytest.mark.long
def test_covariates_are_recovered():
    x, coefficients = np.linspace(10, 20, 400), np.array([[-2, 2, 100], [0.2, -0.1, 3]])
    mu = np.column_stack([np.ones(400), x]) @ coefficients
    table, response = simulate(mu, covariance(3), [3], 400, gaps=0.05)
    idata = fit(sd.JPNSN(table.assign(x=x), response, "x"), engine="gibbs")
    assert_recovers(idata.posterior["mu_coef"], coefficients)


@pytest.mark.parametrize(
    ("p", "q", "gaps", "options"),
    [
        (1, 1, 0.1, {}),
        pytest.param(2, 0, 0.0, {}, marks=pytest.mark.long),
        pytest.param(2, 1, 0.0, {}, marks=pytest.mark.long),
        pytest.param(2, 1, 0.1, {}, marks=pytest.mark.long),
        pytest.param(0, 2, 0.1, {"mu": "x"}, marks=pytest.mark.long),
        pytest.param(
            2,
            1,
            0.1,
            {"mu": "g", "priors": "paper", "blocks": {"a": ["a0"], "b": ["a1", "y0"]}},
            marks=pytest.mark.long,
        ),
    ],
    ids=str,
)
def test_the_engines_agree(p, q, gaps, options):
    model = sd.JPNSN(*small(p, q, 100, gaps), **options)
    result = sd.crosscheck(model, seed=1, engine="stanli", progress=False)
    assert result.agree, result
    if gaps:
        cells = [[x.values for x in f.imputed.data_vars.values()] for f in result.fits.values()]
        assert_same_distribution(*(np.concatenate(own, axis=-1) for own in cells))


@pytest.mark.long
def test_the_engines_agree_on_a_mixture():
    table, response = simulate(
        np.resize([[2, 1, 0], [-1, 2, 9]], (120, 3)), covariance(3), [2], 120, 0.1
    )
    result = sd.crosscheck(
        sd.JPNSN(table, response, components=2), seed=1, engine="stanli", progress=False, draws=2000
    )
    assert result.agree, result


@pytest.mark.long
def test_buffalo_steps_depend_on_each_other(real_data):
    table, animals = real_data("buffalo_joint_hourly"), ("cilla", "mvubu", "toni")
    response = [sd.Angle(f"{animal}_turn_rad", "radians") for animal in animals]
    response += [sd.Linear(f"{animal}_step_m", log=True) for animal in animals]
    with pytest.raises(sd.InputError, match="'toni_step_m' has 1 zero or negative value,"):
        sd.JPNSN(table, response)
    model = sd.JPNSN(table.replace({"toni_step_m": {0: np.nan}}), response)
    idata = fit(model, engine="auto")
    assert_converged(idata)
    steps = model.dependence(idata).table.loc["cilla_step_m", "mvubu_step_m", "pearson"]
    assert steps["counts"]
    assert 0.3 < steps["mean"] < 0.6  # the sample's is 0.51


@pytest.mark.long
def test_every_row_of_the_buoy_is_used(real_data):
    table = real_data("buoy_46022_wind_waves")
    table["wind_speed_m_s"] = table["wind_speed_m_s"].replace(0, 0.05)
    response = [sd.Angle(f"{name}_dir_deg", "degrees", compass=True) for name in ("wind", "wave")]
    response += [
        sd.Linear(name, log=True) for name in ("wind_speed_m_s", "wave_height_m", "wave_period_s")
    ]
    idata = fit(sd.JPNSN(table, response), engine="gibbs", thin=40)
    assert_converged(idata)
    assert idata.observed_data.sizes["row"] == 7464
    assert [x.shape[-1] for x in idata.imputed.data_vars.values()] == [1, 304, 4, 304, 304]


@pytest.mark.long
def test_the_default_prior_invents_no_skew_among_many_columns():
    """Of 16 true zeros, 95% intervals miss five or more once in a thousand."""
    missed = 0
    for seed in range(4):
        rows = simulate([1, 0] * 4 + [0] * 4, covariance(12, seed), [0] * 4, 200, seed=seed)
        idata = short_fit(sd.JPNSN(*rows), engine="gibbs", thin=5, warmup=500, draws=1000)
        table = sd.summary(idata, "lam")
        missed += np.sum(table["lower"] * table["upper"] > 0)
    assert missed < 5
