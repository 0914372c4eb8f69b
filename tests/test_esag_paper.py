"""ESAG in the paper's γ: the map, the prior's Jacobian, the signs, and the regression."""

import cmdstanpy
import numpy as np
import pandas as pd
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import plain_programs
import stan_directional as sd
from helpers import (
    IONS,
    assert_converged,
    assert_gradient,
    assert_recovers,
    assert_same_distribution,
    columns,
    draws_with_checked_densities,
    esag_rows,
    fit,
    llobregat,
    reference,
    short_fit,
)
from stan_directional.arrays import unit
from stan_directional.cli import arguments, building, methods
from stan_directional.codegen.render import stan_functions
from stan_directional.engines.cmdstan import CmdStan
from stan_directional.engines.stanli import load
from stan_directional.families.esag.paper import signs
from stan_directional.families.esag.shape import to_shape
from stan_directional.family import Start
from stan_directional.fitting import plain, programs
from stan_directional.stats._esag import basis, gamma_size, log_eigenvalues, log_jacobian, to_gamma
from stan_directional.terms.basis import Basis

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")

MAPS = f"""functions {{ {stan_functions("esag/cov", "esag_gamma", "esag_prior", "esag_rows")} }}
    data {{ int K; int M; vector[K] mu; vector[M] gamma; }}
    parameters {{ real z; }} model {{ z ~ std_normal(); }}
    generated quantities {{
      matrix[K, K] V = esag_cov(mu, gamma);
      vector[M] canonical = esag_gamma(mu, V, zeros_vector(M));
      matrix[K, K] precision
        = tcrossprod(esag_whiten(identity_matrix(K), rep_matrix(mu', K), rep_matrix(gamma', K)));
    }}"""


def paper(*positional, **options):
    return sd.ESAG(*positional, **options, coordinates="paper")


def sloping(rows, slope=(1, 2), intercept=(2, -1.5)):
    """Rows whose μ and γ are both linear in x, with the true coefficients."""
    x = np.random.default_rng(1).uniform(-1, 1, rows)
    design, mu, gamma = np.c_[np.ones(rows), x], [[5, -3, 2], [1, 1, -1]], [intercept, slope]
    table, response = esag_rows(design @ mu, design @ gamma, rows)
    return table.assign(x=x), response, np.array(mu), np.array(gamma)


@pytest.fixture
def cmdstan():
    try:
        CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])


def assert_maps_match_the_reference(generate):
    for row in reference("esag"):
        mu, gamma, cov = (np.array(row[name], dtype=float) for name in ("mu", "gamma", "cov"))
        made = generate({"K": len(mu), "M": len(gamma), "mu": mu, "gamma": gamma})
        assert made("V") == pytest.approx(cov, rel=0, abs=1e-10)
        assert sd.stats.esag(mu, made("canonical")).cov == pytest.approx(cov, rel=0, abs=1e-10)
        if mu[:2].any() and gamma.all():
            assert made("canonical") == pytest.approx(to_gamma(mu, cov))
            assert np.linalg.inv(made("precision")) == pytest.approx(cov, rel=0, abs=1e-10)


def test_stans_maps_match_the_reference():
    def generate(data):
        model = stanli.Model(stan_code=MAPS, data=data)
        run = model.sample(chains=1, warmup=0, samples=1, refresh=0)
        return lambda name: run.draws(name)[0, 0]

    assert_maps_match_the_reference(generate)


@pytest.mark.long
def test_so_they_do_on_cmdstan(cmdstan, tmp_path):
    (path := tmp_path / "maps.stan").write_text(MAPS)
    model = cmdstanpy.CmdStanModel(stan_file=path)

    def generate(data):
        once = {"chains": 1, "iter_sampling": 1, "fixed_param": True, "show_progress": False}
        run = model.sample(data, sig_figs=18, **once)
        return lambda name: run.stan_variable(name)[0]

    assert_maps_match_the_reference(generate)


@given(st.integers(3, 6), st.integers(0, 10_000))
def test_the_jacobian_is_that_of_differences(d, seed):
    rng = np.random.default_rng(seed)
    mu, steps = rng.normal(size=d), 1e-6 * np.eye(gamma_size(d))
    across = basis(mu)[:, :-1]

    def shape(gamma):
        values, vectors = np.linalg.eigh(across.T @ sd.stats.esag(mu, gamma).cov @ across)
        return to_shape(vectors * np.log(values)[:, None] @ vectors.mT)

    def constant(gamma):
        slopes = (shape(gamma + steps) - shape(gamma - steps)) / 2e-6
        return np.linalg.slogdet(slopes)[1] - log_jacobian(log_eigenvalues(gamma, d))

    first, second = rng.normal(size=(2, gamma_size(d))) * [[0.3], [2]]
    assert constant(first) == pytest.approx(constant(second), abs=1e-4)


@given(st.integers(3, 5), st.sampled_from(["1", "x", "levels", "lines"]), st.integers(0, 10_000))
def test_coefficients_that_give_one_v_have_one_canonical_form(d, kind, seed):
    rng, level = np.random.default_rng(seed), np.arange(12) % 3
    mu, x, levels = rng.normal(size=d), rng.normal(5, 1, (12, 1)), np.eye(3)[level]
    levels[:, 0] = 1
    design = {
        "1": levels[:, :1],
        "x": np.c_[levels, x],
        "levels": levels,
        "lines": np.c_[levels, levels * x],
    }[kind]
    own = Basis(design, np.arange(12), np.eye(design.shape[1]), kind == "1", np.ones(12, int))
    coef = rng.normal(size=(design.shape[1], gamma_size(d)))
    cov, gamma = sd.stats.esag(mu, design @ coef).cov, design @ coef

    # Negating a group takes the last entries of those before it along.
    flips, sets = np.ones((8, 3, gamma_size(d))), level if kind.startswith("l") else 0 * level
    for j in range(1, d - 1):
        entries = [gamma_size(i + 2) - 1 for i in range(1, j)]
        entries += range(gamma_size(j + 1), gamma_size(j + 2))
        flips[..., entries] *= rng.choice([-1, 1], (8, 3, 1))
    forms = np.linalg.pinv(design) @ (gamma * flips[:, sets])
    canonical = signs.canonical(forms, own, d)
    assert np.ptp(canonical, axis=0) == pytest.approx(0, abs=1e-7)
    assert sd.stats.esag(mu, design @ canonical[0]).cov == pytest.approx(cov, rel=1e-6, abs=1e-6)
    if kind == "1":
        assert canonical[0, 0] == pytest.approx(to_gamma(mu, cov[0]))


@pytest.mark.parametrize(
    ("mu", "gamma", "components"),
    [
        ("1", "1", None),
        ("x", "g", None),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("1", "1", 2), ("x", "1", None), ("1", "g", 2)]
        ),
    ],
)
def test_stan_the_model_and_the_distribution_agree(mu, gamma, components, stanc):
    table, response = esag_rows([4, -2, 0.5, 1], [1, 0, 2, 1, 1], 30)
    model = paper(table, response, mu, gamma, components=components)
    sampled = model.stan_code().split("\nparameters {")[1].split("}")[0]
    assert (" gamma" if gamma == "1" else " gamma_coef") + "_each;" * bool(components) in sampled
    drawn, log_lik = draws_with_checked_densities(model, stanc)
    rows, y = model.row_parameters(drawn), response.to_vectors(table)
    law = sd.stats.esag(rows["mu"], rows["gamma"])
    assert law.cov == pytest.approx(rows["V"].values)
    assert law.eigenvalues == pytest.approx(rows["eigenvalues"].values)
    if components is None:
        assert law.logpdf(y) == pytest.approx(log_lik, abs=1e-8)


@pytest.mark.slow
def test_a_regression_has_one_posterior_density_in_both_programs_and_in_numpy():
    model = paper(*esag_rows([4, -2, 0.5, 1], [1, 0, 2, 1, 1], 30), "g", "x")
    family, heights = model.family, []
    target = family.sampler(Start(range(1), np.random.default_rng(0))).target
    tuned, readable = load(programs.program(model)), load(plain.program(model))
    for (own, _), named in zip(
        programs.starts(model, 1, 3), plain.starts(model, 1, 3), strict=True
    ):
        rotated = [
            linalg.solve(predictor.rotation, named[predictor.variable])
            for predictor in model.data.predictors.values()
        ]
        point = family.structure.join(*rotated)
        in_stan = [
            stan.log_prob_grad(stan.unconstrain(init))[0]
            for stan, init in [(tuned, own), (readable, named)]
        ]
        heights.append(in_stan - (target.log_density(point).sum() + target.log_prior(point)))
    assert np.ptp(heights, axis=0) == pytest.approx(0, abs=1e-6)


def test_the_plain_program_reports_gamma_as_a_fit_does():
    model = sd.ESAG(*esag_rows([4, -2, 3, 1], [3, -1, 2, 6, 1], 200))
    run = plain_programs.run_at_starts(model, plain.program(model))
    law = sd.stats.esag(run.draws("mu"), run.draws("gamma"))
    assert run.draws("V") == pytest.approx(law.cov, rel=0, abs=1e-10)
    expected = plain_programs.posterior_of(model, run)["gamma"].values
    assert run.draws("gamma_canonical") == pytest.approx(expected)


def test_a_factors_maximum_is_the_default_models():
    rows = esag_rows([4, -2, 3, 1], np.resize([[3, 1, 2, 6, 1], [-1, 2, 0, 1, 2]], (80, 5)), 80)
    own, default = (build(*rows, "g", "g").mle(check=False) for build in (paper, sd.ESAG))
    assert own.log_likelihood == pytest.approx(default.log_likelihood, abs=1e-6)
    assert own.params["V"] == pytest.approx(default.params["V"], rel=1e-3, abs=1e-3)


@pytest.mark.slow
def test_the_maximum_is_found_where_gamma_passes_through_0():
    """There V is the same at x and −x, which no regression of log V can suggest."""
    table, response, mu, gamma = sloping(600, slope=(3, 9), intercept=(0, 0))
    model, y = paper(table, response, "x", "x"), response.to_vectors(table)
    estimate, design = model.mle(check=False), np.c_[np.ones(600), table["x"]]

    def log_likelihood(mu, gamma):
        return sd.stats.esag(design @ mu, design @ gamma).logpdf(y).sum()

    at_estimate = log_likelihood(estimate.params["mu_coef"], estimate.params["gamma_coef"])
    assert estimate.log_likelihood == pytest.approx(at_estimate)
    assert 0 < at_estimate - log_likelihood(mu, gamma) < 15  # χ²(10) / 2, at 0.1%


def test_a_rival_maximum_warns():
    model = paper(*esag_rows([4, -2, 3], None, 40), gamma="x")
    with pytest.warns(sd.FitWarning, match="another maximum"):
        model.mle(check=False)


def test_a_regression_at_the_singular_axis_warns_and_another_order_of_columns_does_not():
    table, response = esag_rows([0, 0, 6], [1, 2], 40)
    with pytest.warns(sd.FitWarning, match=r"first two components \(u0, u1\)"):
        paper(table, response, gamma="g").mle(check=False)
    assert paper(table, sd.UnitVector(["u2", "u0", "u1"]), gamma="g").family.cautions() == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda *rows: sd.ESAG(*rows, coordinates="gamma"), '"smooth" or "paper"'),
        (lambda *rows: paper(*rows, gamma="(1 | s)"), "cannot have group terms"),
        (lambda *rows: paper(*rows, gamma="0 + s"), "holds gamma at 0"),
        (lambda *rows: paper(*rows, "1", "x", priors={"gamma": sd.priors.Normal(0, 1)}), "Zellner"),
        (lambda *rows: paper(*rows, "x").bootstrap(), "no bootstrap"),
        (lambda *rows: paper(*rows, "x").goodness_of_fit(), "or test of fit"),
    ],
)
def test_what_does_not_work_is_refused(call, message):
    table, response = esag_rows([4, -2, 3], [1, 2], 24)
    with pytest.raises(sd.InputError, match=message):
        call(table.assign(s=np.arange(24) // 4), response)


def test_only_the_papers_coordinates_are_recorded(tmp_path):
    table, response = esag_rows([4, -2, 3], [1, 2], 24)
    default = sd.ESAG(table, response, coordinates="smooth")
    assert "coordinates" not in {**default.recipe}
    assert "coordinates" not in default.description
    table.to_csv(path := tmp_path / "rows.csv")
    words = f"fit {path} --family esag --unit-vector u0,u1,u2 --coordinates paper"
    model = building.model(arguments.parser().parse_args(words.split()))
    assert model.recipe["coordinates"] == "paper"
    assert model.description.endswith('coordinates="paper")')
    assert "Yu and Huang's γ" in methods._model(model)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "gamma", "formula", "rows"),
    [
        ([2, 3, 1], [1, 1], "1", 6),
        pytest.param([2, 3, 1, -2], [1, 1, 2, 0, 1], "1", 10, marks=pytest.mark.long),
        pytest.param([5, 3, 1], [1, 1], "g", 16, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_with_few_rows_a_prior_means_the_same_in_both_coordinates(mu, gamma, formula, rows):
    table, response = esag_rows(mu, gamma, rows)
    priors = {"mu": sd.priors.Normal(mu, 0.5), "gamma": sd.priors.Zellner(0.6)}
    models = (build(table, response, "1", formula, priors=priors) for build in (paper, sd.ESAG))
    fits = [short_fit(model, draws=1500, warmup=500, check=False) for model in models]
    assert_same_distribution(*(columns(idata, ["mu", "V", "eigenvalues"]) for idata in fits))


@pytest.mark.long
@pytest.mark.parametrize(("mu", "gamma"), [([0, 0, 8], [1, 2]), ([0, 0, -5], None)], ids=str)
def test_poles_and_isotropy(mu, gamma):
    idata = fit(paper(*esag_rows(mu, gamma, 60)))
    assert_converged(idata)
    assert_recovers(idata.posterior["V"], sd.stats.esag(mu, gamma).cov)


@pytest.mark.long
@pytest.mark.parametrize("location", ["At", "LLt"])
def test_real_rows_have_the_default_posterior(real_data, location):
    fits = [fit(build(llobregat(real_data, location), IONS)) for build in (paper, sd.ESAG)]
    assert_converged(fits[0])
    assert_same_distribution(*(columns(idata, ["mu", "V", "gamma"]) for idata in fits))


@pytest.mark.long
def test_a_regression_recovers_its_truth_on_both_engines():
    table, response, mu, gamma = sloping(200)
    model = paper(table, response, "x", "x")
    idata, other = fit(model, chains=2), fit(model, engine="gibbs", thin=16, draws=500)
    assert_same_distribution(*(columns(x, ["mu_coef", "gamma_coef"]) for x in (idata, other)))
    assert_recovers(idata.posterior["mu_coef"], mu)
    assert_recovers(idata.posterior["gamma_coef"], gamma)
    assert sd.score(model, idata, scores="dic")["p_dic"] == pytest.approx(10, abs=1.5)

    new, law = pd.DataFrame({"x": [1.0]}), sd.stats.esag(mu.sum(axis=0), gamma.sum(axis=0))
    drawn = model.predict(idata, new, seed=1)
    y = np.stack([drawn[name].values.ravel() for name in response.columns], axis=-1)
    assert_recovers(model.row_parameters(idata, new)["V"], law.cov)
    assert y.mean(axis=0) @ unit(law.mean()) == pytest.approx(np.linalg.norm(law.mean()), abs=0.01)
    level = model.effects(idata, "x", values=[1.0], prob=0.99)
    assert (level["lower"] < unit(law.mean())).all()
    assert (level["upper"] > unit(law.mean())).all()


@pytest.mark.long
def test_cmdstan_agrees_with_metropolis(cmdstan):
    model = paper(*esag_rows([6, 3, 1, 4], [3, 2, 1, 4, 3], 80))
    result = sd.crosscheck(model, seed=1, engine="cmdstan", progress=False)
    assert result.agree, result


@pytest.mark.long
def test_a_regression_on_cmdstan_has_the_default_posterior_of_a_factor(cmdstan):
    rows = esag_rows([6, 3, 1], [3, 2], 60)
    own = short_fit(paper(*rows, "g", "g"), engine="cmdstan", warmup=400, draws=500)
    default = short_fit(sd.ESAG(*rows, "g", "g"), warmup=400, draws=500)
    assert_same_distribution(*(columns(idata, ["mu_coef", "V"]) for idata in (own, default)))


@pytest.mark.long
def test_a_regression_gives_a_gradient_at_scale():
    assert_gradient(paper(*esag_rows([3, 2, 3], [1, 2], 20_000), "x", "x"))
