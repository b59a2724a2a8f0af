"""Symbolic differentiation in reverse mode, for derivatives that must be differentiated again."""

from collections.abc import Callable, Sequence

from sfer.expressions.tree import Expression, apply, constant, walk

_ONE = constant(1)
_PARTIALS: dict[str, Callable[..., Sequence[Expression | None]]] = {
    "+": lambda y, a, b: (_ONE, _ONE),
    "-": lambda y, a, b: (_ONE, -_ONE),
    "rewritten": lambda y, a, b: (None, _ONE),
    "negate": lambda y, a: (-_ONE,),
    "*": lambda y, a, b: (b, a),
    "/": lambda y, a, b: (1 / b, -y / b),
    "sqrt": lambda y, a: (0.5 / y,),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "asin": lambda y, a: (1 / apply("sqrt", 1 - a * a),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
}


def symbolic_gradient(value: Expression, names: Sequence[str]) -> list[Expression]:
    """The derivatives of `value` by these names. Only the operations in `_PARTIALS` may depend on the names."""
    order = walk([value])
    depends = set[Expression]()
    for node in order:
        if node.name in names or not depends.isdisjoint(node.arguments):
            depends.add(node)
    adjoints: dict[Expression | str, Expression] = {value: _ONE}
    for node in reversed(order):
        if node not in depends or node not in adjoints:
            continue
        partials = _PARTIALS[node.operator](node, *node.arguments) if node.arguments else (_ONE,)
        for key, partial in zip(node.arguments or (node.name,), partials, strict=True):
            if partial is not None and (isinstance(key, str) or key in depends):
                contribution = adjoints[node] if partial is _ONE else adjoints[node] * partial
                adjoints[key] = adjoints[key] + contribution if key in adjoints else contribution
    return [adjoints.get(name, constant(0)) for name in names]
