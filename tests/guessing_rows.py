"""Tables with a peak on a flat background."""

import numpy as np
import pandas as pd

import stan_directional as sd

REPORT = sd.Angle("report", "degrees")


def reports(rows=200, kappa=8.0, remembered=0.7, seed=0):
    """A memory task. Each report is near its target, or else a guess; `error` is the difference."""
    rng = np.random.default_rng(seed)
    target, is_known = rng.uniform(0, 360, rows), rng.random(rows) < remembered
    error = np.degrees(rng.vonmises(0, np.where(is_known, kappa, 0)))
    table = {"report": (target + error) % 360, "target": target, "error": error, "known": is_known}
    spare = {"other": rng.uniform(0, 360, rows), "x": rng.standard_normal(rows)}
    factors = {"load": np.resize(["low", "high"], rows), "subject": np.arange(rows) * 5 // rows}
    return pd.DataFrame(table | spare | factors)


def with_strays(mu, kappa, rows=120, share=0.7, seed=0):
    """Unit vectors, of which a `share` are von Mises-Fisher, and their response."""
    rng = np.random.default_rng(seed)
    is_known = np.arange(rows) < share * rows
    law = sd.stats.von_mises_fisher(np.divide(mu, np.linalg.norm(mu)), is_known * kappa)
    table = pd.DataFrame(law.rvs(random_state=rng)).add_prefix("u")
    return table.assign(known=is_known, x=rng.standard_normal(rows)), list(table)
