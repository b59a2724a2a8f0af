"""Smooth expressions as instructions for a register machine, which a kernel runs on many elements and samples at once.

So one compiled loop serves every element whose energy is an expression. Common subexpressions are found by value
numbering, and registers are allocated by a linear scan (Cooper and Torczon, Engineering a Compiler).
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.expressions import Expression, apply, constant
from sfer.expressions.tree import walk


@dataclass(frozen=True)
class Instructions:
    """The first registers take the `names`, and the next the `constants`. `outputs` are those of the results.

    Each of the `lines` [count, 6] is an operation, the register of its result, and those of up to four operands.
    """

    names: list[str]
    constants: Array
    lines: Array
    outputs: Array
    register_count: int


def simplified(outputs: Sequence[Expression], definitions: Mapping[str, Expression]) -> list[Expression]:
    """The same values with some names written out, without operations on 0 and 1, and with no operation twice."""
    known: dict[object, Expression] = {}
    done: dict[Expression, Expression] = {}
    for node in walk([*definitions.values(), *outputs]):
        if node.name in definitions:
            done[node] = done[definitions[node.name]]
            continue
        value = _reduced(node.operator, *(done[argument] for argument in node.arguments)) if node.arguments else node
        operands = frozenset(value.arguments) if value.operator in ("+", "*") else value.arguments
        done[node] = known.setdefault((value.operator, operands, value.number, value.name), value)
    return [done[output] for output in outputs]


def _reduced(operator: str, *arguments: Expression) -> Expression:
    first, *others = (argument.number if argument.is_constant else None for argument in arguments)
    second = others[0] if others else None
    if (operator in ("*", "/") and first == 0) or (operator == "*" and second == 0):
        return constant(0)
    if (operator, first) in (("+", 0), ("*", 1)):
        return arguments[1]
    if operator == "rewritten" or (operator, second) in (("+", 0), ("-", 0), ("*", 1), ("/", 1)):
        return arguments[0]
    return apply(operator, *arguments)


def _fused(outputs: Sequence[Expression]) -> list[Expression]:
    """A product that only one sum reads becomes a part of that sum's instruction."""
    nodes = walk(outputs)
    readers = Counter([*outputs, *(argument for node in nodes for argument in node.arguments)])
    done: dict[Expression, Expression] = {}
    for node in nodes:
        done[node] = Expression(node.operator, tuple(map(done.__getitem__, node.arguments)), node.number, node.name)
        products = [each for each in node.arguments if each.operator == "*" and readers[each] == 1]
        if node.operator == "+" and products:
            factors = [factor for product in products for factor in done[product].arguments]
            added = [done[each] for each in node.arguments if each not in products]
            done[node] = Expression("*+" if added else "*+*", (*factors, *added))
    return [done[output] for output in outputs]


def encode(outputs: Sequence[Expression], operations: Sequence[str]) -> Instructions:
    """Encode expressions that have been `simplified`, for a machine with these `operations`."""
    outputs = _fused(outputs)
    nodes = walk(outputs)
    names = [node for node in nodes if node.name]
    constants = [node for node in nodes if node.is_constant]
    register = {node: index for index, node in enumerate([*names, *constants])}
    count = len(register)
    last_reader = {argument: node for node in nodes for argument in node.arguments}
    kept = {*constants, *outputs}
    free: list[int] = []
    lines = []
    for node in (node for node in nodes if node.arguments):
        # A result never takes the register of its own operand, as that would keep the loop from being vectorised.
        register[node] = free.pop() if free else count
        count = max(count, register[node] + 1)
        operands = [register[argument] for argument in node.arguments]
        lines.append([operations.index(node.operator), register[node], *operands, 0, 0, 0][:6])
        free += [
            register[each] for each in dict.fromkeys(node.arguments) if last_reader[each] is node and each not in kept
        ]
    return Instructions(
        [node.name for node in names],
        np.array([node.number for node in constants]),
        np.array(lines, np.int64).reshape(-1, 6),
        np.array([register[output] for output in outputs], np.int64),
        count,
    )
