"""What is the Bingham model's own: its estimates, its variables, its priors and its refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.transform import Rotation

import plain_programs
import stan_directional as sd
from helpers import (
    ROOT,
    assert_converged,
    assert_recovers,
    assert_same_distribution,
    columns,
    draws_with_checked_densities,
    fit,
    reference,
    short_fit,
)
from stan_directional.engines import processes
from stan_directional.engines.cmdstan import CmdStan
from stan_directional.fitting import plain, rivals

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")

XYZ = sd.UnitVector(["x", "y", "z"])
LINES = sd.DecInc("trend", "plunge", "degrees")
DEC_INC = sd.DecInc("dec_deg", "inc_deg", "degrees")
TREND_PLUNGE = sd.DecInc("trend_deg", "plunge_deg", "degrees")
PLANES = sd.Plane("dip_direction_deg", "dip_deg", "degrees")
TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
#: For each set in the reference: its file, its response and any polarity.
REAL = {
    "fle_b1": ("fle_b1_laterite_poles", sd.LatLon("lat_deg", "lon_deg", "degrees"), None),
    "fle_b2": ("fle_b2_argentina_remanence", DEC_INC, None),
    "fle_b4": ("fle_b4_facing_directions", TREND_PLUNGE, None),
    "fle_b5": ("fle_b5_bowen_remanence", DEC_INC, None),
    "fle_b6": ("fle_b6_precambrian_remanence", DEC_INC, None),
    "fle_b11": ("fle_b11_turbidite_cleavage", PLANES, None),
    "fle_b12": ("fle_b12_turbidite_folds", PLANES, None),
    "mcmurdo_normal": ("mcmurdo_sites", DEC_INC, "normal"),
    "mcmurdo_reversed": ("mcmurdo_sites", DEC_INC, "reversed"),
    "mcmurdo_all": ("mcmurdo_sites", DEC_INC, None),
    "quetico_lineations": ("quetico_lineations", TREND_PLUNGE, None),
    "quetico_foliations": ("quetico_foliations", PLANES, None),
}


@pytest.fixture(autouse=True)
def _chains_run_in_this_process(monkeypatch):
    monkeypatch.setattr(processes, "run", lambda calls, *_, **__: [call() for call in calls])


def rows(concentration, count, axes=TURN, seed=0):
    """With a spare covariate t and factor g."""
    table = pd.DataFrame(
        sd.stats.bingham(axes, concentration).rvs(count, seed), columns=XYZ.columns
    )
    return table.assign(t=np.linspace(0, 1, count), g=np.resize(["a", "b"], count))


def degrees_apart(axes, expected):
    across = np.linalg.norm(np.cross(axes, expected), axis=-1)
    return np.degrees(np.arcsin(np.minimum(across, 1)))


def lines(trend_and_plunge):
    return LINES.to_vectors(pd.DataFrame(np.atleast_2d(trend_and_plunge), columns=LINES.columns))


@pytest.mark.parametrize("name", REAL)
def test_estimates_are_the_exact_ones(name, real_data):
    file, response, polarity = REAL[name]
    table, exact = real_data(file), reference("bingham_fits")["sets"][name]
    table = table[table["polarity_group"] == polarity] if polarity else table
    general = sd.Bingham(table, response).mle(check=False)
    assert [*general.params["concentration"], general.log_likelihood] == pytest.approx(
        [exact["bingham"][key] for key in ("k1", "k2", "loglik")], rel=1e-6
    )
    assert degrees_apart(general.params["axes"][::-1], lines(exact["axes"])).max() < 1e-4
    for kind, key, axis in [("cluster", "watson_bipolar", 2), ("girdle", "watson_girdle", 0)]:
        watson, own = sd.Bingham(table, response, symmetric=kind).mle(check=False), exact[key]
        assert [watson.params["kappa"], watson.log_likelihood] == pytest.approx(
            [own["kappa"], own["loglik"]], rel=1e-6
        )
        assert degrees_apart(watson.params["axes"][axis], lines(own["axis"])) < 1e-4
    is_cluster = exact["watson_bipolar"]["loglik"] > exact["watson_girdle"]["loglik"]
    chosen = sd.Bingham(table, response, symmetric=True).description
    assert ("symmetric='cluster'" if is_cluster else "symmetric='girdle'") in chosen


@pytest.mark.slow
def test_the_quetico_rocks_give_their_lineation_and_fold_axis(real_data):
    lineations = fit(sd.Bingham(real_data("quetico_lineations"), TREND_PLUNGE), check=False)
    foliations = fit(sd.Bingham(real_data("quetico_foliations"), PLANES), check=False)
    axis, pole = sd.summary(lineations, "mean_direction"), sd.summary(foliations, "pole")
    assert axis["mean"].tolist() == pytest.approx([69.1, 14.8], abs=0.15)
    assert pole["mean"].to_dict() == pytest.approx(
        {"pole[trend]": 72.0, "pole[plunge]": 19.2}, abs=0.2
    )


def test_lineations_on_both_sides_of_the_net_give_their_axis_without_a_warning(recwarn):
    idata = fit(sd.Bingham(pd.read_csv(ROOT / "tests" / "cases" / "lineations.csv"), LINES))
    assert sd.summary(idata, "mean_direction")["mean"].tolist() == pytest.approx(
        [72.3, 9.3], abs=0.15
    )
    assert [str(warning.message) for warning in recwarn] == []


@pytest.mark.parametrize("arguments", [{"shape": "t"}, {"symmetric": True}], ids=str)
def test_flipping_rows_changes_no_draw(arguments):
    table = pd.read_csv(ROOT / "tests" / "cases" / "lineations.csv").assign(t=np.arange(80) % 3)
    flipped = table.copy()
    flipped.loc[::3, "trend"] = (table["trend"] + 180) % 360
    flipped.loc[::3, "plunge"] = -table["plunge"]
    a, b = (short_fit(sd.Bingham(own, LINES, **arguments), check=False) for own in (table, flipped))
    xr.testing.assert_identical(
        xr.Dataset(a.posterior.data_vars), xr.Dataset(b.posterior.data_vars)
    )


@settings(max_examples=15)
@given(st.floats(-2, 5.3), st.floats(0, 1), st.integers(0, 1000), st.sampled_from([False, True]))
@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")
def test_neither_estimate_nor_prior_depends_on_the_frame(log_depth, share, seed, symmetric):
    table = rows(-(10 ** (log_depth * np.array([1, share]))), 30, seed=seed)
    turn, turned = Rotation.random(random_state=seed).as_matrix(), table.copy()
    turned[list(XYZ.columns)] = table[list(XYZ.columns)].to_numpy() @ turn
    models = [sd.Bingham(own, XYZ, "g", symmetric) for own in (table, turned)]
    a, b = (model.mle(check=False) for model in models)
    assert a.log_likelihood == pytest.approx(b.log_likelihood, abs=1e-6)
    assert a.params["concentration"] == pytest.approx(b.params["concentration"], rel=1e-4, abs=1e-4)
    assert repr(models[0].priors) == repr(models[1].priors)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("concentration", "count"), [([0, 0], 40), ([-2e5, -1e5], 6), ([-2e5, 0], 30)], ids=str
)
def test_uniform_tight_and_girdle_rows_converge(concentration, count):
    table = rows(concentration, count)
    idata = fit(sd.Bingham(table, XYZ), check=False)
    assert_converged(idata)
    assert sd.summary(idata, "axes")["r_hat"].max() <= 1.01
    if concentration == [-2e5, 0]:  # a normal regression on two covariates, flat in log precision
        squares = np.linalg.svd(XYZ.to_vectors(table))[1][-1] ** 2
        expected = stats.gamma((count - 2) / 2, scale=1 / squares).rvs((4, 1000, 1), 1)
        assert_same_distribution(-columns(idata, ["concentration"])[..., :1], expected)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_level_girdles_pole_is_sharp_and_its_other_axes_are_not(symmetric):
    """The pole lies on the edge of the hemisphere, which must not cut its draws in two."""
    table = pd.DataFrame(LINES.from_vectors(sd.stats.watson([1, 0, 0], -40).rvs(100, 0)))
    idata = short_fit(sd.Bingham(table, LINES, symmetric=symmetric), draws=200, check=False)
    pole = sd.summary(idata, "pole")
    assert degrees_apart(lines(pole["mean"]), [1, 0, 0]) < 3
    assert (pole["upper"] - pole["lower"] < 5).all()
    principal = idata.posterior["axes"].sel(eigenvector="principal").to_numpy().reshape(-1, 3)
    assert degrees_apart(principal, principal[0]).max() > 60
    plunge = sd.summary(idata, "mean_direction").iloc[1]
    assert plunge["upper"] - plunge["lower"] > 30
    assert ("mean_direction[plunge]" in sd.summary(idata).index) != symmetric


@pytest.mark.parametrize("symmetric", [False, "cluster", "girdle"])
def test_the_reported_axes_and_concentration_are_the_law(symmetric, stanc):
    table = rows([-9, -2], 30)
    model = sd.Bingham(table, XYZ, "g + t", symmetric)
    drawn, log_lik = draws_with_checked_densities(model, stanc)
    own = model.row_parameters(drawn)
    assert (own["concentration"] <= 0).all()
    assert (own["concentration"].diff("toward") >= 0).all()
    law = sd.stats.bingham(own["axes"], own["concentration"])
    assert law.logpdf(XYZ.to_vectors(table)) == pytest.approx(log_lik)


def test_a_symmetric_laws_vector_keeps_one_end_at_each_level():
    model = sd.Bingham(rows([-9, -9], 30), XYZ, "g", "cluster")
    estimate = model.mle(check=False).params["shape_coef"]
    (first, difference), canonical = estimate, model.family.canonical
    twins = [estimate, -estimate, [first, -2 * first - difference]]
    assert canonical({"shape_coef": np.array([twins])})["shape_coef"][0] == pytest.approx(
        np.array([estimate] * 3)
    )


@pytest.mark.slow
def test_a_mixture_finds_crossing_girdles():
    poles = lines([[0, 20], [80, 30]])
    vectors = sd.stats.watson(poles.repeat([120, 80], axis=0), -80).rvs(200, 0)
    model = sd.Bingham(pd.DataFrame(vectors, columns=XYZ.columns), XYZ, components=2)
    posterior = short_fit(model, warmup=200, draws=200, check=False).posterior
    assert degrees_apart(posterior["axes"].sel(eigenvector="pole"), poles).mean() < 2
    assert_recovers(posterior["weight"], [0.6, 0.4])


@pytest.mark.parametrize(
    ("k", "symmetric", "warns"),
    [((-300, -300), False, True), ((-300, -300), True, False), ((-300, -20), False, False)],
)
def test_round_tight_groups_warn_under_the_general_law(k, symmetric, warns):
    vectors = sd.stats.bingham(TURN, k).rvs(160, 1)
    table = pd.DataFrame(vectors, columns=XYZ.columns).assign(site=np.arange(160) // 10)
    cautions = sd.Bingham(table, XYZ, "(1 | site)", symmetric).family.cautions()
    assert ["Use symmetric=True" in caution for caution in cautions] == [True] * warns


@pytest.mark.slow
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_group_term_parts_the_spread_within_sites_from_that_between(symmetric):
    sites = sd.stats.watson(TURN[0], 30).rvs(16, 0)
    vectors = sd.stats.watson(sites.repeat(10, axis=0), 300).rvs(160, 1)
    table = pd.DataFrame(vectors, columns=XYZ.columns).assign(site=np.arange(160) // 10)
    model = sd.Bingham(table, XYZ, "(1 | site)", symmetric)
    idata = short_fit(model, warmup=200, draws=100, chains=1, check=False)
    own = model.row_parameters(idata, table[::10]).sel(eigenvector="principal")
    assert degrees_apart(own["axes"], sites).mean() < 2
    kappa = 1 / np.mean(np.radians(degrees_apart(vectors, sites.repeat(10, axis=0))) ** 2)
    assert own["concentration"].mean() == pytest.approx(-kappa, rel=0.3)
    spreads = sd.summary(idata, ["spread_within", "spread_between"])["mean"]
    assert spreads.tolist() == pytest.approx(np.sqrt([1 / 300, 1 / 30]), rel=0.3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "symmetric", "prior"),
    [("g", True, None), ("t", False, None), ("t", False, sd.priors.StudentT(4, 1, 2))],
    ids=str,
)
def test_the_engines_agree_where_the_prior_matters(shape, symmetric, prior):
    model = sd.Bingham(
        rows([-30, -20], 14), XYZ, shape, symmetric, priors=prior and {"shape": prior}
    )
    stan = short_fit(model, warmup=300, draws=600, check=False)
    gibbs = short_fit(model, engine="gibbs", chains=10, warmup=400, draws=120, thin=5, check=False)
    assert_same_distribution(*(columns(own, ["shape_coef"]) for own in (stan, gibbs)))


def test_a_close_call_between_cluster_and_girdle_warns_and_a_refit_keeps_the_choice():
    with pytest.warns(sd.FitWarning, match="suits them nearly as well"):
        sd.Bingham(rows([0, 0], 30), XYZ, symmetric=True).mle(check=False)
    girdle = sd.Bingham(rows([-20, 0], 30), XYZ, symmetric=True)
    assert girdle.rebuilt(data=rows([-20, -20], 30)).mle(check=False).params["kappa"] < 0


def test_a_prior_far_below_the_default_scale_can_be_drawn():
    model = sd.Bingham(rows([-3, -1], 12), XYZ, priors={"shape": sd.priors.AxialConcentration(0.1)})
    assert -0.5 < model.sample_prior(200, seed=1)["concentration"].min() < -0.1


def level(table):
    return table.assign(z=0.0, y=np.sqrt(1 - table["x"] ** 2))


_TABLE = rows([-9, -2], 20)


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (_TABLE[:4], {}, r"5 numbers.*has 4\. Add rows, or use symmetric=True"),
        (_TABLE[:2], {"symmetric": True}, r"3 numbers.*has 2\. Add rows"),
        (_TABLE[:9], {"components": 2}, "10 numbers.*fewer terms or components"),
        (_TABLE.assign(g=_TABLE.index < 2), {"shape": "g"}, r"rows 0, 1\. Merge.*group term"),
        (level(_TABLE), {}, "rows 0, 1.*'x', 'y', 'z' lie in one plane.*axial=True"),
        (level(_TABLE), {"symmetric": True}, "lie in one plane"),
        (_TABLE.iloc[[0] * 9].reset_index(), {"symmetric": "cluster"}, "lie at one axis"),
        (pd.concat([_TABLE[:14], level(_TABLE[14:]).assign(g="c")]), {"shape": "g"}, "in rows 14,"),
        (_TABLE, {"symmetric": "yes"}, '"cluster" or "girdle"'),
        (_TABLE, {"priors": {"shape": sd.priors.Gamma(1, 1)}}, "AxialConcentration"),
        (_TABLE, {"response": sd.Angle("x", "radians")}, "three dimensions.*sd.VonMises"),
        (_TABLE, {"response": sd.Composition(["x", "y", "z"])}, "three dimensions"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_remedy(table, arguments, message):
    with pytest.raises(sd.InputError, match=message):
        sd.Bingham(table, **{"response": XYZ, **arguments})


def test_the_users_response_stays_directed():
    assert sd.Bingham(_TABLE, XYZ).response.axial
    assert not XYZ.axial


@pytest.mark.parametrize("symmetric", [False, "cluster", "girdle"])
def test_a_plain_program_reports_the_fits_axes(symmetric):
    model = sd.Bingham(rows([-9, -2], 40), XYZ, "g", symmetric, components=2)
    run = plain_programs.run_at_starts(model, plain.program(model))
    posterior = plain_programs.posterior_of(model, run)
    strength = "kappa" if symmetric else "concentration"
    assert run.draws(strength) == pytest.approx(posterior[strength].to_numpy())
    for name in model.family.plain.axes:
        expected = posterior["axes"].sel(eigenvector=name.replace("mean_direction", "principal"))
        assert degrees_apart(run.draws(name), expected).max() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize(
    "arguments",
    [{}, {"shape": "t", "components": 2}, {"shape": "(1 | g)", "symmetric": True}],
    ids=["plain", "mixture", "groups"],
)
def test_cmdstan_agrees_with_stanli(arguments):
    try:
        CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])
    table = rows([-2e5, -1e5], 40) if not arguments else rows([-90, -60], 40)
    if "components" in arguments:
        table = pd.concat([table, rows([-90, -60], 25, np.eye(3))], ignore_index=True)
    model = sd.Bingham(table, XYZ, **arguments)
    options = {"warmup": 500, "draws": 1000, "target_accept": 0.95, "check": False}
    fits = (short_fit(model, engine=engine, **options) for engine in ("cmdstan", "stanli"))
    assert_same_distribution(*(columns(own, ["concentration", "spread"]) for own in fits))


def test_a_mixture_with_a_formula_is_searched_on_subsets_that_lack_some_settings():
    table = pd.concat([rows([-90, -60], 24), rows([-90, -60], 15, np.eye(3))], ignore_index=True)
    model = sd.Bingham(table, XYZ, "t", components=2)
    found = rivals.find(model, seed=1)
    assert found.variables["weight"][0].max() == pytest.approx(24 / 39, abs=0.05)
