"""Sparse LU factorisation by SciPy's SuperLU (Demmel, Eisenstat, Gilbert, Li and Liu), for any regular matrix."""

from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import SolverError
from sfer.linalg.solvers.band import BandCholesky
from sfer.linalg.solvers.base import LinearSolver, SeparateFactorisations, Substitution, TriangularFactor
from sfer.linalg.sparsity import MatrixKind

_SLOWDOWN = 3
"""SuperLU takes several times as long as the band solver, so for a definite matrix only its lower memory counts."""
_NUDGE = 1e-10
"""Added to the diagonal as a share of each row's scale, this turns a zero pivot into a small one."""
_SMALL_PIVOT = 1e-3
"""The share of its row's scale below which a pivot is small. The nudges of a million rows add up to less."""


class LUFactorisations(SeparateFactorisations):
    def solve_transposed(self, rhs: Array) -> Array:
        return self.solve(rhs, "N")


class SparseLU(LinearSolver):
    """SuperLU stores by columns and we store by rows, so what it factorises is the transpose."""

    kinds = tuple(MatrixKind)
    factorisations = LUFactorisations

    @property
    def cost(self) -> float:
        return _SLOWDOWN * BandCholesky(self.sparsity).cost

    def factorise_one(self, values: Array, kind: MatrixKind) -> Substitution | None:
        matrix = self.sparsity.matrix(values, kind)
        is_definite = kind is MatrixKind.DEFINITE
        if is_definite and not (matrix.diagonal() > 0).all():
            return None
        try:
            factor = _factorise(matrix, is_definite)
        except RuntimeError as error:
            if _is_singular(matrix, is_definite):
                return None
            raise SolverError(f"SciPy's sparse solver broke down on {self.sparsity.size} unknowns ({error})") from None
        if is_definite and not _pivots(factor).min() > 0:
            return None
        return lambda rhs, transposition="T": factor.solve(rhs.T, transposition).T

    def triangular_factor(self, values: Array) -> TriangularFactor | None:
        """The factor of a definite matrix, or None for any other."""
        try:
            factor = _factorise(self.sparsity.matrix(values), True)
        except RuntimeError:
            return None
        pivots = factor.U.diagonal()
        is_definite = (pivots > 0).all() and np.array_equal(factor.perm_r, factor.perm_c)
        return TriangularFactor(factor.L, pivots, factor.perm_c.copy()) if is_definite else None


def _factorise(matrix: Any, is_definite: bool) -> Any:
    from scipy.sparse.linalg import splu

    return splu(matrix.T, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}) if is_definite else splu(matrix.T)


def _is_singular(matrix: Any, is_definite: bool) -> bool:
    """SuperLU raises one kind of error for a zero pivot and for its breakdowns. Only the first yields to a nudge."""
    scale = matrix.diagonal() if is_definite else abs(matrix).max(axis=1).toarray().ravel()
    matrix.setdiag(matrix.diagonal() + _NUDGE * scale)
    try:
        factor = _factorise(matrix, is_definite)
    except RuntimeError:
        return not scale.all()
    pivots = _pivots(factor) if is_definite else np.abs(factor.U.diagonal()[factor.perm_c])
    return bool((pivots < _SMALL_PIVOT * scale).any())


def _pivots(factor: Any) -> Array:
    """The pivots of a symmetric matrix, which have the signs of its eigenvalues; 0 if rows had to be exchanged."""
    return factor.U.diagonal()[factor.perm_c] * np.array_equal(factor.perm_r, factor.perm_c)
