import numpy as np
import pytest

from sfer.probability import normal
from sfer.probability.moving_union import MovingUnion
from sfer.probability.systems import HalfSpaces


def planes(seed, count, shared):
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((count, 5)) + shared * np.eye(5)[0]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True), np.sort(rng.uniform(2.5, 3.5, count))


@pytest.mark.parametrize("shared", [0, 3, 30])
def test_the_value_and_the_gradient_are_those_of_the_multinormal_integral(shared):
    normals, betas = planes(shared, 4, shared)

    def exact(at):
        return normal.reliability_index(HalfSpaces(normals, at).union([(row,) for row in range(4)]))

    beta, gradient = MovingUnion(normals)(betas)
    assert beta == pytest.approx(exact(betas), abs=1e-3)
    assert gradient == pytest.approx([(exact(betas + h) - exact(betas - h)) / 0.02 for h in 0.01 * np.eye(4)], abs=5e-3)


@pytest.mark.parametrize("shift", [-6, 0, 33])
def test_the_gradient_is_that_of_the_value_at_any_distance(shift):
    normals, betas = planes(1, 6, 2)
    union = MovingUnion(normals)
    betas += shift
    differences = [(union(betas + h)[0] - union(betas - h)[0]) / 2e-7 for h in 1e-7 * np.eye(6)]
    assert union(betas)[1] == pytest.approx(differences, abs=1e-4)


@pytest.mark.parametrize("betas", [[3, 3.2], [3.2, 3]])
def test_a_plane_behind_a_parallel_one_adds_nothing(betas):
    beta, gradient = MovingUnion(np.ones((2, 1)))(np.array(betas, dtype=float))
    assert beta == pytest.approx(3)
    assert gradient == pytest.approx(1.0 * np.equal(betas, 3), abs=1e-9)
