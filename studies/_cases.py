"""Real data sets, and a model of each family on simulated rows, for studies and benchmarks."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import stan_directional as sd

#: The dimensions that each family takes: of the sphere's vectors, or else the number of columns.
DIMENSIONS = {
    "ProjectedNormal": (2, 3, 10),
    "ESAG": (3, 6),
    "VonMises": (1,),
    "BivariateVonMises": (2,),
    "JPNSN": (2, 4),
    "AbeLey": (2,),
    "ProjectedPolyaTree": (2, 3),
}


def real_data(name):
    """The data set in NAME.csv. Exits, saying what to do, if it is not there."""
    folder = os.environ.get("STAN_DIRECTIONAL_DATA")
    if not folder or not (path := Path(folder, f"{name}.csv")).is_file():
        cause = f"{folder} does not have it" if folder else "it is not set"
        sys.exit(
            f"This needs {name}.csv in the folder that STAN_DIRECTIONAL_DATA names, but {cause}. "
            "docs/development.md gives the file's source and columns."
        )
    return pd.read_csv(path)


def rows_of(family, dimension, rows, concentration):
    """A table with a covariate x and a factor g that have no effect, and its response.

    `concentration` is about 1 over the variance of an angle.
    """
    rng, reach = np.random.default_rng(0), np.sqrt(concentration)
    spare = {"x": rng.standard_normal(rows), "g": np.arange(rows) % 5}
    names = [f"c{j}" for j in range(dimension)]
    response = [sd.Angle(name, "radians") for name in names]
    if family == "VonMises":
        values, response = rng.vonmises(1, concentration, (rows, 1)), response[0]
    elif family == "BivariateVonMises":
        values = sd.stats.sine_von_mises(1, -2, *concentration * np.r_[1, 1, 0.4]).rvs(rows, rng)
    elif family == "AbeLey":
        values = sd.stats.abe_ley(2, 0.5, 1, np.arcsinh(reach), 0.4).rvs(rows, rng)
        response[1] = sd.Linear(names[1])
    elif family == "JPNSN":
        half = dimension // 2
        mu, cov = [reach, 0] * half + [3] * half, 0.3 + 0.7 * np.eye(3 * half)
        values = sd.stats.jpnsn(mu, cov, [2] * half).rvs(rows, rng)
        response[half:] = map(sd.Linear, names[half:])
    else:
        mu = np.linspace(-1, 1.5, dimension)
        law = sd.stats.projected_normal(
            mu * reach / np.linalg.norm(mu), 0.3 + 0.7 * np.eye(len(mu))
        )
        values, response = law.rvs(rows, rng), sd.UnitVector(names)
    return pd.DataFrame(values, columns=names).assign(**spare), response


def model_of(family, dimension=None, rows=100, concentration=3, **options):
    """By default, in the family's lowest dimension."""
    data = rows_of(family, dimension or DIMENSIONS[family][0], rows, concentration)
    return getattr(sd, family)(*data, **options)
