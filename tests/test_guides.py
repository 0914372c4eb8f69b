"""Coordinates for group effects within states."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import stan_directional as sd
from stan_directional.engines import processes, stanli
from stan_directional.fitting import programs, stan_job
from stan_directional.posterior import labelling

TERMS = "0 + load + (0 + load | subject)"


@pytest.fixture(scope="module")
def guided():
    """The first load has hardly a guess, so the sampler takes the effects on its weight last."""
    rng, subject = np.random.default_rng(0), np.arange(1800) // 300
    load = np.where(np.arange(1800) % 10, "b", "a")
    odds, log_kappa = 0.8 * rng.standard_normal((2, 6)) + [[0.5], [3]]
    is_known = rng.random(1800) < special.expit(odds[subject] + 4 * (load == "a"))
    error = rng.vonmises(0, is_known * np.exp(log_kappa[subject]))
    table = pd.DataFrame({"error": error, "load": load, "subject": subject})
    angle = sd.Angle("error", "radians")
    model = sd.VonMises(table, angle, kappa=TERMS, weight=TERMS, means=0, uniform=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(processes, "run", lambda calls: [call() for call in calls])
        return model, stan_job.guided(model, programs.program(model)), log_kappa


def at(model, program, start):
    point = stanli.load(program).unconstrain(start)
    values = stanli.Density(program).outputs(point[None], 1)
    return point, labelling.labelled(model, {name: x[None] for name, x in values.items()})


@pytest.mark.slow
def test_the_likelihood_is_that_of_the_reported_effects(guided):
    model, program, _ = guided
    point, draw = at(model, program, programs.starts(model, 1, 1)[0][0])
    assert (program.data["weight_g1_rotation"].diagonal() == 0).all()
    no_rows = replace(program, data=program.data | {"repeats": 0 * program.data["repeats"]})
    whole, prior = (stanli.load(own).log_prob_grad(point)[0] for own in (program, no_rows))
    assert whole - prior == pytest.approx(model.log_density(draw).sum().item())


@pytest.mark.slow
def test_raw_effects_of_zero_stand_for_each_groups_own_estimate(guided):
    model, program, log_kappa = guided
    start = programs.starts(model, 1, 1)[0][0]
    start |= {"kappa_g1_raw_each": np.zeros((1, 6, 2)), "kappa_g1_log_sd_each": np.zeros((1, 2))}
    rows = pd.DataFrame({"load": "b", "subject": range(6)})
    kappa = model.row_parameters(at(model, program, start)[1], rows)["kappa"]
    # About 160 rows near the target fix log kappa to 0.13.
    assert np.log(kappa.values.ravel()) == pytest.approx(log_kappa, abs=0.45)
