"""The command's options."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from stan_directional import families
from stan_directional.errors import InputError
from stan_directional.version import __version__

#: Each family's class, by its name here.
FAMILIES = {family.profile.command: family for family in families.registered().values()}
#: Each response's class, the form of its option, and its help.
RESPONSES = {
    "angle": ("Angle", "COLUMN:UNITS", "an angle; repeat it for several"),
    "linear": ("Linear", "COLUMN[:log]", "a real variable beside angles; repeat it for several"),
    "dec-inc": ("DecInc", "DEC,INC:UNITS", "declination and inclination"),
    "plane": ("Plane", "DIRECTION,DIP:UNITS", "a plane's dip direction and dip"),
    "lat-lon": ("LatLon", "LAT,LON:UNITS", "latitude and longitude"),
    "spherical": ("Spherical", "COLAT,LON:UNITS", "colatitude and longitude"),
    "hyperspherical": ("Hyperspherical", "A,B,...:UNITS", "hyperspherical angles"),
    "unit-vector": ("UnitVector", "X,Y,...", "a unit vector's components"),
    "composition": ("Composition", "A,B,...", "parts of a whole"),
}
FORMULAS = list(dict.fromkeys(n for own in FAMILIES.values() for n in own.profile.formulas))

_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
_WHOLE: dict[str, Any] = {"type": int, "metavar": "N"}
MEANING: dict[str, dict[str, Any]] = {
    "compass": {**_SWITCH, "help": "angles run clockwise from north"},
    "wrap": {**_SWITCH, "help": "accept angles more than one turn from zero"},
    "normalize": {**_SWITCH, "help": "accept vectors of any length"},
    "axial": {**_SWITCH, "help": "opposite directions are one, as for strikes and lineations"},
    "strike": {**_SWITCH, "help": "a plane's direction is its strike, by the right-hand rule"},
}
RECORDS: dict[str, dict[str, Any]] = {
    "resolution": {
        "action": "append",
        "metavar": "[COLUMN=]STEP",
        "help": "angles were rounded to multiples of this, such as 22.5",
    },
    "counts": {"metavar": "COLUMN", "help": "how many observations each row stands for"},
    "where": {
        "action": "append",
        "metavar": "COLUMN=VALUE",
        "help": "use only such rows; repeat it for other values or columns",
    },
}


def _formula(name: str) -> dict[str, str]:
    takers = ", ".join(own for own, family in FAMILIES.items() if name in family.profile.formulas)
    example = {"mu": ', such as "species + (1 | site)"', "gamma": ", or none"}.get(name, "")
    return {"metavar": "FORMULA", "help": f"a formula{example}; for {takers}"}


MODEL: dict[str, dict[str, Any]] = {
    **{name: _formula(name) for name in FORMULAS},
    "covariance": {"choices": ("full", "diagonal", "identity"), "help": "for projected-normal"},
    "variant": {"choices": ("sine", "cosine", "hybrid", "full"), "help": "for bivariate-von-mises"},
    "coordinates": {"choices": ("smooth", "paper"), "help": "for esag"},
    "skew": {**_SWITCH, "help": "for bivariate-von-mises"},
    "unimodal": {**_SWITCH, "help": "for bivariate-von-mises"},
    "depth": {**_WHOLE, "help": "for polya-tree"},
    "symmetric": {
        "nargs": "?",
        "const": True,
        "choices": ("cluster", "girdle"),
        "help": "for bingham: Watson's law, of either shape unless one is named",
    },
    "turn": {"choices": ("von_mises", "wrapped_cauchy"), "help": "for step-turn"},
    "step": {"choices": ("gamma", "weibull"), "help": "for step-turn"},
    "harmonics": {**_WHOLE, "help": "for smooth-density"},
    "components": {**_WHOLE, "help": "fit a mixture of so many"},
    "weight": {"metavar": "FORMULA", "help": "a formula for the log odds of its components"},
    "uniform": {**_SWITCH, "help": "add a uniform component, for guesses or stray rows"},
    "means": {
        "metavar": "MEAN,...",
        "help": "fix each component's mean at a column or a number; free estimates it",
    },
    "priors": {"choices": ("paper",), "help": "the source paper's priors, where it has any"},
}
POSITIONS = "X,Y:KIND"
_POSITIONS: dict[str, Any] = {
    "metavar": POSITIONS,
    "help": "make the columns step and turn, the default response, from these positions; "
    "KIND is lon_lat, projected or local",
}
STATES: dict[str, dict[str, Any]] = {
    "states": {**_WHOLE, "help": "fit a hidden Markov model with so many"},
    "track": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column that names each track; repeat it for several",
    },
    "time": {
        "metavar": "COLUMN",
        "help": "sorts each track; by default, rows are successive steps",
    },
    "time_step": {
        "metavar": "STEP",
        "help": "the time between two steps, such as 0.5 or 1h; by default, the usual one",
    },
    "transitions": {"metavar": "FORMULA", "help": "a formula for the log odds of changing state"},
    "initial": {
        "choices": ("free", "stationary"),
        "help": "a track's first state; by default, free",
    },
    "positions": _POSITIONS,
}
SAMPLING: dict[str, dict[str, Any]] = {
    "seed": {**_WHOLE, "help": "for results that repeat; by default, one is chosen and recorded"},
    "engine": {"choices": ("auto", "cmdstan", "stanli", "gibbs"), "help": "by default, auto"},
    "chains": {**_WHOLE, "help": "by default, 4"},
    "draws": {**_WHOLE, "help": "kept from each chain; by default, 1000"},
    "warmup": {**_WHOLE, "help": "by default, 1000, or less where that is needless"},
    "target_accept": {"type": float, "metavar": "P", "help": "for NUTS; usually 0.95"},
    "max_treedepth": {**_WHOLE, "help": "for NUTS"},
    "threads": {**_WHOLE, "help": "for each chain of NUTS, on large data"},
    "thin": {**_WHOLE, "help": "Gibbs sweeps for each draw"},
}
READING: dict[str, dict[str, Any]] = {
    "missing": {
        "action": "append",
        "metavar": "[COLUMN=]CODE",
        "help": "a code for a missing value, such as 999; repeat it for several",
    },
    "text": {"action": "append", "metavar": "COLUMN", "help": "keep a column as text"},
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet"},
    "header_row": {**_WHOLE, "help": "the line with the columns' names"},
    "encoding": {"metavar": "NAME", "help": "such as cp1250"},
    "delimiter": {"metavar": "CHARACTER", "help": "between cells, or tab"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "a point or a comma"},
}
QUESTIONS: dict[str, dict[str, Any]] = {
    "cone": {**_SWITCH, "help": "the mean or principal axis, alpha95, kappa and a girdle's pole"},
    "overlap": {**_SWITCH, "help": "of the densities of each pair of levels"},
    "activity_level": {**_SWITCH, "help": "the mean density over its maximum"},
    "share": {
        "action": "append",
        "metavar": "START,END",
        "help": "the probability of an arc, such as 18:00,06:00; repeat it for several",
    },
}
_LEVELS: dict[str, dict[str, Any]] = {
    "by": {
        "metavar": "COLUMN",
        "help": "answer for each level or group; by default, a lone factor",
    },
    "at": {"action": "append", "metavar": "COLUMN=VALUE", "help": "hold another column at this"},
}
PRIOR_FORMS = "concentration:SCALE, gamma:SHAPE,RATE or lognormal:LOC,SCALE"
UNIFORMITY: dict[str, dict[str, Any]] = {
    "direction": {"metavar": "VALUE,...", "help": "one that was expected beforehand"},
    "prior": {"metavar": "PRIOR", "help": f"on the concentration: {PRIOR_FORMS}"},
}
COMMON_MEAN: dict[str, dict[str, Any]] = {
    "by": {"metavar": "COLUMN", "required": True, "help": "the column that names the groups"},
    "levels": {"metavar": "A,B", "help": "the two to compare, if it has more"},
    "antipodal": {"action": "store_true", "help": "reverse the second group: the reversal test"},
    "girdle": {"action": "store_true", "help": "compare the poles of two girdles of axes"},
    "same_kappa": {**_SWITCH, "help": "the groups have one concentration"},
    "prior": {
        "metavar": "PRIOR",
        "help": f"on the concentration: {PRIOR_FORMS}; or heslop-roberts",
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="stan-directional", description="Bayesian analysis of directions.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    fit = command("fit", "fit a model, and write fit.nc, summary.csv and report.html")
    _model(fit, sampling=True)
    fit.add_argument(
        "--no-check", action="store_true", help="do not test the model against the data"
    )
    _group(fit, "questions", QUESTIONS | _LEVELS)
    _output(fit, "FOLDER", "results")

    ask = command("ask", "give a saved fit's cone, overlap, activity level or shares")
    ask.add_argument("fit", type=Path, help="a fit.nc, or its folder")
    _group(ask, "questions", QUESTIONS | _LEVELS)
    _output(ask, "FOLDER", None)

    for name, summary, options in [
        ("uniformity", "weigh the evidence for a preferred direction", UNIFORMITY),
        ("common-mean", "weigh the evidence that two groups have one mean", COMMON_MEAN),
    ]:
        _data(evidence := command(name, summary))
        _group(evidence, "question", options)
        _group(evidence, "reading the file", READING)
        _output(evidence, "FOLDER", None)

    predict = command("predict", "predict from a saved fit")
    predict.add_argument("fit", type=Path, help="a fit.nc, or its folder")
    predict.add_argument(
        "file", type=Path, nargs="?", help="covariates; by default, the fitted rows"
    )
    predict.add_argument("--seed", **_WHOLE, default=0, help="by default, 0")
    predict.add_argument("--prob", type=float, default=0.95, metavar="P", help="of the intervals")
    predict.add_argument("--samples", **_WHOLE, help="write so many draws for each row instead")
    _group(predict, "reading the file", READING)
    _output(predict, "FILE", None)

    decode = command("decode", "give each row's most probable state, and the probabilities")
    decode.add_argument("fit", type=Path, help="a fit.nc, or its folder")
    decode.add_argument("file", type=Path, nargs="?", help="rows; by default, the fitted ones")
    decode.add_argument("--positions", **_POSITIONS)
    _group(decode, "reading the file", READING)
    _output(decode, "FILE", None)

    forecast = command("forecast", "forecast a hidden Markov fit beyond the end of each track")
    forecast.add_argument("fit", type=Path, help="a fit.nc, or its folder")
    forecast.add_argument("file", type=Path, nargs="?", help="tracks; by default, the fitted ones")
    forecast.add_argument("--ahead", **_WHOLE, required=True, help="so many steps")
    forecast.add_argument("--future", type=Path, metavar="FILE", help="covariates of those steps")
    forecast.add_argument("--positions", **_POSITIONS)
    forecast.add_argument("--seed", **_WHOLE, default=0, help="by default, 0")
    forecast.add_argument("--prob", type=float, default=0.95, metavar="P", help="of the intervals")
    _group(forecast, "reading the file", READING)
    _output(forecast, "FILE", None)

    crosscheck = command("crosscheck", "fit by Stan and by Gibbs sampling, and compare")
    _model(crosscheck, sampling=True)
    _output(crosscheck, "FOLDER", None)

    export = command("export", "write the Stan program and its data, for R or Julia")
    _model(export, sampling=False)
    export.add_argument("--log-lik", action="store_true", help="generate the log-likelihood too")
    export.add_argument(
        "--plain", action="store_true", help="a program to read, edit, or fit to other rows"
    )
    _output(export, "FOLDER", "stan_model")

    command("doctor", "say which engines work here, and how to get CmdStan")
    return top


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given(options: argparse.Namespace, group: dict[str, Any]) -> dict[str, Any]:
    """The options of a group that the user stated."""
    return {name: x for name in group if (x := getattr(options, name, None)) is not None}


def column_and_value(option: str, entry: str) -> tuple[str, str]:
    name, equals, value = entry.partition("=")
    if not (name and equals and value):
        raise InputError(f"{option} needs COLUMN=VALUE, as in {option} zone=2, not {entry!r}.")
    return name.strip(), value.strip()


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _data(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, help="a CSV, TSV or xlsx file")
    response = command.add_argument_group(
        "response", "UNITS is degrees, radians, hours, time_of_day, time_of_year, or the period."
    )
    for name, (_, form, summary) in RESPONSES.items():
        response.add_argument(
            f"--{name}", dest="responses", action="append", metavar=form, help=summary,
            type=f"{name}={{}}".format,
        )  # fmt: skip
    for name, keywords in (MEANING | RECORDS).items():
        response.add_argument(flag(name), **keywords)


def _model(command: argparse.ArgumentParser, sampling: bool) -> None:
    _data(command)
    family = {"choices": FAMILIES, "required": True, "metavar": "NAME", "help": ", ".join(FAMILIES)}
    _group(command, "model", {"family": family, **MODEL})
    _group(command, "tracks and hidden states", STATES)
    if sampling:
        quiet = {"action": "store_true", "help": "no progress bar"}
        _group(command, "sampling", {**SAMPLING, "quiet": quiet})
    _group(command, "reading the file", READING)


def _output(command: argparse.ArgumentParser, kind: str, default: str | None) -> None:
    where = f"by default, {default}" if default else "by default, results are only printed"
    options: dict[str, dict[str, Any]] = {
        "out": {"type": Path, "metavar": kind, "default": default, "help": where},
        "overwrite": {"action": "store_true", "help": "replace earlier results"},
    }
    _group(command, "output", options)


def _group(
    command: argparse.ArgumentParser, title: str, options: dict[str, dict[str, Any]]
) -> None:
    group = command.add_argument_group(title)
    for name, keywords in options.items():
        group.add_argument(flag(name), **keywords)
