"""The preconditioned conjugate gradient method, for large solids whose factorisation costs hundreds of iterations."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from sfer.core.arrays import Array
from sfer.linalg.memory import fits_in_memory, require_memory
from sfer.linalg.solvers.base import Factorisation, LinearSolver, NearNullSpace, SeparateFactorisations, Substitution
from sfer.linalg.solvers.cholmod import Cholmod
from sfer.linalg.solvers.multigrid import Preconditioner, SplitMatrix, coarsen
from sfer.linalg.solvers.sparse_lu import SparseLU
from sfer.linalg.solvers.supernodal import SupernodalLDL
from sfer.linalg.sparsity import MatrixKind, Sparsity

TOLERANCE = 1e-10
"""The relative error of a solution, in the energy norm."""
_CORRECTION_TOLERANCE = 1e-3
"""The same for a correction. One that ends the refinement is at most a millionth of its solution."""
_RECYCLED_SOLUTIONS = 8
"""So many earlier solutions span the space in which the next solve starts."""
_USUAL_ITERATIONS = 30
"""What multigrid takes on a compressible solid with well shaped elements."""
_MAX_ITERATIONS = 3000
"""The limit where no factorisation fits in memory, so that there is nothing to fall back on."""


def conjugate_gradients(
    matrix: SplitMatrix,
    rhs: Array,
    x: Array,
    precondition: Preconditioner,
    max_iterations: int,
    tolerance: float,
    can_fall_back: bool,
) -> Array | None:
    """Iterate from `x`, with r·M⁻¹r standing for the energy of the error. The result is None unless it converges."""
    residual = rhs - matrix @ x
    direction = np.zeros(len(x))
    previous_energy = 1.0
    for iteration in range(max_iterations):
        preconditioned = precondition(residual)
        energy = residual @ preconditioned
        if 0 <= energy <= tolerance**2 * (rhs @ x):
            return x
        # One that can fall back gives up if, after a third of its iterations, it has less than a sixth of its digits.
        if iteration == max_iterations // 3 and can_fall_back and energy > tolerance ** (2 / 6) * (rhs @ x):
            break
        direction = preconditioned + energy / previous_energy * direction
        product = matrix @ direction
        if not (curvature := direction @ product) > 0:
            break
        x = x + energy / curvature * direction
        residual = residual - energy / curvature * product
        previous_energy = energy
    return None


def _undefined(rhs: Array) -> Array:
    return np.full(rhs.shape, np.nan)


class _Iterations(SeparateFactorisations):
    def for_corrections(self) -> Factorisation:
        return SeparateFactorisations([each and partial(each, is_correction=True) for each in self._substitutions])


class MultigridCG(LinearSolver):
    """Each solve takes the first of these that converges: the kept preconditioner, a new multigrid, a factorisation.

    Where multigrid fails, as it does on nearly incompressible solids, the last factorisation becomes the kept
    preconditioner. Every solve starts from the best combination of the last few solutions.
    """

    is_direct = False
    cost_margin = 2
    factorisations = _Iterations

    def __init__(self, sparsity: Sparsity, near_null_space: NearNullSpace = None) -> None:
        super().__init__(sparsity, near_null_space)
        self._kept: Callable[[SplitMatrix], Preconditioner] | None = None
        self._multigrid_helps = True
        self._solutions: list[Array] = []

    @cached_property
    def _fallback(self) -> LinearSolver:
        solvers = (member(self.sparsity) for member in (Cholmod, SupernodalLDL, SparseLU))
        return min((solver for solver in solvers if solver.is_installed()), key=lambda solver: solver.cost)

    def is_suitable(self) -> bool:
        return self.sparsity.is_spatial and self.near_null_space is not None

    @property
    def cost(self) -> float:
        return 1e6 + 8 * _USUAL_ITERATIONS * self.sparsity.entries

    @property
    def memory_size(self) -> float:
        return 14 * self.sparsity.entries

    def factorise_one(self, values: Array, kind: MatrixKind) -> Substitution | None:
        matrix = SplitMatrix(self.sparsity.upper(np.ascontiguousarray(values)))
        fallback = self._fallback
        exact: Substitution | None = None

        def substitute(rhs: Array, is_correction: bool = False) -> Array:
            nonlocal exact
            if not exact and len(rhs) * self.cost > 2 * fallback.cost and fits_in_memory(fallback.memory_size):
                exact = fallback.factorise_one(values, kind) or _undefined
            solutions: list[Array] = []
            for row in rhs:
                if exact or (x := self._iterate(matrix, row, is_correction)) is None:
                    exact = exact or self._fall_back(values)
                    return np.vstack([*solutions, exact(rhs[len(solutions) :])])
                solutions.append(x)
            return np.array(solutions)

        return substitute if (matrix.diagonal > 0).all() else None

    def _fall_back(self, values: Array) -> Substitution:
        job = f"the iteration does not converge, and factorising {self.sparsity.size} unknowns"
        require_memory(self._fallback.memory_size, job, "use a coarser mesh, or better shaped elements")
        if not self._multigrid_helps:
            # The kept factorisation is released before the next is made.
            self._kept = None
        if (exact := self._fallback.factorise_one(values, MatrixKind.DEFINITE)) is None:
            return _undefined
        self._multigrid_helps = False
        self._kept = lambda _: lambda residual: exact(residual[None])[0]
        return exact

    def _iterate(self, matrix: SplitMatrix, rhs: Array, is_correction: bool) -> Array | None:
        if not 0 < (scale := np.abs(rhs).max()) < np.inf:
            return rhs if scale == 0 else _undefined(rhs)
        rhs = rhs / scale
        start = np.zeros(len(rhs)) if is_correction else self._initial_guess(matrix, rhs)
        tolerance = _CORRECTION_TOLERANCE if is_correction else TOLERANCE
        limit = _MAX_ITERATIONS
        if can_fall_back := fits_in_memory(self._fallback.memory_size):
            # A factorisation serves a solve and its adjoint, so an attempt to avoid it may cost half as much.
            iteration_cost = self.cost / _USUAL_ITERATIONS + (0 if self._multigrid_helps else 2 * self.fill)
            limit = int(max(self._fallback.cost / iteration_cost / 2, 2 * _USUAL_ITERATIONS))
        limits = limit, tolerance, can_fall_back
        x = conjugate_gradients(matrix, rhs, start, self._kept(matrix), *limits) if self._kept else None
        if x is None and self._multigrid_helps:
            # An indefinite matrix may have no coarse level.
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                multigrid = self._multigrid(matrix)
                if (x := conjugate_gradients(matrix, rhs, start, multigrid(matrix), *limits)) is not None:
                    self._kept = multigrid
        if x is None:
            return None
        if not is_correction:
            self._solutions = [*self._solutions[1 - _RECYCLED_SOLUTIONS :], x / np.linalg.norm(x)]
        return scale * x

    def _multigrid(self, matrix: SplitMatrix) -> Callable[[SplitMatrix], Preconditioner]:
        """The coarse levels of this matrix. They serve a later one when scaled by the mean ratio of the diagonals."""
        assert self.near_null_space
        prolongation, solve_coarse = coarsen(self.sparsity.matrix(matrix.upper.data), self.near_null_space())
        diagonal = matrix.diagonal

        def preconditioner(later: SplitMatrix) -> Preconditioner:
            ratio = np.exp(np.log(diagonal / later.diagonal).mean())
            return later.cycle(prolongation, lambda rhs: ratio * solve_coarse(rhs))

        return preconditioner

    def _initial_guess(self, matrix: SplitMatrix, rhs: Array) -> Array:
        """The Galerkin solution in the span of the earlier solutions."""
        if not self._solutions:
            return np.zeros(len(rhs))
        basis = np.ascontiguousarray(np.linalg.qr(np.array(self._solutions).T)[0])
        return basis @ np.linalg.lstsq(basis.T @ (matrix @ basis), rhs @ basis)[0]
