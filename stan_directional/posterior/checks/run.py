"""Running all the checks."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.errors import FitWarning, InputError, MisfitWarning, warn
from stan_directional.inference_data import InferenceData
from stan_directional.posterior import labelling
from stan_directional.posterior.checks import (
    axes,
    counts,
    direction,
    orthant,
    rounding,
    series,
    shape,
    spike,
    spread,
    transitions,
    trend,
)
from stan_directional.posterior.checks.markov_sample import MarkovSample
from stan_directional.posterior.checks.sample import Sample
from stan_directional.posterior.checks.verdict import Verdict, passed
from stan_directional.posterior.labelling import MaximumLikelihood
from stan_directional.responses import Composition
from stan_directional.specification import Specification

#: Causes come before what they can lead to.
_CHECKS: dict[str, Callable[[Sample], Verdict]] = {
    "counts": counts.judge,
    "spike": spike.judge,
    "axes": axes.judge,
    "rounding": rounding.judge,
    "direction": direction.judge,
    "trend": trend.judge,
    "spread": spread.judge,
    "series": series.judge,
    "shape": shape.judge,
}
_FOR_COMPOSITIONS = {"orthant": orthant.judge}
_FOR_MARKOV = {"transitions": transitions.judge}
#: A check is passed over when one of these has failed, since its own remedy would then mislead.
_EXPLAINED_BY = {
    "axes": ("spike",),
    "rounding": ("counts",),
    "shape": ("counts", "spike", "rounding"),
}


def check(model: Specification, idata: InferenceData | MaximumLikelihood) -> pd.DataFrame:
    """Test a fitted model against its data. `fit` and `mle` do this unless told not to.

    A check fails only when the misfit is beyond chance, and large enough to change a result.
    `idata` is the result of ``model.fit()`` or of ``model.mle()``.

    Returns
    -------
    A row for each check, with `failed` and a `message`. That of a failed check says what was seen,
    which results it spoils, and what to do.
    """
    if not isinstance(model, Specification):
        raise InputError(f"check takes a model and then its fit, not {type(model).__name__}.")
    posterior = labelling.posterior_of(model, idata)
    if posterior.attrs.get("source") == "prior":
        raise InputError(
            "These are draws from the prior, which need not suit the data. Pass the result of "
            "model.fit(), or look at them with sd.plot.predictive_check."
        )
    verdicts = _verdicts(model, posterior)
    return pd.DataFrame(list(verdicts.values()), pd.Index(list(verdicts), name="check"))


def warn_of_misfit(model: Specification, posterior: xr.Dataset) -> list[str]:
    """Give a warning for each failed check, and return their messages."""
    try:
        verdicts = _verdicts(model, posterior)
    except (ArithmeticError, ValueError) as error:  # wild draws must not cost the user the fit
        warn(
            f"The model could not be checked against its data ({error}). Look at "
            "sd.plot.predictive_check instead.",
            FitWarning,
        )
        return []
    messages = [verdict.message for verdict in verdicts.values() if verdict.failed]
    for message in messages:
        warn(message, MisfitWarning)
    return messages


def _verdicts(model: Specification, posterior: xr.Dataset) -> dict[str, Verdict]:
    kind = MarkovSample if model.is_markov else Sample
    sample, verdicts = kind.of(model, posterior), dict[str, Verdict]()
    checks = _CHECKS | _FOR_COMPOSITIONS if isinstance(model.response, Composition) else _CHECKS
    if model.is_markov:
        checks = checks | _FOR_MARKOV
    for name, judge in checks.items():
        if causes := [cause for cause in _EXPLAINED_BY.get(name, ()) if verdicts[cause].failed]:
            verdicts[name] = passed(f"Not judged until the check {causes[0]!r} passes.")
            continue
        with np.errstate(all="ignore"):  # rows that are fitted exactly leave nothing to divide by
            verdicts[name] = judge(sample)
    return verdicts
