"""RSLAB is optional and young, so its absence and its faults are tested."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from matrices import definite, lattice, raising

from sfer.core.errors import SolverError
from sfer.linalg.pattern import MatrixPattern
from sfer.linalg.solvers import cholmod, supernodal
from sfer.linalg.solvers.supernodal import SupernodalLDL
from sfer.linalg.sparsity import MatrixKind


@pytest.fixture(autouse=True)
def without_cholmod(monkeypatch):
    monkeypatch.setattr(cholmod, "has_cholmod", lambda: False)


def wide():
    """A pattern whose band is too wide, with values and a right side."""
    (unknowns, size), rng = lattice((150, 150)), np.random.default_rng(5)
    pattern = MatrixPattern([unknowns], size)
    values = pattern.assembler(0, definite(rng, 1, 1, 8))(rng.lognormal(0, 3, (1, len(unknowns), 1)))
    return pattern, values, rng.normal(size=(1, size))


def test_where_rslab_cannot_be_imported_scipy_solves(monkeypatch, request):
    request.addfinalizer(supernodal.has_rslab.cache_clear)
    monkeypatch.setitem(sys.modules, "rslab", None)
    supernodal.has_rslab.cache_clear()
    pattern, values, right = wide()
    assert pattern.matrix(values[0]) @ pattern.factorise(values).solve(right)[0] == pytest.approx(right[0], abs=1e-6)


def test_a_wrong_solution_from_rslab_stops_the_run():
    pytest.importorskip("rslab", reason="it has no wheel for this processor")
    pattern, values, right = wide()
    assert np.isfinite(pattern.factorise(values).solve(right)).all()
    honest = pattern.solver(MatrixKind.DEFINITE, False)._symbolic
    pattern.solver(MatrixKind.DEFINITE, False)._symbolic = SimpleNamespace(
        factor=lambda values, **options: honest.factor(1.00001 * values, **options)
    )
    with pytest.raises(SolverError, match="wrong solution"):
        pattern.factorise(values).solve(right)


class PanicException(BaseException):
    """As PyO3 raises for a panic in Rust."""


@pytest.mark.parametrize("error", [RuntimeError("allocation failed"), TypeError("keyword"), PanicException("index")])
def test_an_error_of_rslab_is_no_singular_matrix(error):
    solver = SupernodalLDL(MatrixPattern([np.array([[0, 1]])], 2).sparsity)
    solver._symbolic = SimpleNamespace(factor=raising(error))
    with pytest.raises(SolverError, match=f"rslab broke down.*{error}"):
        solver.factorise(np.array([[2.0, -1.0, 2.0]]))
