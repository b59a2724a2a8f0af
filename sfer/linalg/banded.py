"""Assembly and Cholesky factorisation of symmetric band matrices, for one sample or many at once."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import coo_array

from sfer.arrays import Array
from sfer.linalg.memory import require


class NotPositiveDefiniteError(Exception):
    pass


@dataclass(frozen=True)
class Factor:
    """The factors of several matrices of one pattern, held as one block-diagonal band."""

    band: Array

    def solve(self, right: Array) -> Array:
        """Solve for [samples, size], a row a matrix; with a single matrix, every row is solved with it."""
        if not right.size:
            return right
        columns = right.reshape(-1, self.band.shape[1]).T
        return lapack.dpbtrs(self.band, columns, lower=1)[0].T.reshape(right.shape)


class BandMatrix:
    """A matrix that is linear in some coefficients. Where each entry goes is worked out once.

    Entry i of one triangle is at `rows[i]`, `columns[i]` and is `values[i]` times coefficient `owners[i]`.
    Entries with a row or column of -1 are left out.
    """

    def __init__(self, rows: Array, columns: Array, values: Array, owners: Array, size: int, count: int) -> None:
        low, offset = np.minimum(rows, columns), np.abs(rows - columns)
        kept = low >= 0
        self.size, self.width = size, int(offset[kept].max(initial=0)) + 1
        require(1.2 * size * self.width, f"factorising {size} unknowns", "use a coarser mesh")
        index = low[kept].astype(np.int64) * self.width + offset[kept]
        self._assembly = coo_array((values[kept], (index, owners[kept])), (size * self.width, count))

    def factorise(self, coefficients: Array) -> Factor:
        """Factorise one matrix for each row of `coefficients` [samples, count]."""
        values = self._assembly @ coefficients[0] if len(coefficients) == 1 else (self._assembly @ coefficients.T).T
        band, failed = lapack.dpbtrf(np.reshape(values, (-1, self.width)).T, lower=1, overwrite_ab=1)
        if failed:
            raise NotPositiveDefiniteError
        return Factor(band)
