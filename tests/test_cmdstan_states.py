"""Hidden states on a real CmdStan, whose log density must be stanli's at each of its draws."""

from dataclasses import replace

import numpy as np
import pytest

import stan_directional as sd
from contract_cases import CYLINDER, FORMS
from joint_rows import BLIND, STATE, switching
from stan_directional.engines import cache
from stan_directional.engines.base import Nuts
from stan_directional.engines.cmdstan import CmdStan
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.posterior import labelling

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:stanli. parts of this model")]


@pytest.fixture
def on_cmdstan(tmp_path, monkeypatch):
    """From a model to its program's draws (draw, ...) and their posterior."""
    try:
        engine = CmdStan()
    except sd.EngineError as error:
        pytest.skip(str(error).split(". Install")[0])
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path))

    def sample(model, *further, warmup=150, draws=60, **options):
        program, (init, seed) = programs.program(model, **options), programs.starts(model, 1, 1)[0]
        outputs = {name: name for name in further} | {f"raw {name}": name for name in init}
        program = replace(program, outputs={**program.outputs, **outputs})
        sampled = engine.sample(program, Nuts(warmup, draws, max_treedepth=5), init, seed)
        drawn, other = {name: x[0] for name, x in sampled.variables.items()}, load(program)
        points = (other.unconstrain({n: drawn[f"raw {n}"][i] for n in init}) for i in range(draws))
        heights = [other.log_prob_grad(point)[0] for point in points]
        assert np.ptp(heights) > 1
        assert np.ptp(sampled.stats["lp"][0] - heights) < 1e-6
        own = {variable.name: sampled.variables[variable.name] for variable in model.variables}
        return drawn, labelling.labelled(model, own)

    return sample


def assert_finds_the_states(model, posterior, truth):
    assert abs((model.decode(posterior) == truth).mean() - 0.5) > 0.4


def test_steps_and_turns_with_a_covariate_groups_gaps_and_a_stationary_start(on_cmdstan):
    table = CYLINDER.rows(FORMS["markov groups"])
    table.loc[:2, "y"], table.loc[3, ["a", "y"]] = 0, np.nan
    states = sd.Markov(2, "track", "t", "push + (1 | s)", "stationary")
    response = [sd.Angle("a", "degrees"), sd.Linear("y")]
    model = sd.StepTurn(table, response, mu="(1 | s)", step_mean="(1 | s)", states=states)
    assert model.states.has_powers
    drawn, posterior = on_cmdstan(model, "log_lik", log_lik=True)
    assert drawn["log_lik"] == pytest.approx(model.log_density(posterior)[0].to_numpy(), abs=1e-8)
    assert_finds_the_states(model, posterior, table["component"])


def test_the_jpnsns_marginal_program(on_cmdstan):
    table, response = switching(0.05)
    model = sd.JPNSN(table, response[::2], states=sd.Markov(2, "track", "t")).marginalised()
    assert not model.family.program.is_augmented
    assert_finds_the_states(model, on_cmdstan(model, warmup=20, draws=15)[1], STATE)


def test_the_jpnsn_imputes_along_a_random_path(on_cmdstan):
    model = sd.JPNSN(*switching(), states=sd.Markov(2, "track", "t"))
    drawn, posterior = on_cmdstan(model)
    assert_finds_the_states(model, posterior, STATE)
    is_high = drawn["imputed"][:, -len(BLIND) :] > 6
    assert np.abs(is_high.mean(axis=0) - STATE[BLIND]).max() < 0.25
