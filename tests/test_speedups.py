"""What makes large fits quick must leave the posterior alone: threads, the Laplace metric,
condensed rows, and overrelaxation."""

import subprocess
import sys

import numpy as np
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stan_directional as sd
from helpers import assert_same_distribution, columns, fit, short_fit, simulate
from joint_rows import cylinder
from stan_directional.engines import condensing, curvature
from stan_directional.engines.base import Program
from stan_directional.engines.gibbs import chains, conjugate
from stan_directional.engines.stanli import load
from stan_directional.families.projected_normal import overrelaxed
from stan_directional.fitting import programs, stan_job
from threaded_models import threaded

COV = np.array([[2.0, -0.9], [-0.9, 0.5]])


@pytest.mark.slow
@pytest.mark.parametrize("name", threaded(30))
def test_threads_give_the_same_density_and_gradient(name, stanc):
    model = threaded(5001)[name]()
    stanc(programs.program(model, threads=2).code)
    one, three = (load(programs.program(model, threads=count)) for count in (1, 3))
    if not isinstance(model, sd.BivariateVonMises):  # stanli keeps its normaliser on one thread
        assert three.reduce_sum_count == 1, three.reduce_sum_fallbacks
    point = one.unconstrain(programs.starts(model, 1, 1)[0][0])
    for a, b in zip(one.log_prob_grad(point), three.log_prob_grad(point), strict=True):
        assert b == pytest.approx(a, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize(("name", "rows"), [("mixture", 4000), ("groups", 5000)])
def test_slices_are_small_unless_each_goes_through_every_setting(name, rows):
    program = programs.program(threaded(10_000)[name](), threads=2)
    assert program.data["grainsize"] == rows
    assert ("predicted(mu_basis" in program.code) == (name == "mixture")


@pytest.mark.slow
def test_a_seed_fixes_a_threaded_fit():
    model = threaded(2000)["covariates"]()
    a, b = (short_fit(model, threads=2, warmup=30, max_treedepth=4) for _ in range(2))
    assert a.attrs["threads"] == 2
    assert a.posterior["mu_coef"].equals(b.posterior["mu_coef"])


@pytest.mark.parametrize(
    "build",
    [
        lambda: sd.ProjectedNormal(*simulate([1, 1], None, 20), lengths="latent"),
        lambda: sd.AbeLey(*cylinder(gaps=0.1)),
    ],
)
def test_programs_that_cannot_split_refuse_threads(build):
    with pytest.raises(sd.InputError, match="Leave out threads"):
        build().fit(threads=2)


def test_the_curvature_of_a_normal_gives_its_covariance():
    found = curvature.covariance(lambda x: np.linalg.solve(COV, 3 - x), np.full((2, 2), 3.0))
    assert found == pytest.approx(COV, rel=1e-6)


@pytest.mark.parametrize(
    ("gradient", "modes"),
    [
        (lambda x: -4 * x / (3 + x**2), [[0.0, 0]]),
        (
            lambda x: np.array([x[1] ** 2 * np.exp(-x[0]) / 2 - x[0], -x[1] * np.exp(-x[0])]),
            [[0.0, 0]],
        ),
        (lambda x: 9 * np.sign(x) - x, [[9.0], [-9]]),
        (lambda x: x, [[0.0]]),
        (lambda x: np.where(np.abs(x) < 2, -x, np.nan), [[0.0]]),
    ],
    ids=["heavy tails", "funnel", "two modes", "no maximum", "bounded"],
)
def test_other_shapes_keep_the_long_warm_up(gradient, modes):
    assert curvature.covariance(gradient, np.array(modes)) is None


@pytest.mark.slow
def test_the_short_warm_up_reaches_the_posterior_of_the_long_one_and_of_gibbs():
    model = sd.ProjectedNormal(*simulate([1, -1, 0.5], 0.3 + 0.7 * np.eye(3), 300))
    fits = fit(model), fit(model, seed=2, target_accept=0.95), fit(model, engine="gibbs")
    assert [idata.attrs["warmup"] for idata in fits] == [100, 1000, 100]
    assert [idata.attrs["target_accept"] for idata in fits[:2]] == [0.8, 0.95]
    for other in fits[1:]:
        assert_same_distribution(*(columns(idata, ["mu", "Sigma"]) for idata in (fits[0], other)))


def test_the_short_warm_up_keeps_its_metric_however_long_it_is(monkeypatch):
    """Left to itself, Stan would learn another from 150 iterations on."""
    sample, kept = stanli.Model.sample, []

    def watched(self, **arguments):
        result = sample(self, **arguments)
        kept.append(np.allclose(result.inv_metric, arguments["inv_metric"], rtol=1e-12, atol=0))
        return result

    monkeypatch.setattr(stanli.Model, "sample", watched)
    monkeypatch.setattr(stan_job, "SHORT_WARMUP", 200)
    monkeypatch.setenv("STAN_DIRECTIONAL_WORKER", "1")  # so that chains run in this process
    model = sd.ProjectedNormal(*simulate([1, 1], None, 200), covariance="identity")
    idata = short_fit(model, warmup=None, draws=200)
    assert idata.attrs["warmup"] == 200
    assert set(kept) == {True}
    assert 0.8 < idata.sample_stats["acceptance_rate"].mean() < 0.95


@pytest.mark.parametrize(("start", "tuned"), [(0.1, True), (12.0, False)])
def test_a_step_size_must_let_every_chain_leave_its_start(start, tuned):
    """The density is normal near its mode, and a wall far from it."""
    code = "parameters { real x; } model { target += -square(x) / 2 - exp(4 * (x - 8)); }"
    found = curvature.of_program(Program(code, {}, {}, "diag_e"), [{"x": -0.1}, {"x": start}])
    assert (found is not None) == tuned


@given(st.floats(0, 8), st.integers(1, 200), st.sampled_from([2, 32, 128]))
def test_condensed_angles_keep_their_moments(log_kappa, count, nodes):
    rng = np.random.default_rng(0)
    angles = np.r_[rng.vonmises(3, 10**log_kappa - 1, count).repeat(2), 1.0]
    weights, z = rng.integers(1, 9, len(angles)), np.exp(1j * angles)
    vectors, shares = condensing.condense(np.c_[z.real, z.imag], weights, nodes)
    assert len(shares) <= nodes
    assert shares.min() >= 0
    orders = np.arange(nodes)[:, None]
    assert (vectors @ [1, 1j]) ** orders @ shares == pytest.approx(z**orders @ weights, abs=1e-6)


def two_peaks(**options):
    """Rows of two levels, whose density needs more than the coarsest condensing."""
    table, response = simulate([0.5, 0.3], [[1.0, 0.8], [0.8, 1.0]], 1000)
    table["g"] = np.where(np.arange(1000) % 2, "a", "b")
    return sd.ProjectedNormal(table, response, **options)


def shortcut(model):
    starts = [init for init, _ in programs.starts(model, 0, 2)]
    return curvature.of_program(programs.program(model), starts)[0]


@pytest.mark.parametrize(
    ("options", "rows"),
    [({"mu": "g", "covariance": "identity"}, 64), ({"mu": "g"}, 256), ({"gamma": "g"}, 256)],
)
def test_condensed_rows_give_the_density_of_all(options, rows):
    model = two_peaks(**options)
    program = shortcut(model)
    assert program.data["N"] == rows
    few, every = load(program), load(programs.program(model))
    for init, _ in programs.starts(model, 1, 4):
        point = every.unconstrain(init)
        for a, b in zip(few.log_prob_grad(point), every.log_prob_grad(point), strict=True):
            assert a == pytest.approx(b, rel=0, abs=1e-5)


def test_rows_stay_as_they_are_if_no_condensing_is_exact_enough():
    model = sd.ProjectedNormal(*simulate([0.1, 0], [[1.0, 0.999], [0.999, 1.0]], 1000))
    assert len(list(condensing.candidates(model.stan_data()))) == 3
    assert shortcut(model).data["N"] == 1000


@pytest.mark.slow
def test_a_fit_on_condensed_rows_agrees_with_gibbs_on_all():
    model = two_peaks(mu="g", covariance="identity")
    fits = fit(model), fit(model, engine="gibbs")
    assert fits[0].attrs["program_rows"] == 64
    assert fits[0].log_likelihood.sizes["row"] == 1000
    assert_same_distribution(*(columns(idata, ["mu_coef"]) for idata in fits))


class Autoregression:
    def __init__(self, slope):
        self.slope, self.x, self.history = slope, np.zeros((4, 1)), []

    def sweep(self, rng):
        self.x = self.slope * self.x + rng.standard_normal(self.x.shape)
        self.history.append(self.x)

    def tune(self):
        pass

    def parameters(self):
        return {"x": self.x}


@pytest.mark.parametrize(
    ("slope", "keeps", "first"), [(0, True, 100), (0, False, 600), (0.6, True, 600)]
)
def test_measuring_sweeps_are_draws_only_if_allowed_and_unthinned(slope, keeps, first):
    sampler = Autoregression(slope)
    found = chains.run(sampler, chains.Schedule(100, 700, None, 50, keeps_window=keeps), seed=1)
    thin = found.stats["sweeps"][0, 0]
    assert (thin > 1) == (slope > 0)
    expected = np.stack(sampler.history[first + thin - 1 :: thin], axis=1)
    assert np.array_equal(found.variables["x"], expected)


@given(st.floats(0.5, 1e6))
def test_an_overrelaxed_chisquare_keeps_its_law_and_overshoots(df):
    rng = np.random.default_rng(0)
    old = rng.chisquare(df, 5000)
    new = overrelaxed.chisquare(old, np.array(df), rng)
    assert stats.kstest(new, stats.chi2(df).cdf).pvalue > 0.001 / 40
    assert stats.spearmanr(old, new).statistic < -0.5


def test_an_overrelaxed_inverse_wishart_keeps_its_law():
    rng, df, scale = np.random.default_rng(0), np.full(20_000, 3.5), np.tile(COV, (20_000, 1, 1))
    drawn = conjugate.inverse_wishart(df, scale, rng)
    for _ in range(5):
        drawn = overrelaxed.inverse_wishart(drawn, df, scale, rng)
    expected = stats.invwishart(3.5, COV).rvs(20_000, rng)
    p = stats.ks_2samp(drawn.reshape(-1, 4), expected.reshape(-1, 4), method="asymp").pvalue
    assert p.min() > 0.001 / 3


@pytest.mark.slow
def test_libraries_load_when_first_used():
    code = """import sys, stan_directional as sd
print(*sys.modules)
sd.ProjectedNormal({"a": [1, 2, 2.5]}, sd.Angle("a", "radians")).stan_code()
print(*sys.modules)"""
    at_import, with_model = subprocess.check_output([sys.executable, "-c", code]).splitlines()
    assert not {b"numpy", b"pandas", b"scipy"} & set(at_import.split())
    assert not {b"arviz", b"matplotlib", b"stanli", b"cmdstanpy", b"dask"} & set(with_model.split())
