"""The questions that can be put to a fit: its cone, overlap, activity level and shares."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

import stan_directional as sd
from stan_directional import tables
from stan_directional.cli import arguments, building
from stan_directional.cli.arguments import number_or_text
from stan_directional.errors import InputError
from stan_directional.inference_data import InferenceData
from stan_directional.model import Model
from stan_directional.posterior import cone
from stan_directional.posterior.activity import arcs
from stan_directional.rows.settings import factor_levels


class Answer(NamedTuple):
    """`name` is the question's option, and `meaning` a sentence for a paper's methods."""

    name: str
    title: str
    table: pd.DataFrame
    meaning: str


def file_names(options: Namespace) -> list[str]:
    return [f"{name}.csv" for name in arguments.given(options, arguments.QUESTIONS)]


class Questions:
    """Those that the options ask of a model. They are checked before anything is fitted."""

    def __init__(self, model: Model, options: Namespace) -> None:
        self._model, self._asked = model, arguments.given(options, arguments.QUESTIONS)
        if not self._asked and (options.by or options.at):
            flags = ", ".join(map(arguments.flag, arguments.QUESTIONS))
            raise InputError(f"--by and --at go with a question: {flags}.")
        if "cone" in self._asked:
            cone.direction_of(model)
        for name in self._asked.keys() - {"cone"}:
            if not isinstance(model.response, sd.Angle):
                raise InputError(f"{arguments.flag(name)} is for one --angle. Leave it out.")
        self._at = dict(self._fixed(entry) for entry in options.at or ())
        self._term = self._column("--by", options.by) if options.by else self._only_factor()
        if self._term is None and ("overlap" in self._asked or self._at):
            raise InputError(
                "Say whose levels to compare, as in --by species. That column must be in one of "
                "the model's formulas."
            )
        self._arcs = [_arc(model.response, text) for text in self._asked.get("share", ())]

    def answers(self, idata: InferenceData) -> list[Answer]:
        each = {
            "cone": self._cone,
            "overlap": self._overlap,
            "activity_level": self._activity_level,
            "share": self._share,
        }
        held = "".join(f", at {name} {value}" for name, value in self._at.items())
        answers = [each[name](idata) for name in self._asked]
        return [answer._replace(title=answer.title + held) for answer in answers]

    def _cone(self, idata: InferenceData) -> Answer:
        table = sd.cone(self._model, idata, self._term, at=self._at or None)
        centre = "principal axis" if self._model.response.axial else "mean direction"
        meaning = (
            f"α95 is the half-angle of the cone that holds 95% of the posterior of the {centre}, "
            "and κ is the concentration of the Fisher distribution with the same spread."
        )
        if "girdle_pole_alpha95" in table:
            meaning += " The girdle's pole is the axis that the observations avoid most."
        return Answer("cone", f"The {centre} and its cone", table, meaning)

    def _overlap(self, idata: InferenceData) -> Answer:
        assert self._term is not None
        table = sd.overlap(self._model, idata, self._term, at=self._at or None)
        meaning = "Overlap is the integral of the smaller of two fitted densities."
        return Answer("overlap", "Overlap", table, meaning)

    def _activity_level(self, idata: InferenceData) -> Answer:
        table = sd.activity_level(self._model, idata, self._term, at=self._at or None)
        meaning = "Activity level is the mean of the fitted density over its maximum."
        return Answer("activity_level", "Activity level", table, meaning)

    def _share(self, idata: InferenceData) -> Answer:
        shares = {
            (start, end): sd.share(self._model, idata, start, end, self._term, at=self._at or None)
            for start, end in self._arcs
        }
        meaning = "A share is the fitted probability of the arc from its start to its end."
        return Answer("share", "Share", pd.concat(shares, names=["start", "end"]), meaning)

    def _column(self, option: str, name: str) -> str:
        if name not in (columns := self._model.data.columns):
            hint = tables.suggest(name, columns) if columns else "The model has no covariates."
            raise InputError(f"{option} names {name!r}, which is in none of the formulas. {hint}")
        return name

    def _only_factor(self) -> str | None:
        """The term, if just one factor could be meant."""
        data = self._model.data
        free = [name for name in data.covariates if name not in self._at]
        return free[0] if len(free) == 1 and free[0] in factor_levels(data.kinds) else None

    def _fixed(self, entry: str) -> tuple[str, Any]:
        """A column, and its value as the fitted rows have it."""
        name, text = arguments.column_and_value("--at", entry)
        fitted = self._model.data.table[self._column("--at", name)]
        kind = self._model.data.kinds.get(name)
        is_level = kind is None or kind.levels is not None
        return name, building.level(fitted, text) if is_level else number_or_text(text)


def flat(answer: Answer) -> pd.DataFrame:
    """The table with its rows' labels as columns."""
    names = [name or "setting" for name in answer.table.index.names]
    return answer.table.reset_index(names=names, allow_duplicates=True)


def _arc(angle: Any, text: str) -> tuple[str, str]:
    start, comma, end = (part.strip() for part in text.partition(","))
    if not (start and comma and end):
        raise InputError(f"--share needs START,END, as in 18:00,06:00 or 315,45, not {text!r}.")
    arcs.read(angle, start, end)  # to refuse them before the fit
    return start, end
