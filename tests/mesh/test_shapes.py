"""Shape functions and quadrature rules against closed forms."""

from math import factorial, prod

import numpy as np
import pytest

from sfer.mesh.shapes import SHAPES


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_shape_functions_and_rules(shape):
    local = np.random.default_rng(0).uniform(0, 0.3, (5, shape.dimension))
    assert (shape.values(shape.nodes) == np.eye(len(shape.nodes))).all()
    steps = 1e-4 * np.eye(shape.dimension)
    differences = (shape.values(local[:, None] + steps) - shape.values(local[:, None] - steps)) / 2e-4
    assert shape.gradients(local) == pytest.approx(differences.mT, abs=1e-9)
    for kind, lower in (("mass", 0), ("stiffness", shape.is_simplex or shape.name == "wedge15")):
        points, weights = shape.quadrature(kind)
        exponents = shape.exponents[shape.exponents.sum(axis=1) < shape.order] if lower else shape.exponents
        for powers in (exponents[:, None] + exponents).reshape(-1, shape.dimension):
            in_simplex, along = np.split(powers, [shape.simplex_axes])
            dirichlet = prod(map(factorial, in_simplex)) / factorial(in_simplex.sum() + len(in_simplex))
            exact = dirichlet / prod(along + 1)
            assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact)
