"""The JPNSN with hidden states and weights, where its likelihood has no closed form."""

import numpy as np
import pytest
import stanli
from scipy import stats

import stan_directional as sd
from contract_tools import MARKS
from helpers import assert_same_distribution, short_fit
from joint_rows import BLIND, STATE, switching
from stan_directional.codegen import render

pytestmark = MARKS

SHARING = {
    "markov": {"states": sd.Markov(2, "track", "t")},
    "weights": {"components": 2, "weight": "x"},
}


@pytest.mark.parametrize("engine", ["gibbs", pytest.param("stanli", marks=pytest.mark.slow)])
@pytest.mark.parametrize("form", SHARING)
def test_a_missing_cell_takes_its_state_from_its_neighbours_or_its_weights(form, engine, stanc):
    model = sd.JPNSN(*switching(), **SHARING[form])
    stanc(model.stan_code())
    own = {"thin": 1} if engine == "gibbs" else {"max_treedepth": 5}
    idata = short_fit(
        model, engine=engine, chains=1, draws=60, keep_latent=True, check=False, **own
    )
    is_high = (idata.imputed["y0"] > 6).mean(["chain", "draw"]).to_numpy()
    assert np.abs(is_high - STATE[BLIND]).max() < 0.25
    assert (model.membership(idata).idxmax(axis=1).diff().abs()[1:] == np.abs(np.diff(STATE))).all()


def test_stans_random_path_has_the_chances_of_a_sum_over_all_paths():
    """Its function runs here on given likelihoods, for two tracks in stretches of two steps."""
    rng = np.random.default_rng(0)
    likelihood = np.vstack([rng.uniform(0.1, 1, (5, 3)), np.ones(3)])
    matrices, start = rng.dirichlet(np.ones(3), (2, 3)), rng.dirichlet(np.ones(3))
    record, move = [[1, 3, 4], [2, 6, 5]], [[1, 1, 2], [2, 1, 1]]
    code = f"""
    functions {{ {render.stan_functions("forward/path")} }}
    data {{
      matrix[6, 3] likelihood; matrix[2, 9] chance; matrix[1, 3] start;
      array[2, 3] int record; array[2, 3] int move; array[3] int opens;
    }}
    parameters {{ real x; }}
    model {{ x ~ std_normal(); }}
    generated quantities {{
      vector[6] uniform = to_vector(uniform_rng(rep_vector(0, 6), 1));
      matrix[6, 3] path = drawn_path(likelihood, chance, start, record, move, opens, uniform);
    }}"""
    data = {"likelihood": likelihood, "chance": matrices.mT.reshape(2, 9), "start": start[None]}
    data |= {"record": record, "move": move, "opens": [1, 0, 1]}
    run = stanli.Model(stan_code=code, data=data).sample(chains=1, seed=1, samples=2000, refresh=0)
    path = run.draws("path")[0]
    first = np.einsum(
        "i,i,ij,j,jk,k->ijk",
        start,
        likelihood[0],
        matrices[0],
        likelihood[1],
        matrices[1],
        likelihood[2],
    )
    second = np.einsum("i,i,ij,j->ij", start, likelihood[3], matrices[1], likelihood[4])
    for steps, joint in [((0, 1), first.sum(2)), ((1, 2), first.sum(0)), ((3, 4), second)]:
        pairs = path[:, steps[0], :, None] * path[:, steps[1], None]
        counts = pairs.sum(axis=0).ravel()
        assert stats.chisquare(counts, 2000 * joint.ravel() / joint.sum()).pvalue > 0.001 / 3


@pytest.mark.long
@pytest.mark.parametrize("form", SHARING)
def test_the_engines_agree(form):
    """Stan's forward pass is over densities with unknowns for each row, which the states share."""
    model = sd.JPNSN(*switching(0.05), **SHARING[form])
    short = {"chains": 2, "warmup": 200, "draws": 400, "thin": 5, "max_treedepth": 6}
    result = sd.crosscheck(model, seed=1, engine="stanli", progress=False, **short)
    assert (result.table.abs() <= result.threshold).all(axis=None), result.table
    assert_same_distribution(*(x.imputed["y0"].to_numpy() for x in result.fits.values()))
