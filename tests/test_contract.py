"""What every family must do. A family is tested by being registered: only its profile is read.

These are its density and fits. The files test_contract_*.py have the rest.
"""

import functools
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import optimize, stats

import counted_tables
import stan_directional as sd
from contract_cases import (
    CASES,
    COMPONENTS,
    FORMS,
    GROUPS,
    LEVELS,
    MEANS,
    NOISE,
    ROWS,
    WEIGHTS,
)
from contract_tools import (
    MARKS,
    ONE_OF_EACH,
    assert_covers,
    at_points,
    built,
    each,
    few_rows,
    fitted,
    means,
    posterior_of,
    quick_fit,
    starting_points,
    usual_engine,
)
from helpers import critical, short_fit
from stan_directional.cli import main
from stan_directional.combinations import Feature, Space
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.inference_data import take_apart
from stan_directional.posterior import labelling

pytestmark = MARKS


# The density


@functools.cache
def under_one_draw(case, form):
    """One draw, covariates, and the mass that they give each node of the grid."""
    model, idata = fitted(case, form)
    draw = idata.isel(chain=[0], draw=[-1])
    rough = 2 if form == "groups" else 6  # a density with kinks converges slowly
    grid, weights = case.domain.grid(rough if case.profile.is_nonparametric else 1)
    setting = {"g": "calm", "s": "p", "x": case.domain.rows()["x"].mean()}
    log_density = model.log_density(draw, grid.assign(**setting)).to_numpy().ravel()
    return draw, setting, grid, weights * np.exp(log_density)


def quadrature_error(case):
    """A nonparametric density need not be smooth."""
    return 3e-3 if case.profile.is_nonparametric else 1e-6


@each(forms=["plain", "formulas", "mixture"], slow=["groups"])
def test_the_density_integrates_to_one_and_draws_follow_it(case, form):
    draw, setting, grid, mass = under_one_draw(case, form)
    assert mass.sum() == pytest.approx(1, abs=quadrature_error(case))
    drawn = fitted(case, form)[0].predict(draw, pd.DataFrame([setting] * 4000), seed=1)
    features = case.features(drawn.to_dataframe())
    z = (features.mean(axis=0) - mass @ case.features(grid)) / stats.sem(features)
    assert np.abs(z).max() < critical(z.size * len(CASES) * len(FORMS)), z.round(1)


@each(forms=["plain", "formulas", "mixture"])
def test_the_reported_mean_and_spread_are_the_densitys(case, form):
    draw, _, grid, mass = under_one_draw(case, form)
    expected = np.tensordot(mass, case.domain.unit_vectors(grid), 1)
    direction, length, spread = (
        draw.posterior[name].isel(setting=0, missing_dims="ignore").to_numpy().ravel()
        for name in ("mean_direction", "resultant_length", "spread")
    )
    table = pd.DataFrame([np.degrees(direction)], columns=case.domain.angles)
    if case.only_axes:
        nodes, axis = case.domain.unit_vectors(grid)[:, 0], case.domain.unit_vectors(table)[0, 0]
        values, vectors = np.linalg.eigh((nodes.T * mass) @ nodes)
        assert [abs(axis @ vectors[:, 2]), *length] == pytest.approx([1, (3 * values[2] - 1) / 2])
        assert spread == pytest.approx(np.sqrt(-2 / 3 * np.log(length)))
        return
    reported = length[:, None] * case.domain.unit_vectors(table)[0]
    assert reported == pytest.approx(expected, abs=quadrature_error(case))
    assert spread == pytest.approx(np.sqrt(-2 * np.log(length)))


# Fits


def assert_tells_the_truth(case, form, engine):
    model, idata = fitted(case, form, engine)
    assert idata.attrs["engine"] == engine
    rows = len(model.data.table)
    if form == "plain" or (form == "groups" and rows < ROWS):  # too few to tell groups apart
        assert_covers(case, sd.summary(idata, "mean_direction"), means(case), rows)
    elif form == "formulas":
        assert_covers(case, model.effects(idata, "g"), means(case, LEVELS.values()), rows)
    elif form == "groups":
        assert_covers(case, model.effects(idata, "s"), means(case, GROUPS.values()))
    elif not case.can_concentrate:
        pytest.skip("such wide components cannot be told apart")
    else:
        truth = case.domain.rows()["component"]
        assert (model.membership(idata).idxmax(axis=1) == truth).mean() > 0.9
        assert sd.summary(idata, "weight")["mean"].tolist() == pytest.approx(WEIGHTS, abs=0.05)
        if form == "mixture":
            assert_covers(case, sd.summary(idata, "component_direction"), means(case, COMPONENTS))


@each(forms=["plain"], slow=["groups", "mixture"])
def test_stanli_finds_the_truth(case, form):
    assert_tells_the_truth(case, form, "stanli")


@each(Feature.GIBBS, forms=["plain", "formulas", "mixture"], slow=["groups", "mixed formulas"])
def test_gibbs_finds_the_truth(case, form):
    assert_tells_the_truth(case, form, "gibbs")


def _crosschecks():
    for case in ONE_OF_EACH:
        is_costly = case.profile.is_nonparametric or case.profile.space is Space.JOINT
        if not case.objections(Feature.GIBBS):
            marks = pytest.mark.long if is_costly else pytest.mark.slow
            yield pytest.param(case, id=str(case), marks=marks)


@pytest.mark.parametrize("case", list(_crosschecks()))
def test_the_engines_agree(case):
    """Short runs may be inconclusive, but the differences allow for their Monte Carlo error."""
    short = {"chains": 2, "warmup": 200, "draws": 400, "thin": 4, "max_treedepth": 6}
    result = sd.crosscheck(
        few_rows(case, "plain"), seed=1, engine="stanli", progress=False, **short
    )
    assert (result.table.abs() <= result.threshold).all(axis=None), result.table


@each(Feature.MLE, forms=["plain"], slow=["formulas"])
def test_mle_is_the_maximum_of_the_density(case, form):
    """SciPy searches in the program's coordinates, where every point is a valid law."""
    spread = 50 if case.can_concentrate else 90  # tight rows leave some likelihoods flat
    model = case.model(form, count=200, spread=spread)
    estimate, program = model.mle(check=False), load(programs.program(model))
    at_estimate = model.log_density(labelling.posterior_of(model, estimate))
    assert estimate.log_likelihood == pytest.approx(float(at_estimate.sum()))

    def loss(point):
        run = at_points(program, [point, *(point + 1e-7 * np.eye(len(point)))])
        totals = model.log_density(posterior_of(model, run)).sum("row").to_numpy().ravel()
        return -totals[0], (totals[0] - totals[1:]) / 1e-7

    search = optimize.minimize(loss, starting_points(model, program)[0], jac=True, tol=1e-3)
    assert -search.fun == pytest.approx(estimate.log_likelihood, abs=1e-3)


@each(forms=["plain"], slow=["groups"])
def test_a_fit_saves_and_loads(case, form, tmp_path):
    model, idata = fitted(case, form)
    loaded, again = sd.load(model.save(idata, tmp_path / "fit.nc"))
    (groups, attrs), (groups_again, attrs_again) = take_apart(idata), take_apart(again)
    assert groups.keys() == groups_again.keys()
    for name in groups:
        xr.testing.assert_equal(groups[name], groups_again[name])
    assert attrs.items() <= attrs_again.items()
    assert type(loaded) is case.family
    assert (repr(loaded.priors), loaded.stan_code()) == (repr(model.priors), model.stan_code())
    xr.testing.assert_allclose(loaded.log_density(again), model.log_density(idata))
    xr.testing.assert_allclose(loaded.predict(again, seed=1), model.predict(idata, seed=1))


@each(forms=["formulas"])
def test_a_contrast_is_the_turn_between_the_levels(case, form):
    model, idata = fitted(case, form)
    turns = np.subtract(means(case, [LEVELS["windy"]]), means(case))
    assert_covers(case, model.effects(idata, "g", "contrasts"), turns)


@each()
def test_scores_follow_their_definitions(case, form):
    model, idata = fitted(case, form)
    log = model.log_density(idata).stack(sample=["chain", "draw"]).to_numpy()
    assert idata.log_likelihood["response"].mean(["chain", "draw"]).values == pytest.approx(
        log.mean(1)
    )
    scores = sd.score(model, idata, scores="lpml")
    assert scores["lpml"] == pytest.approx(-np.log(np.exp(-log).mean(axis=1)).sum())

    rows = case.domain.rows()[:20]
    near, far = (sd.score(model, idata, t) for t in (rows, rows.assign(a=(rows["a"] + 90) % 360)))
    assert near["elpd"] == pytest.approx(np.log(np.exp(log[:20]).mean(axis=1)).sum())
    assert near["crps"] < (1.2 * NOISE if case.can_concentrate else 45)
    assert far["crps"] > (35 if case.only_axes else 45)  # that of axes is of a sine


@functools.cache
def counted_and_expanded(case, form):
    table = counted_tables.with_counts(case.domain.rows(FORMS[form], count=36))
    return counted_tables.both(built(case, form), table)


@each(forms=["plain", "formulas"], slow=["groups", "mixture"])
def test_a_table_of_counts_gives_the_model_of_its_repeated_rows(case, form):
    counted, expanded = counted_and_expanded(case, form)
    counted_tables.assert_same_model(counted, expanded)
    if not case.objections(*FORMS[form], Feature.MLE):
        ours, theirs = (counted_tables.highest_likelihood(x) for x in (counted, expanded))
        assert ours == pytest.approx(theirs, abs=1e-5)
    if form == ("plain" if case.objections(Feature.FORMULAS) else "formulas"):
        ours, theirs = (counted_tables.first_draws(x) for x in (counted, expanded))
        counted_tables.assert_close(ours, theirs, counted_tables.PILOT)


@each(forms=[], slow=["plain"], long=["formulas", "groups", "mixture"])
def test_a_table_of_counts_gives_the_plain_program_of_its_repeated_rows(case, form, stanc):
    counted_tables.assert_same_plain_program(*counted_and_expanded(case, form), stanc)


@each(forms=[], slow=["formulas"], long=["plain", "mixture"])
def test_a_table_of_counts_gives_the_analysis_of_its_repeated_rows(case, form):
    counted, expanded = counted_and_expanded(case, form)
    idata = short_fit(counted, engine="gibbs", chains=1, warmup=30, draws=40, thin=1, check=False)
    counted_tables.assert_same_analysis(counted, expanded, counted_tables.for_any_model(idata))


def checked(case, form, table):
    model = case.model(form, table)
    return sd.check(model, quick_fit(model, usual_engine(case, form)))


@each(forms=[], slow=["plain"])
def test_the_checks_pass_its_own_draws_and_see_a_spike(case, form):
    model, idata = fitted(case, form)
    drawn = model.predict(idata.isel(chain=[0], draw=[-1]), seed=1).to_dataframe()
    drawn = drawn.reset_index(drop=True)
    assert not checked(case, form, drawn)["failed"].any()
    drawn.loc[::5, case.domain.angles] = 60.0
    verdict = checked(case, form, drawn).loc["spike"]
    assert verdict["failed"]
    assert "15 of 72 rows" in verdict["message"]


@each()
def test_a_plot_shows_the_rows_and_the_fit_around_the_true_mean(case, form):
    figure = sd.plot.predictive_check(*fitted(case, form))
    pyplot.close(figure)
    assert len(figure.axes) == len(case.domain.rules)
    for axes, truth in zip(figure.axes, means(case), strict=False):
        middles, observed = axes.lines[0].get_data()
        for shares in (observed, axes.patches[-1].get_data().values):
            assert shares.sum() == pytest.approx(100, abs=1)
            mean = shares @ np.exp(1j * np.radians(middles - truth))
            assert abs(np.angle(mean, deg=True)) < NOISE / 3


def command(case, verb, folder, *words):
    case.domain.rows().to_csv(folder / "rows.csv", index=False)
    stated = ["--family", case.profile.command, *case.domain.words.split(), *words]
    return main([verb, str(folder / "rows.csv"), *stated, "--out", str(folder / "out")])


@each()
def test_the_command_line_builds_the_same_model(case, form, tmp_path):
    formulas = dict.fromkeys(case.formulas, "g")
    flags = (f"--{name.replace('_', '-')}=g" for name in formulas)
    assert command(case, "export", tmp_path, *flags) == 0
    model = case.family(case.domain.rows(), case.domain.response, **formulas)
    assert (tmp_path / "out" / "model.stan").read_text() == model.stan_code()
    assert model.description in (tmp_path / "out" / "README.md").read_text("utf-8")


@each(forms=[], slow=["plain"])
def test_the_command_line_fits_reports_and_predicts(case, form, tmp_path, capsys):
    short = "--engine gibbs --thin 1 --chains 2 --warmup 100 --draws 60 --seed 1"
    assert command(case, "fit", tmp_path, *short.split()) == 0
    summary = pd.read_csv(tmp_path / "out" / "summary.csv", index_col="quantity")
    assert_covers(case, summary.filter(like="mean_direction", axis=0), means(case))
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert case.profile.title in report
    assert report.count("<img") >= 3
    assert not re.search(r"\bnan\b|[Ll]eft out", re.sub("<[^>]*>", " ", report))

    capsys.readouterr()
    assert main(["predict", str(tmp_path / "out")]) == 0
    predicted = pd.read_csv(io.StringIO(capsys.readouterr().out))["a_mean"]
    assert stats.circmean(predicted, 360) == pytest.approx(MEANS["a"], abs=NOISE / 3)
