"""Models with two tables each, and running the code of their exports' READMEs."""

import functools
import json
import os
import re
import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import stan_directional as sd
from stan_directional import errors
from stan_directional.fitting.other_tables import code
from stan_directional.units import COMPASS_POINTS

SITES = ['a "quoted" $(site)', "Zürich \\ 北", "NA", "o'clock, `x`\n```r", "\U0001f9ed"]
ODD = 'höhe "$(exit(3))" \\'


def rows(seed, count=90, groups=6, spread=15):
    """A column of every kind. The angle `a` lies on the seam."""
    rng = np.random.default_rng(seed)

    def cycle(values):
        return rng.permutation(np.resize(values, count))

    s, g = cycle(range(groups)), cycle(["calm", "windy", "Gusty"])
    noise = rng.standard_normal((5, count))
    a = spread * noise[0] + 25 * (g == "windy") + np.linspace(-20, 20, groups)[s] - 5
    moment = pd.Timestamp("2023-06-01") + pd.to_timedelta(rng.integers(0, 6e7, count), "s")
    parts = np.exp(0.3 * noise[2:].T + [0, 1, 2])
    table = {
        "a": a % 360,
        "b": 35 + spread * noise[1].clip(-3, 3),
        "signed": np.radians(a),
        "turns": a / 15 + 24 * rng.integers(-3, 3, count),
        "point": np.array(list(COMPASS_POINTS))[np.round(a / 22.5).astype(int) % 16],
        "y": np.exp(0.4 * noise[2] + np.cos(np.radians(a))),
        "z": 1000 + 50 * noise[3],
        "x": rng.normal(10, 2, count),
        "year": cycle([2001, 2002, 2010]),
        "hour": rng.integers(0, 24, count),
        "g": g,
        "ordered": pd.Categorical(cycle(["low", "mid", "high"]), ["low", "mid", "high"]),
        "flag": cycle([True, False]),
        "s": [f"s{own}" for own in s],
        "id": 5 * s + 1,
        "site": cycle(SITES),
        ODD: rng.normal(size=count),
        "moment": moment.tz_localize("Etc/GMT+5"),
        "date": moment.strftime("%Y/%m/%d"),
        "twelve": moment.strftime("%I:%M %p"),
        "clock": moment.strftime("%H:%M"),
        "hhmm": moment.hour * 100 + moment.minute,
        "elapsed": moment - moment.normalize(),
        "two": (a + 140 * cycle([0, 0, 1])) % 360,
    }
    vectors = parts / np.linalg.norm(parts, axis=1, keepdims=True)
    table |= {f"p{j}": parts[:, j] for j in range(3)} | {
        f"u{j}": vectors[:, j].round(3) for j in range(3)
    }
    gaps = {f"{name}?": np.where(cycle(range(9)) == 0, np.nan, table[name]) for name in "ayz"}
    table["step"] = gaps["y?"] * (np.arange(count) % 7 > 0)
    table |= gaps | {"tally": rng.poisson(np.where(a > 10, 5, 1))}
    return pd.DataFrame(table | in_time(table, rng))


def in_time(table, rng):
    """Times in no order, with gaps, and across a change of clocks; and two states in that order."""
    count = len(table["a"])
    tick = rng.permutation(np.cumsum(rng.choice([1, 1, 1, 2, 5], count)))
    lapse = pd.to_timedelta(1800 * tick + rng.integers(-40, 40, count), "s")
    fix = (pd.Timestamp("2023-03-10", tz="UTC") + lapse).tz_convert("America/St_Johns")
    switching = (table["a"] + 140 * (tick // 12 % 2)) % 360
    return {
        "tick": tick / 4,
        "fix": fix,
        "stamp": fix.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
        "day": (pd.Timestamp("2023-12-01") + pd.to_timedelta(tick, "D")).strftime("%Y-%m-%d"),
        "lapse": lapse,
        "bout": np.array(["NA", "late"])[(tick > 60).astype(int)],
        "switch?": np.where(tick % 11 == 0, np.nan, switching),
    }


A, B = sd.Angle("a", "degrees"), sd.Angle("b", "degrees")
GAPPED = sd.Angle("a?", "degrees")
SWITCHING, TWO = sd.Angle("switch?", "degrees"), sd.Angle("two", "degrees")
DEC_INC, PARTS = sd.DecInc("a", "b", "degrees"), ["p0", "p1", "p2"]


def on(family, response, **arguments):
    return lambda table: family(table, response, **arguments)


def hidden(*how, n=2, family=sd.VonMises, response=SWITCHING, step=None, **arguments):
    return on(family, response, states=sd.Markov(n, *how, step=step), **arguments)


def with_mu(formula):
    return on(sd.VonMises, A, mu=formula)


#: Those whose designs have centres or knots of the exported rows.
ANCHORED = {
    "centres": with_mu("scale(x) * g + center(log(z)) + standardize(y):flag"),
    "splines": on(
        sd.VonMises, A, mu="bs(x, df=5)", kappa="0 + bs(z, df=3, degree=1, center=False)"
    ),
    "polynomials": with_mu("poly(x, 3) + poly(y, degree=2, raw=True)"),
}
MODELS = ANCHORED | {
    "degrees": on(sd.VonMises, A),
    "radians": on(sd.WrappedCauchy, sd.Angle("signed", "radians")),
    "wrapped hours": on(sd.WrappedCauchy, sd.Angle("turns", "hours", wrap=True), rho="g"),
    "axes": on(sd.VonMises, sd.Angle("a", 180)),
    "rounded": on(sd.VonMises, sd.Angle("point", "degrees", resolution=22.5), mu="g"),
    "axial angles": on(sd.VonMises, sd.Angle("a", "degrees", axial=True)),
    "planes": on(sd.VonMisesFisher, sd.Plane("a", "hour", "degrees", strike=True)),
    "compass": on(sd.VonMises, sd.Angle("point", "radians", compass=True)),
    "datetimes": on(sd.VonMises, sd.Angle("moment", "time_of_day")),
    "am and pm": on(sd.VonMises, sd.Angle("twelve", "time_of_day")),
    "hhmm": on(sd.VonMises, sd.Angle("hhmm", "time_of_day")),
    "durations": on(sd.VonMises, sd.Angle("elapsed", "time_of_day")),
    "clock hours": on(sd.VonMises, sd.Angle("clock", "hours")),
    "dates": on(sd.VonMises, sd.Angle("date", "time_of_year")),
    "seasons": on(sd.VonMises, sd.Angle("moment", "time_of_year")),
    "dec and inc": on(sd.VonMisesFisher, DEC_INC, mu="g + (1 | s)", kappa="x"),
    "lat and lon": on(sd.VonMisesFisher, sd.LatLon("b", "a", "degrees")),
    "colatitude": on(sd.ProjectedNormal, sd.Spherical("y", "signed", 4 * np.pi**2), mu="g"),
    "hypersphere": on(sd.ProjectedNormal, sd.Hyperspherical(["x", "y", "a"], 360), gamma="flag"),
    "composition": on(sd.ProjectedNormal, sd.Composition(PARTS), covariance="diagonal"),
    "rounded vectors": on(sd.VonMisesFisher, sd.UnitVector(["u0", "u1", "u2"])),
    "long vectors": on(sd.VonMisesFisher, sd.UnitVector(PARTS, normalize=True), mu="flag"),
    "projected circle": on(sd.ProjectedNormal, A, mu="x + (1 + x | s)"),
    "ESAG": on(sd.ESAG, sd.Composition(PARTS)),
    "ESAG regression": on(sd.ESAG, DEC_INC, mu="x + (1 | s)", gamma="flag"),
    "tree": on(sd.ProjectedPolyaTree, A, mu="g", depth=2),
    "smooth": on(sd.SmoothDensity, A, harmonics=3),
    "smooth by level": on(sd.SmoothDensity, A, shape="g + flag + (1 | s)", harmonics=3),
    "smooth axes": on(sd.SmoothDensity, sd.Angle("a", "degrees", axial=True), harmonics=3),
    "torus": on(sd.BivariateVonMises, [A, sd.Angle("turns", 24, wrap=True)], skew=True),
    "torus groups": on(sd.BivariateVonMises, [A, B], mu="g + (1 | s)", kappa="flag", lam="x"),
    "cylinder": on(sd.AbeLey, [A, sd.Linear("y", log=True)]),
    "cylinder gaps": on(sd.AbeLey, [GAPPED, sd.Linear("y?")]),
    "steps": on(sd.StepTurn, [GAPPED, sd.Linear("step")]),
    "step formulas": on(
        sd.StepTurn, [A, sd.Linear("step")], turn="wrapped_cauchy", step="weibull", rho="flag",
        step_mean="x + (1 | s)", step_sd="g", zero_mass="flag",
    ),
    "mixed steps": on(sd.StepTurn, [sd.Angle("two", "degrees"), sd.Linear("y")], components=2),
    "joint": on(sd.JPNSN, [A, sd.Linear("y", log=True), B, sd.Linear("z")], mu="g"),
    "joint gaps": on(sd.JPNSN, [GAPPED, sd.Linear("y?", log=True), sd.Linear("z?")]),
    "Sigma by level": on(sd.ProjectedNormal, DEC_INC, Sigma="g"),
    "joint Sigma": on(sd.JPNSN, [GAPPED, sd.Linear("z")], mu="x", Sigma="flag"),
    "full torus": on(sd.BivariateVonMises, [A, B], variant="full", lam="flag"),
    "linear only": on(sd.JPNSN, [sd.Linear("z"), sd.Linear("y")]),
    "mixture": on(sd.VonMises, sd.Angle("two", "degrees"), components=2),
    "mixed regression": on(sd.ProjectedNormal, sd.Angle("two", "degrees"), mu="x", components=2),
    "interactions": on(sd.VonMises, A, mu="g * ordered + flag:x", kappa="0 + g:flag"),
    "years": on(sd.VonMises, A, mu="year + (1 + year | s)", kappa="year"),
    "nesting": with_mu("g / x + C(year)"),
    "codings": on(
        sd.VonMises, A, mu="T(g, 'windy') + S(ordered, 'mid') + C(year, Sum)", kappa="0 + S(g)"
    ),
    "computed factors": with_mu("C(x > 10) + I(g == 'calm') + I(ordered != 'mid') + C(flag)"),
    "arithmetic": with_mu(
        "I(-x ** 2 / (1 + y) - 2 ** -flag) + I(9 < x <= 11) + np.log10(z) + sqrt(abs(x - 10))"
        "+ I(year ** 6 / 10 ** 20) + exp(-y) + I(log1p(y) * log2(3))"
    ),
    "harmonics": on(sd.VonMises, A, mu="harmonic(hour, 24, order=2):flag", kappa="cos(radians(b))"),
    "clock terms": on(
        sd.VonMises, A, mu="harmonic(moment, 'time_of_day') + harmonic(date, 'time_of_year', 2)",
        kappa="harmonic(hhmm, 'time_of_day')",
    ),
    "compass terms": on(sd.VonMises, B, mu="harmonic(point, 'degrees')"),
    "counts": on(sd.VonMises, A, mu="g + harmonic(hour, 24) + (1 | s)", kappa="x", counts="tally"),
    "counted gaps": on(sd.AbeLey, [GAPPED, sd.Linear("y?")], counts="tally"),
    "counted sphere": on(sd.ProjectedNormal, DEC_INC, Sigma="g", counts="tally"),
    "counted joint": on(sd.JPNSN, [A, sd.Linear("z")], mu="x", counts="tally"),
    "Bingham": on(sd.Bingham, sd.Plane("a", "x", "degrees"), shape="g"),
    "Watson groups": on(sd.Bingham, DEC_INC, shape="(1 | s)", symmetric=True),
    "odd names": on(sd.VonMises, A, mu=f"site + `{ODD}`", kappa="(1 | site)"),
    "groups": on(sd.VonMises, A, mu="(1 + x | id) + (1 | id:flag)", kappa="(0 + x | s)"),
    "weights": on(sd.VonMises, TWO, components=3, weight="x + g + (1 | s)", counts="tally"),
    "weighted axes": on(sd.Bingham, DEC_INC, components=2, weight="flag + (1 | s)"),
    "mixed groups": on(sd.VonMises, TWO, mu="(1 | s)", kappa="(1 + x | s)", components=2),
    "uniform": on(sd.VonMisesFisher, DEC_INC, uniform=True, weight="x", kappa="(1 | s)"),
    "fixed mean": on(sd.WrappedCauchy, sd.Angle("a", "degrees", axial=True), means="point"),
    "fixed means": on(
        sd.VonMises, TWO, components=3, means=["b", None, 350], uniform=True, counts="tally"
    ),
    "Markov": hidden(),
    "Markov by rows": hidden(["flag", "site"], None, "x", "stationary", mu="g", kappa="log(`y?`)"),
    "Markov by numbers": hidden("bout", "tick", "g + log(z) + (1 | s)", n=3, mu="g + (1 | s)"),
    "Markov by moments": hidden("bout", "fix", "harmonic(fix, 'time_of_day')", step="30min"),
    "Markov by stamps": hidden(
        None, "stamp", step="30min", family=sd.StepTurn, response=[SWITCHING, sd.Linear("step")]
    ),
    "Markov by days": hidden(
        "s", "day", step="1D", family=sd.VonMisesFisher,
        response=sd.DecInc("switch?", "b", "degrees"),
    ),
    "Markov by durations": hidden(None, "lapse", step="30min"),
    "one state": on(sd.VonMises, A, states=sd.Markov(1, "s", "tick")),
}  # fmt: skip


def other_rows():
    return rows(2, count=120, groups=8)


@functools.cache
def both(name):
    """The exported model, and the same one on another table, under the same priors."""
    with errors.silence():
        model = MODELS[name](rows(1))
        return model, model.rebuilt(data=other_rows(), priors=model.priors)


def as_csv(table):
    """As a user would save it."""
    seconds = table["lapse"].dt.total_seconds()
    lapse = [f"{x // 3600:.0f}:{x // 60 % 60:02.0f}:{x % 60:02.0f}" for x in seconds]
    table = table.assign(elapsed=table["elapsed"].astype(str).str[-8:], lapse=lapse)
    return table.to_csv(index=False)


def export(model, folder):
    with errors.silence():
        return model.export(folder, plain=True)


class Run:
    """Draws under CmdStan's names, such as mu_coef.2.1."""

    def __init__(self, path, chains):
        self.table, self.chains = pd.read_csv(path), chains

    def draws(self, name):
        own = self.table.filter(regex=rf"^{name}(\.|$)")
        shape = [int(index) for index in own.columns[-1].split(".")[1:]]
        values = own.to_numpy().reshape(len(own), *shape, order="F")
        return values.reshape(self.chains, -1, *shape)


class Language(NamedTuple):
    """`each` runs the file steps.txt in a folder, and writes any error or warning to said.txt."""

    name: str
    command: tuple[str, ...]
    each: str
    #: Statements that write a value as JSON, and that read draws_1.csv and draws_2.csv.
    save: str
    load_draws: str
    #: One chain's starting values.
    start: str
    #: Writes every chain's draws, one after another, to kept.csv.
    keep_draws: str
    writer: code.Language

    def __str__(self):
        return self.name

    def require(self, cmdstan=False):
        if cmdstan and not os.environ.get("CMDSTAN"):
            pytest.skip("needs CMDSTAN set to CmdStan's folder")
        if not shutil.which(self.command[0]):
            pytest.skip(f"needs {self.command[0]} on the PATH")
        check = [*self.command, "-e", "invisible(loadNamespace('cmdstanr'))"]
        if self.name == "r" and subprocess.run(check, capture_output=True).returncode:
            pytest.skip("needs the R package cmdstanr")

    def blocks(self, folder):
        """The README's code: for the data, the starts, the fit and the summary."""
        text = (folder / "README.md").read_text("utf-8")
        return re.findall(rf"^```{self.name}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)

    def run(self, steps):
        """Each folder's statements, all in one process. Gives each one's error and warnings."""
        for folder, statements in steps.items():
            (folder / "steps.txt").write_text("\n".join(statements), "utf-8")
        command = [*self.command, "-e", self.each, *map(str, steps)]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return {folder: (folder / "said.txt").read_text("utf-8") for folder in steps}

    def saving(self, value, name):
        return self.save.format(value=value, file=json.dumps(f"{name}.json"))


R = Language(
    "r",
    ("Rscript",),
    """for (folder in commandArgs(TRUE)) {
      setwd(folder)
      said <- character()
      note <- function(kind) function(x) said <<- c(said, paste(kind, conditionMessage(x)))
      tryCatch(withCallingHandlers(source("steps.txt", new.env()), warning = note("Warning:")),
               error = note("Error:"))
      writeLines(enc2utf8(said), "said.txt", useBytes = TRUE)
    }""",
    """x <- {value}
    if (is.data.frame(x)) jsonlite::write_json(as.list(x), {file}, digits = NA, na = "null") else
      cmdstanr::write_stan_json(x, {file})""",
    """chains <- lapply(sprintf("draws_%d.csv", 1:2), read.csv)
    names <- sub(",(.*)", "[\\\\1]", gsub(".", ",", names(chains[[1]]), fixed = TRUE))
    draws <- aperm(simplify2array(lapply(chains, as.matrix)), c(1, 3, 2))
    dimnames(draws) <- list(NULL, NULL, names)
    divergences <- 0""",
    "starts[[{}]]",
    """kept <- unclass(posterior::as_draws_matrix(draws))
    colnames(kept) <- gsub("[[,]", ".", sub("]", "", colnames(kept)))
    write.csv(kept, "kept.csv", row.names = FALSE)""",
    code.R(),
)
JULIA = Language(
    "julia",
    ("julia", "--startup-file=no", "-O0"),
    # Compiling the functions takes far longer than running them, so they are included once.
    r"""using Logging
    saved(x::String) = replace(repr(x), "\\\$" => "\$")
    saved(x::Vector{String}) = "[" * join(saved.(x), ", ") * "]"
    saved(x) = json(x)
    saved(x::Vector{<:NamedTuple}) =
        "{" * join(("\"$k\": " * saved(getindex.(x, k)) for k in keys(x[1])), ", ") * "}"
    for folder in ARGS
        cd(folder)
        steps = replace(read("steps.txt", String), r"^include"m => "@isdefined(Table) || include")
        open("said.txt", "w") do said
            try
                with_logger(() -> include_string(Main, steps), SimpleLogger(said))
            catch problem
                print(said, "Error: ", sprint(showerror, problem.error))
            end
        end
    end""",
    "write({file}, saved({value}))",
    """draws = read_draws(["draws_1.csv", "draws_2.csv"])
    divergences = 0""",
    "starts[{}]",
    """kept = eachrow(reshape(draws.values, :, length(draws.names)))
    write("kept.csv", join([join(draws.names, ","); join.(kept, ",")], "\\n"))""",
    code.Julia(),
)
