"""Arithmetic in a formula's calls, read and computed as Python does.

Left to itself, formulae takes a ** b ** c and a < b < c from the left, and puts a sign before a
power. It also computes in the columns' own types, in which True + True is True.
"""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from formulae import parser, resolver
from formulae.expr import Binary, Unary
from formulae.terms import Call, Term
from formulae.terms.call_resolver import CallResolver, LazyCall, LazyOperator
from formulae.token import Token

_COMPARISONS = ["EQUAL_EQUAL", "BANG_EQUAL", "LESS_EQUAL", "LESS", "GREATER_EQUAL", "GREATER"]
_EXACT = 2**53


class Parser(parser.Parser):
    """formulae's grammar, with Python's rules for powers, signs and chains of comparisons."""

    def comparison(self) -> Any:
        left, links = self.addition(), []
        while self.match(_COMPARISONS):
            links.append(Binary(left, self.previous(), left := self.addition()))
        if not links:
            return left
        return functools.reduce(lambda a, b: Binary(a, Token("STAR", "*"), b), links)

    def multiple_interaction(self) -> Any:
        """A power, with any signs before it."""
        if self.match(["PLUS", "MINUS"]):
            return Unary(self.previous(), self.multiple_interaction())
        base = self.call()
        if self.match("STAR_STAR"):
            return Binary(base, self.previous(), self.multiple_interaction())
        return base


class Resolver(resolver.Resolver):
    """formulae's terms, with calls that compute in real numbers."""

    def visitCallExpr(self, expr: Any) -> Term:
        return Term(Call(_CallResolver(expr).resolve()))


class _CallResolver(CallResolver):
    def visitBinaryExpr(self, expr: Any) -> LazyOperator:
        node = super().visitBinaryExpr(expr)
        if expr.operator.kind not in _COMPARISONS:
            node.op = functools.partial(_compute, node.op)
        return node

    def visitUnaryExpr(self, expr: Any) -> LazyOperator:
        node = super().visitUnaryExpr(expr)
        node.op = functools.partial(_compute, node.op)
        return node

    def visitCallExpr(self, expr: Any) -> LazyCall:
        node = super().visitCallExpr(expr)
        return _Call(node.callee, node.args, node.kwargs)


class _Call(LazyCall):
    """formulae's fails when compared with anything else, as in scale(log(x)) + scale(z)."""

    __hash__ = LazyCall.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LazyCall) and super().__eq__(other)


def real(value: Any) -> Any:
    """In double precision, where nothing wraps round or turns complex."""
    return np.float64(value) if isinstance(value, int | float) else value * np.float64(1)


def _compute(operation: Callable[..., Any], *operands: Any) -> Any:
    """Whole numbers stay whole while they are exact, since they may be degrees or levels."""
    kinds = {np.asarray(operand).dtype.kind for operand in operands}
    if operation is operator.mul and kinds == {"b"}:  # a condition, of which both parts hold
        return operation(*operands)
    if any(isinstance(operand, str) for operand in operands):
        raise TypeError("text cannot be used in arithmetic")
    result = operation(*map(real, operands))
    is_whole = kinds <= set("biu") and operation is not operator.truediv
    if is_whole and np.all((result % 1 == 0) & (abs(result) < _EXACT)):
        result = result.astype(np.int64)
    return result.item() if isinstance(result, np.generic) else result


def children(node: Any) -> list[Any]:
    return [*getattr(node, "args", ()), *getattr(node, "kwargs", {}).values()]


def walk(node: Any) -> Iterator[Any]:
    yield node
    for child in children(node):
        yield from walk(child)


def source(node: Any, leaf: Callable[[Any], str] = str) -> str:
    """An expression as text. formulae's own drops parentheses, which changes the meaning."""

    def operand(child: Any) -> str:
        text = source(child, leaf)
        return f"({text})" if isinstance(child, LazyOperator) else text

    if isinstance(node, LazyCall):
        arguments = [source(child, leaf) for child in node.args]
        arguments += [f"{name}={source(child, leaf)}" for name, child in node.kwargs.items()]
        return f"{node.callee}({', '.join(arguments)})"
    if isinstance(node, LazyOperator):
        parts = [operand(child) for child in node.args]
        return f" {node.symbol} ".join(parts) if len(parts) == 2 else node.symbol + parts[0]
    return leaf(node)


def quoted(column: object) -> str:
    """A column's name as a formula must write it."""
    name = str(column)
    is_plain = name[:1].isalpha() and name.replace(".", "_").isidentifier()
    return name if is_plain and name not in ("True", "False", "None") else f"`{name}`"
