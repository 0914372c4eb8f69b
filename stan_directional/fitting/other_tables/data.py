"""The script's first part: a plain program's data from a table."""

from collections.abc import Iterable, Iterator, Mapping

from stan_directional.codegen import Declaration
from stan_directional.fitting import plain
from stan_directional.fitting.other_tables import columns, response, tracks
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
from stan_directional.formulas.covariates import Covariate
from stan_directional.rows.settings import covariate_kinds, factor_levels
from stan_directional.specification import Specification
from stan_directional.terms.base import Term
from stan_directional.terms.groups.term import Groups

ROWS_FILE = "exported_rows.csv"
EXPORTED, SETTING_LABELS = Name("exported"), Name("setting_labels")
_ROWS, _SETTINGS = Name("rows"), Name("settings")


def group_terms(terms: Iterable[Term]) -> dict[str, GroupTerm]:
    """By the prefix of their names in Stan."""
    each = (term.each for term in terms if isinstance(term, Groups))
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
            *response.fixed_means(model.data),
            *self._counts(),
            *self._settings(),
            *self._designs(self._rows.predictors.values(), model.terms, TABLE),
            *self._log_odds(),
        ]
        observed = list(self._observed_rows())
        self.statements: list[Statement] = [
            Comment("Keep the exported priors and constants, and nothing of the exported rows."),
            Assign(EXPORTED, Call("read_data", "data.json")),
            Assign(DATA, Call("without", EXPORTED, self._by_row)),
            Comment("Your own file goes here."),
            Assign(TABLE, Call("read_table", ROWS_FILE)),
            *observed,
            Assign(Datum("N"), Call("row_count", TABLE)),
            *body,
            *self._unbuilt([*observed, *body]),
        ]

    def _observed_rows(self) -> Iterator[Statement]:
        """Leave the table with the fitted rows, and with its factors."""
        rows, name = self._rows, self._rows.counted_by
        if rows.tracks and rows.transitions:
            yield from self._levels(rows.transitions.covariates)
            yield from tracks.statements(rows, rows.tracks)
            yield from self._levels(covariate_kinds(rows.predictors.values()))
            return
        if self._model.weighs_rows:
            yield Assign(TABLE, Call("without_zeros", TABLE, str(name)))
        elif name is not None:
            yield Comment("This model has unknowns for each observation, so rows are repeated.")
            yield Assign(TABLE, Call("repeated", TABLE, Call("counts", TABLE, str(name))))
        yield from self._levels(rows.kinds)

    def _counts(self) -> Iterator[Statement]:
        if self._model.weighs_rows:
            yield Assign(Datum("count"), Call("counts", TABLE, str(self._rows.counted_by)))

    def _levels(self, kinds: Mapping[str, Covariate]) -> Iterator[Statement]:
        for name, kind in kinds.items():
            if kind.levels is not None:
                levels = [columns.levels(kind.levels.tolist())] if name in self._factors else []
                yield Assign(TABLE, Call("with_levels", TABLE, name, *levels))

    def _settings(self) -> Iterator[Statement]:
        if "S" not in self._declared:
            return
        kinds, counts = self._rows.kinds, [Datum("count")] if self._model.weighs_rows else []
        factors = [name for name, kind in kinds.items() if kind.levels is not None]
        yield Comment("The settings of the covariates at which the program reports.")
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

    def _log_odds(self) -> Iterator[Statement]:
        if log_odds := self._model.states.log_odds:
            table = tracks.STEPS if self._model.is_markov else TABLE
            yield from self._designs([log_odds.predictor], log_odds.terms, table)

    def _designs(
        self, predictors: Iterable[Predictor], terms: Iterable[Term], table: Name
    ) -> Iterator[Statement]:
        for predictor in predictors:
            if f"{predictor.name}_design" in self._declared:
                yield Comment(f"The design of {predictor.name}.")
                yield from self._design(predictor.name, predictor, table)
        for prefix, term in group_terms(terms).items():
            yield Comment(f"Groups that {term.predictor.name} varies between.")
            yield from self._groups(prefix, term, table)
            if f"{prefix}_design" in self._declared:
                yield from self._design(prefix, term.predictor, table)

    def _design(self, prefix: str, predictor: Predictor, table: Name) -> Iterator[Statement]:
        name, labels = f"{prefix}_design", labels_name(prefix)
        yield Assign(labels, list(predictor.terms))
        yield Define(name, (_ROWS.text,), self._translated(predictor))
        yield Assign(Datum(name), Call("full_rank", Call(name, table), labels, table))
        if f"{prefix}_settings" in self._declared and self._has_levels_of_settings(predictor):
            yield Assign(Datum(f"{prefix}_settings"), Call("finite", Call(name, _SETTINGS), labels))

    def _has_levels_of_settings(self, predictor: Predictor) -> bool:
        """The transitions can have a level that only rows without a response show."""
        of_family = factor_levels(covariate_kinds(self._rows.predictors.values()))
        own = factor_levels(predictor.covariates)
        return all(len(own[name]) == len(of_family[name]) for name in own.keys() & of_family.keys())

    def _translated(self, predictor: Predictor) -> Expression:
        translator = Translator(self._rows.source, predictor.covariates, _ROWS)
        design = translator.design(predictor)
        self.lost += translator.lost
        self._factors |= translator.factors
        return design

    def _groups(self, prefix: str, term: GroupTerm, table: Name) -> Iterator[Statement]:
        names, labels = list(term.grouping.columns), group_labels_name(prefix)
        own = Name(f"{prefix}_groups")
        yield Assign(
            own, Call("groups", table, names, also=columns.markers(self._rows.source, names))
        )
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
    """Whether it has an entry for each row, step or setting."""
    return bool({"N", "T", "S"} & {*datum.type.array, *datum.type.sizes})
