"""Sparse factorisation, for matrices whose band is too wide."""

import numpy as np

from sfer.arrays import Array
from sfer.linalg.factor import Factor, Substitution, Triangle, separately


class Supernodal:
    def __init__(self, triangle: Triangle) -> None:
        self.triangle = triangle
        self.numbers = 40.0 * len(triangle.rows)
        self.work = 1e6 + 4000.0 * len(triangle.rows)

    def factorise(self, values: Array) -> Factor:
        return separately(self.single, values)

    def single(self, values: Array) -> Substitution | None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        whole = self.triangle.whole
        matrix = csc_array((values[whole.data], whole.indices, whole.indptr), whole.shape)
        try:
            factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        if not np.array_equal(factor.perm_r, factor.perm_c) or not (factor.U.diagonal() > 0).all():
            return None
        return lambda right: factor.solve(right.T).T
