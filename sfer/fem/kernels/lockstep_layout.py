"""The arrays that the kernel `lockstep` works on. This module does not load numba."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array
from sfer.linalg.solvers.base import TriangularFactor
from sfer.linalg.sparsity import Sparsity

LANES = 16
"""The matrices that are solved together. More would save little, and the values of each take memory."""
PANEL = 4
"""The columns of the factor that are stored together. The kernel is written for this many, which fill its registers."""
VECTORS = 5
_CACHE_LINE = 64


class FactorLayout(NamedTuple):
    """A factor L D Lᵀ, padded to whole panels, and the sparsity of the matrices in the factor's order of unknowns.

    Panel p has the sorted `panel_rows` from `panel_starts[p]` on, with the `multipliers` [entries, PANEL] of I − L.
    Column c of the matrices' lower triangle has the rows `places` from `starts[c]` on.
    """

    panel_starts: Array
    panel_rows: Array
    multipliers: Array
    inverse_pivots: Array
    starts: Array
    places: Array

    @classmethod
    def of(cls, factor: TriangularFactor, sparsity: Sparsity) -> Self:
        """The `factor` is used up."""
        padding = -sparsity.size % PANEL
        size = sparsity.size + padding
        lower = factor.lower
        lower.setdiag(0)
        lower.eliminate_zeros()
        transposed = csr_array((lower.data, lower.indices, np.pad(lower.indptr, (0, padding), "edge")), (size, size))
        panels = transposed.tobsr((PANEL, 1))
        panels.sort_indices()
        return cls(
            panels.indptr.astype(np.int32),
            panels.indices.astype(np.int32),
            np.negative(panels.data, out=panels.data).reshape(-1, PANEL),
            np.pad(1 / factor.pivots, (0, padding)),
            sparsity.starts.astype(np.int32),
            factor.places[sparsity.rows].astype(np.int32),
        )

    @property
    def unknowns(self) -> Array:
        """The row of each unknown in the vectors."""
        return self.places[self.starts[:-1]]

    def vectors(self) -> Array:
        """Zeros [VECTORS, rows, LANES] whose rows start on lines of the cache, where they are read faster."""
        count = VECTORS * len(self.inverse_pivots) * LANES
        space = np.zeros(count + _CACHE_LINE)
        offset = -space.ctypes.data % _CACHE_LINE // space.itemsize
        return space[offset : offset + count].reshape(VECTORS, -1, LANES)
