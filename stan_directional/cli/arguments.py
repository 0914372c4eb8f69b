"""The command's options."""

import argparse
import re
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
    "components": {**_WHOLE, "help": "fit a mixture of so many"},
    "priors": {"choices": ("paper",), "help": "the source paper's priors, where it has any"},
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
_NAMES = "|".join([*MEANING, *MODEL, *SAMPLING, *READING, "overwrite"])
_KEYWORD = re.compile(rf"(?<![\w'-])({_NAMES})=(True\b)?")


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
    _output(fit, "FOLDER", "results")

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


def in_flags(message: object) -> str:
    """A message on one line, with its Python keywords as options: draws=9 is --draws 9."""
    text = _KEYWORD.sub(lambda m: flag(m[1]) + ("" if m[2] else " "), str(message))
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given(options: argparse.Namespace, group: dict[str, Any]) -> dict[str, Any]:
    """The options of a group that the user stated."""
    return {name: x for name in group if (x := getattr(options, name, None)) is not None}


def _model(command: argparse.ArgumentParser, sampling: bool) -> None:
    command.add_argument("file", type=Path, help="a CSV, TSV or xlsx file")
    response = command.add_argument_group(
        "response", "UNITS is degrees, radians, hours, time_of_day, time_of_year, or the period."
    )
    for name, (_, form, summary) in RESPONSES.items():
        response.add_argument(
            f"--{name}", dest="responses", action="append", metavar=form, help=summary,
            type=f"{name}={{}}".format,
        )  # fmt: skip
    for name, keywords in MEANING.items():
        response.add_argument(flag(name), **keywords)
    family = {"choices": FAMILIES, "required": True, "metavar": "NAME", "help": ", ".join(FAMILIES)}
    _group(command, "model", {"family": family, **MODEL})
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
