"""What axes and rounded angles must do in every family that takes them."""

import functools

import numpy as np
import pandas as pd
import pytest
import stanli
import xarray as xr
from scipy import optimize, special, stats

import contract_tools as contract
import plain_programs
import stan_directional as sd
from contract_cases import FORMS, GROUPS, LEVELS, NOISE
from helpers import critical
from recorded_cases import RECORDED, STEPS
from stan_directional.combinations import Feature
from stan_directional.engines.cmdstan import CmdStan
from stan_directional.engines.stanli import load
from stan_directional.fitting import arcs, programs
from stan_directional.posterior import labelling

pytestmark = contract.MARKS

#: In their simplest form, these run every time; the other families' are slow, and all else long.
QUICK = ("von-mises-circle-rounded axes", "von-mises-fisher-sphere-axes")
#: Between them, these have every family's own code and every kind of record.
IN_EVERY_FORM = (
    *QUICK,
    "projected-normal-circle-rounded",
    "projected-normal-sphere-axes",
    "esag-sphere-axes",
    "wrapped-cauchy-circle-rounded",
    "bivariate-von-mises-torus-rounded",
    "abe-ley-cylinder-rounded",
    "step-turn-cylinder-rounded",
    "smooth-density-circle-rounded axes",
)
SHAPES = ("plain", "formulas", "groups", "mixture")


def each(*features, forms=SHAPES, slow=False, only=lambda case: True):
    def marks(case, form):
        if form == "plain" and str(case) in QUICK:
            return []
        is_slow = slow and form == "plain" and case.kind != "rounded axes"
        return [pytest.mark.slow if is_slow else pytest.mark.long]

    chosen = [
        pytest.param(case, form, id=f"{case}-{form}", marks=marks(case, form))
        for case in filter(only, RECORDED)
        for form in forms
        if not case.objections(*FORMS[form], *features)
        and (form == "plain" or str(case) in IN_EVERY_FORM)
    ]
    return pytest.mark.parametrize(("case", "form"), chosen)


@functools.cache
def built(case, form):
    return case.model(form)


@functools.cache
def fitted(case, form):
    model = built(case, form)
    return model, contract.quick_fit(model, contract.usual_engine(case, form))


def setting_of(case):
    return {"g": "calm", "s": "p", "x": case.exact.domain.rows()["x"].mean()}


def every_record(case):
    """A table of all that could be recorded, and each row's weight in a sum over them."""
    domain = case.exact.domain
    if not case.is_rounded:
        return domain.grid(1)
    span = 180 if case.is_axial else 360

    def points(name):
        return lambda _: (np.arange(0.0, span, STEPS[name]), np.ones(span // STEPS[name]))

    rules = domain.rules | {name: (points(name), 0) for name in domain.angles}
    return domain._replace(rules=rules).grid(1)


@each(forms=["plain", "formulas", "mixture"], slow=True)
def test_the_records_have_a_whole_probability_and_predictions_follow_it(case, form):
    model, idata = fitted(case, form)
    draw, (grid, weights) = idata.isel(chain=[0], draw=[-1]), every_record(case)
    log = model.log_density(draw, grid.assign(**setting_of(case))).to_numpy().ravel()
    mass = weights * np.exp(log)
    assert mass.sum() == pytest.approx(1, abs=1e-5)

    drawn = model.predict(draw, pd.DataFrame([setting_of(case)] * 4000), seed=1).to_dataframe()
    as_read = model.response.read(drawn.reset_index(drop=True))
    assert as_read == pytest.approx(drawn.to_numpy(), abs=1e-9)  # on the grid, and at one end
    # An axis has only its products.
    features = [case.exact.domain.features(x) for x in (drawn, grid)]
    if case.is_axial:
        features = [x[:, len(model.response.axes) :] for x in features]
    z = (features[0].mean(axis=0) - mass @ features[1]) / stats.sem(features[0])
    assert np.abs(z).max() < critical(z.size * len(RECORDED) * 3), z.round(1)


@each(forms=["plain", "formulas", "mixture"], only=lambda case: case.kind == "axes", slow=True)
def test_the_reported_axis_and_spread_are_the_densitys(case, form):
    model, idata = fitted(case, form)
    draw, (grid, weights) = idata.isel(chain=[0], draw=[-1]), every_record(case)
    mass = weights * np.exp(model.log_density(draw, grid.assign(**setting_of(case))).values.ravel())
    vectors = case.exact.domain.unit_vectors(grid)[:, 0]
    values, axes = np.linalg.eigh((vectors.T * mass) @ vectors)
    direction, length, spread = (
        draw.posterior[name].isel(setting=0, missing_dims="ignore").to_numpy().ravel()
        for name in ("mean_direction", "resultant_length", "spread")
    )
    table, k = pd.DataFrame([np.degrees(direction)], columns=case.exact.domain.angles), len(values)
    assert abs(case.exact.domain.unit_vectors(table)[0, 0] @ axes[:, -1]) == pytest.approx(1, 1e-9)
    assert length == pytest.approx((k * values[-1] - 1) / (k - 1), abs=1e-6)
    assert spread == pytest.approx(np.sqrt((1 / k - 1) * np.log(length)))


@each(Feature.LOG_LIK, slow=True)
def test_stan_and_numpy_agree_on_each_row(case, form, stanc):
    """NumPy's rule over an arc is as fine as it needs to be, and Stan's is fixed."""
    model = built(case, form)
    stanc(code := model.stan_code(log_lik=True))
    program = stanli.Model(stan_code=code, data=model.stan_data(log_lik=True))
    run = contract.at_points(program, contract.starting_points(model, program))
    expected = model.log_density(contract.posterior_of(model, run)).to_numpy()
    error = 1e-3 if case.is_rounded else 1e-9
    assert run.draws("log_lik") == pytest.approx(expected, rel=error, abs=error)


@each()
def test_the_program_that_is_sampled_has_numpys_likelihood(case, form):
    model = built(case, form)
    program = programs.program(model)
    points = contract.starting_points(model, loaded := load(program))
    expected = model.log_density(contract.posterior_of(model, contract.at_points(loaded, points)))
    gaps = contract.log_likelihoods(program, points) - expected.sum("row").to_numpy().ravel()
    assert np.ptp(gaps) < (1e-2 if case.is_rounded else 1e-7)  # Stan leaves out the arcs' sizes


@each(Feature.THREADS, forms=["formulas", "mixture"])
def test_threads_change_nothing(case, form, stanc):
    model = built(case, form)
    stanc((threaded := programs.program(model, threads=3)).code)
    one, three = load(programs.program(model)), load(threaded)
    point = contract.starting_points(model, one)[0]
    for a, b in zip(one.log_prob_grad(point), three.log_prob_grad(point), strict=True):
        assert b == pytest.approx(a, rel=1e-9, abs=1e-7)


@each(Feature.LOG_LIK)
def test_the_plain_program_is_the_same_model(case, form, stanc):
    plain_programs.assert_is_the_same_model(arcs.with_margin(case.model(form, count=24)), stanc)


def assert_covers(case, intervals, turns=(0,)):
    """On the circle an axis is reported in the first half turn."""
    truths = np.array(contract.means(case.exact, turns))
    if case.is_axial and case.exact.domain.name == "circle":
        assert intervals.iloc[:, 0].between(0, 180).all()
        truths = intervals["lower"].to_numpy() + (truths - intervals["lower"].to_numpy()) % 180
    contract.assert_covers(case.exact, intervals, truths)


@each()
def test_a_fit_finds_the_truth(case, form):
    model, idata = fitted(case, form)
    if form == "plain":
        assert_covers(case, sd.summary(idata, "mean_direction"))
    elif form == "formulas":
        assert_covers(case, model.effects(idata, "g"), LEVELS.values())
        turns = np.subtract(*(contract.means(case.exact, [x]) for x in (LEVELS["windy"], 0)))
        contract.assert_covers(case.exact, model.effects(idata, "g", "contrasts"), turns)
    elif form == "groups":
        assert_covers(case, model.effects(idata, "s"), GROUPS.values())
    else:
        truth = case.exact.domain.rows()["component"]
        assert (model.membership(idata).idxmax(axis=1) == truth).mean() > 0.9


@each(only=lambda case: case.is_axial)
def test_flipping_rows_changes_nothing(case, form):
    model, other = built(case, form), case.model(form, case.rows(form, seed=1))
    assert not model.data.table.equals(other.data.table)
    assert (model.key, repr(model.priors)) == (other.key, repr(other.priors))
    np.testing.assert_equal(model.stan_data(), other.stan_data())
    np.testing.assert_equal(programs.starts(model, 1, 2), programs.starts(other, 1, 2))


@each(forms=["plain", "formulas", "mixture"])
def test_counted_rows_are_their_expansion(case, form):
    table = case.rows(form, count=40)
    table["n"] = np.resize([1, 4, 2, 7], len(table))
    expanded = case.model(form, table.loc[table.index.repeat(table["n"])])
    counted = expanded.rebuilt(data=table, counts="n")
    for own, other in zip(counted.priors.values(), expanded.priors.values(), strict=True):
        for name, value in own.arguments().items():
            assert value == pytest.approx(other.arguments()[name], rel=1e-3, abs=1e-6)
    program = programs.program(arcs.with_margin(arcs.with_margin(counted)))
    points = contract.starting_points(counted, loaded := load(program))
    posterior = contract.posterior_of(counted, contract.at_points(loaded, points))
    by_row = counted.log_density(posterior).to_numpy()[:, 0]
    assert np.ptp(contract.log_likelihoods(program, points) - by_row @ table["n"]) < 0.05
    assert len(counted.stan_data(plain=True)["count"]) == counted.stan_data(plain=True)["N"] == 40


@pytest.mark.long
@pytest.mark.parametrize("case", [x for x in RECORDED if not x.objections(Feature.GIBBS)], ids=str)
def test_the_engines_agree(case):
    short = {"chains": 2, "warmup": 200, "draws": 400, "thin": 4, "max_treedepth": 6}
    model = case.model("plain", count=24, spread=25)
    result = sd.crosscheck(model, seed=1, engine="stanli", progress=False, **short)
    assert (result.table.abs() <= result.threshold).all(axis=None), result.table


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "form", "arguments"),
    [
        ("projected-normal-circle-rounded", "formulas", {"gamma": "1", "Sigma": "g"}),
        ("projected-normal-sphere-axes", "groups", {"gamma": "1", "covariance": "identity"}),
        ("projected-normal-sphere-axes", "mixture", {"covariance": "identity"}),
        ("esag-sphere-axes", "formulas", {"gamma": "1"}),
        ("esag-sphere-axes", "formulas", {"gamma": "1", "coordinates": "paper"}),
        ("von-mises-circle-rounded axes", "formulas", {}),
    ],
)
def test_so_they_do_with_formulas_groups_and_mixtures(name, form, arguments):
    (case,) = (x for x in RECORDED if str(x) == name)
    model = case.model(form, count=36).rebuilt(**arguments)
    short = {"chains": 2, "warmup": 300, "draws": 400, "thin": 6, "max_treedepth": 7}
    result = sd.crosscheck(model, seed=1, engine="stanli", progress=False, **short)
    assert (result.table.abs() <= result.threshold).all(axis=None), result.table


@each(Feature.MLE, forms=["plain"])
@pytest.mark.filterwarnings("ignore:The likelihood has no interior maximum")
def test_mle_is_the_maximum_of_the_likelihood(case, form):
    """SciPy searches in the program's coordinates, from near the pilot."""
    model = case.model(form, count=100, spread=25)
    estimate, program = model.mle(check=False), load(programs.program(model))
    at_estimate = model.log_density(labelling.posterior_of(model, estimate))
    assert estimate.log_likelihood == pytest.approx(float(at_estimate.sum()))

    def loss(point):
        run = contract.at_points(program, [point, *(point + 1e-6 * np.eye(len(point)))])
        totals = model.log_density(contract.posterior_of(model, run)).sum("row").to_numpy().ravel()
        return -totals[0], (totals[0] - totals[1:]) / 1e-6

    start = contract.starting_points(model, program)[0]
    search = optimize.minimize(loss, start, jac=True, tol=1e-2, options={"maxiter": 20})
    assert -search.fun < estimate.log_likelihood + 0.01


@each(forms=["plain"])
def test_a_fit_saves_loads_and_is_scored(case, form, tmp_path):
    model, idata = fitted(case, form)
    loaded, again = sd.load(model.save(idata, tmp_path / "fit.nc"))
    assert (loaded.description, loaded.stan_code()) == (model.description, model.stan_code())
    xr.testing.assert_allclose(loaded.log_density(again), model.log_density(idata))

    rows, log = case.rows(form)[:20], idata.log_likelihood["response"].to_numpy()[..., :20]
    near, far = (sd.score(model, idata, t) for t in (rows, rows.assign(a=(rows["a"] + 90) % 360)))
    assert near["elpd"] == pytest.approx(special.logsumexp(log, (0, 1), 1 / log[..., 0].size).sum())
    assert near["crps"] < 1.2 * NOISE
    assert far["crps"] > 35
    if case.is_axial:
        pd.testing.assert_series_equal(sd.score(model, idata, case.rows(form, seed=1)[:20]), near)


@pytest.mark.parametrize("case", [x for x in RECORDED if x.objections()], ids=str)
def test_a_family_that_cannot_take_them_refuses_by_name(case):
    with pytest.raises(
        sd.InputError, match=f"{case.exact.profile.title} model has no (axial|resol)"
    ):
        case.model("plain")


@pytest.mark.long
@pytest.mark.parametrize("name", ["rounded axes", "axes"])
def test_cmdstan_has_the_same_posterior(name):
    try:
        CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])
    family, form = (sd.VonMises, "formulas") if name != "axes" else (sd.ESAG, "plain")
    (case,) = (x for x in RECORDED if x.exact.family is family and x.kind == name)
    options = {"chains": 2, "draws": 1000, "thin": 4, "progress": False}
    result = sd.crosscheck(case.model(form), seed=1, engine="cmdstan", **options)
    assert (result.table.abs() <= result.threshold).all(axis=None), result.table
