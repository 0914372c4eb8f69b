"""The NumPy engine's paths, transitions and weights, apart from any family's parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stan_directional as sd
from helpers import critical
from markov_rows import ANGLE, KAPPA, MU, tracks
from stan_directional.engines.gibbs.chains import SamplerRows
from stan_directional.family import Start
from stan_directional.fitting import gibbs_job
from stan_directional.posterior import by_row, labelling
from stan_directional.rows import some_rows

CHAINS, SWEEPS, PRIOR_DRAWS = 600, 24, 20_000


class Known:
    """Von Mises components whose parameters never change."""

    counts = None

    def __init__(self, model):
        count = model.components
        own = stats.vonmises.logpdf(model.data.values.T, KAPPA[:count, None] / 2, MU[:count, None])
        self.rows = np.tile(own, (CHAINS, 1, 1))

    def log_density(self):
        return self.rows

    def parameters(self):
        return {}

    def sweep(self, rng, members):
        assert (members.sum(axis=1) == 1).all()

    def tune(self):
        pass


def with_gaps(states):
    """Three shuffled tracks, with gaps of 2, 3 and 50 steps and two missing responses."""
    table = tracks(15, 3, slope=2, stay=0.6, states=states)
    table["t"] = np.cumsum([0, 1, 2, 1, 3, 1, 1, 1, 2, 2, 1, 1, 50, 1, 1])
    table.loc[[1, 10], "a"] = np.nan
    return table.sample(frac=1, random_state=0)


def markov(count, transitions, initial, time="t", **options):
    states = sd.Markov(count, "track", time, transitions, initial)
    return sd.VonMises(with_gaps(count), ANGLE, states=states, **options)


MODELS = {
    "conjugate": lambda: markov(3, "1", "free", time=None),
    "gaps": lambda: markov(2, "1", "stationary", priors={"transition": sd.priors.Dirichlet(0.6)}),
    "covariate": lambda: markov(2, "x", "stationary"),
    "three states": lambda: markov(3, "x", "free", priors={"initial": sd.priors.Dirichlet(3)}),
    "weights": lambda: sd.VonMises(with_gaps(3).dropna(), ANGLE, components=3, weight="x + track"),
}


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


def features(drawn):
    """Bounded functions of the variables, of their squares, and of neighbours' products."""
    values = np.hstack(
        [np.tanh(drawn[name]).reshape(len(drawn[name]), -1) for name in sorted(drawn)]
    )
    return np.hstack([values, values**2, values[:, 1:] * values[:, :-1]])


@pytest.mark.parametrize(
    "name", ["gaps", "weights", *slow("conjugate", "covariate", "three states")]
)
def test_chains_end_at_the_prior_weighted_by_the_likelihood(name):
    """Draws of the prior, weighted by the forward pass or the mixture's density, are exact."""
    model, rng = MODELS[name](), np.random.default_rng(0)
    rows, count = SamplerRows.unmerged(np.arange(len(model.data.table))), model.components
    sampler = model.states.sampler(Known(model), rows, range(CHAINS), rng)
    for sweep in range(SWEEPS):
        sampler.sweep(rng)
        if sweep < SWEEPS / 4:
            sampler.tune()

    prior = model.states.draw_prior(PRIOR_DRAWS, rng)
    known = {"mu": MU[:count], "kappa": KAPPA[:count] / 2}
    drawn = prior | {name: np.tile(x, (PRIOR_DRAWS, 1)) for name, x in known.items()}
    posterior = labelling.labelled(model, {name: x[None] for name, x in drawn.items()})
    weights = np.exp(by_row.log_density(model, posterior, None).to_numpy()[0].sum(axis=1))
    weights, exact, ended = weights / weights.sum(), features(prior), features(sampler.parameters())
    variance = stats.sem(ended) ** 2 + weights**2 @ (exact - weights @ exact) ** 2
    z = (ended.mean(axis=0) - weights @ exact) / np.sqrt(variance)
    assert np.abs(z).max() < critical(z.size * len(MODELS)), z.round(1)


@pytest.mark.parametrize("family", [sd.VonMises, sd.ProjectedNormal])
@pytest.mark.parametrize("record", [{}, {"resolution": 30}, {"axial": True}], ids=str)
@pytest.mark.parametrize("is_counted", [False, True])
def test_a_samplers_rows_are_matched_to_the_fitted_ones(family, record, is_counted):
    """Samplers sort, repeat and merge rows, and a rounded row with a count is split."""
    table = tracks(40).assign(
        a=lambda t: np.round(t["a"] * 6 / np.pi) * 30, n=1 + np.arange(40) % 3
    )
    table["g"] = np.resize(["u", "v"], 40)
    sharing = {"components": 2, "weight": "track", "counts": "n"}
    sharing = sharing if is_counted else {"states": sd.Markov(2)}
    model = family(table, sd.Angle("a", "degrees", **record), mu="g", **sharing)
    start = Start(range(1), np.random.default_rng(0), counts=model.data.counts)
    components, rows = gibbs_job.components(model, start)

    drawn = model.family.from_sampler(components.parameters())
    drawn = {name: x[0] for name, x in drawn.items()}
    nodes = model.observation.nodes
    designs = some_rows(model.data.designs(), np.arange(40).repeat(nodes.count))
    expected = nodes.log_mean(model.family.law(drawn, designs).logpdf(nodes.of(model.data.vectors)))
    own = components.log_density()[0]
    assert np.ptp(own - expected[:, rows.first]) < 1e-8
    assert np.ptp(own[:, rows.own] - expected) < 1e-8
    counts = np.ones(len(rows.first)) if components.counts is None else components.counts
    if is_counted:
        by_track = table.groupby("track")["n"].sum().tolist()
        assert (
            pd.Series(counts).groupby(table["track"].values[rows.first]).sum().tolist() == by_track
        )
