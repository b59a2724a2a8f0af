"""The entries of Tᵀ K T that come from the rows and columns of K at dependent degrees of freedom.

Only the elements that have such a degree of freedom are assembled a second time, into a small matrix of their own. One
constant sparse map then takes its entries to those of the equations. All other entries are assembled as they are in a
model without constraints, and the sparsity grows only by the couplings that the constraints make.
"""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array
from sfer.fem.constraints import Constraints
from sfer.linalg.memory import require_memory
from sfer.linalg.pattern import Assembler, element_assembler
from sfer.linalg.sparsity import Sparsity

_FLOATS_PER_PRODUCT = 10
"""About so many numbers are held for each product of two entries of T while the map is built."""


class DependentEntries:
    """`pairs` [n, 2] are the unknowns that these entries couple."""

    def __init__(self, constraints: Constraints, blocks: list[Array], is_dependent: Array) -> None:
        self._rows = [np.flatnonzero(is_dependent[dofs].any(axis=1)) for dofs in blocks]
        touched = [dofs[rows] for dofs, rows in zip(blocks, self._rows, strict=True)]
        used = np.unique(np.concatenate([dofs.ravel() for dofs in touched]))
        self._blocks = [np.searchsorted(used, dofs).astype(np.int32) for dofs in touched]
        self._sparsity = sparsity = Sparsity.of_elements(self._blocks, len(used))
        first = used[sparsity.rows]
        second = used[sparsity.columns]
        entries = np.flatnonzero(is_dependent[first] | is_dependent[second])
        matrix = constraints.matrix
        counts = np.diff(matrix.indptr).astype(np.int64)
        products = counts[first[entries]] * counts[second[entries]]
        require_memory(
            _FLOATS_PER_PRODUCT * float(products.sum()), "assembling model.equations", "give each one fewer terms"
        )
        entry = np.repeat(entries, products)
        positions = np.divmod(
            np.arange(len(entry)) - np.repeat(np.cumsum(products) - products, products), counts[second[entry]]
        )
        left = matrix.indptr[first[entry]] + positions[0]
        right = matrix.indptr[second[entry]] + positions[1]
        rows = matrix.indices[left]
        columns = matrix.indices[right]
        # Each stored entry off a diagonal stands for its mirror image too, in K and in the result.
        weights = matrix.data[left] * matrix.data[right] * (1 + (rows == columns)) / (1 + (first == second)[entry])
        keys, pair = np.unique(
            np.maximum(rows, columns).astype(np.int64) * constraints.size + np.minimum(rows, columns),
            return_inverse=True,
        )
        self.pairs = np.column_stack(np.divmod(keys, constraints.size))
        self._to_pairs = csr_array((weights, (pair, entry)), (len(keys), sparsity.entries))

    @classmethod
    def of(cls, constraints: Constraints, blocks: list[Array]) -> Self | None:
        """Return None if no element has a degree of freedom that depends on an unknown."""
        if constraints.dependence is None:
            return None
        is_dependent = (constraints.numbering < 0) & (np.diff(constraints.matrix.indptr) > 0)
        return cls(constraints, blocks, is_dependent) if any(is_dependent[dofs].any() for dofs in blocks) else None

    def assembler(self, block: int, units: Array | None, target: Sparsity) -> Assembler | None:
        """Return the map from a block's inputs to these entries among those of the `target`, or None if it has none."""
        if not len(rows := self._rows[block]):
            return None
        own = element_assembler(
            self._sparsity, self._blocks[block], units if units is None or len(units) == 1 else units[rows]
        )
        places = target.places(*self.pairs.T)
        spread = csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (target.entries, len(places)))
        to_target = (spread @ self._to_pairs).tocsc()
        return lambda inputs: (to_target @ own(inputs[:, rows]).T).T
