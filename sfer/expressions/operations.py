"""The value and the partial derivatives of each operator and function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    """`partials(result, *arguments)` gives the derivative by each argument. An `arity` of 0 means two or more."""

    arity: int
    value: Callable[..., Any]
    partials: Callable[..., Sequence[Any]]


def _function(value: Callable[[Any], Any], derivative: Callable[[Any, Any], Any]) -> Operation:
    return Operation(1, value, lambda y, x: (derivative(y, x),))


def _comparison(test: Callable[[Any, Any], Any]) -> Operation:
    # An undefined operand makes the comparison undefined, so that it cannot silently choose a branch.
    return Operation(2, lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)), lambda *_: (0.0, 0.0))


def _extreme(pick: Callable[[Any, Any], Any]) -> Operation:
    def partials(result: Any, *arguments: Any) -> list[Any]:
        taken: Any = np.False_
        derivatives = []
        for argument in arguments:
            first = (argument == result) & ~taken
            derivatives.append(1.0 * first)
            taken = taken | first
        return derivatives

    return Operation(0, lambda *arguments: reduce(pick, arguments), partials)


def _power_partials(y: Any, a: Any, b: Any) -> tuple[Any, Any]:
    return np.where(b == 0, 0.0, b * np.power(a, b - 1)), np.where(y == 0, 0.0, y * np.log(a))


def _largest_partials(y: Any, x: Any) -> tuple[Any]:
    x = np.atleast_1d(x)
    return (1.0 * (np.arange(x.shape[-1]) == x.argmax(axis=-1)[..., None]),)


def _symmetric_tensors(*components: Any) -> Any:
    """[…, 3, 3] from xx, yy, zz, xy, yz and xz."""
    return np.stack(np.broadcast_arrays(*components), axis=-1)[..., [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]


def _eigenvalue(rank: int) -> Operation:
    """That of a symmetric tensor, counted from the least. Its derivative is n nᵀ, with n its direction."""

    def value(*components: Any) -> Any:
        tensors = _symmetric_tensors(*components)
        # The term with the factor 0 passes on a NaN.
        return np.linalg.eigvalsh(np.nan_to_num(tensors))[..., rank] + 0 * tensors.sum(axis=(-1, -2))

    def partials(_: Any, *components: Any) -> list[Any]:
        vectors = np.linalg.eigh(np.nan_to_num(_symmetric_tensors(*components)))[1]
        x, y, z = np.moveaxis(vectors[..., rank], -1, 0)
        return [x * x, y * y, z * z, 2 * x * y, 2 * y * z, 2 * x * z]

    return Operation(6, value, partials)


PRINCIPAL_VALUES = {f"principal_{3 - rank}": _eigenvalue(rank) for rank in range(3)}

COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}

FUNCTIONS = {
    "abs": _function(np.abs, lambda y, x: np.where(x < 0, -1.0, 1.0)),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "where": Operation(
        3,
        lambda c, a, b: np.where(np.isnan(c), np.nan, np.where(c != 0, a, b)),
        lambda y, c, a, b: (0.0, 1.0 * (c != 0), 1.0 * (c == 0)),
    ),
    "sqrt": _function(np.sqrt, lambda y, x: 0.5 / y),
    "exp": _function(np.exp, lambda y, x: y),
    "log": _function(np.log, lambda y, x: 1 / x),
    "log10": _function(np.log10, lambda y, x: 1 / (x * np.log(10))),
    "sin": _function(np.sin, lambda y, x: np.cos(x)),
    "cos": _function(np.cos, lambda y, x: -np.sin(x)),
    "tan": _function(np.tan, lambda y, x: 1 + y * y),
    "asin": _function(np.arcsin, lambda y, x: 1 / np.sqrt(1 - x * x)),
    "acos": _function(np.arccos, lambda y, x: -1 / np.sqrt(1 - x * x)),
    "atan": _function(np.arctan, lambda y, x: 1 / (1 + x * x)),
    "sinh": _function(np.sinh, lambda y, x: np.cosh(x)),
    "cosh": _function(np.cosh, lambda y, x: np.sinh(x)),
    "tanh": _function(np.tanh, lambda y, x: 1 - y * y),
    "atan2": Operation(2, np.arctan2, lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b))),
    "hypot": Operation(2, np.hypot, lambda y, a, b: (a / y, b / y)),
}

OPERATIONS = {
    "+": Operation(2, np.add, lambda y, a, b: (1.0, 1.0)),
    "-": Operation(2, np.subtract, lambda y, a, b: (1.0, -1.0)),
    "*": Operation(2, np.multiply, lambda y, a, b: (b, a)),
    "/": Operation(2, np.divide, lambda y, a, b: (1 / b, -y / b)),
    "**": Operation(2, lambda a, b: a**b, _power_partials),
    "negate": _function(np.negative, lambda y, x: -1.0),
    "rewritten": Operation(2, lambda a, b: a, lambda y, a, b: (1.0, 0.0)),
    "largest": Operation(1, lambda x: np.atleast_1d(x).max(axis=-1, keepdims=True), _largest_partials),
    "total": Operation(1, lambda x: np.atleast_1d(x).sum(axis=-1, keepdims=True), lambda y, x: (np.ones_like(x),)),
    **PRINCIPAL_VALUES,
    **COMPARISONS,
    **FUNCTIONS,
}
"""The principal values, `largest` and `total` are not for decks. The last two reduce the last axis, on which a response
has its several values. Nor is `rewritten`, which is one value in two forms: the first keeps its digits, and the second
has the shorter symbolic derivatives."""
