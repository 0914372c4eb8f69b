"""Mixtures whose posteriors have several modes."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import stan_directional as sd
from helpers import assert_same_distribution, critical, fit
from stan_directional.engines import stanli
from stan_directional.engines.modes.atlas import Atlas
from stan_directional.engines.modes.layout import Layout
from stan_directional.engines.modes.normals import Normal
from stan_directional.fitting import programs, rivals
from stan_directional.inference_data import diagnostics, standard_error
from stan_directional.posterior import by_row

ANGLE = sd.Angle("angle", "degrees")
STEP_AND_TURN = [sd.Angle("turn", "radians"), sd.Linear("step")]
# Two components must share three clusters, of which the first lies on the seam.
CLUSTERS = np.array([0, 75, 154])[:, None] + [-4, -2, 0, 1, 4]
SHAPE, RATE = 2.0, 0.02


def three_clusters():
    priors = {"kappa": sd.priors.Gamma(SHAPE, RATE)}
    return sd.VonMises({"angle": CLUSTERS.ravel() % 360}, ANGLE, components=2, priors=priors)


def exact_allocations():
    """Every allocation of the rows to two components, and its posterior probability."""
    members = np.array(list(itertools.product([0, 1], repeat=CLUSTERS.size)))
    size, length = members.sum(axis=1), np.abs(members @ np.exp(1j * np.radians(CLUSTERS.ravel())))
    kappa = np.geomspace(1e-3, 2e3, 120)

    def log_i0(x):
        return x + np.log(special.i0e(x))

    terms = log_i0(np.outer(length, kappa)) - np.outer(size, log_i0(kappa))
    own = special.logsumexp(terms + SHAPE * np.log(kappa) - RATE * kappa, axis=1)
    own += special.gammaln(size + 2)  # from the weights' Dirichlet(2)
    return members, special.softmax(own + own[::-1])


def log_densities(model, idata, rows=slice(None)):
    drawn, vectors = idata.posterior, model.data.vectors
    laws = by_row.laws(model, drawn, model.data.designs(), len(vectors))
    log_density = np.concatenate([law.logpdf(vectors) for _, law in laws])
    return log_density.reshape(drawn.sizes["chain"], -1, len(vectors))[..., rows]


@pytest.fixture(scope="module")
def crossed():
    model = three_clusters()
    with pytest.warns(sd.FitWarning, match=r"rival modes.*weights are \d\d%, \d\d%"):
        return model, fit(model, engine="auto", check=False)


def test_rival_modes_have_their_exact_weights(crossed):
    _, idata = crossed
    members, chance = exact_allocations()
    first, middle, last = members[:, 2::5].T
    exact = [chance[(middle == a) & (middle != b)].sum() for a, b in [(first, last), (last, first)]]
    assert min(exact) > 0.2
    is_in = (idata.sample_stats["mode"].values[..., None] == [0, 1]).astype(float)
    assert idata.attrs["sampler"] == "mode_jumping"
    assert idata.attrs["mode_weights"][:2] == pytest.approx(is_in.mean(axis=(0, 1)))
    z = (is_in.mean(axis=(0, 1)) - sorted(exact, reverse=True)) / standard_error(is_in)
    assert np.abs(z).max() < critical(2)


def test_rows_share_a_component_as_often_as_they_should(crossed):
    model, idata = crossed
    members, chance = exact_allocations()
    laws = by_row.laws(model, idata.posterior, model.data.designs(), CLUSTERS.size)
    claims = np.concatenate([law.membership(model.data.vectors) for _, law in laws])
    shared = (claims[..., [7]] * claims[..., [0, 4, 10, 14]]).sum(axis=1).reshape(4, -1, 4)
    exact = chance @ (members[:, [7]] == members[:, [0, 4, 10, 14]])
    z = (shared.mean(axis=(0, 1)) - exact) / standard_error(shared)
    assert np.abs(z).max() < critical(4)
    assert diagnostics(log_densities(model, idata))["r_hat"].max() < 1.01


def test_the_modes_are_saved(crossed, tmp_path):
    model, idata = crossed
    model.save(idata, tmp_path / "fit.nc")
    _, loaded = sd.load(tmp_path / "fit.nc")
    assert loaded.attrs["mode_weights"] == pytest.approx(idata.attrs["mode_weights"])
    assert (loaded.sample_stats["mode"] == idata.sample_stats["mode"]).all()


@pytest.mark.parametrize(
    ("options", "sampler"),
    [({"engine": "gibbs", "thin": 1}, "gibbs"), ({"target_accept": 0.9}, "nuts")],
)
@pytest.mark.slow
def test_chains_that_cannot_jump_start_in_different_modes(options, sampler):
    table = {"angle": np.add.outer([0, 75, 150], np.linspace(-4, 4, 40)).ravel() % 360}
    model = sd.VonMises(table, ANGLE, components=2)
    with pytest.warns(sd.FitWarning, match="sit in different modes.*weights are roughly"):
        idata = fit(model, draws=100, warmup=150, check=False, **options)
    assert idata.attrs["sampler"] == sampler


@pytest.mark.parametrize("axial", [False, True])
def test_modes_that_mirror_each_other_are_both_found_once(axial):
    """They have equal heights and weights. So have an axis's two ends, which are one mode."""
    angles = np.add.outer([0, 35, 70], np.linspace(-2, 2, 20)).ravel() % 360
    model = sd.VonMises({"angle": angles}, sd.Angle("angle", "degrees", axial=axial), components=2)
    landscape = rivals.find(model, 1)
    assert np.exp(landscape.atlas.log_masses) == pytest.approx([0.5, 0.5], abs=0.1)
    assert len(landscape.estimated_weights()) == 2


@pytest.mark.slow
def test_a_small_tight_cluster_is_found_among_many_rows():
    """k-means halves the broad cluster instead. So many rows are searched by a sample."""
    rng = np.random.default_rng(0)
    angles = np.r_[rng.vonmises(0, 1.5, 2400), rng.vonmises(1, 2000, 150)]
    model = sd.VonMises({"angle": np.degrees(angles) % 360}, ANGLE, components=2)
    assert model.states.clusters.mean(axis=1).min() > 0.3
    landscape = rivals.find(model, 1)
    assert list(landscape.estimated_weights().values()) == pytest.approx([1])
    light = landscape.variables["weight"][0].argmin()
    assert landscape.variables["mu"][0, light] == pytest.approx(1, abs=0.01)
    assert landscape.variables["weight"][0, light] == pytest.approx(150 / 2550, abs=0.02)
    assert landscape.clusters_at(0).mean(axis=1).min() < 0.1


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_a_jump_has_a_way_back_and_ignores_labels(seed, count):
    rng, size = np.random.default_rng(seed), 3 * count
    covs = stats.wishart(size + 2, np.eye(size) / size).rvs(2, rng)
    atlas = Atlas(
        [Normal(rng.normal(size=(count, 3)), cov, rng.normal()) for cov in covs], Layout(1)
    )
    point, order = rng.normal(size=(count, 3)), rng.permutation(count)
    assert atlas.carried(atlas.carried(point, 0, 1), 1, 0) == pytest.approx(point, abs=1e-7)
    steps = np.eye(size).reshape(size, count, 3)
    moved = [(atlas.carried(point + h, 0, 1) - atlas.carried(point, 0, 1)).ravel() for h in steps]
    assert np.linalg.slogdet(moved)[1] == pytest.approx(np.diff(atlas.log_volumes)[0], abs=1e-7)
    shares, shuffled = atlas.shares(point), atlas.shares(point[order])
    assert shuffled.log_chance == pytest.approx(shares.log_chance)
    assert (order[shuffled.orders] == shares.orders).all()


def steps_and_turns(rows=40):
    rng = np.random.default_rng(0)
    is_fast, noise = np.arange(rows) % 2, rng.standard_normal((4, rows))
    x, y = 4 * is_fast - 2 + noise[0], noise[1] + 0.5 * noise[2]
    step = 4 * is_fast + noise[2] + 1.5 * np.abs(noise[3])
    table = pd.DataFrame({"turn": np.arctan2(y, x), "step": step, "x": rng.normal(size=rows)})
    table.loc[0, "turn"] = table.loc[1, "step"] = np.nan
    return table


def density_by_quadrature(turn, step, mu, cov, lam):
    if np.isnan(turn):
        return stats.skewnorm(lam / np.sqrt(cov[2, 2]), mu[2], np.sqrt(cov[2, 2] + lam**2)).pdf(
            step
        )
    u = np.array([np.cos(turn), np.sin(turn)])
    if np.isnan(step):
        return sd.stats.projected_normal(mu[:2], cov[:2, :2]).pdf(u)
    nodes, weights = special.roots_legendre(200)
    r, d = np.meshgrid(20 * (nodes + 1), 5 * (nodes + 1))
    points = np.stack([r * u[0], r * u[1], step - lam * d], axis=-1)
    values = r * stats.multivariate_normal(mu, cov).pdf(points) * 2 * stats.norm.pdf(d)
    return 100 * weights @ values @ weights


@pytest.mark.parametrize("mu", ["1", "x"])
def test_the_jpnsns_marginal_program_has_the_density_of_quadrature(mu):
    table = steps_and_turns()
    model = sd.JPNSN(table, STEP_AND_TURN, mu, components=2).marginalised()
    density = stanli.Density(programs.program(model))
    point = density.unconstrain(programs.starts(model, 1, 1)[0][0])
    point += np.random.default_rng(0).normal(0, 0.4, len(point))
    drawn = {name: x[0] for name, x in density.outputs(point[None], 1).items()}
    for row in range(5):
        twice = programs.program(model, counts=1 + (np.arange(len(table)) == row))
        means = drawn["mu"] if mu == "1" else [1, table["x"][row]] @ drawn["mu_coef"]
        each = zip(means, drawn["Sigma"], drawn["lam"][:, 0], strict=True)
        parts = [density_by_quadrature(*table.loc[row, ["turn", "step"]], *own) for own in each]
        found = stanli.Density(twice).log(point) - density.log(point)
        assert found == pytest.approx(np.log(drawn["weight"] @ parts), abs=1e-6)


def test_an_unknown_whose_start_is_not_random_is_sampled_too():
    """The JPNSN's `log_scale` is one. Left out, it would stay fixed, and bias Sigma."""
    landscape = rivals.find(sd.JPNSN(steps_and_turns(), STEP_AND_TURN, components=2), 1)
    unknowns = stanli.load(landscape.problem.program).n_unconstrained
    assert landscape.atlas.means[0].size == unknowns + 1  # the total of the masses


@pytest.mark.long
def test_a_jpnsn_mixture_agrees_with_gibbs():
    model = sd.JPNSN(steps_and_turns(80), STEP_AND_TURN, components=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.FitWarning)
        jumped, gibbs = fit(model, engine="auto"), fit(model, engine="auto", thin=10)
    assert (jumped.attrs["sampler"], gibbs.attrs["sampler"]) == ("mode_jumping", "gibbs")
    assert_same_distribution(*(log_densities(model, x, slice(8)) for x in (jumped, gibbs)))
    assert_same_distribution(*(x["imputed"]["step"].values for x in (jumped, gibbs)))


@pytest.mark.parametrize(
    ("family", "options"),
    [(sd.VonMises, {}), (sd.WrappedCauchy, {}), (sd.ProjectedNormal, {"covariance": "identity"})],
)
@pytest.mark.long
def test_jumps_agree_with_nuts_on_the_turtles(real_data, family, options):
    """The small component's posterior is skewed, with a long tail towards no direction at all."""
    model = family(
        real_data("turtles"), sd.Angle("direction_deg", "degrees"), components=2, **options
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.FitWarning)
        fits = fit(model), fit(model, target_accept=0.99, draws=2000)
    assert [idata.attrs["sampler"] for idata in fits] == ["mode_jumping", "nuts"]
    assert_same_distribution(*(log_densities(model, x, slice(None, None, 8)) for x in fits))
