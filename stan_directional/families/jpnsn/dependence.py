"""How each pair of columns depends on each other."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from stan_directional.arrays import Floats, unit
from stan_directional.errors import InputError, interval_ends
from stan_directional.families.jpnsn.law import JPNSNLaw
from stan_directional.posterior import by_row
from stan_directional.posterior.new_groups.integrated import NewGroupLaw
from stan_directional.responses.joint import Joint
from stan_directional.specification import Specification
from stan_directional.states.mixture_law import MixtureLaw
from stan_directional.variables import SECOND

CIRCULAR = ("fisher_lee", "jammalamadaka_sarma")


@dataclass(frozen=True, repr=False)
class Dependence:
    """The result of `JPNSN.dependence`.

    Attributes
    ----------
    table
        For each pair of columns and measure, the posterior `mean`, an interval from `lower` to
        `upper`, and whether the dependence `counts`. With covariates, also for each setting.
    draws
        Each measure's draws, over (chain, draw, setting, column, column_2). A pair that a measure
        does not apply to is NaN.
    """

    table: pd.DataFrame
    draws: xr.Dataset

    def matrix(self, circular: str = "fisher_lee", setting: str | None = None) -> pd.DataFrame:
        """The posterior means of the entries that count, and NaN for the others.

        `circular` names the measure for two angles. With covariates, `setting` is the label of
        one; by default, the first.
        """
        if circular not in CIRCULAR:
            raise InputError(f"circular must be one of {CIRCULAR}, not {circular!r}.")
        table = self.table.reset_index()
        settings = list(dict.fromkeys(table.get("setting", [])))
        if setting is not None and setting not in settings:
            raise InputError(f"There is no setting {setting!r}. The settings are {settings}.")
        if settings:
            table = table[table["setting"] == (setting or settings[0])]
        table = table[table["counts"] & (table["measure"] != ({*CIRCULAR} - {circular}).pop())]
        names = self.draws["column"].to_numpy().tolist()
        matrix = pd.DataFrame(np.where(np.eye(len(names)), 1, np.nan), names, names)
        for first, second, mean in zip(table["first"], table["second"], table["mean"], strict=True):
            matrix.loc[first, second] = matrix.loc[second, first] = mean
        return matrix

    def __repr__(self) -> str:
        return self.table.round(3).to_string()


def dependence(
    model: Specification, response: Joint, posterior: xr.Dataset, prob: float
) -> Dependence:
    tails = interval_ends(prob)
    if len(response.columns) == 1:
        raise InputError("Dependence needs two or more columns in the response.")
    settings, names = model.data.settings, list(map(str, response.columns))
    laws = by_row.laws(model, posterior, model.data.designs(settings), len(settings))
    mean, cov, witness = (
        np.concatenate(part) for part in zip(*(_moments(law) for _, law in laws), strict=True)
    )
    rows = []
    draws: dict[str, Floats] = {}
    for i, j in itertools.combinations(range(len(names)), 2):
        a, b = (np.flatnonzero(response.column_of_axis == column) for column in (i, j))
        apart = not witness[..., a[:, None], b].any()  # by the model's blocks
        for measure, values in _measures(mean, cov, a, b).items():
            values = values * (not apart)
            each = draws.setdefault(
                measure, np.full((*values.shape, len(names), len(names)), np.nan)
            )
            each[..., i, j] = each[..., j, i] = values
            signed = witness[..., a, b[0]] if measure == "mardia" else values[..., None]
            low, high = np.quantile(signed, tails, axis=0)
            counts = ((low > 0) | (high < 0)).any(axis=-1)
            summary = zip(
                values.mean(axis=0), *np.quantile(values, tails, axis=0), counts, strict=True
            )
            for setting, entries in zip(settings.index, summary, strict=True):
                rows.append((setting, names[i], names[j], measure, *entries))

    keys = ["setting", "first", "second", "measure"]
    table = pd.DataFrame(rows, columns=[*keys, "mean", "lower", "upper", "counts"]).set_index(keys)
    dims = ("chain", "draw", "setting", "column", f"column{SECOND}")
    labels = (posterior["chain"], posterior["draw"], list(settings.index), names, names)
    by_chain = {k: (dims, x.reshape(len(labels[0]), -1, *x.shape[1:])) for k, x in draws.items()}
    labelled = xr.Dataset(by_chain, coords=dict(zip(dims, labels, strict=True)))
    if model.data.covariates:
        return Dependence(table, labelled)
    return Dependence(table.droplevel("setting"), labelled.squeeze("setting", drop=True))


def _moments(law: object) -> tuple[Floats, Floats, Floats]:
    """The vectors' mean and covariance, and a covariance whose zeros show independence."""
    if isinstance(law, JPNSNLaw):
        cov = law.covariance()
        return law.mean(), cov, np.broadcast_to(law.normal()[1], cov.shape)
    if isinstance(law, NewGroupLaw):
        cov = law.covariance()
        return law.mean(), cov, cov
    assert isinstance(law, MixtureLaw)
    assert isinstance(law.parts, JPNSNLaw | NewGroupLaw)
    mean = law.mean()
    gaps = (law.component_means() - mean[:, None])[..., None]
    within = law.parts.covariance()
    within = within.reshape(*gaps.shape[:2], *within.shape[1:])
    cov = np.einsum("dcr,dcrij->drij", law.weight, within + gaps * gaps.mT)
    return mean, cov, cov


def _measures(mean: Floats, cov: Floats, a: np.ndarray, b: np.ndarray) -> dict[str, Floats]:
    """For the columns with axes `a` and `b`. Angles come first, so `a` has at least as many."""
    pairs = ((a, b), (a, a), (b, b))
    cross, first, second = (cov[..., x[:, None], y] for x, y in pairs)
    if len(a) == 1:
        return {"pearson": (cross / np.sqrt(first * second))[..., 0, 0]}
    if len(b) == 1:
        return {"mardia": (cross.mT @ np.linalg.solve(first, cross) / second)[..., 0, 0]}
    raw = [cov[..., x[:, None], y] + mean[..., x, None] * mean[..., None, y] for x, y in pairs]
    areas = [np.linalg.det(moment) for moment in raw]
    u, v = (unit(mean[..., x[::-1]] * [-1, 1])[..., None] for x in (a, b))
    sines = u.mT @ cross @ v / np.sqrt((u.mT @ first @ u) * (v.mT @ second @ v))
    return dict(
        zip(CIRCULAR, (areas[0] / np.sqrt(areas[1] * areas[2]), sines[..., 0, 0]), strict=True)
    )
