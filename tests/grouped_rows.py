"""Tables and models with group terms."""

import numpy as np
import pandas as pd

import stan_directional as sd
from helpers import PAIR, esag_rows, pairs
from joint_rows import small

ANGLE = sd.Angle("angle", "radians")


def crossed(subjects=12, items=6, sds=(0.8, 0.5), seed=0):
    """Projected normal angles for each subject and item, whose effects are round."""
    rng = np.random.default_rng(seed)
    subject, item = np.divmod(np.arange(subjects * items), items)
    x = rng.standard_normal(len(item))
    z = np.array([2.0, 0.5]) + np.outer(x, [0, 0.5]) + rng.standard_normal((len(x), 2))
    z += rng.normal(0, sds[0], (subjects, 2))[subject] + rng.normal(0, sds[1], (items, 2))[item]
    table = {"angle": np.arctan2(z[:, 1], z[:, 0]), "x": x, "item": item, "half": item % 2}
    return pd.DataFrame({**table, "subject": [f"s{i:02}" for i in subject]})


def sites(table):
    return table.assign(site=np.arange(len(table)) // 10)


def grouped(rows):
    vectors, axes = esag_rows([2, 3, 1], [0.5, 0.2], rows)
    vectors, angles, (joint, parts) = sites(vectors), sites(pairs(rows=rows)), small(1, 1, rows)
    return {
        "nested": lambda: sd.ProjectedNormal(crossed(rows // 6), ANGLE, "x + (1 | subject / half)"),
        "gamma": lambda: sd.ProjectedNormal(vectors, axes, "(1 + x | site)", "(1 | site)"),
        "ESAG": lambda: sd.ESAG(vectors, axes, "x + (1 | site)", "(1 | site)"),
        "ESAG shape": lambda: sd.ESAG(vectors, axes, gamma="(1 | site)"),
        "isotropic": lambda: sd.ESAG(vectors, axes, "(1 + x | site)", None),
        "von Mises": lambda: sd.VonMises(angles, PAIR[0], "x + (1 | site)", "(1 | site)"),
        "sine": lambda: sd.BivariateVonMises(angles, PAIR, mu="(1 | site)", lam="(1 | site)"),
        "tree": lambda: sd.ProjectedPolyaTree(angles, PAIR[0], "x + (1 | site)", 2),
        "JPNSN": lambda: sd.JPNSN(sites(joint), parts, "x + (1 | site)"),
    }
