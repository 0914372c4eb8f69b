"""Time of day by state and season, with covariates in both μ and γ, on 176,523 simulated rows.

The size and the two models are those of the angler study in the projected normal paper. It takes
a few minutes.
"""

import numpy as np
import pandas as pd

import stan_directional as sd

ROWS, STATES = 176_523, 14
BY_STATE = "0 + C(state) + C(state):harmonic(day, 365, 1)"


def trips():
    """Each state has its own intercept, cosine and sine, for both components of μ and for γ."""
    rng = np.random.default_rng(1)
    state, day = rng.integers(STATES, size=ROWS), rng.integers(365, size=ROWS)
    season = np.column_stack([f(2 * np.pi * day / 365) for f in (np.ones_like, np.cos, np.sin)])
    typical = np.array([[0.0, -0.9, 0.2], [-0.3, 0.1, 0.2], [0.1, 0.1, -0.1]])
    truth = typical + rng.normal(0, 0.1, (STATES, 3, 3))
    mu_x, mu_y, gamma = np.einsum("rt,rtp->pr", season, truth[state])
    noise = rng.standard_normal(ROWS)
    x, y = mu_x + gamma * noise + rng.normal(0, 0.9, ROWS), mu_y + noise
    return pd.DataFrame({"state": state, "day": day, "hour": np.arctan2(y, x) * 12 / np.pi % 24})


if __name__ == "__main__":
    table = trips()
    held_out = table.groupby("state").sample(frac=0.1, random_state=1)
    fitted = table.drop(held_out.index)

    fits = {}
    for name, formula in {"seasonal gamma": BY_STATE, "constant gamma": "1"}.items():
        model = sd.ProjectedNormal(fitted, sd.Angle("hour", "hours"), mu=BY_STATE, gamma=formula)
        fits[name] = model, model.fit("gibbs", chains=2, seed=1)

    print(sd.summary(fits["seasonal gamma"][1], "mean_direction").round(2).to_string())
    print(sd.compare(fits, held_out, by="plsl").round(1).to_string())
    print(sd.compare(fits, by="dic").round(1).to_string())
