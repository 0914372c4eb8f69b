"""Target-and-guess mixtures of colour reports, against mixtur and bmm."""

import pandas as pd
import pytest

import stan_directional as sd
from helpers import assert_converged, reference
from markov_rows import one_draw
from studies.working_memory import beside_bmm, build_and_fit

MIXTUR = pd.DataFrame(reference("working_memory")["mixtur"])


def cells(real_data, fits):
    by_cell = real_data("bays2009_colour_report").groupby(["subject", "set_size"])
    for own in fits.itertuples():
        trials, report = (
            by_cell.get_group((own.subject, own.set_size)),
            sd.Angle("response_rad", "radians"),
        )
        yield own, sd.VonMises(trials, report, means="target_rad", uniform=True)


@pytest.mark.parametrize(
    "fits",
    [
        pytest.param(MIXTUR[::16], marks=pytest.mark.slow, id="some"),
        pytest.param(MIXTUR, marks=pytest.mark.long, id="all"),
    ],
)
def test_each_estimate_is_as_likely_as_mixturs(real_data, fits):
    """Its figures have three decimals, and its optimiser can stop a little short."""
    for own, model in cells(real_data, fits):
        theirs = one_draw(model, weight=[own.p_t, 1 - own.p_t], kappa=[own.kappa])
        assert model.log_density(theirs).sum().item() == pytest.approx(own.loglik, abs=0.002)
        estimate = model.mle(check=False)
        assert estimate.log_likelihood == pytest.approx(own.loglik, abs=0.002)
        assert estimate.params["kappa"] == pytest.approx([own.kappa], rel=0.01)
        assert estimate.params["weight"][0] == pytest.approx(own.p_t, abs=0.002)


@pytest.mark.long
def test_the_hierarchical_posterior_is_bmms(real_data):
    _, idata = build_and_fit(real_data("bays2009_colour_report"), "stanli", seed=1)
    assert_converged(idata)
    assert beside_bmm(idata)["gap"].abs().max() < 1
