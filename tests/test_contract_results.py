"""Every family's hidden states go through the checks, the scores and the draws of unseen rows."""

import numpy as np
import pytest

import stan_directional as sd
from contract_cases import CASES
from contract_tools import MARKS, at_points, posterior_of, starting_points
from stan_directional.combinations import Feature
from stan_directional.engines.stanli import load
from stan_directional.fitting import programs
from stan_directional.posterior.freedom import parameter_count
from test_contract_states import built, each

pytestmark = MARKS

#: The number in one law, from each family's definition.
PARAMETERS = {
    "abe-ley-cylinder": 5,
    "bivariate-von-mises-torus": 5,
    "esag-sphere": 5,
    "projected-normal-sphere": 8,
    "step-turn-cylinder": 4,
    "von-mises-fisher-sphere": 3,
}


@each(forms=("driven markov", "markov groups"), others=("driven markov",))
@pytest.mark.filterwarnings("ignore::stan_directional.FitWarning")  # the draws are only starts
def test_every_result_is_finite_and_has_its_rows(case, form):
    model = built(case, form).marginalised()
    loaded = load(programs.program(model))
    fit = posterior_of(model, at_points(loaded, starting_points(model, loaded)))
    rows, columns = model.data.source, list(model.response.columns)
    assert "transitions" in sd.check(model, fit).index
    residuals = sd.pseudo_residuals(model, fit)
    assert residuals.notna().equals(model.data.table[columns].notna())
    assert 0.4 < np.nanstd(residuals) < 2.5
    assert np.isfinite(sd.score(model, fit, rows.assign(t=rows["t"] + 500))).all()
    future = {"push": [0.0, 1.0], "s": ["p", "p"]}
    for draws in (
        sd.forecast(model, fit, 2, future=future, draws=3),
        sd.impute(model, fit, rows.assign(**rows[columns].shift()), draws=3),
        sd.simulate(model, fit),
    ):
        assert all(np.isfinite(draws[name]).all() for name in columns)
    if model.has(Feature.MLE) and case in CASES and (count := PARAMETERS.get(str(case))):
        assert parameter_count(model) == 2 * count + 4
