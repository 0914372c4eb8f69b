"""What the contract's test files share: their cases, cached models and fits, and probes of Stan."""

import dataclasses
import functools

import numpy as np
import pytest

from contract_cases import (
    CASES,
    FORMS,
    MEANS,
    NOISE,
    ROWS,
)
from helpers import short_fit
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.posterior import labelling

MARKS = [
    pytest.mark.usefixtures("chains_in_this_process"),
    pytest.mark.filterwarnings("ignore:stanli. parts of this model"),  # only with log_lik
]
ONE_OF_EACH = list({case.family: case for case in CASES}.values())
#: A call that asks for each feature that is not part of a model's form.
CALLS = {
    Feature.MLE: lambda model: model.mle(),
    Feature.GIBBS: lambda model: model.fit("gibbs"),
    Feature.THREADS: lambda model: model.fit("stanli", threads=2),
    Feature.LOG_LIK: lambda model: model.stan_code(log_lik=True),
}


def each(*features, forms=("plain",), slow=(), long=()):
    """Run a test in each form that can have these features; if slow or long, on one domain."""
    runs = [(case, form, []) for case in CASES for form in forms]
    runs += [(case, form, [pytest.mark.slow]) for case in ONE_OF_EACH for form in slow]
    runs += [(case, form, [pytest.mark.long]) for case in ONE_OF_EACH for form in long]
    chosen = [
        pytest.param(case, form, id=f"{case}-{form}", marks=marks)
        for case, form, marks in runs
        if not case.objections(*FORMS[form], *features)
    ]
    return pytest.mark.parametrize(("case", "form"), chosen)


@functools.cache
def built(case, form):
    return case.model(form)


def few_rows(case, form):
    """stanli is very slow on a nonparametric density of more."""
    return case.model(form, count=12) if case.profile.is_nonparametric else built(case, form)


def quick_fit(model, engine):
    own = {"thin": 1} if engine == "gibbs" else {"max_treedepth": 4, "target_accept": 0.8}
    return short_fit(model, engine=engine, warmup=100, draws=60, check=False, **own)


def usual_engine(case, form):
    return "stanli" if case.objections(*FORMS[form], Feature.GIBBS) else "gibbs"


@functools.cache
def _fit(case, form, engine):
    model = few_rows(case, form) if engine == "stanli" else built(case, form)
    return model, quick_fit(model, engine)


def fitted(case, form, engine=None):
    return _fit(case, form, engine or usual_engine(case, form))


def assert_covers(case, intervals, truths, rows=ROWS):
    """Each interval, in degrees, has its true value and is narrow enough to mean something."""
    if "column" in intervals.index.names:
        intervals = intervals[intervals.index.isin(list(MEANS), level="column")]
    lower, upper = intervals[["lower", "upper"]].to_numpy().T
    assert len(lower) == len(truths)
    assert ((np.array(truths) - lower) % 360 < upper - lower).all(), intervals
    widest = 3 * NOISE * np.sqrt(ROWS / rows) if case.can_concentrate else 270
    assert (upper - lower < widest).all(), intervals


def means(case, turns=(0,)):
    """The true mean of each angle, after each turn of the first."""
    return [MEANS[name] + turn * (name == "a") for turn in turns for name in case.domain.angles]


def at_points(program, points):
    """What a loaded program generates at unconstrained points, as chains of one draw."""
    still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-14, "max_depth": 1}
    return program.sample(
        chains=len(points), inits=np.array(points), samples=1, parallel_chains=1, refresh=0, **still
    )


def posterior_of(model, run):
    outputs = programs.program(model).outputs
    return labelling.labelled(model, {name: run.draws(own) for name, own in outputs.items()})


def starting_points(model, program):
    return [program.unconstrain(init) for init, _ in programs.starts(model, 1, 3)]


def heights(program, points):
    return np.array([program.log_prob_grad(point)[0] for point in points])


def log_likelihoods(program, points):
    """What the rows add to the log density when each is counted once more."""
    twice = dataclasses.replace(
        program, data=program.data | {"repeats": 2 * program.data["repeats"]}
    )
    return heights(load(twice), points) - heights(load(program), points)
