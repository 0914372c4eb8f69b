"""A formula for Σ, in the projected normal and the JPNSN."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import stan_directional as sd
import test_contract as contract
import test_contract_stan as stan_contract
from contract_cases import CIRCLE, CYLINDER, FORMS, SPHERE, Case
from helpers import (
    assert_converged,
    assert_mean,
    assert_recovers,
    assert_same_distribution,
    fit,
    short_fit,
)
from stan_directional.cli import main
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.families.common.symmetric import shape_basis
from stan_directional.families.common.varying.likelihood import Unknowns
from stan_directional.families.common.varying.link import Link
from stan_directional.families.jpnsn.law import JPNSNLaw
from stan_directional.fitting import programs

A, B = sd.Angle("a", "radians"), sd.Angle("b", "radians")
Y, Z, U = sd.Linear("y"), sd.Linear("z"), sd.UnitVector(["u", "v", "w"])
#: By level, over the axes cos a, sin a and y.
MU = {"p": [3.0, 0.0, 10.0], "q": [1.5, 0.5, 12.0]}
SIGMA = {
    "p": [[0.7, 0.0, 0.0], [0.0, 1.0, -0.6], [0.0, -0.6, 1.0]],
    "q": [[2.2, 0.8, 0.9], [0.8, 1.0, 1.8], [0.9, 1.8, 9.0]],
}
LAM = 2.0


@pytest.fixture(autouse=True)
def _chains_run_in_this_process(monkeypatch):
    monkeypatch.setenv("STAN_DIRECTIONAL_WORKER", "1")


def two_levels(rows=60, seed=0, longer=1.0):
    """a and y follow MU, SIGMA and LAM. The other columns are to spare."""
    rng = np.random.default_rng(seed)
    g = np.resize(["p", "q", "p"], rows)
    drawn = {level: rng.multivariate_normal(np.zeros(3), SIGMA[level], rows) for level in MU}
    points = np.array(
        [np.multiply(MU[x], [longer, longer, 1]) + drawn[x][i] for i, x in enumerate(g)]
    )
    b, z, w, x, d = rng.standard_normal((5, rows))
    vectors = np.column_stack([points[:, :2], 0.4 * w])
    table = pd.DataFrame(vectors / np.linalg.norm(vectors, axis=1)[:, None], columns=U.columns)
    a, y = np.arctan2(points[:, 1], points[:, 0]), points[:, 2] + LAM * abs(d)
    return table.assign(
        g=g, x=x, a=a, b=np.arctan2(b + a, 2), y=y, z=z + b, s=np.arange(rows) // 10
    )


def with_gaps(table):
    table = table.copy()
    table.loc[::7, "a"], table.loc[::9, "y"] = np.nan, np.nan
    return table


# The link

LINK = Link([slice(0, 2), slice(2, 4), slice(4, 5), slice(5, 6)], np.array([0, 1, 0, 0]))


@given(st.integers(2, 5), st.integers(0, 10**6))
def test_one_direction_has_a_linear_log_covariance(k, seed):
    link, rng = Link([slice(0, k)], np.zeros(1, int)), np.random.default_rng(seed)
    first, second = rng.standard_normal((2, k * (k + 1) // 2))
    values, axes = np.linalg.eigh(link.covariance(np.array([first, second, first + second])))
    logs = axes * np.log(values)[:, None] @ axes.mT
    assert logs[0] + logs[1] == pytest.approx(logs[2], abs=1e-7)
    assert np.sum(logs[0] ** 2) == pytest.approx(4 * k * first[0] ** 2 + np.sum(first[1:] ** 2))


@given(st.integers(0, 10**6))
def test_the_whitener_inverts_the_covariance_and_blocks_stay_apart(seed):
    entries = np.random.default_rng(seed).standard_normal(LINK.slopes.stop)
    cov, whitener = LINK.covariance(entries), LINK.whitener(entries)[0]
    assert whitener @ cov @ whitener.T == pytest.approx(np.eye(6), abs=1e-8)
    assert 2 * LINK.log_det(entries) == pytest.approx(np.linalg.slogdet(cov)[1], abs=1e-7)
    assert LINK.entries(cov) == pytest.approx(entries, abs=1e-6)
    block = LINK.block[LINK.column_of_axis]
    assert ((cov != 0) == (block[:, None] == block)).all()
    assert len(entries) == np.count_nonzero(np.triu(cov))  # so every entry is free


# The posterior


@pytest.mark.parametrize(
    "build",
    [
        lambda t: sd.ProjectedNormal(t, U, "x", Sigma="g + x"),
        lambda t: sd.JPNSN(with_gaps(t), [A, B, Y, Z], "g + x", Sigma="g"),
    ],
)
def test_gradients_match_differences(build):
    family, rng = build(two_levels(30)).family, np.random.default_rng(0)
    pilot = family.pilot
    point, step = (pilot.root @ rng.standard_normal((len(pilot.root), 2))).T
    for column in range(len(family.link.columns)):
        objective = family.pilot.target.objective(pilot.rows, column)
        above, below = (objective(pilot.centre + point + h * step)[0] for h in (1e-5, -1e-5))
        slope = objective(pilot.centre + point)[1] @ step
        assert slope == pytest.approx((above - below) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(("response", "mu", "sigma"), [(A, "g", "g"), (U, "1", "g + x")])
def test_both_engines_have_one_density(response, mu, sigma, stanc):
    model = sd.ProjectedNormal(two_levels(30), response, mu, Sigma=sigma)
    stanc(model.stan_code())
    stan, pilot = load(programs.program(model)), model.family.pilot
    raws = np.random.default_rng(0).standard_normal((4, len(pilot.centre)))
    ours = model.family.pilot.target.objective(pilot.rows, 0)(pilot.centre + raws @ pilot.root.T)[0]
    assert np.ptp(ours - [stan.log_prob_grad(raw)[0] for raw in raws]) < 1e-7


def entries_of(link, cov):
    """The link's inverse, from its definition."""
    entries, order = np.zeros(link.slopes.stop), link.order
    axes = np.concatenate([np.arange(link.axes)[link.columns[column]] for column in order])
    root = np.zeros(cov.shape)
    root[np.ix_(axes, axes)] = np.linalg.cholesky(cov[np.ix_(axes, axes)])
    stretch = np.zeros(cov.shape)
    for column, own in enumerate(link.columns):
        turn, stretch[own, own] = linalg.polar(root[own, own], "left")
        root[:, own] = root[:, own] @ turn.T
        log = linalg.logm(stretch[own, own])
        entries[column] = np.trace(log) / len(log)
        if len(log) > 1:
            entries[link.shape(column)] = 2 * shape_basis(len(log)) @ log.ravel()
    entries[link.slopes] = np.linalg.solve(stretch, root)[*link.pairs.T]
    return entries


def assert_same_posterior_density(model, other, matrix, shift=0.0):
    """`other` has the vectors ``matrix @ x + shift``. Their log posteriors differ by a constant."""
    ours, theirs, rng, gaps = model.family, other.family, np.random.default_rng(0), []
    link, rows = ours.link, ours.pilot.rows
    moved = rows._replace(vectors=rows.vectors @ matrix.T + shift)
    for _ in range(3):
        at = ours.pilot.target.unknowns(
            ours.pilot.centre + ours.pilot.root @ ours.pilot.raw_start(rng)
        )
        covs = matrix @ link.covariance(ours.sigma.rotated @ at.sigma) @ matrix.T
        entries = np.array([entries_of(link, cov) for cov in covs])
        sigma = np.linalg.lstsq(theirs.sigma.rotated, entries)[0]
        assert theirs.sigma.rotated @ sigma == pytest.approx(entries, abs=1e-8)
        mu = np.linalg.lstsq(theirs.mu.rotated, ours.mu.rotated @ at.mu @ matrix.T + shift)[0]
        there = Unknowns(mu, sigma, at.lam * matrix.diagonal()[link.axes - link.linears :])
        heights = [
            family.pilot.target.likelihood(unknowns, own, 0)[0]
            + family.pilot.target.log_prior(unknowns)[0]
            for family, unknowns, own in ((ours, at, rows), (theirs, there, moved))
        ]
        gaps.append(heights[0] - heights[1])
    assert np.ptp(gaps) < 1e-6


def turned(angle, sense):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [1, sense]


def recoded(table):
    """Another reference level, and other units for x."""
    return table.assign(g=table["g"].map({"p": "z", "q": "q"}), x=40 - 7 * table["x"])


FORMULAS = [("g", "g"), ("1", "g"), ("g + x", "g + x")]


@pytest.mark.parametrize(("mu", "sigma"), FORMULAS)
def test_no_direction_is_special_on_the_circle_or_the_sphere(mu, sigma):
    table, matrix = two_levels(36), stats.ortho_group.rvs(3, random_state=1)
    other = recoded(table).assign(a=(2 - table["a"]) % (2 * np.pi))
    other[list(U.columns)] = table[list(U.columns)].to_numpy() @ matrix.T
    for response, turn in ((A, turned(2, -1)), (U, matrix)):
        pair = (sd.ProjectedNormal(own, response, mu, Sigma=sigma) for own in (table, other))
        assert_same_posterior_density(*pair, turn)


@pytest.mark.parametrize(("mu", "sigma"), FORMULAS[1:])
def test_nor_is_any_direction_or_unit_in_the_jpnsn(mu, sigma):
    table = with_gaps(two_levels(36))
    other = recoded(table).assign(
        a=(2 - table["a"]) % (2 * np.pi), b=table["b"] + 1, y=1000 * table["y"] + 50, z=-table["z"]
    )
    matrix = linalg.block_diag(turned(2, -1), turned(1, 1), 1000, -1)
    pair = (sd.JPNSN(own, [A, B, Y, Z], mu, Sigma=sigma) for own in (table, other))
    assert_same_posterior_density(*pair, matrix, np.array([0, 0, 0, 0, 50, 0]))


def test_each_level_has_the_stated_prior_whatever_its_rows():
    table = two_levels(60).assign(g=["p"] * 54 + ["q"] * 6)
    prior = sd.priors.LogCovariance([0, 2], size=0.5, shape=0.7, slope=1.5)
    model = sd.JPNSN(table, [A, Y], Sigma="g", priors={"Sigma": prior})
    coefficients = model.sample_prior(2000, seed=1)["Sigma_coef"].to_numpy().reshape(-1, 2, 6)
    entries = (coefficients.cumsum(axis=1) - [0, 2, 0, 0, 0, 0])[..., 1:]  # all but the scaled one
    assert_mean(entries, np.zeros((2, 5)))
    assert_mean(entries**2, np.tile([0.5, 0.7, 0.7, 1.5, 1.5], (2, 1)) ** 2)


def test_the_maximum_by_level_is_that_of_separate_fits():
    table = two_levels(300, longer=0.6)
    apart = [sd.ProjectedNormal(own, A).mle(check=False) for _, own in table.groupby("g")]
    together = sd.ProjectedNormal(table, A, "g", Sigma="g").mle()
    assert together.log_likelihood == pytest.approx(sum(x.log_likelihood for x in apart), abs=1e-5)
    for sigma, own in zip(together.params["Sigma"], apart, strict=True):
        assert sigma / sigma[-1, -1] == pytest.approx(own.params["Sigma"], abs=2e-3)


def test_concentrated_rows_have_no_clear_maximum():
    with pytest.warns(sd.FitWarning, match="no interior maximum"):
        sd.ProjectedNormal(two_levels(30, longer=50), A, "g", Sigma="g").mle(check=False)


def test_a_law_by_row_is_the_law_of_each_rows_covariance():
    g, lam, block = ["p", "q", "q", "p"], np.full((3000, 1), LAM), np.zeros(2, int)
    mu, cov = (np.array([[own[x] for x in g]] * len(lam)) for own in (MU, SIGMA))
    vectors = np.array([[0.8, 0.6, np.nan], [0.6, 0.8, np.nan], [np.nan, np.nan, 18], [1, 0, 11]])
    rng = np.random.default_rng(0)
    completed = JPNSNLaw(mu, cov, lam, block).complete(vectors, rng)
    density = JPNSNLaw(mu, cov, lam, block).logpdf(vectors)
    for row, own in enumerate(vectors):
        alone = JPNSNLaw(mu[:, [row]], cov[:, row], lam, block)
        if np.isnan(own).any():
            gaps = completed[:, row] - alone.complete(own[None], rng)[:, 0]
            assert_mean(gaps[:, np.isnan(own)], np.zeros(np.isnan(own).sum()))
            assert density[:, row] == pytest.approx(alone.logpdf(own[None])[:, 0])
        else:
            assert_mean(np.exp(density[:, row]) - np.exp(alone.logpdf(own[None])[:, 0]), [0])


# What every family promises


class VaryingCase(Case):
    def model(self, form, table=None, **design):
        has_groups = Feature.GROUPS in FORMS[form]
        table = self.domain.rows(FORMS[form], **design) if table is None else table
        mu = "(1 | s)" if has_groups else "g"
        return self.family(table, self.domain.response, mu, Sigma="g + x", **self._options())

    def objections(self, *features):
        return [features] if {Feature.GROUPS, Feature.GIBBS} <= set(features) else []


ON_CIRCLE, ON_SPHERE = (VaryingCase(sd.ProjectedNormal, domain) for domain in (CIRCLE, SPHERE))
JOINT = VaryingCase(sd.JPNSN, CYLINDER)
_SLOW, _LONG = pytest.mark.slow, pytest.mark.long


@pytest.mark.parametrize(
    ("case", "form"),
    [
        (ON_CIRCLE, "formulas"),
        pytest.param(JOINT, "formulas", marks=_SLOW),
        pytest.param(ON_CIRCLE, "groups", marks=_SLOW),
        pytest.param(ON_SPHERE, "formulas", marks=_LONG),
        pytest.param(JOINT, "groups", marks=_LONG),
    ],
    ids=str,
)
def test_the_contract_holds(case, form, stanc, tmp_path):
    contract.test_the_density_integrates_to_one_and_draws_follow_it(case, form)
    contract.assert_tells_the_truth(case, form, contract.usual_engine(case, form))
    contract.test_a_fit_saves_and_loads(case, form, tmp_path)
    stan_contract.test_an_export_runs_and_names_its_variables(case, form, tmp_path / "export")
    if form == "formulas":
        contract.test_the_reported_mean_and_spread_are_the_densitys(case, form)
        contract.test_a_contrast_is_the_turn_between_the_levels(case, form)
    if case is not JOINT:
        stan_contract.test_stan_and_numpy_agree_on_each_row(case, form, stanc)
        stan_contract.test_threads_change_nothing(case, form, stanc)


def test_sigma_is_reported_by_setting_and_by_row():
    model, idata = contract.fitted(ON_CIRCLE, "formulas")
    sigma, settings = idata.posterior["Sigma"], model.data.settings
    assert sigma.dims == ("chain", "draw", "setting", "axis", "axis_2")
    at_settings = model.row_parameters(idata, settings)
    assert at_settings["Sigma"].to_numpy() == pytest.approx(sigma.to_numpy())
    own = model.row_parameters(idata).isel(chain=0, draw=0)
    assert np.linalg.slogdet(own["Sigma"])[1].mean() == pytest.approx(0, abs=1e-9)
    expected = sd.stats.projected_normal(own["mu"], own["Sigma"]).logpdf(model.data.vectors)
    assert model.log_density(idata)[0, 0].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(("family", "response"), [(sd.ProjectedNormal, A), (sd.JPNSN, [A, Y])])
def test_the_default_changes_nothing(family, response):
    without, stated = (family(two_levels(20), response, **own) for own in ({}, {"Sigma": " 1"}))
    assert (stated.key, stated.stan_code()) == (without.key, without.stan_code())
    assert "Sigma" not in stated.recipe


def test_the_command_line_takes_it(tmp_path):
    CIRCLE.rows().to_csv(tmp_path / "rows.csv", index=False)
    words = ["--family=projected-normal", "--angle=a:degrees", "--Sigma=g", f"--out={tmp_path}/out"]
    assert main(["export", str(tmp_path / "rows.csv"), *words]) == 0
    model = sd.ProjectedNormal(CIRCLE.rows(), CIRCLE.response, Sigma="g")
    assert (tmp_path / "out" / "model.stan").read_text() == model.stan_code()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Sigma": "(1 | s)"}, "group term, which Sigma cannot take"),
        ({"Sigma": "0 + x"}, "needs its intercept"),
        ({"Sigma": "0"}, "has no terms"),
        ({"Sigma": np.eye(2)}, "Sigma must be a formula"),
        ({"components": 2}, "A mixture cannot"),
        ({"gamma": "x"}, 'cannot go with gamma="x"'),
        ({"gamma": None}, "cannot go with gamma=None"),
        ({"covariance": "identity"}, 'cannot go with covariance="identity"'),
        ({"lengths": "latent"}, 'cannot go with lengths="latent"'),
        ({"priors": "paper"}, "The paper has no priors"),
        ({"priors": {"Sigma": sd.priors.InverseWishart(4, 1)}}, "must be sd.priors.LogCovariance"),
        ({"priors": {"mu": sd.priors.Zellner(1, relative=True)}}, "cannot be relative"),
        ({"priors": {"Sigma": sd.priors.LogCovariance(np.ones((3, 1)))}}, "by 1 columns"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(arguments, message):
    with pytest.raises(sd.InputError, match=message):
        sd.ProjectedNormal(two_levels(20), A, **{"Sigma": "g", **arguments})


def test_gibbs_refuses_group_terms():
    with pytest.raises(sd.InputError, match="cannot combine group terms with a formula for Sigma"):
        sd.ProjectedNormal(two_levels(30), A, "(1 | s)", Sigma="g").fit("gibbs")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(g=["r"] * 3 + ["p"] * 27), "Where g is r, 3 of the rows have 'a'"),
        (lambda t: t.assign(y=t["y"].where(t["g"] == "p")), "Where g is q, 0 of the rows have 'y'"),
        (lambda t: t.assign(y=t["y"].where(t["g"] == "p", 1)), "Where g is q, 'y' is constant"),
        (lambda t: t.assign(a=t["a"].where(t["g"] == "p", 1)), "Where g is q, 10 of 10 rows"),
    ],
)
def test_a_level_that_cannot_settle_its_sigma_warns(change, message, tmp_path):
    with pytest.warns(sd.FitWarning, match=message):
        sd.JPNSN(change(two_levels(30)), [A, Y], Sigma="g").export(tmp_path)


# Fits


@_SLOW
def test_the_checks_name_the_formula_and_then_pass():
    table = two_levels(600)
    table.loc[table["g"] == "q", "a"] = two_levels(600, longer=0.4)["a"]
    shared, by_level = (sd.JPNSN(table, [A, Y], "g", Sigma=x) for x in ("1", "g"))
    options = {"engine": "gibbs", "thin": 1, "check": False}
    verdict = sd.check(shared, short_fit(shared, **options)).loc["spread"]
    assert verdict["failed"]
    assert 'with Sigma="g".' in verdict["message"]
    assert not sd.check(by_level, short_fit(by_level, **options))["failed"].any()


def test_so_does_the_check_of_shape():
    rng, skewed = np.random.default_rng(0), [[[4, s], [s, 1]] for s in (1.7, -1.7)]
    x, y = np.vstack([rng.multivariate_normal([2, 0], cov, 300) for cov in skewed]).T
    table = {"a": np.arctan2(y, x), "g": np.repeat(["p", "q"], 300)}
    shared, by_level = (sd.ProjectedNormal(table, A, "g", Sigma=x) for x in ("1", "g"))
    verdict = sd.check(shared, shared.mle(check=False)).loc["shape"]
    assert verdict["failed"]
    assert 'with Sigma="g". If that is not enough, fit a mixture' in verdict["message"]
    assert not sd.check(by_level, by_level.mle(check=False))["failed"].any()


@_SLOW
def test_levels_that_share_mu_can_differ_tenfold_in_spread():
    rng, sd_of = np.random.default_rng(0), np.array([0.02, 0.2])
    angles = np.pi + (sd_of[:, None] * rng.standard_normal((2, 40))).ravel()  # on the seam
    model = sd.ProjectedNormal({"a": angles, "g": np.repeat(["p", "q"], 40)}, A, Sigma="g")
    spread = short_fit(model, draws=200, warmup=200).posterior["spread"]
    assert_recovers(np.log(spread), np.log(sd_of))


@_LONG
def test_the_jpnsn_recovers_each_levels_covariance():
    model = sd.JPNSN(two_levels(240), [A, Y], "g", Sigma="g")
    idata = model.fit(seed=1, progress=False, draws=500)
    assert_converged(idata)
    sigma = idata.posterior["Sigma"].to_numpy()
    scale = np.sqrt(sigma[..., 1, 1, None]) ** [1, 1, 0]
    sigma, upper = (
        sigma / scale[..., None] / scale[..., None, :],
        ([0, 0, 0, 1, 2], [0, 1, 2, 2, 2]),
    )
    drawn, true = sigma[..., *upper], np.array(list(SIGMA.values()))[:, *upper]
    for values in (drawn, true):  # the posteriors of variances are skewed
        values[..., [0, -1]] = np.log(values[..., [0, -1]])
    assert_recovers(drawn, true)
    assert_recovers(idata.posterior["lam"], [LAM])
    assert model.dependence(idata).table["counts"].to_dict() == {
        (f"g={level}", "a", "y", "mardia"): True for level in MU
    }


@_LONG
@pytest.mark.parametrize(
    ("build", "options"),
    [
        (lambda t: sd.ProjectedNormal(t, A, "g", Sigma="g"), {}),
        (lambda t: sd.ProjectedNormal(t, A, "x", Sigma="g + x"), {"target_accept": 0.99}),
        (lambda t: sd.ProjectedNormal(t, U, "g", Sigma="g"), {}),
        (
            lambda t: sd.JPNSN(with_gaps(t), [A, Y], "g", Sigma="g"),
            {"target_accept": 0.99, "thin": 12},
        ),
    ],
)
def test_the_engines_agree(build, options):
    model = build(two_levels(60))
    result = sd.crosscheck(model, seed=1, engine="stanli", progress=False, **options)
    assert result.agree, result
    if isinstance(model, sd.JPNSN):
        pair = ([own.imputed[name].to_numpy() for name in "ay"] for own in result.fits.values())
        assert_same_distribution(*(np.concatenate([np.sin(a), y], axis=-1) for a, y in pair))


@_LONG
def test_real_data_fit_with_the_defaults(real_data):
    table, response = real_data("motor_resonance"), sd.Angle("phase_diff_deg", "degrees")
    assert_converged(fit(sd.ProjectedNormal(table, response, "condition", Sigma="condition")))
