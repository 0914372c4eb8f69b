"""Real tracks, as steps in kilometres and turns, and their usual hidden Markov model."""

import stan_directional as sd

RESPONSE = [sd.Angle("turn_rad", "radians"), sd.Linear("step_km")]


def elk(real_data):
    """With the distance to water in standard units, as z."""
    table = real_data("elk_movement").eval("step_km = step_m / 1000")
    distance = table["dist_water_m"]
    return table.assign(z=(distance - distance.mean()) / distance.std())


def buffalo_all(real_data):
    """Six animals, whatever the steps' durations."""
    return real_data("buffalo_movement").eval("step_km = step_m / 1000")


def cilla_hourly(real_data):
    """One buffalo. Only steps of 50 to 70 minutes, and turns between two such, are kept."""
    table = buffalo_all(real_data).query("animal == 'Cilla'")
    is_hourly = table["step_min"].between(50, 70)
    return table.assign(
        step_km=table["step_km"].where(is_hourly),
        turn_rad=table["turn_rad"].where(is_hourly & is_hourly.shift(fill_value=False)),
    )


def model_of(table, states, turn="von_mises", **chain):
    return sd.StepTurn(table, RESPONSE, turn=turn, states=sd.Markov(states, "animal", **chain))
