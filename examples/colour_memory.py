"""With more colours to remember, do people guess more often, or recall less precisely?

The data are from Bays, Catalao and Husain (2009), Journal of Vision 9(10), 7. Give the path of a
file with the columns set_size, response_rad and target_rad. To be quick, this pools the subjects:
add (1 | subject) to both formulas before you report an interval.
"""

import sys

import stan_directional as sd

if len(sys.argv) != 2:
    sys.exit(__doc__)

trials = sd.read_table(sys.argv[1], ["set_size", "response_rad", "target_rad"])
model = sd.VonMises(
    trials,
    sd.Angle("response_rad", "radians"),
    kappa="C(set_size)",
    means="target_rad",
    uniform=True,
    weight="C(set_size)",
)

idata = model.fit(seed=1)
print(sd.summary(idata, "component_spread").round(2).to_string())
print(sd.state_effects(model, idata, "set_size").round(2).to_string())

sd.plot.state_densities(model, idata, by="set_size").savefig("colour_memory.png", dpi=200)
sd.plot.state_effects(model, idata, "set_size").savefig("colour_weights.png", dpi=200)
