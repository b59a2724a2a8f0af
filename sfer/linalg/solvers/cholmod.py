"""Supernodal Cholesky factorisation by CHOLMOD (Chen, Davis, Hager and Rajamanickam, 2008), the extra `cholmod`.

CVXOPT's wheels carry the library. Both are under the GPL, so sfer never requires them.
"""

import weakref
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.linalg.solvers.base import LinearSolver, NearNullSpace, Substitution
from sfer.linalg.sparsity import MatrixKind, Sparsity


@cache
def has_cholmod() -> bool:
    try:
        import_module("cvxopt.cholmod")
    except ImportError:
        return False
    return True


class Cholmod(LinearSolver):
    """CVXOPT cannot copy a symbolic analysis, so a factor that nothing uses any more is kept for the next matrix."""

    is_yardstick = False

    def __init__(self, sparsity: Sparsity, near_null_space: NearNullSpace = None) -> None:
        super().__init__(sparsity, near_null_space)
        self._spare_factors: list[Any] = []

    def is_installed(self) -> bool:
        return has_cholmod()

    @property
    def cost(self) -> float:
        """A fit to plane and solid meshes, in which the bandwidth stands for the size of a separator."""
        sparsity = self.sparsity
        width = sparsity.band[0]
        return 1e6 + 100 * sparsity.entries + sparsity.size * (width**2 / 70 if sparsity.is_spatial else 4 * width)

    @cached_property
    def _lower(self) -> Any:
        from cvxopt import spmatrix

        sparsity = self.sparsity
        return spmatrix(1.0, sparsity.rows.astype(int), sparsity.columns.astype(int), (sparsity.size, sparsity.size))

    def factorise_one(self, values: Array, kind: MatrixKind) -> Substitution | None:
        from cvxopt import cholmod, matrix

        # A copy, since threads share the solver.
        lower = +self._lower
        lower.V = matrix(np.ascontiguousarray(values, float))
        # The program that calls sfer may have asked for L D Lᵀ, which would accept an indefinite matrix.
        cholmod.options["supernodal"] = 2
        try:
            factor = self._spare_factors.pop()
        except IndexError:
            factor = cholmod.symbolic(lower)
        try:
            cholmod.numeric(lower, factor)
        except ArithmeticError:
            self._spare_factors.append(factor)
            return None

        def substitute(rhs: Array) -> Array:
            columns = matrix(np.asarray(rhs, float).T)
            cholmod.solve(factor, columns)
            return np.asarray(columns).T

        weakref.finalize(substitute, self._spare_factors.append, factor)
        return substitute
