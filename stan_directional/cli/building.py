"""From options to a table and a model."""

import inspect
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

import stan_directional as sd
from stan_directional import tables
from stan_directional.arrays import Booleans
from stan_directional.cli import arguments, tracks
from stan_directional.combinations import Space
from stan_directional.errors import InputError
from stan_directional.formulas import Formula
from stan_directional.model import Model
from stan_directional.reading import table
from stan_directional.reading.options import Options, key
from stan_directional.responses import Response

_SEVERAL = [name for name, own in arguments.FAMILIES.items() if own.profile.space.takes_list]
#: Such columns are read though no option names them, so that the checks can point to them.
_LIKE_COUNTS = ("count", "counts", "freq", "frequency", "tally")


def model(options: Namespace) -> Model:
    """Its table, with any positions, is left in ``options.table``."""
    family: Callable[..., Model] = arguments.FAMILIES[options.family]
    keywords = arguments.given(options, arguments.MODEL)
    if states := tracks.markov(options):
        keywords["states"] = states
    for name in keywords.keys() - inspect.signature(family).parameters.keys():
        raise InputError(f"{options.family} has no {arguments.flag(name)}. Leave it out.")
    if keywords.get("gamma", "").lower() == "none":
        keywords["gamma"] = None
    if "means" in keywords:
        keywords["means"] = _means(keywords["means"])
    if options.positions and not options.responses:
        options.responses = ["angle=turn:radians"] + ["linear=step"] * _takes_steps(options)
    parts = responses(options)
    if options.family not in _SEVERAL and (parts[1:] or isinstance(parts[0], sd.Linear)):
        raise InputError(
            f"{options.family} takes one direction. For several angles, or angles with --linear, "
            f"use one of {', '.join(_SEVERAL)}."
        )
    names = [name for name in (*arguments.FORMULAS, "weight") if keywords.get(name)]
    formulas = [Formula(name, keywords[name]) for name in names]
    formulas += [states.formula] if states else []
    covariates = [name for formula in formulas for name in formula.columns]
    labels = [name for f in formulas for name in f.declared_factors]
    labels += [name for f in formulas for _, columns in f.groups for name in columns]
    response = parts if options.family in _SEVERAL else parts[0]
    targets = [mean for mean in keywords.get("means", ()) if isinstance(mean, str)]
    plan = tracks.Plan.of(options, covariates)
    options.table = rows(options, parts, [*covariates, *targets], labels, plan)
    return family(options.table, response, counts=options.counts, **keywords)


def _means(text: str) -> list[float | str | None]:
    entries = [entry.strip() for entry in text.split(",")]
    if not all(entries):
        raise InputError(
            "--means needs a column, a number or free for each component, as in target,free."
        )
    return [None if x.lower() == "free" else arguments.number_or_text(x) for x in entries]


def _takes_steps(options: Namespace) -> bool:
    if options.family == "jpnsn":
        raise InputError(
            "Say what jpnsn should model, as in --angle turn:radians --linear step:log."
        )
    return arguments.FAMILIES[options.family].profile.space is Space.CYLINDER


def rows(
    options: Namespace,
    parts: Sequence[Response],
    covariates: Sequence[str] = (),
    labels: Sequence[str] = (),
    plan: tracks.Plan | None = None,
) -> pd.DataFrame:
    """The file's rows that --where keeps, with the columns that an analysis reads."""
    kept, plan = conditions(options), plan or tracks.Plan()
    measured = [name for part in parts for name in part.columns]
    columns = plan.to_read([*measured, *covariates, *filter(None, [options.counts]), *kept])
    labels = [*labels, *(name for name in kept if name not in (*measured, *covariates))]
    labels += plan.ordering.by
    bearings = [name for part in parts for name in part.bearing_columns()]
    lettered = [name for part in parts for name in part.lettered_columns()]
    unused = [name for name in _LIKE_COUNTS if name not in map(key, columns)]
    for name in (name for name in kept if name in plan.made):
        raise InputError(f"--where is for the file's columns, but --positions makes {name!r}.")
    return read(options, columns, labels, bearings, unused, unused, lettered, plan, kept)


def _meeting(whole: pd.DataFrame, allowed: Mapping[str, list[str]]) -> Booleans:
    is_kept = np.ones(len(whole), dtype=bool)
    for name, texts in allowed.items():
        is_kept &= whole[name].isin([level(whole[name], text) for text in texts]).to_numpy(bool)
    if not is_kept.any():
        raise InputError("No row meets every --where. Leave one out.")
    return is_kept


def conditions(options: Namespace) -> dict[str, list[str]]:
    """The values that --where allows in each column."""
    allowed: dict[str, list[str]] = {}
    for entry in options.where or ():
        name, text = arguments.column_and_value("--where", entry)
        allowed.setdefault(name, []).append(text)
    return allowed


def level(column: pd.Series, text: str) -> Any:
    """The value in a column that an option's text stands for."""
    present = column.dropna().drop_duplicates().tolist()
    for value in present:
        if str(value) == text or value == arguments.number_or_text(text):
            return value
    raise InputError(f"No row has {column.name} {text!r}. {tables.suggest(text, present)}")


def read(
    options: Namespace,
    columns: Sequence[str],
    labels: Sequence[str],
    bearings: Sequence[str],
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    lettered: Sequence[str] = (),
    plan: tracks.Plan | None = None,
    allowed: Mapping[str, list[str]] | None = None,
) -> pd.DataFrame:
    """The file's columns and any that the `plan` makes, in the rows with the `allowed` values.

    Rows are numbered as the file's lines, so that errors point into it.
    """
    keywords, plan = arguments.given(options, arguments.READING), plan or tracks.Plan()
    keywords["keeps_empty_rows"] = plan.counts_rows
    missing: dict[str, list[str]] = {}
    for entry in keywords.pop("missing", ()):
        name, _, code = entry.rpartition("=")
        missing.setdefault(name, []).append(code)
    if keywords.get("delimiter") in ("tab", r"\t"):
        keywords["delimiter"] = "\t"
    keywords["text"] = [*keywords.get("text", ()), *text, *plan.made]
    stated = Options(
        columns, missing, labels=labels, bearings=bearings, lettered=lettered, **keywords
    )
    data = table.read(options.file, stated, [*optional, *plan.made])
    options.notes = list(data.attrs["notes"])
    _tell(options.notes)
    data = plan.with_empty_rows_placed(data)
    data, options.of_steps = plan.kept(data, _meeting(data, allowed or {}))
    _tell(options.of_steps)
    return data


def _tell(notes: list[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def responses(options: Namespace) -> list[Response]:
    stated = [entry.split("=", 1) for entry in options.responses or ()]
    meaning = arguments.given(options, arguments.MEANING)
    if not stated:
        raise InputError("Say what the response is, as in --angle heading:degrees.")
    classes = {kind: getattr(sd, arguments.RESPONSES[kind][0]) for kind, _ in stated}
    takes = {kind: inspect.signature(own).parameters for kind, own in classes.items()}
    if "plane" in classes:
        meaning.pop("axial", None)  # as planes always are
    for name in meaning.keys() - {name for own in takes.values() for name in own}:
        raise InputError(f"{arguments.flag(name)} does not apply to this response. Leave it out.")
    calls = [(kind, _positional(kind, text)) for kind, text in stated]
    steps = _resolutions(options, [own[0] for kind, own in calls if kind == "angle"])
    parts = []
    for kind, positional in calls:
        keywords = {name: value for name, value in meaning.items() if name in takes[kind]}
        if kind == "angle":
            keywords["resolution"] = steps.get(positional[0], steps.get(""))
        parts.append(classes[kind](*positional, **keywords))
    return parts


def _resolutions(options: Namespace, angles: list[str]) -> dict[str, float]:
    """By column. That under "" is for every angle."""
    steps = {}
    for entry in options.resolution or ():
        name, _, text = entry.rpartition("=")
        if not angles or (name and name not in angles):
            raise InputError(f"--resolution {entry} is for a column given with --angle.")
        try:
            steps[name] = float(Fraction(text))
        except (ValueError, ZeroDivisionError):
            raise InputError(
                "--resolution takes a number in the angle's units, such as 22.5, or 1/60 for times "
                f"to the minute, not {text!r}."
            ) from None
    return steps


def _positional(kind: str, text: str) -> list[Any]:
    """A response's columns and units, from the text of its option."""
    form = arguments.RESPONSES[kind][1]
    if kind == "linear":
        return [text.removesuffix(":log"), text.endswith(":log")]
    units: list[str | float] = []
    if "UNITS" in form:
        text, colon, unit = text.rpartition(":")
        if not colon:
            raise InputError(
                f"--{kind} needs {form}, as in {unit}:degrees. Units are never guessed."
            )
        units = [float(unit) if unit.replace(".", "", 1).isdecimal() else unit.strip().lower()]
    if kind == "angle":
        return [text, *units]
    columns = [name.strip() for name in text.split(",")]
    if "..." in form:
        return [columns, *units]
    if len(columns) != 2:
        raise InputError(f"--{kind} needs two columns, as {form}.")
    return [*columns, *units]
