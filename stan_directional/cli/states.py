"""Each row's state or component, as a table."""

from argparse import Namespace
from typing import NamedTuple

import pandas as pd

from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.plot._decoded import Decoded
from stan_directional.posterior import by_row

FILES = {"state": "states.csv", "component": "components.csv"}


class Allotted(NamedTuple):
    """What `model.decode` and `model.membership` give, and for hidden states, the tracks."""

    likeliest: pd.Series
    chances: pd.DataFrame
    decoded: Decoded | None = None


def file_names(options: Namespace) -> list[str]:
    if (options.states or 1) > 1:
        return [FILES["state"]]
    has_several = (options.components or 1) > 1 or "," in (options.means or "")
    return [FILES["component"]] if has_several or options.uniform else []


def allot(model: Model, idata: InferenceData, rows: pd.DataFrame | None) -> Allotted:
    """Of the rows, or of the fitted ones."""
    if not model.is_markov:
        chances = model.membership(idata, rows)
        return Allotted(chances.idxmax(axis=1), chances)
    decoded = Decoded.of(model, idata, rows, "decode")
    index = decoded.series.tracks.table.index
    return Allotted(pd.Series(decoded.path, index), pd.DataFrame(decoded.chances, index), decoded)


def table(model: Model, allotted: Allotted, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that were read, then the likeliest state, and the probability of each."""
    likeliest, chances, _ = allotted
    if len(rows) != len(chances):  # a mixture leaves out rows that lack a value
        rows = rows.loc[chances.index]
    labels = pd.DataFrame({rows.index.name or "row": by_row.row_labels(rows)})
    results = chances.rename(columns="probability_{}".format)
    results.insert(0, model.states.dim, likeliest.to_numpy())
    own = rows.rename(columns={name: f"{name}_" for name in [*results, *labels]})
    return pd.concat([labels, *(x.reset_index(drop=True) for x in (own, results))], axis=1)
