"""Multigrid against the direct solvers, and what happens where it fails."""

import numpy as np
import pytest
import skfem
from skfem.models.elasticity import lame_parameters, linear_elasticity

from sfer.core.errors import TooLargeError
from sfer.linalg import memory
from sfer.linalg.pattern import MatrixPattern
from sfer.linalg.solvers import iterative
from sfer.linalg.solvers.iterative import MultigridCG


def solid(nu, cells=(12, 5, 5)):
    """A cantilever of cubes with scikit-fem's element: its pattern, the map from moduli, and its rigid motions."""
    element = skfem.ElementVector(skfem.ElementHex1())
    cube = skfem.Basis(skfem.MeshHex.init_tensor(*[np.arange(2.0)] * 3), element, intorder=3)
    unit = linear_elasticity(*lame_parameters(1, nu)).assemble(cube).toarray()
    mesh = skfem.MeshHex.init_tensor(*(np.arange(n + 1.0) for n in cells))
    free = np.repeat(mesh.p[0] > 0, 3)
    unknowns = np.where(free, np.cumsum(free) - 1, -1)[(3 * mesh.t.T[:, :, None] + np.arange(3)).reshape(-1, 24)]
    motions = [np.tile(axis, mesh.nvertices) for axis in np.eye(3)]
    motions += [np.cross(axis, mesh.p.T).ravel() for axis in np.eye(3)]
    pattern, order = MatrixPattern([unknowns], free.sum()), cube.element_dofs[:, 0]
    assemble = pattern.assembler(0, unit[np.ix_(order, order)][None, None])
    return (
        pattern,
        assemble,
        MultigridCG(pattern.sparsity, lambda: np.array(motions).T[free]),
    )


@pytest.fixture
def steps(monkeypatch):
    """The steps of sample attempt at an iteration, negative if it failed."""
    counts, original = [], iterative.conjugate_gradients

    def counted(matrix, right, start, inverse, *limits):
        calls = []
        solution = original(matrix, right, start, lambda residual: calls.append(1) or inverse(residual), *limits)
        counts.append(len(calls) if solution is not None else -len(calls))
        return solution

    monkeypatch.setattr(iterative, "conjugate_gradients", counted)
    return counts


@pytest.mark.parametrize("coarsest", [1000, 20])
def test_multigrid_matches_the_band_and_is_kept_for_later_matrices(steps, coarsest, monkeypatch):
    monkeypatch.setattr("sfer.linalg.solvers.multigrid._COARSEST", coarsest)
    (pattern, assemble, solver), rng = solid(0.3), np.random.default_rng(3)
    moduli = rng.lognormal(0, 0.3, (6, 300, 1)) * np.array([1, 1e9, 1, 1, 1, 1])[:, None, None]
    moduli[2, 150], moduli[4] = -2.5, moduli[3]
    values, right = assemble(moduli), np.tile(rng.normal(size=pattern.size), (6, 1))
    right[5] = 0
    solution, expected = solver.factorise(values).solve(right), pattern.factorise(values, direct=True).solve(right)
    assert np.isnan(expected[2]).all() and np.isnan(solution[2]).all() and not solution[5].any()
    for row in (0, 1, 3, 4):
        assert solution[row] == pytest.approx(expected[row], abs=1e-8 * np.abs(expected[row]).max())
    first, second, kept, fresh, after, repeated = steps
    assert 5 < min(first, second, after) <= max(first, second, after) < 35
    assert kept < 0 and fresh < 0 and repeated < 5


def test_where_multigrid_fails_a_factorisation_answers_and_preconditions_the_next(steps):
    (pattern, assemble, solver), rng = solid(0.49999), np.random.default_rng(4)
    values, right = assemble(rng.lognormal(0, 0.1, (2, 300, 1))), rng.normal(size=(2, pattern.size))
    expected = pattern.factorise(values, direct=True).solve(right)
    assert solver.factorise(values).solve(right) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
    assert len(steps) == 2 and steps[0] < 0 < steps[1] < 20


def test_an_iteration_that_fails_with_no_room_to_factorise_is_an_error(monkeypatch):
    pattern, assemble, solver = solid(0.3)
    monkeypatch.setattr(iterative, "conjugate_gradients", lambda *_: None)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e6)
    with pytest.raises(TooLargeError, match="does not converge"):
        solver.factorise(assemble(np.ones((1, 300, 1)))).solve(np.ones((1, pattern.size)))


def test_a_correction_takes_fewer_steps_for_its_few_digits(steps):
    pattern, assemble, solver = solid(0.3)
    factor = solver.factorise(assemble(np.ones((1, 300, 1))))
    right = np.random.default_rng(5).normal(size=(1, pattern.size))
    solution = factor.solve(right)
    assert factor.for_corrections().solve(right) == pytest.approx(solution, abs=3e-3 * np.abs(solution).max())
    assert 0 < steps[1] < steps[0] / 2
