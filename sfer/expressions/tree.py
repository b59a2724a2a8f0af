"""The expression tree. Subtrees are shared and every walk is a loop, so long sums and deep definitions are cheap."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sfer.expressions.operations import OPERATIONS


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number (`operator` "number"), a name ("name") or an operation on `arguments`."""

    operator: str
    arguments: tuple["Expression", ...] = ()
    number: float = 0.0
    name: str = ""

    @property
    def is_constant(self) -> bool:
        return self.operator == "number"

    @cached_property
    def names(self) -> frozenset[str]:
        nodes = walk([self]) if self.arguments else [self]
        return frozenset(node.name for node in nodes if node.operator == "name")

    def replace(self, replacements: Mapping[Any, "Expression"]) -> "Expression":
        """A copy in which names, or nodes, are replaced."""
        done: dict[Expression, Expression] = {}
        for node in walk([self]):
            key = node.name if node.operator == "name" else node
            arguments = tuple(done[argument] for argument in node.arguments)
            if key in replacements:
                done[node] = replacements[key]
            else:
                done[node] = node if arguments == node.arguments else apply(node.operator, *arguments)
        return done[self]

    def __add__(self, other: "Expression | float") -> "Expression":
        return apply("+", self, other)

    def __radd__(self, other: float) -> "Expression":
        return apply("+", other, self)

    def __sub__(self, other: "Expression | float") -> "Expression":
        return apply("-", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return apply("-", other, self)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return apply("*", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return apply("*", other, self)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return apply("/", other, self)

    def __neg__(self) -> "Expression":
        return apply("negate", self)


def constant(value: float) -> Expression:
    return Expression("number", number=float(value))


def symbol(name: str) -> Expression:
    return Expression("name", name=name)


def total(terms: Sequence[Expression]) -> Expression:
    """Return the sum. It is taken in pairs, so that hundreds of terms make no deep tree."""
    half = len(terms) // 2
    return total(terms[:half]) + total(terms[half:]) if half else terms[0]


def apply(operator: str, *arguments: Expression | float) -> Expression:
    """The operation on these arguments, with constant folding."""
    nodes = tuple(item if isinstance(item, Expression) else constant(item) for item in arguments)
    if operator in ("largest", "total") and nodes[0].is_constant:
        return nodes[0]
    if all(node.is_constant for node in nodes):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[operator].value(*(np.float64(node.number) for node in nodes)))
    if operator == "where" and nodes[0].is_constant and not np.isnan(nodes[0].number):
        return nodes[1] if nodes[0].number else nodes[2]
    return Expression(operator, nodes)


def walk(roots: Iterable[Expression], closed: Collection[str] = ()) -> list[Expression]:
    """The nodes under the roots in topological order, arguments first. Operators that are `closed` are not entered."""
    order: dict[Expression, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            order[node] = None
        elif node not in order:
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(() if node.operator in closed else node.arguments))
    return list(order)
