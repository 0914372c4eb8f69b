"""Plain programs: that they are the same model, with the same posterior, and stay plain."""

import itertools

import numpy as np
import pytest

import plain_programs
import stan_directional as sd
from contract_cases import CASES, CIRCLE, CYLINDER, FORMS, SPHERE, TORUS
from guessing_rows import REPORT, reports
from helpers import esag_rows
from stan_directional import priors as p
from stan_directional.combinations import Feature
from stan_directional.engines.cmdstan import CmdStan
from stan_directional.fitting import arcs

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")

SHAPES = (
    "plain",
    "formulas",
    "groups",
    "mixture",
    "mixed formulas",
    "mixed groups",
    "weights",
    "markov",
)
SCALE = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 1.5]])


def each(marks):
    """Every family in each form that it has."""
    return pytest.mark.parametrize(
        ("case", "form"),
        [
            pytest.param(case, form, id=f"{case}-{form}", marks=marks(case, form))
            for case in CASES
            for form in SHAPES
            if not case.objections(*FORMS[form])
        ],
    )


def few(domain, *features, count=12):
    """So few rows that the priors matter. The covariate has a mean of 1 and an sd of 2."""
    return domain.rows(features, count=count, spread=30).eval("x = x - 9")


def with_gaps():
    table = few(CYLINDER, count=20)
    table.loc[[0, 1, 5], "a"], table.loc[[2, 3, 5], "y"] = np.nan, np.nan
    return table


def steps(*laws, count=24, **arguments):
    def build():
        table = few(CYLINDER, count=count)
        table.loc[[0, 1, 5], "a"], table.loc[[2, 5], "y"], table.loc[[3, 8], "y"] = (
            np.nan,
            np.nan,
            0,
        )
        return sd.StepTurn(table, [CIRCLE.response, sd.Linear("y")], *laws, **arguments)

    return build


def on(family, domain, *features, count=12, **arguments):
    return lambda: family(few(domain, *features, count=count), domain.response, **arguments)


def tracks(domain, count=24, turns=(0, 140)):
    """Three tracks out of order, with gaps and with rows that lack a response."""
    table = few(domain, count=count)
    state = np.arange(count) // 3 % len(turns)
    table["a"] = (355 + ((table["a"] - 175) % 360 - 180) / 2 + np.take(turns, state)) % 360
    table["track"] = np.array(list("qpr"))[np.arange(count) * 3 // count]
    table["t"] = np.cumsum(np.resize([1, 1, 1, 3, 1, 1, 2], count)) / 2
    table.loc[[0, 4, 5, count - 1], list(domain.rules)] = np.nan
    return table.sample(frac=1, random_state=0)


def hidden(family, domain, n=2, response=None, transitions="1", initial="free", **arguments):
    def build():
        table = tracks(domain, 12 * n, (0, 140, 250)[:n] if response is None else (0, 80))
        states = sd.Markov(n, "track", "t", transitions, initial)
        model = family(
            table.round({"a": -1}), response or domain.response, states=states, **arguments
        )
        return arcs.with_margin(model)

    return build


def weighted(n, weight, **arguments):
    def build():
        table = tracks(CIRCLE, 12 * n, (0, 140, 250)[:n]).dropna()
        table["tally"] = 1 + 3 * (table["x"] > 2)
        return sd.VonMises(table, CIRCLE.response, components=n, weight=weight, **arguments)

    return build


def guesses(family=sd.VonMises, response=REPORT, **arguments):
    def build():
        table = reports(30, seed=1).round({"report": -1, "error": -1})
        return arcs.with_margin(family(table, response, **arguments))

    return build


#: It keeps each state to one cluster of so few rows, and so lets chains mix.
_TIGHT = {"kappa": p.Gamma(20, 2)}
_NORTH = p.VonMises(40, 3, "degrees")
_TWO = {"components": 2, "count": 24}
_JOINT = [*TORUS.response, sd.Linear("x")]
#: Every kind of prior, link, term and option, somewhere.
VARIETY = {
    "von Mises, gamma": on(sd.VonMises, CIRCLE, priors={"mu": _NORTH, "kappa": p.Gamma(3, 1)}),
    "von Mises, t": on(sd.VonMises, CIRCLE, priors={"kappa": p.StudentT(3, 0, 0.4)}),
    "von Mises, regression": on(
        sd.VonMises, CIRCLE, mu="x", kappa="g", priors={"mu": _NORTH, "kappa": p.Gamma(3, 1)}
    ),
    "von Mises, slopes": on(
        sd.VonMises, CIRCLE, mu="(1 + x | s)", kappa="x", count=24, priors={"kappa": p.Zellner(1)}
    ),
    "von Mises, rounded axes": lambda: arcs.with_margin(sd.VonMises(
        few(CIRCLE).round(-1), sd.Angle("a", "degrees", axial=True, resolution=10)
    )),
    "Fisher, axes": lambda: sd.VonMisesFisher(
        few(SPHERE), sd.DecInc("a", "b", "degrees", axial=True)
    ),
    "Cauchy, beta": on(sd.WrappedCauchy, CIRCLE, priors={"rho": p.Beta(2, 4)}),
    "Cauchy, normal": on(sd.WrappedCauchy, CIRCLE, priors={"rho": p.Normal(0, 0.5)}),
    "Cauchy, regression": on(sd.WrappedCauchy, CIRCLE, rho="g", priors={"rho": p.Beta(2, 4)}),
    "Fisher, pulled": on(sd.VonMisesFisher, SPHERE, priors={"mu": p.VonMisesFisher([0, 2, 0], 9)}),
    "Fisher, regression": on(
        sd.VonMisesFisher, SPHERE, mu="g", priors={"mu": p.VonMisesFisher([0, 2, 0], 9)}
    ),
    "Bingham, regression": on(sd.Bingham, SPHERE, shape="x", count=16),
    "Bingham, t": on(sd.Bingham, SPHERE, priors={"shape": p.StudentT(4, 1, 2)}),
    "Watson, girdle": on(sd.Bingham, SPHERE, symmetric="girdle", count=24),
    "Watson, regression": on(sd.Bingham, SPHERE, shape="g", symmetric=True),
    "cosine, skew": on(
        sd.BivariateVonMises, TORUS, variant="cosine", skew=True, unimodal=True,
        priors={"mu": p.VonMises([0, 1], [4, 2]), "kappa": p.Gamma([3, 5], 1)},
    ),
    "cosine, negative": on(
        sd.BivariateVonMises, TORUS, variant="cosine", interaction="negative", unimodal=True,
        mu="g", kappa="g", priors={"mu": p.VonMises([0, 1], [4, 2]), "kappa": p.Gamma([3, 5], 1)},
    ),
    "sine, unimodal": on(
        sd.BivariateVonMises, TORUS, unimodal=True, lam="g", priors={"kappa": p.Normal(1, [1, 0.5])}
    ),
    "hybrid, skew": on(sd.BivariateVonMises, TORUS, variant="hybrid", skew=True),
    "hybrid, regression": on(sd.BivariateVonMises, TORUS, variant="hybrid", lam="g"),
    "full": on(sd.BivariateVonMises, TORUS, variant="full", priors={"lam": p.Normal(0.2, 0.5)}),
    "full, regression": on(sd.BivariateVonMises, TORUS, variant="full", mu="g", lam="g", count=24),
    "projected, parts": on(
        sd.ProjectedNormal, SPHERE, mu="g",
        priors={"mu": p.StudentT(4, 1, 2), "Sigma_star": p.InverseWishart(6, SCALE[1:, 1:])},
    ),
    "projected, whole": on(
        sd.ProjectedNormal, SPHERE, mu="x",
        priors={"mu": p.Zellner(2, relative=True), "Sigma": p.InverseWishart(8, SCALE)},
    ),
    "projected, diagonal": on(sd.ProjectedNormal, SPHERE, covariance="diagonal", gamma=None),
    "projected, slopes": on(
        sd.ProjectedNormal, CIRCLE, mu="(1 + x | s)", covariance="identity", count=24,
        priors={"mu_sd": p.HalfT(5, [0.5, 1.5])},
    ),
    "projected, shared centre": on(
        sd.ProjectedNormal, CIRCLE, Feature.MIXTURES, covariance="identity", **_TWO,
        priors={"mu": p.Hierarchical(1.5, 3), "weight": p.Dirichlet(4)},
    ),
    "projected, Sigma": on(sd.ProjectedNormal, CIRCLE, mu="g", Sigma="g", count=16),
    "projected, Sigma with t": on(
        sd.ProjectedNormal, SPHERE, Sigma="x",
        priors={"mu": p.StudentT(6, 1, 1), "Sigma": p.LogCovariance(-0.5, 0.5, 0.4)},
    ),
    "JPNSN, Sigma": lambda: sd.JPNSN(with_gaps(), CYLINDER.response, mu="g", Sigma="g"),
    "JPNSN, linear Sigma": lambda: sd.JPNSN(few(CYLINDER), [sd.Linear("y")], Sigma="g"),
    "ESAG, isotropic": on(sd.ESAG, SPHERE, mu="x", gamma=None),
    "ESAG, log V": on(sd.ESAG, SPHERE, gamma="g", priors={"gamma": p.Normal(0, [[1], [0.3]])}),
    "ESAG, paper": lambda: sd.ESAG(
        *esag_rows([8, -5, 3], [1, 1], 12), "x", "x", coordinates="paper",
        priors={"gamma": p.Zellner(0.5)},
    ),
    "Abe-Ley, gaps": lambda: sd.AbeLey(
        with_gaps(), [CIRCLE.response, sd.Linear("y")], priors="paper"
    ),
    "steps, zeros": steps(count=12),
    "steps, Cauchy and Weibull": steps("wrapped_cauchy", "weibull", count=12),
    "steps, regression": steps(
        "wrapped_cauchy", "weibull", mu="g", rho="g", step_mean="x", step_sd="g", zero_mass="g"
    ),
    "steps, other priors": steps(
        step_mean="g", count=12,
        priors={"mu": _NORTH, "step_mean": p.Gamma(4, 1), "step_cv": p.LogNormal(0, 0.3),
                "zero_mass": p.Beta(2, 3)},
    ),
    "JPNSN, gaps": lambda: sd.JPNSN(with_gaps(), CYLINDER.response, mu="g"),
    "JPNSN, blocks": lambda: sd.JPNSN(
        few(TORUS), _JOINT, blocks={"one": ["a", "x"], "other": ["b"]}
    ),
    "JPNSN, angles": on(sd.JPNSN, TORUS),
    "JPNSN, linear": lambda: sd.JPNSN(few(CYLINDER), [sd.Linear("y"), sd.Linear("x")]),
    "tree, paper": on(sd.ProjectedPolyaTree, CIRCLE, depth=1, priors="paper", count=8),
    "tree, regression": on(sd.ProjectedPolyaTree, CIRCLE, mu="g", depth=[2, 1], count=8),
    "smooth, gamma": on(sd.SmoothDensity, CIRCLE, harmonics=3, priors={"roughness": p.Gamma(3, 2)}),
    "smooth, regression": on(sd.SmoothDensity, CIRCLE, shape="g + x", harmonics=3, count=16),
    "smooth, slopes": on(sd.SmoothDensity, CIRCLE, shape="g + (0 + x | g)", harmonics=3),
    "Markov": hidden(
        sd.VonMises, CIRCLE,
        priors=_TIGHT | {"transition": p.Dirichlet(3), "initial": p.Dirichlet(2)},
    ),
    "Markov, regression": hidden(
        sd.VonMises, CIRCLE, 3, transitions="x", initial="stationary",
        priors=_TIGHT | {"transition_coef": p.Zellner(0.7)},
    ),
    "Markov, groups": hidden(
        sd.VonMises, CIRCLE, transitions="g + (1 | track)", kappa="(1 | track)",
        priors=_TIGHT | {"transition_sd": p.HalfT(5, 0.6)},
    ),
    "Markov, rounded axes": hidden(
        sd.VonMises, CIRCLE, response=sd.Angle("a", "degrees", axial=True, resolution=10),
        initial="stationary", priors=_TIGHT,
    ),
    "Markov, steps": hidden(sd.StepTurn, CYLINDER, transitions="x", priors=_TIGHT),
    "weights": weighted(
        3, "x + g", counts="tally", priors=_TIGHT | {"weight_coef": p.Zellner(0.4)}
    ),
    "weights, groups": weighted(3, "(1 | track)", priors=_TIGHT | {"weight_sd": p.HalfT(8, 0.4)}),
    "weights, slopes": weighted(2, "(0 + x | track)", counts="tally", priors=_TIGHT),
    "uniform, sphere": on(sd.VonMisesFisher, SPHERE, uniform=True, priors=_TIGHT),
    "uniform, rounded axes": guesses(
        response=sd.Angle("error", "degrees", axial=True, resolution=10), uniform=True,
        priors=_TIGHT,
    ),
    "target and guess": guesses(
        means="target", uniform=True, weight="load + (1 | subject)", kappa="(1 | subject)",
        priors=_TIGHT,
    ),
    "swaps": guesses(
        components=2, means=["target", "other"], uniform=True, weight="x + (1 | load)",
        kappa="(1 | subject)", priors=_TIGHT | {"weight_sd": p.HalfT(8, 0.4)},
    ),
    "one free mean": weighted(2, "1", means=[355, None], priors=_TIGHT | {"mu": _NORTH}),
    "fixed mean": guesses(sd.WrappedCauchy, means="target", rho="load"),
    "mixed groups": weighted(2, "1", mu="(1 | track)", priors=_TIGHT | {"mu_sd": p.HalfT(8, 0.2)}),
}  # fmt: skip
#: Every family, and every fragment of Stan.
ON_CMDSTAN = {
    "von Mises": on(sd.VonMises, CIRCLE),
    "Cauchy, mixture": on(sd.WrappedCauchy, CIRCLE, Feature.MIXTURES, **_TWO),
    "Fisher, groups": on(sd.VonMisesFisher, SPHERE, Feature.GROUPS, mu="(1 | s)", count=36),
    "projected, gamma": on(sd.ProjectedNormal, CIRCLE, gamma="g", count=24),
    "ESAG": on(sd.ESAG, SPHERE, count=24),
} | {
    name: VARIETY[name]
    for name in (
        "von Mises, slopes", "cosine, negative", "projected, whole", "projected, shared centre",
        "Abe-Ley, gaps", "JPNSN, gaps", "tree, regression", "hybrid, skew", "full",
        "ESAG, log V", "ESAG, paper", "steps, regression",
        "Bingham, regression", "smooth, slopes", "von Mises, rounded axes",
        "swaps",
    )
}  # fmt: skip


def _cost(case, form):
    if form in ("plain", "groups") or (form == "markov" and case.family is sd.VonMises):
        return []
    return pytest.mark.long if form in ("mixed groups", "weights") else pytest.mark.slow


@each(_cost)
def test_each_family_has_numpys_densities_and_means(case, form, stanc):
    plain_programs.assert_is_the_same_model(case.model(form, count=24), stanc)


@pytest.mark.slow
@pytest.mark.parametrize("name", VARIETY)
def test_so_has_each_option(name, stanc):
    plain_programs.assert_is_the_same_model(VARIETY[name](), stanc)


def _posteriors():
    """The costliest programs are compared in their simplest form, and in VARIETY."""
    for case, form in itertools.product(CASES, ("plain", "groups", "mixture")):
        is_simple = hasattr(case.family, "definition") or case.family is sd.VonMises
        if (is_simple or form == "plain") and not case.profile.is_nonparametric:
            is_quick = form == "plain" and case.domain is not TORUS and case.family is not sd.JPNSN
            marks = pytest.mark.slow if is_quick else pytest.mark.long
            yield pytest.param(case, form, id=f"{case}-{form}", marks=marks)


@pytest.mark.parametrize(("case", "form"), list(_posteriors()))
def test_each_family_has_the_default_posterior(case, form):
    plain_programs.assert_has_the_same_posterior(case.model(form, count=24, spread=25))


@pytest.mark.long
@pytest.mark.parametrize("name", ON_CMDSTAN)
def test_so_it_has_on_cmdstan(name, tmp_path):
    try:
        CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])
    model = ON_CMDSTAN[name]()
    run = plain_programs.sample_on_cmdstan(model, tmp_path, 1500)
    plain_programs.assert_has_the_same_posterior(model, run=run)


@pytest.mark.long
@pytest.mark.parametrize("name", VARIETY)
def test_each_prior_means_the_same(name):
    plain_programs.assert_has_the_same_posterior(VARIETY[name]())


@pytest.mark.slow
@pytest.mark.parametrize("name", VARIETY)
def test_every_pedantic_warning_is_understood(name, stanc, tmp_path):
    code = VARIETY[name]().stan_code(plain=True)
    for warning in plain_programs.pedantic_warnings(code, tmp_path):
        assert any(kind in warning for kind in plain_programs.UNDERSTOOD), warning


@pytest.mark.parametrize("case", CASES, ids=str)
def test_under_the_same_priors_other_responses_change_only_the_observations(case):
    first = case.model("plain" if case.objections(Feature.FORMULAS) else "formulas", count=24)
    if first.family.anchors():
        first = case.model("plain", count=24)
    table = first.data.table.assign(a=(first.data.table["a"] * 2 + 100) % 360)
    other = first.rebuilt(data=table, priors=first.priors)
    a, b = (model.stan_data(plain=True) for model in (first, other))
    assert first.stan_code(plain=True) == other.stan_code(plain=True)
    assert [name for name in a if not np.array_equal(a[name], b[name])] in (
        ["angle"],
        ["direction"],
    )


def test_one_von_mises_sample_is_a_short_program():
    code = sd.VonMises(few(CIRCLE), CIRCLE.response).stan_code(plain=True)
    assert len(code.splitlines()) <= 45
