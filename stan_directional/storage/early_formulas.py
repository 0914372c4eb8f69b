"""Formulas of fits that were saved without a record of their arithmetic.

Their draws belong to the design that formulae computes by its own rules, so their text is rewritten
to say that by Python's.
"""

import operator
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from formulae.parser import ParseError, Parser
from formulae.scanner import ScanError, Scanner
from formulae.terms.call_resolver import (
    CallResolver,
    CallResolverError,
    LazyCall,
    LazyOperator,
    LazyValue,
    LazyVariable,
)

from stan_directional.formulas import arithmetic, bars, functions

_PARAMETERS = ("mu", "gamma", "kappa", "lam")
_CALL = re.compile(r"[^\W\d][\w.]*\s*\(|\{")


def restated(arguments: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """A model's arguments, with any formula rewritten that Python's rules would change."""
    flags = [name for name in table if pd.api.types.is_bool_dtype(table[name].infer_objects())]
    texts = {name: arguments[name] for name in _PARAMETERS if isinstance(arguments.get(name), str)}
    return arguments | {name: _formula(text, flags) for name, text in texts.items()}


def _formula(text: str, flags: Collection[str]) -> str:
    for start, end in reversed(list(_calls(text))):
        text = text[:start] + _call(text[start:end], flags) + text[end:]
    return text


def _calls(text: str) -> Iterator[tuple[int, int]]:
    """Where each outermost call starts and ends."""
    plain, end = bars.without_quotes(text), 0
    while opening := _CALL.search(plain, end):
        depth, end = 1, opening.end()
        while depth:
            depth += (plain[end] in "({") - (plain[end] in ")}")
            end += 1
        yield opening.start(), end


def _call(text: str, flags: Collection[str]) -> str:
    try:
        tokens = Scanner(text).scan(add_intercept=False)
        trees = [grammar(tokens).parse() for grammar in (Parser, arithmetic.Parser)]
        saved, python = (CallResolver(tree).resolve() for tree in trees)
    except (ScanError, ParseError, CallResolverError):
        return text  # a grouping column such as C(_id), or text that the model will refuse
    meant = arithmetic.source(_with_logic(saved, flags), _leaf)
    return text if meant == arithmetic.source(python, _leaf) else meant


def _with_logic(node: Any, flags: Collection[str]) -> Any:
    """Of columns of True and False, formulae takes a + b for "a or b", and -a for "not a"."""
    if isinstance(node, LazyCall):
        keywords = {name: _with_logic(child, flags) for name, child in node.kwargs.items()}
        arguments = [_with_logic(child, flags) for child in node.args]
        if node.callee.removeprefix("np.") in functions.MATH:  # it takes log(x, z) for log(x)
            return LazyCall(node.callee, arguments[:1], {})
        return LazyCall(node.callee, arguments, keywords)
    if not isinstance(node, LazyOperator):
        return node
    same = LazyOperator(node.op, *(_with_logic(child, flags) for child in node.args))
    has_column = any(isinstance(part, LazyVariable) for part in arithmetic.walk(node))
    test = {operator.add: operator.gt, operator.neg: operator.eq}.get(node.op)
    if test and has_column and _is_logical(node, flags):
        return LazyOperator(test, same, LazyValue(0, None))
    return same


def _is_logical(node: Any, flags: Collection[str]) -> bool:
    if isinstance(node, LazyVariable):
        return node.name in flags
    if isinstance(node, LazyValue):
        return isinstance(node.value, bool)
    if isinstance(node, LazyCall):
        keeps_type = node.callee in ("I", "abs", "np.abs")
    elif node.symbol in ("==", "!=", "<", "<=", ">", ">="):
        return True
    else:
        keeps_type = node.op in (operator.add, operator.mul, operator.neg, operator.pos)
    return keeps_type and all(_is_logical(child, flags) for child in node.args)


def _leaf(node: Any) -> str:
    if isinstance(node, LazyVariable):
        return arithmetic.quoted(node.name)
    if isinstance(node.value, float):  # formulae cannot read 1e-05
        return np.format_float_positional(node.value, trim="0")
    return str(node)
