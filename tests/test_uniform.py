"""Mixtures with a uniform last component."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import stan_directional as sd
from guessing_rows import reports, with_strays
from helpers import assert_mean, assert_recovers, draws_with_checked_densities, fit, pairs
from markov_rows import one_draw
from stan_directional.fitting.arcs import with_margin
from stan_directional.posterior import flatness, relabelling
from stan_directional.posterior.headlines import headlines
from stan_directional.states.uniform import Uniform

ERROR = sd.Angle("error", "degrees")
TABLE = reports()
SPHERE, COLUMNS = with_strays([1, 2, 2], 30)
VECTORS, AXES = sd.UnitVector(COLUMNS), sd.UnitVector(COLUMNS, axial=True)
TORUS = [sd.Angle("phi", "radians"), sd.Angle("psi", "radians")]
ROUNDED = TABLE.assign(error=TABLE["error"].round(-1)), sd.Angle("error", "degrees", resolution=10)

QUICK = {
    "von Mises": lambda: sd.VonMises(TABLE, ERROR, uniform=True),
    "two with weights": lambda: sd.WrappedCauchy(
        TABLE, ERROR, components=2, weight="x", uniform=True
    ),
}
OTHERS = {
    "rounded": lambda: sd.VonMises(*ROUNDED, uniform=True),
    "regression": lambda: sd.VonMises(TABLE, ERROR, "load", "x + (1 | subject)", uniform=True),
    "projected": lambda: sd.ProjectedNormal(SPHERE, VECTORS, uniform=True),
    "projected circle": lambda: sd.ProjectedNormal(
        TABLE[:80], ERROR, covariance="identity", uniform=True
    ),
    "projected axes": lambda: sd.ProjectedNormal(SPHERE, AXES, uniform=True),
    "Fisher axes": lambda: sd.VonMisesFisher(SPHERE, AXES, uniform=True),
    "ESAG": lambda: sd.ESAG(SPHERE, VECTORS, uniform=True),
    "paper's ESAG": lambda: sd.ESAG(SPHERE, VECTORS, gamma="x", uniform=True, coordinates="paper"),
    "Bingham": lambda: sd.Bingham(SPHERE, AXES, uniform=True),
    "torus": lambda: sd.BivariateVonMises(pairs(), TORUS, uniform=True),
}
MODELS = [*QUICK, *(pytest.param(name, marks=pytest.mark.long) for name in OTHERS)]


@pytest.mark.parametrize("name", MODELS)
def test_stan_has_the_density_of_the_law(name, stanc):
    model = with_margin((QUICK | OTHERS)[name]())
    drawn, _ = draws_with_checked_densities(model, stanc)
    assert drawn.sizes["component"] == drawn.sizes["fitted_component"] + 1 == model.components + 1
    described = headlines(model, drawn)
    assert "fitted_component" in described["component_spread"].dims
    assert model.membership(drawn).sum(axis=1).to_numpy() == pytest.approx(1)
    assert model.predict(drawn, seed=1).sizes["row"] == len(model.data.table)


@pytest.mark.parametrize(("spheres", "size", "area"), [(1, 2, 2), (2, 2, 4 * np.pi), (1, 3, 4)])
def test_the_uniform_density_is_one_over_the_area(spheres, size, area):
    assert Uniform(spheres, size).log_density == pytest.approx(-np.log(area * np.pi))


def test_the_law_is_a_peak_on_a_flat_background():
    model = sd.VonMises(TABLE, ERROR, uniform=True)
    draw = one_draw(model, weight=[0.6, 0.4], mu=[0.3], kappa=[5.0])
    peak = 0.6 * stats.vonmises.pdf(np.radians(TABLE["error"]), 5, 0.3)
    density = peak + 0.4 / (2 * np.pi)
    assert model.log_density(draw).values.ravel() == pytest.approx(np.log(density))
    assert model.membership(draw)[0].to_numpy() == pytest.approx(peak / density)
    resultant = 0.6 * special.i1(5) / special.i0(5)
    assert headlines(model, draw)["resultant_length"].item() == pytest.approx(resultant)
    drawn = model.predict(draw, pd.DataFrame(index=range(4000)), seed=1)["error"].values.ravel()
    turned = np.radians(drawn) - 0.3
    assert_mean(np.c_[np.cos(turned), np.sin(turned)], [resultant, 0])


def test_axes_have_the_scatter_of_the_mixture():
    model = sd.VonMisesFisher(SPHERE, AXES, uniform=True)
    values = {
        "weight": np.array([[0.5, 0.5]]),
        "mu": np.eye(3)[None, 2:],
        "kappa": np.array([[9.0]]),
    }
    law = model.law(values, model.data.designs())
    drawn = law.rvs(4000, np.random.default_rng(0))[0]
    assert_mean(drawn**2, law.scatter()[0, 0].diagonal())


@settings(max_examples=8)
@given(st.floats(1.5, 6), st.floats(0.15, 0.9), st.sampled_from([2, 3, 6]), st.booleans())
def test_a_peak_is_found_however_narrow_and_among_many_strays(digits, share, size, axial):
    table, columns = with_strays(np.arange(size) + 1.0, size * 10**digits, 200, share)
    model = sd.VonMisesFisher(table, sd.UnitVector(columns, axial=axial), uniform=True)
    assert model.priors["kappa"].scale > 5 * size * 10**digits
    assert model.states.clusters[0, table["known"]].mean() > 0.7


def test_the_uniform_stays_last_and_the_others_are_ordered():
    model = sd.VonMises(TABLE, ERROR, components=2, weight="x", uniform=True)
    right = {"weight_coef": [[-1.0, -2.0], [0.3, 0.1]], "mu": [0.0, 2.0], "kappa": [9.0, 4.0]}
    right = {name: np.tile(x, (1, 6) + (1,) * np.ndim(x)) for name, x in right.items()}
    switched = {name: x.copy() for name, x in right.items()}
    for x in switched.values():
        x[:, 1::2] = x[:, 1::2, ..., ::-1]
    found, problems = relabelling.relabel(model, switched)
    for name, x in right.items():
        assert found[name] == pytest.approx(x)
    assert problems == []


def test_a_flat_component_is_told_of_where_it_is_flat():
    model, rng = sd.VonMises(TABLE, ERROR, kappa="0 + load", uniform=True), np.random.default_rng(0)

    def problems(kappas, concentration):
        weight, coefficients = rng.dirichlet([concentration] * 2, (1, 50)), np.log(kappas)
        drawn = {"weight": weight, "kappa_coef": np.tile(coefficients, (1, 50, 1, 1))}
        return flatness.problems(model, drawn | {"mu": np.zeros((1, 50, 1))})

    assert problems([3, 8], 2) == problems([0.5, 8], 1000) == []
    [message] = problems([0.5, 8], 2)
    assert "Component 0 cannot be told from the uniform for 'load=high':" in message


def test_what_has_no_uniform_is_refused_by_name():
    joint = [ERROR, sd.Linear("target")]
    for family in (sd.JPNSN, sd.AbeLey, sd.StepTurn):
        with pytest.raises(sd.InputError, match=r"no uniform=True\. Linear variables"):
            family(TABLE, joint, uniform=True)
    with pytest.raises(sd.InputError, match="no uniform=True"):
        sd.SmoothDensity(TABLE, ERROR, uniform=True)
    with pytest.raises(sd.InputError, match="states= with uniform=True"):
        sd.VonMises(TABLE, ERROR, states=sd.Markov(2), uniform=True)
    with pytest.raises(sd.InputError, match="Compositions cannot have uniform=True"):
        sd.ESAG(SPHERE[COLUMNS] ** 2, sd.Composition(COLUMNS), uniform=True)
    with pytest.raises(sd.InputError, match="Leave out Sigma, or uniform"):
        sd.ProjectedNormal(TABLE, ERROR, Sigma="load", uniform=True)
    with pytest.raises(sd.InputError, match="uniform must be True or False"):
        sd.VonMises(TABLE, ERROR, uniform="yes")
    with pytest.raises(sd.InputError, match="cannot combine mle"):
        sd.VonMises(TABLE, ERROR, components=2, uniform=True).mle()


def test_the_estimate_is_the_likelihoods_maximum_with_counts():
    table = ROUNDED[0].groupby("error").size().rename("n").reset_index()
    angles, counts = np.radians(table["error"]), table["n"]

    def loss(x):
        share, peak = special.expit(x[0]), stats.vonmises.pdf(angles, np.exp(x[1]), x[2])
        return -counts @ np.log(share * peak + (1 - share) / (2 * np.pi))

    best = optimize.minimize(loss, [0, 2, 0])
    estimate = sd.VonMises(table, ERROR, uniform=True, counts="n").mle(check=False)
    assert estimate.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert estimate.params["weight"][0] == pytest.approx(special.expit(best.x[0]), abs=1e-3)


@pytest.mark.slow
def test_a_default_fit_recovers_the_peak_and_the_guesses():
    model = sd.VonMises(TABLE, ERROR, uniform=True)
    idata = fit(model)
    assert idata.attrs["sampler"] == "mode_jumping"
    assert_recovers(idata.posterior["weight"], [0.7, 0.3])
    assert_recovers(idata.posterior["kappa"], [8])
    assert not sd.check(model, idata)["failed"].any()


@pytest.mark.long
def test_uniform_rows_give_a_warning():
    model = sd.VonMises(reports(remembered=0), ERROR, uniform=True)
    with pytest.warns(sd.FitWarning, match="cannot be told from the uniform"):
        fit(model)


@pytest.mark.long
@pytest.mark.parametrize("name", ["von Mises", "projected circle", "ESAG"])
def test_the_engines_agree(name):
    result = sd.crosscheck((QUICK | OTHERS)[name](), engine="stanli", seed=1, progress=False)
    assert result.agree, result
