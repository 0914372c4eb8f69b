"""The mean direction of magnetic remanence, and whether the scatter round it is circular.

Give the path of a file with the columns dec_deg and inc_deg, such as set B2 of Fisher, Lewis and
Embleton (1987), Statistical Analysis of Spherical Data.
"""

import sys

import stan_directional as sd

if len(sys.argv) != 2:
    sys.exit(__doc__)

specimens = sd.read_table(sys.argv[1], ["dec_deg", "inc_deg"])
model = sd.ESAG(specimens, sd.DecInc("dec_deg", "inc_deg", "degrees"))
idata = model.fit(seed=1)

print(sd.summary(idata, ["mean_direction", "spread"]).round(2).to_string())
print(model.isotropy_test(seed=1))
sd.plot.sphere(model, idata, view="hemispheres").savefig("remanence.png", dpi=200)
