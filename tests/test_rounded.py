"""Rounded angles, against SciPy's von Mises and against known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import integrate, optimize, special, stats

import stan_directional as sd
from contract_tools import log_likelihoods
from helpers import ROOT, fit, short_fit
from stan_directional.fitting import arcs, programs
from stan_directional.inference_data import standard_error
from stan_directional.posterior import labelling

pytestmark = pytest.mark.filterwarnings("error::stan_directional.MisfitWarning")

EIGHT = sd.Angle("dir", "degrees", resolution=45)


def case(name):
    return sd.read_table(ROOT / "tests" / "cases" / f"{name}.csv")


def counted(counts, family=sd.VonMises, **arguments):
    table = {"dir": 45.0 * np.arange(len(counts)), "n": counts}
    return family(table, EIGHT, counts="n", **arguments)


def arc_probabilities(degrees, step, mu, kappa):
    """By Simpson's rule, which owes nothing to the package. `mu` is in radians."""
    places = np.radians(np.add.outer(degrees, np.linspace(-step / 2, step / 2, 2001)))
    return integrate.simpson(stats.vonmises(kappa, mu).pdf(places), x=places)


def at(model, **values):
    return labelling.labelled(model, {name: np.array([[x]]) for name, x in values.items()})


@pytest.mark.parametrize("kappa", [0.01, 5, 300, 20_000])
def test_an_arcs_probability_is_right_however_narrow_the_law(kappa):
    model = counted([5, 20, 30, 20, 5])
    log = model.log_density(at(model, mu=1.17, kappa=kappa)).to_numpy().ravel()
    expected = arc_probabilities(45.0 * np.arange(5), 45, 1.17, kappa)
    assert np.exp(log) == pytest.approx(expected, rel=1e-4, abs=1e-12)


def test_mle_is_that_of_the_grouped_likelihood():
    table, step = case("sixteen_points"), 22.5
    points, counts = np.unique(sd.Angle("dir", 360).read(table), return_counts=True)
    search = optimize.minimize(
        lambda x: -counts @ np.log(arc_probabilities(points, step, x[0], np.exp(x[1]))), [1, 3]
    )
    estimate = sd.VonMises(table, sd.Angle("dir", "degrees", resolution=step)).mle()
    assert estimate.log_likelihood == pytest.approx(-search.fun, abs=1e-4)
    assert estimate.params["mu"] == pytest.approx(search.x[0], abs=1e-4)
    assert estimate.params["kappa"] == pytest.approx(np.exp(search.x[1]), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "step"), [("sixteen_points", 22.5), ("eight_points", 45)])
def test_default_fits_of_compass_points_hold_the_truth_and_do_not_warn(name, step):
    idata = fit(sd.VonMises(case(name), sd.Angle("dir", "degrees", resolution=step)))
    table = sd.summary(idata)
    if name == "eight_points":
        assert 50 < table.loc["mu", "lower"] < 57.3 < table.loc["mu", "upper"] < 67.5
    else:
        assert table.loc["kappa", "mean"] == pytest.approx(29.2, abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["stanli", pytest.param("gibbs", marks=pytest.mark.long)])
def test_a_rule_that_is_too_coarse_is_refined_until_the_posterior_is_right(engine):
    """The prior keeps the law a twentieth of an arc wide. The reference is a grid."""
    model = counted([0, 30, 10], priors={"kappa": sd.priors.Gamma(30, 0.05)})
    model = model.observed_as(model.observation.of_order(3))
    idata = fit(model, engine=engine, chains=2, warmup=300, draws=1500, check=False)
    mu, kappa = np.meshgrid(np.radians(np.linspace(63, 69, 61)), np.linspace(200, 1200, 51))
    first = stats.norm.cdf((np.radians(67.5) - mu) * np.sqrt(kappa))  # all but von Mises's
    log = stats.binom.logpmf(30, 40, first) + stats.gamma.logpdf(kappa, 30, scale=20)
    draws = np.stack([idata.posterior[name] for name in ("mu", "kappa")], axis=-1)
    expected = [np.sum(special.softmax(log) * x) for x in (mu, kappa)]
    assert (np.abs(draws.mean(axis=(0, 1)) - expected) < 3.5 * standard_error(draws)).all()


def test_a_spike_on_a_node_has_no_more_than_the_whole_probability():
    model = counted([5, 20, 30, 20, 5])
    model = model.observed_as(model.observation.of_order(3))
    program = programs.program(model)
    moved = {"centre": np.array([0, 1, 15.0]), "root": np.eye(3), "stretch_gain": np.zeros(3)}
    program = replace(program, data=program.data | moved | {"repeats": np.eye(5)[2]})
    point = np.zeros(3)  # mu is the middle node of the third arc, and kappa is e^15
    assert log_likelihoods(program, [point]) + np.log(np.pi / 4) == pytest.approx([0], abs=1e-6)


def test_a_law_that_no_rule_can_follow_draws_a_warning():
    model = counted([0, 30])
    draws = {"mu": np.radians([[44.0, 45, 46, 47]]), "kappa": np.full((1, 4), 1e7)}
    _, doubts = arcs.refined(model, draws, lambda _: draws, lambda fit: fit)
    assert "probabilities are inaccurate" in doubts[0]


@pytest.mark.parametrize("counts", [[0, 50], [20, 30], [7, 0, 0, 0, 0, 0, 0, 9]])
def test_rows_in_one_arc_or_two_leave_the_spread_to_the_prior(counts):
    with pytest.raises(sd.InputError, match=r"no maximum.*'dir' keep to one arc or two"):
        counted(counts).mle()
    assert bool(counted(counts).doubts) == (np.count_nonzero(counts) == 1)


def test_a_level_in_one_arc_is_in_doubt_only_if_it_has_its_own_spread():
    table = {"dir": [45] * 6 + [90, 135, 135, 180], "g": list("aaaaaabbbb")}
    assert sd.VonMises(table, EIGHT, mu="g").doubts == []
    assert "in rows 0, 1, 2, 3, 4 and 1 more" in sd.VonMises(table, EIGHT, "g", "g").doubts[0]


@pytest.mark.slow
@pytest.mark.parametrize("family", [sd.WrappedCauchy, sd.ProjectedNormal])
def test_laws_that_collapse_onto_ties_fit_them_as_arcs(family):
    model = counted([2, 14, 250, 30, 4], family)
    drawn = model.predict(short_fit(model, draws=200, warmup=300), seed=1)["dir"]
    assert (drawn == 90).mean() == pytest.approx(250 / 300, abs=0.04)


def test_predictions_are_on_the_grid_in_the_range_of_the_rows():
    model = sd.VonMises({"dir": [-180, -135, 135, 90, 135]}, EIGHT)
    drawn = model.predict(at(model, mu=3.1, kappa=0.1), pd.DataFrame(index=range(500)), seed=1)
    assert np.unique(drawn["dir"]).tolist() == list(range(-180, 180, 45))


def test_rounded_and_exact_scores_are_not_compared():
    models = [sd.VonMises(case("eight_points"), x) for x in (EIGHT, sd.Angle("dir", "degrees"))]
    fits = {j: (own, short_fit(own, engine="gibbs", thin=1)) for j, own in enumerate(models)}
    with pytest.raises(sd.InputError, match=r"resolution=, so their scores are on different"):
        sd.compare(fits)


def test_the_density_and_the_figures_show_the_law_behind_the_arcs():
    model = counted([5, 20, 30, 20, 5])
    idata = short_fit(model, engine="gibbs", thin=1)
    density = model.density(idata.isel(chain=[0], draw=[0]), {"dir": [10.0, 100.0]})["mean"]
    mu, kappa = (float(idata.posterior[name][0, 0]) for name in ("mu", "kappa"))
    expected = stats.vonmises(kappa, mu).pdf(np.radians([10, 100])) * np.pi / 180
    assert density.to_numpy() == pytest.approx(expected)
    pyplot.close(figure := sd.plot.rose(model, idata))
    assert [bar.get_width() for bar in figure.axes[0].containers[0]] == pytest.approx(
        [np.pi / 4] * 8
    )


def test_a_missing_cell_is_drawn_given_the_whole_arc():
    """At mu, the arc's middle would give the longest steps."""
    response = [sd.Angle("a", "degrees", resolution=90), sd.Linear("y", log=True)]
    model = sd.AbeLey({"a": [0, 90, 270, 0, np.nan], "y": [1, 2, 3, np.nan, 1]}, response)
    posterior = at(model, alpha=2.0, beta=1.0, mu=0.0, kappa=3.0, lam=0.0)
    free = model.predict(posterior, pd.DataFrame(index=range(8000)), seed=1).to_dataframe()
    given = model.predict(posterior, {"a": np.zeros(4000)}, seed=2, given="a").to_dataframe()
    assert (given["a"] == 0).all()
    assert stats.ks_2samp(given["y"], free["y"][free["a"] == 0]).pvalue > 0.001


def test_latent_lengths_are_refused():
    with pytest.raises(sd.InputError, match='Leave out lengths="latent"'):
        sd.ProjectedNormal(case("eight_points"), EIGHT, lengths="latent")
