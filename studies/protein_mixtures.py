"""Section 4.2 of the projected normal paper: mixtures for the angles of protein backbones.

A quarter of the proteins are held out whole, since neighbouring residues are not independent.
It reads protein_top100_calpha.csv from the folder in STAN_DIRECTIONAL_DATA.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import ndimage

import stan_directional as sd
from studies._cases import real_data


def modes(model, idata):
    """The local maxima of the predictive density on a grid of degrees, highest first."""
    theta, tau = np.meshgrid(np.arange(60, 170.0), np.arange(-180, 180.0), indexing="ij")
    grid = pd.DataFrame({"theta_deg": theta.ravel(), "tau_deg": tau.ravel()})
    some = idata.isel(draw=slice(None, None, 40))
    density = np.exp(model.log_density(some, grid)).mean(["chain", "draw"]).values
    highest = ndimage.maximum_filter(density.reshape(theta.shape), 5, mode=["nearest", "wrap"])
    found = np.radians(grid).set_axis(["theta", "tau"], axis=1).assign(density=density)
    return found[density == highest.ravel()].nlargest(4, "density")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("components", type=int, nargs="*", default=range(3, 9))
    residues = real_data("protein_top100_calpha")
    proteins = residues["pdb_id"].drop_duplicates()
    held_out = residues["pdb_id"].isin(proteins.sample(frac=0.25, random_state=1))

    model = sd.ProjectedNormal(residues[~held_out], sd.Spherical("theta_deg", "tau_deg", "degrees"))
    choice = sd.choose_components(
        model, parser.parse_args().components, residues[held_out], engine="gibbs", chains=2, seed=1
    )
    print(f"{(~held_out).sum()} rows fitted, {held_out.sum()} held out")
    print(choice.table.round(1).to_string())
    print(f"\nModes with {choice.components} components, in radians:")
    print(modes(choice.model, choice.idata).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
