"""When do elk stay put and when do they travel, and does the distance to water matter?

The data are from Morales et al. (2004), and ship as `elk_data` in the R package moveHMM. Give the
path of a file with the columns animal, easting_m, northing_m and dist_water_m, in order of time.
"""

import sys

import stan_directional as sd

if len(sys.argv) != 2:
    sys.exit(__doc__)

fixes = sd.read_table(sys.argv[1], ["animal", "easting_m", "northing_m", "dist_water_m"])
moves = sd.steps_and_turns(fixes, "easting_m", "northing_m", "projected", by="animal")
chain = sd.Markov(2, by="animal", transitions="dist_water_m")
model = sd.StepTurn(moves, [sd.Angle("turn", "radians"), sd.Linear("step")], states=chain)

idata = model.fit(seed=1)
print(sd.summary(idata, ["step_mean", "mu", "dwell"]).round(2).to_string())
print(sd.state_effects(model, idata, "dist_water_m", values=[0, 1000, 3000]).round(2).to_string())

tracks = sd.plot.track(model, idata, moves, "easting_m", "northing_m", "projected")
tracks.savefig("elk_tracks.png", dpi=200)
sd.plot.state_densities(model, idata).savefig("elk_densities.png", dpi=200)
sd.plot.state_effects(model, idata, "dist_water_m").savefig("elk_shares.png", dpi=200)
