"""Small models of every family. Run this file to save any that tests/saved lacks in this format.

A saved file is never replaced: every later version must open it.
"""

import json

import numpy as np
import pandas as pd

import stan_directional as sd
from helpers import PAIR, ROOT, esag_rows, headings, pairs, short_fit, two_modes
from joint_rows import cylinder, small
from stan_directional.storage.files import FORMAT

FOLDER = ROOT / "tests" / "saved"


def _birds():
    table = headings(24).assign(flock=np.arange(24) // 6)
    formula = "site + scale(wind) + (1 | flock)"
    return sd.ProjectedNormal(table, sd.Angle("heading", "degrees", compass=True), formula)


def _clock():
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(two_modes(30)[0]["heading"] * 4, "min")
    return sd.VonMises({"time": times.dt.round("s")}, sd.Angle("time", "time_of_day"), components=2)


def _rows(kind):
    """Rows and their response, with a covariate x, a factor g and groups s."""
    table, response = {
        "circle": lambda: (pairs(rows=24), PAIR[0]),
        "torus": lambda: (pairs(rows=24), PAIR),
        "sphere": lambda: esag_rows([2, 3, 1], [0.5, 0.2], 24),
        "joint": lambda: small(1, 1, 24),
        "cylinder": lambda: cylinder(24),
    }[kind]()
    return table.assign(s=np.arange(24) // 6), response


def _rounded_strikes():
    table = headings(24).assign(heading=lambda rows: rows["heading"].round(-1))
    return sd.VonMises(table, sd.Angle("heading", "degrees", axial=True, resolution=10), "site")


def _planes():
    table = {"strike": 15.0 * np.arange(24) % 70, "dip": 40.0 + np.arange(24) % 7 * 3}
    return sd.VonMisesFisher(table, sd.Plane("strike", "dip", "degrees", strike=True))


def _steps(**arguments):
    table, response = _rows("cylinder")
    table.loc[[3, 9], "step"], table.loc[[3, 4], "turn"] = 0, np.nan
    return sd.StepTurn(table.assign(x=np.arange(24) % 5, g=["u", "v"] * 12), response, **arguments)


def _tracks(family, kind, transitions="1", initial="free", **arguments):
    """Two tracks with dates, a gap of three hours, and a row without its response."""
    table, response = _rows(kind)
    hours = np.arange(24) + 2 * (np.arange(24) > 4)
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(hours, "h")
    table.iloc[7, :2] = np.nan
    table = table.assign(track=np.arange(24) // 12, time=times, x=np.arange(24) % 5)
    states = sd.Markov(2, "track", "time", transitions, initial)
    return getattr(sd, family)(table, response, states=states, **arguments)


def _variant(family, kind, **arguments):
    return lambda: getattr(sd, family)(*_rows(kind), **arguments)


#: One model for each family.
MODELS = {
    "projected_normal": _birds,
    "esag": lambda: sd.ESAG(*esag_rows([2, 3, 1], [0.5, 0.2], 24), mu="x", gamma="g"),
    "von_mises": _clock,
    "bivariate_von_mises": lambda: sd.BivariateVonMises(pairs(rows=24), PAIR, "cosine", mu="g"),
    "jpnsn": lambda: sd.JPNSN(*small(1, 1, 24, 0.1), mu="g"),
    "abe_ley": lambda: sd.AbeLey(*cylinder(24)),
    "step_turn": _steps,
    "polya_tree": lambda: sd.ProjectedPolyaTree(pairs(rows=24), PAIR[0], "x", 2),
    "wrapped_cauchy": _variant("WrappedCauchy", "circle", mu="x + (1 | s)", rho="g"),
    "von_mises_fisher": _variant("VonMisesFisher", "sphere", mu="g + (1 | s)", kappa="x"),
    "smooth_density": _variant("SmoothDensity", "circle", shape="g + x + (1 | s)", harmonics=4),
    "bingham": _variant("Bingham", "sphere", shape="g"),
}
#: The families with and without formulas, groups and components, where MODELS leaves a gap.
VARIANTS = {
    "projected_normal_plain": _variant("ProjectedNormal", "sphere"),
    "projected_normal_formulas": _variant("ProjectedNormal", "sphere", mu="g", gamma="x"),
    "projected_normal_mixture": _variant("ProjectedNormal", "circle", components=2),
    "projected_normal_sigma": _variant("ProjectedNormal", "sphere", mu="g", Sigma="g + x"),
    "projected_normal_weights": _variant("ProjectedNormal", "circle", components=3, weight="x + g"),
    "step_turn_markov": lambda: _tracks("StepTurn", "cylinder", "x", "stationary"),
    "jpnsn_markov": lambda: _tracks("JPNSN", "joint"),
    "von_mises_markov_groups": lambda: _tracks("VonMises", "circle", "(1 | s)", mu="(1 | s)"),
    "esag_plain": _variant("ESAG", "sphere"),
    "esag_groups": _variant("ESAG", "sphere", mu="x + (1 | s)"),
    "esag_mixture": _variant("ESAG", "sphere", components=2),
    "esag_paper": _variant("ESAG", "sphere", coordinates="paper"),
    "esag_paper_formulas": _variant("ESAG", "sphere", mu="x", gamma="g", coordinates="paper"),
    "von_mises_plain": _variant("VonMises", "circle"),
    "von_mises_formulas": _variant("VonMises", "circle", mu="x", kappa="g"),
    "von_mises_counts": _variant("VonMises", "circle", mu="scale(x)", counts="s"),
    "von_mises_groups": _variant("VonMises", "circle", mu="(1 | s)", kappa="(1 | s)"),
    "bivariate_von_mises_plain": _variant("BivariateVonMises", "torus", skew=True),
    "bivariate_von_mises_groups": _variant("BivariateVonMises", "torus", mu="(1 | s)"),
    "bivariate_von_mises_mixture": _variant("BivariateVonMises", "torus", components=2),
    "bivariate_von_mises_hybrid": _variant("BivariateVonMises", "torus", variant="hybrid"),
    "bivariate_von_mises_full": _variant("BivariateVonMises", "torus", variant="full"),
    "bivariate_von_mises_full_formulas": _variant(
        "BivariateVonMises", "torus", variant="full", mu="(1 | s)", lam="g"
    ),
    "jpnsn_plain": _variant("JPNSN", "joint", blocks={"a": ["a0"], "y": ["y0"]}),
    "jpnsn_groups": _variant("JPNSN", "joint", mu="x + (1 | s)"),
    "jpnsn_sigma": _variant("JPNSN", "joint", Sigma="g"),
    "jpnsn_mixture": _variant("JPNSN", "joint", components=2),
    "abe_ley_mixture": _variant("AbeLey", "cylinder", components=2),
    "step_turn_mixture": lambda: _steps(components=2),
    "step_turn_formulas": lambda: _steps(
        turn="wrapped_cauchy", step="weibull", mu="x", step_mean="(1 | s)", step_sd="g"
    ),
    "polya_tree_plain": _variant("ProjectedPolyaTree", "circle", depth=2),
    "polya_tree_groups": _variant("ProjectedPolyaTree", "circle", mu="(1 | s)", depth=2),
    "wrapped_cauchy_mixture": _variant("WrappedCauchy", "circle", components=2),
    "von_mises_rounded_axes": _rounded_strikes,
    "von_mises_fisher_planes": _planes,
    "bingham_plain": _variant("Bingham", "sphere"),
    "bingham_mixture": _variant("Bingham", "sphere", components=2),
    "bingham_symmetric_groups": _variant("Bingham", "sphere", shape="(1 | s)", symmetric=True),
    "von_mises_fisher_plain": _variant("VonMisesFisher", "sphere"),
    "von_mises_target_and_guess": _variant(
        "VonMises", "circle", kappa="(1 | s)", weight="g + (1 | s)", uniform=True, means="psi"
    ),
    "wrapped_cauchy_fixed_means": _variant("WrappedCauchy", "circle", means=[None, 1.0]),
    "von_mises_fisher_uniform": _variant("VonMisesFisher", "sphere", uniform=True),
    "smooth_density_plain": _variant("SmoothDensity", "circle"),
}


def tiny_fit(model):
    return short_fit(model, draws=5, warmup=30, max_treedepth=5)


def values(model, idata):
    """What a fit means: its summary, and its rows' densities where they have them."""
    found = sd.summary(idata)["mean"].to_dict()
    if "log_likelihood" in idata:
        found["log_density"] = model.log_density(idata).sum().item()
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, build in (MODELS | VARIANTS).items():
        if not (path := FOLDER / f"{name}_{FORMAT}.nc").exists():
            idata = tiny_fit(model := build())
            model.save(idata, path)
            path.with_suffix(".json").write_text(json.dumps(values(model, idata), indent=1) + "\n")
