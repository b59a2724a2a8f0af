"""Interval arithmetic on the expression tree: bounds on a value and its derivatives over boxes of inputs.

Moore, Kearfott and Cloud, Introduction to Interval Analysis (2009). The bounds hold, up to rounding, wherever the
expression is defined. They are NaN where it is defined nowhere in the box. A jump has an infinite derivative.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from sfer.expressions.operations import COMPARISONS, OPERATIONS, PRINCIPAL_VALUES
from sfer.expressions.program import Program


@dataclass(frozen=True, eq=False)
class Interval:
    """Arrays of lower and upper bounds, which broadcast against each other."""

    low: Any
    high: Any

    @classmethod
    def at(cls, value: Any) -> "Interval":
        return cls(np.asarray(value, float), np.asarray(value, float))

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def is_zero(self) -> Any:
        return (self.low == 0) & (self.high == 0)

    @property
    def contains_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)

    def __add__(self, other: "Interval") -> "Interval":
        # Infinities of both signs add up to anything.
        low = np.where(np.isneginf(self.low) | np.isneginf(other.low), -np.inf, self.low + other.low)
        return Interval(low, np.where(np.isposinf(self.high) | np.isposinf(other.high), np.inf, self.high + other.high))

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        if other is self:
            return _square(self)
        ends = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return _hull([np.where((a == 0) | (b == 0), 0.0, a * b) for a, b in ends])

    def __truediv__(self, other: "Interval") -> "Interval":
        return self * _reciprocal(other)


_ZERO = Interval.at(0)
_ONE = Interval.at(1)
_UNBOUNDED = Interval(-np.inf, np.inf)

Enclosure = tuple[Interval, Sequence[Interval]]
"""A value, and its derivative by each argument."""


def _hull(values: Sequence[Any]) -> Interval:
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def _select(condition: Any, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(condition, yes.low, no.low), np.where(condition, yes.high, no.high))


def _increasing(
    function: Callable[[Any], Any], x: Interval, domain_low: float = -np.inf, domain_high: float = np.inf
) -> Interval:
    """The range of an increasing function that is defined from `domain_low` to `domain_high`."""
    is_outside = (x.high < domain_low) | (x.low > domain_high)
    return Interval(
        *(np.where(is_outside, np.nan, function(np.clip(end, domain_low, domain_high))) for end in (x.low, x.high))
    )


def _magnitude(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(-x.low, x.high))


def _square(x: Interval) -> Interval:
    return _increasing(np.square, _magnitude(x))


def _reciprocal(x: Interval) -> Interval:
    return _select(x.contains_zero, _UNBOUNDED, Interval(1 / x.high, 1 / x.low))


def _contains_phase(x: Interval, phase: float, period: float) -> Any:
    return np.floor((x.high - phase) / period) >= np.ceil((x.low - phase) / period)


def _sinusoid(function: Callable[[Any], Any], x: Interval, crest: float) -> Interval:
    ends = _hull([function(x.low), function(x.high)])
    low = np.where(_contains_phase(x, crest + np.pi, 2 * np.pi), -1.0, ends.low)
    return Interval(low, np.where(_contains_phase(x, crest, 2 * np.pi), 1.0, ends.high))


def _sin(x: Interval) -> Interval:
    return _sinusoid(np.sin, x, np.pi / 2)


def _cos(x: Interval) -> Interval:
    return _sinusoid(np.cos, x, 0.0)


def _tan(x: Interval) -> Enclosure:
    has_pole = _contains_phase(x, np.pi / 2, np.pi)
    value = _select(has_pole, _UNBOUNDED, _increasing(np.tan, x))
    return value, [_select(has_pole, _UNBOUNDED, _ONE + _square(value))]


def _power_bounds(base: Interval, exponent: Interval) -> Interval:
    """The range of a power. A negative base has a power only where the exponent is an integer."""
    size = _magnitude(base)
    is_integer = (exponent.low == exponent.high) & (exponent.low == np.round(exponent.low))
    may_be_negative = (base.low < 0) & (np.floor(exponent.high) >= exponent.low)
    size = _select(may_be_negative, size, _increasing(np.abs, base, 0))
    powers = _hull([np.power(a, b) for a in (size.low, size.high) for b in (exponent.low, exponent.high)])
    odd = _hull([np.power(base.low, exponent.low), np.power(base.high, exponent.low)])
    odd = _select(base.contains_zero & (exponent.low < 0), _UNBOUNDED, odd)
    integer_power = _select(exponent.low % 2 == 1, odd, powers)
    return _select(is_integer, integer_power, _select(may_be_negative, Interval(-powers.high, powers.high), powers))


def _power(base: Interval, exponent: Interval) -> Enclosure:
    value = _power_bounds(base, exponent)
    by_base = _select(
        base.contains_zero & (exponent.low < 0), _UNBOUNDED, exponent * _power_bounds(base, exponent - _ONE)
    )
    return value, [by_base, _select(base.low > 0, value * _increasing(np.log, base, 0), _UNBOUNDED)]


def _quotient(a: Interval, b: Interval) -> Enclosure:
    value = a / b
    return value, [_reciprocal(b), -value / b]


def _abs(x: Interval) -> Enclosure:
    return _magnitude(x), [Interval(np.where(x.low >= 0, 1.0, -1.0), np.where(x.high > 0, 1.0, -1.0))]


def _max(*arguments: Interval) -> Enclosure:
    value = Interval(reduce(np.maximum, (x.low for x in arguments)), reduce(np.maximum, (x.high for x in arguments)))
    may_lead = [x.high >= value.low for x in arguments]
    is_decided = sum(1 * leads for leads in may_lead) == 1
    return value, [Interval(1.0 * (leads & is_decided), 1.0 * leads) for leads in may_lead]


def _min(*arguments: Interval) -> Enclosure:
    value, partials = _max(*(-x for x in arguments))
    return -value, partials


def _where(condition: Interval, yes: Interval, no: Interval) -> Enclosure:
    always = ~condition.contains_zero
    never = condition.is_zero
    value = _select(always, yes, _select(never, no, _hull([yes.low, yes.high, no.low, no.high])))
    shares = Interval(1.0 * always, 1.0 * ~never)
    return value, [_select(always | never, _ZERO, _UNBOUNDED), shares, _ONE - shares]


def _comparison(operator: str) -> Callable[[Interval, Interval], Enclosure]:
    def enclosed(a: Interval, b: Interval) -> Enclosure:
        test = COMPARISONS[operator].value
        answers = [test(a.low, b.high), test(a.high, b.low)]
        if operator in ("==", "!="):
            answers.append(np.where((a.low <= b.high) & (b.low <= a.high), operator == "==", answers[0]))
        value = _hull(answers)
        return value, [_select(value.width > 0, _UNBOUNDED, _ZERO)] * 2

    return enclosed


def _atan2(y: Interval, x: Interval) -> Enclosure:
    is_cut = y.contains_zero & (x.low <= 0)
    corners = _hull([np.arctan2(a, b) for a in (y.low, y.high) for b in (x.low, x.high)])
    squared = _square(x) + _square(y)
    partials = [_select(is_cut, _UNBOUNDED, x / squared), _select(squared.contains_zero, _UNBOUNDED, -y / squared)]
    return _select(is_cut, Interval(-np.pi, np.pi), corners), partials


def _hypot(a: Interval, b: Interval) -> Enclosure:
    value = _increasing(np.sqrt, _square(a) + _square(b))
    cosines = [side / value for side in (a, b)]
    return value, [Interval(np.fmax(cosine.low, -1), np.fmin(cosine.high, 1)) for cosine in cosines]


def _function(value: Callable[[Interval], Interval], derivative: Callable[..., Interval]) -> Callable[..., Enclosure]:
    return lambda x: (y := value(x), [derivative(y, x)])


def _asin_derivative(x: Interval) -> Interval:
    return _reciprocal(_increasing(np.sqrt, _ONE - _square(x), 0))


def _cosh(x: Interval) -> Interval:
    return _increasing(np.cosh, _magnitude(x))


ENCLOSURES: dict[str, Callable[..., Enclosure]] = {
    "+": lambda a, b: (a + b, [_ONE, _ONE]),
    "-": lambda a, b: (a - b, [_ONE, -_ONE]),
    "*": lambda a, b: (a * b, [b, a]),
    "/": _quotient,
    "**": _power,
    "negate": lambda x: (-x, [-_ONE]),
    **{operator: _comparison(operator) for operator in COMPARISONS},
    "abs": _abs,
    "min": _min,
    "max": _max,
    "where": _where,
    "sqrt": _function(lambda x: _increasing(np.sqrt, x, 0), lambda y, x: _reciprocal(y + y)),
    "exp": _function(lambda x: _increasing(np.exp, x), lambda y, x: y),
    "log": _function(lambda x: _increasing(np.log, x, 0), lambda y, x: _reciprocal(x)),
    "log10": _function(lambda x: _increasing(np.log10, x, 0), lambda y, x: Interval.at(1 / np.log(10)) / x),
    "sin": _function(_sin, lambda y, x: _cos(x)),
    "cos": _function(_cos, lambda y, x: -_sin(x)),
    "tan": _tan,
    "asin": _function(lambda x: _increasing(np.arcsin, x, -1, 1), lambda y, x: _asin_derivative(x)),
    "acos": _function(lambda x: -_increasing(lambda end: -np.arccos(end), x, -1, 1), lambda y, x: -_asin_derivative(x)),
    "atan": _function(lambda x: _increasing(np.arctan, x), lambda y, x: _reciprocal(_ONE + _square(x))),
    "sinh": _function(lambda x: _increasing(np.sinh, x), lambda y, x: _cosh(x)),
    "cosh": _function(_cosh, lambda y, x: _increasing(np.sinh, x)),
    "tanh": _function(lambda x: _increasing(np.tanh, x), lambda y, x: _ONE - _square(y)),
    "atan2": _atan2,
    "hypot": _hypot,
}
"""For every operation that a deck can write."""


def enclose(
    program: Program, inputs: Mapping[str, Interval], input_derivatives: Mapping[str, Interval]
) -> tuple[Interval, Interval]:
    """Bounds on the program's first output, and on its directional derivatives given those of the inputs."""
    values: list[Interval] = []
    derivatives: list[Interval | None] = []
    with np.errstate(all="ignore"):
        for node, arguments in zip(program.nodes, program.arguments, strict=True):
            if not arguments:
                values.append(Interval.at(node.number) if node.is_constant else inputs[node.name])
                derivatives.append(input_derivatives.get(node.name))
                continue
            value, partials = ENCLOSURES[node.operator](*(values[index] for index in arguments))
            pairs = zip(partials, (derivatives[index] for index in arguments), strict=True)
            terms = [_zero_if_undefined(partial * derivative) for partial, derivative in pairs if derivative]
            values.append(value)
            derivatives.append(reduce(Interval.__add__, terms) if terms else None)
    return values[program.outputs[0]], derivatives[program.outputs[0]] or _ZERO


def enclose_in_ball(program: Program, centres: Mapping[str, Any], radii: Mapping[str, Any]) -> tuple[Any, Any]:
    """A centre and a radius that hold the program's first output, where only some inputs have a radius.

    This is midpoint-radius arithmetic, which takes a fraction of the work of `enclose`. Either may be NaN where the
    output has no bound.
    """
    balls: list[tuple[Any, Any]] = []
    with np.errstate(all="ignore"):
        for node, arguments in zip(program.nodes, program.arguments, strict=True):
            if arguments:
                is_square = node.operator == "**" and node.arguments[1].is_constant and node.arguments[1].number == 2
                is_square |= node.operator == "*" and arguments[0] == arguments[1]
                balls.append(_ball("square" if is_square else node.operator, [balls[index] for index in arguments]))
            else:
                balls.append((node.number, None) if node.is_constant else (centres[node.name], radii.get(node.name)))
    centre, radius = balls[program.outputs[0]]
    return centre, 0.0 if radius is None else radius


def _ball(operator: str, arguments: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The result of one operation. A radius of None stands for an exact value."""
    centres, radii = zip(*arguments, strict=True)
    spreads = [radius for radius in radii if radius is not None]
    if operator == "square" and spreads:
        size = np.abs(centres[0])
        low, high = np.maximum(size - spreads[0], 0) ** 2, (size + spreads[0]) ** 2
        return (high + low) / 2, (high - low) / 2
    if operator == "square":
        return np.square(centres[0]), None
    if not spreads or operator in ("+", "-", "negate"):
        return OPERATIONS[operator].value(*map(np.asarray, centres)), reduce(np.add, spreads) if spreads else None
    if operator in ("*", "/") and radii[1] is None:
        return OPERATIONS[operator].value(*centres), OPERATIONS[operator].value(radii[0], np.abs(centres[1]))
    if operator == "*" and radii[0] is None:
        return centres[0] * centres[1], np.abs(centres[0]) * radii[1]
    if operator in PRINCIPAL_VALUES:
        # By Weyl's inequality, no eigenvalue changes by more than the norm of the tensor's change.
        squares = [radius**2 * (1 if k < 3 else 2) for k, radius in enumerate(radii) if radius is not None]
        return OPERATIONS[operator].value(*centres), np.sqrt(sum(squares))
    boxes = [Interval.at(at) if radius is None else Interval(at - radius, at + radius) for at, radius in arguments]
    box = ENCLOSURES[operator](*boxes)[0]
    return (box.high + box.low) / 2, box.width / 2


def _zero_if_undefined(derivative: Interval) -> Interval:
    """A branch that is defined nowhere in a box adds nothing to the derivative of a `where` that does not take it."""
    return _select(np.isnan(derivative.low), _ZERO, derivative)
