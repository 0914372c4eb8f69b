"""Running plain programs, and what every one of them must satisfy."""

import re
import subprocess
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import cmdstanpy
import numpy as np
import pytest

from helpers import assert_same_distribution
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.fitting import plain, programs
from stan_directional.inference_data import diagnostics
from stan_directional.posterior import by_row, labelling, relabelling
from stan_directional.posterior.headlines import headlines

#: The remarks of stanc --warn-pedantic that docs/export.md explains.
UNDERSTOOD = (
    "has no priors",
    "control flow statement",
    "Left-hand side of distribution statement",
    "has 2 priors",
)


def pedantic_warnings(code, folder):
    (path := folder / "pedantic.stan").write_text(code)
    stanc = Path(find_spec("httpstan").origin).with_name("stanc")
    result = subprocess.run([stanc, "--warn-pedantic", path], capture_output=True, text=True)
    return [" ".join(text.split()) for text in result.stderr.split("Warning")[1:]]


def unused_names(code):
    """Functions and data that the program declares and never mentions again."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", code, flags=re.DOTALL)
    functions = re.findall(r"^  (?:real|int|vector|row_vector|matrix) (\w+)\(", code, re.MULTILINE)
    data = re.findall(r"(\w+);", code.split("\ndata {")[1].split("\n}")[0])
    names = [name.removesuffix("_lpdf") for name in functions] + data
    return [name for name in names if len(re.findall(rf"\b{name}(?:_lpdf)?\b", code)) < 2]


def posterior_of(model, run):
    """A plain run's draws, as a fit has them."""
    variables = {name: run.draws(name) for name in plain.program(model).outputs}
    for groups in model.all_terms:
        each = model.states.shape if groups in model.terms else ()
        for prefix, term in groups.each.items():
            sd, correlation, effects = groups.effects.variables(term)
            own = run.draws(f"{prefix}_sd")
            lead, shape = (*own.shape[:2], *each), (len(term.predictor.terms), groups.effects.size)
            factor = np.ones((*lead, 1, 1)) if own.shape == lead else run.draws(f"{prefix}_L")
            by_group = run.draws(f"{prefix}_effect").reshape(*lead, -1, *shape)
            variables |= {
                sd.name: own.reshape(*lead, *shape),
                correlation.name: factor @ factor.mT,
                effects.name: by_group.swapaxes(-3, -2),
            }
    return labelling.labelled(model, variables)


def run_at_starts(model, program):
    loaded = load(program)
    points = np.array([loaded.unconstrain(init) for init in plain.starts(model, 1, 3)])
    still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-14, "max_depth": 1}
    return loaded.sample(chains=3, inits=points, samples=1, parallel_chains=1, refresh=0, **still)


def assert_is_the_same_model(model, stanc):
    """At its starts, it has NumPy's densities, mean directions and spreads."""
    program = plain.program(model, log_lik=Feature.LOG_LIK not in model.profile.lacks)
    stanc(program.code)
    assert unused_names(program.code) == []
    run = run_at_starts(model, program)
    posterior = posterior_of(model, run)
    if "log_lik" in program.code:
        expected = model.log_density(posterior).to_numpy().repeat(model.data.counts, axis=-1)
        error = 1e-3 if model.response.is_rounded else 1e-7  # Stan's rule over an arc is fixed
        assert run.draws("log_lik") == pytest.approx(expected, abs=error)
    for name in {"weight", "transition", "state_share", "dwell"} & {*posterior}:
        expected = posterior[name].transpose("chain", "draw", "setting", ..., missing_dims="ignore")
        assert run.draws(name).ravel() == pytest.approx(expected.to_numpy().ravel(), rel=1e-6)
    if model.all_terms or model.response.axial or not model.response.directional_part():
        return
    expected = headlines(model, posterior)
    for name in ("resultant_length", "spread"):
        assert run.draws(name).ravel() == pytest.approx(expected[name].to_numpy().ravel(), rel=1e-6)
    direction, coordinates = run.draws("mean_direction"), expected["mean_direction"].to_numpy()
    if model.family.plain.mean.name == "VECTOR":
        direction = model.response.coordinates(direction)
    assert np.exp(1j * direction.ravel()) == pytest.approx(np.exp(1j * coordinates.ravel()))


def sample(program, inits, draws):
    loaded = load(program)
    options = {"seed": 1, "delta": 0.95, "metric": program.metric, "refresh": 0, "warmup": 600}
    points = np.array([loaded.unconstrain(init) for init in inits])
    return loaded.sample(
        chains=len(inits), inits=points, samples=draws, parallel_chains=1, **options
    )


def sample_on_cmdstan(model, folder, draws):
    """The exported files alone, with the settings of their README."""
    model.export(folder, plain=True)
    fit = cmdstanpy.CmdStanModel(stan_file=folder / "model.stan").sample(
        data=str(folder / "data.json"),
        inits=[str(folder / f"inits_{chain}.json") for chain in (1, 2)],
        chains=2,
        parallel_chains=1,
        iter_sampling=draws,
        seed=1,
        adapt_delta=0.95,
        metric=plain.program(model).metric,
        sig_figs=12,
        show_progress=False,
    )

    def by_chain(name):
        values = fit.stan_variable(name)
        return values.reshape(2, draws, *values.shape[1:])

    return SimpleNamespace(draws=by_chain)


def default_posterior(model, draws):
    program = programs.program(model)
    run = sample(program, [init for init, _ in programs.starts(model, 1, 2)], draws)
    return labelling.labelled(model, {name: run.draws(x) for name, x in program.outputs.items()})


def in_one_order(model, posterior):
    """Each draw's states are sorted, by numbers that go with them whatever their labels."""
    drawn, lead = by_row.draws_of(model, posterior), (posterior.sizes["chain"], -1)
    ordered = model.states.in_order(drawn, model.states.order_by(relabelling.keys(model, drawn)))
    return labelling.labelled(
        model, {n: x.reshape(*lead, *x.shape[1:]) for n, x in ordered.items()}
    )


def is_simple_mixture(model):
    return not (model.states.log_odds or model.terms or model.sharing.uniform or model.data.means)


def features(model, posterior):
    """(chain, draw, quantity): bounded functions of the variables that no relabelling changes."""
    columns, is_sorted = [], model.is_mixed and not is_simple_mixture(model)
    if is_sorted:
        posterior = in_one_order(model, posterior)
    for variable in model.variables:
        if variable.bulky:
            continue
        values = posterior[variable.name]
        for part in (np.cos(values), np.sin(values)) if variable.angle else [np.arcsinh(values)]:
            if "component" in part.dims and not is_sorted:
                part = (part * posterior["weight"]).sum("component")
            columns.append(part.to_numpy().reshape(*part.shape[:2], -1))
    stacked = np.concatenate(columns, axis=-1)
    return stacked[..., stacked.std(axis=(0, 1)) > 1e-9]


def assert_has_the_same_posterior(model, draws=1500, run=None):
    run = run or sample(plain.program(model), plain.starts(model, 1, 2), draws)
    pair = posterior_of(model, run), default_posterior(model, draws)
    own, default = (features(model, posterior) for posterior in pair)
    assert diagnostics(own)["ess_bulk"].min() > 100  # or the comparison would be too weak
    assert_same_distribution(own, default)
