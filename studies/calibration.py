"""Simulation-based calibration of every family on every engine. It resumes after an interruption.

Few rows leave the prior, and so every Jacobian, much of the say.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import stan_directional as sd
from studies._cases import model_of, rows_of

ENGINES = ("stanli", "gibbs", "cmdstan")
NUTS = {"chains": 1, "warmup": 300, "draws": 400}
GIBBS = {"chains": 10, "warmup": 250, "draws": 10, "thin": 20}
BESIDE_FIXED = ("uniform", "target", "target-groups", "fixed-and-free")
FOR_STATES = {"chains": 25, "warmup": 150, "draws": 4, "thin": 15}


def with_gaps(family):
    table, response = rows_of(family, 2, 20, 3)
    table.loc[:2, "c0"] = table.loc[3:5, "c1"] = np.nan
    return getattr(sd, family)(table, response)


def steps(*laws, **options):
    """With zeros and missing cells."""
    table, response = rows_of("AbeLey", 2, 20, 3)
    table.loc[:2, "c0"] = table.loc[3:5, "c1"] = np.nan
    table.loc[6:8, "c1"] = 0
    return sd.StepTurn(table, response, *laws, **options)


def fisher_with_groups():
    """Its priors keep the groups from the point opposite mu, and mu from that opposite the rows."""
    priors = {
        "mu": sd.priors.VonMisesFisher([-1, 0.25, 1.5], 5),
        "mu_sd": sd.priors.HalfT(10, 0.3),
        "kappa": sd.priors.Gamma(4, 0.2),
    }
    return model_of("VonMisesFisher", 3, 20, mu="(1 | g)", priors=priors)


def paper_regression():
    """Its priors keep mu from the paper's singular axis, and gamma within NUTS's reach."""
    priors = {"mu": sd.priors.Normal([4, -2, 2], 1), "gamma": sd.priors.Zellner(0.5)}
    return model_of("ESAG", 3, 20, gamma="x", priors=priors, coordinates="paper")


def smooth_density(shape):
    """Few harmonics, and a narrower prior than the default, keep it quick."""
    table, angle = rows_of("VonMises", 1, 20, 3)
    priors = {"roughness": sd.priors.LogNormal(0, 1)}
    return sd.SmoothDensity(table.eval("is_high = x > 0"), angle, shape, harmonics=6, priors=priors)


def rounded(family, **options):
    """To eight points."""
    table = {"a": 45 * np.resize([0, 1, 1, 2, 3], 20)}
    return family(table, sd.Angle("a", 360, resolution=45), **options)


def axes(family):
    table, response = rows_of("ESAG", 3, 20, 10)
    return family(table, sd.UnitVector(response.columns, axial=True))


def with_targets(family, **options):
    table, angle = rows_of("VonMises", 1, 20, 3)
    return family(table.assign(target=np.linspace(-3, 3, 20)), angle, **options)


def hidden(family, count=2, transitions="1", initial="free", **options):
    """Two tracks, with gaps of 2 to 4 steps and three rows that have no response."""
    table, response = rows_of(family, 2 if family in ("ProjectedNormal", "JPNSN") else 1, 24, 3)
    gaps = np.resize([1, 1, 2, 1, 1, 1, 3, 1, 1, 1, 4], 24)
    table = table.assign(track=np.arange(24) // 12, time=gaps.cumsum())
    table.loc[[0, 7, 8], table.filter(regex=r"^c\d").columns] = np.nan
    states = sd.Markov(count, "track", "time", transitions, initial)
    return getattr(sd, family)(table, response, states=states, **options)


#: "Laplace" has enough rows for NUTS's short warm-up, wherever the posterior is nearly normal,
#: and "proposals" enough for engine="auto" to do without NUTS.
CASES = {
    "ProjectedNormal": lambda: model_of("ProjectedNormal", 3, 20, mu="x"),
    "ESAG": lambda: model_of("ESAG", rows=20),
    "ESAG-paper": lambda: model_of("ESAG", 4, 20, coordinates="paper"),
    "ESAG-paper-x": paper_regression,
    "VonMises": lambda: model_of("VonMises", rows=20, kappa="x"),
    "BivariateVonMises": lambda: model_of("BivariateVonMises", rows=20),
    "hybrid": lambda: model_of("BivariateVonMises", rows=20, variant="hybrid"),
    "full": lambda: model_of("BivariateVonMises", rows=20, variant="full"),
    "JPNSN": lambda: with_gaps("JPNSN"),
    "AbeLey": lambda: with_gaps("AbeLey"),
    "StepTurn": steps,
    "StepTurn-x": lambda: steps("wrapped_cauchy", "weibull", rho="x", step_mean="x", step_sd="x"),
    "StepTurn-mixture": lambda: steps(components=2),
    "ProjectedPolyaTree": lambda: model_of("ProjectedPolyaTree", rows=8, depth=2),
    "Cauchy": lambda: sd.WrappedCauchy(*rows_of("VonMises", 1, 20, 3)),
    "Cauchy-x": lambda: sd.WrappedCauchy(*rows_of("VonMises", 1, 20, 3), rho="x"),
    "Fisher": lambda: model_of("VonMisesFisher", 3, 20),
    "Fisher-x": lambda: model_of("VonMisesFisher", 3, 20, mu="x"),
    "Fisher-groups": fisher_with_groups,
    "Smooth": lambda: sd.SmoothDensity(*rows_of("VonMises", 1, 20, 3)),
    "Smooth-x": lambda: smooth_density("is_high + g"),
    "Smooth-groups": lambda: smooth_density("(1 | g)"),
    "rounded": lambda: rounded(sd.VonMises, priors={"kappa": sd.priors.Gamma(2, 0.3)}),
    "rounded-projected": lambda: rounded(sd.ProjectedNormal, covariance="identity"),
    "axes": lambda: axes(sd.VonMisesFisher),
    "Bingham": lambda: model_of("Bingham", 3, 20, 30),
    "Bingham-x": lambda: model_of("Bingham", 3, 20, shape="x"),
    "Bingham-groups": lambda: model_of("Bingham", 3, 20, shape="(1 | g)"),
    "Watson": lambda: model_of("Bingham", 3, 20, 30, symmetric="girdle"),
    "groups": lambda: model_of("ProjectedNormal", rows=20, mu="(1 | g)", covariance="identity"),
    "mixture": lambda: model_of("ProjectedNormal", rows=20, components=2, covariance="identity"),
    "weights": lambda: model_of(
        "ProjectedNormal", rows=20, components=2, weight="x", covariance="identity"
    ),
    "uniform": lambda: model_of("ProjectedNormal", rows=20, uniform=True, covariance="identity"),
    "target": lambda: with_targets(sd.VonMises, means="target", uniform=True, weight="x"),
    "target-groups": lambda: with_targets(
        sd.VonMises, kappa="(1 | g)", means="target", uniform=True, weight="(1 | g)"
    ),
    "fixed-and-free": lambda: with_targets(sd.WrappedCauchy, means=["target", None]),
    "Markov": lambda: hidden("VonMises"),
    "Markov-x": lambda: hidden("ProjectedNormal", 2, "x", "stationary", covariance="identity"),
    "Markov-3": lambda: hidden("ProjectedNormal", 3, initial="stationary", covariance="identity"),
    "Markov-JPNSN": lambda: hidden("JPNSN"),
    "Markov-groups": lambda: hidden(
        "ProjectedNormal", 2, "(1 | g)", mu="(1 | g)", covariance="identity"
    ),
    "Laplace": lambda: model_of("ProjectedNormal", rows=200, concentration=1),
    "proposals": lambda: model_of("ProjectedNormal", rows=1000, concentration=1, mu="x"),
}


def settings(case, engine):
    if engine == "gibbs" and case.startswith(("Markov", "weights", *BESIDE_FIXED)):
        return FOR_STATES | ({"warmup": 300, "thin": 25} if "JPNSN" in case else {})
    if engine == "gibbs":
        return GIBBS
    own = {name: {"warmup": None} for name in ("Laplace", "proposals")}
    own["ProjectedPolyaTree"] = {"target_accept": 0.8, "draws": 800}
    own |= {name: {"warmup": 150, "draws": 300} for name in ("weights", "Markov", "Markov-x")}
    own |= {name: {"warmup": 150, "draws": 300} for name in BESIDE_FIXED}
    own["Markov-groups"] = {"warmup": 200, "draws": 500}
    return NUTS | own.get(case, {})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--out", type=Path, default=Path("results", "calibration"))
    asked, failed = parser.parse_args(), 0
    print("| Case | Engine | Replicates | Smallest p | Threshold | Diverged | Verdict | Seconds |")
    print("|---" * 8 + "|")
    for case in asked.cases:
        for engine in ["auto"] if case == "proposals" else asked.engines:
            if engine == "gibbs" and case.endswith("-groups"):  # it takes none
                continue
            started, path = time.monotonic(), asked.out / f"{case}-{engine}.jsonl"
            options = {"resume": path, "progress": False, **settings(case, engine)}
            try:
                result = sd.calibrate(CASES[case](), engine, asked.replicates, seed=1, **options)
            except sd.EngineError as error:
                print(f"{case} on {engine} did not run. {error}")
                failed += 1
                continue
            sd.plot.calibration(result).savefig(path.with_suffix(".png"), dpi=150)
            failed += not result.passed
            print(
                f"| {case} | {engine} | {len(result.ranks)} | {result.table['p_value'].min():.2g} "
                f"| {result.threshold:.1g} | {len(result.diverged)} "
                f"| {'passed' if result.passed else 'FAILED'} | {time.monotonic() - started:.0f} |",
                flush=True,
            )
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
