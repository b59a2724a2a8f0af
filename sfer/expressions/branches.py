"""The failure event of a piecewise smooth function, as a system of smooth branches.

A kink (`abs`, `min`, `max`, `where` or an inequality) becomes a union or an intersection of its cases.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from sfer.expressions.operations import COMPARISONS
from sfer.expressions.tree import Expression, apply, constant, walk

MAX_BRANCHES = 512
_MAX_SERIES_BRANCHES = 32
_KINKS = ("abs", "min", "max", "where")
_INEQUALITIES = ("<", "<=", ">", ">=")


@dataclass(frozen=True)
class Junction:
    """The intersection of its parts' failure events if it `needs_all`, and otherwise their union.

    An expression fails where it is not positive.
    """

    needs_all: bool
    parts: tuple["EventTree", ...]


@dataclass(frozen=True)
class BranchFamily:
    """A series system that fails when `tree` fails for any of the several values of the expression `among`."""

    among: Expression
    tree: "EventTree"


EventTree = Junction | BranchFamily | Expression


class TooManyBranchesError(Exception):
    pass


class HiddenBranchesError(Exception):
    """The largest of several values enters g in a way that does not show which of them can bring failure about."""


def split_branches(g: Expression, sign_of: Callable[[Expression], int], known: Collection[str] = ()) -> EventTree:
    """The event g ≤ 0 in terms of expressions without kinks.

    Where g is a·max(p, q) + b and `sign_of` knows the sign of a, it is the larger or the smaller of its two
    branches. Otherwise each branch counts only where it is the one in force, which adds that condition as a part.
    One `largest` of several values becomes a family; any other stays a kink. So does a kink that the `known`
    names decide, which are not random.
    """
    budget = MAX_BRANCHES

    def family(tree: Expression, order: list[Expression]) -> EventTree:
        for kink in (node for node in reversed(order) if node.operator == "largest"):
            coefficient = _linear_coefficient(order, kink)
            if coefficient is None or not (sign := sign_of(coefficient)):
                raise HiddenBranchesError
            if sign < 0:
                return BranchFamily(kink.arguments[0], visit(tree.replace({kink: kink.arguments[0]}), in_family=True))
        return tree

    def visit(tree: Expression, in_family: bool = False) -> EventTree:
        nonlocal budget
        order = walk([tree], closed=("largest", "total"))
        kinks = (node for node in reversed(order) if node.operator in (*_KINKS, *_INEQUALITIES))
        kink = next((node for node in kinks if not (known and _deciding_names(node).issubset(known))), None)
        if kink is None:
            return tree if in_family else family(tree, order)
        cases = _cases(kink)
        if cases is None:
            return tree
        budget -= len(cases) - 1
        if budget < 1:
            raise TooManyBranchesError
        branches = [visit(tree.replace({kink: value}), in_family) for value, _ in cases]
        coefficient = _linear_coefficient(order, kink) if kink.operator in ("abs", "min", "max") else None
        if coefficient is not None and (sign := sign_of(coefficient)):
            return Junction((sign > 0) == (kink.operator != "min"), tuple(branches))
        guards = [visit(guard, in_family=True) for _, guard in cases]
        guarded = [Junction(True, pair) for pair in zip(branches, guards, strict=True)]
        return Junction(False, tuple(guarded))

    return visit(g)


def series_branches(g: Expression, sign_of: Callable[[Expression], int]) -> list[Expression]:
    """Expressions of which g is the least. Kinks that make no such choice stay in them, as do all beyond a limit."""
    branches: list[Expression] = []
    pending = [g]
    while pending:
        order = walk([tree := pending.pop()])
        for kink in (node for node in reversed(order) if node.operator in ("abs", "min", "max")):
            cases = _cases(kink) or []
            coefficient = _linear_coefficient(order, kink)
            has_room = len(branches) + len(pending) + len(cases) <= _MAX_SERIES_BRANCHES
            if has_room and coefficient and sign_of(coefficient) == (1 if kink.operator == "min" else -1):
                pending += [tree.replace({kink: value}) for value, _ in reversed(cases)]
                break
        else:
            branches.append(tree)
    return branches


def has_kinks(g: Expression, names: Collection[str]) -> bool:
    """Whether g may have a kink or a jump as these names change."""
    return any(node.operator in (*_KINKS, *COMPARISONS) and not node.names.isdisjoint(names) for node in walk([g]))


def is_linear(g: Expression, names: Collection[str]) -> bool:
    """Whether g is written as a sum of multiples of these names, with factors and terms that do not read them."""
    degrees = dict[Expression, int]()
    for node in walk([g]):
        inner = [degrees[argument] for argument in node.arguments]
        if node.operator in ("+", "-", "negate"):
            degrees[node] = max(inner)
        elif node.operator == "*" or (node.operator == "/" and not inner[1]):
            degrees[node] = sum(inner)
        else:
            degrees[node] = 2 if any(inner) else int(node.name in names)
    return degrees[g] < 2


def decided_parts(g: Expression, known: Collection[str], free: Collection[str]) -> list[Expression]:
    """The largest parts of g in which the `known` names decide every kink, and which read only `free` names besides.
    They need no branches. The condition of a `where` that does need them is left out."""
    has_kink = dict[Expression, bool]()
    is_decided = dict[Expression, bool]()
    order = walk([g])
    for node in order:
        is_kink = node.operator in (*_KINKS, *_INEQUALITIES)
        deciding = node.arguments[:1] if node.operator == "where" else node.arguments if is_kink else ()
        has_kink[node] = is_kink or any(has_kink[argument] for argument in node.arguments)
        is_decided[node] = (
            (node.operator != "name" or node.name in known or node.name in free)
            and all(is_decided[argument] for argument in node.arguments)
            and all(argument.names.issubset(known) for argument in deciding)
        )
    branching = [node for node in order if not is_decided[node]]
    conditions = set(walk(node.arguments[0] for node in branching if node.operator == "where"))
    parts = dict.fromkeys(argument for node in branching for argument in node.arguments)
    return [part for part in parts if is_decided[part] and has_kink[part] and part not in conditions]


def _deciding_names(kink: Expression) -> frozenset[str]:
    return (kink.arguments[0] if kink.operator == "where" else kink).names


def _cases(kink: Expression) -> list[tuple[Expression, Expression]] | None:
    """Each value that the kink can take, with an expression that is not positive where it does."""
    if kink.operator == "abs":
        return [(kink.arguments[0], -kink.arguments[0]), (-kink.arguments[0], kink.arguments[0])]
    if kink.operator in ("min", "max"):
        cases = []
        for index, value in enumerate(kink.arguments):
            others = kink.arguments[:index] + kink.arguments[index + 1 :]
            rival = others[0] if len(others) == 1 else apply(kink.operator, *others)
            cases.append((value, value - rival if kink.operator == "min" else rival - value))
        return cases
    test, yes, no = kink.arguments if kink.operator == "where" else (kink, constant(1), constant(0))
    margin = _inequality_margin(test)
    return None if margin is None else [(yes, margin), (no, -margin)]


def _inequality_margin(test: Expression) -> Expression | None:
    """An expression that is not positive where an inequality, or a product or a sum of inequalities, holds."""
    if test.operator in _INEQUALITIES:
        left, right = test.arguments
        return left - right if test.operator.startswith("<") else right - left
    if test.operator in ("*", "+"):
        first, second = map(_inequality_margin, test.arguments)
        return (
            None if first is None or second is None else apply("max" if test.operator == "*" else "min", first, second)
        )
    return None


def _linear_coefficient(order: list[Expression], kink: Expression) -> Expression | None:
    """The factor a if the last node of `order` is a·kink + b, else None."""
    coefficients = {kink: constant(1)}
    for node in order:
        inner = [coefficients.get(argument) for argument in node.arguments]
        if node is kink or not any(inner):
            continue
        first = inner[0]
        second = inner[-1]
        if node.operator in ("+", "-", "negate"):
            coefficients[node] = apply(node.operator, *(coefficient or constant(0) for coefficient in inner))
        elif node.operator in ("*", "/") and first and not second:
            coefficients[node] = apply(node.operator, first, node.arguments[1])
        elif node.operator == "*" and second and not first:
            coefficients[node] = node.arguments[0] * second
        elif node.operator == "where" and not first:
            coefficients[node] = apply("where", node.arguments[0], *(each or constant(0) for each in inner[1:]))
        else:
            return None
    return coefficients[order[-1]]
