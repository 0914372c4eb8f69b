"""The search for modes and the jumps take one point in every order of the states."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stan_directional as sd
from contract_tools import MARKS, at_points, posterior_of
from helpers import fit
from markov_rows import ANGLE, tracks
from stan_directional.codegen import stan
from stan_directional.engines.modes.density import Exchangeable, Problem
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.posterior import by_row
from stan_directional.validation.crosscheck import compare_fits

pytestmark = MARKS

SHARING = {
    "three states": {"states": sd.Markov(3, "track", "t", "x", "free")},
    "four states": {"states": sd.Markov(4, "track", "t", "x + track", "stationary")},
    "four components": {"components": 4, "weight": "x + track"},
}


def with_gaps(rows, **design):
    return tracks(rows, states=3, **design).assign(t=lambda table: table["t"] * 8 // 7)


@functools.cache
def exchangeable(name):
    """The model and its density, with every state in the coordinates of the first."""
    model = sd.VonMises(with_gaps(40, stay=0.6), ANGLE, **SHARING[name])
    alike, shared = [0] * model.components, model.states.own_parameters(np.random.default_rng(0))
    starts = tuple(
        {name: x[alike] for name, x in start.items() if name not in stan.values(shared)}
        for start, _ in programs.starts(model, 0, 2)
    )
    program = programs.program(model, coordinates=alike)
    return model, load(program), Exchangeable(Problem(program, starts, model.states.layout(40)))


@pytest.mark.parametrize("name", SHARING)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**31))
def test_the_density_is_the_same_in_every_order(name, seed):
    density = exchangeable(name)[2]
    layout, point = density.layout, np.random.default_rng(seed).normal(size=density.shape)
    height, slope = density(point)
    assert np.isfinite(height)
    for order in map(np.array, itertools.permutations(range(density.count))):
        moved = layout.in_order(point, order)
        assert density(moved)[0] == pytest.approx(height, rel=1e-10)
        assert density(moved)[1] == pytest.approx(layout.in_order(slope, order), rel=1e-7, abs=1e-7)
        assert (layout.in_order(moved, np.argsort(order)) == point).all()


@pytest.mark.parametrize("name", SHARING)
def test_a_point_and_its_draw_are_put_in_order_alike(name):
    model, program, density = exchangeable(name)
    orders = np.array(list(itertools.permutations(range(density.count))))
    points = density.layout.in_order(np.random.default_rng(0).normal(size=density.shape), orders)
    run = at_points(program, density.for_stan(points))
    drawn = by_row.draws_of(model, posterior_of(model, run))
    first = {name: x[[0] * len(orders)] for name, x in drawn.items()}
    for variable, expected in model.states.in_order(first, orders).items():
        assert drawn[variable] == pytest.approx(expected, abs=1e-8), variable


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")  # the runs are short
def test_jumps_nuts_and_gibbs_agree_on_three_states_with_a_covariate():
    model = sd.VonMises(with_gaps(150, slope=1, stay=0.8), ANGLE, **SHARING["three states"])
    short = {"chains": 2, "warmup": 200, "draws": 500}
    result = sd.crosscheck(model, seed=1, engine="stanli", progress=False, thin=3, **short)
    nuts = fit(model, seed=3, target_accept=0.85, check=False, **short)
    assert result.fits["stanli"].attrs["sampler"] == "mode_jumping" != nuts.attrs["sampler"]
    for own in (result, compare_fits(model, nuts, result.fits["gibbs"])):
        assert (own.table.abs() <= own.threshold).all(axis=None), own.table
