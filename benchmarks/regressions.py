"""Large regressions with continuous covariates: the default fit beside NUTS.

Run it with nothing else running. `camera` reads bci_camera_trap_times.csv from the folder in
STAN_DIRECTIONAL_DATA.
"""

import argparse
import functools

import numpy as np
import pandas as pd

import stan_directional as sd
from studies._cases import real_data
from studies._measure import Efficiency, of_fit, timed

ANGLE, VECTOR = sd.Angle("angle", "radians"), sd.UnitVector(["u0", "u1", "u2"])


def camera(rows):
    """It has its own number of rows."""
    table = real_data("bci_camera_trap_times")
    table["day"] = pd.to_datetime(table["date_time"]).dt.day_of_year
    table["angle"] = 2 * np.pi * table["time_day_fraction"]
    formula = "species + harmonic(day, 365.25)"
    return functools.partial(sd.ProjectedNormal, table, ANGLE, formula, covariance="identity")


def simulated(family, response, rows):
    """Two covariates move the mean."""
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((2, rows))
    points = np.column_stack([2 + 0.5 * x, 1 + 0.4 * z, 1 - 0.3 * x])
    points += rng.standard_normal((rows, 3)) * [1, 0.8, 1.2]
    table = pd.DataFrame(points / np.linalg.norm(points, axis=1)[:, None], columns=VECTOR.columns)
    table = table.assign(x=x, z=z, angle=rng.vonmises(1 + 2 * np.arctan(0.4 * x - 0.2 * z), 3))
    return functools.partial(family, table, response, "x + z")


def angle_pairs(rows):
    """Two covariates move both means of a sine model."""
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((2, rows))
    phi, psi = sd.stats.sine_von_mises(0, 0, 3, 2, 1).rvs(rows, rng).T
    phi, psi = phi + 1 + np.arctan(0.6 * x - 0.3 * z), psi - 2 + np.arctan(0.2 * x + 0.5 * z)
    table = pd.DataFrame({"phi": wrapped(phi), "psi": wrapped(psi), "x": x, "z": z})
    response = [sd.Angle("phi", "radians"), sd.Angle("psi", "radians")]
    return functools.partial(sd.BivariateVonMises, table, response, mu="x + z")


def steps(rows):
    """The model takes no covariates, but no two rows are alike."""
    angle, step = sd.stats.abe_ley(2, 1, 3, 1.5, 0.3).rvs(rows, 0).T
    table = pd.DataFrame({"angle": angle, "step": step})
    return functools.partial(sd.AbeLey, table, [ANGLE, sd.Linear("step")])


def wrapped(angles):
    return angles % (2 * np.pi)


PROBLEMS = {
    "camera": camera,
    "ProjectedNormal": functools.partial(simulated, sd.ProjectedNormal, ANGLE),
    "ESAG": functools.partial(simulated, sd.ESAG, VECTOR),
    "VonMises": functools.partial(simulated, sd.VonMises, ANGLE),
    "WrappedCauchy": functools.partial(simulated, sd.WrappedCauchy, ANGLE),
    "VonMisesFisher": functools.partial(simulated, sd.VonMisesFisher, VECTOR),
    "BivariateVonMises": angle_pairs,
    "AbeLey": steps,
}


def build_and_fit(build, engine, seed):
    return build().fit(engine, seed=seed, progress=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--engines", nargs="+", default=["auto", "stanli"])
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--runs", type=int, default=3)
    asked = parser.parse_args()
    print("| Problem | Sampler | CPU seconds | R-hat | Bulk ESS a second | Tail ESS a second |")
    print("|---" * 6 + "|")
    for name in asked.only:
        build = PROBLEMS[name](asked.rows)
        for engine in asked.engines:
            runs = [timed(build_and_fit, build, engine, seed + 1) for seed in range(asked.runs)]
            median = Efficiency(*np.median([of_fit(*run) for run in runs], axis=0))
            samplers = " and ".join(sorted({idata.attrs["sampler"] for idata, _ in runs}))
            print(
                f"| {name} | {samplers} | {median.seconds:.1f} | {median.r_hat:.3f} "
                f"| {median.bulk:.0f} | {median.tail:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
