"""The stiffness matrix K = Gᵀ diag(moduli) G: set up once a mesh, then refilled and factorised."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import vstack

from sfer.arrays import Array
from sfer.linalg.banded import BandMatrix, Factor, NotPositiveDefiniteError
from sfer.linalg.sparse import sparse_rows
from sfer.mechanics.layout import Layout


class Stiffness:
    """Row r of `strains` (G) belongs to cell `cell_of_row[r]` and has the coefficient `modulus_of_row[r]`."""

    def __init__(self, layout: Layout, fixed: Array, coefficients: int) -> None:
        self.free = np.flatnonzero(~fixed.ravel())
        number = np.full(layout.size, -1, dtype=np.int32)
        number[self.free] = np.arange(len(self.free))
        strains, moduli, cells, entries = [], [], [], []
        for part in layout.parts:
            rows, modulus = layout.strain_rows(part)
            unknowns = layout.unknowns(part.cells).astype(np.int32)
            strains.append(sparse_rows(unknowns[:, None], rows, layout.size))
            moduli.append(part.moduli[modulus].T.ravel())
            cells.append(np.repeat(part.cells, len(modulus)))
            i, j = np.tril_indices(unknowns.shape[1])
            for index, owners in enumerate(part.moduli.astype(np.int32)):
                own = rows[:, modulus == index]
                unit = (own.transpose(0, 2, 1) @ own)[:, i, j]
                entries.append((number[unknowns][:, i], number[unknowns][:, j], unit, np.repeat(owners, len(i))))
        self.strains = strains[0] if len(strains) == 1 else vstack(strains, format="csr")
        self.modulus_of_row, self.cell_of_row = np.concatenate(moduli), np.concatenate(cells)
        rows, columns, values, owners = (np.concatenate(parts, axis=None) for parts in zip(*entries, strict=True))
        self.matrix = BandMatrix(rows, columns, values, owners, len(self.free), coefficients)
        self.needs_correction: bool | None = None

    def factorise(self, coefficients: Array) -> "Solver":
        return Solver(self, self.matrix.factorise(coefficients), coefficients)


@dataclass(frozen=True)
class Solver:
    stiffness: Stiffness
    factor: Factor
    coefficients: Array

    def _substitute(self, forces: Array) -> Array:
        result = np.zeros_like(forces)
        result[:, self.stiffness.free] = self.factor.solve(np.ascontiguousarray(forces[:, self.stiffness.free]))
        return result

    def solve(self, forces: Array) -> Array:
        """Displacements [k, unknowns].

        The matrix of a beam with n elements loses n⁴ times the rounding error, but a residual taken through the
        strains loses only n². The first solve on a mesh shows whether such corrections are needed.
        """
        stiffness, result = self.stiffness, self._substitute(forces)
        if stiffness.needs_correction is False or not result.any():
            return result
        for attempt in range(12):
            stresses = self.coefficients[:, stiffness.modulus_of_row] * (stiffness.strains @ result.T).T
            correction = self._substitute(forces - (stiffness.strains.T @ stresses.T).T)
            result += correction
            change = (np.abs(correction).max(axis=1) / np.maximum(np.abs(result).max(axis=1), 1e-300)).max()
            if stiffness.needs_correction is None:
                stiffness.needs_correction = bool(change > 1e-9)
            if change < (1e-8 if attempt else 1e-6):
                return result
        raise NotPositiveDefiniteError
