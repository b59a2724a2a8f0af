"""The interface of a linear solver: analyse a sparsity once, then factorise and solve for many matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import log2
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.linalg.sparse import Sparse
from sfer.linalg.sparsity import MatrixKind, Sparsity

Substitution = Callable[..., Array]
"""Solves with one factorised matrix, for right-hand sides [k, size]."""
NearNullSpace = Callable[[], Array] | None
"""Gives the vectors [size, m] that the matrix nearly annihilates, such as a structure's rigid body modes."""


class TriangularFactor(NamedTuple):
    """L by columns and the diagonal of D in L D Lᵀ, and the place of each unknown in them."""

    lower: Sparse
    pivots: Array
    places: Array


class Factorisation(ABC):
    """The factors of one matrix for each sample."""

    failed: Array
    """[samples]: the matrices that are known to be singular, or not definite where that was asked. An iterative solver
    may learn it only as it solves."""

    @abstractmethod
    def solve(self, rhs: Array) -> Array:
        """Solve row i of [k, size] with matrix i, or every row with the only matrix. A failed matrix gives NaN."""

    def solve_several(self, rhs: Array) -> Array:
        """Solve the rows of [samples, vectors, size] with the matrix of their sample."""
        return np.stack([self.solve(rhs[:, vector]) for vector in range(rhs.shape[1])], axis=1)

    def solve_transposed(self, rhs: Array) -> Array:
        """Solve with the transposed matrices, as an adjoint does. The default serves symmetric ones."""
        return self.solve(rhs)

    def for_corrections(self) -> "Factorisation":
        """The same, for the residuals of iterative refinement, whose solutions need only a few digits."""
        return self


class SeparateFactorisations(Factorisation):
    """Matrices that were factorised one by one, with None for those that failed."""

    def __init__(self, substitutions: Sequence[Substitution | None]) -> None:
        self._substitutions = substitutions
        self.failed = np.array([substitute is None for substitute in substitutions], bool)

    def solve(self, rhs: Array, *options: str) -> Array:
        solution = np.full(rhs.shape, np.nan)
        if not rhs.size:
            return solution
        batches = [slice(None)] if len(self.failed) == 1 else [slice(row, row + 1) for row in range(len(rhs))]
        for substitute, rows in zip(self._substitutions, batches, strict=True):
            if substitute:
                solution[rows] = substitute(rhs[rows], *options)
        return solution

    def solve_several(self, rhs: Array) -> Array:
        solution = np.full(rhs.shape, np.nan)
        for sample, substitute in enumerate(self._substitutions if rhs.size else ()):
            if substitute:
                solution[sample] = substitute(np.ascontiguousarray(rhs[sample]))
        return solution


class LinearSolver(ABC):
    """A method of solving, bound to one sparsity.

    Every solver in the table is constructed so that their estimates can be compared. The symbolic analysis is
    therefore a cached property, which the first factorisation pays for.
    """

    kinds: tuple[MatrixKind, ...] = (MatrixKind.DEFINITE,)
    is_direct = True
    cost_margin = 1
    """The factor by which its cost must undercut the other solvers' for it to be chosen."""
    is_yardstick = True
    """Whether its cost counts where it is not installed, to size the batches and to recommend its extra."""
    factorisations = SeparateFactorisations

    def __init__(self, sparsity: Sparsity, near_null_space: NearNullSpace = None) -> None:
        self.sparsity = sparsity
        self.near_null_space = near_null_space

    def is_installed(self) -> bool:
        return True

    def is_suitable(self) -> bool:
        """Whether the method is of any use for this sparsity."""
        return True

    @property
    @abstractmethod
    def cost(self) -> float:
        """An estimate of one assembly, factorisation and solve, in a unit that all solvers share."""

    @property
    def fill(self) -> float:
        """The entries of a sparse factor under a fill-reducing ordering, as fitted to plane and solid grids."""
        sparsity = self.sparsity
        width = sparsity.band[0]
        extra = 0.4 * sparsity.size * width if sparsity.is_spatial else 1.2 * sparsity.entries * log2(width)
        return sparsity.entries + extra

    @property
    def memory_size(self) -> float:
        """About how many numbers one factorisation holds at its peak."""
        return 6 * self.sparsity.entries + 2 * self.fill

    def factorise(self, values: Array, kind: MatrixKind = MatrixKind.DEFINITE) -> Factorisation:
        """Factorise the matrices `values` [samples, entries]."""
        # LAPACK would take a pivot that is not a number for a positive one.
        rows = zip(values, np.ravel(np.isfinite(values).all(axis=1)), strict=True)
        return self.factorisations([self.factorise_one(row, kind) if is_finite else None for row, is_finite in rows])

    @abstractmethod
    def factorise_one(self, values: Array, kind: MatrixKind) -> Substitution | None:
        """Factorise one matrix of finite values. The result is None if the matrix is not of this kind."""
