"""The free unknowns of a structure, and its matrices on them: set up once a mesh, then refilled and factorised."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from sfer.arrays import Array
from sfer.linalg.symmetric import Factor, Pattern
from sfer.mechanics.rows import Form, Measures, product, untaped
from sfer.mechanics.tape import Tensor, mapped, plain

_FEW_MODULI = 4


class Equations:
    """`number` gives each unknown's equation, or -1. `blocks` are the unknowns of each block's elements."""

    are_independent = True
    """Whether each is a motion of its own, so that the strains have full rank."""

    def __init__(self, number: Array, blocks: list[Array], rigid_motions: Callable[[], Array] | None) -> None:
        self.size, kept = int(number.max(initial=-1)) + 1, np.flatnonzero(number >= 0)
        self._spread = csr_array((np.ones(len(kept)), (kept, number[kept])), (len(number), self.size))
        self._collect = self._spread.T.tocsr()
        self.unknowns = kept[np.unique(number[kept], return_index=True)[1]]
        """One for each equation."""
        motions = (lambda: rigid_motions()[self.unknowns]) if rigid_motions else None
        self.pattern = Pattern([number[own] for own in blocks], self.size, motions)
        self._by_moduli: WeakKeyDictionary[Measures, Callable[[Array], Array]] = WeakKeyDictionary()
        self._by_matrices: dict[int, Callable[[Array], Array]] = {}
        self.needs_correction: bool | None = None

    def collect(self, forces: Tensor) -> Tensor:
        return mapped(self._collect, forces)

    def spread(self, free: Tensor) -> Tensor:
        return mapped(self._spread, free)

    def assemble(self, block: int, matrices: Array) -> Array:
        """The pattern's values [samples, entries] from element matrices [samples, elements, n, n]."""
        if block not in self._by_matrices:
            self._by_matrices[block] = self.pattern.assembler(block, None)
        return self._by_matrices[block](matrices)

    def values(self, form: Form) -> Array:
        """[samples or 1, entries]"""
        return reduce(np.add, (self._values(rows, plain(moduli)[:, 0]) for rows, moduli in form))

    def _values(self, measures: Measures, moduli: Array) -> Array:
        rows, count = plain(measures.values)[:, 0], moduli.shape[-1]
        if not measures.is_lasting or count > _FEW_MODULI:
            return self.assemble(measures.block, rows.swapaxes(-1, -2) @ (measures.spread(moduli)[..., None] * rows))
        if measures not in self._by_moduli:
            parts = (rows[0] if count == 1 else rows[0][:, measures.which == index] for index in range(count))
            units = np.stack([part.swapaxes(1, 2) @ part for part in parts], axis=1)
            self._by_moduli[measures] = self.pattern.assembler(measures.block, units)
        return self._by_moduli[measures](moduli)

    def solver(self, form: Form, direct: bool = False) -> "Solver":
        values, form = self.values(form), untaped(form)
        return Solver(self, form, values, self.pattern.factorise(values, direct))


def substitute(factor: Factor, right: Array) -> Array:
    """Solve for [samples, 1, equations], or for any [k, vectors, equations] with a single matrix."""
    if len(factor.failed) > len(right):
        right = np.broadcast_to(right, (len(factor.failed), *right.shape[1:]))
    rows = np.ascontiguousarray(right.reshape(len(right) * right.shape[1], right.shape[2]))
    return factor.solve(rows).reshape(right.shape)


@dataclass(frozen=True)
class Solver:
    """A factorised stiffness."""

    equations: Equations
    form: Form
    values: Array
    factor: Factor

    def _substitute(self, forces: Array) -> Array:
        return self.equations.spread(substitute(self.factor, self.equations.collect(forces)))

    def solve(self, forces: Array) -> Array:
        """Displacements […, unknowns]; NaN where rounding leaves nothing of them.

        The matrix of a beam with n elements loses n⁴ times the rounding error, but a residual taken through the
        strains loses only n². The first solve on a mesh shows whether such corrections are needed.
        """
        equations, result = self.equations, self._substitute(forces)
        if equations.needs_correction is False or not np.nan_to_num(result).any():
            return result
        for attempt in range(12):
            correction = self._substitute(forces - product(self.form, result))
            result += correction
            changes = np.nan_to_num(np.abs(correction).max(axis=-1) / np.maximum(np.abs(result).max(axis=-1), 1e-300))
            if equations.needs_correction is None:
                equations.needs_correction = bool(changes.max() > 1e-9)
            if changes.max() < (1e-8 if attempt else 1e-6):
                break
        return np.where(changes[..., None] < 1e-6, result, np.nan)
