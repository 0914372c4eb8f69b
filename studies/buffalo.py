"""Three buffalo's turns and steps: their dependence, and the JPNSN paper's hold-out comparison.

It reads buffalo_joint_hourly.csv from the folder in STAN_DIRECTIONAL_DATA.
"""

import numpy as np

import stan_directional as sd
from studies._cases import real_data

ANIMALS = ("cilla", "mvubu", "toni")


def main():
    table = real_data("buffalo_joint_hourly")
    table["toni_step_m"] = table["toni_step_m"].replace(0, np.nan)
    each = {
        name: [sd.Angle(f"{name}_turn_rad", "radians"), sd.Linear(f"{name}_step_m", log=True)]
        for name in ANIMALS
    }
    response = [part for parts in each.values() for part in parts]
    blocks = {name: [part.column for part in parts] for name, parts in each.items()}
    models = {
        "JPNSN": sd.JPNSN(table, response),
        "cylindrical JPNSN": sd.JPNSN(table, response, blocks=blocks),
        "Abe-Ley": [sd.AbeLey(table, parts) for parts in each.values()],
    }
    result = sd.holdout_crps(models, seed=1, progress=False)
    print(result, result.by_column.round(3).to_string(), sep="\n\n", end="\n\n")
    [(model, idata)] = result.fits["JPNSN"]
    print(model.dependence(idata).table.query("counts").round(3).to_string())


if __name__ == "__main__":
    main()
