"""The passes along a hidden chain, in NumPy and in Stan, against sums over all paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import stan_directional as sd
from helpers import assert_mean, draws_with_checked_densities
from markov_rows import ANGLE, KAPPA, MU, matrix_of, one_draw, path_probabilities, tracks
from stan_directional.engines import stanli
from stan_directional.fitting import programs
from stan_directional.posterior import by_row, labelling
from stan_directional.states import filtering, moves

pytestmark = pytest.mark.filterwarnings("ignore:stanli. parts of this model")  # only with log_lik

FORMS = pytest.mark.parametrize(
    ("count", "transitions", "initial", "gap"),
    [
        (2, "1", "free", 1),
        (3, "1", "stationary", 3),
        (2, "1", "free", 1000),
        (3, "x", "free", 4),
        (2, "x", "stationary", 1),
    ],
)


def short(count, transitions, initial, gap):
    """Tracks of 7, 7 and 1 rows, shuffled, with a gap and with responses missing at each end."""
    table = tracks(15, 2, stay=0.5, states=count)
    table.loc[7, "track"] = "alone"
    table["t"] += (gap - 1) * (table["t"] > 3)
    table.loc[[0, 4, 5, 14], "a"] = np.nan
    table = table.sample(frac=1, random_state=0)
    states = sd.Markov(count, "track", "t", transitions, initial)
    return table, sd.VonMises(table, ANGLE, states=states)


def enumerated(table, posterior):
    """For each track, its labels and `path_probabilities`, under the posterior's first draw."""
    first = {name: x[0, 0].to_numpy() for name, x in posterior.items()}
    coefficients = first.get("transition_coef")
    if coefficients is None:
        coefficients = moves.log_odds(first["transition"])[None]
    known = (matrix_of(coefficients), first.get("initial"), first["mu"], first["kappa"])
    for _, track in table.sort_values("t").groupby("track"):
        yield track.index, *path_probabilities(track, *known)


@FORMS
def test_densities_memberships_and_paths_match_a_sum_over_all_paths(
    count, transitions, initial, gap
):
    table, model = short(count, transitions, initial, gap)
    drawn = model.states.draw_prior(1, np.random.default_rng(0))
    posterior = one_draw(
        model, mu=MU[:count], kappa=KAPPA[:count] / 4, **{n: x[0] for n, x in drawn.items()}
    )
    for data in (None, table.iloc[::-1]):
        density = model.log_density(posterior, data)[0, 0].to_series()
        membership, decoded = model.membership(posterior, data), model.decode(posterior, data)
        assert decoded.index.equals((table if data is None else data).index)
        for rows, paths, logs in enumerated(table, posterior):
            total = special.logsumexp(logs)
            assert density.reindex(rows).sum() == pytest.approx(total, abs=1e-12)
            shares = np.exp(logs - total) @ (paths[:, None] == np.arange(count)[:, None]).swapaxes(
                0, 1
            )
            assert membership.loc[rows].to_numpy() == pytest.approx(shares.T, abs=1e-12)
            assert decoded[rows].tolist() == paths[logs.argmax()].tolist()


def stan_log_likelihood(model, rng):
    """At a random point: the program's density less its prior, and the posterior there."""
    program = programs.program(model)
    whole, prior = map(
        stanli.load, (program, programs.program(model, counts=0 * model.data.counts))
    )
    point = whole.unconstrain(programs.starts(model, 1, 1)[0][0])
    point += rng.normal(0, 0.5, len(point))
    drawn = stanli.Density(program).outputs(point[None], 1)
    posterior = labelling.labelled(model, {name: x[None] for name, x in drawn.items()})
    return whole.log_prob_grad(point)[0] - prior.log_prob_grad(point)[0], posterior


@FORMS
def test_stans_forward_pass_matches_a_sum_over_all_paths(count, transitions, initial, gap, stanc):
    table, model = short(count, transitions, initial, gap)
    of_stan, posterior = stan_log_likelihood(model, np.random.default_rng(0))
    total = sum(special.logsumexp(logs) for _, _, logs in enumerated(table, posterior))
    assert of_stan == pytest.approx(total, abs=1e-12)
    draws_with_checked_densities(model, stanc)


@pytest.mark.parametrize("transitions", ["1", "x"])
def test_long_tracks_of_unequal_lengths_lose_no_digits(transitions):
    table = tracks(3000, 4, states=3).drop(index=[*range(20, 700), 1000, 1001])
    model = sd.VonMises(table, ANGLE, states=sd.Markov(3, "track", "t", transitions))
    of_stan, posterior = stan_log_likelihood(model, np.random.default_rng(1))
    assert of_stan == pytest.approx(model.log_density(posterior).sum().item(), abs=1e-8)


@given(st.integers(2, 4), st.integers(1, 40), st.integers(0, 99))
def test_merging_steps_in_pairs_gives_the_plain_recursion(count, steps, seed):
    """Some moves are nearly impossible, and states differ by hundreds in log density."""
    rng = np.random.default_rng(seed)
    matrices = np.maximum(rng.dirichlet(np.full(count, 0.05), (steps, count)), 1e-100)
    matrices[0] = matrices[0, 0]
    logs = rng.normal(0, 100, (steps, count))
    chain = filtering.Chain(np.moveaxis(matrices, 0, -1)[None], logs.T[None])
    before, expected = np.log(np.eye(count)[0] + 1e-300), []
    for matrix, own in zip(matrices, logs, strict=True):
        joint = special.logsumexp(before[:, None] + np.log(matrix), axis=0) + own
        expected.append(special.logsumexp(joint))
        before = joint - expected[-1]
    assert chain.log_density[0] == pytest.approx(expected, abs=1e-9)
    assert chain.smoothed.sum(axis=1) == pytest.approx(1)


@given(st.integers(2, 5), st.floats(-12, 0), st.integers(0, 99))
def test_long_run_shares_keep_their_digits_when_the_chain_hardly_moves(count, power, seed):
    matrix = np.random.default_rng(seed).dirichlet(np.ones(count), count)
    shares = filtering.stationary(matrix)
    assert shares @ matrix == pytest.approx(shares, abs=1e-12)
    lazy = np.eye(count) + 10**power * (matrix - np.eye(count))
    assert filtering.stationary(lazy) == pytest.approx(shares, rel=1e-10)


def test_drawn_paths_have_the_probabilities_of_the_enumeration():
    table = tracks(4, 1, stay=0.5).assign(a=[0.0, 1.5, np.nan, 2.0])
    matrix, initial = np.array([[0.7, 0.3], [0.6, 0.4]]), np.array([0.2, 0.8])
    paths, logs = path_probabilities(table, lambda row: matrix, initial, MU[:2], [1, 1])
    into = np.stack([np.tile(initial, (2, 1)), matrix, matrix, matrix], axis=-1)
    own = np.nan_to_num(np.cos(table["a"].to_numpy() - MU[:2, None]))
    chain = filtering.Chain(np.tile(into, (4000, 1, 1, 1)), np.tile(own, (4000, 1, 1)))
    drawn = chain.paths(np.random.default_rng(0))
    assert_mean((drawn[:, None] == paths).all(axis=2) * 1.0, special.softmax(logs))


@pytest.mark.parametrize(
    "sharing",
    [
        {"states": sd.Markov(3, "track")},
        {"states": sd.Markov(3, "track", transitions="x + (1 + x | track)"), "kappa": "(1|track)"},
        {"components": 3, "weight": "x + (1 + x | track)", "mu": "(1 | track)"},
    ],
    ids=["constant", "transitions", "weights"],
)
def test_no_order_of_the_states_changes_a_law(sharing, stanc):
    """That goes for new groups too, whose effects have the reported covariance."""
    model = sd.VonMises(tracks(40, 4, states=3), ANGLE, **sharing)
    posterior, densities = draws_with_checked_densities(model, stanc)
    drawn = by_row.draws_of(model, posterior)
    moved = model.states.in_order(drawn, np.array([[1, 2, 0], [0, 2, 1], [2, 1, 0]]))
    other = labelling.labelled(model, {name: x[None] for name, x in moved.items()})
    assert model.log_density(other).to_numpy() == pytest.approx(densities, abs=1e-8)
    for term in model.states.terms:
        cov, moved_cov = (
            term.effects._cov(term.each[f"{term.parameter}_g1"], x) for x in (drawn, moved)
        )
        name = f"{term.parameter}_by_track"
        distances = []
        for own_cov, own in ((cov, drawn), (moved_cov, moved)):
            effects = own[name][:, :, 0].reshape(3, -1, 1)
            flat = own_cov.reshape(3, effects.shape[1], -1)
            distances.append(effects.mT @ np.linalg.solve(flat, effects))
        assert distances[0] == pytest.approx(distances[1], rel=1e-5)
