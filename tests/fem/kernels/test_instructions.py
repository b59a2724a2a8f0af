import numpy as np
import pytest

from sfer.expressions import Program, apply, constant, symbol
from sfer.fem.kernels.instructions import encode, simplified
from sfer.fem.kernels.newton_loops import OPERATIONS

PLAIN = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "*+": lambda a, b, c: a * b + c,
    "*+*": lambda a, b, c, d: a * b + c * d,
    "negate": np.negative,
    "sin": np.sin,
}
ARITIES = {"*+": 3, "*+*": 4, "negate": 1, "sin": 1}


@pytest.mark.parametrize("seed", range(20))
def test_instructions_give_the_values_of_their_expressions(seed):
    rng = np.random.default_rng(seed)
    nodes = [symbol("x"), symbol("y"), symbol("x"), constant(0), constant(1), constant(2.5)]
    for operator in rng.choice(["+", "+", "-", "*", "*", "/", "negate", "sin"], 40).tolist():
        arguments = [nodes[index] for index in rng.integers(len(nodes), size=ARITIES.get(operator, 2))]
        nodes.append(
            arguments[0] / (3 + arguments[1] * arguments[1]) if operator == "/" else apply(operator, *arguments)
        )
    outputs = nodes[::3]
    inputs = {"x": 0.7, "y": -0.4}
    program = encode(simplified(outputs, {}), OPERATIONS)
    registers = dict(enumerate([*(inputs[name] for name in program.names), *program.constants]))
    for operation, result, *operands in program.lines.tolist():
        operands = operands[: ARITIES.get(OPERATIONS[operation], 2)]
        assert result not in operands and result < program.register_count
        registers[result] = PLAIN[OPERATIONS[operation]](*(registers[each] for each in operands))
    assert [registers[output] for output in program.outputs] == pytest.approx(
        np.array(Program(outputs)(inputs)), rel=1e-14
    )
