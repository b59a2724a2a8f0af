import numpy as np

from sfer.expressions import Program, symbol


def test_an_output_of_one_value_that_is_also_an_operand_counts_once():
    k = symbol("k")
    program = Program([3 * k, k])
    gradients = program.vjp(program.trace({"k": np.ones((1, 1))}), {0: np.ones((1, 4)), 1: np.ones((1, 4))})
    assert gradients["k"].sum() == 16


def test_only_the_names_that_are_asked_for_get_a_gradient():
    a, b = symbol("a"), symbol("b")
    program = Program([a * b * b + a])
    trace = program.trace({"a": 2.0, "b": 3.0})
    assert program.vjp(trace, {0: 1.0}, ["a"]) == {"a": 10}
    assert program.vjp(trace, {0: 1.0}) == {"a": 10, "b": 12}
