"""Densities, moments and scores of groups that the fit did not see."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import made_up_groups as made_up
import stan_directional as sd
from helpers import assert_mean, critical, short_fit
from stan_directional import arrays
from stan_directional.arrays import length, pair_vectors, unit
from stan_directional.posterior import by_row
from stan_directional.posterior.headlines import headlines
from stan_directional.posterior.new_groups import accuracy, spreads
from stan_directional.stats._ray import length_quantile
from stan_directional.validation import comparison

DEGREES = sd.Angle("a", "degrees")
# Brute force needs millions of groups for the others, which have tests of their own.
BROAD = [name for name in made_up.CASES if "tight" not in name and "all" not in name]


@functools.cache
def case(name):
    return made_up.CASES[name]()


def fourier(gaps, kappa, sd):
    """The density of a von Mises angle plus a normal one."""
    n = np.arange(1, 400)
    ratios = special.ive(n, kappa[..., None]) / special.i0e(kappa[..., None])
    terms = ratios * np.exp(-0.5 * (n * sd[..., None]) ** 2) * np.cos(n * gaps[..., None])
    return (1 + 2 * terms.sum(axis=-1)) / (2 * np.pi)


def log_density(model, draws, rows):
    return model.log_density(draws, rows).to_numpy()[0]


@pytest.mark.parametrize("kappa", [0.3, 4, 300, 1e7])
@pytest.mark.parametrize("between", [0.03, 0.5, 1.5, 20])
def test_a_von_mises_density_is_its_fourier_series(kappa, between):
    own = made_up.von_mises(kappa, between)
    gaps = np.linspace(-np.pi, np.pi, 41) * min(1, 1.5 * np.hypot(between, kappa**-0.5))
    exact = np.log(fourier(gaps, np.array(kappa), np.array(between)))
    rows = pd.DataFrame({"phi": (np.pi + gaps) % (2 * np.pi)})
    for table in rows, rows.assign(site="new"):
        assert log_density(own.model, own.draws(), table)[0] == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("kappa", "between"), [(30, 0.05), (1000, 0.01), (1000, 0.3), (30, 0.3)])
def test_a_von_mises_density_holds_in_the_far_tails(kappa, between):
    own, angles = made_up.von_mises(kappa, between), np.linspace(0, 3, 7)
    turns, step = np.linspace(-7, 7, 20_001, retstep=True)
    terms = stats.vonmises.logpdf(angles[:, None] - np.pi - turns, kappa)
    exact = special.logsumexp(terms + stats.norm.logpdf(turns, 0, between), axis=1) + np.log(step)
    ours = log_density(own.model, own.draws(), {"phi": angles})[0]
    assert ours == pytest.approx(exact, rel=0.005, abs=0.005)


@pytest.mark.parametrize("name", BROAD)
def test_densities_match_brute_force(name):
    own = case(name)
    rows = own.rows(5)
    ours = log_density(own.model, own.draws(20), rows)
    assert ours.mean(axis=0) == pytest.approx(own.brute_density(rows, 14), abs=0.01)


def test_a_joint_density_leaves_out_missing_cells():
    own = case("JPNSN, loose")
    rows = own.rows(5).mask(np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1]]) > 0)
    ours = log_density(own.model, own.draws(), rows)[0]
    assert ours == pytest.approx(own.brute_density(rows, 13), abs=0.01)


@pytest.mark.parametrize(
    "build",
    [
        made_up.projected_normal,
        made_up.esag,
        functools.partial(made_up.esag, isotropic=True),
        made_up.tree,
    ],
    ids=["projected normal", "ESAG", "isotropic", "tree"],
)
def test_very_tight_groups_leave_the_projected_normal_of_their_effects(build):
    size = 2 if build is made_up.tree else 3
    own = build(3000, mu_sd=[900, 1200, 700][:size])
    rows = own.rows(8)
    exact = sd.stats.projected_normal(own.values["mu_coef"], own.covs["mu"])
    ours = log_density(own.model, own.draws(20), rows).mean(axis=0)
    assert ours == pytest.approx(exact.logpdf(own.model.response.to_vectors(rows)), abs=0.01)


def test_very_tight_groups_on_a_torus_leave_the_wrapped_normal_of_their_effects():
    own = made_up.bivariate(1e5, 0.6, mu_sd=[0.5, 1.5])
    rows, turns = own.rows(8), 2 * np.pi * (np.indices((7, 7)).reshape(2, -1).T - 3)
    normal = stats.multivariate_normal(own.values["mu"], own.covs["mu"])
    exact = np.log(normal.pdf(rows.to_numpy()[:, None] + turns).sum(axis=1))
    assert log_density(own.model, own.draws(), rows)[0] == pytest.approx(exact, abs=0.005)


def test_very_tight_joint_groups_leave_the_law_of_their_effects():
    own = made_up.joint(3000, 1500)
    rows, mu, cov = own.rows(4), own.values["mu_coef"], own.covs["mu"]
    normal, lengths = stats.multivariate_normal(mu, cov), (np.arange(150) + 0.5) * 100
    first, second = (x[..., None] for x in np.meshgrid(lengths, lengths))
    exact = []
    for vector in own.model.response.to_vectors(rows):
        points = vector * (first * [1, 1, 0, 0, 0] + second * [0, 0, 1, 1, 0] + [0, 0, 0, 0, 1])
        exact.append(np.log(np.sum(normal.pdf(points) * (first * second)[..., 0]) * 100**2))
    assert log_density(own.model, own.draws(), rows)[0] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_the_quantiles_of_a_latent_length(k):
    for d, z in [(-30, 1.0), (-2, -2.0), (0, 0.3), (1.5, 3.0), (40, -1.0)]:
        cut = float(length_quantile(k, np.array(float(d)), np.array(z)))

        def density(r, d=d):
            return r ** (k - 1) * np.exp(-0.5 * (r - d) ** 2 + 0.5 * min(d, 0) ** 2)

        below, above = (integrate.quad(density, *ends)[0] for ends in [(0, cut), (cut, cut + 12)])
        assert special.ndtri(below / (below + above)) == pytest.approx(z, abs=0.001)


def test_slopes_and_crossed_and_nested_terms_add_what_is_unknown_in_each_row():
    table = made_up.trials()
    mu = "x + (1 + x | subject) + (1 | item / half)"
    model = sd.ProjectedNormal(table, made_up.ANGLE, mu, covariance="identity")
    draws = made_up.random_draws(model, 1)
    one = draws.isel(chain=0, draw=0)
    rows = table[:5].assign(
        subject=["s0", "new", "s1", "new", "s2"], item=[0, 1, 9, 9, 2], half=[0, 1, 0, 0, 7]
    )
    exact = []
    for row in rows.itertuples():
        terms = np.array([1, row.x])
        mean, cov = terms @ one["mu_coef"].to_numpy(), np.eye(2)
        labels = {"subject": row.subject, "item": row.item, "item:half": f"{row.item}:{row.half}"}
        for name, label in labels.items():
            sds, effects = (one[f"mu_{kind}_{name}"] for kind in ("sd", "by"))
            own, levels = terms[: len(sds)], effects.dims[1]
            if label in effects[levels].to_numpy().tolist():
                mean = mean + own @ effects.sel({levels: label}).to_numpy()
            else:
                loadings = np.kron(own, np.eye(2)) * sds.to_numpy().ravel()
                cov = cov + loadings @ one[f"mu_corr_{name}"].to_numpy() @ loadings.T
        exact.append(sd.stats.projected_normal(mean, cov).logpdf(pair_vectors(np.r_[row.angle])))
    assert log_density(model, draws, rows)[0] == pytest.approx(exact)


def test_a_slope_on_kappa_is_integrated_out_beside_a_fitted_effect_on_mu():
    table = made_up.trials()
    model = sd.VonMises(table, made_up.ANGLE, "(1 | subject)", "x + (0 + x | item)")
    draws, rows = made_up.random_draws(model, 1), table[:6].assign(item=[0, 9, 9, 8, 1, 7])
    rows.loc[2, "x"] = 0
    one, (z, weights) = draws.isel(chain=0, draw=0), special.roots_hermitenorm(60)
    mu = model.row_parameters(draws, rows)["mu"].to_numpy()[0, 0]
    slopes = np.tile(one["kappa_sd_item"].item() * z, (6, 1))
    slopes[[0, 4]] = one["kappa_by_item"].to_numpy()[0, :2]
    first, slope = one["kappa_coef"].to_numpy()
    kappa = np.exp(first + (slope + slopes) * rows[["x"]].to_numpy())
    each = stats.vonmises.pdf((rows["angle"].to_numpy() - mu)[:, None], kappa)
    exact = np.log(each @ weights / weights.sum())
    assert log_density(model, draws, rows)[0] == pytest.approx(exact, abs=0.005)


def test_huge_effects_on_kappa_do_not_overflow():
    own = made_up.von_mises(100, 20, 8)
    ours = log_density(own.model, own.draws(), {"phi": [0, 1, 3]})
    assert ours == pytest.approx(-np.log(2 * np.pi), abs=0.01)


def test_noise_in_the_average_over_groups_does_not_unsettle_the_angles_moments():
    own = case("sine, two modes")
    exact = length(own.brute_moment("mean", 12).mean(axis=0).reshape(2, 2))
    ours = own.model.angle_moments(own.draws(2))["concentration"].to_numpy()[0]
    assert ours == pytest.approx(np.tile(exact, (2, 1)), abs=0.005)


def test_an_integral_that_does_not_settle_warns_and_names_its_row(monkeypatch):
    monkeypatch.setattr(accuracy, "_MOST_NODES", 32)
    own = case("sine, two modes")
    rows = pd.DataFrame({"phi": [3.0, 0.0], "psi": [1.0, -2.0], "site": [0, 9]}, ["near", "far"])
    for call in own.model.log_density, functools.partial(sd.score, own.model, scores="plsl"):
        with pytest.warns(sd.FitWarning, match="did not settle in row 'far'"):
            call(own.draws(4), rows)


@pytest.mark.parametrize("name", [name for name in BROAD if name != "tree, loose"] + ["tree"])
def test_headlines_match_brute_force(name):
    own = made_up.tree(3, [1.5, 2], depth=1) if name == "tree" else case(name)
    response = own.model.response.directional_part()
    means = response.spheres(own.brute_moment("mean", 12)[:, : len(response.axes)])
    resultants = {
        "spread": length(means.mean(axis=0)),
        "spread_within": length(means).mean(axis=0),
        "spread_between": length(unit(means).mean(axis=0)),
    }
    if "mu" not in own.covs:
        del resultants["spread_between"]
    ours = headlines(own.model, own.draws(8))
    assert {name for name in ours if name.startswith("spread")} == set(resultants)
    for kind, resultant in resultants.items():
        exact = np.broadcast_to(np.sqrt(-2 * np.log(resultant)), (8, len(resultant)))
        assert ours[kind].to_numpy().reshape(8, -1) == pytest.approx(exact, rel=0.02)
    designs = own.model.data.designs(own.model.data.settings)
    mean = next(by_row.laws(own.model, own.draws(8), designs, 1))[1].mean()[:, 0]
    exact = np.tile(means.mean(axis=0).ravel(), (8, 1))
    assert mean[:, : exact.shape[1]] == pytest.approx(exact, abs=0.005)


def test_spreads_that_do_not_settle_warn(monkeypatch):
    monkeypatch.setattr(spreads, "_MOST_NODES", 32)
    own = case("cosine, all")
    with pytest.warns(sd.FitWarning, match="average over groups did not settle"):
        headlines(own.model, own.draws())


@pytest.mark.parametrize("size", [1, 30, 100])
def test_the_spread_within_tight_groups_counts_the_rare_loose_ones(size):
    """With round effects, a group's length is Rice distributed."""
    model = sd.ProjectedNormal(made_up.sites(), made_up.PAIR[0], "(1 | site)", None, "identity")
    own = made_up.Case(model, {"mu_coef": [size, 0]}, {"mu": 30.0**2 * np.eye(2)})
    r, step = np.linspace(0, 400, 40_001, retstep=True)
    each = np.sqrt(np.pi / 8) * r * (special.i0e(r**2 / 4) + special.i1e(r**2 / 4))
    within = np.sqrt(-2 * np.log(1 - step * (1 - each) @ stats.rice.pdf(r, size / 30, scale=30)))
    assert headlines(model, own.draws(20))["spread_within"].values == pytest.approx(within, 0.02)


@pytest.mark.parametrize("name", ["projected normal, gamma", "ESAG, both"])
def test_mean_squares_match_brute_force(name):
    own = case(name)
    designs = own.model.data.designs(own.model.data.settings)
    ours = next(by_row.laws(own.model, own.draws(), designs, 1))[1].mean_square()[0, 0]
    assert ours == pytest.approx(own.brute_moment("mean_square", 12).mean(axis=0), abs=0.002)


def test_a_joint_law_has_the_variance_and_dependence_that_its_groups_give_it():
    own = case("JPNSN, loose")
    variance = 0.5 + own.covs["mu"][4, 4] + 1.5**2 * (1 - 2 / np.pi)
    assert headlines(own.model, own.draws())["linear_sd"].item() == pytest.approx(variance**0.5)
    drawn = own.rows(20_000)
    waves = np.column_stack([np.ones(len(drawn)), pair_vectors(drawn[["a1"]].to_numpy())])
    share = 1 - np.linalg.lstsq(waves, drawn["y0"])[1].item() / len(drawn) / drawn["y0"].var()
    ours = own.model.dependence(own.draws()).table.loc[("a1", "y0", "mardia"), "mean"]
    assert abs(ours**0.5 - share**0.5) < critical(1) / np.sqrt(len(drawn))


@pytest.mark.parametrize("name", ["von Mises, both", "sine, lam", "ESAG, both", "JPNSN, loose"])
def test_each_random_row_of_the_population_has_its_own_group(name):
    own = case(name)
    designs = own.model.data.designs(own.model.data.settings)
    law = next(by_row.laws(own.model, own.draws(), designs, 1))[1]
    drawn = law.rvs(4000, np.random.default_rng(0))[0]
    assert_mean(drawn, own.brute_moment("mean", 11).mean(axis=0))


def test_the_density_of_an_angle_is_the_fourier_series_with_no_band_from_noise():
    own = case("von Mises, tight")
    ours = own.model.density(own.draws(20))
    exact = fourier(ours["phi"].to_numpy() - np.pi, np.array(3000), np.array(0.5))
    for end in "lower", "upper":
        assert ours[end].to_numpy() == pytest.approx(exact, rel=1e-4)


def test_the_marginal_of_a_tight_torus_is_that_of_its_effects():
    own, angles = made_up.bivariate(1e4, 0.5, mu_sd=[0.5, 0.4]), np.linspace(0, 2, 5)
    ours = own.model.density(own.draws(2), {"psi": angles})["mean"].to_numpy()
    assert ours == pytest.approx(stats.norm.pdf(angles, 1, 0.4), rel=0.01)


@pytest.mark.parametrize("name", ["von Mises, both", "sine, loose", "ESAG, both", "JPNSN, loose"])
def test_the_size_of_blocks_does_not_matter(name, monkeypatch):
    own = case(name)
    draws, rows = own.draws(5), own.rows(3)
    monkeypatch.setattr(accuracy, "_MOST_NODES", 64)
    monkeypatch.setattr(spreads, "_OF_SPREAD", 1)
    monkeypatch.setattr(accuracy, "NOTABLE", 1)
    whole = log_density(own.model, draws, rows), headlines(own.model, draws)
    monkeypatch.setattr(arrays, "_BLOCK_VALUES", 2000)
    assert log_density(own.model, draws, rows) == pytest.approx(whole[0], abs=1e-5)
    for kind, values in headlines(own.model, draws).items():
        assert values.to_numpy() == pytest.approx(whole[1][kind].to_numpy())


def test_the_crps_of_new_groups_is_that_of_the_fourier_series():
    own, angles = case("von Mises, tight"), np.array([0.0, 2.5, 3.1, 3.1, 4.0])
    grid = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    mass = fourier(grid - np.pi, np.array(3000), np.array(0.5)) * grid[1]

    def mean_arc(to):
        return np.abs((grid - to[:, None] + np.pi) % (2 * np.pi) - np.pi) @ mass

    exact = mean_arc(angles) - mean_arc(grid) @ mass / 2
    rows, draws = pd.DataFrame({"phi": angles}), own.draws(20_000)
    unnamed, named = (
        sd.score(own.model, draws, table, "crps", pointwise=True)["crps"].to_numpy()
        for table in (rows, rows.assign(site=[5, 5, 5, 6, 6]))
    )
    assert unnamed == pytest.approx(exact, abs=critical(5) * 0.5 / np.sqrt(20_000))
    assert named == pytest.approx(unnamed)


@pytest.fixture(scope="module")
def held_out():
    """Twenty fitted groups and ten new ones, which differ three times as much as their rows."""
    rng = np.random.default_rng(1)
    effect = rng.normal(0, 30, 30)
    rows = pd.DataFrame({"s": np.repeat(np.arange(30), 10), "x": np.tile(["c", "t"], 150)})
    rows["a"] = (100 + effect[rows.s] + 50 * (rows.x == "t") + rng.normal(0, 10, 300)) % 360
    formulas = {"groups": "x + (1 | s)", "none": "x"}
    models = {name: sd.VonMises(rows[rows.s < 20], DEGREES, mu) for name, mu in formulas.items()}
    return {name: (m, short_fit(m, draws=200)) for name, m in models.items()}, rows[rows.s >= 20]


@pytest.mark.slow
def test_a_fit_scores_new_groups_as_the_fourier_series_does(held_out):
    (model, idata), new = held_out[0]["groups"], held_out[1]
    draws = {name: idata.posterior[name].to_numpy() for name in ("mu_coef", "kappa", "mu_sd_s")}
    mu = np.column_stack([np.ones(100), new.x == "t"]) @ draws["mu_coef"]
    gaps = np.radians(new["a"].to_numpy()) - np.arctan2(mu[..., 1], mu[..., 0])
    each = fourier(gaps, draws["kappa"][..., None], draws["mu_sd_s"][..., 0]).reshape(-1, 100)
    exact = {"plsl": -2 * np.log(each).mean(axis=0).sum(), "elpd": np.log(each.mean(axis=0)).sum()}
    for table in new, new.drop(columns="s"):
        assert sd.score(model, idata, table, list(exact)).to_dict() == pytest.approx(exact, 1e-4)


@pytest.mark.slow
def test_the_true_model_predicts_new_groups_better_than_one_without_groups(held_out):
    assert list(sd.compare(*held_out, "elpd").index) == ["groups", "none"]


def test_crossed_groups_add_their_errors_and_nested_ones_count_once():
    rng, (subject, item) = np.random.default_rng(0), np.divmod(np.arange(2000), 40)
    gaps = rng.normal(size=50)[subject] + rng.normal(size=40)[item] + rng.normal(size=2000)
    by_subject, by_item = (stats.sem(gaps.reshape(50, 40).mean(axis=j)) for j in (1, 0))
    once = np.ones(len(gaps), dtype=int)
    crossed = comparison._standard_error(gaps, once, [subject, item], averaged=True)
    assert crossed**2 == pytest.approx(by_subject**2 + by_item**2 - stats.sem(gaps) ** 2)
    nested = comparison._standard_error(
        gaps, once, [subject, 2 * subject + item % 2], averaged=True
    )
    assert nested == pytest.approx(by_subject)


@pytest.mark.slow
def test_a_difference_on_new_groups_has_its_error_over_groups(held_out):
    fits, new = held_out
    first, second = (sd.score(*fit, new, "plsl", pointwise=True)["plsl"] for fit in fits.values())
    gaps = first - second

    def error(table):
        return sd.compare(fits, table)["difference_se"].to_numpy()

    assert error(new) == pytest.approx([0, 10 * gaps.groupby(new.s).sum().sem()])
    assert error(new.drop(columns="s")) == pytest.approx([0, 10 * gaps.std(ddof=0)])
    assert error(new)[1] > 2 * error(new.drop(columns="s"))[1]
    assert error(new[:10]) == pytest.approx([0, np.nan], nan_ok=True)
