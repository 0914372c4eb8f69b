"""Overlaps and activity levels on real camera traps, beside the kernel estimates of two R packages.

It reads kerinci_camera_trap_times.csv and bci_camera_trap_times.csv from the folder in
STAN_DIRECTIONAL_DATA.
"""

import json
from pathlib import Path

import numpy as np

import stan_directional as sd
from studies._cases import real_data
from studies._measure import timed

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "activity_overlap.json"


def fitted(name, table):
    model = sd.SmoothDensity(table, sd.Angle("time_day_fraction", 1), "species")
    idata, seconds = timed(model.fit, seed=1, progress=False)
    notes = [idata.attrs.get(kind, "") for kind in ("fit_warnings", "misfit_warnings")]
    print(f"\n{name}: {len(table):,} rows in {seconds:.0f} CPU seconds.", *notes)
    return model, idata


def show(label, ours, kernel, note=""):
    place = "inside" if ours["lower"] <= kernel <= ours["upper"] else "OUTSIDE"
    interval = f"{ours['mean']:.3f} ({ours['lower']:.3f} to {ours['upper']:.3f})"
    print(f"{label:20} {interval}; kernel {kernel:.3f}, {place}{note}")


def overlaps(fit, rows):
    table = sd.overlap(*fit, "species")
    for row in rows:
        pair = tuple(sorted([row["a"], row["b"]]))
        show(" and ".join(pair), table.loc[pair], row["Dhat4"], f"; Dhat1 {row['Dhat1']:.3f}")


def activity_levels(fit, rows):
    """Also by a plain count: the mean hour's records over those of the busiest hour."""
    table, records = sd.activity_level(*fit, "species"), fit[0].data.table
    for row in rows:
        days = records.loc[records["species"] == row["species"], "time_day_fraction"]
        busiest = np.bincount((24 * days).astype(int) % 24).max()
        note = f"; by count {len(days) / 24 / busiest:.3f}"
        show(row["species"], table.loc[row["species"]], row["activity_level"], note)


def main():
    reference, kerinci = json.loads(REFERENCE.read_text()), real_data("kerinci_camera_trap_times")
    first, second, *rest = reference["kerinci_overlap"]
    for row in (first, second):
        own = kerinci["zone"].isin(row["zones"]) & kerinci["species"].isin([row["a"], row["b"]])
        overlaps(fitted(f"Kerinci, zone {row['zones'][0]}", kerinci[own]), [row])
    fit = fitted("Kerinci", kerinci)
    overlaps(fit, rest)
    activity_levels(fit, reference["kerinci_activity"])

    fit = fitted("Barro Colorado", island := real_data("bci_camera_trap_times"))
    overlaps(fit, reference["bci_overlap"])
    activity_levels(fit, reference["bci_activity"])
    is_night = ~island["time_day_fraction"].between(0.25, 0.75, inclusive="left")
    shares = sd.share(*fit, "18:00", "6:00", "species")
    print(shares.assign(observed=is_night.groupby(island["species"]).mean()).round(4))


if __name__ == "__main__":
    main()
