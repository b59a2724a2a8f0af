"""What the conformance suite does not reach: CHOLMOD's factors are used again, and its settings are global."""

import numpy as np
import pytest
from matrices import definite, lattice

from sfer.linalg.pattern import MatrixPattern
from sfer.linalg.solvers import cholmod
from sfer.linalg.solvers.cholmod import Cholmod
from sfer.linalg.sparsity import MatrixKind

library = pytest.importorskip("cvxopt.cholmod")


def matrices(count):
    rng = np.random.default_rng(4)
    unknowns, size = lattice((9, 7))
    pattern = MatrixPattern([unknowns], size)
    return pattern, pattern.assembler(0, definite(rng, 1, 1, 8))(rng.lognormal(0, 1, (count, len(unknowns), 1)))


def test_a_factor_is_used_again_only_once_it_is_released_or_has_failed(monkeypatch):
    analyses = []
    symbolic = library.symbolic
    monkeypatch.setattr(library, "symbolic", lambda matrix: analyses.append(1) or symbolic(matrix))
    pattern, values = matrices(4)
    solver = Cholmod(pattern.sparsity)
    rhs = np.ones((1, pattern.size))
    held = solver.factorise(values[:1])
    for row in values[1:]:
        assert solver.factorise(-row[None]).failed.all()
        assert pattern.matrix(row) @ solver.factorise(row[None]).solve(rhs)[0] == pytest.approx(rhs[0])
    assert pattern.matrix(values[0]) @ held.solve(rhs)[0] == pytest.approx(rhs[0])
    assert len(analyses) == 2


def test_an_indefinite_matrix_fails_whatever_the_calling_program_has_set(monkeypatch):
    monkeypatch.setitem(library.options, "supernodal", 0)
    pattern, values = matrices(1)
    assert Cholmod(pattern.sparsity).factorise(-values).failed.all()


def test_it_takes_large_meshes_and_leaves_the_batches_as_they_are(monkeypatch):
    unknowns, size = lattice((200, 200))
    pattern = MatrixPattern([unknowns], size)
    assert type(pattern.solver(MatrixKind.DEFINITE, False)) is Cholmod
    monkeypatch.setattr(cholmod, "has_cholmod", lambda: False)
    without = MatrixPattern([unknowns], size)
    assert without.cost == pattern.cost == without.solver(MatrixKind.DEFINITE, False).cost
