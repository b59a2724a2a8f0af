"""Sparse matrices that are assembled from elements: set up once for a mesh, then refilled and factorised."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.sparse import csc_array

from sfer.core.arrays import Array
from sfer.linalg.memory import require_memory
from sfer.linalg.solvers.base import Factorisation, NearNullSpace
from sfer.linalg.solvers.table import SOLVERS, choose, rank
from sfer.linalg.sparse import Sparse
from sfer.linalg.sparsity import MatrixKind, Sparsity

__all__ = ["Assembler", "Factorisation", "MatrixPattern", "element_assembler"]

Assembler = Callable[[Array], Array]
_NOTICEABLE = 1e8
"""A saving of this cost, about a tenth of a second a solve, is worth installing something for."""


class MatrixPattern:
    """The sparsity of matrices with `size` unknowns, and their solvers. Values are stored as [samples, entries].

    Each of the `blocks` holds the unknowns [elements, n] of one kind of element. -1 is left out, and an unknown may
    occur twice in an element. Multigrid is an option only if the `near_null_space` is given.
    """

    def __init__(self, blocks: Sequence[Array], size: int, near_null_space: NearNullSpace = None) -> None:
        pairs = sum(block.size * (block.shape[1] + 1) // 2 for block in blocks)
        require_memory(4 * pairs, f"assembling {size} unknowns")
        self._blocks = [np.asarray(block, np.int32) for block in blocks]
        self.sparsity = Sparsity.of_elements(self._blocks, size)
        self.size = size
        self.entries = self.sparsity.entries
        solvers = [solver for member in SOLVERS if (solver := member(self.sparsity, near_null_space)).is_suitable()]
        self.solver = cache(partial(choose, solvers))
        """Gives the solver for a kind of matrix, and for whether it must be direct."""
        ideal = min((solver for solver in solvers if solver.is_yardstick), key=rank)
        self.cost = ideal.cost
        """The cost of an assembly and a solve. It depends on the sizes alone, and not on what is installed."""
        usual = self.solver(MatrixKind.DEFINITE, False)
        self.lacks_fast_solver = usual.cost > self.cost + _NOTICEABLE and not ideal.is_installed()
        self.memory_size = usual.memory_size
        require_memory(self.memory_size, f"solving for {size} unknowns")

    def assembler(self, block: int, units: Array | None) -> Assembler:
        """The map to the values of a symmetric matrix from the element matrices [samples, elements, n, n].

        Given the matrices `units` [elements or 1, j, n, n], it maps from their factors [samples, elements, j] instead.
        """
        return element_assembler(self.sparsity, self._blocks[block], units)

    def matrix(self, values: Array) -> Sparse:
        """The symmetric matrix of `values` [entries], with both triangles."""
        return self.sparsity.matrix(values)

    def dense(self, values: Array) -> Array:
        """The symmetric matrices of `values`, as [samples, size, size]."""
        matrices = np.zeros((len(values), self.size, self.size))
        rows = self.sparsity.rows
        columns = self.sparsity.columns
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices

    def factorise(self, values: Array, direct: bool = False, kind: MatrixKind = MatrixKind.DEFINITE) -> Factorisation:
        """Factorise each row of `values`. Ask for a `direct` solver if many solves follow, or to test definiteness."""
        solver = self.solver(kind, direct)
        require_memory(len(values) * solver.memory_size, f"factorising {self.size} unknowns")
        return solver.factorise(values, kind)


def element_assembler(sparsity: Sparsity, unknowns: Array, units: Array | None) -> Assembler:
    """The `MatrixPattern.assembler` of the elements with these `unknowns` [elements, n]."""
    i, j = np.tril_indices(unknowns.shape[1])
    first = unknowns[:, i]
    second = unknowns[:, j]
    places = sparsity.places(np.maximum(first, second), np.minimum(first, second))
    # An entry off an element's diagonal that lands on the matrix's diagonal brings its mirror image with it.
    tied = (first == second) & (i != j)
    if units is None:
        add_up = _summation(sparsity, places.reshape(-1, 1), 1.0 + tied.reshape(-1, 1))
        return lambda matrices: add_up(matrices[:, :, i, j])
    shape = (len(unknowns), units.shape[1], len(i))
    weights = units[:, :, i, j] * (1.0 + tied[:, None]) if tied.any() else units[:, :, i, j]
    return _summation(sparsity, *(np.broadcast_to(a, shape).reshape(-1, len(i)) for a in (places[:, None], weights)))


def _summation(sparsity: Sparsity, places: Array, weights: Array) -> Assembler:
    """Input c adds `weights[c]` times itself at `places[c]`. What is left out falls in an extra last row."""
    starts = np.arange(0, places.size + 1, places.shape[1], dtype=np.int32 if places.size < 2**31 else np.int64)
    matrix = csc_array((weights.ravel(), places.ravel(), starts), (sparsity.entries + 1, len(places)))
    return lambda inputs: (matrix @ inputs.reshape(len(inputs), matrix.shape[1]).T)[:-1].T
