"""Small models of every family. Run this file to save any that tests/saved lacks in this format.

A saved file is never replaced: every later version must open it.
"""

import json

import numpy as np
import pandas as pd

import stan_directional as sd
from helpers import PAIR, ROOT, esag_rows, headings, pairs, short_fit, two_modes
from joint_rows import cylinder, small
from stan_directional.storage.files import FORMAT

FOLDER = ROOT / "tests" / "saved"


def _birds():
    table = headings(24).assign(flock=np.arange(24) // 6)
    formula = "site + scale(wind) + (1 | flock)"
    return sd.ProjectedNormal(table, sd.Angle("heading", "degrees", compass=True), formula)


def _clock():
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(two_modes(30)[0]["heading"] * 4, "min")
    return sd.VonMises({"time": times.dt.round("s")}, sd.Angle("time", "time_of_day"), components=2)


MODELS = {
    "projected_normal": _birds,
    "esag": lambda: sd.ESAG(*esag_rows([2, 3, 1], [0.5, 0.2], 24), mu="x", gamma="g"),
    "von_mises": _clock,
    "bivariate_von_mises": lambda: sd.BivariateVonMises(pairs(rows=24), PAIR, "cosine", mu="g"),
    "jpnsn": lambda: sd.JPNSN(*small(1, 1, 24, 0.1), mu="g"),
    "abe_ley": lambda: sd.AbeLey(*cylinder(24)),
    "polya_tree": lambda: sd.ProjectedPolyaTree(pairs(rows=24), PAIR[0], "x", 2),
}


def tiny_fit(model):
    return short_fit(model, draws=5, warmup=30, max_treedepth=5)


def values(model, idata):
    """What a fit means: its summary, and its rows' densities where they have them."""
    found = sd.summary(idata)["mean"].to_dict()
    if "log_likelihood" in idata:
        found["log_density"] = model.log_density(idata).sum().item()
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, build in MODELS.items():
        if not (path := FOLDER / f"{name}_{FORMAT}.nc").exists():
            idata = tiny_fit(model := build())
            model.save(idata, path)
            path.with_suffix(".json").write_text(json.dumps(values(model, idata), indent=1) + "\n")
