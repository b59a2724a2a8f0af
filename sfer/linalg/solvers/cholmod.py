"""Supernodal Cholesky factorisation by CHOLMOD (Chen, Davis, Hager and Rajamanickam, 2008), the extra `cholmod`.

CVXOPT's wheels carry the library. Both are under the GPL, so sfer never requires them.
"""

import weakref
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from sfer.core.arrays import Array
from sfer.linalg.solvers.base import LinearSolver, NearNullSpace, Substitution, TriangularFactor
from sfer.linalg.sparsity import MatrixKind, Sparsity

_TRANSPOSED_PERMUTATION = 8
"""CHOLMOD's number for the system Pᵀx = b."""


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
        """A fit to plane and solid meshes, in which the bandwidth stands for the size of a separator.

        CVXOPT's build orders by minimum degree alone, which fills a solid's factor about as much as a band does.
        """
        sparsity = self.sparsity
        width = sparsity.band[0]
        return 1e6 + 100 * sparsity.entries + sparsity.size * (width**2 / 25 if sparsity.is_spatial else 4 * width)

    @cached_property
    def _lower(self) -> Any:
        from cvxopt import spmatrix

        sparsity = self.sparsity
        return spmatrix(1.0, sparsity.rows.astype(int), sparsity.columns.astype(int), (sparsity.size, sparsity.size))

    def _factorise(self, values: Array) -> Any:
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
        return factor

    def factorise_one(self, values: Array, kind: MatrixKind) -> Substitution | None:
        from cvxopt import cholmod, matrix

        if (factor := self._factorise(values)) is None:
            return None

        def substitute(rhs: Array) -> Array:
            columns = matrix(np.asarray(rhs, float).T)
            cholmod.solve(factor, columns)
            return np.asarray(columns).T

        weakref.finalize(substitute, self._spare_factors.append, factor)
        return substitute

    def triangular_factor(self, values: Array) -> TriangularFactor | None:
        """The factor of a definite matrix, or None for any other."""
        from cvxopt import cholmod, matrix

        if (factor := self._factorise(values)) is None:
            return None
        places = matrix(np.arange(self.sparsity.size, dtype=float))
        cholmod.solve(factor, places, sys=_TRANSPOSED_PERMUTATION)
        starts, rows, entries = (np.asarray(each).ravel() for each in cholmod.getfactor(factor).CCS)
        diagonal = entries[starts[:-1]]
        entries /= np.repeat(diagonal, np.diff(starts))
        lower = csc_array((entries, rows.astype(np.int32), starts.astype(np.int32)), (len(diagonal), len(diagonal)))
        return TriangularFactor(lower, diagonal**2, np.asarray(places).ravel().astype(int))
