"""The script's first part: a plain program's data from a table."""

from collections.abc import Iterator

from stan_directional.codegen import Declaration
from stan_directional.fitting import plain
from stan_directional.fitting.other_tables import columns, response
from stan_directional.fitting.other_tables.code import (
    DATA,
    TABLE,
    Assign,
    Call,
    Comment,
    Datum,
    Define,
    Expression,
    Name,
    Statement,
)
from stan_directional.fitting.other_tables.designs import Translator
from stan_directional.formulas import GroupTerm, Predictor
from stan_directional.reading.cells import MARKERS
from stan_directional.specification import Specification
from stan_directional.terms.groups.term import Groups

ROWS_FILE = "exported_rows.csv"
EXPORTED, SETTING_LABELS = Name("exported"), Name("setting_labels")
_ROWS, _SETTINGS = Name("rows"), Name("settings")


def group_terms(model: Specification) -> dict[str, GroupTerm]:
    """By the prefix of their names in Stan."""
    each = (term.each for term in model.terms if isinstance(term, Groups))
    return {prefix: term for own in each for prefix, term in own.items()}


def labels_name(prefix: str) -> Name:
    """The script's variable with the labels of a design's columns."""
    return Name(f"{prefix}_labels")


def group_labels_name(prefix: str) -> Name:
    return Name(f"{prefix}_group_labels")


class DataScript:
    """Its `statements` stop at each of the `lost` terms or data, which it cannot rebuild."""

    def __init__(self, model: Specification) -> None:
        self._model, self._rows = model, model.data
        self._declared = {own.name: own for own in plain.declared_data(model)}
        self._by_row = [name for name, own in self._declared.items() if _is_by_row(own)]
        self._factors: set[str] = set()
        self.lost: list[str] = []
        body = [
            Comment("The response."),
            *response.observations(model.data, self._declared),
            *self._counts(),
            *self._settings(),
            *self._designs(),
        ]
        self.statements: list[Statement] = [
            Comment("Keep the exported priors and constants, and nothing of the exported rows."),
            Assign(EXPORTED, Call("read_data", "data.json")),
            Assign(DATA, Call("without", EXPORTED, self._by_row)),
            Comment("Your own file goes here."),
            Assign(TABLE, Call("read_table", ROWS_FILE)),
            *self._observed_rows(),
            *self._levels(),
            Assign(Datum("N"), Call("row_count", TABLE)),
            *body,
            *self._unbuilt(body),
        ]

    def _observed_rows(self) -> Iterator[Statement]:
        name = self._rows.counted_by
        if self._model.weighs_rows:
            yield Assign(TABLE, Call("without_zeros", TABLE, str(name)))
        elif name is not None:
            yield Comment("This model has unknowns for each observation, so rows are repeated.")
            yield Assign(TABLE, Call("repeated", TABLE, Call("counts", TABLE, str(name))))

    def _counts(self) -> Iterator[Statement]:
        if self._model.weighs_rows:
            yield Assign(Datum("count"), Call("counts", TABLE, str(self._rows.counted_by)))

    def _levels(self) -> Iterator[Statement]:
        for name, kind in self._rows.kinds.items():
            if kind.levels is not None:
                levels = [columns.levels(kind.levels.tolist())] if name in self._factors else []
                yield Assign(TABLE, Call("with_levels", TABLE, name, *levels))

    def _settings(self) -> Iterator[Statement]:
        if "S" not in self._declared:
            return
        kinds, counts = self._rows.kinds, [Datum("count")] if self._model.weighs_rows else []
        factors = [name for name, kind in kinds.items() if kind.levels is not None]
        yield Comment("The settings at which the mean direction and spread are reported.")
        yield Assign(_SETTINGS, Call("combinations", TABLE, *([factors] if factors else [])))
        for name, kind in kinds.items():
            if kind.levels is not None:
                continue
            typical = Call("average", columns.numbers(TABLE, name), *counts)
            if kind.cycle is not None:
                phases = Translator(self._rows.table, kinds, TABLE).phases(kind.cycle)
                typical = Call("typical_of_cycle", TABLE, name, phases, *counts)
            yield Assign(_SETTINGS, Call("hold", _SETTINGS, name, typical))
        yield Assign(
            SETTING_LABELS, Call("labels_of", _SETTINGS, *([list(kinds)] if kinds else []))
        )
        yield Assign(Datum("S"), Call("row_count", _SETTINGS))

    def _designs(self) -> Iterator[Statement]:
        for name, predictor in self._rows.predictors.items():
            if f"{name}_design" in self._declared:
                yield Comment(f"The design of {name}.")
                yield from self._design(name, predictor)
        for prefix, term in group_terms(self._model).items():
            yield Comment(f"Groups that {term.predictor.name} varies between.")
            yield from self._groups(prefix, term)
            if f"{prefix}_design" in self._declared:
                yield from self._design(prefix, term.predictor)

    def _design(self, prefix: str, predictor: Predictor) -> Iterator[Statement]:
        name, labels = f"{prefix}_design", labels_name(prefix)
        yield Assign(labels, list(predictor.terms))
        yield Define(name, (_ROWS.text,), self._translated(predictor))
        yield Assign(Datum(name), Call("full_rank", Call(name, TABLE), labels))
        if f"{prefix}_settings" in self._declared:
            yield Assign(Datum(f"{prefix}_settings"), Call("finite", Call(name, _SETTINGS), labels))

    def _translated(self, predictor: Predictor) -> Expression:
        translator = Translator(self._rows.table, predictor.covariates, _ROWS)
        design = translator.design(predictor)
        self.lost += translator.lost
        self._factors |= translator.factors
        return design

    def _groups(self, prefix: str, term: GroupTerm) -> Iterator[Statement]:
        names, labels = list(term.grouping.columns), group_labels_name(prefix)
        written = {str(x).strip() for name in names for x in self._rows.table[name].unique()}
        own = Name(f"{prefix}_groups")
        yield Assign(own, Call("groups", TABLE, names, also=sorted(written & MARKERS) or None))
        yield Assign(labels, Call("group_labels", own))
        yield Assign(Datum(f"{prefix}_levels"), Call("length", labels))
        yield Assign(Datum(f"{prefix}_group"), Call("group_numbers", own))

    def _unbuilt(self, body: list[Statement]) -> Iterator[Statement]:
        built = [statement.target for statement in body if isinstance(statement, Assign)]
        for name in self._by_row:
            if Datum(name) not in built:
                self.lost.append(name)
                yield Assign(Datum(name), Call("cannot_rebuild", name))


def _is_by_row(datum: Declaration) -> bool:
    """Whether it has an entry for each row, or for each setting."""
    return bool({"N", "S"} & {*datum.type.array, *datum.type.sizes})
