"""Whether default fits of mixtures converge on real data, seed after seed.

A fit has converged if R-hat is below 1.01 for the log density of every fitted row. It reads
protein_8tim_phi_psi.csv, protein_top100_calpha.csv and elk_movement.csv from the folder in
STAN_DIRECTIONAL_DATA.
"""

import argparse

import numpy as np

import stan_directional as sd
from stan_directional.inference_data import diagnostics, posterior
from stan_directional.posterior import by_row
from studies._cases import real_data
from studies._measure import timed


def sine(components):
    angles = [sd.Angle("phi_rad", "radians"), sd.Angle("psi_rad", "radians")]
    return sd.BivariateVonMises(real_data("protein_8tim_phi_psi"), angles, components=components)


def projected(components):
    """Of 500 residues, drawn at random."""
    residues = real_data("protein_top100_calpha").sample(500, random_state=1)
    response = sd.Spherical("theta_deg", "tau_deg", "degrees")
    return sd.ProjectedNormal(residues, response, components=components)


def elk(components):
    """The one step of length 0 has no logarithm, and counts as missing."""
    steps = real_data("elk_movement").replace({"step_m": {0: np.nan}})
    steps = steps.dropna(subset=["turn_rad", "step_m"], how="all")
    response = [sd.Angle("turn_rad", "radians"), sd.Linear("step_m", log=True)]
    return sd.JPNSN(steps, response, components=components)


CASES = {f"{call.__name__}-{j}": (call, j) for call in (sine, projected) for j in range(2, 7)}
CASES["elk-2"] = (elk, 2)


def build_and_fit(case, seed):
    build, components = CASES[case]
    model = build(components)
    return model, model.fit(seed=seed, progress=False)


def largest_r_hat(model, idata):
    """The JPNSN's law estimates its density by importance sampling, which is enough for this."""
    drawn, vectors = posterior(idata), model.data.vectors
    laws = by_row.laws(model, drawn, model.data.designs(), len(vectors))
    log_density = np.concatenate([law.logpdf(vectors) for _, law in laws])
    return diagnostics(log_density.reshape(drawn.sizes["chain"], -1, len(vectors)))["r_hat"].max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    asked = parser.parse_args()
    print("| Case | Seed | CPU seconds | Thinning | R-hat | Divergent | Heaviest modes |")
    print("|---" * 7 + "|")
    for case in asked.cases:
        for seed in asked.seeds:
            (model, idata), seconds = timed(build_and_fit, case, seed)
            weights = " ".join(f"{weight:.2f}" for weight in idata.attrs["mode_weights"][:4])
            print(
                f"| {case} | {seed} | {seconds:.0f} | {idata.attrs['thin']} "
                f"| {largest_r_hat(model, idata):.4f} "
                f"| {int(idata.sample_stats['diverging'].sum())} | {weights} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
