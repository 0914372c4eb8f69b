"""Do birds released under cloud set off in another direction? The data are simulated."""

import numpy as np
import pandas as pd

import stan_directional as sd

rng = np.random.default_rng(1)
birds = pd.DataFrame({"sky": ["clear"] * 60 + ["overcast"] * 60})
birds["heading"] = np.r_[rng.normal(355, 20, 60), rng.normal(40, 45, 60)].round() % 360

model = sd.ProjectedNormal(birds, sd.Angle("heading", "degrees", compass=True), mu="sky")
idata = model.fit(seed=1)
print(sd.summary(idata).round(2).to_string())
