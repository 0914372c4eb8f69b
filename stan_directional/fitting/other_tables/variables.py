"""A plain program's variables: as its README lists them, and as its script summarises them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from stan_directional.fitting import plain
from stan_directional.fitting.other_tables import response
from stan_directional.fitting.other_tables.code import Assign, Call, Expression, Name, Statement
from stan_directional.fitting.other_tables.data import (
    SETTING_LABELS,
    group_labels_name,
    labels_name,
)
from stan_directional.plain.formulas import MeanAngle, MeanVector
from stan_directional.plain.part import Mean
from stan_directional.plain.states import plain_states
from stan_directional.specification import Specification
from stan_directional.terms.groups.term import Groups
from stan_directional.variables import SECOND, Variable

_DRAWS = Name("draws")
_TYPICAL = ", in a group whose effects are 0"
_Place = Literal["results", "effects"] | None


def counted_from_one(model: Specification) -> dict[str, Sequence[Any]]:
    """The labels of a model's dimensions, with its components or states numbered as in Stan."""
    labels = dict(model.coords)
    labels |= {dim: range(1, len(labels[dim]) + 1) for dim in numbered_dims(model)}
    if log_odds := model.states.log_odds:
        dim = log_odds.variable.dims[-1]
        pairs = (label.split() for label in labels[dim])  # such as "0 -> 1"
        labels[dim] = [f"{int(a) + 1} {word} {int(b) + 1}" for a, word, b in pairs]
        for groups in log_odds.terms:
            for term in groups.each.values():
                effects = [
                    f"{name}:{axis}" for name in term.predictor.terms for axis in labels[dim]
                ]
                labels |= dict.fromkeys(groups.effects.variables(term).correlation.dims, effects)
    return labels


def numbered_dims(model: Specification) -> list[str]:
    """Those of the components or states, whose labels are only their numbers."""
    return [dim for dim, labels in model.states.coords.items() if isinstance(labels, range)]


class Reported(NamedTuple):
    """`place` is the script's table that has it, and `shown` the arguments of summary_of."""

    name: str
    dims: tuple[str, ...]
    meaning: str
    place: _Place = "results"
    shown: Mapping[str, Expression] = {}
    #: What `shown` converts a vector to, if not the response's columns.
    columns: Sequence[str] = ()


class Variables:
    """Those that are `reported`, and the `labels` of their indices in the exported rows."""

    def __init__(self, model: Specification) -> None:
        self._model, self._response, self._part = model, model.response, model.family.plain
        self._angles = response.angle_columns(model.response)
        self._has_settings = any(own.name == "S" for own in plain.declared_data(model))
        self._labels: dict[str, Sequence[Any]] = counted_from_one(model)
        self._labels["setting"] = list(model.data.settings.index)
        self._states = plain_states(model.states)
        formulas = [*self._part.formulas, *([self._states.odds] if self._states.odds else [])]
        #: The script's variables that hold some indices' labels for the user's table.
        self._in_script = {"setting": SETTING_LABELS} | {
            f"{own.name}_term": labels_name(own.name) for own in formulas if own.varies
        }
        self.reported = [*self._headlines(), *self._axes(), *self._of_states()]
        self.reported += [*self._parameters(), *self._groups()]
        unlisted = ("node", *numbered_dims(model))
        dims = (dim for own in self.reported for dim in own.dims if dim not in unlisted)
        self.labels = {dim: self._labels[dim] for dim in dims}

    def statements(self) -> Iterator[Statement]:
        places = [own.place for own in self.reported if own.place]
        for place in dict.fromkeys(places):
            summaries = [self._summary(own) for own in self.reported if own.place == place]
            yield Assign(Name(place), Call("together", *summaries))
        effects = [Name("effects")] if "effects" in places else []
        yield Call("report", Name("results"), Name("divergences"), *effects)

    def _summary(self, own: Reported) -> Call:
        indices = [
            self._in_script.get(dim) or list(map(str, self._labels[dim])) for dim in own.dims
        ]
        if "convert" in own.shown:
            indices[-1] = list(map(str, own.columns or self._response.columns))
        return Call(
            "summary_of", _DRAWS, own.name, *([tuple(indices)] if indices else []), **own.shown
        )

    def _headlines(self) -> Iterator[Reported]:
        mean = self._part.mean
        if mean is None:
            return
        prefix, whose = ("typical_", _TYPICAL) if self._model.all_terms else ("", "")
        if self._model.is_markov:
            whose += ", in the long run"
        if self._model.data.mean_columns:
            whose += ", in a row whose columns of means are 0"
        if self._response.axial:
            prefix, whose = f"{prefix}end_", f" at one end of the axis{whose}"
        dims: tuple[str, ...] = ("setting",) if self._has_settings else ()
        units = [angle.units for angle in self._angles]
        if mean is Mean.VECTOR:
            meaning, shown = (
                f"Mean direction{whose}: a unit vector",
                response.as_columns(self._response),
            )
            yield Reported(f"{prefix}mean_direction", (*dims, "axis"), meaning, shown=shown)
            units = units[:1]
        else:
            if mean is Mean.ANGLES:
                self._labels["angle"], dims = (
                    [angle.name for angle in self._angles],
                    (*dims, "angle"),
                )
            meaning = f"Mean direction{whose}, in radians: average it as an angle"
            yield Reported(
                f"{prefix}mean_direction", dims, meaning, shown=response.as_angles(self._response)
            )
        meaning = f"Circular standard deviation{whose}, in radians"
        yield Reported(f"{prefix}spread", dims, meaning, shown=response.in_units(units))
        yield Reported(f"{prefix}resultant_length", dims, f"Length of the mean unit vector{whose}")

    def _axes(self) -> Iterator[Reported]:
        dims = ("setting", "axis") if plain.reports_settings(self._model) else ("axis",)
        whose = _TYPICAL if self._model.terms else ""
        for name, (meaning, shown_as) in self._part.axes.items():
            [own] = self._model.states.each([Variable(name, dims, meaning + whose)])
            shown = response.as_columns(shown_as) | {"axial": True}
            yield Reported(name, own.dims, own.meaning, shown=shown, columns=shown_as.columns)

    def _of_states(self) -> Iterator[Reported]:
        setting = ("setting",) if self._states.odds else ()
        whose = _TYPICAL if self._states.terms else ""
        for own in self._states.reported:
            yield Reported(own.name, (*setting, *own.dims), own.meaning + whose)
        for own in self._model.states.variables:
            if own not in self._states.reported:
                yield Reported(own.name, own.dims, own.meaning)

    def _parameters(self) -> Iterator[Reported]:
        states, of_family = self._model.states, self._model.family.variables()
        for own in states.each(self._part.variables(of_family)):
            shown = response.as_angles(self._response) if own.angle else {}
            yield Reported(own.name, own.dims, own.meaning, None if own.bulky else "results", shown)

    def _groups(self) -> Iterator[Reported]:
        formulas = {own.name: own for own in self._part.formulas}
        for groups in (term for term in self._model.all_terms if isinstance(term, Groups)):
            is_angle = isinstance(formulas.get(groups.parameter), MeanAngle | MeanVector)
            is_each = self._model.is_mixed and groups in self._model.terms
            state = (self._model.states.fitted_dim,) if is_each else ()
            for prefix, term in groups.each.items():
                level, by = f"{prefix}_level", f"{groups.parameter} by {term.grouping.label}"
                self._labels[level] = term.grouping.levels
                self._in_script[level] = group_labels_name(prefix)
                pair = groups.effects.variables(term).correlation.dims[0]
                is_one_number = groups.effects.size == 1 and term.predictor.is_constant
                dims = () if is_one_number else (f"{prefix}_entry",)
                self._labels[f"{prefix}_entry"] = self._labels[pair]
                self._labels[f"{prefix}_entry{SECOND}"] = self._labels[pair]
                shown, note = {}, ""
                if is_angle:
                    each = [angle.units for angle in self._angles[: groups.effects.size]]
                    shown, note = (
                        response.in_units(each * len(term.predictor.terms)),
                        ", in radians",
                    )
                meaning = f"Standard deviation of the effects on {by}{note}"
                yield Reported(f"{prefix}_sd", (*state, *dims), meaning, shown=shown)
                if dims:
                    meaning = "Cholesky factor of their correlations, which are L Lᵀ"
                    yield Reported(f"{prefix}_L", (*state, *dims, dims[0] + SECOND), meaning, None)
                meaning = f"The effects on {by}{note}"
                yield Reported(
                    f"{prefix}_effect", (*state, level, *dims), meaning, "effects", shown
                )
