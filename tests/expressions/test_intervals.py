"""Interval bounds against sampled values and difference quotients."""

import numpy as np
import pytest

from sfer.expressions import Program, apply, constant, parse, symbol
from sfer.expressions.intervals import ENCLOSURES, Interval, enclose, enclose_in_ball
from sfer.expressions.operations import OPERATIONS, PRINCIPAL_VALUES

ALONG = np.linspace(0, 1, 41)[:, None]


def assert_encloses(expression, rng):
    """On random lines through the plane of x and y, some of which start at 0 or keep one coordinate."""
    start = rng.normal(0, 2, (2, 200)) * (rng.random((2, 200)) > 0.1)
    step = rng.normal(0, 1, (2, 200)) * 10 ** rng.uniform(-2, 1, 200) * (rng.random((2, 200)) > 0.1)
    boxes = {
        name: Interval(np.minimum(a, a + d), np.maximum(a, a + d)) for name, a, d in zip("xy", start, step, strict=True)
    }
    program = Program([expression])
    bounds, gradients = enclose(program, boxes, {name: Interval.at(d) for name, d in zip("xy", step, strict=True)})
    trace = program.trace({name: a + ALONG * d for name, a, d in zip("xy", start, step, strict=True)})
    is_defined = np.all(np.broadcast_arrays(np.ones((41, 200), bool), *(np.abs(node) < 1e6 for node in trace)), axis=0)
    # Along its cut, atan2 follows the sign of a zero, which is a matter of rounding.
    for node, arguments in zip(program.nodes, program.arguments, strict=True):
        if node.operator == "atan2":
            is_defined &= trace[arguments[0]] != 0
    values = np.where(is_defined, program.results(trace)[0], 0)
    slack = 1e-8 * (1 + np.abs(values))
    assert ((values >= bounds.low - slack) & (values <= bounds.high + slack))[is_defined].all()
    quotients, whole = np.diff(values, axis=0) * 40, is_defined.all(axis=0)
    assert ((quotients >= gradients.low - 100 * slack[1:]) & (quotients <= gradients.high + 100 * slack[1:]))[
        :, whole
    ].all()
    return is_defined.sum()


def test_every_operation_of_a_deck_has_an_enclosure():
    assert set(ENCLOSURES) == set(OPERATIONS) - {"largest", "total", "rewritten", *PRINCIPAL_VALUES}


@pytest.mark.parametrize("operator", ENCLOSURES)
def test_an_operation_stays_within_its_bounds(operator):
    arguments = [symbol("x"), symbol("y"), parse("x * y")][: OPERATIONS[operator].arity or 3]
    assert assert_encloses(apply(operator, *arguments), np.random.default_rng(1)) > 1000


@pytest.mark.parametrize("exponent", [-3, -2, -0.5, 0, 0.5, 1, 2, 2.5, 3])
def test_a_power_stays_within_its_bounds(exponent):
    assert assert_encloses(apply("**", symbol("x"), exponent), np.random.default_rng(2)) > 1000


def test_random_trees_stay_within_their_bounds():
    rng, operators = np.random.default_rng(3), list(ENCLOSURES)

    def tree(depth):
        if depth == 0:
            return (symbol("x"), symbol("y"), constant(rng.integers(-2, 4)))[rng.integers(3)]
        operator = operators[rng.integers(len(operators))]
        return apply(operator, *(tree(rng.integers(depth)) for _ in range(OPERATIONS[operator].arity or 2)))

    assert sum(assert_encloses(tree(4), rng) for _ in range(400)) > 1e6


@pytest.mark.parametrize(
    "g",
    [
        *map(parse, ("c - 2 * a / c + b * c", "a**2 - (b / c)**2", "a * b - hypot(a, c)", "where(a > b, a, -b)")),
        apply("principal_2", *map(parse, ("a", "b", "c", "a - b", "1", "2 * b"))),
    ],
)
def test_a_ball_holds_every_value(g):
    rng = np.random.default_rng(0)
    centres = dict(zip("abc", rng.normal(size=(3, 50)), strict=True))
    radii = dict(zip("ab", rng.uniform(0, 0.5, (2, 50)), strict=True))
    centre, radius = enclose_in_ball(Program([g]), centres, radii)
    inside = {name: centres[name] + radii[name] * rng.uniform(-1, 1, (200, 1)) for name in radii}
    distances = np.abs(Program([g])(centres | inside)[0] - centre)
    assert (distances <= radius + 1e-12).all()
    assert np.median(distances.max(axis=0) / radius) > 0.3
