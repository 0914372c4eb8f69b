"""What every family must do. A family is tested by being registered: only its profile is read."""

import ast
import dataclasses
import functools
import io
import itertools
import json
import re
import unicodedata

import jinja2
import numpy as np
import pandas as pd
import pytest
import stanli
import xarray as xr
from matplotlib import pyplot
from scipy import optimize, special, stats

import counted_tables
import stan_directional as sd
from contract_cases import (
    CASES,
    CIRCLE,
    COMPONENTS,
    FORMS,
    GROUPS,
    LEVELS,
    MEANS,
    NOISE,
    ROWS,
    WEIGHTS,
    Constrained,
)
from helpers import ROOT, critical, short_fit
from recorded_cases import RECORDS
from stan_directional import families
from stan_directional.cli import main
from stan_directional.codegen import render, stan
from stan_directional.combinations import Feature, Space
from stan_directional.engines import processes
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.inference_data import take_apart
from stan_directional.posterior import labelling

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")  # only with log_lik

PACKAGE = ROOT / "stan_directional"
ONE_OF_EACH = list({case.family: case for case in CASES}.values())
#: A call that asks for each feature that is not part of a model's form.
CALLS = {
    Feature.MLE: lambda model: model.mle(),
    Feature.GIBBS: lambda model: model.fit("gibbs"),
    Feature.THREADS: lambda model: model.fit("stanli", threads=2),
    Feature.LOG_LIK: lambda model: model.stan_code(log_lik=True),
}


def each(*features, forms=("plain",), slow=(), long=()):
    """Run a test in each form that can have these features; if slow or long, on one domain."""
    runs = [(case, form, []) for case in CASES for form in forms]
    runs += [(case, form, [pytest.mark.slow]) for case in ONE_OF_EACH for form in slow]
    runs += [(case, form, [pytest.mark.long]) for case in ONE_OF_EACH for form in long]
    chosen = [
        pytest.param(case, form, id=f"{case}-{form}", marks=marks)
        for case, form, marks in runs
        if not case.objections(*FORMS[form], *features)
    ]
    return pytest.mark.parametrize(("case", "form"), chosen)


@pytest.fixture(autouse=True)
def _chains_run_in_this_process(monkeypatch):
    monkeypatch.setattr(processes, "run", lambda calls, *_, **__: [call() for call in calls])


@functools.cache
def built(case, form):
    return case.model(form)


def few_rows(case, form):
    """stanli is very slow on a nonparametric density of more."""
    return case.model(form, count=12) if case.profile.is_nonparametric else built(case, form)


def quick_fit(model, engine):
    own = {"thin": 1} if engine == "gibbs" else {"max_treedepth": 4, "target_accept": 0.8}
    return short_fit(model, engine=engine, warmup=100, draws=60, check=False, **own)


def usual_engine(case, form):
    return "stanli" if case.objections(*FORMS[form], Feature.GIBBS) else "gibbs"


@functools.cache
def _fit(case, form, engine):
    model = few_rows(case, form) if engine == "stanli" else built(case, form)
    return model, quick_fit(model, engine)


def fitted(case, form, engine=None):
    return _fit(case, form, engine or usual_engine(case, form))


def assert_covers(case, intervals, truths, rows=ROWS):
    """Each interval, in degrees, has its true value and is narrow enough to mean something."""
    if "column" in intervals.index.names:
        intervals = intervals[intervals.index.isin(list(MEANS), level="column")]
    lower, upper = intervals[["lower", "upper"]].to_numpy().T
    assert len(lower) == len(truths)
    assert ((np.array(truths) - lower) % 360 < upper - lower).all(), intervals
    widest = 3 * NOISE * np.sqrt(ROWS / rows) if case.can_concentrate else 270
    assert (upper - lower < widest).all(), intervals


def means(case, turns=(0,)):
    """The true mean of each angle, after each turn of the first."""
    return [MEANS[name] + turn * (name == "a") for turn in turns for name in case.domain.angles]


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


# Stan


def at_points(program, points):
    """What a loaded program generates at unconstrained points, as chains of one draw."""
    still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-14, "max_depth": 1}
    return program.sample(
        chains=len(points), inits=np.array(points), samples=1, parallel_chains=1, refresh=0, **still
    )


def posterior_of(model, run):
    outputs = programs.program(model).outputs
    return labelling.labelled(model, {name: run.draws(own) for name, own in outputs.items()})


def starting_points(model, program):
    return [program.unconstrain(init) for init, _ in programs.starts(model, 1, 3)]


def heights(program, points):
    return np.array([program.log_prob_grad(point)[0] for point in points])


def log_likelihoods(program, points):
    """What the rows add to the log density when each is counted once more."""
    twice = dataclasses.replace(
        program, data=program.data | {"repeats": 2 * program.data["repeats"]}
    )
    return heights(load(twice), points) - heights(load(program), points)


@each(Feature.LOG_LIK, forms=["plain", "formulas", "groups", "mixture"], slow=["mixed formulas"])
def test_stan_and_numpy_agree_on_each_row(case, form, stanc):
    model = built(case, form)
    stanc(code := model.stan_code(log_lik=True))
    program = stanli.Model(stan_code=code, data=model.stan_data(log_lik=True))
    run = at_points(program, starting_points(model, program))
    expected = model.log_density(posterior_of(model, run)).to_numpy()
    assert run.draws("log_lik") == pytest.approx(expected, abs=1e-8)


@each(forms=["plain"], slow=["formulas", "groups", "mixture"])
def test_the_program_that_is_sampled_has_numpys_likelihood(case, form, stanc):
    """Unlike that with log_lik, it may average the rows, or have unknowns for each."""
    model = built(case, form)
    if model.family.program.is_augmented:
        model = case.model(form, case.domain.rows(FORMS[form])[:17])
    program = programs.program(model)
    stanc(program.code)
    points = starting_points(model, loaded := load(program))
    expected = model.log_density(posterior_of(model, at_points(loaded, points)))
    expected = expected.sum("row").to_numpy().ravel()
    if model.family.program.is_augmented:  # Stan leaves out constants
        assert np.ptp(with_unknowns_integrated_out(model) - expected) < 1e-2
    else:
        assert log_likelihoods(program, points) == pytest.approx(expected, abs=1e-7)

    along = np.random.default_rng(0).standard_normal(len(points[0]))
    above, below = heights(loaded, [points[0] + 1e-6 * along, points[0] - 1e-6 * along])
    slope = loaded.log_prob_grad(points[0])[1] @ along
    assert slope == pytest.approx((above - below) / 2e-6, abs=1e-3)


def with_unknowns_integrated_out(model):
    """What a second copy of the rows adds at each start, by quadrature over each row's unknowns."""
    program, rows = programs.program(model), len(model.data.table)

    def doubled(values):
        repeats = {name: [1 + (n == rows) for n in np.shape(x)] for name, x in values.items()}
        return {name: np.tile(x, repeats[name]) for name, x in values.items()}

    once = load(program)
    twice = stanli.Model(stan_code=program.code, data=doubled(program.data) | {"N": 2 * rows})
    steps = 0.3 * np.arange(-8, 9)
    nodes, weights = 2 * np.sinh(steps), 0.6 * np.cosh(steps)
    totals = []
    for init, _ in programs.starts(model, 1, 3):
        point = twice.unconstrain(both := doubled(init))
        (name,) = (name for name, x in init.items() if rows in np.shape(x))
        labelled = twice.unconstrain(both | {name: np.indices(both[name].shape)[-1] + 1e6})
        height = twice.log_prob_grad(point)[0]
        total = height - once.log_prob_grad(once.unconstrain(init))[0]
        for row in range(rows, 2 * rows):
            (own,) = np.nonzero(labelled == row + 1e6)
            rule = np.array(list(itertools.product(range(len(nodes)), repeat=len(own))))
            moved = np.tile(point, (len(rule), 1))
            moved[:, own] = nodes[rule]
            log_weights = np.log(weights)[rule].sum(axis=1)
            total += special.logsumexp(heights(twice, moved) - height + log_weights)
        totals.append(total)
    return np.array(totals)


@each(Feature.THREADS, forms=["formulas", "mixture"], slow=["plain", "groups", "mixed formulas"])
def test_threads_change_nothing(case, form, stanc):
    model = built(case, form)
    if form == "plain" and not model.family.program.takes_threads:
        with pytest.raises(sd.InputError, match="threads only") as refusal:
            CALLS[Feature.THREADS](model)
        assert case.profile.only[Feature.THREADS] in str(refusal.value)
        return
    stanc((threaded := programs.program(model, threads=3)).code)
    one, three = load(programs.program(model)), load(threaded)
    point = starting_points(model, one)[0]
    for a, b in zip(one.log_prob_grad(point), three.log_prob_grad(point), strict=True):
        assert b == pytest.approx(a, rel=1e-9, abs=1e-7)


@each(forms=["plain"], slow=["formulas", "mixture"])
def test_an_export_runs_and_names_its_variables(case, form, tmp_path):
    model = built(case, form)
    folder = model.export(tmp_path)
    data, init = (json.loads((folder / f"{name}.json").read_text()) for name in ("data", "inits_1"))
    program = stanli.Model(stan_file=folder / "model.stan", data=data)
    run = at_points(program, [program.unconstrain(init)])
    assert np.isfinite(model.log_density(posterior_of(model, run))).all()
    for name in programs.program(model).outputs.values():
        assert f"| `{name}` |" in (folder / "README.md").read_text("utf-8")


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


# What is refused


def test_every_feature_is_asked_for():
    assert {*CALLS, *itertools.chain(*FORMS.values(), *RECORDS.values())} == set(Feature)


def _unsupported():
    for case, form in itertools.product(CASES, FORMS):
        if objections := case.objections(*FORMS[form]):
            yield pytest.param(case, form, None, objections, id=f"{case}-{form}")
            continue
        for feature in CALLS:
            if objections := case.objections(*FORMS[form], feature):
                yield pytest.param(
                    case, form, feature, objections, id=f"{case}-{form}-{feature.name}"
                )


@pytest.mark.parametrize(("case", "form", "feature", "objections"), list(_unsupported()))
def test_what_does_not_combine_is_refused_by_name(case, form, feature, objections, monkeypatch):
    monkeypatch.setattr(render, "render", lambda *_, **__: pytest.fail("a program was written"))
    monkeypatch.setattr(processes, "run", lambda *_, **__: pytest.fail("chains were started"))
    with pytest.raises(sd.InputError) as refusal:
        CALLS[feature](built(case, form)) if feature else case.model(form)
    message = str(refusal.value)
    assert case.profile.title in message
    assert any(all(named.value in message for named in own) for own in objections), message
    remedies = [*case.profile.lacks.values(), *case.profile.clashes().values()]
    assert message.endswith(tuple(remedies)), message


@each()
def test_a_models_fields_cannot_be_assigned(case, form):
    model = built(case, form)
    for name in [*(field.name for field in dataclasses.fields(model)), "components", "priors"]:
        with pytest.raises(AttributeError):
            setattr(model, name, None)
        with pytest.raises(AttributeError):
            delattr(model, name)


# The structure


def letters(text):
    """Without case, accents, spaces or punctuation, so that any spelling of a name is found."""
    return "".join(c for c in unicodedata.normalize("NFD", text.lower()) if c.isalpha())


def test_the_engines_name_no_family():
    names = set()
    for name, family in families.registered().items():
        folder = family.__module__.removeprefix(families.__name__).split(".")[1]
        names |= set(map(letters, [name, family.profile.title, family.profile.command, folder]))
    paths = list((PACKAGE / "engines").rglob("*.py"))
    assert paths
    for path in paths:
        words = [path.stem, *path.read_text("utf-8").replace("_", " ").replace(".", " ").split()]
        words = list(filter(None, map(letters, words)))
        starts = set(itertools.accumulate(map(len, words), initial=0))
        text = "".join(words)
        assert [name for name in names if any(text.startswith(name, i) for i in starts)] == [], path


@pytest.mark.parametrize("folder", ["codegen", "fitting", "states", "terms", "observation"])
def test_programs_are_written_without_regular_expressions(folder):
    imported = set()
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    assert imported
    assert not imported & {"re", "regex"}


def test_no_template_rewrites_stan():
    paths = list((ROOT / "templates").rglob("*.stan.j2"))
    assert paths
    for path in paths:
        tree = jinja2.Environment().parse(path.read_text("utf-8"))
        assert "replace" not in {node.name for node in tree.find_all(jinja2.nodes.Filter)}, path
        assert "replace" not in {node.attr for node in tree.find_all(jinja2.nodes.Getattr)}, path


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("components", [1, 2])
def test_constrained_parameters_get_mixtures_and_threads(components, threads, stanc):
    table = CIRCLE.rows()
    model, radians = Constrained(table, components), np.radians(table["a"])
    program, (init, _) = programs.program(model, threads=threads), programs.starts(model, 1, 1)[0]
    stanc(program.code)
    names = ("axis", "share", "factor", "kappa")
    if components == 1:
        density = Constrained.density(radians, *(init[name] for name in names))
    else:
        by_component = zip(*(init[f"{name}_each"] for name in names), strict=True)
        density = init["weight"] @ [Constrained.density(radians, *own) for own in by_component]
    point = load(program).unconstrain(init)
    assert log_likelihoods(program, [point]) == pytest.approx([np.log(density).sum()])


def test_stanc_takes_each_type_as_a_parameter_a_local_copy_and_an_argument(stanc):
    kinds = ["simplex", "unit_vector", "ordered", "positive_ordered", "row_vector", "cov_matrix"]
    kinds += ["corr_matrix", "cholesky_factor_cov", "cholesky_factor_corr"]
    entries = [stan.Type(kind, (3,)) for kind in kinds]
    entries += [stan.real(), stan.real(0), stan.vector(2, -1, 1), stan.matrix(2, 3, 0)]
    types = [*entries, *(t.times(2) for t in entries), *(t.times(2).times(4) for t in entries)]
    blocks = {
        "functions": "real f{i}({own.argument} x) {{ return 0; }}",
        "parameters": "{own} p{i};",
        "model": "{own.local} c{i} = p{i}; target += f{i}(c{i}) + f{i}(p{i});",
    }
    lines = []
    for block, line in blocks.items():
        lines += [f"{block} {{", *(line.format(i=i, own=own) for i, own in enumerate(types)), "}"]
    stanc("\n".join(lines))
