"""Parsing a formula, and refusing what formulae would run or silently misread."""

import copy
from typing import Any

from formulae.expr import Binary, Grouping, Unary
from formulae.scanner import Scanner
from formulae.terms import Call, Model, Term
from formulae.terms.call_resolver import LazyCall, LazyValue, LazyVariable

from stan_directional import tables
from stan_directional.errors import InputError
from stan_directional.formulas import bars, functions
from stan_directional.formulas.arithmetic import Parser, Resolver, children, source, walk

_SYNTAX = (
    'Write a right-hand side such as "1" or "site + log(depth)". Put arithmetic inside I(), '
    "powers as **, and backticks round a column name that has spaces."
)


class Formula:
    """One parameter's formula, parsed and vetted but not yet applied to data."""

    def __init__(self, parameter: str, text: str) -> None:
        self.parameter, self.text = parameter, text
        if not isinstance(text, str):
            raise InputError(f"{parameter} must be a formula in a string, not {text!r}. {_SYNTAX}")
        try:
            # The first is the formula without its group terms.
            self.fixed_text, group_terms = bars.split(text.strip().removeprefix("~").strip())
        except ValueError as error:
            raise InputError(f"Cannot read the formula {self}: {error}.") from error
        #: The formula of each group term's effects, and its grouping columns.
        self.groups = [(Formula(parameter, bar.terms), bar.columns) for bar in group_terms]
        self.description = self._parse()
        #: Every column that the formula reads, and those with a special role.
        self.columns: list[str] = []
        self.declared_factors: set[str] = set()
        #: The units of each column of times or dates, and a call that makes a column go round.
        self.clocks: dict[str, str] = {}
        self.cycles: dict[str, LazyCall] = {}
        for term in self.description.common_terms:
            if isinstance(term, Term):
                # In "a / b" two terms share the object for a, though they code it differently.
                term.components = copy.deepcopy(term.components)
                for component in term.components:
                    self._vet_component(component)
                term.name = ":".join(component.name for component in term.components)
        #: Those of the terms outside any group term.
        self.fixed_columns = list(dict.fromkeys(self.columns))
        self.columns += [name for own, by in self.groups for name in (*own.columns, *by)]
        self.columns = list(dict.fromkeys(self.columns))
        # formulae fails unless main effects come first, and takes a:b and b:a for two terms.
        distinct: dict[frozenset[str], Any] = {}
        for term in self.description.common_terms:
            distinct.setdefault(component_names(term), term)
        self.description.common_terms = [distinct[key] for key in sorted(distinct, key=len)]
        self.term_sets = set(distinct)

    def __str__(self) -> str:
        return f'{self.parameter}="{self.text}"'

    @property
    def is_empty(self) -> bool:
        """Whether there is no term at all, as in "0"."""
        return not self.description.common_terms and not self.groups

    def _parse(self) -> Model:
        try:
            parser = Parser(Scanner(self.fixed_text).scan())
            tree = parser.parse()
            if _has_idle_power(tree):
                raise ValueError("outside I(), ** crosses terms and does not raise to a power")
            description = Resolver(tree).resolve()
        except Exception as error:  # formulae raises many kinds, with no common base
            reason = str(error).rstrip(".")
            raise InputError(f"Cannot read the formula {self}: {reason}. {_SYNTAX}") from error
        if not parser.at_end():
            unread = parser.peek().lexeme
            raise InputError(f"Cannot read the formula {self} from {unread!r} on. {_SYNTAX}")
        if not isinstance(description, Model):
            description = Model(description)
        if description.response is not None:
            raise InputError(f'The formula {self} has a left-hand side. Keep what follows "~".')
        if any(token.kind == "LEFT_BRACKET" for token in parser.tokens):
            raise InputError(
                f"The formula {self} has square brackets. For one level of a factor, write "
                "I(column == 'level')."
            )
        return description

    def _vet_component(self, component: Any) -> None:
        if not isinstance(component, Call):
            if not isinstance(component.name, str):
                raise InputError(f"The formula {self} has a bare {component.name}. {_SYNTAX}")
            self.columns.append(component.name)
            return
        for node in walk(component.call):
            if isinstance(node, LazyVariable) and node.name not in functions.CODINGS:
                self.columns.append(node.name)
            elif isinstance(node, LazyCall):
                self._vet_call(node)
        component.name = source(component.call)

    def _vet_call(self, call: LazyCall) -> None:
        if call.callee.removeprefix("np.") not in functions.CALLABLE:
            raise InputError(
                f"The formula {self} calls {call.callee}(), which formulas cannot use. Compute "
                f"the column beforehand, or use {tables.listing(functions.CALLABLE, 30)}."
            )
        if call.callee.removeprefix("np.") in functions.MATH and len(children(call)) != 1:
            raise InputError(
                f"In the formula {self}, {call.callee}() takes one value. For a logarithm to "
                "another base, write I(log(x) / log(3))."
            )
        names = {node.name for node in walk(call) if isinstance(node, LazyVariable)}
        if call.callee.removeprefix("np.") in ("harmonic", "cos", "sin") and len(names) == 1:
            name = names.pop()  # of its several cycles, the order of terms must not choose
            self.cycles[name] = copy.deepcopy(min(self.cycles.get(name, call), call, key=source))
        if not (call.args and isinstance(call.args[0], LazyVariable)):
            return
        if call.callee in functions.FACTOR_CALLS:
            self.declared_factors.add(call.args[0].name)
        for node in children(call) if call.callee == "harmonic" else ():
            if isinstance(node, LazyValue) and node.value in ("time_of_day", "time_of_year"):
                name = call.args[0].name
                self.clocks[name] = min(self.clocks.get(name, node.value), node.value)


def component_names(term: Any) -> frozenset[str]:
    """What a term multiplies together: nothing, for the intercept."""
    return frozenset(component.name for component in getattr(term, "components", ()))


def _has_idle_power(tree: Any) -> bool:
    """Whether a single term is raised to a power, which formulae takes to mean the term itself."""
    if isinstance(tree, Grouping):
        return _has_idle_power(tree.expression)
    if isinstance(tree, Unary):
        return _has_idle_power(tree.right)
    if not isinstance(tree, Binary):
        return False
    is_sum = isinstance(tree.left, Grouping) and isinstance(tree.left.expression, Binary)
    if tree.operator.kind == "STAR_STAR" and not is_sum:
        return True
    return _has_idle_power(tree.left) or _has_idle_power(tree.right)
