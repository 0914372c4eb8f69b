"""What every family with mixtures must do with hidden states, weights, and groups within states."""

import functools

import numpy as np
import pytest
import xarray as xr

import stan_directional as sd
from contract_cases import (
    CASES,
    CIRCLE,
    COMPONENTS,
    CYLINDER,
    FORMS,
    GROUPS,
    LEVELS,
    SPHERE,
    TORUS,
    Case,
)
from contract_tools import (
    MARKS,
    at_points,
    heights,
    posterior_of,
    quick_fit,
    starting_points,
)
from helpers import assert_same_distribution
from recorded_cases import RECORDED, Recorded
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.fitting import arcs, prior_draws, programs
from stan_directional.posterior import by_row, labelling

pytestmark = MARKS

SHARED = ("weights", "mixed groups", "markov", "driven markov", "markov formulas", "markov groups")
#: Options that change a family's program or sampler.
VARIANTS = [
    Case(sd.ProjectedNormal, SPHERE, {"covariance": "identity"}),
    Case(sd.ProjectedNormal, SPHERE, {"covariance": "diagonal"}),
    Case(sd.ESAG, SPHERE, {"gamma": None}),
    Case(sd.ESAG, SPHERE, {"coordinates": "paper"}),
    *(Case(sd.BivariateVonMises, TORUS, {"variant": x}) for x in ("cosine", "hybrid", "full")),
    Case(sd.BivariateVonMises, TORUS, {"skew": True}),
    Case(sd.Bingham, SPHERE, {"symmetric": True}),
    Case(sd.StepTurn, CYLINDER, {"turn": "wrapped_cauchy", "step": "weibull"}),
]
#: On each domain, a family's rows with the most that can be done to them.
RECORDS = list({case.exact: case for case in RECORDED if not case.objections()}.values())
#: Of the moves (state, next state) along the tracks, leaving out the one over a gap.
MOVES = np.array([[40, 6], [4, 18]])


def each(*features, forms=SHARED, others=("weights", "driven markov", "markov groups"), slow=None):
    """Run a test in the `forms`, and variants and records in the `others`.

    It is long but for the form `slow`, which for the von Mises is quick.
    """

    def marks(case, form):
        if form != slow or case not in CASES:
            return [pytest.mark.long]
        return [] if case.family is sd.VonMises else [pytest.mark.slow]

    runs = [(case, form) for case in CASES for form in forms]
    runs += [(case, form) for case in [*VARIANTS, *RECORDS] for form in others]
    chosen = [
        pytest.param(case, form, id=f"{case}-{form}", marks=marks(case, form))
        for case, form in runs
        if not case.objections(*FORMS[form], *features)
    ]
    return pytest.mark.parametrize(("case", "form"), chosen)


def exact(case):
    return case.exact if isinstance(case, Recorded) else case


@functools.cache
def built(case, form):
    """Axes are put as far apart as they can be."""
    return case.model(form, turns=[0, 90] if exact(case).only_axes else COMPONENTS)


def rows_of(case, form):
    return exact(case).domain.rows(FORMS[form])


@each(slow="driven markov")
def test_the_program_has_numpys_likelihood(case, form, stanc):
    """Row by row where it has log_lik. A JPNSN's has unknowns for the rows, unless marginalised."""
    model = arcs.with_margin(built(case, form).marginalised())
    program = programs.program(model, log_lik=model.has(Feature.LOG_LIK))
    stanc(program.code)
    points = starting_points(model, loaded := load(program))
    run = at_points(loaded, points)
    expected = model.log_density(posterior_of(model, run)).to_numpy()
    assert np.isfinite(expected).all()
    if model.has(Feature.LOG_LIK):
        error = 1e-3 if model.response.is_rounded else 1e-8  # Stan's rule over an arc is fixed
        assert run.draws("log_lik") == pytest.approx(expected, rel=error, abs=error)

    along = np.random.default_rng(0).standard_normal(len(points[0]))
    above, below = heights(loaded, [points[0] + 1e-6 * along, points[0] - 1e-6 * along])
    slope = loaded.log_prob_grad(points[0])[1] @ along
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-3)


def assert_tells_the_truth(case, form, model, result):
    """The states are far apart, so the posterior is nearly that given the true ones."""
    if not exact(case).can_concentrate:
        pytest.skip("such wide states cannot be told apart")
    table = rows_of(case, form)
    found = model.decode(result) if model.is_markov else model.membership(result).idxmax(axis=1)
    label = [found[table["component"] == state].mode()[0] for state in range(2)]
    assert label[0] != label[1]
    state = np.take(label, table["component"].to_numpy())
    assert (found == state).mean() > 0.9

    means = labelling.posterior_of(model, result).mean(["chain", "draw"])
    if form in ("markov", "markov formulas"):
        transition = means["transition"].to_numpy()[np.ix_(label, label)]
        assert transition == pytest.approx((1 + MOVES) / (1 + MOVES).sum(axis=1)[:, None], abs=0.07)
    elif form == "driven markov":
        assert (means["transition_coef"].sel(transition_term="push") > 1).all()
    elif form == "weights":
        toward_first = means["weight_coef"].sel(weight_term="push").item() * (-1) ** label[0]
        assert toward_first < -1
    if Feature.FORMULAS in FORMS[form]:
        assert_turns_within_states(form, table, state, model, result)


def assert_turns_within_states(form, table, state, model, result):
    """In each state, the two most turned levels or groups fit their own rows, not each other's."""
    column, turns = ("s", GROUPS) if Feature.GROUPS in FORMS[form] else ("g", LEVELS)
    ends = [min(turns, key=turns.get), max(turns, key=turns.get)]
    is_end = table[column].isin(ends)
    rows, state = table[is_end], state[is_end]
    swapped = rows.assign(**{column: rows[column].map(dict(zip(ends, ends[::-1], strict=True)))})

    def in_true_state(covariates):
        posterior = labelling.posterior_of(model, result)
        laws = by_row.laws(model, posterior, model.data.designs(covariates), len(rows))
        each = [law.component_logpdfs(model.data.vectors[is_end]) for _, law in laws]
        return np.concatenate(each).mean(axis=0)[state, np.arange(len(rows))]

    gains = in_true_state(rows) - in_true_state(swapped)
    assert min(np.median(gains[state == j]) for j in range(2)) > 1


def assert_saves_and_loads(model, idata, folder):
    loaded, again = sd.load(model.save(idata, folder / "fit.nc"))
    assert (loaded.key, repr(loaded.priors)) == (model.key, repr(model.priors))
    assert loaded.stan_code() == model.stan_code()
    xr.testing.assert_equal(again.posterior["mean_direction"], idata.posterior["mean_direction"])
    xr.testing.assert_allclose(loaded.log_density(again), model.log_density(idata))


@each(Feature.GIBBS, others=["weights", "markov"], slow="markov")
def test_gibbs_finds_the_truth(case, form):
    model = built(case, form)
    assert_tells_the_truth(case, form, model, quick_fit(model, "gibbs"))


@each(forms=["weights", "driven markov", "mixed groups", "markov groups"], others=[])
def test_stanli_finds_the_truth_and_the_fit_saves_and_loads(case, form, tmp_path):
    model = built(case, form)
    idata = quick_fit(model, "stanli")
    assert_saves_and_loads(model, idata, tmp_path)
    assert_tells_the_truth(case, form, model, idata)


@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")  # of flat likelihoods
@each(Feature.MLE, forms=["markov"], others=["markov"])
def test_mle_finds_the_truth(case, form):
    model = built(case, form)
    estimate = model.mle(check=False)
    assert estimate.log_likelihood == pytest.approx(float(model.log_density(estimate).sum()))
    assert_tells_the_truth(case, form, model, estimate)


@pytest.mark.parametrize("family", [sd.VonMisesFisher, sd.ESAG])
def test_group_effects_are_smooth_in_two_opposite_states(family):
    """As with normal and reversed polarity. Axes carried from one pole would spin at the other."""
    table = SPHERE.rows(FORMS["mixed groups"], turns=[0, 180])
    table["b"] *= 1 - 2 * table["component"]
    model = family(table, SPHERE.response, "(1 | s)", components=2)
    assert model.family.chart.fold
    assert abs(model.data.vectors @ model.family.chart.centre).mean() > 0.8
    assert model.family.cautions() == []


@pytest.mark.parametrize("family", [sd.ProjectedNormal, sd.ESAG])
def test_the_prior_on_groups_suits_the_tighter_state_whichever_comes_first(family):
    def scale(tight_state):
        tight, wide = (SPHERE.rows(FORMS["mixture"], spread=spread) for spread in (3, 15))
        table = tight.where(tight["component"] == tight_state, wide)
        return family(table, SPHERE.response, "(1 | s)", components=2).priors["mu_sd"].scale

    assert scale(0) == pytest.approx(scale(1), rel=0.5)


@pytest.mark.slow
def test_stans_prior_on_group_terms_is_the_stated_one():
    """NUTS on the program without its rows, against exact draws, in the states and transitions."""
    model, rng = built(Case(sd.VonMises, CIRCLE), "markov groups"), np.random.default_rng(0)
    sampled = prior_draws.draw(model, 800, rng)
    exact = model.states.draw_prior(8000, rng)
    for term in model.all_terms:
        lead = (8000, 2) if term in model.terms else (8000,)
        drawn = term.draw_prior(np.prod(lead), rng)
        exact |= {name: x.reshape(*lead, *x.shape[1:]) for name, x in drawn.items()}
    names = [name for name in exact if "_corr_" not in name]
    assert_same_distribution(
        np.concatenate([sampled[name].to_numpy().reshape(2, 400, -1) for name in names], axis=-1),
        np.concatenate([exact[name].reshape(2, 4000, -1) for name in names], axis=-1),
    )
