"""Assembly and solution of the global equations. The sparsity pattern is built once for a mesh, and then refilled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import CACHED_FLOATS, Array, row_slices
from sfer.fem.constraints import Constraints
from sfer.fem.dependent_entries import DependentEntries
from sfer.fem.operators import BilinearForm, BMatrix, apply_form, untaped_form
from sfer.linalg.pattern import Assembler, Factorisation, MatrixPattern

_FEW_MODULI = 4
"""Up to this many moduli an element, the matrix of each is kept, and assembly is one sparse product."""
_MOST_CORRECTIONS = 12
_NEGLIGIBLE_CORRECTION = 1e-9
"""If the first correction on a mesh is a smaller share of the solution than this, later solves take none."""
_ACCEPTED_CORRECTION = 1e-6
_CONVERGED_CORRECTION = 1e-8
"""A solution whose last correction is above the first share is refused. Slow corrections go on to the second."""


class Equations:
    """The equations for the unknowns that the `constraints` leave. `blocks` are the element dofs of each block.

    `near_null_space` gives the rigid-body modes [unknowns, modes], which algebraic multigrid needs.
    """

    def __init__(
        self, constraints: Constraints, blocks: list[Array], near_null_space: Callable[[], Array] | None
    ) -> None:
        self.constraints = constraints
        self.size = constraints.size
        self.expand = constraints.expand
        self.reduce = constraints.reduce
        unknowns = [constraints.numbering[dofs] for dofs in blocks]
        self._dependent = DependentEntries.of(constraints, blocks)
        if self._dependent:
            unknowns.append(self._dependent.pairs)
        self.pattern = MatrixPattern(unknowns, self.size, near_null_space)
        self._by_moduli: WeakKeyDictionary[BMatrix, Callable[[Array], Array]] = WeakKeyDictionary()
        self._by_matrices: dict[int, Callable[[Array], Array]] = {}
        self.needs_correction: bool | None = None

    def assembler(self, block: int, units: Array | None) -> Assembler:
        """Return the pattern's `assembler` for a block, with what its dependent degrees of freedom pass on."""
        direct = self.pattern.assembler(block, units)
        if self._dependent and (indirect := self._dependent.assembler(block, units, self.pattern.sparsity)):
            return lambda inputs: direct(inputs) + indirect(inputs)
        return direct

    def assemble(self, block: int, matrices: Array) -> Array:
        """Return the pattern's values [samples, entries] from element matrices [samples, elements, n, n]."""
        if block not in self._by_matrices:
            self._by_matrices[block] = self.assembler(block, None)
        return self._by_matrices[block](matrices)

    def values(self, form: BilinearForm) -> Array:
        """Return the assembled matrix as the pattern's values [samples or 1, entries]."""
        return reduce(np.add, (self._values(b_matrix, value_of(moduli)[:, 0]) for b_matrix, moduli in form))

    def _values(self, b_matrix: BMatrix, moduli: Array) -> Array:
        rows = value_of(b_matrix.values)[:, 0]
        count = moduli.shape[-1]
        if not b_matrix.is_deterministic or count > _FEW_MODULI:
            return self.assemble(b_matrix.block_number, _element_matrices(rows, b_matrix.row_moduli(moduli)))
        if b_matrix not in self._by_moduli:
            units = np.empty((rows.shape[1], count, rows.shape[3], rows.shape[3]))
            for elements in row_slices(len(units), rows[0, :1].size, CACHED_FLOATS):
                for index in range(count):
                    part = rows[0, elements] if count == 1 else rows[0, elements][:, b_matrix.modulus_index == index]
                    units[elements, index] = part.swapaxes(1, 2) @ part
            self._by_moduli[b_matrix] = self.assembler(b_matrix.block_number, units)
        return self._by_moduli[b_matrix](moduli)

    def factorise(self, form: BilinearForm, direct: bool = False) -> "FactorisedStiffness":
        return FactorisedStiffness(self, untaped_form(form), self.pattern.factorise(self.values(form), direct))


def _element_matrices(rows: Array, moduli: Array) -> Array:
    """Return Bᵀ diag(moduli) B for [samples or 1, elements or 1, rows, n] and [samples or 1, elements, rows or 1]."""
    samples, elements = np.broadcast_shapes(rows.shape[:2], moduli.shape[:2])
    rows = np.broadcast_to(rows, (len(rows), elements, *rows.shape[2:]))
    moduli = np.broadcast_to(moduli, (len(moduli), elements, moduli.shape[2]))
    matrices = np.empty((samples, elements, rows.shape[3], rows.shape[3]))
    for some in row_slices(elements, samples * rows[:1, :1].size, CACHED_FLOATS):
        np.matmul(rows[:, some].swapaxes(2, 3), moduli[:, some, :, None] * rows[:, some], out=matrices[:, some])
    return matrices


def substitute(factor: Factorisation, right: Array) -> Array:
    """Solve for [samples, vectors, equations], or for any [k, vectors, equations] with a single matrix."""
    if len(factor.failed) > len(right):
        right = np.broadcast_to(right, (len(factor.failed), *right.shape[1:]))
    if len(factor.failed) > 1 and right.shape[1] > 1:
        return factor.solve_several(right)
    rows = np.ascontiguousarray(right.reshape(len(right) * right.shape[1], right.shape[2]))
    return factor.solve(rows).reshape(right.shape)


@dataclass(frozen=True)
class FactorisedStiffness:
    """A stiffness as a `form`, and as the `factor` of its assembled matrix."""

    equations: Equations
    form: BilinearForm
    factor: Factorisation

    def _substitute(self, factor: Factorisation, forces: Array) -> Array:
        return self.equations.expand(substitute(factor, self.equations.reduce(forces)))

    def solve(self, forces: Array) -> Array:
        """Return the solution […, dofs], with iterative refinement; NaN where rounding leaves nothing of it.

        The matrix of a beam with n elements loses n⁴ times the rounding error, but a residual taken through the
        strains loses only n². The first solve on a mesh shows whether such corrections are needed.
        """
        equations = self.equations
        result = self._substitute(self.factor, forces)
        if equations.needs_correction is False or not np.nan_to_num(result).any():
            return result
        for attempt in range(_MOST_CORRECTIONS):
            correction = self._substitute(self.factor.for_corrections(), forces - apply_form(self.form, result))
            result += correction
            changes = np.nan_to_num(np.abs(correction).max(axis=-1) / np.maximum(np.abs(result).max(axis=-1), 1e-300))
            if equations.needs_correction is None:
                equations.needs_correction = bool(changes.max() > _NEGLIGIBLE_CORRECTION)
            if changes.max() < (_CONVERGED_CORRECTION if attempt else _ACCEPTED_CORRECTION):
                break
        return np.where(changes[..., None] < _ACCEPTED_CORRECTION, result, np.nan)
