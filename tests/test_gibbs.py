import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import prior_draws
import stan_directional as sd
from helpers import assert_converged, fit, headings, short_fit, simulate
from stan_directional.engines.gibbs import chains
from stan_directional.families.common import lengths
from stan_directional.families.projected_normal.sampler import ProjectedNormalSampler
from stan_directional.family import Start
from stan_directional.states.mixture_sampler import ConstantWeights, MixtureSampler

HEADING = sd.Angle("heading", "degrees")
CHAINS, ROWS = 4000, 6


def geweke(options, priors, plain):
    """Alternate drawing data given parameters with a sweep, in many chains started at the prior.

    A correct sampler leaves the joint distribution alone, so the chains end as independent draws
    of the prior. Returns the smallest p-value of that, times the number of tests.
    """
    rng = np.random.default_rng(0)
    table, response = simulate([1, 0, 0], None, ROWS)
    table["x"] = [2.0, 0.5, 2.0, -1.0, 0.5, 3.0]
    model = sd.ProjectedNormal(table, response, priors=priors, **options)
    family, count = model.family.sampler(Start(range(CHAINS), rng, plain)), model.components
    start = prior_draws.draw(model, CHAINS, rng)
    start = {name: x[:, None] if count == 1 else x for name, x in start.items()}
    for name, predictor in model.data.predictors.items():
        values = start[predictor.variable].reshape(CHAINS, count, len(predictor.terms), -1)
        setattr(family, name, np.linalg.solve(predictor.rotation, values).mT)
        if prior := getattr(family.problem, f"{name}_prior"):
            prior.update_centre(getattr(family, name), rng)
    family.star = start.get("Sigma_star", family.star)
    sampler = (
        family
        if count == 1
        else MixtureSampler(
            family, ConstantWeights(start["weight"], model.priors["weight"].concentration)
        )
    )

    def by_row(name):
        if not (predictor := model.data.predictors.get(name)):
            return np.zeros((CHAINS, count, ROWS, 2))
        return predictor.rotated[family.problem.settings.order] @ getattr(family, name).mT

    for _ in range(25):
        root = np.linalg.cholesky(prior_draws.covariance(by_row("gamma"), family.star[:, :, None]))
        points = by_row("mu") + (root @ rng.standard_normal((*root.shape[:-1], 1)))[..., 0]
        if count > 1:
            first = rng.random((CHAINS, 1, ROWS, 1)) < sampler.weights.weight[:, :1, None, None]
            points = np.where(first, points[:, :1], points[:, 1:])
        family.lengths = np.linalg.norm(points[:, 0], axis=-1)
        family.problem.vectors = points.mT / family.lengths[:, None, None]
        sampler.sweep(rng)
        sampler.sweep(rng)  # the second uses the lengths that the first left

    state, fresh = sampler.parameters(), prior_draws.draw(model, 5 * CHAINS, rng)
    ended = {**state, **model.family.from_sampler(state)}
    a, b = (prior_draws.features({name: x[name] for name in fresh}, 1)[0] for x in (ended, fresh))
    return stats.ks_2samp(a, b, method="asymp").pvalue.min() * a.shape[1]


@pytest.mark.parametrize(
    "plain", [False, pytest.param(True, marks=pytest.mark.long)], ids=["default", "plain"]
)
@pytest.mark.parametrize(("options", "priors"), prior_draws.CASES[1:])
@pytest.mark.slow
def test_joint_distribution(options, priors, plain):
    assert geweke(options, priors, plain) > 0.001


@pytest.mark.slow
def test_joint_distribution_of_one_plain_sampler():
    assert geweke(*prior_draws.CASES[2], plain=True) > 0.001


@pytest.mark.slow
def test_the_joint_distribution_test_sees_one_degree_of_freedom(monkeypatch):
    right = ProjectedNormalSampler._update_star
    monkeypatch.setattr(
        ProjectedNormalSampler,
        "_update_star",
        lambda self, prior, scatter, rows, rng: right(self, prior, scatter, rows + 1, rng),
    )
    assert geweke(*prior_draws.CASES[5], plain=False) < 0.001


@given(st.sampled_from([2, 3, 10, 50, 400]), st.floats(-300, 300) | st.floats(-3, 3))
def test_both_length_updates_keep_the_right_distribution(k, d):
    mode = (d + np.sqrt(d * d + 4 * (k - 1))) / 2
    width = 1 / np.sqrt(1 + (k - 1) / mode**2)
    grid = np.linspace(max(mode - 10 * width, 1e-9), mode + 30 * width, 20_000)
    log_density = (k - 1) * np.log(grid) - (grid - d) ** 2 / 2
    cdf = np.cumsum(np.exp(log_density - log_density.max()))
    rng, along = np.random.default_rng(0), np.full(10_000, d)
    exact = lengths.exact_draw(along, k, rng)
    for x in (exact, lengths.slice_step(exact, along, k, rng)):
        assert stats.kstest(x, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 0.001 / 80


def test_autocorrelation_time_of_a_known_process():
    noise = np.random.default_rng(0).standard_normal((40, 1, 5000))
    found = chains.autocorrelation_time(signal.lfilter([1], [1, -0.8], noise))
    assert 0.85 * 9 < found < 9  # (1 + 0.8) / (1 − 0.8), less the tail below 0.1


@pytest.mark.slow
@pytest.mark.parametrize("rows", [30, 1200], ids=["in step", "a process each"])
def test_a_seed_fixes_the_draws(rows):
    model = sd.ProjectedNormal(headings(rows), HEADING, "site", lengths="latent")
    with ThreadPoolExecutor(2) as pool:
        a, b, c = (
            short_fit(model, engine="gibbs", thin=2, keep_latent=True, **options)
            for options in ({}, {"executor": pool}, {"seed": 2})
        )
    assert a.posterior["lengths"].equals(b.posterior["lengths"])
    assert not a.posterior["mu_coef"].equals(c.posterior["mu_coef"])
    assert not np.array_equal(*a.posterior["mu_coef"].values)
    assert (a.attrs["engine"], a.sample_stats["sweeps"].max()) == ("gibbs", 2)


def test_lengths_come_back_in_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    table = {"g": ["tight", "wide"] * 20, "heading": rng.normal(100, [1, 40] * 20)}
    model = sd.ProjectedNormal(table, HEADING, "g", covariance="identity", lengths="latent")
    r = short_fit(model, engine="gibbs", thin=1, keep_latent=True).posterior["lengths"].values
    assert r[:, :, ::2].min() > r[:, :, 1::2].max()


def test_memory_does_not_grow_with_rows_times_draws():
    model, peaks = sd.ProjectedNormal(headings(5000), HEADING, "site"), []
    for draws in (10, 200):
        sampler = model.family.sampler(Start(range(1), np.random.default_rng(0)))
        tracemalloc.start()
        chains.run(sampler, chains.Schedule(1, draws, 1, 1), seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.05 * 8 * 5000 * 200


@pytest.mark.slow
def test_the_plain_sampler_needs_more_sweeps_on_concentrated_data():
    model = sd.ProjectedNormal(*simulate([4, 3], None, 20), covariance="identity")
    default, plain = (fit(model, engine="gibbs", scale_move=move) for move in (True, False))
    assert_converged(plain)
    assert plain.sample_stats["sweeps"].max() > 5 * default.sample_stats["sweeps"].max()


def test_a_prior_that_is_not_conjugate_is_refused_by_name():
    model = sd.ProjectedNormal(headings(), HEADING, priors={"gamma": sd.priors.StudentT(3, 0, 1)})
    with pytest.raises(sd.InputError, match="StudentT prior on gamma"):
        fit(model, engine="gibbs")


@pytest.mark.parametrize("options", [{"engine": "gibbs", "target_accept": 0.99}, {"thin": 2}])
def test_another_engines_settings_are_refused(options):
    with pytest.raises(sd.InputError, match="Leave them out"):
        fit(sd.ProjectedNormal(headings(), HEADING), **options)
