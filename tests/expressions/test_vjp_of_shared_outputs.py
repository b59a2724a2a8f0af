import numpy as np

from sfer.expressions import Program, symbol


def test_an_output_of_one_value_that_is_also_an_operand_counts_once():
    k = symbol("k")
    program = Program([3 * k, k])
    gradients = program.vjp(program.trace({"k": np.ones((1, 1))}), {0: np.ones((1, 4)), 1: np.ones((1, 4))})
    assert gradients["k"].sum() == 16
