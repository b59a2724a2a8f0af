"""Building sparse matrices whose rows all have the same number of entries, as those of elements do."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sfer.arrays import Array

Sparse = Any


def sparse_rows(columns: Array, values: Array, width: int) -> Sparse:
    """A row for each entry of the leading axes of `columns` and `values` [..., entries], which broadcast."""
    columns, values = np.broadcast_arrays(columns, values)
    starts = np.arange(0, columns.size + 1, columns.shape[-1])
    return csr_array((values.flatten(), columns.flatten(), starts), (len(starts) - 1, width))
