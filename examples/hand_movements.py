"""The phase between an observer's hand and a mover's, under three conditions.

The data are from Puglisi et al. (2017), doi:10.1371/journal.pone.0177457, and ship as `Motor` in
the R package bpnreg. Give the path of a file with the columns condition, avg_amplitude and
phase_diff_deg.
"""

import sys

import stan_directional as sd

if len(sys.argv) != 2:
    sys.exit(__doc__)

hands = sd.read_table(sys.argv[1], ["condition", "avg_amplitude", "phase_diff_deg"])
phase = sd.Angle("phase_diff_deg", "degrees")
model = sd.ProjectedNormal(hands, phase, mu="condition + avg_amplitude", covariance="identity")

check = sd.crosscheck(model, seed=1)
print(check)

idata = check.fits["gibbs"]
print(model.effects(idata, "condition").round(1).to_string())
print(model.effects(idata, "condition", "contrasts").round(1).to_string())
sd.plot.rose(model, idata, by="condition").savefig("hand_movements.png", dpi=200)
