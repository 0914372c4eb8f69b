"""A model of a table of counts beside the model of its repeated rows, and ways to compare them."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import plain_programs
import stan_directional as sd
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.fitting import plain, programs, sampling
from stan_directional.fitting.options import Options
from stan_directional.inference_data import posterior

#: Pilot fits stop within this of their optimum, and default priors follow them.
PILOT = 2e-3


def with_counts(table, most=6):
    """Counts from 0 up. They follow the first angle, so ignoring them moves every estimate."""
    leaning = np.sin(np.radians(table.iloc[:, 0] - table.iloc[0, 0])).rank(pct=True).to_numpy()
    return table.assign(tally=np.random.default_rng(0).binomial(most, 0.15 + 0.7 * leaning**2))


def repeated(table, column="tally"):
    return table.iloc[np.arange(len(table)).repeat(table[column])].drop(columns=column)


def both(model, table):
    """Models like this one: of the table, with its counts, and of the repeated rows."""
    return model.rebuilt(data=table, counts="tally"), model.rebuilt(data=repeated(table))


def assert_close(ours, theirs, tolerance, what=""):
    """Numbers, arrays, tables, or dicts of those. The tolerance is relative to the largest."""
    if isinstance(ours, dict | xr.Dataset):
        assert set(ours) == set(theirs)
        for name in ours:
            assert_close(ours[name], theirs[name], tolerance, f"{what} {name}")
        return
    if isinstance(ours, pd.DataFrame | pd.Series):
        assert ours.index.equals(theirs.index)
    ours, theirs = (np.asarray(x, dtype=float) for x in (ours, theirs))
    size = np.nanmax(np.abs(theirs), initial=1)
    np.testing.assert_allclose(ours, theirs, 0, tolerance * size, err_msg=what)


def numbers_in(priors):
    return {
        name: {key: x for key, x in prior.arguments().items() if not isinstance(x, str | None)}
        for name, prior in priors.items()
    }


def program_data(model):
    """Without the signs and the order that eigenvectors happen to get."""
    data = model.stan_data()
    for name, value in data.items():
        if name.removesuffix("_each") in ("root", "frame"):
            data[name] = value @ np.swapaxes(value, -1, -2)
        elif name.startswith("frame_inverse"):
            data[name] = np.swapaxes(value, -1, -2) @ value
        elif np.ndim(value) > 1:
            data[name] = np.abs(value)
    return data


def assert_same_model(counted, expanded):
    """In its priors, settings and doubts, and in all that Stan is given."""
    assert_close(numbers_in(counted.priors), numbers_in(expanded.priors), PILOT)
    assert counted.data.settings.index.equals(expanded.data.settings.index)
    for ask in ("doubts", "cautions"):
        assert len(getattr(counted.family, ask)()) == len(getattr(expanded.family, ask)())
    assert counted.stan_code() == expanded.stan_code()
    assert_close(program_data(counted), program_data(expanded), PILOT)
    ours, theirs = (programs.starts(model, 0, 1)[0][0] for model in (counted, expanded))
    assert_close(*({name: np.abs(x) for name, x in own.items()} for own in (ours, theirs)), PILOT)


def assert_same_plain_program(counted, expanded, stanc):
    """In its density and gradient; and in log_lik, which has an entry for each observation."""
    with_log_lik = Feature.LOG_LIK not in counted.profile.lacks
    ours, theirs = (
        plain.program(model, log_lik=with_log_lik)
        for model in (counted, expanded.rebuilt(priors=counted.priors))
    )
    stanc(ours.code)
    start, results = plain.starts(counted, 0, 1)[0], []
    for loaded in (load(ours), load(theirs)):
        point = loaded.unconstrain(start)
        results.append(np.hstack(loaded.log_prob_grad(point)))
    assert_close(*results, 1e-9)
    if with_log_lik:
        runs = (plain_programs.run_at_starts(counted, program) for program in (ours, theirs))
        assert_close(*(run.draws("log_lik") for run in runs), 1e-9)


def first_draws(model, draws=5):
    """Of the NumPy sampler."""
    options = Options.of(1, engine="gibbs", chains=2, warmup=1, draws=draws, thin=1, progress=False)
    return sampling.sample([model], options)[0][0].variables


def highest_likelihood(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.FitWarning)  # of a maximum on an edge
        return model.mle(check=False).log_likelihood


def for_any_model(idata):
    """The draws, without the key that ties them to the model that was fitted."""
    return posterior(idata).drop_attrs(deep=False)


def assert_same_analysis(counted, expanded, draws):
    """In all that is computed from the same draws."""
    table = counted.data.table
    held_out = table.assign(tally=np.arange(len(table)) % 4).iloc[:12]
    calls = [lambda model, rows: sd.score(model, draws, rows)]
    if not counted.family.no_likelihood:
        calls.append(lambda model, _: sd.score(model, draws))
        total = counted.log_density(draws).to_numpy() @ counted.data.counts
        assert np.abs(total - expanded.log_density(draws).sum("row")).max() < 1e-10
    for name in counted.data.columns:
        calls.append(lambda model, _, name=name: model.effects(draws, name))
    if "x" in counted.data.columns:
        calls.append(lambda model, _: model.effects(draws, "x", "slopes"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.FitWarning)  # the draws are few
        for call in calls:
            assert_close(call(counted, held_out), call(expanded, repeated(held_out)), 1e-7)
    ours, theirs = (
        sd.check(model, draws).drop(["counts", "series"]) for model in (counted, expanded)
    )
    assert ours["failed"].equals(theirs["failed"])
