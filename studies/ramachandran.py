"""Mixtures of the sine model for 17,884 pairs of backbone angles, sized by held-out proteins.

The chosen size is then fitted to all the rows. It reads protein_top100_phi_psi.csv from the folder
in STAN_DIRECTIONAL_DATA.
"""

import argparse

import stan_directional as sd
from studies._cases import real_data

ANGLES = [sd.Angle("phi_deg", "degrees"), sd.Angle("psi_deg", "degrees")]
OPTIONS = {"engine": "gibbs", "chains": 2, "seed": 1}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("components", type=int, nargs="*", default=[4, 7, 10])
    residues = real_data("protein_top100_phi_psi")
    proteins = residues["pdb_id"].drop_duplicates()
    held_out = residues["pdb_id"].isin(proteins.sample(frac=0.25, random_state=1))

    model = sd.BivariateVonMises(residues[~held_out], ANGLES)
    sizes = parser.parse_args().components
    choice = sd.choose_components(model, sizes, residues[held_out], **OPTIONS)
    print(choice.table.round(1).to_string())
    idata = sd.BivariateVonMises(residues, ANGLES, components=choice.components).fit(**OPTIONS)
    print(sd.summary(idata, ["weight", "component_direction"]).round(2).to_string())


if __name__ == "__main__":
    main()
